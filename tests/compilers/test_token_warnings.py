"""Models in which it matters which token is which, their healthy look-alikes, and the lines that the warnings show."""

import math
import re

import pytest

import sojourn

DESK = (
    "place Queue | place Idle = 1 | place Busy | transition arrive rate 5 { -> Queue } | "
    "transition start immediate { Queue + Idle -> Busy } | transition finish rate 2 { Busy -> Idle } | "
    "measure m = mean(wait(Queue)) | "
)
RENEGING = DESK + "transition renege servers infinite after 6 { Queue -> }"
RANDOM_PATIENCE = (
    RENEGING.replace("rate 5", "rate 3").replace("rate 2", "rate 1").replace("6", "uniform(low = 0, high = 6)")
)
OVERTAKING = (
    "place Inside | transition enter rate 10 { -> Inside } | transition leave servers infinite rate 1 { Inside -> } | "
    "measure m = mean(wait(Inside) > 2)"
)
FORK = (
    "place Open | place A | place B | place DoneA | place DoneB | transition arrive rate 5 { -> Open + A + B } | "
    "transition a servers infinite rate 1 { A -> DoneA } | transition b servers infinite rate 1 { B -> DoneB } | "
    "transition join immediate { Open + DoneA + DoneB -> } | measure m = mean(wait(Open))"
)
DROPPED = (
    "place A | place B | series s | transition come rate 0.5 { -> A } | transition pass rate 1 { A -> B } | "
    "transition go servers infinite after 1 { B(c) ->; observe(s, now - c.born) } | measure m = mean(s)"
)
STACK = (
    "place Jobs order lifo | transition come rate 0.5 { -> Jobs } | "
    "transition serve servers 1 after 1 { Jobs(c) -> } | measure m = mean(wait(Jobs))"
)
CALLERS = (
    "queue line | state busy = false | series w | event arrive rate 5 { push(line, now) } | "
    "event start when len(line) > 0 and not busy immediate { busy = true; observe(w, now - pop(line)) } | "
    "event finish when busy rate 2 { busy = false } | "
    "event renege clocks len(line) after 6 { let t = pop(line) } | measure m = mean(w)"
)
AGES = (
    "queue q | series s | event a rate 1 { push(q, now) } | "
    "event d clocks len(q) rate 1 { observe(s, now - pop(q)) } | measure m = quantile(s, 0.9)"
)
UNSET = (
    "attribute work = 1.0 | place P | transition come rate 0.5 { -> P } | "
    "transition go servers 1 after c.work { P(c) -> }"
)
BY_ID = (
    "place Old | place New | place A | place B | place Done | transition come rate 1 { -> Old } | "
    "transition renew rate 3 { Old -> New } | transition fork immediate { New(c) -> A(c) + B(c) } | "
    "transition work servers infinite rate 1 { B -> Done } | "
    "transition join when a.id == b.id immediate { A(a) + Done(b) -> } | measure m = mean(wait(A))"
)

