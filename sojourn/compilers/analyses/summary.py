"""The analyses of one model, each made when it is first asked for."""

from __future__ import annotations

from functools import cached_property

from sojourn import limits
from sojourn.compilers.analyses.heavy_tails import LongTail, long_tails
from sojourn.compilers.analyses.large_costs import LargeCost, large_costs
from sojourn.compilers.analyses.rare_draws import RareOutcome, outweighed, rare_outcomes
from sojourn.compilers.analyses.time_patterns import TimePattern
from sojourn.compilers.analyses.value_ranges import Ranges
from sojourn.compilers.checking.model import CheckedModel
from sojourn.runtime.automaton import Block


class Analyses:
    def __init__(self, model: CheckedModel) -> None:
        self._model = model
        self.ranges = Ranges(model)

    @cached_property
    def time_pattern(self) -> TimePattern:
        return TimePattern(self._model, self.ranges)

    @cached_property
    def rare_outcomes(self) -> list[RareOutcome]:
        return rare_outcomes(self._model, self.ranges)

    @cached_property
    def outweighed(self) -> list[tuple[Block, Block]]:
        return outweighed(self._model, self.ranges)

    @cached_property
    def large_costs(self) -> list[LargeCost]:
        return large_costs(self._model, self.ranges)

    @cached_property
    def long_tails(self) -> list[LongTail]:
        with limits.deep_recursion():
            return long_tails(self._model, self.ranges)
