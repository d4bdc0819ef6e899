"""What the runs never met, and where the estimator does not hold: the interval covers, or a warning names the cause."""

import math
from pathlib import Path

import numpy as np
import pytest

import sojourn
from tests.api.test_simulation import QUEUE, agrees, run, warns

HARD = Path(__file__).parents[2] / "benchmarks" / "hard_models"
MG1 = """state n = 0
event arrive after {gap} {{ n += 1 }}
event depart when n > 0 {clocks} after {service} {{ n -= 1 }}
measure customers = average(n)
measure busy = average(n > 0)
"""
PARETO = "pareto(shape = 2.5, scale = 0.6)"


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr("sojourn.analysis.output.methods.sizes._PATIENCE", 2_000_000)


def hard(name, **params):
    return sojourn.load(HARD / f"{name}.gsmp", params)


def holds(estimate, truth):
    return estimate.low <= truth <= estimate.high


@pytest.mark.parametrize("method", ["batch-means", "replications"])
def test_runs_cover_the_period_of_a_model_that_now_steers(method):
    result = run(hard("day_and_night", day=4000), method=method)
    assert agrees(result["customers"], 0.3) and not result.warnings
    assert result.warmup % 4000 == result.run_length % 4000 == 0


@pytest.mark.parametrize("options", [{}, {"warmup": 10, "until": 1e4}, {"warmup": 10, "until": 500, "replications": 9}])
def test_runs_that_end_within_the_period_say_how_far_they_got(options):
    assert warns(run(hard("day_and_night", day=1e9), **options), "period of 1000000000, and the runs got only to time")


def test_a_model_that_now_steers_does_not_regenerate():
    with pytest.raises(sojourn.NotApplicableError, match="`now` steers the model on line 6"):
        run(hard("day_and_night"), method="regenerative")


def test_the_warmup_passes_a_late_change():
    model = sojourn.parse("series s\nevent e rate 1 { observe(s, uniform(low = 0, high = 2) + (now > 1e5)) }")
    result = run(model, measures={"m": "mean(s)"})
    assert agrees(result["m"], 2) and result.warmup >= 1e5 and not result.warnings


def test_a_time_stamp_steers_nothing():
    text = "state began = 0.0\nseries gap\nevent e rate 1 { observe(gap, now - began > 2); began = now }"
    result = run(sojourn.parse(text), measures={"m": "mean(gap)"}, precision=0.05)
    assert agrees(result["m"], math.exp(-2)) and not result.warnings and result.events < 1e6


@pytest.mark.parametrize(
    "options", [{"method": "batch-means"}, {"method": "regenerative"}, {"until": 1e4, "replications": 20}]
)
def test_a_term_that_was_never_seen_widens_its_formula(options):
    result = run(hard("outage_cost", failure=1e-5, penalty=1e11), **options)
    assert holds(result["cost"], 3e-5 + 1e11 * 6e-15) and warns(result, "average(down == 3) was never seen")
    assert result["cost"].low > -1 and "e-05" in str(result)  # The term cannot lower the cost, or take its digits.


def test_a_term_that_is_always_true_counts_as_unseen_too():
    result = run(
        hard("outage_cost", failure=1e-5),
        measures={"m": "average(down) + 1e11 * (1 - average(down < 3))"},
        method="batch-means",
    )
    assert holds(result["m"], 3e-5 + 1e11 * 6e-15) and warns(result, "never seen to differ from 1")


def test_an_unseen_term_of_no_weight_is_no_cause_for_alarm():
    result = run(QUEUE, measures={"m": "average(n) + average(n > 500)"}, precision=0.05)
    assert agrees(result["m"], 1) and not result.warnings and result.events < 1e6


def test_a_rare_branch_is_waited_for_and_named():
    result = run(hard("rare_branch", switch=1e-9))
    assert result.events >= 2e6 and warns(result, "a branch of `choose` on line 8, in request, has a chance of 1e-09")


