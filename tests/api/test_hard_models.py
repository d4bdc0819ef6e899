"""Models on which a plain interval is tight and wrong, and a small coverage study."""

import math

import numpy as np
import pytest

import sojourn
from sojourn.analysis.output.estimators import batch_tests
from sojourn.analysis.output.methods.drift_test import DriftTest, Snapshot
from sojourn.analysis.output.tasks.simulator import Setup, Simulator
from sojourn.api.models import compiled
from tests.api.test_simulation import EXAMPLES, METHODS, QUEUE, REPAIR, agrees, run, warns


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr("sojourn.analysis.output.methods.sizes._PATIENCE", 2_000_000)


@pytest.mark.parametrize(
    ("model", "name", "truth", "options"),
    [
        (REPAIR, "time_to_crash", 1.53125, {"replications": 200}),
        (QUEUE, "response", 2, {"warmup": 50, "until": 550, "replications": 20}),
        (QUEUE, "customers", 1, {"method": "batch-means", "events": 10_000}),
    ],
)
def test_coverage(model, name, truth, options):
    """At a confidence of one half, an interval that is too wide shows as well as one that is too narrow."""
    estimates = [run(model, seed=seed, confidence=0.5, jobs=1, plain=True, **options)[name] for seed in range(100)]
    covered = sum(estimate.low <= truth <= estimate.high for estimate in estimates)
    assert covered == pytest.approx(50, abs=3 * 5)


def test_a_short_run_of_a_busy_queue_covers_or_warns():
    options = {"method": "batch-means", "until": 20_000, "params": {"lambda": 0.9}, "jobs": 1}
    results = [run(QUEUE, seed=seed, **options) for seed in range(100)]
    estimates = [result["customers"] for result in results if not result.warnings]
    assert sum(not estimate.low <= 9 <= estimate.high for estimate in estimates) <= 5 + 2 * math.sqrt(100 * 0.05 * 0.95)
    assert {result.batches for result in results} <= set(range(5, 11))


@pytest.mark.parametrize("measure", ["average(n)", "throughput(depart)", "average(n > 0)"])
def test_a_queue_that_starts_full_is_left_to_drain(measure):
    text = (EXAMPLES / "mm1.gsmp").read_text().split("measure")[0].replace("n = 0", "n = 10000")
    result = run(sojourn.parse(text), params={"lambda": 0.5}, measures={"m": measure}, precision=0.05)
    assert agrees(result["m"], 1 if measure == "average(n)" else 0.5)
    assert result.warmup > 10000 / (1 - 0.5) and result.history.warmup == result.warmup


def test_a_long_line_is_left_to_fill():
    text = (EXAMPLES / "line.pn").read_text().replace("measure first", "#").replace("rate 0.7", "rate 0.3")
    result = run(sojourn.parse(text), params={"stations": 150}, precision=0.05)
    assert agrees(result["output"], 0.3) and result.warmup > 150


@pytest.mark.parametrize("options", [{}, {"replications": 5}, {"method": "batch-means", "until": 20_000}])
def test_an_overloaded_queue_has_no_mean(options):
    result = run(QUEUE, params={"lambda": 1.1}, **options)
    assert result["customers"].estimate is None and warns(result, "no steady state: customers and response")
    assert result["utilisation"].high == 1 and not warns(result, "budget")


@pytest.mark.parametrize("length", [{"until": 5000}, {"until": 200_000}, {"events": 300_000}])
def test_replications_of_a_given_length_say_that_a_queue_is_overloaded(length):
    result = run(QUEUE, params={"lambda": 1.1}, warmup=100, replications=3, **length)
    assert warns(result, "no steady state: customers and response") and result["customers"].note == "still growing"
    assert result["utilisation"].note != "still growing"
    assert not run(QUEUE, params={"lambda": 0.8}, warmup=100, replications=3, **length).warnings


@pytest.mark.parametrize(("start", "method"), [("immediate", None), ("after 1", "regenerative")])
def test_a_timeless_loop_is_named_in_steady_state(start, method):
    model = sojourn.parse(
        f"place A = 1\nplace B\ntransition enter {start} {{ A -> B }}\ntransition spin immediate {{ B -> B }}"
    )
    with pytest.raises(sojourn.RunError, match="time never passes: the loop of spin"):
        run(model, method=method)


