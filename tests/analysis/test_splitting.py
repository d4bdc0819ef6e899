"""Splitting against exact values, what it refuses, and when `run` changes over to it."""

import json
import math
import pickle

import pytest

import sojourn
from benchmarks import rare_models
from benchmarks.rare_models import Case
from sojourn.runtime.layout import Frame
from sojourn.runtime.native.structs import fields_of
from sojourn.runtime.splitting import regions

OUTAGE = """
state down = 0
event fail when down < 3 rate (3 - down) * 1e-4 { down += 1 }
event repair when down > 0 rate 1 { down -= 1 }
measure cost = average(down) + 1e8 * average(down == 3)
measure repairs = throughput(repair)
"""
MISSION = rare_models.mission()


def split(text, **options):
    model = sojourn.parse(text, measures=options.pop("measures", None))
    return sojourn.simulate(
        model, **{"method": "splitting", "precision": 0.1, "budget": 600, "seed": 1, "jobs": 1} | options
    )


def agrees(estimate, exact, error):
    """Within four standard errors, each of which is at most this share of the value."""
    return estimate.standard_error <= error * exact and abs(estimate.estimate - exact) <= 4 * estimate.standard_error


def warns(result, words):
    return any(words in warning for warning in result.warnings)


def slow_wear():
    """The first step is so slow that it is only ever forced."""
    text = """
        state worn = 0
        event tick rate 1 { }
        event wear when worn == 0 rate 1e-9 { worn = 1 }
        event renew when worn == 1 rate 0.05 { worn = 0 }
        measure p = average(worn == 1)
    """
    return Case(text, 1e-9 / (0.05 + 1e-9))


def night_shift():
    text = """
        schedule stress = [0, 2e-5, 0] from [0, 30, 80]
        state down = 0
        event fail clocks 3 - down rate stress { down += 1 }
        stop at 100
        measure p = final(down == 3)
    """
    return Case(text, (-math.expm1(-1e-3)) ** 3)


@pytest.mark.parametrize(
    "case",
    [
        rare_models.mission,
        rare_models.storage,
        rare_models.fixed_repair,
        rare_models.wearing_out,
        rare_models.CASES["rate that reads now"],
        slow_wear,
        night_shift,
        lambda: rare_models.weibull_service(2, 6),
    ],
    ids=["mission", "storage", "fixed repair", "Weibull lives", "now", "slow wear", "schedule", "Weibull service"],
)
def test_it_has_no_bias(case):
    text, exact = case()
    result = split(text, precision=0.015)
    assert agrees(result["p"], exact, 0.008) and not result.warnings


@pytest.mark.parametrize(
    "case",
    [
        rare_models.tandem,
        lambda: rare_models.ruin(24.0),
        lambda: rare_models.many_kinds(14),
        lambda: rare_models.erlang_service(10, "Line(job)"),
    ],
    ids=["tandem", "real level", "many kinds", "named tokens"],
)
def test_importance_is_derived(case):
    text, exact = case()
    result = split(text, replications=40, precision=0.1)
    assert agrees(result["p"], exact, 0.07)


def test_the_user_may_give_the_importance():
    result = split(MISSION.text, method=None, importance="-up")
    assert agrees(result["p"], MISSION.exact, 0.05)
    assert [level.importance for level in result.split_terms[0].levels][-3:] == [-7, -6, -5]


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"importance": "upp"}, sojourn.ModelError, "upp"),
        ({"importance": "1 / (up - 10)"}, sojourn.UsageError, "--importance has no value"),
        ({"importance": "up", "method": "replications"}, sojourn.UsageError, "belongs to --method splitting"),
        ({"executor": "standard-clock"}, sojourn.NotApplicableError, "event executor"),
        ({"at": [1, 2]}, sojourn.NotApplicableError, "--at does not apply"),
        ({"measures": {"p": "maximum(10 - up) > 5"}}, sojourn.NotApplicableError, "no measure has such a term"),
    ],
)
def test_what_does_not_apply_is_named(options, error, words):
    with pytest.raises(error, match=words):
        split(MISSION.text, **options)


def test_each_measure_is_served_or_gets_its_reason():
    measures = {"sound": "final(up >= 5)", "top": "maximum(10 - up)", "odd": "final(up < 5) / final(now)"}
    result = split(
        MISSION.text, measures=measures | {"usual": "average(up)"}, tolerance=None, precision=0.2, replications=40
    )
    assert abs(1 - result["sound"].estimate - MISSION.exact) <= 4 * result["sound"].standard_error < 0.2 * MISSION.exact
    assert warns(result, "top: splitting cannot serve it") and result["top"].estimate > 0
    assert warns(result, "odd: splitting cannot serve it") and warns(result, "--pool")
    assert warns(result, "usual: not rare")


def test_pooling_serves_a_ratio():
    result = split(MISSION.text, measures={"p": "final(up < 5) / final(now)"}, pool=True)
    assert agrees(result["p"], MISSION.exact / 100, 0.05)


