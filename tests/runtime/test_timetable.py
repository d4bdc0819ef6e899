"""Schedules, listed times and restarts: paths worked out by hand, and laws from theory."""

import math

import numpy as np
import pytest

from sojourn.runtime import layout
from tests.runtime.scenarios import assert_mean, log, measured, on_every_executor, on_exact_executors, rows, sample

JOBS = "place Jobs = 3 | schedule staff = [2, 1] from [0, 3] | "
PATHS = {
    "steps follow each other, and the last holds": (
        "schedule gap = [1, 2, 4] every 2 | event a after gap {}",
        "1 a, 2 a, 4 a, 8 a",
    ),
    "uneven steps repeat": (
        "schedule open = [false, true, false] from [0, 1, 2.5] repeat 4 | event a when open after 1 {}",
        "2 a, 6 a, 10 a",
    ),
    "values may be rows": (
        "schedule go = [[1, 0], [0, 1]] every 3 repeat | event a[k in range(2)] when go[k] after 2 {}",
        "2 a[0], 5 a[1], 8 a[0]",
    ),
    "a change wakes an immediate event": (
        "state n = 0 | schedule s = [0, 2, 3] every 0.1 | event a when n < s immediate { n += 1 }",
        "0.1 a, 0.1 a, 0.2 a",
    ),
    "schedules that change together are one change": (
        "schedule p = [0, 0, 0, 1] every 0.1 | schedule q = [1, 0] every 0.3 | event a when p + q == 1 after 6 {}",
        "6 a",
    ),
    "work that is due at a change finishes": (
        "schedule open = [true, false] every 2 | event a when open after 1 {}",
        "1 a, 2 a",
    ),
    "but another event can still cut it off": (
        "state n = 1 | schedule s = [1, 0] every 2 | event a when n and s after 2 {}"
        " | event b when n and not s immediate { n = 0 }",
        "2 b",
    ),
    "it does not take more than is there": (
        "place P = 1 | schedule batch = [1, 2] every 2 | transition a after 2 { batch * P -> }",
        "",
    ),
    "a change resamples": ("schedule s = [0, 1] every 2 | event a after 3 memory resample {}", "5 a, 8 a"),
    "a change alters a speed": ("schedule v = [1, 0, 2] every 1 | event a after 5 speed v {}", "4 a, 6.5 a, 9 a"),
    "falling servers lose work": (JOBS + "transition a servers staff after 4 { Jobs -> }", "4 a, 8 a"),
    "or resume it": (JOBS + "transition a servers staff after 4 memory age { Jobs -> }", "4 a, 5 a, 9 a"),
    "or finish it first": (
        JOBS + "place Busy | transition s when Busy < staff immediate { Jobs -> Busy }"
        " | transition a servers infinite after 4 { Busy -> }",
        "0 s, 0 s, 4 a, 4 a, 4 s, 8 a",
    ),
    "times may be unsorted, equal, 0 and the horizon": (
        "event a times [3, 0, 10, 3, 11, 0.5] {}",
        "0 a, 0.5 a, 3 a, 3 a, 10 a",
    ),
    "a guard may read the index": ("event a when index % 2 times [1, 1, 1, 1, 2, 3] {}", "1 a, 1 a, 3 a"),
    "a time waits for all else at its instant": (
        "state on = false | event a when on priority 9 times [1, 2, 3] { on = false } | event b after 2 { on = true }"
        " | stop at 3",
        "2 b, 2 a",
    ),
    "a schedule changes before a time": ("schedule s = [0, 1, 0] every 1 | event a when s times [1, 2] {}", "1 a"),
    "members have their own times": (
        "param t = [[2, 1], [], [1.5]] | event a[i in range(3)] times t[i] {}",
        "1 a[0], 1.5 a[2], 2 a[0]",
    ),
    "times may be worked out": ("event a[i in range(2)] times [i, i + 2.5] {}", "0 a[0], 1 a[1], 2.5 a[0], 3.5 a[1]"),
    "times tie with delays": (
        "state n = 0 | event a when n < 3 after 0.1 priority 2 { n += 1 } | event b times [0.3] {}",
        "0.1 a, 0.2 a, 0.3 a, 0.3 b",
    ),
    "a restart draws afresh": ("event a after 3 {} | event b times [2, 4] { restart a }", "2 b, 4 b, 7 a, 10 a"),
    "a restart drops what was kept": (
        "schedule s = [1, 0, 1] every 2 | event a when s after 5 memory age {} | event b times [3] { restart a }",
        "3 b, 9 a",
    ),
    "a restart drops a clock that is due": (
        "event a after 4 {} | event b times [4] priority 2 { restart a; restart a }",
        "4 b, 8 a",
    ),
    "one member restarts": (
        "state k = 1 | event a[i in range(2)] after 6 + i {} | event b times [1] { restart a[k] }",
        "1 b, 6 a[0], 8 a[1]",
    ),
    "a family restarts": (
        "event a[i in range(2)] after 6 + i {} | event b times [1] { restart a }",
        "1 b, 7 a[0], 8 a[1]",
    ),
    "an event restarts its other clocks": ("event a clocks 3 after 4 { restart a }", "4 a, 8 a"),
    "a transition's condition sees the marking before": (
        "place P | transition a after 5 { -> P } | transition b times [1, 2] { -> P; if P == 0 { restart a } }",
        "1 b, 2 b, 6 a",
    ),
}


