"""Checking measures, and supplying them where a model names none."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from sojourn import limits
from sojourn.compilers.checking.expressions import Expressions
from sojourn.compilers.checking.families import family_of
from sojourn.compilers.checking.scope import Context
from sojourn.compilers.checking.symbols import Family
from sojourn.compilers.ir.nodes import TERM, Kind, Node, Op, constant, node
from sojourn.compilers.ir.vectors import POINT, Domain
from sojourn.formalisms.declarations import Measure
from sojourn.runtime.automaton import Block

_MEASURE = Context("a measure", TERM)


@dataclass(frozen=True, slots=True)
class CheckedMeasure:
    """`template` wraps each member's label; a default measure is reported as `average(n)`."""

    block: Block
    domain: Domain
    formula: Node
    template: str = "{}"


def check_measures(check: Expressions, measures: list[Measure]) -> tuple[CheckedMeasure, ...]:
    families, scopes, first = check.symbols.measure_families, [], 0
    for measure in measures:
        members, scope = family_of(check, measure.name, measure.family, first, limits.MEASURES, measure.at)
        families[measure.name] = Family(members, scope.family)
        scopes.append(scope)
        first += members.count
    checked = []
    for measure, scope in zip(measures, scopes, strict=True):
        members = families[measure.name].block
        # The key keeps it apart from a formula of the same name.
        key = f"measure {measure.name}" if measure.name in check.symbols.declarations else measure.name
        with check.build.reached(constant(members.count > 0)):
            formula = check.symbols.guarding(key, measure.at, partial(check.within, _MEASURE, measure.value, scope))
        checked.append(CheckedMeasure(members, scope.family, check.build.real(check.as_number(formula, measure.at))))
    return tuple(checked)


def default_measures(check: Expressions) -> tuple[CheckedMeasure, ...]:
    """The average of every variable and the throughput of every event."""
    subjects: list[tuple[Block, str, Kind | None]] = []
    for variable in check.symbols.storage:
        if variable.type != "counter":
            template = "average(len({}))" if variable.type == "queue" else "average({})"
            subjects.append((variable.block, template, Kind.REAL if variable.type == "real" else Kind.INT))
    subjects += [(family.block, "throughput({})", None) for family in check.symbols.families.values()]
    if sum(members.count for members, _, _ in subjects) > limits.MEASURES:
        check.build.error(f"with no `measure` line there would be over {limits.MEASURES:,} measures; name some", None)
        return ()
    checked, first = [], 0
    for members, template, kind in subjects:
        number, domain = constant(members.first), POINT
        if members.count != 1:
            number = node(Op.LOCAL, Kind.INT, value=0)
            domain = Domain(members.count, {0: members.first + np.arange(members.count)})
        if kind is None:
            term = node(Op.TERM, Kind.REAL, (number, constant(1)), "throughput", members.at)
        else:
            level = check.build.real(node(Op.LOAD, kind, (number,), members.name, members.at))
            term = node(Op.TERM, Kind.REAL, (level,), "average", members.at)
        renumbered = Block(members.name, first, members.count, members.shape, members.indices, members.at)
        checked.append(CheckedMeasure(renumbered, domain, term, template))
        first += members.count
    return tuple(checked)
