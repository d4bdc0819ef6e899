"""Checking a schedule. It is one slot of the state, which the kernels set and no event can."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sojourn.compilers.checking.expressions import Expressions
from sojourn.compilers.checking.values import ConstantList, Value
from sojourn.compilers.ir.nodes import POISON, Kind, Node, Op, constant, node
from sojourn.formalisms import declarations
from sojourn.formalisms.expressions import Expression
from sojourn.runtime.automaton import show
from sojourn.runtime.timetable import Schedule

Constant = Callable[[Expression, str], Value]
"""From an expression and what to call it: its value, which depends on nothing but parameters."""


def check_schedule(
    check: Expressions, declared: declarations.Schedule, constant_of: Constant
) -> tuple[Value, Schedule | None]:
    """What its name stands for, and its steps unless it has an error."""
    name, values = declared.name, constant_of(declared.values, "the list of a schedule")
    if not isinstance(values, ConstantList) or not values.items:
        about = [values] if isinstance(values, Node) else []
        message = f"a schedule needs a list of values, one for each step: schedule {name} = [2, 5, 3] every 60"
        return check.build.error(message, declared.values.at, *about), None
    timing = _timing(check, declared, len(values.items), constant_of)
    if timing is None:
        return POISON, None
    slot, has_rows = check.symbols.hidden(name, 1), values.depth > 1
    load = node(Op.LOAD, Kind.INT if has_rows else values.kind, (constant(slot),), name, declared.at)
    if has_rows:
        schedule = Schedule(name, slot, timing[0], np.arange(len(values.items)), values.items, timing[1], declared.at)
        return replace(values, name=name).item(check.build, load, declared.at), schedule
    numbers = np.array(values.items, {Kind.BOOL: bool, Kind.INT: np.int64, Kind.REAL: float}[values.kind])
    cells = (numbers + 0.0).view(np.int64) if values.kind is Kind.REAL else numbers.astype(np.int64)
    return load, Schedule(name, slot, timing[0], cells, tuple(numbers.tolist()), timing[1], declared.at)


def _timing(
    check: Expressions, declared: declarations.Schedule, count: int, constant_of: Constant
) -> tuple[np.ndarray, float | None] | None:
    """The starts of the steps and the period, or None after an error."""

    def length(expression: Expression, what: str) -> float | None:
        number = check.as_number(constant_of(expression, what), expression.at)
        if number.op is Op.CONSTANT and 0 < number.value < np.inf:
            return float(number.value)
        check.build.error(f"{what} must be a positive number, not {show(number.value or 0)}", expression.at, number)
        return None

    if declared.every is not None:
        step = length(declared.every, "the length of a step")
        starts, period = (None, None) if step is None else (np.arange(count) * step, count * step)
    else:
        assert declared.starts is not None
        starts, period = _starts(check, declared.starts, count, constant_of), None
    if starts is None or not declared.repeats:
        return None if starts is None else (starts, None)
    if declared.period is not None:
        period = length(declared.period, "the period")
        if period is not None and period <= starts[-1] * (1 + 1e-12):
            message = f"the period is {show(period)}, but the last step of '{declared.name}' only starts at"
            check.build.error(f"{message} {show(float(starts[-1]))}; the period must be longer", declared.period.at)
            return None
    elif period is None:
        check.build.error("with `from`, the last step has no length; give the period, as in `repeat 1440`", declared.at)
    return None if period is None else (starts, period)


def _starts(check: Expressions, written: Expression, count: int, constant_of: Constant) -> np.ndarray | None:
    listed = constant_of(written, "the list after `from`")
    if not isinstance(listed, ConstantList) or listed.depth > 1:
        problem = "`from` needs a list of times, such as [0, 240, 480]"
    elif len(starts := np.array(listed.items, float)) != count:
        problem = f"the schedule has {count} values but {len(starts)} times; give one time for each value"
    elif starts[0] != 0:
        problem = f"the first step starts at 0, not at {show(float(starts[0]))}; put a value for time 0 in front"
    elif len(wrong := np.flatnonzero(~(np.diff(starts) > 0) | np.isinf(starts[1:]))):
        first, second = map(show, starts[wrong[0] : wrong[0] + 2].tolist())
        problem = f"the times after `from` must be finite and increase, but {first} is followed by {second}"
    else:
        return starts + 0.0
    check.build.error(problem, written.at, *([listed] if isinstance(listed, Node) else []))
    return None
