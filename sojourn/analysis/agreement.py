"""Whether independent estimates of the same measures agree.

Each difference is set against its standard error, which is read off the side of each interval that faces the other
estimate, so that lopsided intervals count as they should. Student's t, with the smaller of the two numbers of degrees
of freedom, gives its p-value, and Bonferroni's rule holds the chance of any false alarm to `LEVEL`. The studies must
have run on different random streams: on common ones their errors would cancel, and the test would be blind.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

from sojourn.analysis.output.results import Estimate, Result

LEVEL = 0.01
EXACT = "exact"

_SOLVER_ERROR = 1e-6  # Relative; a truncated chain is settled to about this.
_ROUNDING = 1e-9
_UNVARIED = ("never seen", "never varied", "term never seen", "large value never met")


class Disagreement(NamedTuple):
    """`difference` is `executor`'s estimate less that of `against`. `bias` marks a tick against what has no step."""

    measure: str
    executor: str
    against: str
    difference: float
    p_value: float
    bias: bool


@dataclass(frozen=True)
class Verdict:
    comparisons: int
    disagreements: list[Disagreement]  # The surest first.
    untested: list[str]  # Those that took part in no comparison.
    unvaried: Sequence[str] = ()  # The measures with an estimate that never varied, and so has no error to test with.

    @property
    def agree(self) -> bool | None:
        """None if there was nothing to compare."""
        return not self.disagreements if self.comparisons else None


def judge(results: Mapping[str, Result], exact: Mapping[str, float | None]) -> Verdict:
    """Each study against the exact value; without one, the executors against each other."""
    tables = {name: result.every_value() for name, result in results.items()}
    tests = [
        test
        for label in next(iter(tables.values()), ())
        for test in _tests(label, results, {name: table[label] for name, table in tables.items()}, exact.get(label))
    ]
    unvaried = list(dict.fromkeys(test.measure for test in tests if math.isnan(test.p_value)))
    tests = [test for test in tests if not math.isnan(test.p_value)]
    failed = sorted((test for test in tests if test.p_value * len(tests) < LEVEL), key=lambda test: test.p_value)
    # A tick is not to blame where an executor without one errs too.
    astray = {test.measure for test in failed if not test.bias}
    failed = [test._replace(bias=False) if test.measure in astray else test for test in failed]
    tested = {name for test in tests for name in (test.executor, test.against)}
    return Verdict(len(tests), failed, [name for name in results if name not in tested], unvaried)


def _tests(
    measure: str, results: Mapping[str, Result], values: Mapping[str, Estimate], exact: float | None
) -> Iterator[Disagreement]:
    known = {name: result for name, result in results.items() if values[name].half_width is not None}
    pairs: list[tuple[str, str]]
    if exact is not None:
        pairs = [(name, EXACT) for name in known]
    else:
        # A tick is held against the best of the executors that have no step, or else the finest tick.
        stepless = [name for name, result in known.items() if not result.tick]
        best = min(known, key=lambda name: (known[name].tick or 0, values[name].half_width), default="")
        pairs = [(later, earlier) for earlier, later in combinations(stepless, 2)]
        pairs += [(name, best) for name in known if name not in stepless and name != best]
    fixed = {name for name in known if values[name].note in _UNVARIED and values[name].standard_error == 0}
    is_bounded = all(measure in result.probabilities for result in known.values())
    # Where a study without steps hits the exact value and never varies, the model has no chance in it.
    is_certain = any(not known[name].tick and _is_same(values[name].estimate, exact) for name in fixed)
    for name, against in pairs:
        other = Estimate(exact, exact, exact) if against == EXACT else values[against]
        difference, p_value = _test(known[name], values[name], known.get(against), other)
        if p_value < 1 and len(fixed & {name, against}) == 1 and not (is_bounded or is_certain):
            p_value = math.nan
        yield Disagreement(measure, name, against, difference, p_value, bool(known[name].tick))


def _is_same(value: float | None, exact: float | None) -> bool:
    return value is not None and exact is not None and math.isclose(value, exact, rel_tol=_SOLVER_ERROR)


def _test(study: Result, own: Estimate, rival: Result | None, other: Estimate) -> tuple[float, float]:
    from scipy.special import stdtr

    assert own.estimate is not None and other.estimate is not None
    difference = own.estimate - other.estimate
    slack = (_ROUNDING if rival else _SOLVER_ERROR) * max(abs(own.estimate), abs(other.estimate)) + 1e-12
    if abs(difference) <= slack:
        return difference, 1.0
    spread = math.hypot(_error(study, own, difference < 0), _error(rival, other, difference > 0) if rival else 0)
    freedom = min(_freedom(study), _freedom(rival or study))
    return difference, float(2 * stdtr(freedom, (slack - abs(difference)) / spread)) if spread else 0.0


def _error(study: Result, estimate: Estimate, upwards: bool) -> float:
    from scipy.special import stdtrit

    end = estimate.high if upwards else estimate.low
    assert end is not None and estimate.estimate is not None
    return abs(end - estimate.estimate) / float(stdtrit(_freedom(study), (1 + study.confidence) / 2))


def _freedom(study: Result) -> int:
    return max(1, (study.batches or study.cycles or study.replications or 2) - 1)
