import math

import numpy as np
import pytest
from scipy.linalg import expm

import sojourn
from sojourn.analysis.markov import transient
from sojourn.analysis.markov.log import SolverLog
from sojourn.analysis.markov.rates import Rates
from tests.analysis.exact import EXPECTED, exactly, example, solved

SWITCH = """
    param a = 1.0
    param b = 2.0
    state on = false
    event start when not on rate a { on = true }
    event halt when on rate b { on = false }
    measure end = final(on)
    measure area = integral(on)
    measure share = average(on)
    measure halts = count(halt)
    measure flow = throughput(halt)
"""


@pytest.mark.parametrize("name", ["opening_hours.gsmp", "repair.gsmp"])
def test_examples(name):
    solution = sojourn.solve(example(name))
    assert {key: solution[key].estimate for key in solution} == exactly(EXPECTED[name]["measures"], 1e-9)


@pytest.mark.parametrize(
    ("a", "b", "until"), [(1, 2, 0.7), (1, 2, 1e4), (1e-6, 1e6, 1e9), (1e-9, 1e-8, 3e8), (1, 2, 1e200)]
)
def test_a_switch_at_every_scale(a, b, until):
    end = -a / (a + b) * math.expm1(-(a + b) * until)
    area = (a * until - end) / (a + b)
    expected = {"end": end, "area": area, "share": area / until, "halts": b * area, "flow": b * area / until}
    assert solved(SWITCH, until=until, params={"a": a, "b": b}) == exactly(expected, 1e-10)


def test_at_time_0_only_immediate_events_fire():
    found = solved("""
        state n = 0
        event fill when n < 3 immediate { n += 1 }
        event use rate 1 { n = 0 }
        stop at 0
        measure end = final(n)
        measure fills = count(fill)
        measure area = integral(n)
        measure level = average(n)
    """)
    assert found == {"end": 3, "fills": 3, "area": 0, "level": None}


def test_a_warm_up_is_left_out_and_ratios_are_of_means():
    whole, early = (solved(SWITCH, until=until) for until in (2, 0.5))
    late = solved(SWITCH, until=2, warmup=0.5, measures={"ratio": "average(on) / throughput(halt)"})
    assert late["share"] == exactly((whole["area"] - early["area"]) / 1.5)
    assert late["ratio"] == exactly(0.5)
    with pytest.raises(sojourn.UsageError, match="leaves nothing"):
        solved(SWITCH, until=2, warmup=2)


def test_a_slow_decay_beside_a_fast_switch():
    found = solved(
        SWITCH + "state alive = true\nevent die when alive rate 1e-7 { alive = false }\nmeasure lives = final(alive)",
        until=2e7,
        params={"a": 1e6, "b": 1e6},
    )
    assert found["lives"] == exactly(math.exp(-2), 1e-9)


def random_chain(count, seed):
    generator = np.random.default_rng(seed)
    targets = generator.integers(count, size=3 * count).astype(np.int32)
    targets[::3] = (np.arange(count) + 1) % count
    chain = Rates(3 * np.arange(count + 1), targets, generator.lognormal(size=3 * count))
    dense = np.zeros((count, count))
    np.add.at(dense, (chain.sources(), targets), chain.rates)
    return chain, dense - np.diag(dense.sum(axis=1))


@pytest.mark.parametrize("method", ["uniformisation", "squaring", "implicit"])
def test_each_method_against_the_matrix_exponential(method):
    chain, generator = random_chain(30, 1)
    start, horizon, rate = np.eye(30)[0], 1.3, 1.02 * chain.reversed[1].max()
    result = {
        "uniformisation": lambda: transient.transient(chain, start, horizon, SolverLog()),
        "squaring": lambda: transient._by_squaring(chain, start, horizon, rate, SolverLog()),
        "implicit": lambda: transient._by_implicit_steps(chain, start, horizon, 1e9, SolverLog()),
    }[method]()
    both = start @ expm(horizon * np.block([[generator, np.eye(30)], [np.zeros((30, 60))]]))[:30]
    assert np.concatenate(result) == exactly(both, 1e-8)


def test_a_large_chain_settles_long_before_the_horizon():
    steady = sojourn.solve(example("kanban.pn"))["output"].estimate
    solution = sojourn.solve(example("kanban.pn"), until=1e12)
    assert solution["output"].estimate == exactly(steady, 1e-8)


