"""Rates that read `now`: the derived bounds hold, and the firings have the law of a non-homogeneous Poisson process."""

import math
import random

import numpy as np
import pytest
from scipy import integrate, stats

from sojourn.errors import RunError
from sojourn.runtime import layout
from sojourn.runtime.frames import call_routine, new_frame
from tests.runtime.scenarios import assert_mean, model, on_exact_executors, rows, sample

LISTS = "param r = [0.1, 10] | state k = 1 | state x = [3, 0, 7] | let at(xs, j) = xs[j] | "
INTEGRALS = {  # From 0 to 10.
    "5 + 3 * sin(2 * pi * now / 12)": 50 + 9 / math.pi,
    "r[floor(now) % 2]": 50.5,
    "x[floor(now) % 3] * k": 33,
    "now ** 2 / 10": 100 / 3,
    "exp(now / 3)": 3 * math.expm1(10 / 3),
    "4 / (1 + now)": 4 * math.log(11),
    "20 if 3 < now % 5 <= 3.5 else 0": 20,
    "max(0, 6 - abs(now - 4))": 34,
    "sqrt(now)": 2 / 3 * 10**1.5,
    "now - floor(now)": 5,
    "1e5 * exp(-((now - 7) * 1e4) ** 2)": 10 * math.sqrt(math.pi),
    "sum(cos(j * pi * now) ** 2 for j in range(1, 4))": 15,
    "at([now, 1], now > 2)": 10,
}


@on_exact_executors
@pytest.mark.parametrize(("rate", "mean"), INTEGRALS.items())
def test_the_count_is_poisson_with_the_integral_of_the_rate(rate, mean, executor):
    counts = sample(f"{LISTS}event a rate {rate} {{}} | measure n = count(a)", executor, 200_000 // int(mean))["n"]
    assert_mean(counts, mean)
    assert_mean((counts - mean) ** 2, mean)


@on_exact_executors
def test_a_hazard_that_grows_gives_a_weibull_life(executor):
    text = "event a rate 3 * now ** 2 {} | stop when count(a) | measure life = final(now)"
    lives = sample(text, executor, 30_000, until=math.inf)["life"]
    assert stats.kstest(lives, stats.weibull_min(3).cdf).pvalue > 1e-4


@on_exact_executors
@pytest.mark.parametrize("clauses", ["rate n * now / 2", "clocks n rate now / 2", "when n speed n / 2 rate now"])
def test_the_rate_follows_the_state_too(clauses, executor):
    """A Yule process, whose mean is e to the integral of each member's rate."""
    found = sample(f"state n = 1 | event a {clauses} {{ n += 1 }} | measure n = final(n)", executor, 60_000, until=2.0)
    assert_mean(found["n"], math.e)


@on_exact_executors
def test_other_events_and_schedules_move_the_bound(executor):
    text = (
        "state k = 0 | schedule s = [1, 10] every 1 repeat | event up after 0.5 { k += 1 }"
        " | event a[i in range(2)] rate i * k * s * now {} | measure n = count(a)"
    )
    mean = 1 * 0.375 + 10 * (2 * 0.625 + 3 * 0.875)
    assert_mean(sample(text, executor, 10_000, until=2.0)["n"], mean)


def test_the_tick_executor_only_delays_each_firing_to_the_end_of_its_step():
    text = (
        "series t | event a rate 6 * now { observe(t, now) } | measure n = count(a) | measure sum = count(a) * mean(t)"
    )
    found = sample(text, "tick", 10_000, until=2.0)
    assert_mean(found["n"], 12)
    assert_mean(np.nan_to_num(found["sum"]), sum(3 * (2 * k - 1) * k * 0.05**3 for k in range(1, 41)))


def test_a_rate_that_dies_out_ends_a_run_without_a_horizon():
    found = rows("event a rate max(0, 4 - now) {}", runs=20_000, until=math.inf)
    assert (found[:, layout.ENDING] == layout.DEAD).all()
    assert_mean(found[:, layout.FIRINGS], 8)


def test_a_rate_need_have_no_value_past_the_horizon():
    text = "event a rate sqrt(10 - now) {} | measure n = count(a)"
    assert_mean(sample(text, runs=5000)["n"], integrate.quad(math.sqrt, 0, 10)[0])


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("1 / abs(5 - now)", "the rate of a has no bound at time 5|division by zero"),
        ("5 - now", "the rate is -"),
        ("r[floor(now)]", "index 2 is out of range"),
        ("at([0, 0], floor(now))", "index 2 is out of range"),
    ],
)
def test_a_rate_without_a_bound_or_a_value_is_an_error(rate, message):
    with pytest.raises(RunError, match=message):
        rows(f"{LISTS}event a rate {rate} {{}}")


def expression(draw, depth):
    if depth == 0:
        return draw.choice(["now", "now", "now", "(now - 3)", "2", "-0.7", "k", "i"])
    forms = (
        *("({} + {})", "({} - {})", "({} * {})", "({} / {})", "({} // {})", "({} % {})", "(abs({}) ** sin({}))"),
        *("({} ** 2)", "({} ** 3)", "(2 ** sin({}))", "(-{})", "min({}, {})", "max({}, {})", "abs({})", "floor({})"),
        *("ceil({})", "sin({})", "cos({})", "sqrt(abs({}))", "log(1 + abs({}))", "exp(cos({}))", "(floor({}) % -3)"),
        *("({} if {} < {} else {})", "({} >= {})", "(floor({}) == 2)", "(floor({}) != {})", "(not {} > 1)"),
        *("({} and {})", "({} or {})", "x[floor({}) % 3]", "r[{} > 1]", "at([{}, {}], floor({}) % 2)"),
        *("max(j * {} for j in range(3))", "sum({} - j for j in range(k + 1))", "any({} > j for j in range(2))"),
    )
    return draw.choice(forms).format(*(expression(draw, draw.randrange(depth)) for _ in range(4)))


def test_the_bounds_of_generated_rates_hold():
    draw = random.Random(1)
    rates = [f"max(0, 9 {draw.choice('+-')} {expression(draw, 4)})" for _ in range(120)]
    rates = [rate for rate in rates if "now" in rate]
    events = [f"event e{number}[i in range(1, 3)] rate {rate} + 0 * now {{}}" for number, rate in enumerate(rates)]
    automaton = model(LISTS + " | ".join(events)).automaton
    frame, held = new_frame(automaton), 0

    def value(routine, now):
        frame.now, frame.fault = now, 0
        found = call_routine(frame, routine)
        return math.nan if frame.fault else found

    for number, (rate, bound) in enumerate(zip(automaton.events["delay"], automaton.thinnings["bound"], strict=True)):
        for _ in range(8):
            start = draw.choice([draw.uniform(0, 8), draw.randrange(8)])
            frame.window_end = end = start + draw.choice([0.01, 0.3, 1, 5])
            ceiling = value(int(bound), start)
            floor = math.nan if math.isnan(ceiling) else frame.window_floor
            found = np.array([value(int(rate), now) for now in np.linspace(start, end, 12, endpoint=False)])
            assert not any((found > ceiling * (1 + 1e-9)) | (found < floor * (1 - 1e-9))), (rates[number // 2], start)
            held += all(found <= ceiling)
    assert held > 0.8 * 8 * len(automaton.events)
