"""What can be said of a model before it is run."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

from sojourn.analysis.executors import EXECUTORS, make_executor
from sojourn.analysis.markov import obstacle
from sojourn.analysis.markov.obstacles import USE_RUN
from sojourn.analysis.markov.solving import survey
from sojourn.analysis.output import methods
from sojourn.analysis.output.methods.regenerative import UNDECIDED
from sojourn.api.models import Measures, Model, Params, compiled, variant
from sojourn.compilers import CompiledModel
from sojourn.compilers.anonymous import anonymous
from sojourn.compilers.lint import assumptions
from sojourn.errors import Diagnostic, ModelError, NotApplicableError, RunError
from sojourn.options import METHODS
from sojourn.views.tables import checks
from sojourn.views.tables.layout import Page, Shown

Reasons = dict[str, str | None]


@dataclass(frozen=True, kw_only=True, repr=False)
class Check(Shown):
    """`executors`, `methods` and `solvers` map each name to what stands in its way, or to None if it applies."""

    name: str
    kind: str
    terminating: bool
    size: dict[str, int]
    params: dict[str, Any]
    executors: Reasons
    methods: Reasons
    solvers: Reasons
    warnings: list[str]
    solved_by: str | None = None  # How `solve` would go about it.

    def to_dict(self) -> dict[str, Any]:
        document = {"ok": True, "errors": [], **asdict(self)}
        for group in ("executors", "methods", "solvers"):
            reasons = getattr(self, group)
            document[group] = {
                name: {"applies": None if why == UNDECIDED else why is None, "reason": why}
                for name, why in reasons.items()
            }
        return document

    def _page(self) -> Page:
        return checks.page(self.to_dict())


def check(
    model: Model, *, params: Params | None = None, measures: Measures | None = None, stop_when: str | None = None
) -> Check:
    """The model's size and warnings, and what applies to it. Its errors are raised by `load` and `parse`."""
    model = variant(model, params, measures, stop_when)
    source = compiled(model)
    why_not, how = _solving(source)
    return Check(
        name=model.name,
        kind=model.kind,
        terminating=source.is_terminating,
        size=_size(source),
        params=model.params,
        executors={name: _obstacle(make_executor, source, name, 1.0) for name in EXECUTORS},
        methods={name: _obstacle(_try_method, source, name) for name in METHODS},
        solvers={"solve": why_not},
        solved_by=how,
        warnings=[*model.warnings, *(note.headline() for note in assumptions(source))],
    )


def failure(error: ModelError) -> dict[str, Any]:
    """The JSON of a check that found errors."""
    return {"ok": False, "errors": [_located(problem) for problem in error.diagnostics], "warnings": []}


def _located(problem: Diagnostic) -> dict[str, Any]:
    at = problem.at
    line, column = (at.line, at.column) if at and at.line else (None, None)
    return {"file": at.source.name if at else None, "line": line, "column": column, "message": problem.message}


def _size(model: CompiledModel) -> dict[str, int]:
    automaton = model.automaton
    return {
        "variables": sum(variable.block.count for variable in automaton.variables if variable.type != "counter"),
        "events": len(automaton.events),
        "flows": len(automaton.flows),
        "measures": len(model.measures),
    }


def _solving(model: CompiledModel) -> tuple[str | None, str | None]:
    """What stands in the way of `solve`, or else how it goes."""
    if reason := obstacle(model):
        return reason, None
    try:
        return None, survey(anonymous(model))
    except NotApplicableError as error:
        return f"{error}; {USE_RUN}", None
    except RunError as error:
        return error.diagnostics[0].headline(), None


def _try_method(model: CompiledModel, method: str) -> None:
    model.require_timing()
    methods.named(method).require(model)


def _obstacle(attempt: Callable[..., object], *arguments: Any) -> str | None:
    try:
        attempt(*arguments)
    except NotApplicableError as error:
        return str(error)
    except RunError as error:
        return f"a pilot run failed: {error.diagnostics[0].headline()}"
    except ModelError as error:
        return error.diagnostics[0].message
    return None
