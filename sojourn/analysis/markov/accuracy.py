"""Which exact values have fewer digits than the solver's: those that a formula cancels, or a truncation may hide."""

from __future__ import annotations

import math

import numpy as np

from sojourn.analysis.markov.measures import ExactMeasures
from sojourn.analysis.markov.outcomes import Outcome
from sojourn.analysis.markov.stationary import TOLERANCE
from sojourn.runtime.layout import DURATION

_ROUNDING = 2.0**-52
_STATED = 1e-7  # The relative error that any answer may have.
_CANCELLING = 1e3  # A formula that magnifies errors by less is left alone.
_NUDGE = 1e-10
_TRIES = 8
_DIRECT = {"elimination", "uniformisation", "uniformisation with squaring"}


def cancelled(outcome: Outcome, measures: ExactMeasures) -> np.ndarray:
    """For each value, its absolute error if its formula has cancelled the digits of its terms, and otherwise 0."""
    sizes, values = outcome.sizes, np.abs(outcome.values)
    magnified = _spread(outcome, measures, _NUDGE * sizes) / _NUDGE
    suspect = magnified > _CANCELLING * values
    if not suspect.any():
        return np.zeros(values.shape)
    # Probabilities add up to 1, so one near 1 is as accurate as what it lacks.
    varying = np.where(measures.indicators, np.minimum(sizes, np.abs(sizes[:, DURATION, None] - sizes)), sizes)
    varying[:, DURATION] = 0.0
    errors = (
        _spread(outcome, measures, _NUDGE * varying) / _NUDGE * TOLERANCE * (not outcome.log.methods.keys() <= _DIRECT)
    )
    errors += magnified * _ROUNDING * math.sqrt(min(1e4, 1 + outcome.states))
    if outcome.last_change is not None:
        errors += _spread(outcome, measures, outcome.last_change)
    return np.where(suspect & (errors > _STATED * values), errors, 0.0)


def unseen(outcome: Outcome, measures: ExactMeasures) -> np.ndarray:
    """For each value, whether it is 0 or has a term that is, though the states past the cut may change that."""
    columns = measures.unseen(outcome.sizes)
    if not (outcome.cut_probability and columns.any()):
        return np.zeros(outcome.values.shape, bool)
    return _spread(outcome, measures, columns * (1e-6 * outcome.sizes[:, DURATION, None])) > 0


def _spread(outcome: Outcome, measures: ExactMeasures, nudges: np.ndarray) -> np.ndarray:
    """How far the values move when each total does by about so much, up or down."""
    factors = np.random.default_rng(0).uniform(-1, 1, (_TRIES, nudges.shape[1]))
    found = np.zeros(outcome.values.shape)
    for factor in np.sign(factors) * (1 + np.abs(factors)) / 2:
        found = np.fmax(found, np.abs(measures.values(outcome.totals + factor * nudges) - outcome.values))
    return found
