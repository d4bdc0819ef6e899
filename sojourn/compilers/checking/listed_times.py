"""Checking `times LIST`.

Each member of the event has two slots: how many of its times are used up, and how many have come, which the kernels
set. The event has a delay of 0, and is enabled only while the first is less than the second.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sojourn import limits
from sojourn.compilers.checking.expressions import Expressions
from sojourn.compilers.checking.scope import Context, Scope, restrict
from sojourn.compilers.checking.symbols import Family
from sojourn.compilers.checking.values import Array, ConstantList, ExpressionList
from sojourn.compilers.ir.nodes import NOTHING, POISONED, TRUE, Kind, Node, Op, constant, node
from sojourn.formalisms.expressions import Expression, Literal
from sojourn.formalisms.gsmp import Event
from sojourn.runtime import layout
from sojourn.runtime.automaton import show
from sojourn.runtime.native.structs import zeros


class ListedTimes(NamedTuple):
    scope: Scope  # With `index`.
    has_come: Node = TRUE
    use_up: Node = NOTHING
    records: np.ndarray | None = None  # Of `layout.ListedTime`.


def check_times(check: Expressions, event: Event, family: Family, scope: Scope) -> ListedTimes:
    """For an event without `times`, this changes nothing."""
    build, written, count = check.build, event.clauses.times, family.block.count
    if written is None:
        return ListedTimes(scope)
    _refuse_clauses(check, event)
    lists = _lists(check, written, scope) if count else None
    if lists is None:
        return ListedTimes(scope.naming("index", constant(0)), constant(False), NOTHING, zeros(layout.ListedTime, 0))
    name, first = f"times({event.name})", check.symbols.hidden(f"times({event.name})", 2 * count)
    indices = [node(Op.LOCAL, Kind.INT, value=number) for number in range(len(event.family))]
    member = family.member(build, indices, event.at) if indices else constant(0)
    slots = Array(name, "variable", Kind.INT, constant(first), (count, 2), 2).narrow(build, member, event.at)
    used, come = (slots.narrow(build, constant(position), event.at).load(event.at) for position in (0, 1))

    ordered = [_in_order(times) for times in lists]
    index = used
    if any((order[1:] < order[:-1]).any() for order, _, _ in ordered):
        orders = ConstantList("times", tuple(tuple(order.tolist()) for order, _, _ in ordered), Kind.INT, 2)
        row = orders.item(build, member if len(lists) > 1 else constant(0), event.at)
        assert isinstance(row, ConstantList)
        index = check.as_number(row.item(build, used, event.at), event.at)
    ordered *= count // len(ordered)
    lengths = [len(instants) for _, instants, _ in ordered]
    members = np.repeat(np.arange(count), lengths) if count > 1 else 0
    records = zeros(layout.ListedTime, sum(lengths))
    records["time"], records["count"] = (np.concatenate([each[part] for each in ordered]) for part in (1, 2))
    records["event"], records["slot"] = family.block.first + members, first + 2 * members
    use_up = node(Op.STORE, Kind.VOID, (used.operands[0], build.arithmetic(Op.ADD, used, constant(1))), name)
    return ListedTimes(scope.naming("index", index), build.compare("<", used, come), use_up, records)


def _refuse_clauses(check: Expressions, event: Event) -> None:
    clauses = event.clauses
    given = {"`clocks` or `servers`": clauses.clocks not in (None, Literal(1)), "`speed`": clauses.speed is not None}
    for words in [
        words for words, is_given in (given | {"`memory`": clauses.memory != "enabling"}).items() if is_given
    ]:
        check.build.error(f"'{event.name}' fires once at each of its `times`, so it takes no {words}", event.at)
    for loop in event.family:
        if loop.name == "index":
            check.build.error("with `times`, `index` is the position in the list; give this another name", loop.at)


def _lists(check: Expressions, written: Expression, scope: Scope) -> list[np.ndarray] | None:
    """One list for all members of the family, or one for each. None after an error."""
    build, value, domain = check.build, check.value(written, scope), scope.family
    if isinstance(value, ConstantList) and value.depth == 1:
        parts = [value.offset(build)] if value.path else []
    elif isinstance(value, ExpressionList) and all(isinstance(item, Node) for item in value.items):
        parts = [build.real(check.as_number(item, written.at)) for item in value.items]
    else:
        about = [value] if isinstance(value, Node) else []
        build.error("`times` needs a constant list of numbers, such as [1.5, 4, 4.25]", written.at, *about)
        return None
    columns = []
    for part in parts:
        if restrict(build, part, Context("the list of `times`"), written.at).flags & POISONED:
            return None
        numbers, failed = build.evaluator.spread(part, domain)
        if failed.any():
            build.errors[build.evaluator.first_fault(part, domain.take(np.flatnonzero(failed)[:1]))[1]] = None
            return None
        columns.append(numbers)
    if isinstance(value, ExpressionList):
        lists = list(np.stack(columns, axis=1))
    elif columns:
        cells = build.pool.array()
        rows = [cells[offset + 1 : offset + 1 + cells[offset]] for offset in columns[0].tolist()]
        lists = [row.view(float) if value.kind is Kind.REAL else row.astype(float) for row in rows]
    else:
        lists = [np.array(value.items, float)]
    if sum(map(len, lists)) * (domain.size // len(lists)) > limits.LISTED_TIMES:
        build.error(f"this event has more than {limits.LISTED_TIMES:,} times in all, which is the limit", written.at)
        return None
    for times in lists:
        for wrong in np.flatnonzero(~((times >= 0) & (times < np.inf)))[:1].tolist():
            message = f"the time at index {wrong} is {show(float(times[wrong]))}, but must be finite and not negative"
            build.error(f"{message}, since a run starts at 0", written.at)
            return None
    return lists


def _in_order(times: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The positions in the order of firing, the instants, and how many times have come by each."""
    is_sorted = (times[1:] >= times[:-1]).all()
    order = np.arange(len(times)) if is_sorted else np.argsort(times, kind="stable")
    times = (times if is_sorted else times[order]) + 0.0
    gaps = np.diff(times, prepend=0.0)
    is_new = gaps > 1e-12 * times
    is_new[:1] = True
    if (gaps[~is_new] > 0).any():
        # As in `instants.tie_window`, where the step is the last gap that is more than rounding.
        is_step = gaps > 1e-15 * times
        steps = gaps[np.maximum.accumulate(np.where(is_step, np.arange(len(gaps)), 0))]
        is_new |= is_step & (gaps > 1e-3 * np.roll(steps, 1))
        order = order[np.lexsort((order, np.cumsum(is_new)))]
    firsts = np.flatnonzero(is_new)
    return order, times[firsts], np.append(firsts, len(times))[1:]
