"""What a queue's estimates lack because no run has drawn a very long delay.

A delay X holds up a queue for a time X and lets it grow to a length in proportion, so it adds some c X² to the area.
The law tells how much of E[X²] lies beyond the longest delay that so many draws are sure to include. A pilot, in which
a draw is made very long, tells c: next to 0 for a utilisation, for arrivals, or where there are servers to spare.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sojourn import limits
from sojourn.analysis.output.estimators import critical
from sojourn.analysis.output.estimators.intervals import Intervals
from sojourn.analysis.output.methods.findings import Allowance
from sojourn.analysis.output.tasks.simulator import PILOT_RUNS, Simulator
from sojourn.compilers.analyses.heavy_tails import LongTail
from sojourn.compilers.models import compile_model
from sojourn.errors import SojournError
from sojourn.formalisms.expressions import Call, Conditional, Literal, Located
from sojourn.grammar import parse_expression
from sojourn.interchange.trees import rewritten
from sojourn.runtime.layout import DURATION
from sojourn.runtime.runs import Span
from sojourn.runtime.timeline import Timeline

_PILOT_FIRINGS = 400_000
_PILOT_RUNS = 3
_DRAIN = 16  # The pilot lasts this many long delays, for the queue to empty again.
_MOST_PILOTS = 8


class LongTails:
    def __init__(self, simulator: Simulator, confidence: float) -> None:
        self._simulator, self._expected = simulator, critical.unseen_count(confidence)
        self._areas: dict[LongTail, np.ndarray] = {}

    def allowances(self, bounds: Intervals, fired: np.ndarray, time: float) -> Iterator[Allowance]:
        totals = self._simulator.totals
        wanted = ~(totals.is_probability | totals.is_throughput | totals.has_quantile | totals.needs_horizon)
        wanted &= ~bounds.constant & (bounds.reach > 0)
        finest = np.min(bounds.reach / np.abs(bounds.estimate), where=wanted, initial=np.inf)
        for tail in self._simulator.setup.model.analyses.long_tails if wanted.any() and time > 0 else ():
            draws = float(fired[tail.events.first : tail.events.first + tail.events.count].sum())
            if draws < 10 * self._expected:
                continue
            level, missed = tail.beyond(self._expected / draws)
            if missed < finest / 2 * tail.second_moment:
                continue
            if tail not in self._areas and len(self._areas) < _MOST_PILOTS:
                affordable = _PILOT_FIRINGS * time / fired.sum() / _DRAIN
                self._areas[tail] = self._area(tail, max(level, min(16 * level, affordable)), time / draws, bounds)
            lacking = np.where(wanted, self._areas.get(tail, 0.0) * missed * draws / time, 0.0)
            # Runs that missed the tail err the other way for the rest, so half of the usual side is room enough.
            below = np.maximum(0, -lacking - (bounds.estimate - bounds.low) / 2)
            above = np.maximum(0, lacking - (bounds.high - bounds.estimate) / 2)
            yield Allowance(
                np.nan_to_num(below),
                np.nan_to_num(above),
                "heavy tail",
                f"{{}}: {tail.law} on line {tail.at.line} has a heavy tail, and draws above "
                f"{float(f'{level:.2g}'):,g}, too rare to have come up, would hold up a queue; the interval allows for "
                "them roughly, and narrows only slowly",
                np.abs(lacking) > bounds.reach,
            )

    def _area(self, tail: LongTail, delay: float, gap: float, bounds: Intervals) -> np.ndarray:
        """What one draw of this size adds to the integral of each measure, over the square of its size."""
        setup, start = self._simulator.setup, min(100 * gap, delay)
        window = parse_expression(f"{start!r} <= now < {start + 3 * gap!r}")

        def lengthened(node: Located) -> Located:
            is_it = isinstance(node, Call) and node.function == tail.law and node.at == tail.at
            return Conditional(window, Literal(delay, at=node.at), node, at=node.at) if is_it else node  # type: ignore[arg-type]

        areas = np.zeros((1, len(setup.model.measures)))
        try:
            with limits.deep_recursion():
                model = compile_model(rewritten(setup.model.definition, lengthened), setup.model.overrides)
            pilot = Simulator(
                setup._replace(model=model, executor="event", tick=None, specialises=False, timeline=Timeline())
            )
            with pilot.borrowed() as run:
                slices = run.replications(PILOT_RUNS, _PILOT_RUNS, Span(_DRAIN * delay, 4 * _PILOT_FIRINGS), 0.0)
                rows = pilot.totals.collect(slices, _PILOT_RUNS, False, lambda: False)
            areas = (
                np.nan_to_num(model.measures.evaluate(rows) - bounds.estimate[: areas.shape[1]]) * rows[:, [DURATION]]
            )
        except SojournError:
            pass
        largest = np.take_along_axis(areas, np.abs(areas).argmax(axis=0)[None], axis=0)[0]
        return np.tile(largest, setup.timeline.block_count) / delay**2
