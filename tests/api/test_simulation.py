"""What each combination of options does, and that the digits depend on the seed alone."""

import json
import math
import subprocess
import sys
import tracemalloc
from pathlib import Path

import pytest

import sojourn
from sojourn.analysis.output.tasks import segments

EXAMPLES = Path(__file__).parents[2] / "examples"
QUEUE = sojourn.load(EXAMPLES / "mm1.gsmp", {"lambda": 0.5})
REPAIR = sojourn.load(EXAMPLES / "repair.gsmp")
METHODS = ["batch-means", "replications", "regenerative"]


def run(model, **options):
    result = sojourn.simulate(model, **{"seed": 1, **options})
    json.dumps(result.to_dict(), allow_nan=False)
    return result


def agrees(estimate, truth):
    return abs(estimate.estimate - truth) < 4 * estimate.standard_error


def warns(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.mark.parametrize("method", METHODS)
def test_each_method_reaches_its_precision_with_the_same_digits_on_any_number_of_threads(method, monkeypatch):
    options = {"method": method, "precision": 0.02, "measures": {"q": "quantile(wait(n), 0.9) - average(n)"}}
    result = run(QUEUE, jobs=1, **options)
    for name, truth in {"customers": 1, "utilisation": 0.5, "response": 2, "q": 2 * math.log(10) - 1}.items():
        assert agrees(result[name], truth) and result[name].reached
        assert 0 < result[name].half_width <= 0.02 * result[name].estimate
        assert result[name].efficiency == pytest.approx(result[name].standard_error ** 2 * result.cpu_seconds)
    assert (result.method, result.terminating, result.warnings) == (method, False, [])
    monkeypatch.setattr(segments, "_TURN_SECONDS", 0.001)  # As on a far slower machine.
    again = run(QUEUE, jobs=3, **options)
    assert (again.measures, again.events, again.warmup) == (result.measures, result.events, result.warmup)


def test_a_terminating_study_has_the_same_digits_on_any_number_of_threads():
    one, three = (run(REPAIR, jobs=jobs) for jobs in (1, 3))
    assert one.measures == three.measures != run(REPAIR, seed=2).measures
    assert agrees(one["time_to_crash"], 1.53125) and one["time_to_crash"].reached
    assert one.history.points[-1] == one.replications
    assert one.history.values["time_to_crash"][-1] == one["time_to_crash"].estimate


def test_a_drawn_seed_is_reported():
    result = run(REPAIR, seed=None, replications=5)
    assert run(REPAIR, seed=result.seed, replications=5).measures == result.measures


@pytest.mark.parametrize("count", [6, 200])
def test_replications_alone_find_their_warmup_and_length(count):
    result = run(QUEUE, replications=count, precision=0.02)
    assert (result.method, result.replications, result.terminating) == ("replications", count, False)
    assert 0 < result.warmup < result.run_length and agrees(result["customers"], 1) and result["customers"].reached


def test_two_replications_are_no_longer_than_a_usual_study_unless_a_precision_is_asked_for():
    result = run(QUEUE, replications=2)
    assert result.events < 3 * run(QUEUE).events and result["customers"].estimate == pytest.approx(1, rel=0.02)
    assert (result.replications, result.precision, result["customers"].reached) == (2, None, None)
    assert len(result.warnings) == 1 and warns(result, "2 replications say little")
    assert run(QUEUE, replications=2, precision=0.1)["customers"].reached


@pytest.mark.parametrize("options", [{}, {"method": "replications"}])
def test_a_horizon_alone_is_terminating(options):
    result = run(QUEUE, until=20, params={"lambda": 0.9}, measures="last = final(n)", precision=0.05, **options)
    assert result.terminating and agrees(result["last"], 3.519709611) and agrees(result["customers"], 2.345134818)


def test_a_count_of_events_is_each_runs():
    assert run(QUEUE, events=30, replications=7).events == 210


@pytest.mark.parametrize("method", ["batch-means", "regenerative"])
def test_a_steady_state_method_with_a_length_is_one_run_of_that_length(method):
    by_events, by_time = run(QUEUE, method=method, events=50_001), run(QUEUE, method=method, until=50_000)
    assert (by_events.events, by_events.replications, by_time.replications) == (50_001, 1, 1)
    assert by_time.events == run(QUEUE, until=50_000, replications=1).events
    assert agrees(by_events["customers"], 1) and agrees(by_time["customers"], 1)
    assert by_time["customers"].reached is None


def test_a_warmup_is_part_of_the_length():
    result = run(QUEUE, warmup=100, until=2100, replications=20, measures="came = count(arrive)")
    assert (result.warmup, result.run_length, result.terminating) == (100, 2100, False)
    assert agrees(result["came"], 1000) and agrees(result["response"], 2)
    assert run(QUEUE, warmup=100, until=2100).method == "batch-means"
    assert run(QUEUE, warmup=100, precision=0.05).warmup == 100


def test_in_steady_state_a_ratio_is_a_ratio_of_means():
    model = sojourn.parse("event a rate 5 {}\nevent b rate 5 {}\nmeasure r = throughput(a) / throughput(b)")
    assert agrees(run(model, warmup=1, until=2, replications=5000)["r"], 1)
    assert run(model, until=1, replications=5000)["r"].low > 1.1


@pytest.mark.parametrize(("model", "options"), [(REPAIR, {}), (QUEUE, {"precision": 0.1})])
def test_one_replication_has_no_bounds(model, options):
    estimate = next(iter(run(model, replications=1, **options).measures.values()))
    assert estimate.estimate > 0 and (estimate.low, estimate.high, estimate.half_width) == (None, None, None)


def test_terms_that_need_a_horizon_are_null_beside_the_others():
    result = run(QUEUE, measures={"most": "maximum(n)", "came": "count(arrive)"}, precision=0.05)
    assert result["most"].estimate is result["came"].estimate is None and warns(result, "most and came: final, max")
    assert result["customers"].reached


def test_a_run_of_no_duration_has_final_values_but_no_averages():
    result = run(QUEUE, until=0, measures="last = final(n + 3)")
    assert (result["last"].low, result["last"].high, result["customers"].estimate) == (3, 3, None)
    assert warns(result, "no value") and not warns(result, "budget")


def test_runs_without_a_value_are_left_out_and_counted():
    model = sojourn.parse("series s\nevent e rate 1 { observe(s, now) }\nstop at 1\nmeasure m = mean(s)")
    result, chance = run(model, replications=4000), math.exp(-1)
    assert agrees(result["m"], 0.5) and warns(result, "left out")
    assert result["m"].left_out == pytest.approx(4000 * chance, abs=4 * math.sqrt(4000 * chance * (1 - chance)))


def test_either_target_suffices():
    loose, tight = run(REPAIR, precision=0.0001, tolerance=0.05), run(REPAIR, precision=0.05, tolerance=1e-9)
    assert loose["time_to_crash"].reached and tight["time_to_crash"].reached


def test_only_a_budget_that_is_given_cuts_a_fixed_count(monkeypatch):
    monkeypatch.setattr("sojourn.analysis.output.scheduling.driver.DEFAULT_BUDGET", 1e-6)
    monkeypatch.setattr("sojourn.analysis.output.scheduling.driver._SECONDS_FOR_A_POINT", 1e-6)
    assert run(QUEUE, until=10, replications=5000).replications == 5000
    assert warns(run(REPAIR, replications=10**12, budget=0.1), "of 1,000,000,000,000 replications")


@pytest.mark.parametrize("method", METHODS)
def test_ctrl_c_gives_what_is_known(method):
    def interrupt(progress):
        if progress.events > 1_500_000:
            raise KeyboardInterrupt

    result = run(QUEUE, method=method, precision=1e-5, budget=600, progress=interrupt)
    assert result.interrupted and agrees(result["customers"], 1) and result["customers"].reached is False
    assert warns(result, "interrupted: customers, utilisation and response fell short") and warns(result, "longer")


def test_a_stop_that_is_never_reached_is_said():
    result = run(QUEUE, stop_when="n < 0", budget=0.3)
    assert warns(result, "'stop when' was not reached") and result["customers"].estimate is None


def test_a_dead_end_before_the_stop_shows_the_state():
    model = sojourn.parse("state n = 3\nevent e when n > 1 rate 1 { n -= 1 }\nstop when n == 0")
    with pytest.raises(sojourn.RunError, match="<model>:3.*still false.*n = 1"):
        run(model)
    assert warns(run(model, until=1000, replications=5), "5 of 5 runs were absorbed")


def test_a_tick_that_was_not_given_shrinks_to_fit():
    model = sojourn.parse(
        "state k = 0\nevent step after 0.01 { k += 1 }\nevent e rate 1 if k < 99 else 50000 {}\n"
        "stop at 1\nmeasure fired = count(e)"
    )
    result = run(model, executor="tick", replications=2)
    assert result.tick <= 1 / 50000 and warns(result, "discretisation error")
    with pytest.raises(sojourn.RunError, match="too long for event e"):
        run(model, tick=0.001, replications=2)


def test_steps_too_short_for_the_clock_are_said():
    model = sojourn.parse(
        "state on = false\nevent wake when not on rate 1e-9 { on = true }\nevent rest when on rate 1e9 { on = false }"
    )
    assert warns(run(model, events=2000, replications=2), "too short for the clock")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "batchmeans"}, "did you mean 'batch-means'"),
        ({"confidence": 95}, "between 0 and 1"),
        ({"precision": 0}, "--precision"),
        ({"replications": 0}, "--replications"),
        ({"until": math.nan}, "--until"),
        ({"warmup": 5, "until": 5}, "leaves nothing"),
        ({"tick": 0.1, "executor": "event"}, "--tick belongs"),
        ({"method": "regenerative", "replications": 3}, "counts cycles"),
        ({"method": "batch-means", "regenerate_when": "n == 0"}, "--regenerate-when belongs"),
    ],
)
def test_wrong_options(options, words):
    with pytest.raises(sojourn.UsageError, match=words):
        run(QUEUE, **options)


