"""Generalized semi-Markov processes."""

from __future__ import annotations

from dataclasses import dataclass

from sojourn.formalisms.declarations import Clauses, Definition, Order
from sojourn.formalisms.expressions import Expression, Keyword, Literal, Located, Loop, TokenLoop
from sojourn.formalisms.statements import Block
from sojourn.pickles import added


@dataclass(frozen=True, slots=True)
class Variable(Located):
    """A state variable. One that stands for a place starts with 0 to `capacity` tokens."""

    name: str
    initial: Expression
    shape: tuple[Expression, ...] = ()
    is_place: bool = False
    capacity: Expression | None = None


@dataclass(frozen=True, slots=True)
class TokenPlace(Located):
    """`tokens name …`: a place whose tokens are told apart. `values` are the attributes of the initial ones."""

    name: str
    initial: Expression = Literal(0)
    shape: tuple[Expression, ...] = ()
    capacity: Expression | None = None
    order: Order | None = None
    values: tuple[Keyword, ...] = ()


@dataclass(frozen=True, slots=True)
class Queue(Located):
    name: str
    shape: tuple[Expression, ...] = ()


@dataclass(frozen=True, slots=True)
class Series(Located):
    name: str
    shape: tuple[Expression, ...] = ()


@added("tokens")
@dataclass(frozen=True, slots=True)
class Event(Located):
    """`tokens` is `for a in left, b in right`, which has no conditions. The clocks belong to the first."""

    name: str
    clauses: Clauses
    body: Block
    family: tuple[Loop, ...] = ()
    tokens: tuple[TokenLoop, ...] = ()


@dataclass(frozen=True, slots=True)
class Flow(Located):
    """`flow x …`, `flow x[2] …` with `indices`, or `flow x[i in range(N)] …` with `family`."""

    variable: str
    drift: Expression
    noise: Expression | None = None
    indices: tuple[Expression, ...] = ()
    family: tuple[Loop, ...] = ()


@added("attributes", "schedules", "token_places")
@dataclass(frozen=True, slots=True, kw_only=True)
class Gsmp(Definition):
    variables: tuple[Variable, ...] = ()
    queues: tuple[Queue, ...] = ()
    series: tuple[Series, ...] = ()
    events: tuple[Event, ...] = ()
    flows: tuple[Flow, ...] = ()
    token_places: tuple[TokenPlace, ...] = ()
