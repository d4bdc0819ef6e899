"""A rare term as the kernels see it: what earns its reward, and the routines that probe a state for it."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from sojourn import limits
from sojourn.analysis.rare.terms import Regime, terms_in, unconverted
from sojourn.compilers import CompiledModel
from sojourn.compilers.checking.model import raise_errors
from sojourn.compilers.checking.scope import Context, Scope
from sojourn.compilers.ir.builder import Builder
from sojourn.compilers.ir.nodes import FALSE, STATE, TIME, Kind, Node, Op, constant, local_bit
from sojourn.compilers.ir.vectors import POINT, Domain
from sojourn.compilers.native.routines import Routine, Table
from sojourn.grammar import parse_expression
from sojourn.runtime import layout
from sojourn.runtime.executors import EventExecutor
from sojourn.runtime.splitting.layout import FINAL_VALUE, FIRINGS_OF, TIME_IN
from sojourn.runtime.splitting.splitter import Target

STOPS = layout.ENDING  # In place of a column: the question is how often a run stops.
_MOST_ALTERNATIVES = 256
_MOST_COMPARISONS = 8
_OF_TOKENS = (Op.HEAD, Op.SIZE, Op.EACH, Op.TOKEN_KERNEL)
_LOCK = threading.Lock()
_compiled: WeakKeyDictionary[EventExecutor, dict[Question, Probes]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Question:
    """The term with this column in this measure. If it is `negated`, its condition seldom fails to hold."""

    measure: int
    column: int
    negated: bool
    regime: Regime
    horizon: float = math.inf
    importance: str | None = None


class Probe(NamedTuple):
    tree: Node
    domain: Domain
    routine: Routine

    @property
    def number(self) -> int:
        return self.routine.first


class Condition(NamedTuple):
    """Each of its `comparisons` is one side less the other."""

    value: Probe
    comparisons: list[Probe]


class Probes:
    """`alternatives` are conditions of which any one makes the `whole` hold. `events` are those that a count counts."""

    def __init__(self, model: CompiledModel, question: Question) -> None:
        self._build, self._table = model.checked.build, Table()
        self.kind, self.events = FINAL_VALUE, np.zeros(0, int)
        tree, domain = model.checked.stop or FALSE, POINT
        if question.column != STOPS:
            term = next(term for term in terms_in(model, question.measure) if term.column == question.column)
            tree, domain = unconverted(term.subject), term.domain
            self.kind = FIRINGS_OF if term.is_count else FINAL_VALUE if term.name == "final" else TIME_IN
        if self.kind == FIRINGS_OF:
            counts = model.automaton.counts
            tree, self.events = FALSE, counts["source"][counts["column"] == question.column]
        given = importance_of(model, question.importance) if question.importance else None
        with self._build.reached(FALSE):  # The model has been checked, so nothing that folding finds is news.
            self.given = self._probe(given, POINT) if given else None
            self.whole = self._condition(_negation(self._build, tree) if question.negated else tree, domain)
            parts = list(_alternatives(self._build, tree, domain, question.negated))
            self.alternatives = [self._condition(*part) for part in parts if 1 < len(parts) <= _MOST_ALTERNATIVES]
        self._table.link()
        self._question, self._pool = question, self._build.pool.array()

    def target(self, executor: EventExecutor) -> Target:
        question, table = self._question, self._table
        dispatch, value = table.code.address("dispatch"), self.whole.value.number
        is_long, horizon = question.regime.is_long, question.horizon
        return Target(executor, self.kind, question.column, value, is_long, horizon, dispatch, table.cells, self._pool)

    def _probe(self, tree: Node, domain: Domain) -> Probe:
        routine = Routine(self._build, self._build.real(tree), domain, lambda _: "splitting")
        self._table.add(routine)
        return Probe(tree, domain, routine)

    def _condition(self, tree: Node, domain: Domain) -> Condition:
        build = self._build
        found = [
            build.arithmetic(Op.SUBTRACT, item.operands[0], item.operands[1])
            for item in tree.walk()
            if item.op is Op.COMPARE and item.flags & STATE and item.is_static(domain.known | STATE)
        ]
        return Condition(self._probe(tree, domain), [self._probe(x, domain) for x in found[:_MOST_COMPARISONS]])


def probes_for(model: CompiledModel, executor: EventExecutor, question: Question) -> Probes:
    """Compiled once in each process."""
    with _LOCK, limits.deep_recursion():
        known = _compiled.setdefault(executor, {})
        if question not in known:
            known[question] = Probes(model, question)
        return known[question]


def importance_of(model: CompiledModel, text: str) -> Node:
    check = model.checked.check
    try:
        tree = check.within(Context("--importance", STATE | TIME), parse_expression(text, "--importance"), Scope())
        if any(item.op in _OF_TOKENS for item in tree.walk()):
            check.build.error("--importance may count the tokens in a place, but not look at single ones", tree.at)
        raise_errors(check.build)
    finally:
        check.build.errors.clear()  # The model lives on, and may be asked again.
    return tree


def _negation(build: Builder, tree: Node) -> Node:
    return build.make(Op.NOT, Kind.BOOL, tree)


def _alternatives(build: Builder, tree: Node, domain: Domain, negated: bool) -> Iterator[tuple[Node, Domain]]:
    """The operands of `or` and `any`; or, negated, those of `and` and `all`."""
    operands, is_bool = tree.operands, tree.kind is Kind.BOOL
    if tree.op is Op.NOT:
        yield from _alternatives(build, operands[0], domain, not negated)
    elif is_bool and tree.op is Op.IF and operands[1 + negated].key() == constant(not negated).key():
        for operand in (operands[0], operands[2 - negated]):
            yield from _alternatives(build, operand, domain, negated)
    elif (
        tree.op is Op.REDUCE
        and tree.value == ("all" if negated else "any")
        and all(loop.is_static(-local_bit(0)) for loop in operands[:-1])
    ):
        inner, _ = build.evaluator.expand(operands[:-1], domain)
        for point in range(min(inner.size, _MOST_ALTERNATIVES + 1)):
            yield from _alternatives(build, operands[-1], inner.take(np.array([point])), negated)
    else:
        yield (_negation(build, tree) if negated else tree), domain