@on_every_executor
@pytest.mark.parametrize(("text", "firings"), PATHS.values(), ids=PATHS)
def test_the_path(text, firings, executor):
    assert log(text, executor) == firings


@on_every_executor
def test_equal_times_fire_in_list_order(executor):
    text = "state digits = 0 | event a times [2, 1, 0.1 + 0.2, 1, 0.3] { digits = 10 * digits + index + 1 }"
    assert measured(text + " | measure order = final(digits)", executor) == {"order": 35241}


def test_a_computed_index_does_not_hide_the_position_in_the_list():
    text = "place P[2] | place Q = 1 | place R | transition a times [1, 2, 3] { -> P[Q] + (index + 0 * Q) * R }"
    assert measured(text + " | measure r = final(R)") == {"r": 3}


@on_every_executor
def test_measures_follow_a_schedule_and_count_no_firing(executor):
    text = "schedule s = [1, 4.5] from [0, 1] repeat 4 | measure a = integral(s) | measure f = final(s)"
    found = sample(text, executor, runs=2, until=9.0)
    assert found["a"] == pytest.approx([30, 30]) and found["f"].tolist() == [4.5, 4.5]
    assert rows(text, executor)[0, layout.FIRINGS] == 0


@on_every_executor
def test_a_change_can_stop_the_run_before_what_is_due(executor):
    text = (
        "schedule s = [0, 1] every 3 | event a after 1 {} | stop when s | measure t = final(now) | measure n = count(a)"
    )
    assert measured(text, executor, until=math.inf) == pytest.approx({"t": 3, "n": 2})


def test_a_change_stops_a_run_with_flows():
    text = "state x = 0.0 | flow x drift s + 1 | schedule s = [0, 1, 2] every 1.01 | stop when s == 2"
    assert measured(text + " | measure x = final(x)", "tick") == pytest.approx({"x": 3.03})


@on_every_executor
def test_a_run_is_dead_only_after_a_whole_idle_period(executor):
    text = "state n = 2 | schedule s = [0, 0, 1] every 1 repeat | event a when s and n after 1 { n -= 1 }"
    row = rows(text, executor, until=math.inf)[0]
    assert (row[layout.FIRINGS], row[layout.ENDING]) == (2, layout.DEAD)
    assert rows(text, executor, until=5.5)[0, layout.ABSORBED] == 0


@on_exact_executors
@pytest.mark.parametrize("times", [[0.3, 0.9, 0.9, 1.5], [1.1, 5.2, 5.2, 13.4, 13.4]])
def test_a_delay_to_a_time_that_has_just_come_is_0(times, executor):
    text = f"param t = {times} | state k = 0 | event a when k < len(t) after t[k] - now {{ k += 1 }}"
    assert measured(text + " | measure n = count(a)", executor, until=20.0) == {"n": len(times)}


@on_exact_executors
def test_a_scheduled_rate_gives_a_poisson_count(executor):
    text = "schedule r = [0.1, 0, 6] from [0, 1, 2.5] repeat 3 | event a rate r {} | measure n = count(a)"
    counts, mean = sample(text, executor, 20_000, until=6.75)["n"], 2 * 3.1 + 0.075
    assert_mean(counts, mean)
    assert_mean((counts - mean) ** 2, mean)


@on_exact_executors
def test_a_timeout_that_every_message_restarts(executor):
    """The wait for a gap of 1 in a Poisson stream of rate 2."""
    text = "event m rate 2 { restart t } | event t after 1 {} | stop when count(t) | measure at = final(now)"
    assert_mean(sample(text, executor, 60_000, until=math.inf)["at"], np.expm1(2) / 2)
