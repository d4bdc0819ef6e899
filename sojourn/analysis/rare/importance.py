"""The importance of a state: the reward that it promises in a small Markovian abstraction of the model.

The finest abstraction whose likely states can be listed is used. A poor one costs time, but brings no bias.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sojourn.analysis.rare.chains import Chain, survey
from sojourn.analysis.rare.influence import Influence
from sojourn.analysis.rare.questions import Condition, Probes
from sojourn.compilers import CompiledModel
from sojourn.compilers.ir.nodes import RANDOM, Kind
from sojourn.compilers.ir.vectors import POINT
from sojourn.runtime import layout
from sojourn.runtime.native.structs import dtype_of
from sojourn.runtime.splitting.layout import FINAL_VALUE, Feature
from sojourn.runtime.splitting.splitter import CannotSplitError, Lookup, Splitter

_MOST_WORK = 2_500_000  # Of one survey, in firings or what costs as much.
_MOST_SLOTS = 64
_FEW_SLOTS = 3
_MOST_BINS = 400
_WALK = 256


class UnreachableError(CannotSplitError):
    pass


class Abstraction(NamedTuple):
    """`is_whole` if it holds all that bears on its condition."""

    features: np.ndarray
    is_whole: bool
    sees_stop: bool


class Importance:
    """A survey may hold `room` states at once. `length` is the usual time of a run."""

    def __init__(self, model: CompiledModel, probes: Probes, splitter: Splitter, room: int, length: float) -> None:
        self._model, self._probes, self._splitter = model, probes, splitter
        self._room, self._length = room, length
        self._usual: Sequence[int] = ()
        stop = model.checked.stop
        self._influence = Influence(model, [probes.whole.value.tree, *filter(None, [stop])])
        self._stop_slots = self._influence.read_by(stop, POINT) if stop else np.zeros(0, int)
        variables = model.automaton.variables
        self._variables = np.zeros(len(model.automaton.initial), int)
        for number, variable in enumerate(variables):
            self._variables[variable.block.first : variable.block.first + variable.block.count] = number
        self._is_real = np.array([variable.type == "real" for variable in variables], bool)[self._variables]
        self.fastest = 0.0  # The highest rate at which a listed state is left.

    @property
    def events(self) -> np.ndarray:
        """Those that bear on the question."""
        return np.union1d(self._probes.events, self._influence.writers(self._cones(self._probes.whole)[-1]))

    def tables(self, usual: Sequence[int]) -> list[Lookup]:
        """The importance is their sum. `usual` are copies of states of a long run, or of initial states."""
        self._usual = usual
        whole, alternatives = self._probes.whole, self._probes.alternatives
        cones = self._cones(whole)
        if len(cones[-1]) <= _MOST_SLOTS and (found := self._listed(whole, self._abstraction(whole, cones[-1]))):
            if found[1].has_reward:
                return [self._solved(*found)]
            if found[0].is_whole and not found[0].features["is_real"].any() and not self._model.timetable:
                raise UnreachableError("no sequence of events was found that leads there")
        parts = [self._coarser(part, len(alternatives)) for part in alternatives]
        if any(parts):
            return [self._solved(*found) for found in parts if found]
        if found := self._coarser(whole, 1):
            return [self._solved(*found)]
        raise CannotSplitError("no importance function could be derived; give one with --importance")

    def _cones(self, condition: Condition) -> list[np.ndarray]:
        influence, probe = self._influence, condition.value
        own = np.union1d(influence.read_by(probe.tree, probe.domain), influence.steering(self._probes.events))
        if condition is self._probes.whole and not self._splitter.target.is_long_run:
            return [own, *influence.cones(np.union1d(own, self._stop_slots))]
        return influence.cones(own)

    def _coarser(self, condition: Condition, count: int) -> tuple[Abstraction, Chain] | None:
        for abstraction in self._coarse_abstractions(condition, count == 1):
            if (found := self._listed(condition, abstraction, math.sqrt(count))) and found[1].has_reward:
                return found
        return None

    def _coarse_abstractions(self, condition: Condition, is_alone: bool) -> Iterator[Abstraction]:
        """From fine to coarse."""
        cones = self._cones(condition)
        own, every = cones[0], cones[-1]
        few = [cone for cone in cones if len(cone) <= _FEW_SLOTS and (not is_alone or len(cone) < len(every))]
        # Many elements of an array that bear on it equally directly are likely to play like parts.
        if is_alone and np.diff([0, *map(len, cones)]).max() > _FEW_SLOTS:
            groups = 2 * self._variables[every] + np.isin(every, own)
            if len(np.unique(groups)) < len(every):
                yield self._abstraction(condition, every, groups, compares=len(own) > 1)
        for cone in {len(cone): cone for cone in [*few[::-1], own][:2]}.values():
            if len(cone) <= _MOST_SLOTS and (not is_alone or len(cone) < len(every)):
                yield self._abstraction(condition, cone)
        if len(own) > 1:
            yield self._abstraction(condition, own, np.zeros(len(own), int), compares=True)
        yield self._abstraction(condition, own[:0], compares=True)

    def _abstraction(
        self, condition: Condition, slots: np.ndarray, groups: np.ndarray | None = None, compares: bool = False
    ) -> Abstraction:
        """Slots of one group are taken as interchangeable. A comparison of reals stands for the reals that it reads."""
        is_whole = groups is None and len(slots) == len(self._cones(condition)[-1])
        sees_stop = bool(np.isin(self._stop_slots, slots).all()) or compares
        groups = np.arange(len(slots)) if groups is None else groups
        rows, is_kept, last = [], np.ones(len(slots), bool), int(groups.max(initial=0))
        for number, probe in enumerate(condition.comparisons, last + 1):
            read = self._influence.read_by(probe.tree, probe.domain)
            if compares or self._is_real[read].any():
                rows.append((layout.NONE, probe.tree.kind is Kind.REAL, probe.number, number, 0.0, 1.0))
                is_kept &= ~(self._is_real[slots] & np.isin(slots, read))
        initial = self._model.automaton.initial
        for slot, group in zip(slots[is_kept].tolist(), groups[is_kept].tolist(), strict=True):
            is_real = self._is_real[slot]
            rows.append((slot, is_real, layout.NONE, group, 0.0 if is_real else initial[slot], 1.0))
        return Abstraction(np.array(rows, dtype_of(Feature)), is_whole, sees_stop)

    def _set_widths(self, features: np.ndarray) -> None:
        """Half a usual change, so that a feature that moves by ones is kept exactly."""
        splitter, changes = self._splitter, []
        splitter.use([Lookup.of(features, [], np.zeros((0, 1)))])
        has_ended = True
        for step in range(_WALK):
            if has_ended:
                splitter.load(self._usual[step % len(self._usual)])
            before = splitter.readings()
            has_ended = splitter.go_on(1, splitter.target.horizon) != layout.FIRINGS_UP
            changes.append(np.abs(np.subtract(splitter.readings(), before)))
        for feature, steps, size in zip(features, np.array(changes).T, np.abs(before), strict=True):
            usual = float(steps[steps > 0].mean()) / 2 if steps.any() else size / 64 if feature["is_real"] else 1.0
            if feature["is_real"]:
                feature["width"] = max(usual, size / _MOST_BINS if feature["slot"] == layout.NONE else 0.0) or 1.0
            elif usual >= 4:
                feature["width"] = round(usual)

    def _listed(
        self, condition: Condition, abstraction: Abstraction, shared_by: float = 1.0
    ) -> tuple[Abstraction, Chain] | None:
        splitter, features, model = self._splitter, abstraction.features, self._model
        self._set_widths(features)
        is_binned = (features["is_real"] | (features["width"] > 1)).any()
        is_random = model.timetable or any(
            event.effect.flags & RANDOM or event.kind == layout.IMMEDIATE for event in model.checked.events
        )
        visits = 256 if is_binned else 32 if is_random or not abstraction.is_whole else 1
        splitter.job.value = condition.value.number
        chain = survey(splitter, self._usual, visits, self._room, int(_MOST_WORK / shared_by))
        splitter.job.value = self._probes.whole.value.number
        return (abstraction, chain) if chain else None

    def _solved(self, abstraction: Abstraction, chain: Chain) -> Lookup:
        splitter, is_final = self._splitter, self._probes.kind == FINAL_VALUE
        self.fastest = max(self.fastest, float(chain.exits.max()))
        if splitter.target.is_long_run:
            splitter.use([Lookup.of(abstraction.features, [], np.zeros((0, 1)))])
            values = chain.until_usual([splitter.key(copy) for copy in self._usual])
        elif splitter.target.horizon < math.inf:
            values = chain.until_horizon(splitter.target.horizon, is_final)
        else:
            values = chain.until_end(0.0 if abstraction.sees_stop else 1 / self._length, is_final)
        return Lookup.of(abstraction.features, chain.keys, values)
