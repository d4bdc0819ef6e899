"""A model with the names of its tokens taken out, for what works on counts: the state search, the solver, PNML."""

from __future__ import annotations

from dataclasses import replace

from sojourn import limits
from sojourn.compilers.anonymous.erasure import Erasure
from sojourn.compilers.anonymous.exporting import plain_net
from sojourn.compilers.anonymous.reads import names_tokens, where
from sojourn.compilers.models import CompiledModel, compile_model
from sojourn.errors import ModelError, NotApplicableError
from sojourn.runtime.layout import DELAY

__all__ = ["anonymous", "names_tokens", "own_clock", "plain_net"]


def anonymous(model: CompiledModel) -> CompiledModel:
    """It reaches the same counts by the same firings, and at the same times too unless there is an `own_clock`.

    Raises `NotApplicableError` if what happens depends on which token is which.
    """
    if not names_tokens(model.definition):
        return model
    with limits.deep_recursion():
        erasure = Erasure(model)
    if erasure.steering:
        raise NotApplicableError(f"the counts of tokens are not the whole state: {erasure.steering[0]}")
    try:
        plain = compile_model(erasure.definition, model.overrides)
    except ModelError as error:
        place = where(error.diagnostics[0].at)
        raise NotApplicableError(f"the counts of tokens are not the whole state: a token is used{place}") from None
    return replace(plain, warnings=model.warnings, unsolved=erasure.unsolved, left_out=erasure.left_out)


def own_clock(model: CompiledModel) -> str | None:
    """A clock that belongs to a token and is not memoryless, in words."""
    for event in model.checked.events:
        if event.kind == DELAY and event.block.count and event.source.tokens:
            return f"each token has a clock of its own in '{event.block.name}'{where(event.block.at)}"
    return None