def test_a_rare_claim_is_bounded_by_its_size_and_is_not_tested():
    result = run(hard("rare_claim"), replications=1000)
    assert result["profit"].low == pytest.approx(5 - 1e6 * (1 - 0.025 ** (1 / 1000))) and result["profit"].high == 5
    verdict = sojourn.compare(hard("rare_claim"), seed=1, replications=1000).verdict
    assert verdict.agree is None and verdict.unvaried == ["profit"]


def test_compare_shows_a_mode_that_no_run_reached():
    found = sojourn.compare(hard("two_modes", N=80), seed=1, executor="event", measures={"high": "average(n > 40)"})
    assert {flaw.measure for flaw in found.verdict.disagreements} == {"customers", "high"}


def test_a_drifting_variable_that_feeds_a_measure_is_named():
    assert warns(run(hard("slow_level")), "level kept drifting")


@pytest.mark.parametrize(
    ("text", "formula"),
    [
        ("place B capacity 3\ntransition i rate 1 { -> B }\ntransition o rate 2 { B -> }", "average(B > 3)"),
        ("place B\ntransition i rate 1 { -> B }\ntransition o immediate { B -> }", "average(B)"),
        (
            "place A = 1\nplace B\ntransition i rate 1 { A -> B }\ntransition o rate 2 { B -> A }",
            "2 * average(A + B > 1)",
        ),
    ],
)
def test_what_is_provably_0_is_exact_and_not_waited_for(text, formula):
    result = run(sojourn.parse(text), measures={"zero": formula, "flow": "throughput(i)"}, precision=0.05)
    assert (result["zero"].low, result["zero"].high) == (0, 0) and "exact" in result["zero"].note
    assert result.events < 1e6 and not result.warnings


def test_a_heavy_tail_behind_a_queue_widens_the_queue_length_alone():
    model = sojourn.parse(MG1.format(gap="exponential(mean = 2)", clocks="", service=PARETO))
    results = [run(model, seed=seed, precision=0.1, jobs=1) for seed in range(8)]
    assert all(holds(result["customers"], 0.95) or result.warnings for result in results)
    assert any(result["customers"].note == "heavy tail" for result in results)
    assert not any(result["busy"].note == "heavy tail" or result["busy"].half_width > 0.01 for result in results)


@pytest.mark.parametrize(
    "parts",
    [
        {"gap": PARETO, "clocks": "", "service": "exponential(mean = 0.5)"},
        {"gap": "exponential(mean = 0.5)", "clocks": "clocks n", "service": PARETO},
        {"gap": "exponential(mean = 2)", "clocks": "", "service": "lognormal(mean = 1, sd = 1)"},
    ],
)
def test_a_tail_that_holds_up_no_queue_is_no_cause_for_alarm(parts):
    result = run(sojourn.parse(MG1.format(**parts)), precision=0.03)
    assert not result.warnings and result.events < 1.5e6


@pytest.mark.parametrize("extreme", ["max", "min"])
def test_the_extreme_of_equal_terms_is_covered(extreme):
    text = "series s[30]\nevent e[i in range(30)] rate 1 { observe(s[i], normal(mean = 1, sd = 1)) }"
    model = sojourn.parse(f"{text}\nmeasure m = {extreme}(mean(s[i]) for i in range(30))")
    results = [run(model, seed=seed, warmup=1, until=200, replications=20, jobs=1) for seed in range(40)]
    assert sum(holds(result["m"], 1) for result in results) >= 35  # The jackknife alone covers half.


def test_an_extreme_that_is_not_tied_keeps_its_interval():
    result = run(QUEUE, measures={"m": "max(average(n), average(n > 0))"}, precision=0.05, plain=True)
    assert (result["m"].low, result["m"].high) == (result["customers"].low, result["customers"].high)


def test_a_quantile_of_short_runs_points_to_pooling():
    assert warns(run(hard("one_observation"), replications=1000), "give --pool")
    pooled = run(hard("one_observation"), replications=20_000, pool=True)
    assert agrees(pooled["p99"], math.log(100)) and not pooled.warnings


