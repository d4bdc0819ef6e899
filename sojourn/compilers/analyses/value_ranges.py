"""The values that variables and expressions can take, by interval analysis (Cousot and Cousot, 1977).

A range may be too wide, never too narrow. The elements of an array share one, and so do the members of a family.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from contextlib import suppress
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from sojourn import limits
from sojourn.compilers.checking.events import CheckedEvent
from sojourn.compilers.checking.model import CheckedModel
from sojourn.compilers.ir.nodes import EFFECT, IMPURE, Kind, Node, Op
from sojourn.compilers.ir.vectors import Domain, TooManyPoints
from sojourn.runtime import layout

_MOST_STEPS = 100_000
_MOST_NODES = 20_000
_ROUNDS_BEFORE_WIDENING = 3
_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}


class Range(NamedTuple):
    low: float = -math.inf
    high: float = math.inf

    def join(self, other: Range) -> Range:
        return Range(min(self.low, other.low), max(self.high, other.high))

    def plus(self, other: Range, sign: int = 1) -> Range:
        low, high = (other.low, other.high) if sign > 0 else (-other.high, -other.low)
        return _around(self.low + low, self.high + high)

    @property
    def size(self) -> float:
        return max(-self.low, self.high)


ANY, ZERO, ONE, TRUTH = Range(), Range(0, 0), Range(1, 1), Range(0, 1)
Facts = dict[Hashable, Range]
"""What is known at one point of an event: of a local by its number, and of a cell by its variable and slot."""


class _UnprovenError(Exception):
    """The model is too large, or has an effect that is not followed here."""


def variable_of(access: Node) -> str:
    """The name behind a read or write, which for a queue's length is spelled `len(name)`."""
    name = str(access.value)
    return name[4:-1] if name.startswith("len(") else name