def test_rounding_is_no_trend():
    """Runs that are each constant, at different values, differ from row to row in the last digit."""
    levels = np.linspace(-1, 1, 16)[:, None, None] ** 3 * np.ones((1, 64, 1))
    levels[:, :30] += 4e-16
    assert batch_tests.truncation(levels).rows.tolist() == [0]
    levels[:, :30] += 1e-3
    assert batch_tests.truncation(levels).rows.tolist() == [30]


def test_a_critical_queue_has_no_mean():
    result = run(QUEUE, params={"lambda": 1})
    assert result["customers"].low is None and warns(result, "no steady state") and not warns(result, "budget")


def test_outgrowing_a_limit_means_no_steady_state():
    model = sojourn.parse(
        "state n = 0\nevent go after 1 { n += 10000000 }\nevent e clocks n after uniform(low=5, high=6) {}"
    )
    assert warns(run(model, jobs=1), "no steady state")


@pytest.mark.parametrize("options", [*({"method": method} for method in METHODS), {"warmup": 1, "until": 100}])
def test_the_firings_before_a_limit_was_outgrown_are_counted(options):
    model = sojourn.parse(
        "state k = 0\nevent go after 1 { k += 1 }\nevent e clocks 10**7 * (k == 40) after uniform(low=5, high=6) {}"
    )
    result = run(model, jobs=1, **options)
    assert warns(result, "no steady state") and result.events in (39, 40)


@pytest.mark.parametrize("method", METHODS)
def test_a_periodic_model_gets_its_exact_values(method):
    model = sojourn.parse(
        "state on = false\nevent up when not on after 0.3 { on = true }\nevent down when on after 0.7001 { on = false }"
    )
    result = run(model, method=method, measures={"busy": "average(on)", "pace": "throughput(up)"})
    for name, truth in {"busy": 0.7001 / 1.0001, "pace": 1 / 1.0001}.items():
        assert result[name].low - 1e-11 <= truth <= result[name].high + 1e-11 and result[name].half_width < 1e-3


DAILY = """
state hour = 0
state n = 0
event strike after 200 { hour = (hour + 1) % 24 }
event come rate 1 + 0.3 * sin(2 * pi * hour / 24) { n += 1 }
event go clocks n rate 1 { n -= 1 }
measure present = average(n)
"""


def test_a_daily_cycle_that_all_runs_break_off_alike_is_allowed_for():
    model = sojourn.parse(DAILY)
    estimates = [run(model, seed=seed, precision=0.03, jobs=1)["present"] for seed in range(20)]
    assert sum(not estimate.low <= 1 <= estimate.high for estimate in estimates) <= 1 + 2 * math.sqrt(20 * 0.05 * 0.95)
    assert warns(run(model, replications=129, precision=0.1), "present: the model follows a cycle")


def test_a_period_is_not_taken_for_early_chance():
    """Snapshots that fall on the same hour of each day make the hour seem to be a mode that never changes."""
    simulator, drift = Simulator(Setup(compiled(sojourn.parse(DAILY)), "event", None, seed=1)), DriftTest()
    for days in (1, 2, 4):
        drift.add(Snapshot(days * 24 * 200 + 2500.0, np.array([[12.0, 0], [12, days]]), np.ones(3), np.ones(3, bool)))
    assert not drift.finds_other_class(simulator, 10.0, 1e6, lambda: False)


@pytest.mark.parametrize("timing", ["rate 0.0005", "after 2000"])
def test_slow_wear_is_waited_for(timing):
    model = sojourn.parse(
        f"state age = 0\nstate n = 0\nevent wear {timing} when age < 25 {{ age += 1 }}\n"
        "event come rate 1 + age / 5000 { n += 1 }\nevent go clocks n rate 1 { n -= 1 }\nmeasure m = average(n)"
    )
    assert all(run(model, seed=seed).run_length > 50_000 for seed in range(3))