@pytest.mark.parametrize("rooms", [(30, 35), (15, 20)])
def test_a_difference_that_is_seldom_or_never_seen_is_covered(rooms):
    small, large = (np.average(np.arange(room + 1), weights=0.5 ** np.arange(room + 1)) for room in rooms)
    point = sojourn.sweep(hard("buffer_sweep"), {"K": rooms}, seed=1, precision=0.05)[1]
    assert holds(point.difference["customers"], large - small) and warns(point, "from the first point")


def test_a_measure_that_the_parameter_cannot_reach_differs_by_exactly_0():
    point = sojourn.sweep(QUEUE, {"mu": [1, 2]}, seed=1, precision=0.05, measures={"in": "throughput(arrive)"})[1]
    assert point.difference["in"].high == 0 and not point.warnings


def test_a_sweep_that_is_cut_short_stays_paired():
    def interrupt(progress):
        if progress.events > 1e6:
            raise KeyboardInterrupt

    found = sojourn.sweep(
        QUEUE, {"lambda": [0.8, 0.801, 0.802]}, until=1000, replications=10**6, seed=1, progress=interrupt
    )
    assert len({point.result.replications for point in found}) == 1
    assert found[2].difference["customers"].half_width < found[2]["customers"].half_width / 4


def test_the_stays_under_way_are_counted_and_warnings_are_printed():
    net = "place S\ntransition a after 1 { -> S }\ntransition d after 2 { S -> }\nstop at 24\nmeasure m = mean(wait(S))"
    result = run(sojourn.parse(net), replications=2)
    assert result.to_dict()["measures"]["m"]["under_way"] == 24 - 11 and "13 under way" in str(result)
    assert "warning: m: never varied" in str(result) and "warning: m: never varied" in result._repr_html_()


UNITS = """param costs = [0, 1, 2, 1e8]
state down = 0
event fail when down < 3 rate (3 - down) * 1e-4 { down += 1 }
event repair when down > 0 rate 1 { down -= 1 }
"""


@pytest.mark.parametrize("cost", ["down + 1e8 * (down == 3)", "1e8 if down == 3 else down", "costs[down]"])
def test_a_rare_cost_inside_a_term_is_allowed_for(cost):
    model = sojourn.parse(f"{UNITS}measure cost = average({cost})")
    assert sojourn.solve(model)["cost"].estimate == pytest.approx(0.00089985, rel=1e-6)
    result = run(model, warmup=1e5, until=1e8)
    assert holds(result["cost"], 0.00089985) and warns(result, "for the large cost at line 5")
    assert all(warning in str(result) for warning in result.warnings)


def test_large_costs_that_are_met_keep_their_value_and_get_no_warning():
    costs = {"c": "average(2 - (500 if n > 1 else 0.5 if n else -300 * (n + 1)) - n * 200)", "w": "mean(wait(n))"}
    costs["late"] = "mean(wait(n) + 400 * (wait(n) > 2))"
    result = run(
        sojourn.parse(MG1.format(gap="exponential(mean = 2)", clocks="", service="exponential(mean = 1)")),
        measures=costs,
    )
    assert agrees(result["c"], 2 - 125 - 0.125 + 150 - 200) and agrees(result["late"], 2 + 400 / math.e)
    assert not result.warnings


FORK = """place Idle = 1
place Fork
place Lost
transition work rate 1 { Idle -> Fork }
transition usual immediate { Fork -> Idle }
transition crash immediate weight 1e-9 { Fork -> Idle + 1000000 * Lost }
transition drain rate 1 { Lost -> }
measure level = average(Idle + Lost)
"""
CLAIMS = """state paid = 0.0
event small rate 5 {{ paid += 1; if {large} {{ paid += 1e9 }} }}
event large {clauses} {{ paid += 1e9 }}
stop at 2
measure total = final(paid)
"""


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (FORK, "crash could fire but never fired"),
        (FORK + "stop at 5", "crash could fire but never fired"),
        (CLAIMS.format(large="false", clauses="when paid > 2 rate 1e-9"), "large could fire but never fired"),
        (CLAIMS.format(large="exponential(mean = 2) > 40", clauses="after 3"), "chance of 2.1e-09"),
        (CLAIMS.format(large="normal(mean = 1, sd = 2) < -11", clauses="after 3"), "chance of 9.9e-10"),
    ],
    ids=["weight", "weight in runs that end", "rate", "upper tail", "lower tail"],
)
def test_any_way_to_write_a_rare_turn_gets_the_warning(text, words):
    assert warns(run(sojourn.parse(text), method="replications"), words)


