"""A model with the names of its tokens taken out, for what works on counts: the state search, the solver, PNML."""

from __future__ import annotations

from dataclasses import replace

from sojourn import limits
from sojourn.compilers.anonymous.erasure import Erasure
from sojourn.compilers.anonymous.exporting import plain_net
from sojourn.compilers.anonymous.reads import has_own_clocks, names_tokens, where
from sojourn.compilers.models import CompiledModel, compile_model
from sojourn.errors import ModelError, NotApplicableError
from sojourn.grammar import print_expression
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


def own_clock(model: CompiledModel, counted: CompiledModel) -> str | None:
    """A clock that belongs to a token and is not memoryless, in words. `counted` is the anonymous model.

    An exponential delay may be run as a general one only to keep `started`, so the counted event is asked too.
    """
    for event, plain in zip(model.checked.events, counted.checked.events, strict=True):
        if has_own_clocks(event) and plain.kind == DELAY and (after := event.source.clauses.after):
            clause = f"`after {print_expression(after)}` of '{event.block.name}'{where(after.at)}"
            return f"{clause} is not memoryless, and each token has a clock of its own"
    return None
