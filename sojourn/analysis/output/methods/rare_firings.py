"""Events and outcomes of draws that are in play but have hardly come up. One may set off a mode that is yet unseen."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sojourn.compilers import CompiledModel
from sojourn.compilers.analyses.rare_draws import RareOutcome
from sojourn.errors import listed

OFTEN_ENOUGH = 100
_FEW = 25
_HARDLY_ANY = 3


def are_awaited(model: CompiledModel, fired: np.ndarray, active: np.ndarray) -> bool:
    return bool((active & (fired < OFTEN_ENOUGH)).any() or _rare_outcomes(model, fired, active, OFTEN_ENOUGH))


def about_long_runs(model: CompiledModel, fired: np.ndarray, active: np.ndarray) -> Iterator[str]:
    if fired.sum() < 100 * OFTEN_ENOUGH:
        return
    if len(events := np.flatnonzero(active & (fired < _FEW))):
        names = listed([model.automaton.event_names[event] for event in events[:6].tolist()], len(events))
        most = int(fired[events].max())
        often = f"fired at most {most} time{'s' * (most > 1)}" if most else "never fired"
        yield f"{names} could fire but {often}; the intervals do not allow for what so rare an event sets off"
    yield from about_outcomes(model, fired, active, _FEW)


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


def _rare_outcomes(
    model: CompiledModel, fired: np.ndarray, active: np.ndarray, few: int
) -> list[tuple[RareOutcome, float]]:
    found = []
    for outcome in model.analyses.rare_outcomes:
        members = slice(outcome.events.first, outcome.events.first + outcome.events.count)
        if active[members].any() and 0 < (expected := outcome.chance * float(fired[members].sum())) < few:
            found.append((outcome, expected))
    return found
