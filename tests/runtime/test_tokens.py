"""The rules for individual tokens, on models whose every firing can be worked out by hand."""

import numpy as np
import pytest

from sojourn.errors import RunError
from sojourn.runtime.executors import EventExecutor
from sojourn.runtime.runs import Run, Span
from sojourn.runtime.tokens.records import HEADER
from tests.runtime.scenarios import assert_mean, log, measured, model, on_every_executor, sample

JOBS = "param work = [3, 1, 2] | attribute w = 0 | "
THREE = JOBS + "place P = 3 {} with (w = work[index]) | "
SERVE = "transition t servers 1 after c.w { P(c) -> }"
EACH = "transition t servers infinite after c.w { P(c) -> }"
URGENT = (
    "attribute k = 1 | place P = 1 order by k | transition come times [1] { -> P(k = 0) } | "
    "transition t servers 1 memory {} after 2 + c.k {{ P(c) -> }}"
).replace("{ -> P(k = 0) }", "{{ -> P(k = 0) }}")

FIRINGS = {
    "fifo": (THREE.format("") + SERVE, "3 t, 4 t, 6 t"),
    "lifo": (THREE.format("order lifo") + SERVE, "2 t, 3 t, 6 t"),
    "by key": (THREE.format("order by w") + SERVE, "1 t, 3 t, 6 t"),
    "a clock each": (THREE.format("") + EACH, "1 t, 2 t, 3 t"),
    "two servers": (THREE.format("") + SERVE.replace("1", "2"), "1 t, 3 t, 3 t"),
    "a filter": (THREE.format("") + SERVE.replace("servers", "when c.w < 3 servers"), "1 t, 3 t"),
    "shared speed": (THREE.format("") + EACH.replace("after", "speed 1 / P after"), "3 t, 5 t, 6 t"),
    "own speed": (THREE.format("") + EACH.replace("after", "speed c.w after"), "1 t, 1 t, 1 t"),
    "own and shared speed": (THREE.format("") + EACH.replace("after", "speed c.w / P after"), "3 t, 3 t, 3 t"),
    "an input arc limits": (THREE.format("") + "place S = 1 | " + EACH.replace("->", "+ S -> S"), "3 t, 4 t, 6 t"),
    "an input arc by token": (
        THREE.format("") + "place S[2] = 1 | " + EACH.replace("->", "+ S[c.w % 2] -> S[c.w % 2]"),
        "2 t, 3 t, 4 t",
    ),
    "a key in the state": (
        THREE.format("") + "place N = 1 | transition t when c.w == N servers 1 after 1 { P(c) -> N }",
        "1 t, 2 t, 3 t",
    ),
    "pushed back": (URGENT.format("enabling"), "1 come, 3 t, 6 t"),
    "resumed": (URGENT.format("age"), "1 come, 3 t, 5 t"),
    "a kept clock follows its token": (
        "place P = 1 | place Q | transition t servers 1 memory age after 3 { P(c) -> } | "
        "transition out times [1] { P(c) -> Q(c) } | transition back servers 1 after 4 { Q(c) -> P(c) }",
        "1 out, 5 back, 7 t",
    ),
    "a new stay cuts off": (
        "place P = 1 | transition t servers 1 after 3 { P(c) -> } | transition again times [2] { P(c) -> P(c) }",
        "2 again, 5 t",
    ),
    "reading does not": (
        "place P = 1 | transition t servers 1 after 3 { P(c) -> } | transition look times [2] { read P(c) }",
        "2 look, 3 t",
    ),
    "restart": (THREE.format("") + EACH + " | transition r times [1.5] { restart t }", "1 t, 1.5 r, 3.5 t, 4.5 t"),
    "restart drops kept clocks": (
        URGENT.format("age") + " | transition r times [2] { restart t }",
        "1 come, 2 r, 4 t, 7 t",
    ),
    "servers by a schedule": (
        "schedule staff = [2, 1] from [0, 0.5] | " + THREE.format("") + SERVE.replace("1", "staff memory age"),
        "3 t, 3.5 t, 5.5 t",
    ),
    "work that is due at a change finishes": (
        "schedule staff = [2, 0] from [0, 1] | " + THREE.format("") + SERVE.replace("1", "staff"),
        "1 t",
    ),
    "listed arrivals": (
        JOBS + "tokens p | event come times [0, 0.5, 5] { put(p, w = work[index]) } | "
        "event t for c in p clocks 1 after c.w { remove(c) }",
        "0 come, 0.5 come, 3 t, 4 t, 5 come, 7 t",
    ),
    "a join": (
        THREE.format("") + "place A | place B | place C | transition f immediate { P(c) -> A(c) + C(c) } | "
        "transition t servers infinite after c.w { C(c) -> B(c) } | "
        "transition j when a.id == b.id and a.w > 1 immediate { A(a) + B(b) -> }",
        "0 f, 0 f, 0 f, 1 t, 2 t, 2 j, 3 t, 3 j",
    ),
    "a name that is a parameter too": ("param c = 3 | " + THREE.format("") + SERVE.replace("1", "c"), "1 t, 2 t, 3 t"),
    "a formula of a token": (
        THREE.format("") + "let half(x) = x.w / 2 | " + EACH.replace("c.w", "half(c)"),
        "0.5 t, 1 t, 1.5 t",
    ),
}


