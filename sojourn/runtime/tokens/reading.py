"""The tokens of a run and their clocks, read from Python between two firings."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Iterator
from typing import Literal, NamedTuple, TypeVar

from sojourn.runtime import layout
from sojourn.runtime.automaton import Automaton, Number
from sojourn.runtime.native.structs import Struct
from sojourn.runtime.tokens import records
from sojourn.runtime.tokens.records import LINK_WORDS, Link, Progress, SortedList, Token, TokenClock

_Record = TypeVar("_Record", bound=Struct)
_Phase = Literal["ready", "running", "frozen", "suspended"]
_Reading = tuple[_Phase, float | None, float | None, float | None]
_TYPES: dict[str, type[ctypes.c_bool | ctypes.c_int64 | ctypes.c_double]] = {
    "bool": ctypes.c_bool,
    "int": ctypes.c_int64,
    "real": ctypes.c_double,
}


class Held(NamedTuple):
    """A token in the place of a slot. Stays are numbered as they begin."""

    stay: int
    slot: int
    id: int
    born: float
    entered: float
    attributes: tuple[Number, ...]


def attribute_names(automaton: Automaton) -> list[str]:
    return list(automaton.tokens.attributes) if automaton.tokens else []


def held_tokens(frame: layout.Frame, automaton: Automaton) -> tuple[Held, ...]:
    """Place by place, each in its order."""
    if automaton.tokens is None:
        return ()
    memory, types = _Memory(frame), [_TYPES[name] for name in automaton.tokens.attributes.values()]
    found = []
    for offset, link in memory.tokens(automaton):
        token, first = memory.at(Token, offset + LINK_WORDS), offset + records.TOKEN_WORDS
        values = tuple(kind.from_address(memory.address(word)).value for word, kind in enumerate(types, first))
        found.append(Held(abs(link.serial), link.owner, token.id, token.born, token.entered, values))
    return tuple(found)


def token_clocks(frame: layout.Frame, automaton: Automaton) -> Iterator[tuple[int, _Reading, int]]:
    """The event, the reading and the id, for every clock that belongs to a token."""
    if not frame.has_token_clocks:
        return
    memory, selections = _Memory(frame), frame.arrays["selections"][["home", "event", "has_speed"]].tolist()
    for offset, token in memory.tokens(automaton):
        number, sibling = memory.at(Token, offset + LINK_WORDS).id, token.sibling
        while sibling:
            link = memory.at(Link, sibling)
            home, event, has_speed = selections[link.owner]
            has_clocks = event != layout.NONE and frame.arrays["clock_selections"][event] == link.owner
            if has_clocks and (reading := memory.clock(sibling, home, has_speed)):
                yield event, reading, number
            sibling = link.sibling


class _Memory:
    def __init__(self, frame: layout.Frame) -> None:
        self._frame = frame

    def address(self, offset: int) -> int:
        return int(self._frame.token_memory) + 8 * offset  # type: ignore[call-overload]

    def at(self, record: type[_Record], offset: int) -> _Record:
        return record.from_address(self.address(offset))

    def tokens(self, automaton: Automaton) -> Iterator[tuple[int, Link]]:
        assert automaton.tokens
        slots = automaton.tokens.slots
        for slot in sorted(slots[self._frame.view("state", self._frame.slot_count)[slots] > 0].tolist()):
            offset = self.at(SortedList, records.FIRST_PLACE + slot * records.LIST_WORDS).first
            while offset:
                link = self.at(Link, offset)
                yield offset, link
                offset = link.next

    def clock(self, offset: int, home: int, has_speed: bool) -> _Reading | None:
        """The phase, the time when it is due, and for one that does not count down what it has done and has left."""
        clock, timer = self.at(TokenClock, offset + 2 * LINK_WORDS), self.at(Link, offset + LINK_WORDS)
        progress, left = self.at(Progress, home + records.PROGRESS), clock.left
        is_candidate = self.at(Link, offset).list == home + records.RUNNING
        if not is_candidate and (math.isnan(left) or clock.restarts != progress.restarts):
            return None
        if is_candidate and timer.list and (progress.speed or not has_speed):
            if timer.list == home + records.DUE:
                return "ready", self._frame.now, None, None
            due = progress.since + (timer.key - progress.work) / progress.speed if has_speed else timer.key
            return "running", due, None, None
        if is_candidate and timer.list == home + records.COUNTING:
            left = max(timer.key - progress.work, 0.0) * clock.speed
        done = max(clock.drawn - left, 0.0) if left < math.inf else None
        return "frozen" if is_candidate else "suspended", None, done, left