def test_a_large_stiff_chain_does_not_settle(monkeypatch):
    monkeypatch.setattr(transient, "_CHEAP", 1e7)
    solution = sojourn.solve(
        sojourn.parse("""
        state n = 0
        state alive = true
        event up when n < 1500 rate 1e6 { n += 1 }
        event down when n > 0 rate 2e6 { n -= 1 }
        event die when alive rate 1e-3 { alive = false }
        stop at 1000
        measure lives = final(alive)
        measure life = integral(alive)
    """)
    )
    assert "implicit" in solution.method
    assert solution["lives"].estimate == exactly(math.exp(-1), 1e-8)
    assert solution["life"].estimate == exactly(1000 * -math.expm1(-1), 1e-8)


DECAY = """
    param r = 0.1
    state n = 2
    event decay clocks n rate 1 { n -= 1 }
    stop when n == 0
    measure length = final(now)
    measure affine = final(3 + 2 * now + n)
    measure area = integral(n)
    measure decays = exp(-r) * count(decay) / 2
"""


def test_totals_at_absorption():
    assert solved(DECAY) == exactly({"length": 1.5, "affine": 6, "area": 2, "decays": math.exp(-0.1)})


def test_whichever_comes_first():
    gone = -math.expm1(-1)
    length = 2 * gone + math.expm1(-2) / 2
    expected = {"length": length, "affine": 3 + 2 * length + 2 * (1 - gone), "area": 2 * gone}
    assert solved(DECAY, until=1) == exactly(expected | {"decays": math.exp(-0.1) * gone})
    assert sojourn.solve(sojourn.parse(DECAY), until=1).stop_probability == exactly(gone**2)


@pytest.mark.parametrize(
    "formula",
    [
        "average(n)",
        "throughput(decay)",
        "integral(n) / final(now)",
        "final(now * now)",
        "final(now > 3)",
        "final(n * now)",
        "final(now if n == 0 else 0)",
        "count(decay) * integral(n)",
        "integral(n) ** 2",
        "max(integral(n), 1)",
        "integral(n) > 2",
        "1 if integral(n) else 0",
        "maximum(n)",
        "mean(wait(n))",
    ],
)
def test_what_is_not_linear_is_null_and_the_rest_is_given(formula):
    solution = sojourn.solve(sojourn.parse(DECAY), measures={"other": formula})
    assert solution["other"].estimate is None and solution["other"].reason
    assert solution["length"].estimate == exactly(1.5)


def test_with_a_horizon_alone_now_is_a_constant():
    found = solved(SWITCH, until=2, measures={"a": "final(on * now * now)", "b": "integral(on) / final(now)"})
    assert (found["a"], found["b"]) == exactly((4 * found["end"], found["share"]))


def test_a_run_stops_in_a_vanishing_state():
    found = solved("""
        state n = 0
        event kick when n == 0 rate 4 { n = 1 }
        event climb when n > 0 immediate { n += 1 }
        stop when n == 3
        measure end = final(n)
        measure climbs = count(climb)
        measure length = final(now)
    """)
    assert found == exactly({"end": 3, "climbs": 2, "length": 0.25})


def test_a_run_that_stops_at_once():
    assert solved(DECAY, stop_when="n == 2") == {"length": 0, "affine": 5, "area": 0, "decays": 0}


def test_stopping_on_a_count():
    assert solved(SWITCH, stop_when="count(halt) == 3", measures={"length": "final(now)"})["length"] == exactly(4.5)


def test_time_runs_on_in_a_dead_state():
    solution = sojourn.solve(sojourn.parse(DECAY), until=50, stop_when="n == 5")
    assert solution["length"].estimate == exactly(50) and "nothing can fire" in solution.warnings[0]


def test_absorption_that_is_not_certain():
    solution = sojourn.solve(
        sojourn.parse("""
        state x = 0
        event win when x == 0 rate 1 { x = 1 }
        event lose when x == 0 rate 3 { x = 2 }
        stop when x == 1
        measure length = final(now)
    """)
    )
    assert solution["length"].estimate is None and solution.stop_probability == exactly(0.25)
    assert "not certain" in solution.warnings[0] and "x = 2" in solution.warnings[0]


def test_a_rare_failure_takes_its_time():
    time = total = 0.0
    for _ in range(31):
        time = (1 + 400 * time) / 4
        total += time
    solution = sojourn.solve(
        sojourn.parse("""
        state broken = 0
        event fail rate 4 { broken += 1 }
        event mend when broken > 0 rate 400 { broken -= 1 }
        stop when broken > 30
        measure length = final(now)
    """)
    )
    assert solution["length"].estimate == exactly(total)
