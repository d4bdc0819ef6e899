"""Checking parameters, and laying out variables, queues and series."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from sojourn import limits
from sojourn.compilers.checking.expressions import Expressions
from sojourn.compilers.checking.moves import initial_tokens
from sojourn.compilers.checking.schedules import check_schedule
from sojourn.compilers.checking.scope import Context, Scope, restrict
from sojourn.compilers.checking.symbols import Declaration
from sojourn.compilers.checking.values import (
    DIMENSIONS,
    Array,
    ConstantList,
    ExpressionList,
    Value,
    from_python,
    leaves,
)
from sojourn.compilers.ir.nodes import (
    NOTHING,
    PARAM,
    POISON,
    POISONED,
    RANDOM,
    TRUE,
    Kind,
    Node,
    Op,
    block,
    constant,
    node,
)
from sojourn.compilers.ir.pool import Nested, to_cell
from sojourn.errors import Position
from sojourn.formalisms import expressions as syntax
from sojourn.formalisms.declarations import Param, Schedule
from sojourn.formalisms.expressions import Expression
from sojourn.formalisms.gsmp import Queue, Series, TokenPlace, Variable
from sojourn.runtime import timetable
from sojourn.runtime.automaton import Block, Storage

Override = Nested | Expression
TYPES: dict[Kind, Literal["bool", "int", "real"]] = {Kind.BOOL: "bool", Kind.INT: "int", Kind.REAL: "real"}


class Starter(NamedTuple):
    """Draws a variable's initial value."""

    name: str
    body: Node


