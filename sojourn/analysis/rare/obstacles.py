"""What keeps splitting from a whole model, or from a study's options."""

from __future__ import annotations

from sojourn.analysis.rare.terms import SERVED
from sojourn.compilers import CompiledModel
from sojourn.errors import NotApplicableError
from sojourn.options import Settings, flag_of

_SERVED_TERMS = ("average", "integral", "count", "throughput", "final")


def obstacle(model: CompiledModel, settings: Settings, executor: str = "event") -> str | None:
    horizon = model.automaton.horizon if settings.until is None else settings.until
    if model.checked.flows:
        return "it copies states between firings, and a `flow` changes the state continuously"
    if executor != "event":
        return f"it runs on the event executor, not on {executor}"
    for name in ("events", "at", "per", "cycle"):
        if getattr(settings, name) is not None:
            return f"it takes no {flag_of(name)}"
    if settings.warmup is not None and (horizon is not None or model.is_terminating):
        return "it takes --warmup only for a long run with no horizon"
    if model.timetable and horizon is None:
        return f"it needs a horizon where the model depends on the time, and {model.timetable.reason}"
    if not any(term.tree.value in _SERVED_TERMS for term in model.collectors.terms):
        return f"{SERVED}, and no measure has such a term"
    return None


def require(model: CompiledModel) -> None:
    if reason := obstacle(model, Settings()):
        raise NotApplicableError(reason)
