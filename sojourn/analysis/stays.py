"""What became of the tokens along a sample path."""

from __future__ import annotations

from collections import deque
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from sojourn import limits
from sojourn.analysis.traces import SamplePath, Step
from sojourn.errors import NotApplicableError
from sojourn.runtime.automaton import Automaton
from sojourn.runtime.tokens.reading import Held, attribute_names

COLUMNS = ("token", "place", "entered", "left", "by")


class Changes(NamedTuple):
    """What one firing did. A token that moves is in both `left` and `entered`."""

    left: list[Held]
    entered: list[Held]
    altered: list[Held]


def changes(before: Step | None, after: Step) -> Changes:
    old = {token.stay: token for token in before.tokens} if before else {}
    entered = sorted((token for token in after.tokens if token.stay not in old), key=lambda token: token.stay)
    altered = [token for token in after.tokens if old.pop(token.stay, token) != token]
    return Changes(list(old.values()), entered, altered)


def stay_columns(automaton: Automaton) -> list[str]:
    """An attribute that is called like another column gets the prefix `attribute.`."""
    names = attribute_names(automaton)
    return [*COLUMNS, *(f"attribute.{name}" if name in COLUMNS else name for name in names)]


def stays(path: SamplePath, is_net: bool) -> list[dict[str, Any]]:
    """In the order in which they began. One that is under way at the end has no `left` and `by`."""
    automaton = path.automaton
    rows = _of_individuals(path) if automaton.tokens else _of_counts(path, ("int",) if is_net else ("queue",))
    columns = stay_columns(automaton)
    return [dict.fromkeys(columns) | dict(zip(columns, row, strict=False)) for row in rows]


def _of_individuals(path: SamplePath) -> Collection[list[Any]]:
    """The attributes are those that the token had before the firing that ended the stay."""
    places, rows = path.automaton.slot_names(), dict[int, list[Any]]()
    for before, step in zip([None, *path.steps], path.steps, strict=False):
        left, entered, altered = changes(before, step)
        for token in left:
            rows[token.stay][3:5] = _ending(path, step)
        for token in (*entered, *altered):
            rows[token.stay] = [token.id, places[token.slot], token.entered, None, None, *token.attributes]
    return rows.values()


def _of_counts(path: SamplePath, types: Collection[str]) -> Collection[list[Any]]:
    """Plain tokens have no number, and leave oldest first, as for `wait`."""
    blocks = [variable.block for variable in path.automaton.variables if variable.type in types]
    slots = np.concatenate([np.arange(0), *(np.arange(b.first, b.first + b.count) for b in blocks)])
    places, rows, present = path.automaton.slot_names(), list[list[Any]](), dict[int, deque[list[Any]]]()
    counts = np.zeros(len(slots), np.int64)
    for step in path.steps:
        change = step.state[slots] - counts
        counts += change
        for slot, gain in zip(slots[change != 0].tolist(), change[change != 0].tolist(), strict=True):
            if len(rows) + gain > limits.TRACE_VALUES // len(COLUMNS):
                raise NotApplicableError(f"the trace has more than {limits.TRACE_VALUES // len(COLUMNS):,} stays")
            newcomers = [[None, places[slot], step.time, None, None] for _ in range(gain)]
            rows += newcomers
            present.setdefault(slot, deque()).extend(newcomers)
            for _ in range(-gain):
                present[slot].popleft()[3:] = _ending(path, step)
    return rows


def _ending(path: SamplePath, step: Step) -> tuple[float, str | None]:
    return step.time, None if step.event is None else path.automaton.event_names[step.event]
