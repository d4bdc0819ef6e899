"""Events and outcomes of draws that are in play but have hardly come up. One may set off a mode that is yet unseen."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np

from sojourn.analysis.output.tasks.simulator import PILOT_RUNS, Simulator, enabled
from sojourn.compilers import CompiledModel
from sojourn.compilers.analyses.rare_draws import RareOutcome
from sojourn.errors import RunError, listed
from sojourn.runtime import layout
from sojourn.runtime.automaton import Block
from sojourn.runtime.runs import Span

OFTEN_ENOUGH = 100
_FEW = 25
_HARDLY_ANY = 3
_PILOT_RUNS, _PILOT_FIRINGS = 4, 50


class Unfired:
    """In runs that end, the events that had a chance to fire in a usual run, and fired in none."""

    def __init__(self, simulator: Simulator, span: Span) -> None:
        self._simulator, self._span, self._model = simulator, span, simulator.setup.model

    def among(self, fired: np.ndarray) -> np.ndarray:
        """A family counts only if none of its members has fired."""
        found = _with_outweighed(self._model, fired > 0) & (fired == 0)
        for event in self._model.checked.events if not fired.all() else ():
            members = _members(event.block)
            if fired[members].any():
                found[members] = False
            elif event.kind == layout.RATE:
                found[members] = self._usually_enabled[members]
        return found

    @cached_property
    def _usually_enabled(self) -> np.ndarray:
        found = np.zeros(len(self._simulator.automaton.events), bool)
        with suppress(RunError), self._simulator.borrowed() as run:
            for replication in range(_PILOT_RUNS):
                run.begin(PILOT_RUNS + replication)
                for _ in range(min(_PILOT_FIRINGS, self._span.firings or _PILOT_FIRINGS)):
                    run.advance(Span(0.0))
                    before, now = enabled(run), run.now
                    last = run.step(self._span.time)
                    found |= before & (run.now > now)  # A state that lasts no time gives a rate no chance.
                    if last is None:
                        break
        return found


def are_awaited(model: CompiledModel, fired: np.ndarray, active: np.ndarray) -> bool:
    active = _with_outweighed(model, active)
    return bool((active & (fired < OFTEN_ENOUGH)).any() or _rare_outcomes(model, fired, active, OFTEN_ENOUGH))


def about_long_runs(model: CompiledModel, fired: np.ndarray, active: np.ndarray) -> Iterator[str]:
    if fired.sum() >= 100 * OFTEN_ENOUGH:
        yield from about_events(model, fired, _with_outweighed(model, active) & (fired < _FEW))
        yield from about_outcomes(model, fired, active, _FEW)


def about_events(model: CompiledModel, fired: np.ndarray, seldom: np.ndarray) -> Iterator[str]:
    if fired.sum() >= 100 * OFTEN_ENOUGH and len(events := np.flatnonzero(seldom)):
        names = listed([model.automaton.event_names[event] for event in events[:6].tolist()], len(events))
        most = int(fired[events].max())
        often = f"fired at most {most} time{'s' * (most > 1)}" if most else "never fired"
        yield f"{names} could fire but {often}; the intervals do not allow for what so rare an event sets off"


def about_outcomes(
    model: CompiledModel, fired: np.ndarray, active: np.ndarray, few: int = _HARDLY_ANY
) -> Iterator[str]:
    for outcome, expected in _rare_outcomes(model, fired, active, few)[:3]:
        line = f" on line {outcome.at.line}" if outcome.at else ""
        often = f"about {expected:.0f} times" if expected >= 1.5 else "once or not at all"
        yield (
            f"{outcome.what}{line}, in {outcome.events.name}, has a chance of {outcome.chance:.2g} at most, so it was "
            f"taken {often}; the intervals do not allow for what so rare an outcome sets off"
        )


def _members(events: Block) -> slice:
    return slice(events.first, events.first + events.count)


def _with_outweighed(model: CompiledModel, active: np.ndarray) -> np.ndarray:
    """An immediate event is never seen enabled, but one with a tiny weight is in play if its rival is."""
    found = active.copy()
    for events, rival in model.analyses.outweighed:
        found[_members(events)] |= active[_members(rival)].any()
    return found


def _rare_outcomes(
    model: CompiledModel, fired: np.ndarray, active: np.ndarray, few: int
) -> list[tuple[RareOutcome, float]]:
    found = []
    for outcome in model.analyses.rare_outcomes:
        members = _members(outcome.events)
        if active[members].any() and 0 < (expected := outcome.chance * float(fired[members].sum())) < few:
            found.append((outcome, expected))
    return found
