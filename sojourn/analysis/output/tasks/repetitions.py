"""Independent repetitions of splitting, each with some plain runs for the ordinary terms of its formulas."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sojourn.analysis.output.tasks.simulator import PILOT_RUNS, Deadline, Effort, Simulator
from sojourn.analysis.rare.designs import Design
from sojourn.analysis.rare.fixed_effort import FixedEffort
from sojourn.analysis.rare.presampling import collected
from sojourn.analysis.rare.questions import probes_for
from sojourn.analysis.rare.terms import Regime
from sojourn.runtime import layout
from sojourn.runtime.executors import EventExecutor
from sojourn.runtime.runs import Run, Span
from sojourn.runtime.splitting.splitter import CannotSplitError, OutOfTimeError

_FIRST_RUN = PILOT_RUNS // 2  # Apart from those of a plain study.


class Repeated(NamedTuple):
    """A row has each scheme's reward, then each one's time, then what `Repetitions._plain` gives."""

    rows: list[np.ndarray]
    passed: list[np.ndarray]  # For each scheme, summed over the rows.
    effort: Effort
    failure: str | None


@dataclass(frozen=True, eq=False)
class Repetitions:
    design: Design
    first: int
    count: int

    def __call__(self, simulator: Simulator, expired: Deadline) -> Repeated:
        simulator = simulator.without_controls
        model, executor, schemes = simulator.setup.model, simulator.executor, self.design.schemes
        assert isinstance(executor, EventExecutor)
        rows, passed = [], [np.zeros(len(scheme.thresholds)) for scheme in schemes]
        began, firings, failure = time.thread_time(), 0, None
        try:
            for number in range(self.first, self.first + self.count):
                outcomes = []
                for scheme in schemes:
                    seed = [simulator.setup.seed, number, scheme.question.column]
                    stages = FixedEffort(scheme, probes_for(model, executor, scheme.question), executor, seed, expired)
                    outcomes.append(stages.run_all())
                    firings += stages.splitter.firings
                with simulator.borrowed() as run:
                    firings -= run.firings
                    plain = self._plain(simulator, run, number, expired)
                    firings += run.firings
                rewards, times, reached = zip(*outcomes, strict=True)
                rows.append(np.concatenate([rewards, times, plain]))
                passed = [before + now for before, now in zip(passed, reached, strict=True)]
        except OutOfTimeError:
            firings = max(firings, 0)
        except CannotSplitError as error:
            failure = str(error)
        nothing = Effort(np.zeros(len(simulator.automaton.events), np.int64))
        return Repeated(
            rows, passed, replace(nothing, firings=firings, cpu_seconds=time.thread_time() - began), failure
        )

    def _plain(self, simulator: Simulator, run: Run, number: int, expired: Deadline) -> np.ndarray:
        """Totals, with the number of runs in the column of firings. If measures are taken run by run, then instead
        their sums with nothing for the rare terms, and the numbers of runs in which they have a value."""
        design, count = self.design, self.design.plain_rows
        if not count:
            rows = np.zeros((1, simulator.automaton.column_count))
            rows[:, layout.DURATION] = design.horizon if design.horizon < np.inf else 1.0
            if design.regime is Regime.POOLED:  # A run that stops is shorter than its horizon.
                count = 64
        if count and design.regime.is_long:
            run.begin(_FIRST_RUN + number)
            for span in design.plain_warmup:
                collected(run.batches(1, span), expired)
            rows = collected(run.batches(1, Span(firings=count)), expired)
        elif count:
            rows = collected(run.replications(_FIRST_RUN + number * count, count, Span(design.horizon)), expired)
        if design.regime is not Regime.TERMINATING:
            rows[:, layout.FIRINGS] = 1
            return rows.sum(axis=0)
        for question in (scheme.question for scheme in design.schemes):
            whole = 1.0 if question.column in design.final_columns else design.horizon
            rows[:, question.column] = whole if question.negated else 0.0
        values = simulator.setup.model.measures.evaluate(rows)[:, list(design.served)]
        return np.concatenate([np.nansum(values, axis=0), np.count_nonzero(~np.isnan(values), axis=0)])
