"""Every executor that applies, and the exact answer where there is one."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from sojourn import options
from sojourn.analysis import comparison
from sojourn.analysis.executors import EXECUTORS, make_executor
from sojourn.analysis.markov import obstacle
from sojourn.analysis.markov.rates import SOLVER
from sojourn.analysis.output.methods.cycles import fitted
from sojourn.analysis.output.results import Progress, Result
from sojourn.analysis.states.native import GRAPH, SEARCH
from sojourn.analysis.states.resources import OutOfTimeError
from sojourn.api.models import Model, compiled
from sojourn.api.results import Output
from sojourn.api.simulation import studied
from sojourn.api.solving import solve
from sojourn.api.studies import Request, takes
from sojourn.errors import ModelError, NotApplicableError, RunError, SojournError
from sojourn.runtime import executors, samplers
from sojourn.runtime.native import library
from sojourn.runtime.runs import Run, specialise_all
from sojourn.views.tables import comparisons
from sojourn.views.tables.layout import Page, Shown

DEFAULT_BUDGET = 10.0

_ORDER = ("event", "standard-clock", "recursion", "tick")  # The slowest last, so that it gets the time that is left.
_SOLVER_SHARE = 0.4


@dataclass(frozen=True, kw_only=True, repr=False)
class Comparison(Shown, comparison.Comparison):
    """`comparison["event"]` is that executor's result, and `comparison.verdict.agree` the verdict."""

    name: str

    def plot(self, output: Output = None) -> Any:
        """The intervals side by side, with their cost, or the curves or periods, as a matplotlib figure."""
        from sojourn.views.plots import comparisons, figures

        return figures.render(output, lambda: comparisons.plot(self.name, self))

    def _page(self) -> Page:
        return comparisons.page(self)


class _Entry(NamedTuple):
    executor: str
    tick: float | None
    offset: int  # From the seed. It does not depend on who else takes part.


@dataclass(frozen=True, kw_only=True)
class _Request(Request):
    executor: str | Iterable[str] | None = None  # type: ignore[assignment]
    tick: float | Iterable[float] | None = None  # type: ignore[assignment]
    max_states: int | None = None


@takes(_Request)
def compare(request: _Request) -> Comparison:
    """Make the same study with each executor, and with each of several ticks, and solve the model if that can be done.

    The keywords are those of `simulate`, but all share the budget, 10 seconds by default. Each study has a seed of
    its own, counted up from `seed`, so that their errors are independent.
    """
    max_states = options.count("--max-states", request.max_states)
    comparer = _Comparer(request.variant(), options.seed(request.seed), request.on_progress)
    entries = comparer.admit(_entries(request.executor, request.tick))
    comparer.specialise(entries, request)
    comparer.begin(request.budget or DEFAULT_BUDGET)
    try:
        for number, entry in enumerate(entries):
            comparer.run(entry, request, len(entries) - number + comparer.awaits_solver)
            if comparer.results and comparer.awaits_solver and not comparer.interrupted:
                comparer.solve(request, max_states, is_last=entry is entries[-1])
    except KeyboardInterrupt:
        if not comparer.results:
            raise
        comparer.interrupted = True
    return comparer.outcome(entries)


def _entries(executor: str | Iterable[str] | None, tick: float | Iterable[float] | None) -> list[_Entry]:
    given = [options.amount("--tick", step) for step in _several(tick)]
    steps = list(dict.fromkeys(given)) or [None]
    names = [*(_several(executor) or EXECUTORS), *["tick"] * bool(given)]
    offsets = {name: number for number, name in enumerate(_ORDER)}
    entries = [
        _Entry(name, step, offsets.get(name, 0) + number)
        for name in dict.fromkeys(map(str, names))
        for number, step in enumerate(steps if name == "tick" else [None])
    ]
    return sorted(entries, key=lambda entry: entry.offset)


def _several(value: Any) -> list[Any]:
    return (
        [] if value is None else list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    )


