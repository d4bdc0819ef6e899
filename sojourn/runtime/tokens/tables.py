"""What an automaton says of its tokens, and their part of a run's memory."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from sojourn.runtime.layout import TOKEN_KERNELS
from sojourn.runtime.native import library
from sojourn.runtime.tokens.records import FIRST_PLACE, LIST_WORDS, SELECTION_WORDS

LIBRARY = {"sojourn.runtime.tokens.exports": "the kernels for tokens"}


@dataclass(frozen=True, eq=False, kw_only=True)
class TokenTables:
    """`layout.Frame` describes the arrays."""

    attributes: dict[str, Literal["bool", "int", "real"]]
    defaults: np.ndarray
    slots: np.ndarray  # Those of the places whose tokens are told apart.
    places: np.ndarray
    selections: np.ndarray
    clock_selections: np.ndarray
    watcher_starts: np.ndarray
    watchers: np.ndarray
    has_claims: bool
    reads_born: bool
    reads_entered: bool

    @property
    def fixed_words(self) -> int:
        return selection_home(len(self.places), len(self.selections))


def selection_home(place_count: int, selection: int) -> int:
    return FIRST_PLACE + place_count * LIST_WORDS + selection * SELECTION_WORDS


def token_library() -> library.Library:
    return library.load_all(LIBRARY)[0]


@cache
def kernel_table() -> np.ndarray:
    return np.array([token_library().address(f"token_{name}") for name in TOKEN_KERNELS], np.int64)
