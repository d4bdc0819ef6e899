"""Which values cannot be part of a discrete state: those that come from `now`, `pop` or a draw of endless range.

A variable is *non-discrete* when such a value may reach it, by assignment or by deciding whether it is assigned.
The search leaves these out, which is exact as long as no guard, rate, weight or stop condition reads one.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from sojourn import limits
from sojourn.analysis.states.layout import LISTED_DRAWS
from sojourn.compilers import CompiledModel
from sojourn.compilers.analyses.value_ranges import variable_of
from sojourn.compilers.ir.nodes import EFFECT, RANDOM, STATE, TIME, Node, Op
from sojourn.errors import Position
from sojourn.runtime import layout
from sojourn.runtime.automaton import Automaton

_LAW_NAMES = {"truncated_normal": "normal", "hyperexponential2": "hyperexponential"}

Cause = str | None
"""Where a non-discrete value comes from, in words."""


def place_of(at: Position | None) -> str:
    return f" at {at}" if at else ""


class NonDiscrete:
    """`variables`, `series` and `restarts` give the cause for each non-discrete one, by name."""

    def __init__(self, model: CompiledModel) -> None:
        self._model = model
        self.variables: dict[str, str] = {}
        self.series: dict[str, str] = {}
        self.restarts: dict[str, str] = {}
        self._locals: dict[int, str] = {}  # By the identity of the LET or LOOP that binds each.
        checked = model.checked
        self._slot_names = model.automaton.slot_names()
        for flow in (flow for flow in checked.flows if len(flow.slots)):
            self.variables[self._slot_names.block(int(flow.slots[0])).name] = f"the flow{place_of(flow.at)}"
        bodies = [event.effect for event in checked.events] + [starter.body for starter in checked.starters]
        if not self.variables and not any(_has_source(body) for body in bodies):
            return
        known = -1
        with limits.deep_recursion():
            while known < (known := len(self.variables) + len(self._locals)):
                for body in bodies:
                    self._follow(body, None, {})

    def read_by(self, tree: Node | None) -> str | None:
        """A non-discrete variable that the tree reads and why it is one, in words."""
        if self.variables and tree:
            for node in tree.walk():
                if node.op is Op.LOAD and (name := variable_of(node)) in self.variables:
                    return f"'{name}', which depends on {self.variables[name]}"
        return None

    def obstacle(self, stops: bool) -> str | None:
        """Why the model has no discrete state space."""
        checked = self._model.checked
        for event in checked.events:
            if read := self.read_by(event.status):
                return f"'{event.block.name}'{place_of(event.block.at)} reads {read}"
        read = self.read_by(checked.stop) if stops else None
        return read and f"`stop when` reads {read}"

    @cached_property
    def slots(self) -> np.ndarray:
        hidden = np.zeros(len(self._model.automaton.initial), bool)
        for variable in self._model.automaton.variables:
            if variable.block.name in self.variables and variable.type != "counter":
                hidden[variable.block.first : variable.block.first + variable.block.count] = True
        return hidden

    def _follow(self, node: Node, control: Cause, scope: dict[int, int]) -> Cause:
        """Mark what the node makes non-discrete, and say whether its value is. `control` decides whether it runs."""
        op, operands = node.op, node.operands
        if op is Op.LOCAL:
            return self._locals.get(scope.get(node.value, 0))
        if op is Op.LET:
            _mark(self._locals, id(node), self._follow(operands[0], control, scope))
            return self._follow(operands[1], control, {**scope, node.value: id(node)})
        if op is Op.REDUCE:
            return self._follow_loops(node, control, scope)
        if op in (Op.IF, Op.SELECT):
            test = self._follow(operands[0], control, scope)
            return _first([test, *[self._follow(arm, control or test, scope) for arm in operands[1:]]])
        causes = [self._follow(operand, control, scope) for operand in operands]
        cause = _first(causes)
        if op is Op.SET:
            _mark(self._locals, scope[node.value], control or cause)
        elif op is Op.STORE:
            _mark(self.variables, node.value or self._started(operands[0]), control or cause)
        elif op in (Op.PUSH, Op.POP):
            _mark(self.variables, node.value, control or causes[0])
        elif op is Op.OBSERVE:
            _mark(self.series, node.value, control or cause)
        elif op is Op.RESTART:
            _mark(self.restarts, node.value, control or cause)
        elif op is Op.LOAD:
            return cause or self.variables.get(variable_of(node))
        return _source(node) or (causes[-1] if op is Op.BLOCK and causes else cause)

    def _follow_loops(self, node: Node, control: Cause, scope: dict[int, int]) -> Cause:
        extent = None
        for loop in node.operands[:-1]:
            extent = _first([extent, *[self._follow(bound, control or extent, scope) for bound in loop.operands[:3]]])
            scope = {**scope, loop.value: id(loop)}
            _mark(self._locals, id(loop), extent)
            extent = _first([extent, self._follow(loop.operands[3], control or extent, scope)])
        body = self._follow(node.operands[-1], control or extent, scope)
        if body and node.value in ("any", "all"):  # These stop early, so one item decides whether the next runs.
            self._follow(node.operands[-1], body, scope)
        return extent or body

    def _started(self, slot: Node) -> str:
        """The variable whose initial value is stored, as such a store does not name it."""
        starters = self._model.checked.starters
        return next(starter.name for starter in starters if any(node is slot for node in starter.body.walk()))


def _source(node: Node) -> Cause:
    if node.op is Op.NOW:
        return f"`now`{place_of(node.at)}"
    if node.op is Op.POP:
        return f"the contents of queue '{node.value}'{place_of(node.at)}"
    if node.op is Op.DRAW and node.value not in LISTED_DRAWS:
        return f"a draw from {_LAW_NAMES.get(node.value, node.value)}{place_of(node.at)}"
    return None


def _has_source(body: Node) -> bool:
    return bool(body.flags & (TIME | RANDOM)) or any(node.op is Op.POP for node in body.walk())


def _first(causes: list[Cause]) -> Cause:
    return next(filter(None, causes), None)


def _mark(marks: dict, key: object, cause: Cause) -> None:
    if cause:
        marks.setdefault(key, cause)


def slots_read_by(automaton: Automaton, *kinds: int) -> np.ndarray:
    """For each slot, whether it has a reader of these kinds; then whether one reads too much to list."""
    read = np.zeros(len(automaton.initial) + 1, bool)
    owners = np.repeat(np.arange(len(read)), np.diff(automaton.reader_starts))
    read[owners[np.isin(automaton.readers & 3, kinds)]] = True
    return read


def measure_only_slots(model: CompiledModel) -> np.ndarray:
    """The slots that only measures read, such as a count of losses or a place that tokens never leave."""
    automaton = model.automaton
    idle = ~slots_read_by(automaton, layout.EVENT_READER, layout.STOP_READER)
    bodies = [tree for event in model.checked.events for tree in (event.effect, event.delay) if tree]
    used = {name for tree in bodies for name in _used(tree)}
    if not idle[-1]:  # Someone reads too much to list.
        trees = [event.status for event in model.checked.events] + [model.checked.stop]
        used |= {name for tree in trees if tree for name in _used(tree)}
    for variable in automaton.variables:
        if variable.block.name in used or variable.type == "counter":
            idle[variable.block.first : variable.block.first + variable.block.count] = False
    return idle[:-1]


def _used(tree: Node) -> Iterator[str]:
    """The variables that a tree reads, but for the old value in `x += …`."""
    stack = [tree]
    while stack:
        node = stack.pop()
        operands = node.operands
        if node.op in (Op.LOAD, Op.POP):
            yield variable_of(node)
        elif node.op is Op.STORE and operands[1].op in (Op.ADD, Op.SUBTRACT):
            old, change = operands[1].operands
            if old.op is Op.LOAD and old.operands[0].key() == operands[0].key():
                operands = (operands[0], change)
        stack.extend(operand for operand in operands if operand.flags & (STATE | EFFECT))
