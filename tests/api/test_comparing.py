import json
import math
from pathlib import Path

import pytest

import sojourn
from sojourn.api import comparing, simulation
from sojourn.runtime import runs, specialising

EXAMPLES = Path(__file__).parents[2] / "examples"
SWITCH = "state on = false\nevent flip rate 2 { on = not on }\nmeasure up = final(on)\n"
AMPLE = {"seed": 1, "budget": 300}


def test_every_executor_beside_the_exact_answer():
    comparison = sojourn.compare(sojourn.load(EXAMPLES / "opening_hours.gsmp"), replications=2000, **AMPLE)
    document = json.loads(json.dumps(comparison.to_dict(), allow_nan=False))
    assert [run["executor"] for run in document["results"]] == ["event", "standard-clock", "tick"]
    assert list(document["skipped"]) == ["recursion"]
    assert (document["verdict"]["agree"], document["verdict"]["comparisons"]) == (True, 6)
    exact = json.loads((EXAMPLES / "expected.json").read_text())["opening_hours.gsmp"]["measures"]["at_closing"]
    rows = [run["measures"]["at_closing"] for run in document["results"]]
    assert [row["error"] for row in rows] == pytest.approx([row["estimate"] - exact for row in rows], abs=1e-4)
    assert max(row["relative_efficiency"] for row in rows) == 1
    assert len(comparison.to_records()) == 6
    assert "All agree with the exact answer" in str(comparison)


def test_the_recursion_does_not_retrace_the_event_executors_path():
    model, study = sojourn.load(EXAMPLES / "first_customers.pn"), {"replications": 200, **AMPLE}
    both = sojourn.compare(model, executor=["recursion", "event"], **study)
    assert both["event"]["waiting"] == sojourn.simulate(model, plain=True, **study)["waiting"]
    assert both["recursion"]["waiting"].estimate != pytest.approx(both["event"]["waiting"].estimate)
    assert both["recursion"]["waiting"] == sojourn.compare(model, executor="recursion", **study)["recursion"]["waiting"]


def test_a_coarse_tick_is_called_biased_and_one_too_long_is_skipped():
    model = sojourn.parse(SWITCH)
    comparison = sojourn.compare(model, until=0.5, tick=[1, 0.25, 0.001], replications=20_000, **AMPLE)
    assert comparison.exact["up"].estimate == pytest.approx((1 - math.exp(-2)) / 2)
    assert [(flaw.executor, flaw.bias) for flaw in comparison.verdict.disagreements] == [("tick 0.25", True)]
    assert "too long for event flip" in comparison.skipped["tick 1"]
    assert "tick 0.25 shows discretisation bias in up" in str(comparison)
    assert sum("discretisation" in warning for warning in comparison.warnings) == 1


def test_a_tick_that_gets_nowhere_says_so():
    comparison = sojourn.compare(sojourn.load(EXAMPLES / "mg1.pn"), executor="tick", tick=1e-9, budget=0.3, seed=1)
    own = comparison["tick"]["waiting"]
    assert (own.estimate, own.low, own.note) == (None, None, "too little done")
    assert comparison.verdict.agree is None


@pytest.mark.parametrize(
    ("file", "keywords", "reason"),
    [
        ("mm1.gsmp", {"events": 10}, "--events"),
        ("mg1.pn", {"until": 5}, "not with a horizon"),
        ("kanban.pn", {"until": 5, "max_states": 10}, "10 states"),
        ("opening_hours.gsmp", {"method": "batch-means"}, "steady state"),
    ],
)
def test_no_exact_answer_to_another_question(file, keywords, reason):
    study = {} if "method" in keywords else {"replications": 5}
    comparison = sojourn.compare(sojourn.load(EXAMPLES / file), executor="event", **study, **keywords, **AMPLE)
    assert comparison.exact is None
    assert reason in comparison.exact_skipped


def test_a_run_with_a_warm_up_is_held_against_the_steady_state():
    model = sojourn.load(EXAMPLES / "mm1.gsmp", {"lambda": 0.5})
    comparison = sojourn.compare(model, executor="event", warmup=1, until=5, replications=5, **AMPLE)
    assert comparison.exact["customers"].estimate == pytest.approx(1)


def test_the_models_own_fault_is_raised():
    with pytest.raises(sojourn.RunError, match="division by zero"):
        sojourn.compare(sojourn.parse("state n = 0\nevent go rate 1 { n = 1 // n }\nstop at 9"), **AMPLE)
    with pytest.raises(sojourn.NotApplicableError, match="flows"):
        sojourn.compare(sojourn.load(EXAMPLES / "option.gsmp"), executor="event")


def test_an_interruption_keeps_the_studies_that_are_done(monkeypatch):
    def studied(model, settings, *others, **keywords):
        if settings.executor != "event":
            raise KeyboardInterrupt
        return simulation.studied(model, settings, *others, **keywords)

    monkeypatch.setattr(comparing, "studied", studied)
    comparison = sojourn.compare(sojourn.parse(SWITCH), until=1, replications=50, **AMPLE)
    assert (comparison.interrupted, list(comparison.results)) == (True, ["event"])
    assert comparison.skipped["tick"] == "interrupted"


@pytest.mark.parametrize("keywords", [{"executor": "evnt"}, {"tick": [0.1, -1]}, {"tick": "0.1"}, {"budget": 0}])
def test_wrong_keywords(keywords):
    with pytest.raises(sojourn.UsageError):
        sojourn.compare(sojourn.parse(SWITCH), **keywords)


@pytest.mark.parametrize("failing", [None, "tick"])
def test_all_executors_have_a_specialised_kernel_or_none_has(monkeypatch, failing):
    monkeypatch.setattr(comparing, "specialise_all", runs.specialise_all)
    monkeypatch.setattr(specialising, "_BEFORE_LOOKING_UP", -1.0)
    used, specialise = {}, runs.Run.specialise

    def noted(run, seconds=math.inf):
        is_special = run.executor.name != failing and specialise(run, seconds)
        if seconds < math.inf:
            used.setdefault(run.executor.name, set()).add(is_special)
        return is_special

    monkeypatch.setattr(runs.Run, "specialise", noted)
    sojourn.compare(sojourn.parse(SWITCH), until=1, replications=50, tick=0.01, **AMPLE)
    assert used == {name: {not failing} for name in ("event", "standard-clock", "tick")}
