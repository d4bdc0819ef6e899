"""Following one run firing by firing."""

from __future__ import annotations

import math
import os
from itertools import groupby
from typing import Any

import numpy as np

from sojourn import options
from sojourn.analysis.executors import default_executor, make_executor
from sojourn.analysis.lookup import named
from sojourn.analysis.stays import stay_columns, stays
from sojourn.analysis.traces import SamplePath, Step, follow
from sojourn.api.models import Model, Params, compiled, variant
from sojourn.api.progress import timed
from sojourn.errors import RunError, UsageError
from sojourn.runtime.tokens.reading import attribute_names
from sojourn.views.tables import traces as tables
from sojourn.views.tables.layout import Page, Shown

_DEFAULT_EVENTS = 20


class Trace(Shown):
    """A sample path. `trace["n"]` has the variable's value at each of `times`, the initial state first."""

    _is_net = False  # For one that was pickled without it.

    def __init__(
        self, name: str, path: SamplePath, setting: dict[str, Any], warnings: list[str], is_net: bool = False
    ) -> None:
        self._name, self._path, self._setting, self._is_net = name, path, setting, is_net
        self.seed: int = setting["seed"]
        self.ending: str = path.ending
        self.warnings = warnings

    @property
    def times(self) -> np.ndarray:
        return np.array([step.time for step in self._path.steps])

    def __getitem__(self, variable: str) -> np.ndarray:
        return named(self._path.columns(), variable, "variable")

    @property
    def stays(self) -> list[dict[str, Any]]:
        """A row for each stay of a token in a place: `token`, `place`, `entered`, `left`, `by`, and its attributes."""
        return stays(self._path, self._is_net)

    def stay_columns(self) -> list[str]:
        return stay_columns(self._path.automaton)

    def to_dict(self) -> dict[str, Any]:
        path = self._path
        steps = [
            {"time": step.time, "event": self._event(step), "state": self._state(step), "event_list": self._list(step)}
            | ({"tokens": self._tokens(step)} if path.automaton.tokens else {})
            for step in path.steps
        ]
        outcome = {"events": path.firings, "ending": path.ending, "error": str(path.error) if path.error else None}
        return {**self._setting, **outcome, "steps": steps, "warnings": self.warnings}

    def to_records(self) -> list[dict[str, Any]]:
        """A row for each step. A variable that is itself called `time` or `event` gets the prefix `state.`."""
        return [
            {"time": step.time, "event": self._event(step)}
            | {f"state.{name}" if name in ("time", "event") else name: v for name, v in self._state(step).items()}
            for step in self._path.steps
        ]

    def plot(self, output: str | os.PathLike[str] | None = None) -> Any:
        """The sample path as a matplotlib figure, also written to `output` if that is given."""
        from sojourn.views.plots import figures, traces

        return figures.render(output, lambda: traces.plot(self._name, self._path, self._setting))

    def _page(self) -> Page:
        return tables.page(self._path, self._setting)

    def _event(self, step: Step) -> str | None:
        return None if step.event is None else self._path.automaton.event_names[step.event]

    def _state(self, step: Step) -> dict[str, Any]:
        automaton = self._path.automaton
        values = automaton.decode(step.state) | automaton.timetable.values_in(step.state)
        return {name: _finite(value) for name, value in values.items()}

    def _tokens(self, step: Step) -> dict[str, list[dict[str, Any]]]:
        places, names = self._path.automaton.slot_names(), attribute_names(self._path.automaton)
        return {
            places[slot]: [
                {"id": token.id, "born": token.born, "entered": token.entered}
                | dict(zip(names, map(_finite, token.attributes), strict=True))
                for token in tokens
            ]
            for slot, tokens in groupby(step.tokens, lambda token: token.slot)
        }

    def _list(self, step: Step) -> list[dict[str, Any]] | None:
        if self._setting["executor"] == "recursion":
            return None
        names = self._path.automaton.event_names
        return [
            {"event": names[event], "phase": phase, "due": _finite(due), "rate": _finite(step.rates.get(event))}
            | ({} if left is None else {"done": done, "left": _finite(left)})
            | ({} if token is None else {"token": token})
            for event, phase, due, done, left, *_, token in step.pending
        ]


class TraceError(RunError):
    """The run failed. `trace` holds the steps that led there."""

    trace: Trace


@timed("Tracing")
def trace(
    model: Model,
    *,
    events: int | None = None,
    until: float | None = None,
    seed: int | None = None,
    executor: str | None = None,
    tick: float | None = None,
    params: Params | None = None,
    stop_when: str | None = None,
    progress: bool | None = None,
) -> Trace:
    """Time, event, state and event list after each firing: 20 of them, unless `events` or `until` says otherwise.

    The path is that of the first replication that `simulate` makes with this seed. If the run fails, the
    `RunError` has the steps before the fault as its `trace`.
    """
    events, until = options.count("--events", events, least=0), options.amount("--until", until, zero=True)
    seed, tick = options.seed(seed), options.amount("--tick", tick)
    model = variant(model, params, stop_when=stop_when)
    source = compiled(model)
    name = executor or ("tick" if tick else default_executor(source))
    horizon = source.automaton.horizon if until is None else until
    engine = make_executor(source, name, tick, horizon)
    if tick and name != "tick":
        raise UsageError(f"--tick is for the tick executor, not the {name} executor")
    path = follow(engine, seed, _DEFAULT_EVENTS if events is None and until is None else events, horizon)
    setting = {"executor": name, "tick": getattr(engine, "step", None), "seed": seed}
    warnings = [*model.warnings, *_warnings(path, source.gsmp.stop_when is not None)]
    result = Trace(model.name, path, setting, warnings, model.kind == "pn")
    if path.error:
        error = TraceError(path.error.diagnostics)
        error.trace = result
        raise error
    return result


def _warnings(path: SamplePath, awaits_stop: bool) -> list[str]:
    if path.ending == "limit":
        return [f"the trace was cut short after {path.firings:,} firings; `run` is the command for long runs"]
    if path.ending == "dead" and awaits_stop:
        return ["nothing can fire any more and `stop when` is still false, which `run` reports as an error"]
    return []


def _finite(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
