import math
from fractions import Fraction

import numpy as np
import pytest
from pytest import approx

import sojourn
from sojourn.analysis.markov import stationary
from sojourn.analysis.markov.log import SolverLog, UnsolvedError
from sojourn.analysis.markov.rates import Rates
from tests.analysis.exact import EXPECTED, exactly, example, solved


def test_kanban():
    solution = sojourn.solve(example("kanban.pn"))
    assert solution.states == 4600
    for name, value in EXPECTED["kanban.pn"]["measures"].items():
        assert solution[name].estimate == approx(value, rel=1e-5)
    assert sojourn.solve(example("kanban.pn"), params={"cards": 1})["output"].estimate == exactly(0.0925846346333826)


def test_iteration_agrees_with_elimination(monkeypatch):
    iterated = sojourn.solve(example("kanban.pn"), params={"cards": 1})
    monkeypatch.setattr(stationary, "plan_as_numbered", lambda chain, most: None)
    other = sojourn.solve(example("kanban.pn"), params={"cards": 1})
    assert (iterated.method, other.method) == ("elimination", "Gauss-Seidel")
    assert [other[name].estimate for name in other] == exactly([iterated[name].estimate for name in iterated], 1e-9)


@pytest.mark.parametrize("direct", [True, False])
def test_a_cycle_is_periodic_and_runs_against_the_sweep(monkeypatch, direct):
    if not direct:
        monkeypatch.setattr(stationary, "plan_as_numbered", lambda chain, most: None)
    rates = np.arange(1.0, 8.0)
    chain = Rates(np.arange(8), ((np.arange(7) - 1) % 7).astype(np.int32), rates)
    assert stationary.stationary(chain, SolverLog()) == exactly((1 / rates) / (1 / rates).sum(), 1e-9)


def test_self_loops_count_as_firings():
    found = solved("""
        state up = true
        event fail when up rate 1 { up = false }
        event mend when not up rate 3 { up = true }
        event poll when up rate 8 { }
        measure polls = throughput(poll)
        measure share = count(fail) / count(poll)
    """)
    assert found == exactly({"polls": 6, "share": 1 / 8})


def test_a_loop_of_immediate_events_from_a_vanishing_start():
    found = solved("""
        place A = 1
        place B
        place Rest
        transition there immediate { A -> B }
        transition spin immediate weight 2 { B -> B }
        transition back immediate weight 3 { B -> A }
        transition leave immediate weight 1 { B -> Rest }
        transition wake rate 5 { Rest -> A }
        measure theres = throughput(there)
        measure spins = throughput(spin)
        measure backs = throughput(back)
        measure in_b = average(B)
        measure stay_b = mean(wait(B))
        measure stay = mean(wait(Rest))
    """)
    assert found == exactly({"theres": 20, "spins": 10, "backs": 15, "in_b": 0, "stay_b": 0, "stay": 0.2})


def test_weight_0_goes_before_priority():
    found = solved("""
        state x = 0
        event void when x == 0 immediate priority 3 weight 0 { x = 1 }
        event high when x == 0 immediate priority 2 { x = 2 }
        event low when x == 0 immediate priority 1 weight 100 { x = 3 }
        measure level = average(x)
    """)
    assert found == {"level": 2}


def test_a_timeless_trap_names_its_events():
    with pytest.raises(sojourn.RunError, match="timeless trap.*loop of ping, pong$|ping, pong\n"):
        solved("""
            state x = 0
            event enter when x == 0 rate 1 { x = 1 }
            event ping when x == 1 immediate { x = 2 }
            event pong when x == 2 immediate { x = 1 }
        """)


def test_each_closed_class_gets_its_own_ratio():
    solution = sojourn.solve(
        sojourn.parse("""
        state kind = 0
        state passing = false
        event settle when kind == 0 rate 1 { choose { 0.25: { kind = 1 } else: { kind = 2 } } }
        event tick when kind > 0 rate kind * kind { passing = true }
        event tock when passing immediate { passing = false }
        measure ticks = throughput(tock)
        measure gap = 1 / throughput(tock)
        measure odd = 1 / average(kind - 1)
    """)
    )
    assert solution.closed_classes == 2 and "reducible" in solution.warnings[0]
    assert solution["ticks"].estimate == exactly(0.25 + 0.75 * 4)
    assert solution["gap"].estimate == exactly(1 / (0.25 + 0.75 * 4))
    assert solution["odd"].estimate == exactly(1 / 0.75)


def test_tokens_that_are_stuck_in_one_closed_class_have_no_wait():
    model = sojourn.parse("""
        state kind = 0
        state n = 1
        event settle when kind == 0 rate 1 { kind = uniform_int(low = 1, high = 3) }
        event come when n == 0 rate 1 { n = 1 }
        event go when n == 1 and 0 < kind < 3 rate kind { n = 0 }
        measure stay = mean(wait(n))
    """)
    # Stays of mean 1 end at a rate of 1/2, and stays of mean 1/2 at a rate of 2/3.
    assert sojourn.solve(model)["stay"].estimate == exactly((1 / 2 + 1 / 3) / (1 / 2 + 2 / 3))


