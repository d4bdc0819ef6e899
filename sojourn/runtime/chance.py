"""Whether a run used any random number. If it used none, every other run is the same."""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from sojourn.runtime.layout import RATE
from sojourn.runtime.runs import Run

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Chance(IntEnum):
    NONE = 0
    TIES = 1  # Only to settle which of some events fires first.
    DRAWS = 2


def chance_in(run: Run, replication: int) -> Chance:
    """Of the replication that has just ended, from which streams have left their first states."""
    frame = run.frame
    if (run.automaton.events["kind"] == RATE).any():  # Executors differ in when they draw for these.
        return Chance.DRAWS
    names = frame.view("stream_names", frame.stream_count)
    states = frame.view("streams", frame.stream_count)["s0"]
    moved = states != _first_words(frame.seed, replication, names)
    own, tied = np.split(moved, [len(run.automaton.stream_names)])
    return Chance.DRAWS if own.any() else Chance.TIES if tied[0] else Chance.NONE


def _first_words(seed: int, replication: int, names: np.ndarray) -> np.ndarray:
    """As `samplers.streams` seeds them. A kernel cannot be called from here, and a mismatch would pass for a draw."""
    seeds, replications = np.array([[seed % 2**64], [replication]], np.uint64)
    return _mix(_mix(_mix(_mix(seeds + _GOLDEN) + replications * _GOLDEN) ^ names) + _GOLDEN)


def _mix(words: np.ndarray) -> np.ndarray:
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        words = (words ^ (words >> np.uint64(shift))) * np.uint64(factor)
    return words ^ (words >> np.uint64(31))
