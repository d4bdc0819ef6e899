"""Choices against theory, and each way in which a study can end."""

import json
import math
from dataclasses import replace

import pytest

import sojourn

QUEUE = """
param mu = 2.0
state n = 0
event arrive rate 1 { n += 1 }
event depart when n > 0 rate mu { n -= 1 }
measure length = average(n)
measure price = 3 * mu
"""
# One draw a run, so that a design costs little. The loss has the mean (x - 3)² + (y - 7)² + 10.
BOWL = """
param x = 0
param y = 7
param total = x + y
state loss = 0.0
event draw after 1 { loss = (x - 3) ** 2 + (y - 7) ** 2 + exponential(mean = 10) + x * normal(mean = 0, sd = 0.1) }
stop at 1
measure cost = final(loss)
measure part[k in range(2)] = final(loss) * (k + 1)
"""
ROOM = """
param room = 3
state n = 0
event arrive when n < room rate 1 { n += 1 }
event depart when n > 0 rate 2 { n -= 1 }
measure full = average(n == room)
"""


def optimize(text, vary, **options):
    return sojourn.optimize(sojourn.parse(text), vary, **{"seed": 1, "jobs": 1, "budget": 600, **options})


def test_a_grid_has_a_guarantee_and_fresh_estimates_on_any_number_of_cores():
    vary, options = {"x": range(6), "y": (4, 9)}, {"minimize": "cost", "subject_to": "total <= 9", "confidence": 0.999}
    found = optimize(BOWL, vary, **options)
    assert found.best.params in ({"x": 2, "y": 7}, {"x": 3, "y": 6})
    assert found.best.objective.low <= 11 <= found.best.objective.high
    assert found.evaluated == sum(x + y <= 9 for x in range(6) for y in range(4, 10))
    assert [design.params["x"] + design.params["y"] for design in found.contenders] == [9]
    assert "99.9% confidence" in found.guarantee
    assert found.result.seed != found.seed
    assert optimize(BOWL, vary, **options, jobs=2).to_records() == found.to_records()


def test_a_near_miss_gets_the_runs_and_is_ruled_out():
    found = optimize(ROOM, {"room": range(1, 9)}, minimize="room", subject_to=["full <= 0.031"])  # 4 gives 1 / 31.
    assert (found.best.params, found.nearest_miss.params) == ({"room": 5}, {"room": 4})
    assert found.nearest_miss.events > 10 * found.designs[-1].events
    assert [design.status for design in found.designs] == ["infeasible"] * 4 + ["best"] + ["worse"] * 3


def test_a_continuous_optimum_is_found_without_a_guarantee():
    found = optimize(QUEUE, {"mu": (0.5, 8.0)}, minimize="mu + 4 * length")
    mu = found.best.params["mu"]
    assert mu + 4 / (mu - 1) <= 1.01 * 5
    assert found.guarantee is None
    assert "No guarantee covers the search" in found.verdict


def test_an_optimum_on_a_noisy_limit_is_on_its_safe_side():
    found = optimize(QUEUE, {"mu": (1.2, 6.0)}, minimize="mu", subject_to="length <= 1", precision=0.03)
    assert 2 <= found.best.params["mu"] <= 2 * 1.03


def test_a_large_grid_is_searched_within_an_equation():
    vary = dict.fromkeys("xy", range(-5000, 5001))
    found = optimize(BOWL, vary, maximize="-cost", subject_to="x + y == 12")
    assert found.searched
    assert found.best.params == {"x": 4, "y": 8}


def test_whole_and_continuous_parameters_are_fitted_together():
    found = optimize(BOWL, {"x": range(9), "y": (0.0, 20.0)}, minimize="cost", subject_to="x + y <= 6", precision=0.02)
    assert found.best.params == {"x": 1, "y": pytest.approx(5, abs=0.03)}


def test_exact_choices():
    found = optimize(ROOM, {"room": range(1, 9)}, minimize="room", subject_to="full <= 1 / 31", exact=True)
    assert found.best.params == {"room": 4}
    assert found.best["full"].estimate == pytest.approx(1 / 31)
    assert "solved exactly" in found.guarantee
    strict = optimize(ROOM, {"room": [4, 5]}, minimize="room", subject_to="full < 1 / 31", exact=True)
    assert strict.best.params == {"room": 5}


def test_unstable_and_faulty_designs_lose():
    found = optimize(QUEUE, {"mu": [-1, 0.5, 2]}, minimize="mu", subject_to="throughput(depart) > 0.3")
    assert found.best.params == {"mu": 2}
    assert "mu=0.5 lost: no steady state: n kept growing" in found.warnings
    assert any(text.startswith("mu=-1 lost") and "negative" in text for text in found.warnings)


def test_short_runs_that_miss_a_rare_cost_are_not_believed(monkeypatch):
    monkeypatch.setattr("sojourn.analysis.optimization.sampling._FIRST_WORK", 1)  # As with thousands of designs.
    text = """
        param cover = 0
        event tick rate 1 { }
        event storm rate 0.0002 { }
        measure cost = 1 + cover + throughput(tick) / 100 + 10000 * (1 - cover) * throughput(storm)
    """
    found = optimize(text, {"cover": [0, 1]}, minimize="cost", precision=0.1)
    assert found.best.params == {"cover": 1}