def test_draws_of_finite_range_are_branches():
    found = solved("""
        state a = 0
        state b = 0
        state c = 0.0
        state d = false
        state e = 0
        state fixed = uniform_int(low = -2, high = 5)
        event roll rate 1 {
            a = binomial(n = 3, p = 0.3)
            b = uniform_int(low = -1, high = 1) + a
            c = discrete(values = [0.5, 9, 2], probs = [0.2, 0, 0.8])
            d = bernoulli(p = 0.1)
            e = empirical(values = [1, 1, 4])
        }
        measure square = average(a * a)
        measure both = average(a * b)
        measure real = average(c)
        measure coin = average(d)
        measure listed = average(e)
        measure first = average(fixed)
    """)
    assert found == exactly({"square": 1.44, "both": 1.44, "real": 1.7, "coin": 0.1, "listed": 2, "first": 1.5}, 1e-9)


def test_series_and_stamps():
    solution = sojourn.solve(
        sojourn.parse("""
        queue line
        state last = 0.0
        series seen
        series stay
        event arrive when len(line) < 2 rate 1 { observe(seen, len(line)); push(line, now); last = now }
        event depart when len(line) > 0 rate 2 { observe(stay, now - pop(line)) }
        measure found = mean(seen)
        measure empty = mean(seen == 0)
        measure little = mean(wait(line))
        measure stamped = mean(stay)
        measure stamp = average(last)
        measure late = mean(wait(line) > 1)
        measure median = quantile(seen, 0.5)
        measure total = count(arrive)
        measure end = final(len(line))
    """)
    )
    assert solution.states == 3
    assert [solution[name].estimate for name in ("found", "empty", "little")] == exactly([1 / 3, 2 / 3, 2 / 3])
    reasons = {"stamped": "`now`", "stamp": "'last'", "late": "Little", "median": "quantile"}
    for name, word in (reasons | {"total": "horizon", "end": "horizon"}).items():
        assert solution[name].estimate is None and word in solution[name].reason


def test_littles_law_counts_net_change_and_only_tokens_that_leave():
    found = solved("""
        place P[2] = [3, 7]
        place Empty
        transition drain rate 2 { 3 * P[0] -> P[0] + Empty }
        transition fill rate 0.5 { Empty -> 2 * P[0] }
        measure one = mean(wait(P[0]))
        measure never = mean(wait(P[1]))
        measure both = mean(wait(P))
    """)
    stay = (3 * 0.2 + 0.8) / (2 * 0.4)
    assert found == {"one": exactly(stay), "never": None, "both": exactly(stay)}


def test_tiny_probabilities_keep_their_digits():
    found = solved("""
        state n = 0
        event fail when n < 12 rate 1e-8 { n += 1 }
        event mend when n > 0 rate 1 { n -= 1 }
        measure down = average(n == 12)
    """)
    assert found["down"] == exactly(1e-96 * (1 - 1e-8))


def test_two_wells_behind_a_barrier_that_no_real_can_hold():
    found = solved("""
        state n = 0
        event up when n < 2000 rate 1 if n < 1000 else 10 { n += 1 }
        event down when n > 0 rate 10 if n <= 1000 else (3 if n == 1500 else 1) { n -= 1 }
        measure right = average(n > 1000)
    """)
    assert found["right"] == exactly(0.25, 1e-9)


TWO_SPEEDS = """
    param size = 7
    param slow = 1e-8
    state n[4] = 0
    state mode = 0
    event up[i in range(4)] when n[i] < size rate 1 { n[i] += 1 }
    event down[i in range(4)] when n[i] > 0 rate 2 { n[i] -= 1 }
    event on when mode == 0 and n[0] == 0 rate slow { mode = 1 }
    event off when mode == 1 and n[0] == 0 rate 3 * slow { mode = 0 }
    measure on_share = average(mode)
    measure empty = average(n[1] == 0)
"""


@pytest.mark.parametrize("slow", [1e-8, 1e-18])
def test_a_large_nearly_decomposable_chain(slow):
    solution = sojourn.solve(sojourn.parse(TWO_SPEEDS), params={"slow": slow})
    assert solution.method == "aggregation"
    assert solution["on_share"].estimate == exactly(0.25, 1e-8)
    assert solution["empty"].estimate == exactly(float(Fraction(128, 255)), 1e-8)


def test_an_unconverged_vector_is_never_an_answer(monkeypatch):
    monkeypatch.setattr(stationary.Iteration, "aggregate", lambda self, solver: False)
    monkeypatch.setattr(stationary, "plan_as_numbered", lambda chain, most: None)
    monkeypatch.setattr(stationary, "plan_by_degree", lambda chain, most: None)
    monkeypatch.setattr(stationary, "_MOST_ROUNDS", 100)
    with pytest.raises(sojourn.NotApplicableError, match="mixes too slowly"):
        sojourn.solve(sojourn.parse(TWO_SPEEDS), params={"slow": 1e-18, "size": 2})


def test_the_residual_is_checked(monkeypatch):
    monkeypatch.setattr(stationary, "_by_best_method", lambda *_: ("guessing", np.array([0.5, 0.5])))
    with pytest.raises(UnsolvedError, match="residual"):
        stationary.stationary(Rates(np.arange(3), np.array([1, 0], np.int32), np.array([1.0, 2.0])), SolverLog())


def test_a_slow_grid_is_eliminated_in_a_good_order():
    solution = sojourn.solve(
        sojourn.parse("""
        state n[2] = 0
        event up[i in range(2)] when n[i] < 170 rate 1 { n[i] += 1 }
        event down[i in range(2)] when n[i] > 0 rate 1 { n[i] -= 1 }
        measure spread = average((n[0] - 85) ** 2)
    """)
    )
    assert solution["spread"].estimate == exactly(math.fsum((k - 85) ** 2 for k in range(171)) / 171, 1e-8)