@pytest.mark.parametrize("clauses", ["after 3", "when paid < 0 rate 1", "rate 0"])
def test_an_event_that_has_no_chance_gets_no_warning(clauses):
    assert not run(sojourn.parse(CLAIMS.format(large="false", clauses=clauses))).warnings


OUTAGE = """state down = 0
state paid = 0.0
series bill
event fail when down < 3 rate (3 - down) * 1e-4 {{ down += 1; {effect} }}
event repair when down > 0 rate 1 {{ down -= 1 }}
"""


@pytest.mark.parametrize(
    ("effect", "term", "options", "truth"),
    [
        ("observe(bill, 1e8 if down == 3 else 1 + down)", "mean(bill)", {"warmup": 1e4, "until": 1e8}, 4.0),
        ("paid += 1; if down == 3 { paid += 1e8 }", "final(paid) / 3", {"until": 1e4, "replications": 9000}, 3.0),
    ],
)
def test_a_large_cost_in_an_effect_that_no_run_met_is_allowed_for(effect, term, options, truth):
    result = run(sojourn.parse(OUTAGE.format(effect=effect) + f"measure cost = {term}"), **options)
    assert holds(result["cost"], truth) and warns(result, "no run met the value of 1e+08 on line 4")


@pytest.mark.parametrize("level", [1, 2, 4], ids=["usual", "seldom", "impossible"])
def test_a_large_cost_that_is_met_or_impossible_gets_no_warning(level):
    text = (
        OUTAGE.format(effect=f"observe(bill, 1); paid += 1; if down == {level} {{ paid += 1e4 }}")
        + "measure cost = final(paid)"
    )
    assert not run(sojourn.parse(text), until=1e5, replications=30_000).warnings


def test_an_invariant_proves_a_term_constant_in_an_unbounded_net():
    text = """place Line
    place Free = 2
    place Busy
    transition arrive rate 1 { -> Line }
    transition start immediate { Line + Free -> Busy }
    transition finish servers infinite rate 1 { Busy -> Free }
    measure over = average(Busy > 2)
    measure full = average(Busy > 1)
    """
    result = run(sojourn.parse(text))
    assert result["over"].high == 0 and agrees(result["full"], 1 / 3) and not result.warnings


@pytest.mark.parametrize(("clauses", "is_exact"), [("", True), ("speed n % 9", False), ("clocks n % 9", False)])
def test_a_delay_of_0_takes_no_time_unless_it_can_be_held_up(clauses, is_exact):
    text = f"""state ready = 0
    state n = 1
    event come rate 1 {{ ready += 1; n += 1 }}
    event go when ready > 0 after 0 {clauses} {{ ready -= 1 }}
    measure held = average(ready)
    """
    assert (run(sojourn.parse(text), events=4, replications=50)["held"].high == 0) == is_exact


@pytest.mark.parametrize(
    ("loss", "is_exact"), [("", True), ("transition quit when Line > 200 rate 1 { Free -> }", False)]
)
def test_a_sum_of_places_is_exact_only_if_every_transition_keeps_it(loss, is_exact):
    net = f"""place Line
    place Free = 3
    place Busy
    transition come rate 1 {{ -> Line }}
    transition start immediate {{ Line + Free -> Busy }}
    transition end servers infinite rate 1 {{ Busy -> Free }}
    {loss}
    measure staff = average(Free + Busy)"""
    result = run(sojourn.parse(net), replications=5, until=100)
    assert result["staff"].estimate == 3 and ("exact" in result["staff"].note) == is_exact == (not result.warnings)
