"""Timed Petri nets."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

from sojourn.formalisms.declarations import Clauses, Definition, Order
from sojourn.formalisms.expressions import Expression, Keyword, Literal, Located, Loop, Name
from sojourn.formalisms.gsmp import Series
from sojourn.formalisms.statements import Do, If, Let, Restart
from sojourn.pickles import added

Point = tuple[float, float]
"""Where another tool drew a node, in points, with y growing downwards."""


class ArcKind(Enum):
    INPUT = "input"
    OUTPUT = "output"
    READ = "read"
    INHIBIT = "inhibit"


@added("token", "values")
@dataclass(frozen=True, slots=True)
class Arc(Located):
    """`bends` are the points that another tool routed the arc through, from its tail to its head.

    `token` is the name in `P(c)`, and `values` are the attributes that an output arc sets.
    """

    kind: ArcKind
    place: Name
    multiplicity: Expression = Literal(1)
    bends: tuple[Point, ...] = ()
    token: str | None = None
    values: tuple[Keyword, ...] = ()


@added("order", "values")
@dataclass(frozen=True, slots=True)
class Place(Located):
    """`label` keeps an imported name that is not an identifier. `values` are the initial tokens' attributes."""

    name: str
    initial: Expression = Literal(0)
    shape: tuple[Expression, ...] = ()
    capacity: Expression | None = None
    label: str | None = None
    point: Point | None = None
    order: Order | None = None
    values: tuple[Keyword, ...] = ()


@added("statements")
@dataclass(frozen=True, slots=True)
class Transition(Located):
    """`statements` stand beside the arcs: `let`, `observe`, `restart` and `if`. They see the marking before firing."""

    name: str
    clauses: Clauses
    arcs: tuple[Arc, ...]
    family: tuple[Loop, ...] = ()
    label: str | None = None
    point: Point | None = None
    statements: tuple[Let | Do | Restart | If, ...] = ()


@added("attributes", "schedules", "series")
@dataclass(frozen=True, slots=True, kw_only=True)
class PetriNet(Definition):
    """`untimed` says why some transitions of an imported net have no timing, and how to give them one.

    Such a net can be drawn and analysed, but not run or solved. `notes` are what its import assumed or dropped.
    """

    places: tuple[Place, ...] = ()
    transitions: tuple[Transition, ...] = ()
    untimed: str | None = None
    notes: tuple[str, ...] = ()
    series: tuple[Series, ...] = ()
