"""What the page is told. It looks things up in this, and decides nothing itself."""

from __future__ import annotations

import math
from itertools import groupby
from typing import Any

import numpy as np

from sojourn.analysis.states import StateSpace
from sojourn.analysis.states.non_discrete import NonDiscrete
from sojourn.analysis.traces import SamplePath, Step
from sojourn.compilers import CompiledModel
from sojourn.runtime.runs import Pending
from sojourn.views.drawing.figures import Figure
from sojourn.views.drawing.lettering import visible
from sojourn.views.drawing.nets import owners_of
from sojourn.views.drawing.scenes import token_text
from sojourn.views.drawing.states import Titles
from sojourn.views.tables.traces import attributes_text

_MOST_PENDING, _MOST_TOKENS = 40, 6
_ENDINGS = {
    "horizon": "The run has reached its horizon.",
    "stopped": "The run has ended: its stop condition holds.",
    "dead": "The run has ended: nothing can fire any more.",
}


class Record:
    """A view is how one state looks. The first views are the explored states, in their order."""

    def __init__(self, model: CompiledModel, figure: Figure) -> None:
        self._model, self._titles = model, Titles(model)
        self._place_count = sum(vertex.shape == "place" for vertex in figure.vertices)
        self._places = owners_of(list(figure.vertices[: self._place_count]))
        self._owners = owners_of(list(figure.vertices[self._place_count :]), self._place_count)
        self._hidden = NonDiscrete(model).slots
        self._unnamed = self._hidden.copy()
        for variable in model.automaton.variables if model.timetable else ():
            self._unnamed[variable.block.first :][: variable.block.count] |= variable.type == "counter"
        self._left_out = self._hidden.copy()
        if self._place_count:
            self._left_out[len(self._places) :] = True  # The counters of `stop when`.
        self._views: list[dict[str, Any]] = []
        self._numbers: dict[bytes, int] = {}
        self._events: dict[int, int] = {}

    def data(self, space: StateSpace | None, path: SamplePath | None) -> dict[str, Any]:
        if space is not None:
            self._add_space(space)
        steps = [self._step(step) for step in path.steps] if path else []
        events = [[visible(self._titles.event(event)), int(self._owners[event])] for event in self._events]
        return {
            "views": self._views,
            "start": steps[0]["view"] if steps else 0,
            "run": steps,
            "ending": _ending(path) if path else "",
            "events": events,
        }

    def _add_space(self, space: StateSpace) -> None:
        for number, state in enumerate(space.states()):
            view = self._view(state, self._hidden)
            if number < space.expanded:
                edges = slice(space.starts[number], space.starts[number + 1])
                moves = zip(space.events[edges].tolist(), space.targets[edges].tolist(), strict=True)
                view["moves"] = [[self._event(event), target] for event, target in moves]
            if space.stopped[number] or space.vanishing[number]:
                view["kind"] = "stopped" if space.stopped[number] else "vanishing"
            self._numbers[self._key(state)] = number
            self._views.append(view)

    def _step(self, step: Step) -> dict[str, Any]:
        number = self._numbers.setdefault(self._key(step.state), len(self._views))
        if number == len(self._views):
            self._views.append(self._view(step.state, self._unnamed))
        pending = [[self._event(clock.event), _owner(clock) + _status(clock)] for clock in step.pending[:_MOST_PENDING]]
        fired = None if step.event is None else self._event(step.event)
        entry: dict[str, Any] = {"time": _time(step.time), "event": fired, "view": number, "pending": pending}
        if len(step.pending) > _MOST_PENDING:
            entry["unlisted"] = len(step.pending) - _MOST_PENDING
        if step.tokens:
            entry["tokens"] = self._tokens(step)
        schedules = [f"{each.name} = {each.text_in(step.state)}" for each in self._model.timetable.schedules]
        if self._hidden.any() or schedules:
            entry["text"] = visible(
                "; ".join([self._titles.state(step.state, self._unnamed & ~self._hidden), *schedules])
            )
        return entry

    def _tokens(self, step: Step) -> list[str]:
        """A line for each of the first few in every place."""
        automaton, lines = self._model.automaton, []
        places = automaton.slot_names()
        for slot, group in groupby(step.tokens, lambda token: token.slot):
            tokens = list(group)
            lines += [f"{places[slot]}: #{t.id}{attributes_text(automaton, t)}" for t in tokens[:_MOST_TOKENS]]
            lines += [f"{places[slot]}: and {len(tokens) - _MOST_TOKENS} more"] * (len(tokens) > _MOST_TOKENS)
        return [visible(line) for line in lines[:_MOST_PENDING]] + ["…"] * (len(lines) > _MOST_PENDING)

    def _view(self, state: np.ndarray, hidden: np.ndarray) -> dict[str, Any]:
        totals: dict[int, int] = {}
        for slot in np.flatnonzero(state[: len(self._places)]).tolist():
            vertex = int(self._places[slot])
            totals[vertex] = totals.get(vertex, 0) + int(state[slot])
        tokens = {vertex: total if total < 1000 else token_text(total) for vertex, total in totals.items()}
        return {"text": visible(self._titles.state(state, hidden)), "tokens": tokens}

    def _key(self, state: np.ndarray) -> bytes:
        return state[~self._left_out].tobytes()

    def _event(self, event: int) -> int:
        """Only the events that occur are listed: a folded family may have a million."""
        return self._events.setdefault(event, len(self._events))


def _owner(clock: Pending) -> str:
    return f"#{clock.token} " if clock.token else ""


def _status(clock: Pending) -> str:
    if clock.left is not None:
        return f"{clock.phase}, {_time(clock.left)} left"
    return f"due at {_time(clock.due)}" if clock.phase == "running" and clock.due is not None else clock.phase


def _time(time: float) -> str:
    if not math.isfinite(time):
        return "∞"
    return f"{time:.3f}" if time == 0 or 0.01 <= time < 1e9 else f"{time:.4g}"


def _ending(path: SamplePath) -> str:
    if path.error:
        return visible(f"The run has failed: {path.error.diagnostics[0].headline()}")
    return _ENDINGS.get(path.ending, f"The embedded part of the run ends here, after {path.firings:,} firings.")
