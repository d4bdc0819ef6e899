"""A net while it is being read: what all formats share, from naming its nodes to settling its timing."""

from __future__ import annotations

import graphlib
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from sojourn.errors import ModelError, Position, Source
from sojourn.formalisms.declarations import Clauses, Formula, Measure, Param
from sojourn.formalisms.expressions import Expression, Literal, Name
from sojourn.formalisms.petri_net import Arc, ArcKind, PetriNet, Place, Point, Transition
from sojourn.formalisms.statements import Do, If, Let, Restart
from sojourn.grammar import is_name
from sojourn.interchange.shared.arcs import merged
from sojourn.interchange.shared.names import identifiers, is_free_name
from sojourn.interchange.shared.xml_reading import Element
from sojourn.interchange.trees import names_in
from sojourn.interchange.wording import Remarks, listing, quoted

INFINITE = Literal(math.inf)
_UNTIMED = Clauses()
_ASK_FOR_RATE = "--default-rate R gives each the rate R"


@dataclass(slots=True, eq=False)
class Node:
    """A place, transition or constant. The file refers to it by `key`, and shows it as `title`."""

    element: Element
    key: str
    title: str
    point: Point | None = None
    page: int = 0
    name: str = ""
    label: str | None = None
    clauses: Clauses = _UNTIMED
    arcs: list[Arc] = field(default_factory=list)
    statements: list[Let | Do | Restart | If] = field(default_factory=list)

    @property
    def is_place(self) -> bool:
        return self.element.tag == "place"

    def its(self, attribute: str) -> str:
        return f"the {attribute} of {quoted(self.title)}"

    def has_input(self) -> bool:
        return any(arc.kind is ArcKind.INPUT and arc.multiplicity != Literal(0) for arc in self.arcs)


