"""Compiling a definition, and what later layers want to know about the result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from sojourn import limits
from sojourn.compilers.analyses.summary import Analyses
from sojourn.compilers.automata import build_automaton
from sojourn.compilers.checking.draws import HEAVY_TAIL
from sojourn.compilers.checking.model import CheckedModel, check_model, in_order
from sojourn.compilers.checking.storage import Override
from sojourn.compilers.collectors import Collectors
from sojourn.compilers.ir.vectors import MOST_POINTS, TooManyPoints
from sojourn.compilers.measures import Measures
from sojourn.compilers.nets import lower
from sojourn.errors import Diagnostic, ModelError, Position, Source, UsageError, suggestion
from sojourn.formalisms.expressions import Expression, Located
from sojourn.formalisms.gsmp import Gsmp
from sojourn.formalisms.petri_net import PetriNet
from sojourn.interchange.trees import nodes_in
from sojourn.runtime.automaton import Automaton
from sojourn.runtime.timetable import Timetable


@dataclass(frozen=True, eq=False)
class CompiledModel:
    """A definition at one setting of its parameters. Pickled, it is the first three fields, and compiles again."""

    definition: Gsmp | PetriNet
    overrides: Mapping[str, Override]
    regenerate_when: Expression | None
    gsmp: Gsmp = field(repr=False)
    checked: CheckedModel = field(repr=False)
    automaton: Automaton = field(repr=False)
    measures: Measures = field(repr=False)
    collectors: Collectors = field(repr=False)
    warnings: tuple[Diagnostic, ...]
    # Where tokens have lost their names: the measures and variables that this costs, each with the reason.
    unsolved: Mapping[str, str] = field(default_factory=dict, repr=False)
    left_out: Mapping[str, str] = field(default_factory=dict, repr=False)

    def __reduce__(self) -> tuple[object, ...]:
        # Pickle recurses into whatever it has not met yet, so it is shown the nodes from the leaves up.
        written = [value for value in (*self.overrides.values(), self.regenerate_when) if isinstance(value, Located)]
        nodes = list(nodes_in((self.definition, *written)))[::-1]
        return _recompile, (nodes, self.definition, self.overrides, self.regenerate_when)

    @property
    def is_terminating(self) -> bool:
        return self.gsmp.stop_at is not None or self.gsmp.stop_when is not None

    @property
    def timetable(self) -> Timetable:
        return self.automaton.timetable

    @cached_property
    def analyses(self) -> Analyses:
        return Analyses(self.checked)

    @property
    def has_heavy_tail(self) -> bool:
        return any(HEAVY_TAIL in warning.message for warning in self.warnings)

    def require_timing(self) -> None:
        """Refuse an imported net that has no timing, as running and solving must."""
        if isinstance(self.definition, PetriNet) and self.definition.untimed:
            raise ModelError(self.definition.untimed, Position(Source(self.definition.name)))


def compile_model(
    definition: Gsmp | PetriNet,
    overrides: Mapping[str, Override] | None = None,
    regenerate_when: Expression | None = None,
) -> CompiledModel:
    """An override is a number, a nested tuple of numbers, or an expression."""
    overrides = dict(overrides or {})
    declared = [param.name for param in definition.params]
    for name in overrides.keys() - set(declared):
        listed = f"; its parameters are {', '.join(declared[:20])}" if declared else "; it declares none"
        raise UsageError(f"{definition.name} has no parameter '{name}'{suggestion(name, declared) or listed}")
    try:
        with limits.deep_recursion(), limits.no_garbage():
            gsmp, errors = lower(definition) if isinstance(definition, PetriNet) else (definition, [])
            checked = check_model(gsmp, overrides, regenerate_when, errors)
            automaton, measures, collectors = build_automaton(checked, "event" if gsmp is definition else "transition")
    except TooManyPoints:
        message = f"a sum that must be worked out in advance has more than {MOST_POINTS:,} terms"
        raise ModelError(message, Position(Source(definition.name))) from None
    except MemoryError:
        raise ModelError("there is not enough memory to compile it", Position(Source(definition.name))) from None
    except RecursionError:
        message = f"with its formulas spelled out, an expression nests deeper than {limits.NESTING:,}"
        raise ModelError(message, Position(Source(definition.name))) from None
    warnings = tuple(in_order(checked.build.warnings))
    return CompiledModel(
        definition, overrides, regenerate_when, gsmp, checked, automaton, measures, collectors, warnings
    )


def _recompile(nodes: list[Located], *arguments: Any) -> CompiledModel:
    return compile_model(*arguments)
