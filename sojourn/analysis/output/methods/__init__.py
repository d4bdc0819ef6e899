"""What to run next and when to stop. Each name in `METHODS` is a module here, with `plan` and `require`."""

from __future__ import annotations

from importlib import import_module
from types import ModuleType

from sojourn.analysis.output.estimators.controls import LEAST_GROUPS
from sojourn.analysis.output.methods.sizes import Sizes
from sojourn.analysis.output.methods.study import Study, is_terminating, run_span
from sojourn.analysis.output.tasks.simulator import Simulator
from sojourn.compilers import CompiledModel
from sojourn.compilers.controls import controls_of
from sojourn.errors import NotApplicableError, UsageError, suggestion
from sojourn.options import METHODS, Settings
from sojourn.runtime.automaton import show
from sojourn.runtime.controls import NO_CONTROLS, Controls
from sojourn.runtime.runs import Span


def named(method: str) -> ModuleType:
    if method not in METHODS:
        hint = suggestion(str(method), METHODS) or f"; choose among {', '.join(METHODS)}"
        raise UsageError(f"unknown method '{method}'{hint}")
    return import_module(f"{__name__}.{method.replace('-', '_')}")


def chosen_controls(model: CompiledModel, settings: Settings, executor: str) -> Controls:
    """With a long tail, what controls leave over is the rare part, for which no interval holds."""
    if settings.plain or settings.over_time or executor not in ("event", "standard-clock"):
        return NO_CONTROLS
    ends = is_terminating(model, settings) and settings.method not in ("batch-means", "regenerative")
    if ends and 0 < (settings.replications or 0) < LEAST_GROUPS:
        return NO_CONTROLS
    if not ends and _method(model, settings) == "replications" and run_span(model, settings) != Span():
        return NO_CONTROLS  # As `IndependentRuns` has it.
    controls = controls_of(model, ends)
    return NO_CONTROLS if controls.count and (model.has_heavy_tail or model.analyses.long_tails) else controls


def plan(simulator: Simulator, settings: Settings, sizes: Sizes) -> Study:
    """The study that the options ask for."""
    model = simulator.setup.model
    if not len(model.measures):
        raise NotApplicableError(f"{model.definition.name} has nothing to estimate; add a measure, or give --measure")
    if settings.warmup and settings.warmup >= (end := run_span(model, settings).time):
        raise UsageError(f"--warmup {show(settings.warmup)} leaves nothing of a run that ends at {show(end)}")
    return named(_method(model, settings)).plan(simulator, settings, sizes)


def _method(model: CompiledModel, settings: Settings) -> str:
    usual = "replications" if is_terminating(model, settings) or settings.replications else "batch-means"
    return settings.method or usual
