"""What the functions that make a study share: their keywords, and their workers."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from sojourn.analysis.output import methods
from sojourn.analysis.output.results import Progress
from sojourn.analysis.output.scheduling import workers
from sojourn.api.models import Measures, Model, Params, variant
from sojourn.api.progress import followed
from sojourn.options import Settings

P = ParamSpec("P")
A = TypeVar("A")
R = TypeVar("R")


@dataclass(frozen=True, kw_only=True)
class Request(Settings):
    """The options that the commands have too, and the keywords that only Python has or that it spells otherwise."""

    model: Model = field(kw_only=False)
    client: Any = None
    params: Params | None = None
    measures: Measures | None = None
    stop_when: str | None = None
    progress: Callable[[Progress], None] | bool | None = None

    def __post_init__(self) -> None:
        if self.method is not None:
            methods.named(self.method)
        super().__post_init__()

    @property
    def on_progress(self) -> Callable[[Progress], None] | None:
        """`takes` has put a function in the place of True."""
        return self.progress if callable(self.progress) else None

    def variant(self, values: Params | None = None) -> Model:
        params = {**(self.params or {}), **values} if values else self.params
        return variant(self.model, params, self.measures, self.stop_when, self.regenerate_when)

    @contextmanager
    def workers(self) -> Iterator[workers.Workers]:
        if self.scheduler is None and self.client is None:
            pool = workers.local(self.jobs)
        else:
            from sojourn.analysis.output.scheduling.cluster import connect

            pool = connect(self.scheduler, self.client)
        with closing(pool):
            yield pool


def takes(request: Callable[P, A]) -> Callable[[Callable[[A], R]], Callable[P, R]]:
    """Gives a function of one request that request's parameters, for type checkers, editors and `help` alike."""

    def decorate(function: Callable[[A], R]) -> Callable[P, R]:
        signature = inspect.signature(request).replace(return_annotation=function.__annotations__["return"])

        @wraps(function)
        def public(*arguments: P.args, **keywords: P.kwargs) -> R:
            try:
                signature.bind(*arguments, **keywords)
            except TypeError as error:
                raise TypeError(f"{function.__name__}() {error}") from None
            with followed("Running", keywords.get("progress")) as keywords["progress"]:
                return function(request(*arguments, **keywords))

        hints = {name: parameter.annotation for name, parameter in signature.parameters.items()}
        public.__annotations__ = hints | {"return": signature.return_annotation}
        vars(public)["__signature__"] = signature
        del public.__wrapped__
        return public

    return decorate
