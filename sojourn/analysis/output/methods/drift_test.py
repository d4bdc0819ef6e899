"""Signs in the runs' states and firings that they have not settled, though the measures may look calm."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sojourn.analysis.output.tasks.segments import monitored_values
from sojourn.analysis.output.tasks.simulator import PILOT_RUNS, Deadline, Simulator
from sojourn.runtime.runs import Span

_PROBES = 300
_MOST_FOLLOWED = 4
_RUNS_FOR_CREEP = 8  # Fewer, with the many slots of a large model, would all move one way by chance.


class Snapshot(NamedTuple):
    time: float
    values: np.ndarray  # [run, monitored slot]
    fired: np.ndarray
    enabled: np.ndarray


class DriftTest:
    """Works on snapshots of the runs, taken at checkpoints."""

    def __init__(self) -> None:
        self._snapshots: list[Snapshot] = []
        self._still: np.ndarray | bool = True
        self._is_probed = False

    def add(self, snapshot: Snapshot) -> None:
        self._still = self._still & (snapshot.values == (self._snapshots or [snapshot])[-1].values[0]).all(axis=0)
        if len(self._snapshots) > 1 and self._snapshots[-1].time < 1.3 * self._snapshots[-2].time:
            self._snapshots.pop()
        self._snapshots = [*self._snapshots[-12:], snapshot]

    def _before(self, snapshot: Snapshot) -> Snapshot | None:
        return next((other for other in reversed(self._snapshots) if other.time <= 0.6 * snapshot.time), None)

    def active(self, events: int) -> np.ndarray:
        """The events that are enabled or have fired of late, unlike those that only start a model up."""
        if not self._snapshots:
            return np.zeros(events, bool)
        last = self._snapshots[-1]
        before = self._before(last)
        return last.enabled | before.enabled | (last.fired > before.fired) if before else last.enabled

    def is_spreading(self) -> bool:
        """Whether ever more events are firing for the first time, as in a long line that is filling."""
        before = self._before(self._snapshots[-1]) if self._snapshots else None
        if before is None:
            return False
        return bool(np.count_nonzero(self._snapshots[-1].fired) > 2 + 1.05 * np.count_nonzero(before.fired))

    def drift(self) -> np.ndarray:
        """For each monitored slot, 1 or -1 if it has moved away from 0 or towards it at a steady pace in every run."""
        last = self._snapshots[-1] if self._snapshots else None
        middle = self._before(last) if last else None
        first = self._before(middle) if middle else None
        if not (last and middle and first):
            return np.zeros(0)
        early, late = middle.values - first.values, last.values - middle.values
        step = late.mean(axis=0)
        pace = step / (last.time - middle.time) / (early.mean(axis=0) / (middle.time - first.time))
        marked = (late * step > 0).all(axis=0) & (early * step > 0).all(axis=0) & (np.abs(step) > 3 * late.std(axis=0))
        marked &= (np.abs(step) >= 8) | (late != np.round(late)).any(axis=0)
        steady = (pace > 0.5) & (pace < 2) & (marked | self._creeps(late))
        return np.where(steady, np.sign(step * last.values.mean(axis=0)), 0.0)

    def _creeps(self, late: np.ndarray) -> np.ndarray:
        """Wear moves too seldom to show in each run, but it shows in their mean, and no run ever turns back."""
        step, runs = late.mean(axis=0), len(late)
        one_way = (np.diff([snapshot.values for snapshot in self._snapshots], axis=0) * step >= 0).all(axis=(0, 1))
        return one_way & (np.abs(step) * np.sqrt(runs) > 4 * late.std(axis=0)) & (runs >= _RUNS_FOR_CREEP)

    def finds_other_class(self, simulator: Simulator, row_length: float, work: float, expired: Deadline) -> bool:
        """Whether a probe settles where no run did. The runs may all have missed a closed class of small chance.

        A slot that never moved in any run may be a mode. Many short probes snapshot for another value of it, and one
        that finds any is followed for as long as the runs were, to see if it ever comes back. It ends just where
        they did, since a slot with a period may have looked still only by the timing of the snapshots.
        """
        last = self._snapshots[-1]
        if self._is_probed or not np.any(self._still):
            return False
        self._is_probed = True
        usual, followed = last.values[0, self._still], 0
        affordable = last.time * len(last.values) * max(0.1, 1e6 / work) / _PROBES
        length = min(last.time, 32 * row_length, affordable)
        with simulator.borrowed() as run:
            for probe in range(_PROBES):
                run.begin(PILOT_RUNS + 1 + probe)
                away: np.ndarray | bool = True
                while np.any(away) and (left := last.time - run.now) > 1e-9 * last.time:
                    if simulator.advance(run, Span(min(left, max(length, run.now / 2))), expired) is None:
                        return False
                    away = away & (monitored_values(simulator, run)[self._still] != usual)
                if np.any(away) and length < last.time / 4:
                    return True
                followed += run.now > last.time / 8 > length
                if followed >= _MOST_FOLLOWED or expired():
                    break
        return False