class Ranges:
    def __init__(self, model: CheckedModel) -> None:
        self._model = model
        self._steps = 0
        self._variables: dict[str, Range] = {}
        self._stored: dict[str, Range] = {}
        self._static: dict[tuple[int, int], Range] = {}
        self._met: dict[int, Range] = {}

    def within_event(self, node: Node, domain: Domain) -> Range:
        """Of a part of an event's effect or delay, where it stands."""
        if node.is_static(domain.known):
            return self._value(node, domain, {})
        return self._met.get(id(node), ANY) if self._is_proven else ANY

    def of(self, tree: Node, domain: Domain, lasting: bool = False, most: Mapping[str, float] | None = None) -> Range:
        """In any state, or in `lasting` ones, where no immediate event is enabled. `most` bounds some variables."""
        with suppress(_UnprovenError), limits.deep_recursion():
            if self._is_proven:
                self._steps = 0
                facts = dict(self._lasting) if lasting else {}
                for name, bound in (most or {}).items():
                    low, high = facts.get(name) or self._variables.get(name, ANY)
                    facts[name] = Range(low, min(high, bound))
                return self._value(tree, domain, facts)
        return TRUTH if tree.kind is Kind.BOOL else ANY

    def weight(self, event: CheckedEvent) -> Range:
        """Of an immediate event, while it is enabled."""
        return self.within_event(_weight_of(event), event.domain)

    def may_run(self, statement: Node) -> bool:
        """False if the guard and the conditions on the way to it never hold."""
        return not self._is_proven or id(statement) in self._met

    def may_fire(self, counted: Node, domain: Domain) -> bool:
        """False if none of the events that a `count` or `throughput` names is ever enabled."""
        first, count = counted.operands
        with suppress(_UnprovenError, TooManyPoints), limits.deep_recursion():
            if self._is_proven and first.is_static(domain.known):
                self._steps, firsts = 0, self._model.build.evaluator.spread(first, domain).numbers
                return any(
                    self._assume(event.guard, True, event.domain, {})
                    for event in self._model.events
                    if firsts.min() - event.block.count < event.block.first < firsts.max() + count.value
                )
        return True

    @cached_property
    def _is_proven(self) -> bool:
        if sum(event.status.size + event.effect.size for event in self._model.events) > _MOST_NODES:
            return False
        drawn = {starter.name for starter in self._model.starters}
        flowing = np.concatenate([[], *(flow.slots for flow in self._model.flows)])
        initial = {}
        for variable in self._model.variables:
            block, values = variable.block, variable.values(self._model.initial)
            is_flowing = ((block.first <= flowing) & (flowing < block.first + block.count)).any()
            if block.count and variable.type != "counter" and block.name not in drawn and not is_flowing:
                initial[block.name] = _around(float(values.min()), float(values.max()))
        try:
            with limits.deep_recursion():
                self._find_fixed_point(initial)
        except _UnprovenError:
            return False
        return True

    def _find_fixed_point(self, initial: dict[str, Range]) -> None:
        self._variables, rounds = initial, 0
        while (grown := self._after_firings(self._variables)) != self._variables:
            rounds += 1
            for name, old in self._variables.items() if rounds > _ROUNDS_BEFORE_WIDENING else ():
                low, high = grown[name]
                grown[name] = Range(-math.inf if low < old.low else low, math.inf if high > old.high else high)
            self._variables = grown
        for _ in range(2):  # Narrowing: the guards bring back the bounds that widening gave up.
            self._variables = self._after_firings(initial)

    def _after_firings(self, before: dict[str, Range]) -> dict[str, Range]:
        self._stored, self._met = dict(before), {}
        for event in self._model.events:
            facts: Facts = {}
            if event.block.count and self._assume(event.guard, True, event.domain, facts):
                for tree in filter(None, (event.status, event.delay, event.effect)):
                    self._value(tree, event.domain, facts)
        stored, self._stored = self._stored, {}
        return stored

    @cached_property
    def _lasting(self) -> Facts:
        lasting: Facts = {}
        sizes = {variable.block.name: variable.block.count for variable in self._model.variables}
        for event in self._model.events:
            enabled: Facts = {}
            domain, disabled = event.domain, dict(lasting)
            if not (_takes_no_time(event) and domain.size):
                continue
            if not self._assume(event.guard, True, domain, enabled):
                continue
            weight = _weight_of(event)
            if self._value(weight, domain, enabled).low > 0 and self._assume(event.guard, False, domain, disabled):
                for read in (node for node in event.guard.walk() if node.op is Op.LOAD):
                    if found := disabled.get(key := self._key(read, domain)):
                        slots = np.unique(self._model.build.evaluator.spread(read.operands[0], domain).numbers)
                        if len(slots) == sizes.get(variable_of(read)):
                            lasting[variable_of(read)] = found
                        elif read.operands[0].op is Op.CONSTANT:
                            lasting[key] = found
        return lasting

    def _value(self, node: Node, domain: Domain, facts: Facts) -> Range:
        self._steps += 1
        if node.op is Op.CONSTANT:
            return _around(node.value, node.value)
        if node.op is not Op.LOOP and node.is_static(domain.known):
            if (key := (id(node), id(domain))) not in self._static:
                self._static[key] = self._over_members(node, domain)
            return self._static[key]
        if self._steps > _MOST_STEPS:
            raise _UnprovenError
        found = self._evaluate(node, domain, facts)
        found = TRUTH if node.kind is Kind.BOOL and found not in (ZERO, ONE) else found
        self._met[id(node)] = found.join(self._met.get(id(node), found))
        return found

    def _over_members(self, node: Node, domain: Domain) -> Range:
        with suppress(TooManyPoints):
            numbers, failed = self._model.build.evaluator.spread(node, domain)
            if not failed.all():
                return _around(float(numbers[~failed].min()), float(numbers[~failed].max()))
        return ANY

    def _evaluate(self, node: Node, domain: Domain, facts: Facts) -> Range:
        op, operands = node.op, node.operands
        if op is Op.IF:
            ways = [(dict(facts), arm, truth) for arm, truth in zip(operands[1:], (True, False), strict=True)]
            taken = [(own, arm) for own, arm, truth in ways if self._assume(operands[0], truth, domain, own)]
            return self._either(taken, domain, facts)
        if op is Op.SELECT:
            self._value(operands[0], domain, facts)
            return self._either([(dict(facts), arm) for arm in operands[1:]], domain, facts)
        if op in (Op.LET, Op.REDUCE):
            return self._scoped(node, domain, facts)
        if op is Op.COMPARE and not node.flags & IMPURE:
            holds, fails = (self._assume(node, truth, domain, dict(facts)) for truth in (True, False))
            return TRUTH if holds == fails else ONE if holds else ZERO
        values = [self._value(operand, domain, facts) for operand in operands]
        if op is Op.LOCAL:
            return facts.get(node.value, ANY)
        if op is Op.LOAD:
            return self._loaded(node, domain, facts)
        if op is Op.SET:
            facts[node.value] = values[0]
        elif op in (Op.STORE, Op.PUSH, Op.POP):
            self._store(node, values[-1], domain, facts)
        elif op is Op.ELEMENT and operands[0].op is Op.CONSTANT:
            items = self._model.build.pool.numbers(operands[0].value, node.kind)
            return _around(float(items.min()), float(items.max())) if len(items) else ANY
        elif node.flags & EFFECT and op > Op.OBSERVE:
            raise _UnprovenError
        return _result(node, values)

    def _either(self, ways: list[tuple[Facts, Node]], domain: Domain, facts: Facts) -> Range:
        values = [self._value(arm, domain, own) for own, arm in ways]
        _keep_common([own for own, _ in ways], facts)
        return reduce(Range.join, values) if values else ANY

    def _scoped(self, node: Node, domain: Domain, facts: Facts) -> Range:
        *first, body = node.operands
        bound = [node.value] if node.op is Op.LET else [loop.value for loop in first]
        if any(local in domain.locals for local in bound):
            raise _UnprovenError
        if node.op is Op.LET:
            hidden, facts[node.value] = facts.get(node.value, ANY), self._value(first[0], domain, facts)
            found, facts[node.value] = self._value(body, domain, facts), hidden
            return found
        # A loop may run any number of times, so nothing is known of what it changes.
        changed = {item.value for item in node.walk() if item.op in (Op.SET, Op.STORE, Op.PUSH, Op.POP)}
        _forget(changed, facts)
        inner = {key: found for key, found in facts.items() if key not in bound}
        for loop in first:
            self._value(loop, domain, inner)
        found = self._value(body, domain, inner)
        if node.value == "sum":
            return Range(0 if found.low >= 0 else -math.inf, 0 if found.high <= 0 else math.inf)
        return found if node.value in ("min", "max") else found.join(ONE if node.value == "all" else ZERO)

    def _key(self, access: Node, domain: Domain) -> Hashable:
        slot = access.operands[0]
        return (variable_of(access), slot.key()) if slot.is_static(domain.known) else None

    def _loaded(self, access: Node, domain: Domain, facts: Facts) -> Range:
        name = variable_of(access)
        return facts.get(self._key(access, domain)) or facts.get(name) or self._variables.get(name, ANY)

    def _store(self, node: Node, value: Range, domain: Domain, facts: Facts) -> None:
        name, step, new = variable_of(node), ANY, node.operands[-1]
        if node.op is not Op.STORE:
            step = ONE if node.op is Op.PUSH else Range(-1, -1)
            value = Range(*(max(0, end) for end in self._loaded(node, domain, facts).plus(step)))
        elif new.op in (Op.ADD, Op.SUBTRACT) and _reads_own_cell(node):
            change = new.operands[1]
            step = self._met.get(id(change)) or self._value(change, domain, facts)
            step = ZERO.plus(step, 1 if new.op is Op.ADD else -1)
        if old := self._stored.get(name):  # A step down cannot set a new high, nor one up a new low.
            low, high = old.join(value)
            self._stored[name] = Range(old.low if step.low >= 0 else low, old.high if step.high <= 0 else high)
        _forget({name}, facts)
        if key := self._key(node, domain):
            facts[key] = value

    def _assume(self, test: Node, truth: bool, domain: Domain, facts: Facts) -> bool:
        """Add what follows from the test having this value. False if it cannot have it."""
        op, operands = test.op, test.operands
        self._steps += 1
        if self._steps > _MOST_STEPS:
            raise _UnprovenError
        if test.flags & IMPURE or test.is_static(domain.known) or op not in (Op.NOT, Op.IF, Op.COMPARE):
            found = self._value(test, domain, facts)
            if not (found.high > 0 if truth else found.low < 1):
                return False
            subject = operands[0] if op is Op.CONVERT else test
            return bool(test.flags & IMPURE) or self._relate(subject, "!=" if truth else "==", ZERO, domain, facts)
        if op is Op.NOT:
            return self._assume(operands[0], not truth, domain, facts)
        if op is Op.COMPARE:
            symbol = test.value if truth else _OPPOSITE[test.value]
            a, b = (self._value(operand, domain, facts) for operand in operands)
            return self._relate(operands[0], symbol, b, domain, facts) and self._relate(
                operands[1], _MIRRORED[symbol], a, domain, facts
            )
        ways = [
            own
            for own, arm, side in ((dict(facts), operands[1], True), (dict(facts), operands[2], False))
            if (arm.op is not Op.CONSTANT or arm.value == truth)
            and self._assume(operands[0], side, domain, own)
            and self._assume(arm, truth, domain, own)
        ]
        _keep_common(ways, facts)
        return bool(ways)

    def _relate(self, node: Node, symbol: str, other: Range, domain: Domain, facts: Facts) -> bool:
        low, high = own = self._value(node, domain, facts)
        gap = int(node.kind is not Kind.REAL and symbol in ("<", ">", "!="))
        if symbol == "!=":
            if other.low == other.high == low == high:
                return False
            low, high = low + gap * (other == (low, low)), high - gap * (other == (high, high))
        if symbol in ("<", "<=", "=="):
            high = min(high, other.high - gap)
        if symbol in (">", ">=", "=="):
            low = max(low, other.low + gap)
        if low > high or (symbol == "<" and own.low >= other.high) or (symbol == ">" and own.high <= other.low):
            return False
        if node.op is Op.LOAD and (key := self._key(node, domain)):
            facts[key] = Range(low, high)
        elif node.op in (Op.ADD, Op.SUBTRACT) and node.kind is Kind.INT:
            rest = Range(low, high).plus(self._value(node.operands[1], domain, facts), -1 if node.op is Op.ADD else 1)
            return self._relate(node.operands[0], "==", rest, domain, facts)
        return True