@on_every_executor
@pytest.mark.parametrize("name", FIRINGS)
def test_firings(name, executor):
    text, expected = FIRINGS[name]
    assert log(text, executor) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (THREE.format("order lifo") + SERVE + " | measure x = mean(wait(P))", 11 / 3),
        ("place P = 1 with (entered = -2) | transition t servers 1 after 1 { P(c) -> } | measure x = mean(wait(P))", 3),
        (
            THREE.format("")
            + "series s | "
            + SERVE.replace("}", "; observe(s, c.started) }")
            + " | measure x = mean(s)",
            7 / 3,
        ),
        (  # A copy has the attributes from before the firing, and a batch sees the marking from before it.
            "attribute w = 1 | place P = 1 | place Q | transition t immediate { P(c) -> Q(c, w = 10) + Q(c) + "
            "2 * Q(w = 100 * (P + Q)) } | measure x = final(sum(t.w for t in Q))",
            211,
        ),
        (  # The plain arc takes another token than the named one.
            THREE.format("") + "transition t when P == 3 immediate { P(c) + P -> P(c) } | "
            "measure x = final(10 * first(P).w + sum(t.w for t in P))",
            25,
        ),
        (
            JOBS
            + "tokens p = 3 with (w = work[index]) | event e times [1] { for c in p { move(c, p, w = 2 * c.w) } } | "
            "measure x = final(sum(t.w for t in p))",
            12,
        ),
    ],
)
def test_values(text, expected):
    assert measured(text) == {"x": pytest.approx(expected)}


def test_a_long_place_keeps_its_order():
    """Thousands of tokens come and go in the middle of a place, and so of its B+ tree."""
    text = (
        "attribute key = 0.0 | tokens p = 3000 order by key with (key = uniform(low = 0, high = 1)) | state bad = 0 | "
        "event stir for c in p after uniform(low = 0, high = 2) { move(c, p, key = uniform(low = 0, high = 1)) } | "
        "event drop for c in p rate 0.7 { remove(c) } | "
        "event look after 0.25 { let last = 0.0; let seen = 0; "
        "for c in p { bad += c.key < last; last = c.key; seen += 1 }; bad += seen != len(p) } | "
        "measure bad = final(bad) | measure drops = count(drop) | measure stirs = count(stir)"
    )
    found = measured(text, until=30.0)
    assert (found["bad"], found["drops"]) == (0, 3000)
    assert found["stirs"] > 3000


def test_a_random_order_is_even():
    text = (
        "attribute k = 0 | tokens p = 50 order random with (k = index) | event e times [1] { } | "
        "measure head = final(first(p).k) | measure ends = final(first(p).k == 0 or first(p).k == 49)"
    )
    found = sample(text, runs=4000)
    assert_mean(found["head"], 24.5)
    assert_mean(found["ends"], 0.04)


def test_memory_follows_the_live_tokens():
    text = (
        "place N | place A | place B | place C | transition come rate 20 { -> N } | "
        "transition f immediate { N(c) -> A(c) + C(c) } | "
        "transition t servers infinite after uniform(low = 0, high = 10) { C(c) -> B(c) } | "
        "transition j when a.id == b.id immediate { A(a) + B(b) -> }"
    )
    run, words = Run(EventExecutor(model(text).automaton), seed=1), []
    for firings in (50_000, 1_000_000):
        run.advance(Span(firings=firings))
        words.append(run.frame.view("token_memory", HEADER + 1)[HEADER])
    assert words[1] < 1.3 * words[0]


def test_the_specialised_kernel_gives_the_same_bits():
    text = (
        "attribute k = 0 | place A order random | place B order by k | place C | series s | "
        "transition come rate 3 { -> C(k = uniform_int(low = 0, high = 2)) } | "
        "transition f servers infinite rate 1 + c.k { C(c) -> A(c) + B(c) } | "
        "transition j when a.id == b.id servers 4 speed 1 / A ** 0.1 memory age after 1 "
        "{ B(a) + A(b) -> ; observe(s, now - a.started) } | measure x = mean(s) + mean(wait(A) > 1)"
    )
    general, special = (Run(EventExecutor(model(text).automaton), seed=3) for _ in range(2))
    general.executor.specialiser = None
    assert special.specialise()
    rows = [np.vstack([part.rows for part in run.replications(0, 5, Span(100.0))]) for run in (general, special)]
    assert len(np.unique(rows[0], axis=0)) == 5
    assert np.array_equal(*rows)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tokens p | event e after 1 { remove(first(p)) }", r":2:\d+: .*'p' is empty, so it has no first token"),
        (
            "tokens p = 1 | state x = 0.0 | event e for c in p after 1 { remove(first(p)); x = c.born }",
            r":3:\d+: .*'c' is used after its token was removed",
        ),
        ("tokens p = 1 capacity 1 | event e after 1 { put(p) }", "p holds more than its capacity of 1"),
        ("tokens p = 1 with (born = 1) | event e after 1 { }", "cannot start with born = 1"),
        ("attribute k = 0 | tokens p order by 1 / k | event e after 1 { put(p) }", "division by zero"),
        ("tokens p = 1 | event e after 0.1 { for c in p { put(p, c) } }", "more than 2,000,000 tokens are alive"),
    ],
)
def test_errors_in_a_run(text, message):
    with pytest.raises(RunError, match=message):
        log(text)
