"""Solving one state space, whole or truncated, for one study."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from sojourn.analysis.markov.chains import Chain
from sojourn.analysis.markov.clocked import ClockedChain
from sojourn.analysis.markov.embedded import Weigh, fit_hazards
from sojourn.analysis.markov.log import SolverLog
from sojourn.analysis.markov.measures import ExactMeasures
from sojourn.analysis.markov.over_time import Rewards, follow
from sojourn.analysis.markov.rates import Rates
from sojourn.analysis.markov.stationary import Limit, Stationary, limit, passage, stationary
from sojourn.analysis.markov.study import Study
from sojourn.analysis.markov.totals import Totals, Weighted
from sojourn.analysis.markov.walks import ScheduledWalk, Stretch, Walk
from sojourn.analysis.states.components import Components, components
from sojourn.analysis.states.explorer import Explorer
from sojourn.analysis.states.resources import Deadline
from sojourn.runtime.layout import DURATION

_MOST_CELLS = 4_000_000  # Totals held at once, when there are many closed classes.
_MOST_DEAD_ENDS = 3
# The probabilities that an embedded chain gets right. A truncation's far tail is dear, and seldom matters.
_LEAST, _LEAST_AT_FIRST = 1e-150, 1e-30


@dataclass
class Outcome:
    """`values` are the measures. `totals` and their `sizes` tell whether a larger truncation changes anything.

    All three have a row for each block of the timeline.
    """

    states: int
    vanishing: int
    edges: int
    log: SolverLog
    values: np.ndarray = field(default_factory=lambda: np.zeros(0))
    totals: np.ndarray = field(default_factory=lambda: np.zeros(0))
    sizes: np.ndarray = field(default_factory=lambda: np.zeros(0))
    last_change: np.ndarray | None = None  # Of the totals, as the truncation grew.
    closed_classes: int | None = None
    dead_probability: float = 0.0
    stop_probability: float | None = None
    dead_ends: int = 0  # The closed classes in which `stop when` is never reached.
    stuck_in: list[tuple[str, float]] = field(default_factory=list)  # A state and the chance of the likeliest.
    escapes: bool = False  # Whether runs grow without limit instead of reaching `stop when`.
    cut_probability: float | None = None
    cut_states: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int32))
    cut_shares: np.ndarray = field(default_factory=lambda: np.zeros(0))  # Of the probability, by state.


class Solver:
    """A firing that would cross the cut is dropped; without a horizon, one that ends a run ends it at the cut."""

    def __init__(self, explorer: Explorer, study: Study, measures: ExactMeasures, deadline: Deadline) -> None:
        explorer.release()
        self._explorer, self._study, self._measures = explorer, study, measures
        self._space, self._log = explorer.space(), SolverLog(deadline)
        self._drops, automaton, phases = (
            study.horizon is not None or not study.stops,
            explorer.model.automaton,
            explorer.phases,
        )
        if phases and (phases.laws or phases.segments):
            self._chain: Chain = ClockedChain(self._space, automaton, deadline, phases, self._drops)
        else:
            self._chain = Chain(self._space, automaton, deadline)
        chain = self._chain
        self._least = _LEAST_AT_FIRST if chain.is_cut.any() else _LEAST
        self._outcome = Outcome(int((~chain.is_cut).sum()), chain.immediate_count, len(chain.rates.targets), self._log)

    def solve(self) -> Outcome:
        if self._study.is_steady:
            blocks = self._long_run()
        elif self._study.horizon is None:
            blocks = self._until_stopped()
        else:
            blocks = self._until(self._study.horizon)
        outcome = self._outcome
        outcome.totals, outcome.sizes = blocks[:, 0], blocks[:, 1]
        is_extreme = np.abs(np.log10(outcome.sizes[outcome.sizes > 0])) > -np.log10(1e12 * self._least)
        if (
            isinstance(self._chain, ClockedChain)
            and self._study.horizon is None
            and self._least > _LEAST
            and is_extreme.any()
        ):
            self._least = _LEAST
            return self.solve()
        outcome.values = self._measures.values(outcome.totals)
        return outcome

    def _fitted(self, weigh: Weigh, start: np.ndarray | float) -> Stationary:
        """Make the chain's rates stand for its general clocks, if it has any, and give a solver for them."""
        if isinstance(self._chain, ClockedChain) and len(self._chain.running):
            return fit_hazards(self._chain, weigh, start, self._least, self._log)
        return stationary

    def _long_run(self) -> np.ndarray:
        chain, outcome = self._chain, self._outcome
        found = self._limit()
        mass, classes = found.distribution(), len(found.chances)
        visits = chain.visits(found.mass, 0.0)
        # A vanishing state is passed from one class only, so weighing by the class's number reveals it.
        visit_classes = (
            np.rint(chain.visits(found.mass * found.classes, 0.0) / np.maximum(visits, 1e-305)) if classes > 1 else 0
        )
        whole = self._of_classes(
            Weighted.of(chain.states, found.mass, found.classes),
            Weighted.of(chain.vanishing, visits, np.clip(visit_classes, 0, classes - 1)),
            found.chances,
        )
        outcome.closed_classes, outcome.dead_probability = classes, float(mass[chain.is_dead].sum())
        if chain.is_cut.any():
            self._note_cut(chain.start + self._crossings(mass))
        return np.array([whole, *(self._periods(mass) if self._study.timeline else ())])

    def _limit(self) -> Limit:
        chain, scratch = self._chain, SolverLog(self._log.deadline)
        inner = np.flatnonzero(~chain.is_cut | (chain.start > 0))

        def within(rates: Rates) -> Rates:
            return rates.among(inner) if len(inner) < len(rates) else rates

        def everywhere(values: np.ndarray) -> np.ndarray:
            found = np.zeros(len(chain.start), values.dtype)
            found[inner] = values
            return found

        start = chain.start[inner]
        if isinstance(chain, ClockedChain) and _is_reducible(within(chain.rates)):
            self._fitted(
                lambda rates, solve: everywhere(passage(within(rates), start, scratch, solve).time), chain.start
            )
        solver = self._fitted(lambda rates, solve: everywhere(limit(within(rates), start, scratch, solve).mass), 0.0)
        part = limit(within(chain.rates), start, self._log, solver)
        return Limit(everywhere(part.mass), everywhere(part.classes), part.chances)

    def _periods(self, mass: np.ndarray) -> np.ndarray:
        """Of one round of the cycles and schedules, from where the long run is as it begins."""
        chain, study = self._chain, self._study
        if isinstance(chain, ClockedChain) and chain.phases.segments and study.period:
            start, last = np.zeros(len(mass)), len(chain.phases.segments.lengths) - 1
            if part := chain.subordinated.get(chain.phases.segment_phase(last)):
                start[part.nodes] = chain.expiries(mass)[part.nodes]
            walk: Walk = ScheduledWalk(chain, start / (start.sum() or 1.0), self._log, at_loop=True)
        else:
            walk = Walk(chain, mass, self._log)
        length = study.period or study.timeline.cycle or 0.0
        return follow(walk, replace(study.timeline, warmup=0.0), length, None, self._rewards)[1:]

    def _crossings(self, mass: np.ndarray) -> np.ndarray:
        """The chance that the next firing leads to each state: from a random time, or from a random firing if more."""
        rates = self._chain.rates
        flow, exits = rates.inflow(mass), rates.times(np.ones(len(rates)))
        return np.maximum(rates.inflow(mass / np.maximum(exits, 1e-300)), flow / max(flow.sum(), 1e-300))

    def _until(self, horizon: float) -> np.ndarray:
        """The expected number of firings that were dropped bounds the chance that a run meets the cut."""
        chain, walk, nothing = self._chain, self._walk(), np.zeros(len(self._chain.start))
        blocks = follow(
            walk, self._study.timeline, horizon, Stretch(nothing, chain.visits(nothing, 1.0)), self._rewards
        )
        self._outcome.dead_probability = float(walk.mass[chain.is_dead].sum())
        if self._study.stops:
            self._outcome.stop_probability = min(1.0, float(walk.mass[chain.is_stopped].sum()))
        if chain.is_cut.any():
            self._note_cut(chain.start + walk.crossings)
        return blocks

    def _until_stopped(self) -> np.ndarray:
        chain, outcome, warmup = self._chain, self._outcome, self._study.warmup
        start, length, scratch = chain.start, 0.0, SolverLog(self._log.deadline)
        if warmup:
            walk = self._walk()
            length = float(walk.advance(warmup).time.sum())
            walk.change()
            start = walk.mass
        solver = self._fitted(lambda rates, solve: passage(rates, start, scratch, solve).time, start)
        time, end, parts = passage(chain.rates, start, self._log, solver)
        outcome.stop_probability = min(1.0, float(end[chain.is_stopped].sum()))
        self._note_dead_ends(parts, end)
        if chain.is_cut.any():
            self._note_cut(end)
        stays = self._of_stretch(Stretch(time, chain.visits(time, 0.0 if warmup else 1.0)))
        return (stays + self._of_end(end * chain.is_stopped, length + float(time.sum())))[None]

    def _walk(self) -> Walk:
        chain = self._chain
        if isinstance(chain, ClockedChain):
            return ScheduledWalk(chain, chain.start, self._log)
        return Walk(chain, chain.start, self._log, self._drops)

    @property
    def _rewards(self) -> Rewards:
        return Rewards(self._of_stretch, self._of_end, self._study.stops)

    def _of_stretch(self, stretch: Stretch | None) -> np.ndarray:
        chain, totals = self._chain, self._totals(1)
        if stretch:
            totals.add_stays(Weighted.of(chain.states, stretch.time), Weighted.of(chain.vanishing, stretch.visits))
        return np.array([totals.rows[0], totals.sizes])

    def _of_end(self, end: np.ndarray, length: float) -> np.ndarray:
        totals = self._totals(1)
        totals.add_finals(Weighted.of(self._chain.states, end), length)
        return np.array([totals.rows[0], totals.sizes])

    def _of_classes(self, stays: Weighted, visits: Weighted, chances: np.ndarray) -> np.ndarray:
        """The terms are weighted over the classes before a measure is evaluated, so a ratio is a ratio of means."""
        model = self._explorer.model
        found = np.zeros((2, model.automaton.column_count))
        step = 1 + _MOST_CELLS // (model.automaton.column_count + len(model.automaton.events) + len(model.measures))
        for first in range(0, len(chances), step):
            weights = chances[first : first + step]
            totals = self._totals(len(weights))
            totals.add_stays(*(part.in_rows(first, first + step) for part in (stays, visits)))
            found += (weights @ totals.rows, weights.max() * totals.sizes)
        found[1, DURATION] = found[0, DURATION]
        return found

    def _totals(self, rows: int) -> Totals:
        return Totals(self._explorer, self._measures.wanted, rows, self._log.deadline)

    def _note_dead_ends(self, parts: Components, end: np.ndarray) -> None:
        chain, describe = self._chain, self._explorer.model.automaton.describe
        nodes = np.flatnonzero(parts.closed[parts.labels] & ~chain.is_stopped & ~chain.is_cut)
        labels, firsts = np.unique(parts.labels[nodes], return_index=True)
        chances = np.bincount(parts.labels, end)[labels]
        self._outcome.dead_ends = len(labels)
        self._outcome.stuck_in = [
            (describe(self._space.states(chain.states[nodes[firsts[number]]])), float(chances[number]))
            for number in np.argsort(-chances, kind="stable")[:_MOST_DEAD_ENDS]
        ]

    def _note_cut(self, shares: np.ndarray) -> None:
        chain, outcome = self._chain, self._outcome
        outcome.cut_shares = np.minimum(1.0, shares[chain.is_cut])
        outcome.cut_probability = min(1.0, float(outcome.cut_shares.sum()))
        outcome.cut_states = chain.states[chain.is_cut]


def _is_reducible(rates: Rates) -> bool:
    """Then the way to the closed classes matters too."""
    return bool(components(rates.starts, rates.targets).closed.sum() > 1)
