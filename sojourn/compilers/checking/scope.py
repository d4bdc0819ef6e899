"""Where an expression stands: the locals that it sees, and what it may depend on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from sojourn import limits
from sojourn.compilers.checking.values import Value
from sojourn.compilers.ir.builder import Builder
from sojourn.compilers.ir.nodes import EFFECT, IMPURE, RANDOM, SERIES, STATE, TERM, TIME, Kind, Node, Op, node
from sojourn.compilers.ir.vectors import POINT, Domain
from sojourn.errors import Position

_INSTEAD_OF_STATE = {
    "a priority": "`weight` and `when` can",
    "`stop at`": "to stop on a condition, write `stop when`",
    "the range of a family": "declare every member, and pick among them with `when`",
}
_INSTEAD_OF_DRAW = {
    "a rate": "`rate R` is already exponential, and a delay of any law is `after DRAW`",
    "a guard": "branch with `choose` in a statement, or by `weight` among immediate events",
    "the default of an attribute": "draw where the token is made, as in `-> Line(work = …)` or `put(line, work = …)`",
    "a parameter": "a `state` can start from a draw",
}


@dataclass(frozen=True, slots=True)
class Token:
    """What a token's name stands for. `origin` is the slot of the place in which it got the name."""

    record: Node
    origin: Node
    is_distinct: bool = False  # The event named it, so it is none of the others that the event named.
    has_stayed: bool = True
    may_be_gone: bool = False
    refusal: str | None = None  # Why it cannot be used here.
    selection: Node | None = None  # Where `started` is kept.


@dataclass(frozen=True, slots=True)
class Scope:
    """Tokens have names of their own, so `servers c` may stand beside `Busy(c)`."""

    names: Mapping[str, Value] = field(default_factory=dict)
    depth: int = 0  # The number of the next local.
    variables: frozenset[int] = frozenset()  # The locals that `let` made, which may be assigned to.
    family: Domain = POINT
    counts_are_state: bool = False  # In `stop when`.
    may_pop: bool = False  # In the statements of a model that has queues.
    in_law: bool = False  # In the formulas of `distributions`, which see nothing of the model.
    tokens: Mapping[str, Token] = field(default_factory=dict)

    def with_token(self, name: str, token: Token) -> Scope:
        return replace(self, tokens={**self.tokens, name: token})

    def naming(self, name: str, value: Value) -> Scope:
        return replace(self, names={**self.names, name: value})

    def with_local(self, name: str, kind: Kind, at: Position | None = None) -> tuple[Scope, Node]:
        local = node(Op.LOCAL, kind, value=self.depth, at=at)
        return replace(self, names={**self.names, name: local}, depth=self.depth + 1), local


class Bindings:
    """Lets a value be used several times yet evaluated once, which matters if it draws or pops."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self._bound: list[tuple[Node, Node]] = []

    def share(self, value: Node) -> Node:
        return self.bind(value) if value.flags & IMPURE or (self.scope.may_pop and _reads_queue(value)) else value

    def share_slot(self, slot: Node) -> Node:
        """Only its indices, so that it still shows which array it lies in."""
        if slot.op is not Op.SLOT:
            return self.share(slot)
        base, index, *rest = slot.operands
        return node(Op.SLOT, slot.kind, (self.share_slot(base), self.share(index), *rest), slot.value, slot.at)

    def bind(self, value: Node) -> Node:
        self.scope, local = self.scope.with_local("", value.kind)
        self._bound.append((local, value))
        return local

    def around(self, body: Node) -> Node:
        for local, value in reversed(self._bound):
            body = node(Op.LET, body.kind, (value, body), local.value)
        return body

    def __bool__(self) -> bool:
        return bool(self._bound)


def _reads_queue(value: Node) -> bool:
    return any(item.op is Op.LOAD and item.value.startswith("len(") for item in value.walk())


class Context(NamedTuple):
    """`allowed` holds the flags of what an expression may depend on, besides parameters and indices."""

    what: str
    allowed: int = 0


def restrict(build: Builder, value: Node, context: Context, at: Position | None) -> Node:
    """Report each thing in the value that may not stand where it does."""
    if value.size > limits.OPERATIONS:
        return build.error(f"{context.what} has more than {limits.OPERATIONS:,} operations; use a loop or a sum", at)
    forbidden = value.flags & (STATE | TIME | RANDOM | EFFECT | SERIES | TERM) & ~context.allowed
    stack, result = [value] if forbidden else [], value
    while stack:
        culprit = stack.pop()
        if not culprit.flags & forbidden:
            continue
        if message := _objection(culprit, value, context, forbidden):
            # A statement's `at` is only its event's.
            if at and culprit.at and culprit.at.line != at.line and not context.allowed & EFFECT:
                message += f" (used at {at})"
            result = build.error(message, culprit.at or at)
        elif culprit.op is not Op.TERM:
            stack.extend(culprit.operands)
    return result


def _objection(culprit: Node, whole: Node, context: Context, forbidden: int) -> str | None:
    what, in_measure = context.what, context.allowed & TERM
    match culprit.op:
        case Op.LOAD if forbidden & STATE and in_measure:
            name = culprit.value
            return f"'{name}' changes during a run; measure its average({name}), final({name}) or maximum({name})"
        case Op.LOAD if forbidden & STATE:
            instead = _INSTEAD_OF_STATE.get(what, "use a `param`")
            return f"{what} cannot depend on the state, but '{culprit.value}' is part of it; {instead}"
        case Op.NOW if forbidden & TIME and in_measure:
            return "'now' changes during a run; final(now) is the time at which the run ends"
        case Op.NOW if forbidden & TIME and context.allowed & STATE and any(n.op is Op.ATTRIBUTE for n in whole.walk()):
            return (
                f"'now' cannot stand in {what}, which changes only at events; to act when a token is old, give it a "
                "clock, as in `after 5` or `after max(0, c.born + 5 - now)`; to measure its age, `observe` it"
            )
        case Op.NOW if forbidden & TIME and context.allowed & STATE:
            return (
                f"'now' cannot stand in {what}, which changes only at events; "
                "use a schedule, such as `schedule open = [false, true] from [0, 8]`, "
                "an event with `times`, or `stop at`"
            )
        case Op.NOW if forbidden & TIME:
            return f"'now' cannot stand in {what}"
        case Op.DRAW | Op.PICK | Op.PICK_LISTED if forbidden & RANDOM:
            usual = "draws belong in `after`, statements and initial values"
            return f"a draw cannot stand in {what}; {_INSTEAD_OF_DRAW.get(what, usual)}"
        case Op.POP if forbidden & EFFECT:
            return f"pop changes the queue, so it cannot stand in {what}; pop into a variable in a statement"
        case Op.OBSERVATION if forbidden & SERIES:
            return "a series has many values; it stands only in a measure's mean(…) or quantile(…)"
        case Op.TERM if forbidden & TERM:
            also = " and in `stop when`; elsewhere, count in a variable" if culprit.value == "count" else ""
            return f"{culprit.value}(…) cannot stand in {what}, only in the arithmetic of a measure{also}"
    return None
