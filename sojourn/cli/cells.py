"""What a command works on, and leaves behind, when a notebook cell runs it."""

from __future__ import annotations

from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sojourn.api.models import Model


@dataclass
class Cell:
    """`sources` has the texts and models that stand in for files, by name."""

    sources: dict[str, str | Model]
    model: Model | None = None
    result: Any = None
    shown: list[Any] = field(default_factory=list)


running: ContextVar[Cell | None] = ContextVar("running", default=None)
