"""Schedules, listed times, and rates that read `now`, as plainly as they can be written.

Thinning is not imitated. `advance` is told when such an event fires, and `expected_firings` integrates the rates, so
that the number of those firings can be held to it.
"""

import math
from dataclasses import replace
from itertools import count

import numpy as np

from sojourn.formalisms.expressions import Literal, Name
from sojourn.interchange.trees import nodes_in
from tests.reference.interpreter import Interpreter

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


class TimetableInterpreter(Interpreter):
    def __init__(self, definition, streams):
        self.expected_firings = 0.0
        self._old_values, self._finishing = {}, set()
        super().__init__(definition, streams)
        self._steps = {schedule.name: self._steps_of(schedule) for schedule in definition.schedules}
        self.names |= {name: next(steps)[1] for name, steps in self._steps.items()}
        self._next_steps = {name: next(steps) for name, steps in self._steps.items()}
        self._times = {}
        for event in self.events:
            if listed := event.source.clauses.times:
                self._times[event.label] = sorted((t, index) for index, t in enumerate(self.value(listed, event.local)))
                event.source = replace(event.source, clauses=replace(event.source.clauses, after=Literal(0)))

    def snapshot(self):
        return super().snapshot() | {name: self.names[name] for name in self._steps}

    def advance(self, varying=None):
        """`varying` is the time and label of the next firing, if its rate reads `now`."""
        while not self.stopped and not self._contenders():
            if self._skip_times():
                self.review()
                continue
            moments = [start for start, _ in self._next_steps.values()]
            moments += [t for times in self._times.values() for t, _ in times]
            delays = [delay for event in self.events for delay in self._delays(event)]
            delay = min([*delays, *(moment - self.now for moment in moments), math.inf])
            if varying and varying[0] < self.now + delay:
                self._pass(varying[0] - self.now)
                return [event for event in self.events if event.label == varying[1] and self._varying_rate(event) > 0]
            if self.now + delay > self.horizon * (1 + 1e-12):
                self._pass(self.horizon - self.now)
                return []
            self._pass(delay)
            self._change_schedules()
            self.review()
        return [] if self.stopped else self._contenders()

    def _has_come(self, time):
        return time <= self.now * (1 + 1e-12)

    # Schedules

    def _steps_of(self, schedule):
        values = self.value(schedule.values, {})
        every = self.value(schedule.every, {}) if schedule.every else None
        starts = [every * step for step in range(len(values))] if every else self.value(schedule.starts, {})
        period = self.value(schedule.period, {}) if schedule.period else (every or 0) * len(values)
        for rounds in count() if schedule.repeats else [0]:
            yield from ((rounds * period + start, value) for start, value in zip(starts, values, strict=True))
        yield math.inf, None

    def _change_schedules(self):
        changing = [name for name, (start, _) in self._next_steps.items() if self._has_come(start)]
        if not changing:
            return
        self._old_values = {name: self.names[name] for name in self._steps}
        self._finishing = {event.label for event in self.events if self._is_due(event)}
        for name in changing:
            self.names[name], self._next_steps[name] = self._next_steps[name][1], next(self._steps[name])
        for event in self.events:
            if event.source.clauses.memory == "resample" and event.label not in self._finishing:
                self._drop_clocks(event)

    def _is_due(self, event):
        return event.kind == "delay" and 0 in self._delays(event)

    def _review(self, event):
        if event.label in self._finishing and self._is_due(event):
            new_values = {name: self.names[name] for name in self._steps}
            self.names |= self._old_values
            super()._review(event)
            self.names |= new_values
            if self._is_due(event):
                return
        self._finishing.discard(event.label)
        if event.kind != "varying":
            super()._review(event)

    def _wanted(self, event):
        wanted = super()._wanted(event)
        return min(wanted, len(event.running)) if event.label in self._finishing else wanted

    # Listed times

    def _is_waiting(self, name):
        return bool(self._times[name]) and self._has_come(self._times[name][0][0])

    def _is_enabled(self, event):
        if event.label in self._times:
            if not self._is_waiting(event.label):
                return False
            event.local = {**event.local, "index": [self._times[event.label][0][1]]}
        return super()._is_enabled(event)

    def _use_up(self, event):
        if event.label in self._times:
            del self._times[event.label][0]
        return super()._use_up(event)

    def _skip_times(self):
        return [self._times[name].pop(0) for name in self._times if self._is_waiting(name)]

    # Rates that read the time

    def _kind(self, source):
        clauses = source.clauses
        if clauses.rate and Name("now") in nodes_in(clauses.rate):
            return "varying"
        return "delay" if clauses.times else super()._kind(source)

    def _varying_rate(self, event):
        wanted = self._wanted(event)
        return wanted and wanted * self._amount(event.source.clauses.speed, event) * self._rate(event)

    def _pass(self, delay):
        began, pieces = self.now, math.ceil(delay)
        for event in [event for event in self.events if event.kind == "varying"]:
            for piece in range(pieces):
                for node, weight in zip(_NODES.tolist(), _WEIGHTS.tolist(), strict=True):
                    self.names["now"] = began + (piece + (1 + node) / 2) * delay / pieces
                    self.expected_firings += weight * self._varying_rate(event) * delay / pieces / 2
        self.names["now"] = began
        super()._pass(delay)
