"""Solving one state space, whole or truncated, for one study."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from sojourn.analysis.markov.chains import Chain
from sojourn.analysis.markov.log import SolverLog
from sojourn.analysis.markov.measures import ExactMeasures, Study
from sojourn.analysis.markov.rates import Rates
from sojourn.analysis.markov.stationary import limit, passage
from sojourn.analysis.markov.totals import Totals, Weighted
from sojourn.analysis.markov.transient import Transient, transient
from sojourn.analysis.states.explorer import Explorer
from sojourn.analysis.states.resources import Deadline

_MOST_CELLS = 4_000_000  # Totals held at once, when there are many closed classes.


@dataclass
class Outcome:
    """`values` are the measures. `totals` and their `sizes` tell whether a larger truncation changes anything."""

    states: int
    vanishing: int
    edges: int
    log: SolverLog
    values: np.ndarray = field(default_factory=lambda: np.zeros(0))
    totals: np.ndarray = field(default_factory=lambda: np.zeros(0))
    sizes: np.ndarray = field(default_factory=lambda: np.zeros(0))
    closed_classes: int | None = None
    dead_probability: float = 0.0
    stop_probability: float | None = None
    stuck_in: str | None = None  # A state from which `stop when` is never reached.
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
        self._chain = chain = Chain(self._space, explorer.model.automaton, deadline)
        self._outcome = Outcome(int((~chain.is_cut).sum()), len(chain.vanishing), len(chain.rates.targets), self._log)

    def solve(self) -> Outcome:
        if self._study.is_steady:
            self._long_run()
        elif self._study.horizon is None:
            self._until_stopped()
        else:
            self._until(self._study.horizon)
        return self._outcome

    def _long_run(self) -> None:
        chain, outcome = self._chain, self._outcome
        if chain.is_cut.any():
            inner = np.flatnonzero(~chain.is_cut | (chain.start > 0))
            part = limit(chain.rates.among(inner), chain.start[inner], self._log)
            found = part._replace(mass=np.zeros(len(chain.start)), classes=np.zeros(len(chain.start), np.int32))
            found.mass[inner], found.classes[inner] = part.mass, part.classes
        else:
            found = limit(chain.rates, chain.start, self._log)
        mass, classes = found.distribution(), len(found.chances)
        visits = chain.visits(found.mass, 0.0)
        # A vanishing state is passed from one class only, so weighing by the class's number reveals it.
        visit_classes = (
            np.rint(chain.visits(found.mass * found.classes, 0.0) / np.maximum(visits, 1e-305)) if classes > 1 else 0
        )
        self._evaluate_classes(
            Weighted.of(chain.states, found.mass, found.classes),
            Weighted.of(chain.vanishing, visits, np.clip(visit_classes, 0, classes - 1)),
            found.chances,
        )
        outcome.closed_classes, outcome.dead_probability = classes, float(mass[chain.is_dead].sum())
        if chain.is_cut.any():
            self._note_cut(chain.start + self._crossings(mass))

    def _crossings(self, mass: np.ndarray) -> np.ndarray:
        """The chance that the next firing leads to each state: from a random time, or from a random firing if more."""
        rates = self._chain.rates
        flow, exits = rates.inflow(mass), rates.times(np.ones(len(rates)))
        return np.maximum(rates.inflow(mass / np.maximum(exits, 1e-300)), flow / max(flow.sum(), 1e-300))

    def _until(self, horizon: float) -> None:
        """The expected number of firings that were dropped bounds the chance that a run meets the cut."""
        chain, study = self._chain, self._study
        rates = chain.rates.where(~chain.is_cut[chain.rates.targets]) if chain.is_cut.any() else chain.rates
        early = self._warm_up(rates)
        end, time = transient(rates, early.end, horizon - study.warmup, self._log)
        length = float((early.time + time)[~chain.is_stopped].sum()) if study.stops else horizon
        self._evaluate_run(time, end, length)
        self._outcome.dead_probability = float(end[chain.is_dead].sum())
        self._outcome.stop_probability = min(1.0, float(end[chain.is_stopped].sum())) if study.stops else None
        if chain.is_cut.any():
            self._note_cut(chain.start + chain.rates.inflow(early.time + time))

    def _until_stopped(self) -> None:
        chain, outcome = self._chain, self._outcome
        early = self._warm_up(chain.rates)
        time, end, parts = passage(chain.rates, early.end, self._log)
        stuck = parts.closed[parts.labels] & ~chain.is_stopped & ~chain.is_cut
        self._evaluate_run(time, end * chain.is_stopped, float((early.time + time)[~chain.is_stopped].sum()))
        outcome.stop_probability = min(1.0, float(end[chain.is_stopped].sum()))
        if stuck.any():
            state = self._space.states(chain.states[np.argmax(stuck)])
            outcome.stuck_in = self._explorer.model.automaton.describe(state)
        if chain.is_cut.any():
            self._note_cut(end)

    def _warm_up(self, rates: Rates) -> Transient:
        return transient(rates, self._chain.start, self._study.warmup, self._log)

    def _evaluate_run(self, time: np.ndarray, end: np.ndarray, length: float) -> None:
        chain, totals = self._chain, self._totals(1)
        time = time * ~(chain.is_stopped | chain.is_cut)
        visits = chain.visits(time, 0.0 if self._study.warmup else 1.0)
        totals.add_stays(Weighted.of(chain.states, time), Weighted.of(chain.vanishing, visits))
        totals.add_finals(Weighted.of(chain.states, end), length)
        self._outcome.values, self._outcome.totals = self._values(totals.rows[0]), totals.rows[0]
        self._outcome.sizes = totals.sizes

    def _evaluate_classes(self, stays: Weighted, visits: Weighted, chances: np.ndarray) -> None:
        """The terms are weighted over the classes before a measure is evaluated, so a ratio is a ratio of means."""
        model, outcome = self._explorer.model, self._outcome
        outcome.totals, outcome.sizes = np.zeros((2, model.automaton.column_count))
        step = 1 + _MOST_CELLS // (model.automaton.column_count + len(model.automaton.events) + len(model.measures))
        for first in range(0, len(chances), step):
            weights = chances[first : first + step]
            totals = self._totals(len(weights))
            totals.add_stays(*(part.in_rows(first, first + step) for part in (stays, visits)))
            outcome.totals += weights @ totals.rows
            outcome.sizes += weights.max() * totals.sizes
        outcome.values = self._values(outcome.totals)

    def _totals(self, rows: int) -> Totals:
        return Totals(self._explorer, self._measures.wanted, rows, self._log.deadline)

    def _values(self, totals: np.ndarray) -> np.ndarray:
        rows = totals[None].copy()
        rows[:, list(self._measures.lost)] = np.nan
        return self._explorer.model.measures.evaluate(rows)[0]

    def _note_cut(self, shares: np.ndarray) -> None:
        chain, outcome = self._chain, self._outcome
        outcome.cut_shares = np.minimum(1.0, shares[chain.is_cut])
        outcome.cut_probability = min(1.0, float(outcome.cut_shares.sum()))
        outcome.cut_states = chain.states[chain.is_cut]