@pytest.mark.parametrize("limit", ["price <= 9", "average(mu) <= 3"])
def test_a_constant_may_lie_on_its_limit(limit):
    assert optimize(QUEUE, {"mu": [2, 3, 4]}, maximize="mu", subject_to=limit, precision=0.05).best.params == {"mu": 3}


def test_formulas_are_applied_to_means():
    found = optimize(BOWL, {"x": [3]}, minimize="sum(part[k] for k in range(2)) + cost ** 2", confidence=0.999)
    assert found.best.objective.low <= 130 <= found.best.objective.high < 140


def test_no_feasible_design():
    found = optimize(QUEUE, {"mu": [2, 3]}, minimize="mu", subject_to="length < 0.1")
    assert (found.best, found.guarantee, found.to_dict()["best"]) == (None, None, None)
    assert found.warnings[0].startswith("no design is feasible: the nearest, mu=3, misses length < 0.1")


def test_a_winner_on_the_edge():
    found = optimize(BOWL, {"x": range(3)}, minimize="cost")
    assert found.warnings[0].startswith("the best x, 2, is at the upper edge of its range")


@pytest.mark.parametrize("vary", [range(100), (0.0, 9.0)])
def test_a_budget_that_ends_first(vary):
    found = optimize(BOWL, {"x": vary}, minimize="cost", budget=1e-6)
    assert found.guarantee is None
    assert found.warnings[0].startswith("the budget ended with")
    json.dumps(found.to_dict(), allow_nan=False)


def test_ctrl_c_gives_what_is_known():
    def interrupt(progress):
        if progress.events > 500_000:
            raise KeyboardInterrupt

    found = optimize(QUEUE, {"mu": [2.9, 3.1]}, minimize="mu + 4 * length", precision=1e-7, progress=interrupt)
    assert found.interrupted
    assert math.isclose(found.best.objective.estimate, 5, rel_tol=0.05)
    assert found.guarantee is None
    assert any("may flatter" in text for text in found.warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give one objective"),
        ({"minimize": "lenght"}, "'lenght' is no measure or parameter; did you mean 'length'"),
        ({"minimize": "n"}, r"a term such as average\(n\)"),
        ({"minimize": "3"}, "names no measure and no varied parameter"),
        ({"minimize": "final(n)"}, "no long-run value"),
        ({"minimize": "mu", "subject_to": "length"}, "a constraint is a comparison"),
        ({"minimize": "mu", "subject_to": "length == 1"}, "a constraint on a measure takes"),
        ({"minimize": "mu", "subject_to": "mu > 9"}, "no design within --vary meets mu > 9"),
        ({"minimize": "mu", "params": {"mu": 1}}, "both set and varied"),
        ({"minimize": "mu", "exact": True, "replications": 5}, "--exact simulates nothing"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(sojourn.SojournError, match=message):
        optimize(QUEUE, {"mu": [2, 3]}, **options)


@pytest.mark.parametrize("vary", [{"x": range(6)}, {"x": range(4), "y": [6, 7]}, {"x": ["1 + 2", 5], "y": [6, 7]}])
def test_the_plot_marks_what_is_infeasible(vary):
    found = optimize(BOWL, vary, maximize="x + y", subject_to="cost <= 12.5", precision=0.05)
    assert {"infeasible", "winner"} <= {text.get_text() for text in found.plot().legends[0].get_texts()}


@pytest.mark.parametrize("goal", [{"maximize": "stock"}, {"minimize": "slow", "subject_to": "stock >= 1500"}])
def test_a_design_that_is_still_improving_is_not_ruled_out(goal):
    text = """
        param slow = 0
        state n = 0
        event fill when n < 1000 + 1000 * slow rate 1 - 0.9 * slow { n += 1 }
        event tick rate 1 { }
        measure stock = average(n)
    """
    assert optimize(text, {"slow": [0, 1]}, precision=0.1, budget=100, **goal).best.params == {"slow": 1}


def test_an_unstable_design_that_loses_anyway_has_no_estimate():
    unstable, _ = optimize(QUEUE, {"mu": [0.5, 3]}, minimize="mu + 4 * length", precision=0.05).designs
    assert (unstable.status, unstable.objective.estimate) == ("failed", None)
    assert unstable.note.startswith("n was still growing")


def test_a_winner_that_has_not_settled_has_no_guarantee(monkeypatch):
    def unsettled(result, name):
        return replace(result, measures={key: replace(own, note="unsettled") for key, own in result.measures.items()})

    monkeypatch.setattr("sojourn.api.optimizing.shown_result", unsettled)
    found = optimize(QUEUE, {"mu": [2, 3]}, minimize="mu", precision=0.05)
    assert found.guarantee is None
    assert "may have no steady state" in found.verdict