class NetBuilder:
    """Readers fill this in. `untimed` is set when the file has timing that cannot be used as it stands.

    `no_timing` starts the sentence about transitions that are left without any.
    """

    def __init__(self, source: Source, default_rate: float | None) -> None:
        self.source, self.default_rate = source, default_rate
        self.no_timing = "the file gives no timing for"
        self._rate_is_used = False
        self.places: list[Place] = []
        self.transitions: list[Node] = []
        self.params: list[Param] = []
        self.formulas: list[Formula] = []
        self.measures: tuple[Measure, ...] = ()
        self.stop_at: Expression | None = None
        self.stop_when: Expression | None = None
        self.untimed: str | None = None
        self._notes = Remarks()
        self.note = self._notes.add

    def name_nodes(
        self, places: Sequence[Node], constants: Sequence[Node], transitions: Sequence[Node], own: bool = False
    ) -> None:
        """Names that Sojourn wrote as its `own` may hide `pi`, as they did in the model they came from."""
        groups = (("p", places), ("c", constants), ("t", transitions))
        titles = [(prefix, [node.title for node in nodes]) for prefix, nodes in groups]
        names = identifiers(titles, is_name if own else is_free_name)
        for (_, nodes), chosen in zip(groups, names, strict=True):
            for node, name in zip(nodes, chosen, strict=True):
                node.name = name
                if name != node.title:
                    node.label = node.label or node.title
                    self.note("names that are not identifiers, or not unique, are now", name)
        self.transitions = list(transitions)

    def add_place(self, node: Node, initial: Expression, capacity: Expression | None = None) -> None:
        at = node.element.at
        self.places.append(Place(node.name, initial, (), capacity, node.label, node.point, at=at))

    def add_arc(
        self, tail: Node, head: Node, test: ArcKind | None, weight: Expression, bends: Iterable[Point], at: Position
    ) -> None:
        """`test` is READ or INHIBIT; an ordinary arc takes its kind from its direction."""
        if tail.is_place == head.is_place:
            both = "places" if tail.is_place else "transitions"
            raise ModelError(f"this arc joins two {both}, {quoted(tail.title)} and {quoted(head.title)}", at)
        if test is ArcKind.INHIBIT and not tail.is_place:
            raise ModelError(f"an inhibitor arc must start at a place, not at {quoted(tail.title)}", at)
        place, transition = (tail, head) if tail.is_place else (head, tail)
        kind = test or (ArcKind.INPUT if tail.is_place else ArcKind.OUTPUT)
        route = tuple(bends)[:: -1 if test and not tail.is_place else 1]
        transition.arcs.append(Arc(kind, Name(place.name, at=at), weight, route, at=at))

    def unusable(self, reason: str) -> None:
        self.untimed = self.untimed or reason
        if self.untimed == reason:
            self.note(f"the net cannot be run or solved: {reason}")

    @contextmanager
    def timing(self) -> Iterator[None]:
        """Timing that cannot be read stops only the commands that need it."""
        try:
            yield
        except ColouredNetError:
            raise
        except ModelError as error:
            message, at = error.diagnostics[0].message, error.diagnostics[0].at
            if not self.untimed:
                is_here = at and at.source == self.source
                self.unusable(f"line {at.line}: {message}" if at and is_here else error.diagnostics[0].headline())

    def use_default_rate(self, at: Position) -> Literal:
        assert self.default_rate
        self._rate_is_used = True
        return Literal(float(self.default_rate), at=at)

    def finish(self) -> PetriNet:
        self._refuse_cycles()
        self._settle_timing()
        return PetriNet(
            name=self.source.name,
            params=tuple(self.params),
            formulas=tuple(self.formulas),
            measures=self.measures,
            stop_at=self.stop_at,
            stop_when=self.stop_when,
            places=tuple(self.places),
            transitions=tuple(
                Transition(
                    t.name, t.clauses, merged(t.arcs), (), t.label, t.point, tuple(t.statements), at=t.element.at
                )
                for t in self.transitions
            ),
            untimed=self.untimed,
            notes=tuple(self._notes.lines()),
        )

    def _refuse_cycles(self) -> None:
        bodies = {p.name: p.value for p in self.params if p.value} | {f.name: f.body for f in self.formulas}
        try:
            graphlib.TopologicalSorter({name: names_in(body) for name, body in bodies.items()}).prepare()
        except graphlib.CycleError as error:
            cycle = error.args[1][1:]
            raise ModelError(f"{listing(cycle)}: a constant is defined by itself", bodies[cycle[0]].at) from None

    def _settle_timing(self) -> None:
        bare = [node for node in self.transitions if not is_timed(node.clauses)]
        if self.untimed or not bare:
            if self.default_rate is not None and not self._rate_is_used:
                self.note("--default-rate was not used, because the file has timing of its own")
            return
        titles = listing([node.title for node in bare])
        whom = "its transitions" if len(bare) == len(self.transitions) else titles
        if self.default_rate is None:
            self.ask_for_rate(whom)
            return
        self.note(f"{self.no_timing} {whom}, so each has rate {self.default_rate:g} and one server")
        rate = self.use_default_rate(Position(self.source))
        timed = Clauses(rate=rate)
        for node in bare:
            node.clauses = timed if node.clauses is _UNTIMED else replace(node.clauses, rate=rate)

    def ask_for_rate(self, whom: str) -> None:
        self.untimed = f"{self.no_timing} {whom}; {_ASK_FOR_RATE}"


def is_timed(clauses: Clauses) -> bool:
    return clauses.immediate or clauses.rate is not None or clauses.after is not None


def unread_timing(net: PetriNet) -> list[str]:
    """A remark for a writer, if the net came from a file whose timing could not be used."""
    if net.untimed and not net.untimed.endswith(_ASK_FOR_RATE):
        return [f"the timing of the original is lost: {net.untimed}"]
    return []


def unless_one(value: Expression | None) -> Expression | None:
    """Priorities, weights and servers are 1 when their clause is absent."""
    return None if isinstance(value, Literal) and value.value == 1 else value


def arc_kind_error(kind: str, known: str, at: Position) -> ModelError:
    return ModelError(f"arcs of kind {quoted(kind)} are not supported; Sojourn reads {known}", at)


class ColouredNetError(ModelError):
    """Its tokens are not all alike, so no command can serve it."""


def coloured_net_error(evidence: str, at: Position) -> ModelError:
    return ColouredNetError(
        f"this is a coloured net ({evidence}), and Sojourn reads only nets with plain tokens; "
        "unfold it first in the tool that made it",
        at,
    )
