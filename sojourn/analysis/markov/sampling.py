"""Simulated runs, which show at little cost that a model is beyond the solver."""

from __future__ import annotations

import math

import numpy as np

from sojourn.analysis.executors import make_executor
from sojourn.analysis.states.non_discrete import NonDiscrete, measure_only_slots
from sojourn.analysis.states.resources import Deadline
from sojourn.compilers import CompiledModel
from sojourn.errors import RunError
from sojourn.runtime.runs import Run, Span

_EXPECTED_MEETINGS = 20
_FIRINGS = 200
_LONG_RUN = 2_000_000


def has_more_states(model: CompiledModel, limit: int, horizon: float | None, deadline: Deadline) -> bool:
    """True if independent short runs all end in different states; false says nothing.

    This is the birthday problem. Whatever their distribution, n draws from at most `limit` states all differ with a
    probability below exp(−n(n − 1) / (2 × limit)), which n is chosen to make e⁻²⁰.
    """
    draws = 1 + math.ceil(math.sqrt(2 * _EXPECTED_MEETINGS * limit))
    kept = ~(NonDiscrete(model).slots | measure_only_slots(model))
    span, seen = Span(math.inf if horizon is None else horizon, _FIRINGS), set()
    try:
        run = Run(make_executor(model, "event"), seed=0)
        state = run.state
        for replication in range(draws):
            run.begin(replication)
            run.advance(span)
            seen.add(hash(state[kept].tobytes()))
            if len(seen) <= replication:
                return False
            deadline.check()
    except RunError:  # The search will meet the fault too, and name the state.
        return False
    return True


def late_state(model: CompiledModel, deadline: Deadline) -> np.ndarray:
    """The slots after one long run; the initial ones if it fails."""
    run = Run(make_executor(model, "event"), seed=0)
    try:
        for _ in run.batches(1, Span(firings=_LONG_RUN)):
            deadline.check()
    except RunError:
        return model.automaton.initial
    return run.state.copy()