class _Comparer:
    def __init__(self, model: Model, seed: int, progress: Callable[[Progress], None] | None) -> None:
        self._model, self._seed, self._progress = model, seed, progress
        self.results: dict[str, Result] = {}
        self.interrupted = False
        self._done: set[_Entry] = set()
        self._errors: dict[str, SojournError] = {}
        self._exact: Any = None
        self._exact_skipped = obstacle(compiled(model))
        self._began = self._budget = 0.0
        self._specialises = False

    @property
    def awaits_solver(self) -> bool:
        return self._exact is None and self._exact_skipped is None

    def admit(self, entries: list[_Entry]) -> list[_Entry]:
        """Those that apply, with their kernels compiled side by side."""
        names = dict.fromkeys(entry.executor for entry in entries)
        for name in names:
            try:
                make_executor(compiled(self._model), name, tick=1.0)
            except NotApplicableError as error:
                self._errors[name] = error
        entries = [entry for entry in entries if entry.executor not in self._errors]
        needed = [entry.executor for entry in entries]
        if len(compiled(self._model).automaton.events) and _Entry("tick", None, _ORDER.index("tick")) in entries:
            needed.append("event")  # Its pilot chooses the tick.
        kernels = {f"{executors.__name__}.{name.replace('-', '_')}": f"the {name} executor" for name in needed}
        kernels |= {part.module: part.description for part in (SEARCH, GRAPH, SOLVER) if self.awaits_solver}
        if entries:
            library.load_all(kernels | samplers.LIBRARY)
        return entries

    def specialise(self, entries: list[_Entry], settings: Request) -> None:
        """All get a specialised kernel before the clock starts, or none does: the cache must not set the ranks.

        On a cluster none does, since each worker would compile its own.
        """
        if entries and settings.scheduler is None and settings.client is None:
            model = compiled(self._model)
            timeline = fitted(model, settings)[1]
            names = dict.fromkeys(entry.executor for entry in entries if entry.executor != "recursion" or not timeline)
            runs = [Run(make_executor(model, name, tick=1.0), self._seed, timeline) for name in names]
            self._specialises = specialise_all(runs)

    def begin(self, budget: float) -> None:
        self._began, self._budget = time.perf_counter(), budget

    def _elapsed(self) -> float:
        return time.perf_counter() - self._began

    def _left(self) -> float:
        """Never quite nothing, even if the others have overrun."""
        return max(self._budget - self._elapsed(), self._budget / 20)

    def run(self, entry: _Entry, settings: Request, sharers: int) -> None:
        if self.interrupted:
            return
        share, seed = self._left() / sharers, self._seed + entry.offset
        own = replace(settings, executor=entry.executor, tick=entry.tick, budget=share, seed=seed, plain=True)
        try:
            result: Result = studied(self._model, own, self._report, self._specialises)
        except (NotApplicableError, RunError) as error:
            # Under an exact executor a fault is the model's. A tick can cause one of its own.
            if isinstance(error, RunError) and entry.executor != "tick":
                raise
            self._errors[_label(entry.executor, entry.tick)] = error
        else:
            self.interrupted = result.interrupted
            if result.interrupted or result.seconds >= share:
                reference = next(iter(self.results.values()), None)
                result = comparison.vetted(result, len(compiled(self._model).automaton.events), reference)
            self.results[_label(entry.executor, result.tick)] = result
        self._done.add(entry)

    def solve(self, settings: Request, max_states: int | None, is_last: bool) -> None:
        """The solver must answer the question that the first study answered."""
        first = next(iter(self.results.values()))
        if first.terminating and settings.events is not None:
            self._exact_skipped = "the solver has nothing that matches --events"
        elif first.pooled:
            self._exact_skipped = "the solver has nothing that matches --pool"
        elif not first.terminating and compiled(self._model).is_terminating:
            self._exact_skipped = f"--method {first.method} asks for a steady state, and the model terminates"
        else:
            has_horizon = first.terminating or first.curve or (first.periods and first.cycle is None)
            asked: dict[str, Any] = {"until": settings.until, "warmup": settings.warmup} if has_horizon else {}
            asked |= settings.over_time
            seconds = float(f"{self._left() * (1 if is_last else _SOLVER_SHARE):.2g}")
            try:
                self._exact = solve(self._model, **asked, max_states=max_states, budget=seconds)
            except OutOfTimeError:
                self._exact_skipped = f"the exact answer takes more than {seconds:.3g} s; `solve` has no such limit"
            except (NotApplicableError, ModelError) as error:
                self._exact_skipped = _headline(error)

    def _report(self, own: Progress) -> None:
        if self._progress:
            events = own.events + sum(result.events for result in self.results.values())
            self._progress(Progress(self._elapsed(), events, min(1.0, self._elapsed() / self._budget), own.shortfall))

    def outcome(self, entries: list[_Entry]) -> Comparison:
        if not self.results:
            raise list(self._errors.values())[-1]
        skipped = {name: _headline(error) for name, error in self._errors.items()}
        skipped |= {_label(entry.executor, entry.tick): "interrupted" for entry in entries if entry not in self._done}
        return Comparison(
            name=self._model.name,
            results=self.results,
            skipped=skipped,
            seed=self._seed,
            exact=self._exact,
            exact_skipped="interrupted" if self.awaits_solver else self._exact_skipped,
            interrupted=self.interrupted,
            model_warnings=self._model.warnings,
        )


def _label(executor: str, tick: float | None) -> str:
    return f"{executor} {tick:.12g}" if tick else executor


def _headline(error: SojournError) -> str:
    return error.diagnostics[0].message if isinstance(error, ModelError) else str(error)
