"""Checking a whole process."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sojourn import limits
from sojourn.compilers.checking import columns, draws, functions, terms, warnings
from sojourn.compilers.checking.events import CheckedEvent
from sojourn.compilers.checking.expressions import Expressions
from sojourn.compilers.checking.families import family_of
from sojourn.compilers.checking.flows import CheckedFlow, check_flows
from sojourn.compilers.checking.like_events import check_events
from sojourn.compilers.checking.measures import CheckedMeasure, check_measures, default_measures
from sojourn.compilers.checking.scope import Context, Scope
from sojourn.compilers.checking.storage import Layout, Override, Starter
from sojourn.compilers.checking.symbols import Family, Symbols
from sojourn.compilers.ir.builder import Builder
from sojourn.compilers.ir.nodes import POISON, STATE, Bound, Node, Op, constant
from sojourn.compilers.ir.pool import Nested
from sojourn.errors import Diagnostic, ModelError
from sojourn.formalisms.declarations import Formula
from sojourn.formalisms.expressions import Expression
from sojourn.formalisms.gsmp import Gsmp
from sojourn.runtime.automaton import Storage
from sojourn.runtime.timetable import Schedule

BUILTINS = {**functions.BUILTINS, **columns.BUILTINS, **draws.BUILTINS, **terms.BUILTINS}


@dataclass(frozen=True, eq=False, kw_only=True)
class CheckedModel:
    """`check` can still check more expressions against the same declarations."""

    check: Expressions
    params: dict[str, Nested]
    capacities: dict[str, Nested]  # For each place that has them: one for all elements, or one for each.
    variables: tuple[Storage, ...]
    initial: np.ndarray
    starters: tuple[Starter, ...]
    series_count: int
    schedules: tuple[Schedule, ...]
    events: tuple[CheckedEvent, ...]
    flows: tuple[CheckedFlow, ...]
    measures: tuple[CheckedMeasure, ...]
    horizon: float | None
    stop: Node | None
    regeneration_condition: Node | None

    @property
    def build(self) -> Builder:
        return self.check.build


def check_model(
    gsmp: Gsmp,
    overrides: Mapping[str, Override],
    regenerate_when: Expression | None,
    earlier: list[Diagnostic],
) -> CheckedModel:
    """Raises one `ModelError` with every error, those found `earlier` included."""
    build = Builder()
    build.errors.update(dict.fromkeys(earlier))
    symbols = Symbols(build, gsmp)
    check = Expressions(build, symbols, BUILTINS)
    layout = Layout(check, overrides)
    scopes, first = {}, 0
    for name, event in symbols.events.items():
        members, scopes[name] = family_of(check, name, event.family, first, limits.EVENTS, event.at)
        symbols.families[name] = Family(members, scopes[name].family)
        first += members.count
    # Before the events, whose effects keep the counters that it asks for.
    stop = _condition(check, gsmp.stop_when, "`stop when`", Scope(counts_are_state=True))
    checked = CheckedModel(
        check=check,
        stop=stop,
        events=check_events(check, scopes),
        flows=check_flows(check, gsmp.flows),
        measures=check_measures(check, list(symbols.measures.values())) if gsmp.measures else default_measures(check),
        horizon=_horizon(check, gsmp.stop_at),
        regeneration_condition=_condition(check, regenerate_when, "a regeneration condition", Scope()),
        params=layout.params,
        capacities=layout.capacities,
        variables=tuple(symbols.storage),
        initial=layout.initial_state(),
        starters=tuple(layout.starters),
        series_count=layout.series_count,
        schedules=tuple(layout.schedules),
    )
    _unused_formulas(check)
    warnings.check_stop(build, gsmp.stop_when)
    warnings.check_series(build, symbols)
    warnings.check_placeholder(build, gsmp, overrides)
    if not gsmp.events and not gsmp.flows:
        build.warn("the model has no event or transition, so nothing ever happens", None)
    raise_errors(build)
    return checked


def in_order(diagnostics: Mapping[Diagnostic, None]) -> list[Diagnostic]:
    return sorted(
        diagnostics,
        key=lambda item: (item.at.source.name, item.at.line, item.at.column) if item.at else ("",),
    )


def raise_errors(build: Builder) -> None:
    if build.errors:
        raise ModelError(in_order(build.errors))


def _condition(check: Expressions, expression: Expression | None, what: str, scope: Scope) -> Node | None:
    return check.build.truth(check.within(Context(what, STATE), expression, scope)) if expression else None


def _horizon(check: Expressions, expression: Expression | None) -> float | None:
    if expression is None:
        return None
    time = check.build.real(check.within(Context("`stop at`"), expression, Scope()))
    time = check.build.checked(time, Bound("the time of `stop at`"), expression.at)
    if time.op is not Op.CONSTANT:
        check.build.error("`stop at` is too large a sum to work out in advance", expression.at, time)
    return time.value


def _unused_formulas(check: Expressions) -> None:
    """A formula is checked where it is used. One that never is still gets its names checked."""
    for formula in check.symbols.declarations.values():
        if isinstance(formula, Formula) and formula.name not in check.formulas.used:
            with check.build.reached(constant(False)):
                check.value(formula.body, Scope(dict.fromkeys(formula.parameters, POISON)))
