"""Derivatives against calculus."""

import math
from types import SimpleNamespace

import pytest

import sojourn
from sojourn.analysis.output.scheduling import workers
from sojourn.api.derivatives import with_exact

QUEUE = """
param lambda = 1
param mu = 2.0
param room = 60
param start = 0
state n = start
event arrive when n < room rate lambda { n += 1 }
event depart when n > 0 rate mu { n -= 1 }
measure customers = average(n)
measure response = mean(wait(n))
"""
TRUTH = {"customers": {"mu": -1, "lambda": 2}, "response": {"mu": -1, "lambda": 1}}
OPTIONS = {"seed": 1, "jobs": 1, "budget": 600, "confidence": 0.999}


@pytest.mark.parametrize(("answer", "options", "width"), [(sojourn.simulate, OPTIONS, 0.03), (sojourn.solve, {}, 1e-4)])
def test_a_queue(answer, options, width):
    result = answer(sojourn.parse(QUEUE), derivative=["mu", "lambda"], **options)
    for name, truths in TRUTH.items():
        for param, truth in truths.items():
            slope = result[name].derivatives[param]
            assert slope.low <= truth <= slope.high
            assert slope.half_width <= width * abs(truth)
    assert set(result.to_dict()["measures"]["response"]["derivatives"]["mu"]) == {"estimate", "low", "high"}
    assert result.to_records()[0]["derivative_mu_low"] == result["customers"].derivatives["mu"].low


def test_the_interval_allows_for_the_step_where_there_is_no_noise():
    text = "param x = 2.0\nstate y = 0.0\nevent e after 1 { y = exp(2 * x) }\nstop at 1\nmeasure m = final(y)"
    slope = sojourn.simulate(sojourn.parse(text), derivative="x", replications=4, **OPTIONS)["m"].derivatives["x"]
    assert slope.low < 2 * math.exp(4) < slope.high < 1.01 * 2 * math.exp(4)


def test_at_the_end_of_the_domain_it_is_one_sided():
    result = sojourn.solve(sojourn.parse(QUEUE), params={"lambda": 0, "room": 5}, derivative="lambda")
    slope = result["customers"].derivatives["lambda"]
    assert slope.low <= 0.5 <= slope.high < 0.501


def test_a_jump_has_no_derivative():
    result = sojourn.solve(sojourn.parse(QUEUE), params={"room": 3}, derivative="room")
    assert result["customers"].derivatives["room"].estimate is None
    assert result.warnings[-1].startswith("no derivative of customers and response by room")


@pytest.mark.parametrize(("name", "message"), [("nu", "has no parameter 'nu'"), ("agents", "must be a whole number")])
def test_mistakes(name, message):
    model = sojourn.parse("param agents = 2\nplace Free = agents\ntransition t rate 1 { Free -> }")
    with pytest.raises(sojourn.UsageError, match=message):
        sojourn.simulate(model, derivative=name)


@pytest.mark.parametrize("formula", ["average(n == room)", "average(n) + abs(room - 3)"])
def test_a_spike_or_kink_at_the_value_itself_has_no_derivative(formula):
    text = f"param room = 3\nstate n = 0\nevent up rate 2 {{ n = 3 - n }}\nmeasure m = {formula}"
    assert sojourn.solve(sojourn.parse(text), derivative="room")["m"].derivatives["room"].estimate is None


def test_the_interval_holds_both_slopes_of_a_slight_kink():
    text = "param x = 3\nstate n = 0\nevent up rate 2 { n = 3 - n }\nmeasure m = average(n) + x + 0.01 * abs(x - 3)"
    slope = sojourn.solve(sojourn.parse(text), derivative="x")["m"].derivatives["x"]
    assert 0.95 < slope.low <= 0.99 < 1.01 <= slope.high < 1.05


@pytest.fixture
def ticks(monkeypatch):
    """A clock for budgets that gains a hundredth of a second whenever it is read, on any machine."""
    readings = []

    def read():
        readings.append(len(readings) / 100)
        return readings[-1]

    monkeypatch.setattr(workers, "time", SimpleNamespace(perf_counter=read))
    monkeypatch.setattr(workers.library, "compiling_seconds", lambda: 0.0)
    return readings


def test_the_studies_share_one_budget(ticks):
    result = sojourn.simulate(
        sojourn.parse(QUEUE), derivative=["mu", "lambda"], precision=1e-6, budget=6, jobs=1, seed=1
    )
    assert 3 < ticks[-1] < 6.5
    assert "the budget ended before the derivatives by mu and lambda were done" in "".join(result.warnings)


def test_the_solutions_share_one_budget(ticks):
    def solve(model, budget):
        ticks.extend([0.0] * 100)
        return sojourn.solve(model)

    result = with_exact(sojourn.parse(QUEUE), ["mu", "lambda"], solve, 8)
    assert result["customers"].derivatives["mu"].estimate == pytest.approx(-1)
    assert result.warnings[-1].startswith("no derivative by lambda: the budget ended")
