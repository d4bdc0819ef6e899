"""The keyword `progress`."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from sojourn.errors import UsageError
from sojourn.views.progress import ipython, is_decided, working

P = ParamSpec("P")
R = TypeVar("R")


@contextmanager
def followed(text: str, progress: Any) -> Iterator[Any]:
    """Gives the function to report to, if there is one. None shows progress in IPython only."""
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise UsageError(f"progress is True, False or a function, not {progress!r:.40}")
    is_in_front = not is_decided.get() and threading.current_thread() is threading.main_thread()
    if progress is True or (progress is None and is_in_front and ipython()):
        with working(text, insists=progress is True) as status:
            yield status.follow
        return
    before = is_decided.set(True)
    try:
        yield progress if callable(progress) else None
    finally:
        is_decided.reset(before)


def timed(text: str) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Serves the `progress` of a function that has nothing to report but the time that it has taken."""

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        @wraps(function)
        def public(*arguments: P.args, **keywords: P.kwargs) -> R:
            if not isinstance(progress := keywords.get("progress"), bool | None):
                raise UsageError(f"the progress of {function.__name__} is True or False, not {progress!r:.40}")
            with followed(text, progress):
                return function(*arguments, **keywords)

        return public

    return decorate
