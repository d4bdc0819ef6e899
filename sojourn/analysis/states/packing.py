"""Packing a state into as few words as the values seen so far allow."""

from typing import Any

import numpy as np

from sojourn.analysis.states.layout import Field
from sojourn.runtime.automaton import Automaton
from sojourn.runtime.native.structs import zeros

_WIDEN_ALL_EVERY = 12  # So that a net of many places is not packed anew for each of them.


class Packing:
    def __init__(self, automaton: Automaton, left_out: np.ndarray, spare_words: int = 0) -> None:
        initial, self._spare_words = automaton.initial, spare_words
        self.fields = fields = zeros(Field, len(initial))
        self._is_int = np.zeros(len(initial), bool)
        self._variables = np.zeros(len(initial), np.int64)
        for variable in automaton.variables:
            cells = slice(variable.block.first, variable.block.first + variable.block.count)
            self._variables[cells] = variable.block.first
            fields["is_real"][cells] = variable.type == "real"
            self._is_int[cells] = variable.type not in ("real", "bool")
        self.is_schedule = np.zeros(len(initial), bool)
        self.is_schedule[[schedule.slot for schedule in automaton.timetable.schedules]] = True
        self._is_int &= ~left_out
        fields["kept"] = ~left_out
        fields["floor"], fields["ceiling"] = -np.inf, np.inf
        fields["least"], fields["most"] = np.iinfo(np.int64).max, np.iinfo(np.int64).min
        self._bits = np.where((fields["is_real"] != 0) | (initial < 0), 64, np.frexp(np.maximum(initial, 1))[1])
        # Tokens move, so in a small model every field starts as wide as the fullest, within reason.
        if len(initial) <= 256 and self._is_int.any():
            self._at_least(min(4, int(self._bits[self._is_int].max())))
        self._bits[left_out] = 0
        fields["base"] = np.where(left_out, initial, 0)
        self._widenings = 0
        self._lay_out()

    def widen(self, slot: int, value: int) -> None:
        """Make room for a value. Keys that were packed before can no longer be read."""
        base, bits = int(self.fields["base"][slot]), int(self._bits[slot])
        low, high = min(base, 2 * value), max(base + 2**bits - 1, value)
        bits = (high - low).bit_length()
        bits += bits // 2 if bits > 4 else 0
        self._bits[slot], self.fields["base"][slot] = (64, 0) if bits > 60 else (bits, low)
        siblings = self._is_int & (self._variables == self._variables[slot])
        self._bits[siblings] = np.maximum(self._bits[siblings], min(bits, 8))
        self._widenings += 1
        if self._widenings % _WIDEN_ALL_EVERY == 0:
            self._at_least(min(bits, 32))
        self._lay_out()

    def unpack(self, keys: np.ndarray, slots: Any) -> np.ndarray:
        """From rows of words to rows of slots."""
        fields = self.fields[slots]
        return (keys[..., fields["word"]] >> fields["shift"] & fields["mask"]) + fields["base"]

    def numbers(self, cells: np.ndarray) -> np.ndarray:
        """Rows of slots as reals. A schedule counts as 0, since it never strays."""
        reals = np.where(self.fields["is_real"], np.ascontiguousarray(cells).view(np.float64), cells)
        return np.where(self.is_schedule, 0.0, reals)

    def _at_least(self, bits: int) -> None:
        self._bits[self._is_int] = np.maximum(self._bits[self._is_int], bits)

    def _lay_out(self) -> None:
        words, shifts, word, used = [], [], 0, 0
        for bits in self._bits.tolist():
            if used + bits > 64:
                word, used = word + 1, 0
            words.append(word)
            shifts.append(used if bits else 0)
            used += bits
        self.words = word + 1 + self._spare_words
        self.fields["word"], self.fields["shift"] = words, shifts
        self.fields["mask"] = np.where(self._bits == 64, -1, (1 << np.minimum(self._bits, 63).astype(np.int64)) - 1)
