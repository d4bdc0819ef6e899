"""Formulas are inlined where they are used. This keeps that from taking exponential time."""

from collections.abc import Callable, Hashable

from sojourn import limits
from sojourn.compilers.checking.symbols import Symbols
from sojourn.compilers.checking.values import Value
from sojourn.compilers.ir.builder import Builder
from sojourn.compilers.ir.nodes import POISON
from sojourn.errors import Position


class Expansions:
    def __init__(self, build: Builder, symbols: Symbols) -> None:
        self.used: set[str] = set()
        self._build, self._symbols = build, symbols
        self._known: dict[Hashable, Value] = {}
        self._has_run_away = False
        self._depth = self._count = 0

    def forget(self) -> None:
        self._known.clear()

    def expand(self, name: str, at: Position | None, check_body: Callable[[], Value], key: Hashable = None) -> Value:
        """Uses with equal keys, other than None, have the same value."""
        self.used.add(name)
        if (name, key) in self._known:
            return self._known[name, key]
        self._count = self._count + 1 if self._depth else 0
        if self._count > limits.OPERATIONS or self._has_run_away:
            return POISON
        self._depth += 1
        try:
            value = self._symbols.guarding(name, at, check_body)
        finally:
            self._depth -= 1
        if self._count > limits.OPERATIONS:
            self._has_run_away = True  # The model is refused, and each other use might take as long.
            message = f"'{name}' expands to more than {limits.OPERATIONS:,} formulas"
            return POISON if self._depth else self._build.error(message, at)
        if key is not None:
            self._known[name, key] = value
        return value
