"""A mistake with tokens gets one error, at its place, with the likely fix."""

import pytest

import sojourn
from sojourn.api.models import compiled
from sojourn.errors import ModelError

NET = "attribute work = 0\nplace P\nplace Q\nseries s\n"
PROCESS = "attribute work = 0\ntokens p\ntokens q[2]\nstate x = 0.0\n"

# `^` marks the place of the error.
MISTAKES = [
    (NET, "transition t servers 1 after ^c.wrok { P(c) -> }", "no attribute 'wrok'; did you mean 'work'?"),
    (NET, "transition t immediate { P(c) -> Q(c, ^size = 1) }", "declare it with `attribute size = 0.0`"),
    (NET, "transition t immediate { P -> ^Q(c) }", "no input or read arc names a token 'c'; name it where it is taken"),
    (NET, "transition t when ^c.work > 0 immediate { P -> Q }", "names one on an input or read arc, `Line(c) ->`"),
    (NET, "transition t immediate { P(c) + ^Q(c) -> }", "'c' already names a token"),
    (NET, "transition ^t after 1 { P(c) -> }", "`servers 1` for the first in P alone, or `servers infinite`"),
    (
        NET,
        "transition t rate 1 { -> P(^work = 0.5) }",
        "is an int and cannot hold a real; declare `attribute work = 0.0`",
    ),
    (NET, "transition t rate 1 { -> P(^born = 0) }", "'born' is read-only"),
    (NET, "transition t servers 1 after ^b.work { P(a) + Q(b) -> }", "only the first named token, 'a'"),
    (NET, "transition t servers ^c.work after 1 { P(c) -> }", "can read no token"),
    (NET, "transition t priority ^c.work immediate { P(c) -> }", "a priority can read no token"),
    (NET, "transition t servers 1 after ^work { P(c) -> }", "'work' is an attribute; say whose, as in c.work"),
    (NET, "transition t when ^a == 1 immediate { P(a) -> }", "'a' is a token, not a number"),
    (NET, "transition t servers 1 after ^c.started { P(c) -> }", "`started` is known only in the body"),
    (NET, "transition t servers 2 rate now ^* c.work { P(c) -> }", "cannot read the token"),
    (NET, "transition t when ^now - c.born > 5 immediate { P(c) -> }", "give it a clock"),
    (NET, "transition t rate 1 { let n = 2; n * ^P -> Q }", "but 'n' is set only as it fires"),
    (NET, "attribute size = ^uniform(low = 0, high = 1)", "draw where the token is made"),
    (PROCESS, "event e for c in p after 1 { remove(c); x = ^c.born }", "'c' is used after remove(c) on line 5"),
    (PROCESS, "event e for c in p after 1 { if x > 0 { remove(c) } else { remove(c) }; move(^c, p) }", "after remove"),
    (PROCESS, "event e for c in p after 1 { ^c.id = 1 }", "'id' is read-only"),
    (PROCESS, "event e for c in p after 1 { ^move(p, c) }", "write move(token, place)"),
    (PROCESS, "event e for c in ^q after 1 { }", "'q' is an array and needs 1 index"),
    (NET, "transition t immediate { P(c) + ^read Q(d) -> }", "'read' begins an arc of its own"),
    (NET, "transition t immediate { P(c) ->; if c.work > 0 { ^-> Q(c) } }", "an arc cannot stand under 'if'"),
    (NET, "place R order by work ^desc", "'order by -work'"),
    (NET, "place R order by ^c.work", "by their bare names; write work"),
    (NET, "measure m = average(^count(1 for t in P))", "write sum(1 for … if …)"),
    (PROCESS, "event e for c in ^x after 1 { }", "needs a place of tokens"),
    (PROCESS, "event e after 1 { ^p += 1 }", "'p' holds tokens; change it with put(p)"),
    (PROCESS, "event e after 1 { remove(^p) }", "its first token is first(p)"),
    (PROCESS, "event e after 1 { x = ^first(p) }", "first(…) is a token, not a number"),
    (PROCESS, "measure m = sum(t.work for ^t in p)", "'p' changes during a run"),
]


@pytest.mark.parametrize(("head", "line", "message"), MISTAKES, ids=[line for _, line, _ in MISTAKES])
def test_a_mistake(head, line, message):
    with pytest.raises(ModelError) as raised:
        compiled(sojourn.parse(head + line.replace("^", ""), "pn" if head is NET else "gsmp"))
    (found,) = raised.value.diagnostics
    assert message in found.message
    assert (found.at.line, found.at.column) == (5, line.index("^") + 1)
