import json
import math

import pytest

import sojourn
from tests.api.test_simulation import EXAMPLES, METHODS, QUEUE, REPAIR, agrees


def sweep(model, vary, **options):
    result = sojourn.sweep(model, vary, **options)
    json.dumps(result.to_dict(), allow_nan=False)
    return result


def test_pairing_narrows_a_difference_threefold():
    first, second = sweep(
        sojourn.load(EXAMPLES / "mg1.pn"), {"lambda": [0.8, 0.81]}, seed=1, precision=0.05, plain=True
    )
    gap = second.difference["waiting"]
    assert 3 * gap.half_width < math.hypot(first["waiting"].half_width, second["waiting"].half_width)
    assert agrees(gap, 0.81 * 1.25 / (2 * 0.19) - 2.5)
    assert gap.estimate == second["waiting"].estimate - first["waiting"].estimate
    assert (first.result.run_length, first.result.warmup) == (second.result.run_length, second.result.warmup)


@pytest.mark.parametrize("method", METHODS)
def test_each_method_gives_differences_with_the_same_digits_on_any_number_of_threads(method):
    one, three = (sweep(QUEUE, {"mu": [1, 1.1]}, method=method, seed=1, precision=0.05, jobs=jobs) for jobs in (1, 3))
    assert one.to_records() == three.to_records()
    assert agrees(one[1].difference["response"], 1 / 0.6 - 2) and one[0].difference["response"].high == 0


def test_a_terminating_grid():
    result = sweep(REPAIR, {"needed": [1, 2], "spares": range(2)}, seed=1, replications=4000)
    assert [tuple(point.params.values()) for point in result] == [(1, 0), (1, 1), (2, 0), (2, 1)]
    for point, truth in zip(result[1:], [4, 0.5, 1.5], strict=True):
        assert agrees(point["time_to_crash"], truth) and agrees(point.difference["time_to_crash"], truth - 1)
    assert result[3].measures == sojourn.simulate(REPAIR, params=result[3].params, seed=1, replications=4000).measures


def test_points_that_are_unstable_or_fail_leave_the_others(monkeypatch):
    monkeypatch.setattr("sojourn.analysis.output.methods.sizes._PATIENCE", 4_000_000)
    result = sweep(QUEUE, {"mu": [1, 0.4, -1, 2]}, seed=1, precision=0.05)
    assert result[1]["customers"].estimate is result[1].difference["customers"].estimate is None
    assert any(warning.startswith("at mu=0.4: no steady state") for warning in result.warnings)
    assert "-1" in result[2].error and result[2]["customers"].estimate is None
    assert agrees(result[3].difference["customers"], 1 / 3 - 1) and result[3]["customers"].reached


def test_a_point_that_never_stops_leaves_time_for_the_others():
    model = sojourn.parse("param goal = 1\nstate n = 0\nevent e rate 1 { n += 1 }\nstop when n == goal")
    result = sweep(model, {"goal": [-1, 2]}, measures="t = final(now)", seed=1, replications=50, budget=4)
    assert "'stop when' was not reached" in result[0].warnings[0] and agrees(result[1]["t"], 2)


def test_points_may_have_different_measures():
    model = sojourn.parse("param N = 1\nevent e[i in range(N)] rate 1 {}\nmeasure c[i in range(N)] = count(e[i])")
    _, second = sweep(model, {"N": [1, 2]}, until=5, replications=50, seed=1)
    assert second.difference["c[0]"].high == 0 and second.difference["c[1]"].estimate is None


def test_an_exact_sweep():
    result = sweep(REPAIR, {"needed": [1], "spares": [0, 1]}, exact=True)
    assert [point.difference["time_to_crash"].estimate for point in result] == pytest.approx([0, 3])
    assert result.to_dict()["points"][1]["measures"]["time_to_crash"]["estimate"] == pytest.approx(4)


@pytest.mark.parametrize(
    ("vary", "options", "words"),
    [
        ({}, {}, "needs a parameter"),
        ({"mu": []}, {}, "no values"),
        ({"mu": 2}, {}, "must be a list"),
        ({"nu": [1]}, {}, "no parameter 'nu'"),
        ({"mu": range(10**9)}, {}, "points at most"),
        ({"mu": [1]}, {"params": {"mu": 2}}, "both set and varied"),
        ({"mu": [1]}, {"exact": True, "replications": 3}, "--replications does not apply"),
    ],
)
def test_wrong_usage(vary, options, words):
    with pytest.raises(sojourn.UsageError, match=words):
        sojourn.sweep(QUEUE, vary, **options)


def test_an_exact_sweep_speaks_of_truncation_once():
    result = sweep(QUEUE, {"lambda": [0.2, 0.4, 0.5]}, exact=True)
    (warning,) = result.warnings
    worst = max(point.result.cut_probability for point in result)
    assert warning.startswith("3 of 3 points were solved on a truncation") and warning.endswith(f"{worst:.1e}")
    assert all("truncation to n <=" in point.warnings[0] for point in result)