def _takes_no_time(event: CheckedEvent) -> bool:
    clauses, delay = event.source.clauses, event.delay
    is_zero = clauses.after is not None and delay is not None and delay.op is Op.CONSTANT and delay.value == 0
    return event.kind == layout.IMMEDIATE or (is_zero and clauses.speed is None)


def _weight_of(event: CheckedEvent) -> Node:
    return event.status.operands[1] if event.status.op is Op.IF else event.status


def _reads_own_cell(store: Node) -> bool:
    slot, old = store.operands[0], store.operands[1].operands[0]
    return old.op is Op.LOAD and not slot.flags & IMPURE and old.operands[0].key() == slot.key()


def _forget(changed: set[Hashable], facts: Facts) -> None:
    for key in [key for key in facts if (key[0] if isinstance(key, tuple) else key) in changed]:
        del facts[key]


def _keep_common(ways: list[Facts], facts: Facts) -> None:
    common = [key for key in ways[0] if all(key in own for own in ways)] if ways else []
    facts.clear()
    facts.update({key: reduce(Range.join, (own[key] for own in ways)) for key in common})


def _around(*values: float) -> Range:
    return ANY if any(map(math.isnan, values)) else Range(min(values), max(values))


def _result(node: Node, values: list[Range]) -> Range:
    a, b = [*values, ANY, ANY][:2]
    match node.op:
        case Op.CONVERT if node.kind is Kind.BOOL:
            return ZERO if a == ZERO else TRUTH if a.low <= 0 <= a.high else ONE
        case Op.CONVERT | Op.CHECKED | Op.BLOCK if values:
            return values[-1]
        case Op.NOT:
            return ONE.plus(a, -1)
        case Op.ADD | Op.SUBTRACT:
            return a.plus(b, 1 if node.op is Op.ADD else -1)
        case Op.MULTIPLY:
            return _around(*(x * y if x and y else 0.0 for x in a for y in b))
        case Op.DIVIDE if b.low > 0 or b.high < 0:
            return _around(*(x / y for x in a for y in b))
        case Op.MINIMUM | Op.MAXIMUM:
            return Range(*map(min if node.op is Op.MINIMUM else max, a, b))
        case Op.MODULO if b.low > 0:
            return Range(0, b.high - (node.kind is Kind.INT))
        case Op.DRAW if node.value in ("uniform", "uniform_int"):
            return a.join(b)
        case Op.NOW | Op.ABSOLUTE:
            return Range(0, a.size)
    return ANY
