"""The law of a delay, read off its routine: the discrete draws are replayed, and the others noted and varied."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

from sojourn import limits
from sojourn.analysis.states.layout import LISTED_DRAWS, MOST_NOTED, Search
from sojourn.analysis.states.native import SEARCH
from sojourn.compilers.ir.nodes import Kind, Node, Op
from sojourn.runtime.layout import Frame
from sojourn.runtime.samplers import SAMPLERS

_ROUNDING = 1e-12


class Variate(NamedTuple):
    """A sampler's draw, times `scale`."""

    sampler: str
    arguments: tuple[float, ...]
    scale: float = 1.0

    @property
    def stages(self) -> int:
        """How many exponential times it is the sum of; 0 if it is no such sum."""
        shape = self.arguments[0]
        is_whole = self.sampler == "gamma" and self.scale > 0 and abs(shape - round(shape)) <= _ROUNDING * shape
        return round(shape) if is_whole else 0


class Component(NamedTuple):
    """One law of a mixture: `shift` plus the sum of independent variates."""

    chance: float
    shift: float
    variates: tuple[Variate, ...] = ()
    window: tuple[float, float] = (-math.inf, math.inf)  # The mixture is conditioned on lying within it.


Law = tuple[Component, ...]


class UnreadableError(Exception):
    """The routine has left a fault in the frame, or has too many outcomes."""


def is_affine(delay: Node) -> bool:
    """Whether the draws that cannot be replayed are only added, and multiplied by what does not depend on them."""
    with limits.deep_recursion():
        return _degree(delay, {}) <= 1


def _degree(node: Node, scope: dict[int, int]) -> int:
    op = node.op
    if op is Op.LOCAL:
        return scope.get(node.value, 0)
    if op is Op.LET:
        return _degree(node.operands[1], {**scope, node.value: _degree(node.operands[0], scope)})
    degrees = [_degree(operand, scope) for operand in node.operands]
    if op is Op.DRAW and node.value not in LISTED_DRAWS:
        return 1 + sum(degrees)
    if op in (Op.ADD, Op.SUBTRACT, Op.CHECKED, Op.BLOCK) or (op is Op.CONVERT and node.kind is Kind.REAL):
        return max(degrees, default=0)
    if op is Op.MULTIPLY:
        return sum(degrees)
    if op in (Op.IF, Op.SELECT):
        return max(2 * degrees[0], *degrees[1:])
    if op is Op.DIVIDE:
        return max(degrees[0], 2 * degrees[1])
    if op is Op.REDUCE and node.value == "sum":
        return max(2 * sum(degrees[:-1]), degrees[-1])
    return 2 * any(degrees)


def read_law(search: Search, frame: Frame, event: int) -> Law:
    """In the frame's state. Its samplers must be those that note their arguments."""
    chances: dict[tuple[float, tuple[Variate, ...]], float] = {}
    search.scripted = 0
    for _ in range(limits.BRANCHES):
        shift, variates = _affine_form(search, frame, event)
        for choice in product(*map(_as_mixture, variates)):
            key = (shift, tuple(variate for _, parts in choice for variate in parts))
            chances[key] = chances.get(key, 0.0) + search.chance * math.prod(chance for chance, _ in choice)
        if not SEARCH("next_branch", search, returns=ctypes.c_bool):
            return tuple(Component(chance, *key) for key, chance in chances.items() if chance > 0)
    raise UnreadableError


def _affine_form(search: Search, frame: Frame, event: int) -> tuple[float, list[Variate]]:
    """For the branch that the script names. A noted draw returns the `value` beside its note."""
    notes, variates = search.arrays["notes"], list[Variate]()
    while True:
        base = SEARCH("draw_delay", search, event, returns=ctypes.c_double)
        if search.noted <= len(variates) or search.noted > MOST_NOTED:
            break
        _, sampler, *arguments = notes[len(variates)].tolist()
        variate = Variate(SAMPLERS[sampler], tuple(arguments))
        notes["value"][len(variates)] = _two_values(variate)[0]
        variates.append(variate)
        frame.fault = 0  # It came from a value that the draw could not have had.
    shift = base
    for number, variate in enumerate(variates):
        one, other = _two_values(variate)
        notes["value"][number] = other
        change = SEARCH("draw_delay", search, event, returns=ctypes.c_double) - base
        notes["value"][number] = one
        variates[number] = variate._replace(scale=change / (other - one) if other != one and base < math.inf else 0.0)
        shift -= variates[number].scale * one
    if frame.fault or search.noted > MOST_NOTED:
        raise UnreadableError
    return 0.0 if abs(shift) < _ROUNDING * base else shift, [variate for variate in variates if variate.scale]


def _two_values(variate: Variate) -> tuple[float, float]:
    """Which the draw can have, and which are equal only if it has no other."""
    a, b, c, d = variate.arguments
    match variate.sampler:
        case "uniform" | "triangular":
            return a, (b if variate.sampler == "uniform" else c)
        case "normal":
            return a, a + b
        case "truncated_normal":
            middle = min(max(a, c), d)
            return middle, min(middle + b, d) if middle < d else max(d - b, (max(c, 0) + d) / 2)
        case "lognormal":
            return (0.0 if b else math.exp(a)), math.exp(a)
        case "pareto":
            return b, 2 * b
        case "geometric":
            return 1.0, 1.0 + (a < 1)
        case "poisson" | "beta":
            return 0.0, float(a > 0)
    return 0.0, a if variate.sampler == "exponential" else b


def _as_mixture(variate: Variate) -> Iterator[tuple[float, tuple[Variate, ...]]]:
    """With every exponential time written as a gamma one."""

    def gamma(mean: float, shape: float = 1.0) -> Variate:
        return Variate("gamma", (shape, mean, 0.0, 0.0), variate.scale)

    sampler, (a, b, c, _) = variate.sampler, variate.arguments
    if sampler == "hyperexponential2":
        yield from ((a, (gamma(b),)), (1 - a, (gamma(c),)))
    elif sampler == "coxian2":  # With the optional phase first, both ways end in the same one.
        yield from ((a, (gamma(c), gamma(b))), (1 - a, (gamma(b),)))
    elif sampler == "poisson":  # A delay of 0 ties with others, so it is kept apart.
        yield from ((math.exp(-a), ()), (-math.expm1(-a), (variate._replace(sampler="positive_poisson"),)))
    elif sampler == "erlang" or (sampler == "weibull" and a == 1):
        yield 1.0, (gamma(b, a),)
    else:
        yield 1.0, (gamma(a) if sampler == "exponential" else variate,)
