"""What splitting needs to know of each event's delay, and the draws that it cannot steer."""

from __future__ import annotations

import math

import numpy as np

from sojourn.compilers import CompiledModel
from sojourn.compilers.checking.events import CheckedEvent
from sojourn.compilers.ir.nodes import RANDOM, STATE, TIME, Node, Op
from sojourn.compilers.ir.vectors import Domain
from sojourn.runtime import layout
from sojourn.runtime.native.structs import dtype_of
from sojourn.runtime.splitting.layout import GAMMA, KEPT, LOGNORMAL, OTHER, PARETO, TWO_EXPONENTIALS, WEIBULL, Law

_FORMS = {
    "weibull": WEIBULL,
    "lognormal": LOGNORMAL,
    "gamma": GAMMA,
    "erlang": GAMMA,
    "pareto": PARETO,
    "hyperexponential2": TWO_EXPONENTIALS,
}
_MOST_PHASES = 200
_UNLIKELY = 1e-4


def laws_of(model: CompiledModel, horizon: float) -> np.ndarray:
    """A `Law` for each event. A `rate` of 0 is yet to be found by drawing."""
    laws = np.zeros(len(model.automaton.events), dtype_of(Law))
    for event in model.checked.events:
        own = laws[event.block.first : event.block.first + event.block.count]
        if event.kind == layout.RATE or event.memory == layout.THINNED:
            own["may_force"], own["rate"] = 1, np.nan
        elif event.delay is None or event.delay.flags & (STATE | TIME):
            own["rate"] = np.nan
        elif not event.has_token_clocks:  # Those keep what they have drawn.
            own["form"] = OTHER if event.delay.flags & RANDOM else KEPT
            _describe(model, event, own, horizon)
    return laws


def _describe(model: CompiledModel, event: CheckedEvent, own: np.ndarray, horizon: float) -> None:
    draw = event.delay
    while draw and draw.op in (Op.CHECKED, Op.BLOCK):
        draw = draw.operands[-1]
    if not draw or draw.op is not Op.DRAW or draw.value not in _FORMS:
        return
    arguments = [_values(model, operand, event.domain) for operand in draw.operands]
    if not np.isfinite(arguments).all() or (draw.value == "lognormal" and not (arguments[1] > 0).all()):
        return
    own["form"] = form = _FORMS[draw.value]
    for name, values in zip("abc", arguments, strict=False):
        own[name] = values
    has_phases = (own["a"] % 1 == 0) & (own["a"] <= _MOST_PHASES)
    # Under `memory repeat`, earlier attempts have shown more of a delay than its age does.
    own["may_force"] = (has_phases if form == GAMMA else form in (WEIBULL, LOGNORMAL)) & (event.memory != layout.REPEAT)
    if horizon < math.inf and own["may_force"].any():
        # A life that seldom ends within the horizon ends at far less than one over its mean.
        chance = _chance_by(form, own["a"], own["b"], horizon)
        own["rate"] = np.where(chance < 0.5, np.maximum(chance, 1e-200) / horizon, 0.0)


def _chance_by(form: int, a: np.ndarray, b: np.ndarray, time: float) -> np.ndarray:
    if form == WEIBULL:
        return -np.expm1(-((time / b) ** a))
    from scipy.special import gammainc, ndtr

    return gammainc(a, time / b) if form == GAMMA else ndtr((math.log(time) - a) / b)


def _values(model: CompiledModel, tree: Node, domain: Domain) -> np.ndarray:
    """NaN where it is not known in advance."""
    if not tree.is_static(domain.known):
        return np.full(domain.size, np.nan)
    numbers, failed = model.checked.build.evaluator.spread(tree, domain)
    return np.where(failed, np.nan, numbers)


def unsteered_draws(model: CompiledModel, events: np.ndarray) -> list[str]:
    """What these events may do in one unlikely draw, which splitting neither forces nor divides into steps."""
    found = []
    weights: dict[str, float] = {}
    for event in model.checked.events:
        if not ((events >= event.block.first) & (events < event.block.first + event.block.count)).any():
            continue
        name = event.block.name
        if event.kind == layout.IMMEDIATE and event.status.op in (Op.IF, Op.CONSTANT):
            weight = event.status.operands[1] if event.status.op is Op.IF else event.status
            weights[name] = np.fmin.reduce(_values(model, weight, event.domain), initial=math.inf)
        for item in event.effect.walk():
            if item.op not in (Op.PICK, Op.DRAW):
                continue
            values = np.array([_values(model, operand, event.domain) for operand in item.operands])
            if item.op is Op.PICK or item.value == "bernoulli":
                chances = np.append(values, 1 - values.sum(axis=0))
                if ((chances > 1e-14) & (chances < _UNLIKELY)).any():
                    found.append(f"'{name}' has a branch with a chance under {_UNLIKELY:g}")
            elif item.value in ("pareto", "lognormal") or (item.value == "weibull" and (values[0] < 1).any()):
                found.append(f"'{name}' draws a jump from a heavy-tailed {item.value} law")
    most = max(filter(math.isfinite, weights.values()), default=0.0)
    found += [f"'{name}' has a tiny weight" for name, weight in weights.items() if 0 < weight < _UNLIKELY * most]
    return list(dict.fromkeys(found))
