"""A trace as a table."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from sojourn.analysis.stays import changes
from sojourn.analysis.traces import SamplePath, Step
from sojourn.runtime.automaton import Automaton
from sojourn.runtime.tokens.reading import Held, attribute_names
from sojourn.views.tables.layout import Page, Table
from sojourn.views.tables.numbers import counted, plain

_MOST_VARIABLES = 6  # In a larger state only the changes are shown.
_MOST_CHANGES = 12
_MOST_PENDING = 4  # Of a longer event list, only the first two are shown.
_MOST_SAMPLES = 20
_MOST_TOKENS = 4
_ENDINGS = {
    "events": "There is more: use --events or --until to go on.",
    "horizon": "Ended at the horizon.",
    "stopped": "Ended because `stop when` holds.",
    "dead": "Ended because nothing can fire any more.",
    "quiet": "The flows go on: use --until to follow them further.",
    "limit": "Cut short at the size limit of a trace.",
    "error": "The run failed after this.",
    "interrupted": "Interrupted.",
}


def page(path: SamplePath, setting: Mapping[str, Any]) -> Page:
    automaton, steps = path.automaton, _thinned(path.steps)
    slots = _Slots(automaton)
    is_small = len(slots.numbers) <= _MOST_VARIABLES
    decimals = _decimals(steps)
    rows = []
    for before, step in zip([None, *steps], steps, strict=False):
        event = automaton.event_names[step.event] if step.event is not None else "" if before else "(start)"
        event = "(schedule)" if step.is_change else event
        if is_small:
            state = [slots.value(slot, step) for slot in slots.numbers]
        else:
            state = [slots.changes(before, step) if before else automaton.describe(step.state)]
        rows.append([_time(step.time, decimals), event, *state])
        rows[-1] += [_listed_moves(automaton, before, step), _event_list(automaton, step, decimals)]
    names = [slots.name(slot) for slot in slots.numbers] if is_small else ["state, then what changed"]
    kinds = "rl" + ("d" * len(names) if is_small else "c") + "cc"
    table = Table(["time", "event", *names, "tokens", "event list"], rows, kinds)
    ending = _ENDINGS[path.ending]
    if path.absorbed and path.ending == "horizon":
        ending = "Nothing could fire any more, so time ran on to the horizon."
    return [table, f"{ending}\n{caption(path, setting)}"] if rows else []


def caption(path: SamplePath, setting: Mapping[str, Any]) -> str:
    tick = f", tick {plain(setting['tick'])}" if setting["tick"] else ""
    return f"{setting['executor']} executor{tick}, seed {setting['seed']}, {counted(path.firings, 'event')}"


class _Slots:
    """The variables and schedules that the modeller declared, by slot."""

    def __init__(self, automaton: Automaton) -> None:
        self._names = automaton.slot_names()
        self._storage = {variable.block.first: variable for variable in automaton.variables if variable.block.count}
        blocks = [variable.block for variable in automaton.variables if variable.type != "counter"]
        self._schedules = {schedule.slot: schedule for schedule in automaton.timetable.schedules}
        ranges = [np.arange(block.first, block.first + block.count) for block in blocks]
        self.numbers = np.concatenate([*ranges, np.array(list(self._schedules), int)])

    def name(self, slot: int) -> str:
        is_queue = self._storage[self._names.block(slot).first].type == "queue"
        return f"len({self._names[slot]})" if is_queue else self._names[slot]

    def value(self, slot: int, step: Step) -> str:
        if slot in self._schedules:
            return self._schedules[slot].text_in(step.state)
        first = self._names.block(slot).first
        return plain(self._storage[first].values(step.state)[slot - first].item())

    def changes(self, before: Step, after: Step) -> str:
        changed = self.numbers[(before.state != after.state)[self.numbers]]
        shown = [f"{self.name(slot)} = {self.value(slot, after)}" for slot in changed[:_MOST_CHANGES]]
        return _listed(shown, len(changed))


def _listed_moves(automaton: Automaton, before: Step | None, step: Step) -> str:
    left, entered, altered = changes(before, step)
    if not (left or entered or altered):
        return ""
    places, moved = automaton.slot_names(), {token.id for token in entered}
    shown = [f"#{token.id} leaves {places[token.slot]}" for token in left if token.id not in moved]
    for tokens, word in ((entered, "to" if before else "in"), (altered, "in")):
        shown += [f"#{token.id} {word} {places[token.slot]}{attributes_text(automaton, token)}" for token in tokens]
    return _listed(shown[:_MOST_TOKENS], len(shown))


def attributes_text(automaton: Automaton, token: Held) -> str:
    values = zip(attribute_names(automaton), token.attributes, strict=True)
    return f" ({', '.join(f'{name} = {plain(value, 4)}' for name, value in values)})" if token.attributes else ""


def _event_list(automaton: Automaton, step: Step, decimals: int) -> str:
    shown = []
    for clock in step.pending[: 2 if len(step.pending) > _MOST_PENDING else None]:
        event, phase, due, done, left = clock[:5]
        if done is not None and left is not None:
            when = f"{phase} ({_time(done, decimals)} done, {_time(left, decimals)} left)"
        elif phase != "running":
            when = "now" if phase == "ready" else str(phase)
        else:
            when = f"at rate {plain(step.rates[event], 4)}" if due is None else f"at {_time(due, decimals)}"
        shown.append(f"{automaton.event_names[event]}{f' #{clock.token}' if clock.token else ''} {when}")
    return _listed(shown, len(step.pending))


def _listed(shown: list[str], total: int) -> str:
    return ", ".join([*shown, f"+{total - len(shown):,} more"] if total > len(shown) else shown)


def _thinned(steps: list[Step]) -> list[Step]:
    """Every firing, both ends, and a few of the flows' samples."""
    samples = [number for number, step in enumerate(steps) if step.event is None and not step.is_change]
    stride = max(1, -(-(len(samples) - 1) // _MOST_SAMPLES))
    hidden = set(samples) - set(samples[::stride]) - {len(steps) - 1}
    return [step for number, step in enumerate(steps) if number not in hidden]


def _decimals(steps: list[Step]) -> int:
    """Enough for three digits of a typical step in time, less those that every time has as 0."""
    gaps = np.diff([step.time for step in steps])
    most = max(0, 3 - int(np.floor(np.log10(np.median(gaps[gaps > 0]))))) if np.any(gaps > 0) else 4
    dues = (item.due or item.left or 0 for step in steps[:200] for item in step.pending[:_MOST_PENDING])
    times = np.array([*(step.time for step in steps), *dues])
    times = times[times < 1e12]
    return next((n for n in range(min(most, 12)) if np.allclose(times.round(n), times, rtol=1e-12, atol=0)), most)


def _time(time: float, decimals: int) -> str:
    return f"{time:.{decimals}f}" if time < 1e12 and decimals <= 12 else f"{time:.6g}"