# The values are from the offered wait of M/M/1+G, and from M/M/∞, M/M/1 and M/D/1 with preemptive resume.
CURED = [
    (RENEGING, "belong to no token", 5.86667),
    (RANDOM_PATIENCE, "belong to no token", 2.51940),
    (OVERTAKING, "overtake", math.exp(-2)),
    (OVERTAKING.replace("servers infinite rate 1", "rate 1 * Inside"), "overtake", math.exp(-2)),
    (OVERTAKING.replace("mean(wait(Inside) > 2)", "quantile(wait(Inside), 0.95)"), "overtake", math.log(20)),
    (FORK, "parts of different jobs", 1.5),
    (DROPPED, "puts a fresh one", 3),
    (STACK, "cuts off the work", 2),
    (BY_ID, "matches no other", 1),
]
OTHER_SLIPS = [
    (OVERTAKING.replace("servers infinite rate 1", "rate 6 * min(Inside, 2)"), "servers 2 rate 6 { Inside(c) -> }"),
    (FORK.replace("mean(wait(Open))", "quantile(wait(Open), 0.9)"), "a.id == b.id"),
    (AGES, "`event d for c in q rate 1 { …; remove(c) }`"),
    (AGES.replace("clocks len(q) rate 1", "rate 2 * min(len(q), 3)"), "for c in q clocks 3 rate 2"),
    (UNSET, "`-> P(work = …)`"),
    (
        UNSET.replace("P(c) ->", "Q(c) ->").replace(
            "-> P }", "-> P(work = 2) } | place Q | transition t immediate { P -> Q }"
        ),
        "`transition t immediate { P(c) -> Q(c) }`",
    ),
    (
        "state n = 0 | event a rate 3 { n += 1 } | event b clocks n rate 1 { n -= 1 } | "
        "measure m = quantile(wait(n), 0.9)",
        "`tokens n`",
    ),
    (
        "tokens line order lifo | event a rate 0.5 { put(line) } | "
        "event b for c in line clocks 1 after 1 { remove(c) }",
        "memory age",
    ),
]
HEALTHY = [
    AGES.replace("quantile(s, 0.9)", "mean(s)"),
    RENEGING.replace("after 6", "rate 0.2"),
    RENEGING.replace("place Queue", "place Queue capacity 1"),
    DESK + "transition clear after 6 { Queue * Queue -> }",
    DESK.replace("mean(wait(Queue))", "quantile(wait(Queue), 0.9)"),
    OVERTAKING.replace("mean(wait(Inside) > 2)", "mean(2 * wait(Inside) + 1)"),
    OVERTAKING.replace("infinite rate 1", "infinite after 1"),
    OVERTAKING.replace("servers infinite rate 1", "rate 20"),
    FORK.replace("servers infinite rate 1", "rate 8"),
    FORK.replace("mean(wait(Open))", "throughput(join)"),
    DROPPED.replace("c.born", "c.entered"),
    STACK.replace("after 1", "rate 1"),
    STACK.replace("after 1", "after 1 memory enabling"),
    STACK.replace("servers 1", "servers infinite"),
    STACK.replace("lifo", "fifo"),
    UNSET.replace("-> P }", "-> P(work = 2) }"),
    CALLERS.replace("after 6", "rate 0.2"),
]


def parsed(text):
    return sojourn.parse(text.replace(" | ", "\n"), "pn" if "transition" in text else "gsmp")


def pasted(text, warning):
    """Each whole declaration in the warning replaces the one of its name."""
    lines = {tuple(line.split()[:2]): line for line in text.split(" | ")}
    shown = re.findall(r"`((?:place|tokens|transition|event) [^`]*)`", warning)
    assert shown
    return " | ".join((lines | {tuple(line.split()[:2]): line for line in shown}).values())


def assert_gives(text, exact):
    model = parsed(text)
    assert not model.warnings
    found = sojourn.simulate(model, confidence=0.9999, precision=0.015, budget=600, seed=1, jobs=1)["m"]
    assert found.reached and found.low <= exact <= found.high


@pytest.mark.parametrize(("text", "words", "exact"), CURED)
def test_the_lines_that_a_warning_shows_give_the_right_value(text, words, exact):
    (warning,) = parsed(text).warnings
    assert words in warning
    assert_gives(pasted(text, warning), exact)


def test_the_advice_for_a_process_gives_the_right_value():
    (warning,) = parsed(CALLERS).warnings
    assert "`put(line)`" in warning and "`let c = first(line); remove(c)`" in warning
    followed = CALLERS.replace("queue line | ", "").replace("push(line, now)", "put(line)")
    followed = followed.replace(
        "observe(w, now - pop(line))", "let c = first(line); observe(w, now - c.entered); remove(c)"
    )
    assert_gives(pasted(followed, warning), 5.66667)


@pytest.mark.parametrize(("text", "words"), OTHER_SLIPS)
def test_a_slip_is_warned_of(text, words):
    (warning,) = parsed(text).warnings
    assert words in warning


@pytest.mark.parametrize("text", HEALTHY)
def test_a_look_alike_is_not(text):
    assert not parsed(text).warnings