class Layout:
    """Queues take the first slots, so that a queue's slot is also the number of its ring."""

    def __init__(self, check: Expressions, overrides: Mapping[str, Override]) -> None:
        self._check, self._build, self._symbols = check, check.build, check.symbols
        self._overrides = overrides
        self._symbols.define = self._define
        self._queue_shapes: dict[str, tuple[int, ...]] = {}
        self._lay_out((Queue,))
        # Again, now that their sizes are known: `queue q[len(x)]` has put x first.
        self._symbols.forget()
        check.formulas.forget()
        self._lay_out((Queue,), (Variable, TokenPlace), (Series,), (Schedule,), (Param,))
        self._add_tokens()

    def _lay_out(self, *order: tuple[type[Param | Schedule | Variable | TokenPlace | Queue | Series], ...]) -> None:
        self._initial: list[tuple[int, int, int | list[int]]] = []
        self.starters: list[Starter] = []
        self.params: dict[str, Nested] = {}
        self.capacities: dict[str, Nested] = {}
        self.schedules: list[timetable.Schedule] = []
        self.series_count = 0
        for kind in order:
            for declaration in self._symbols.declarations.values():
                if isinstance(declaration, kind):
                    self._symbols.value(declaration)

    def _add_tokens(self) -> None:
        symbols, drawn = self._symbols, {starter.name: starter.body for starter in self.starters}
        for name, attribute in symbols.attributes.items():
            what = "the default of an attribute"
            default = self._check.as_number(self._constant(attribute.default, what), attribute.default.at)
            if default.op is Op.CONSTANT:
                symbols.defaults[name] = default
        self.starters = [starter for starter in self.starters if starter.name not in symbols.token_places]
        state = self.initial_state() if symbols.token_places else np.zeros(0)
        for name, declared in symbols.token_places.items():
            if isinstance(place := symbols.value(declared), Array):
                end = place.first.value + place.count
                symbols.place_count = max(symbols.place_count, end, 1)
                filled = initial_tokens(self._check, declared, place)
                if name in drawn or state[place.first.value : end].any():
                    self.starters.append(Starter(name, block([drawn.get(name, NOTHING), filled])))

    def initial_state(self) -> np.ndarray:
        state = np.zeros(self._symbols.slot_count, np.int64)
        for first, count, cells in self._initial:
            state[first : first + count] = cells
        return state

    def _define(self, declaration: Declaration) -> Value:
        if isinstance(declaration, Param):
            return self._param(declaration)
        if isinstance(declaration, Variable):
            return self._variable(declaration)
        if isinstance(place := declaration, TokenPlace):
            return self._variable(Variable(place.name, place.initial, place.shape, True, place.capacity, at=place.at))
        if isinstance(declaration, Schedule):
            value, steps = check_schedule(self._check, declaration, self._constant)
            if steps:
                self.schedules.append(steps)
                self._initial.append((steps.slot, 1, int(steps.cells[0])))
            return value
        assert isinstance(declaration, Queue | Series)
        shape = self._queue_shapes.get(declaration.name) or self._shape(declaration.shape, declaration.at)
        if shape is None:
            return POISON
        if isinstance(declaration, Queue):
            self._queue_shapes[declaration.name] = shape
            return self._allocate(declaration, "queue", Kind.INT, shape)
        first, self.series_count = self.series_count, self.series_count + math.prod(shape)
        return Array(declaration.name, "series", Kind.REAL, constant(first), shape, len(shape))

    def _constant(self, expression: Expression, what: str, allowed: int = 0) -> Value:
        """A number or list with nothing in it but what is allowed."""
        return self._restricted(self._check.value(expression, Scope()), Context(what, allowed), expression.at)

    def _restricted(self, value: Value, context: Context, at: Position | None) -> Value:
        if isinstance(value, ExpressionList):
            items = tuple(self._restricted(item, context, at) for item in value.items)
            return POISON if any(item is POISON for item in items) else ExpressionList(items)
        if isinstance(value, Array):
            return self._build.error(f"{context.what} cannot depend on the state, but '{value.name}' is part of it", at)
        if isinstance(value, ConstantList):
            if value.path:
                value.offset(self._build)  # Reports the index that is out of range.
            return POISON if value.path else value
        value = restrict(self._build, value, context, at)
        if value.op is not Op.CONSTANT and not value.flags & RANDOM:
            return self._build.error(f"{context.what} is too large a sum to work out in advance", at, value)
        return POISON if value.flags & POISONED else value

    def _param(self, param: Param) -> Value:
        override = self._overrides.get(param.name)
        if param.value is None and override is None:
            return self._build.error(f"'{param.name}' has no value; give it one with --set {param.name}=…", param.at)
        if override is None:
            value = self._constant(param.value, "a parameter") if param.value else POISON
        else:
            if isinstance(override, bool | int | float | tuple):
                value = from_python(self._build, override)
            else:
                value = self._constant(override, "a parameter")
            if param.value is not None:
                with self._build.reached(constant(False)):
                    default = self._check.value(param.value, Scope())
                value = self._like(value, default, param)
        if isinstance(value, ConstantList):
            self.params[param.name] = value.items
            return replace(value, flags=PARAM)
        if isinstance(value, Node) and value.op is Op.CONSTANT:
            self.params[param.name] = value.value
            return constant(value.value, PARAM)
        return POISON

    def _like(self, value: Value, default: Value, param: Param) -> Value:
        """`--set x=2` must not turn a real into an int: variables take their types from parameters."""
        if isinstance(value, Node) and isinstance(default, Node) and value.op is Op.CONSTANT:
            keeps = default.kind is Kind.REAL or (default.kind is Kind.BOOL and value.value in (0, 1))
            return self._build.convert(value, default.kind if keeps else max(value.kind, default.kind))
        if isinstance(value, ConstantList) and isinstance(default, ConstantList):
            return replace(value, kind=max(value.kind, default.kind))
        if value is POISON or default is POISON:
            return value
        example = "a number" if isinstance(default, Node) else "a list, such as [1, 2]"
        return self._build.error(f"the value that is set for '{param.name}' must be {example}", param.at)

    def _shape(self, sizes: tuple[Expression, ...], at: Position | None) -> tuple[int, ...] | None:
        shape = []
        for size in sizes:
            number = self._check.as_number(self._constant(size, "the size of an array"), size.at)
            number = self._build.integer(number, "the size of an array", size.at)
            if number.op is Op.CONSTANT and number.value < 0:
                number = self._build.error(f"the size of an array is {number.value}, but must not be negative", size.at)
            if number.op is Op.CONSTANT:
                shape.append(number.value)
        return self._within_limits(tuple(shape), at) if len(shape) == len(sizes) else None

    def _within_limits(self, shape: tuple[int, ...], at: Position | None) -> tuple[int, ...] | None:
        used = self._symbols.slot_count + self.series_count
        if used + math.prod(max(1, size) for size in shape) > limits.STATE_SLOTS or len(shape) > DIMENSIONS:
            self._build.error(f"this passes the limit of {limits.STATE_SLOTS:,} values in {DIMENSIONS} dimensions", at)
            return None
        return shape

    def _allocate(self, declaration: Variable | Queue, role: str, kind: Kind, shape: tuple[int, ...]) -> Array:
        first, count = self._symbols.slot_count, math.prod(shape)
        place = Block(declaration.name, first, count, shape, at=declaration.at)
        self._symbols.storage.append(Storage(place, "queue" if role == "queue" else TYPES[kind]))
        self._symbols.slot_count += count
        return Array(declaration.name, role, kind, constant(first), shape, len(shape))

    def _variable(self, variable: Variable) -> Value:
        tokens = variable.initial.value if isinstance(variable.initial, syntax.Literal) else None
        is_plain = variable.is_place and not variable.shape and not variable.capacity
        if is_plain and type(tokens) is int and tokens >= 0 and self._within_limits((), variable.at) is not None:
            self._initial.append((self._symbols.slot_count, 1, tokens))  # As are thousands in a flat net.
            return self._allocate(variable, "place", Kind.INT, ())
        shape = self._shape(variable.shape, variable.at)
        initial = self._constant(variable.initial, "an initial value", RANDOM)
        if shape is not None and not variable.shape:
            shape = self._within_limits(_shape_of(initial), variable.at)
        items = None if shape is None else self._elements(initial, shape, variable.initial.at)
        if shape is None or items is None:
            return POISON
        if variable.is_place:
            items = self._tokens(variable, shape, items)
        kind = max((item.kind for item in items), default=Kind.INT)
        items = [self._build.convert(item, kind) for item in items]
        array = self._allocate(variable, "place" if variable.is_place else "variable", kind, shape)
        cells = [to_cell(item.value) if item.op is Op.CONSTANT else 0 for item in items]
        self._initial.append((array.first.value, array.count, cells[0] if len(cells) == 1 else cells))
        if any(item.flags & RANDOM for item in items):
            self.starters.append(Starter(variable.name, self._fill(array, items, variable.at)))
        return array

    def _elements(self, value: Value, shape: tuple[int, ...], at: Position | None) -> list[Node] | None:
        """One node for all elements, or one for each."""
        if isinstance(value, Node):
            return None if value is POISON else [value]
        items = _flat(value)
        if _fits(value, shape) or _fits(value, (math.prod(shape),)):
            return items
        sizes = f"this list has size {list(_shape_of(value))}, but the array {list(shape)}"
        self._build.error(f"{sizes}; give one value for all elements, or one for each", at)
        return None

    def _tokens(self, place: Variable, shape: tuple[int, ...], items: list[Node]) -> list[Node]:
        build, at = self._build, place.initial.at or place.at
        items = [build.integer(item, "a number of tokens", at) for item in items]
        capacities, where = None, place.capacity.at if place.capacity else None
        if place.capacity:
            capacities = self._elements(self._constant(place.capacity, "a capacity"), shape, where)
        if capacities:
            capacities = [build.integer(item, "a capacity", where) for item in capacities]
            self.capacities[place.name] = tuple(item.value for item in capacities)
            items = items * (len(capacities) if len(items) == 1 else 1)
            capacities = capacities * (len(items) if len(capacities) == 1 else 1)
        checked = []
        for position, item in enumerate(items):
            tokens = node(Op.LOCAL, Kind.INT, value=0) if item.flags & RANDOM else item
            valid, shown = build.compare(">=", tokens, constant(0)), [tokens]
            message = f"'{place.name}' cannot start with {{}} tokens"
            if capacities:
                valid = build.both(valid, build.compare("<=", tokens, capacities[position]))
                shown, message = [tokens, capacities[position]], message + " when its capacity is {}"
            body = block([build.make(Op.REQUIRE, Kind.VOID, valid, *shown, value=message, at=at), tokens])
            checked.append(body if tokens is item else node(Op.LET, Kind.INT, (item, body), 0))
        return checked

    def _fill(self, array: Array, items: list[Node], at: Position | None) -> Node:
        """Each element gets a draw of its own."""
        first = array.first.value
        if len(items) > 1:
            stores = [node(Op.STORE, Kind.VOID, (constant(first + i), item)) for i, item in enumerate(items)]
            return restrict(self._build, block(stores), Context("an initial value", -1), at)
        bounds = (array.first, constant(first + array.count), constant(1), TRUE)
        store = node(Op.STORE, Kind.VOID, (node(Op.LOCAL, Kind.INT, value=0), items[0]))
        return node(Op.REDUCE, Kind.VOID, (node(Op.LOOP, Kind.VOID, bounds, 0, at), store), "for", at)


def _rows(value: Value | Nested) -> tuple[Value | Nested, ...] | None:
    if isinstance(value, ConstantList | ExpressionList):
        return value.items
    return value if isinstance(value, tuple) and not isinstance(value, Node) else None


def _shape_of(value: Value | Nested) -> tuple[int, ...]:
    rows = _rows(value)
    return () if rows is None else (len(rows), *(_shape_of(rows[0]) if rows else ()))


def _fits(value: Value | Nested, shape: tuple[int, ...]) -> bool:
    rows = _rows(value)
    if rows is None or not shape:
        return rows is None and not shape
    return len(rows) == shape[0] and all(_fits(row, shape[1:]) for row in rows)


def _flat(value: Value) -> list[Node]:
    if isinstance(value, ExpressionList):
        return [leaf for item in value.items for leaf in _flat(item)]
    if isinstance(value, ConstantList):
        return [constant(float(leaf) if value.kind is Kind.REAL else leaf) for leaf in leaves(value.items)]
    return [value] if isinstance(value, Node) else []
