"""Stochastic discrete-event models and timed Petri nets.

>>> model = sojourn.load("mg1.pn", params={"lambda": 0.7})  # doctest: +SKIP
>>> sojourn.simulate(model, seed=1)["waiting"]  # doctest: +SKIP
"""

# Nothing is imported here, not even `typing`: the command cannot catch a Ctrl-C until this file is done.
TYPE_CHECKING = False

if TYPE_CHECKING:
    from typing import Any

    from sojourn.api.analyzing import analyze
    from sojourn.api.checking import check
    from sojourn.api.comparing import compare
    from sojourn.api.converting import convert
    from sojourn.api.drawing import draw, to_networkx
    from sojourn.api.fitting import fit
    from sojourn.api.models import Model, load, parse
    from sojourn.api.optimizing import optimize
    from sojourn.api.simulation import simulate
    from sojourn.api.solving import solve
    from sojourn.api.sweeps import sweep
    from sojourn.api.tracing import trace
    from sojourn.errors import DataError, ModelError, NotApplicableError, RunError, SojournError, UsageError

# Each is imported on first use, so that a command loads only what it needs.
_HOMES = {
    "Model": "models",
    "analyze": "analyzing",
    "check": "checking",
    "compare": "comparing",
    "convert": "converting",
    "draw": "drawing",
    "fit": "fitting",
    "load": "models",
    "optimize": "optimizing",
    "parse": "models",
    "simulate": "simulation",
    "solve": "solving",
    "sweep": "sweeps",
    "to_networkx": "drawing",
    "trace": "tracing",
}

__all__ = [
    "DataError",
    "Model",
    "ModelError",
    "NotApplicableError",
    "RunError",
    "SojournError",
    "UsageError",
    "analyze",
    "check",
    "compare",
    "convert",
    "draw",
    "fit",
    "load",
    "optimize",
    "parse",
    "simulate",
    "solve",
    "sweep",
    "to_networkx",
    "trace",
]


def __getattr__(name: str) -> "Any":
    from importlib import import_module

    if name == "__version__":
        return import_module("sojourn.version").__version__
    if name not in __all__:
        raise AttributeError(f"module 'sojourn' has no attribute {name!r}")
    return getattr(import_module(f"sojourn.api.{_HOMES[name]}" if name in _HOMES else "sojourn.errors"), name)


def load_ipython_extension(shell: "Any") -> None:
    """`%load_ext sojourn` calls this."""
    from importlib import import_module

    import_module("sojourn.notebook").register(shell)


def __dir__() -> list[str]:
    return sorted(__all__)