def test_steady_state_methods_on_terminating_models():
    with pytest.raises(sojourn.NotApplicableError, match="stop when"):
        run(REPAIR, method="batch-means")
    assert warns(run(sojourn.load(EXAMPLES / "opening_hours.gsmp"), method="batch-means"), "long-run values")


def test_memory_does_not_grow_with_the_length():
    model, peaks = sojourn.parse("series s\nevent e after 1 { observe(s, now) }\nmeasure q = quantile(s, 0.5)"), []
    for events in (2_000_000, 6_000_000):
        tracemalloc.start()
        result = run(model, events=events, replications=1, jobs=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert result["q"].estimate == pytest.approx(events / 2, rel=0.01)
    assert peaks[1] - peaks[0] < 8 * 4_000_000 / 2


def test_a_small_study_imports_nothing_heavy():
    script = (
        "import sys, sojourn; sojourn.simulate(sojourn.load(sys.argv[1]), precision=0.1); "
        "print([name for name in ('scipy', 'numba', 'matplotlib', 'distributed') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script, EXAMPLES / "mg1.pn"], text=True) == "[]\n"


@pytest.mark.parametrize("method", METHODS)
def test_a_ratio_of_totals_has_a_long_run_value(method):
    measures = {"stay": "integral(n) / count(arrive)", "total": "count(arrive)", "peak": "maximum(n) / average(n)"}
    result = run(QUEUE, method=method, precision=0.03, measures=measures)
    assert agrees(result["stay"], 2) and result["stay"].reached
    assert result["total"].note == result["peak"].note == "needs a horizon"


def test_a_ratio_of_totals_after_a_warm_up_is_a_ratio_of_means():
    model = sojourn.parse("event a rate 1 {}\nevent b rate 2 {}\nmeasure odds = count(a) / count(b)", kind="gsmp")
    assert agrees(run(model, warmup=1, until=3, replications=5000)["odds"], 0.5)


def test_only_replications_blame_a_missing_interval_on_the_single_run():
    model = sojourn.parse("series s\nevent e after 6 { observe(s, uniform(low = 1, high = 3)) }\nmeasure m = mean(s)")
    assert warns(run(model, method="batch-means", until=10), "no interval, as too little was observed")
    assert warns(run(model, replications=1, until=10), "no interval, which takes two runs or more")


def test_empty_batches_add_no_degrees_of_freedom():
    model = sojourn.parse("series s\nevent e after 1 { observe(s, now) }\nmeasure m = mean(s)")
    mean = run(model, method="batch-means", until=3.5, warmup=0)["m"]
    assert mean.estimate == 2
    assert mean.half_width / mean.standard_error == pytest.approx(4.303, abs=0.001)  # Student's t for three values.