def test_where_no_level_can_be_climbed_there_is_only_a_bound():
    text = """
        state late = false
        state done = false
        event answer rate 1 { done = true }
        event timeout after 40 { late = true }
        stop when late or done
        measure p = final(late)
    """
    result = split(text, replications=1000)
    assert warns(result, "no level can be climbed")
    assert (result["p"].estimate, result["p"].low) == (None, 0) and math.exp(-40) < result["p"].high < 0.01
    assert "only a bound" in str(result)


def test_an_unlikely_branch_is_warned_of():
    text = MISSION.text.replace("{ up -= 1 }", "{ choose { 1e-8: { up = 0 } else: { up -= 1 } } }")
    assert warns(split(text), "'fail' has a branch")


def test_a_life_that_outlasts_the_warm_up_is_refused():
    """Its hazard at the ages that a base run sees says nothing of its mean."""
    text = """
        state dead = false
        event tick rate 1 { }
        event die after weibull(shape = 3, scale = 1e12) { dead = true }
        stop when dead
        measure p = final(now)
    """
    result = split(text)
    assert result["p"].estimate is None and warns(result, "the delay of 'die'")


def test_a_rare_term_of_a_formula_is_found_beside_ordinary_measures():
    weights = [1, 3e-4, 6e-8, 6e-12]
    result = split(OUTAGE, method=None, precision=0.02)
    assert result.warnings == ["cost: too rare for plain runs within the budget, so estimated by splitting"]
    assert agrees(result["cost"], (3e-4 + 12e-8 + (3 + 1e8) * 6e-12) / sum(weights), 0.011)
    assert agrees(result["repairs"], 1 - 1 / sum(weights), 0.011)
    assert [(split.term, split.measures) for split in result.split_terms] == [("average(down == 3)", ("cost",))]


def test_a_rare_stop_is_found_with_its_cause():
    text, exact = rare_models.storage()
    measures = {"cause": "final(supplies == 0)", "losses": "count(disk_fails)"}
    solution = sojourn.solve(sojourn.parse(text, measures=measures))
    result = split(text, method=None, measures=measures)
    assert agrees(result["p"], exact, 0.05)
    assert all(agrees(result[name], solution[name].estimate, 0.05) for name in measures)


def test_a_long_count_stays_with_plain_runs():
    result = split(
        "event tick rate 1 { }\nstop when count(tick) >= 21000\nmeasure p = final(now)", method=None, precision=0.01
    )
    assert result.method == "replications" and not result.warnings


def test_the_digits_do_not_depend_on_the_workers():
    distributed = pytest.importorskip("distributed")
    alone = split(MISSION.text)
    assert split(MISSION.text, jobs=2).measures == alone.measures
    options = {"processes": False, "n_workers": 1, "dashboard_address": None, "silence_logs": 50}
    with distributed.Client(**options) as client:
        assert split(MISSION.text, client=client).measures == alone.measures


def test_the_budget_and_ctrl_c_give_what_is_known():
    assert warns(split(MISSION.text, precision=1e-4, budget=0.05), "the budget ended")

    def interrupt(progress):
        if progress.events > 1_000_000:
            raise KeyboardInterrupt

    result = split(MISSION.text, precision=1e-4, progress=interrupt)
    assert result.interrupted and result["p"].estimate == pytest.approx(MISSION.exact, rel=0.2)


def test_a_sweep_splits_at_each_point():
    model = sojourn.parse("param f = 1\n" + MISSION.text.replace("0.002", "f"))
    points = sojourn.sweep(model, vary={"f": [0.002, 0.004]}, method="splitting", precision=0.1, seed=1, jobs=1)
    gap = points[1].difference["p"]
    assert gap.low < rare_models.mission(0.004).exact - MISSION.exact < gap.high


def test_the_levels_are_reported_and_drawn():
    result = pickle.loads(pickle.dumps(split(MISSION.text)))
    levels = json.loads(json.dumps(result.to_dict()))["split_terms"][0]["levels"]
    assert math.prod(level["chance"] for level in levels) == pytest.approx(levels[-1]["reach"])
    assert [bar.get_height() for bar in result.plot().axes[1].patches] == [level["chance"] for level in levels]


def test_all_memory_that_a_run_may_move_is_copied_or_known_to_be_no_state():
    """A new pointer must be followed in `copies.py` if it grows, and listed here if it does not."""
    pointers = {name for name, field in fields_of(Frame).items() if field.target and not field.is_fixed}
    grown = {name for name in pointers if name.startswith("grown_")}
    in_place = {"schedules", "claims", "times", "period_totals", "period_counts", "regeneration_state"}
    unused = {"steps", "listed", "tape", "rows", "footprints", "expected"}
    assert pointers - grown - in_place - unused == regions.GROWING - {"rings"}
