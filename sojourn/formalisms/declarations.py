"""What processes and nets have in common."""

from __future__ import annotations

from dataclasses import dataclass, field

from sojourn.formalisms.expressions import Expression, Located, Loop
from sojourn.pickles import added

MEMORY_POLICIES = ("enabling", "age", "repeat", "resample")
TOKEN_FIELDS = ("id", "born", "entered", "started")  # What every token has beside its attributes.

PLACEHOLDER_RATE = "placeholder_rate"  # The param that stands for timing which an imported net did not have.


@dataclass(frozen=True, slots=True)
class Param(Located):
    """`value` is None for an open parameter of an imported net, which `--set` must supply."""

    name: str
    value: Expression | None


@dataclass(frozen=True, slots=True)
class Formula(Located):
    """`let name = body` or `let name(parameters) = body`."""

    name: str
    parameters: tuple[str, ...]
    body: Expression


@dataclass(frozen=True, slots=True)
class Measure(Located):
    name: str
    value: Expression
    family: tuple[Loop, ...] = ()


@dataclass(frozen=True, slots=True)
class Attribute(Located):
    """Every token has it. The default gives its type."""

    name: str
    default: Expression


@dataclass(frozen=True, slots=True)
class Order(Located):
    """Where a newcomer stands in a place. The rule is `fifo`, `lifo`, `random`, or `by`, which has a key."""

    rule: str
    key: Expression | None = None


@dataclass(frozen=True, slots=True)
class Schedule(Located):
    """`values` hold for `every` each, or from each of `starts`. `period` is what follows `repeat`, if anything."""

    name: str
    values: Expression
    every: Expression | None = None
    starts: Expression | None = None
    repeats: bool = False
    period: Expression | None = None


@added("times", "says_memory")
@dataclass(frozen=True, slots=True)
class Clauses:
    """When an event or transition fires. None stands for a clause that is absent.

    `clocks` holds a process's `clocks K` or a net's `servers K`; `servers infinite` is `Literal(math.inf)`.
    `says_memory` tells a written `memory enabling`, which needs no warning, from the default.
    """

    when: Expression | None = None
    after: Expression | None = None
    rate: Expression | None = None
    immediate: bool = False
    clocks: Expression | None = None
    speed: Expression | None = None
    memory: str = "enabling"
    priority: Expression | None = None
    weight: Expression | None = None
    times: Expression | None = None
    says_memory: bool = field(default=False, compare=False, repr=False)


@dataclass(frozen=True, slots=True, kw_only=True)
class Definition:
    """A whole model. `name` is what messages call its file."""

    name: str = "<model>"
    params: tuple[Param, ...] = ()
    formulas: tuple[Formula, ...] = ()
    measures: tuple[Measure, ...] = ()
    stop_at: Expression | None = None
    stop_when: Expression | None = None
    attributes: tuple[Attribute, ...] = ()
    schedules: tuple[Schedule, ...] = ()
