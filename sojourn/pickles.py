"""Lets a dataclass gain fields and still open the pickles that a release wrote."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import MISSING, fields
from typing import Any, TypeVar

_Class = TypeVar("_Class", bound=type)


def added(*names: str) -> Callable[[_Class], _Class]:
    """Stands above `@dataclass`, and names the fields, inherited ones too, that the first release did not have.

    That release pickled a class with slots as a bare list of values. From then on fields are stored by name,
    and one that a pickle lacks takes its default.
    """

    def decorate(cls: Any) -> Any:
        every = fields(cls)
        released = [field.name for field in every if field.name not in names]

        def get_state(self: Any) -> dict[str, Any]:
            return {field.name: getattr(self, field.name) for field in every}

        def set_state(self: Any, state: list[Any] | dict[str, Any]) -> None:
            values = state if isinstance(state, dict) else dict(zip(released, state, strict=True))
            for field in every:
                if field.name in values:
                    value = values[field.name]
                else:
                    value = field.default if field.default_factory is MISSING else field.default_factory()
                object.__setattr__(self, field.name, value)

        cls.__getstate__, cls.__setstate__ = get_state, set_state
        return cls

    return decorate
