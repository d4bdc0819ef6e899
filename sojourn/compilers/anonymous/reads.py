"""What depends on the attributes or the identity of a token."""

from __future__ import annotations

from collections.abc import Iterable

from sojourn.compilers.checking.events import CheckedEvent
from sojourn.errors import Position
from sojourn.formalisms.expressions import AttributeOf, Call, Located, Name, TokenLoop
from sojourn.formalisms.gsmp import Gsmp
from sojourn.formalisms.petri_net import PetriNet
from sojourn.formalisms.statements import Assign, Block, Choose, Do, For, If, Let, Restart, Statement
from sojourn.grammar import print_expression
from sojourn.interchange.trees import nodes_in
from sojourn.runtime.layout import DELAY

MOVES = ("put", "move", "remove")


def names_tokens(definition: Gsmp | PetriNet) -> bool:
    if isinstance(definition, Gsmp):
        return bool(definition.token_places or definition.attributes)
    return (
        bool(definition.attributes)
        or any(place.order or place.values for place in definition.places)
        or any(arc.token or arc.values for transition in definition.transitions for arc in transition.arcs)
        or any(isinstance(node, TokenLoop) for tree in _computed(definition) for node in nodes_in(tree))
    )


def has_own_clocks(event: CheckedEvent) -> bool:
    """Whether its tokens have clocks that are not memoryless."""
    return bool(event.source.tokens and event.block.count and event.source.clauses.after and event.kind == DELAY)


def _computed(net: PetriNet) -> Iterable[Located]:
    """The parts that may hold a reduction. A large imported net has few."""
    yield from (*net.formulas, *net.measures, *filter(None, [net.stop_when]))
    yield from (transition for transition in net.transitions if transition.at and transition.at.source.text)


def where(at: Position | None) -> str:
    return f" at {at}" if at else ""


class Reads:
    """`causes` has the formulas, variables, queues and series that depend on a token, each with the read behind it.

    The order of statements is ignored, so it may name more than it must.
    """

    def __init__(self, definition: Gsmp | PetriNet) -> None:
        self.causes: dict[str, str] = {}
        self._locals: dict[tuple[str, str], str] = {}
        self._built_in = {*MOVES, "observe", "push", "pop"} - {formula.name for formula in definition.formulas}
        bodies: dict[str, Block]
        if isinstance(definition, Gsmp):
            bodies = {event.name: event.body for event in definition.events}
        else:
            bodies = {transition.name: transition.statements for transition in definition.transitions}
        known = -1
        while known < (known := len(self.causes) + len(self._locals)):
            for formula in definition.formulas:
                if cause := self.cause([formula.body]):
                    self.causes.setdefault(formula.name, cause)
            for event, body in bodies.items():
                self._follow(body, event, None)

    def cause(self, trees: Iterable[Located | None], event: str = "") -> str | None:
        """The read of a token that some trees depend on, in words."""
        for node in (node for tree in trees if tree for node in nodes_in(tree)):
            if isinstance(node, AttributeOf):
                return f"`{print_expression(node)}`{where(node.at)}"
            if isinstance(node, TokenLoop):
                return f"the tokens in '{node.place.name}'{where(node.at)}"
            name = node.name if isinstance(node, Name) else node.function if isinstance(node, Call) else ""
            if cause := self._locals.get((event, name)) or self.causes.get(name):
                return cause
        return None

    def is_move(self, statement: Statement) -> bool:
        return isinstance(statement, Do) and statement.call.function in self._built_in.intersection(MOVES)

    def _follow(self, block: Block, event: str, control: str | None) -> None:
        """`control` is the read that decides whether the block runs."""
        for statement in block:
            cause = control or self.cause(header(statement), event)
            is_dropped = cause or (isinstance(statement, Do) and self.is_move(statement))
            for queue in self._popped(statement) if is_dropped else ():
                self.causes.setdefault(queue, cause or f"the attributes that are set{where(statement.at)}")
            for inner in blocks(statement):
                self._follow(inner, event, cause)
            match statement:
                case Let(name) if cause:
                    self._locals.setdefault((event, name), cause)
                case Assign(Name(name)) if cause:
                    self.causes.setdefault(name, cause)
                case Do(Call("observe" | "push", (Name(name), *_))) if cause:
                    self.causes.setdefault(name, cause)

    def _popped(self, statement: Statement) -> list[str]:
        trees = [statement.call] if isinstance(statement, Do) else filter(None, header(statement))
        calls = (node for tree in trees for node in nodes_in(tree) if isinstance(node, Call))
        return [q.name for call in calls if call.function == "pop" for q in call.arguments if isinstance(q, Name)]


def header(statement: Statement) -> list[Located | None]:
    """What a statement evaluates itself, without its blocks or the attributes that it gives to a token."""
    match statement:
        case Assign(target, _, value):
            return [target, value]
        case Let(name, value):
            return [Name(name), value]
        case If(test):
            return [test]
        case For(loop):
            return [loop.place, loop.condition] if isinstance(loop, TokenLoop) else [loop]
        case Do(call):
            return list(call.arguments) if call.function in MOVES else [call]
        case Restart(event):
            return list(event.indices)
    return [branch.probability for branch in statement.branches]


def blocks(statement: Statement) -> list[Block]:
    match statement:
        case If(_, then, otherwise):
            return [then, otherwise]
        case For(_, body):
            return [body]
        case Choose(branches, otherwise):
            return [*(branch.body for branch in branches), otherwise or ()]
    return []