@pytest.mark.parametrize("ending", ["", "stop at 3"])
def test_zeros_and_constants_are_said_and_do_not_use_up_the_budget(ending):
    model = sojourn.parse(f"series s\nevent e rate 1 {{ observe(s, normal(mean = 0, sd = 1)) }}\n{ending}")
    result = run(model, measures={"zero": "mean(s)", "never": "mean(s > 40)", "three": "average(3)"})
    assert agrees(result["zero"], 0) and warns(result, "zero: cannot be told from 0")
    assert result["never"].low == 0 < result["never"].high < 1e-3 and warns(result, "never: never seen")
    assert result["three"].low == result["three"].high == 3 and result["three"].note == "exact: it cannot vary"
    assert not warns(result, "budget")


def test_a_rare_outcome_gets_an_exact_interval():
    model = sojourn.parse("event e rate 0.002 {}\nstop at 1\nmeasure hit = count(e) > 0")
    hit = run(model, replications=2000)["hit"]
    assert 0 < hit.low < -math.expm1(-0.002) < hit.high and hit.high - hit.estimate > hit.estimate - hit.low


SLOW_MODE = """
param hazard = 1
state up = true
event work when up rate 1 {}
event fail when up rate hazard { up = false }
event mend when not up rate 4 * hazard { up = true }
measure output = throughput(work)
"""


def test_a_slow_mode_is_waited_for_or_named():
    assert agrees(run(sojourn.parse(SLOW_MODE), params={"hazard": 2e-5}, precision=0.1)["output"], 0.8)
    assert warns(run(sojourn.parse(SLOW_MODE), params={"hazard": 1e-12}), "fail could fire but never fired")


@pytest.mark.parametrize("chance", [0.5, 0.02])
def test_a_long_run_that_depends_on_early_chance(chance):
    model = sojourn.parse(
        f"state fast = bernoulli(p = {chance})\nevent e rate 1 + fast {{}}\nmeasure t = throughput(e)"
    )
    result = run(model, precision=0.05)
    assert agrees(result["t"], 1 + chance) and warns(result, "early chance") and result.method == "replications"


def test_absorption_is_said_and_each_end_has_its_weight():
    model = sojourn.parse(
        "state n = 3\nevent win when 0 < n < 10 rate 1 { n += 1 }\nevent lose when 0 < n < 10 rate 1 { n -= 1 }"
    )
    result = run(model, measures="rich = average(n == 10)", precision=0.05)
    assert agrees(result["rich"], 0.3) and result["rich"].reached and warns(result, "absorbed")


def test_infinite_variance_is_said():
    model = sojourn.parse("event e after pareto(shape = 1.5, scale = 1) {}\nstop when count(e) == 1")
    assert warns(run(model, replications=10), "infinite variance")


@pytest.mark.parametrize("method", METHODS)
def test_quantiles_on_atoms_are_exact(method):
    model = sojourn.parse("series s\nevent e rate 1 { observe(s, geometric(p = 0.5) - 1) }")
    result = run(model, method=method, measures={"q3": "quantile(s, 0.3)", "q9": "quantile(s, 0.9)"})
    assert [(e.low, e.estimate, e.high) for e in result.measures.values()] == [(0, 0, 0), (3, 3, 3)]
    assert not result.warnings


def test_a_quantile_at_the_edge_of_an_atom_is_in_doubt():
    model = sojourn.parse("series s\nevent e rate 1 { observe(s, bernoulli(p = 0.5)) }\nmeasure q = quantile(s, 0.5)")
    median = run(model, method="batch-means", events=20_000)["q"]
    assert median.low <= 0 and median.high >= 1


def test_a_regeneration_point_may_have_a_clock_just_started():
    result = run(sojourn.load(EXAMPLES / "mg1.pn"), method="regenerative", precision=0.05)
    assert agrees(result["waiting"], 2.5) and result.regeneration_state.startswith("Queue = 0")


def test_regeneration_is_refused_with_the_reason(monkeypatch):
    monkeypatch.setattr("sojourn.analysis.output.methods.regeneration_points._STAGES", (4000,))
    with pytest.raises(sojourn.NotApplicableError, match="the clock of leave"):
        run(sojourn.load(EXAMPLES / "car_park.pn"), method="regenerative")
    counting = sojourn.parse("state on = false\nstate total = 0\nevent e rate 1 { on = not on; total += 1 }")
    with pytest.raises(sojourn.NotApplicableError, match="total kept changing"):
        run(counting, method="regenerative")
    result = run(counting, regenerate_when="not on", measures="m = average(on)")
    assert agrees(result["m"], 0.5) and warns(result, "several states, which differ in total")
