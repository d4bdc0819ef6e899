"""The mean and the mean square of an expression that draws, where they are known in advance."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sojourn.compilers.ir.builder import Builder
from sojourn.compilers.ir.nodes import RANDOM, Kind, Node, Op, node
from sojourn.compilers.ir.vectors import Domain

_OUTCOME = 2**14  # A local that no model nests deep enough to have.
_MOST_OUTCOMES = 1_000_000
_FARTHEST_CUT = 4  # In standard deviations. Beyond, the formulas of a truncated normal law cancel.


class Moments(NamedTuple):
    mean: np.ndarray
    square: np.ndarray


def moments(build: Builder, tree: Node, point: Domain) -> tuple[float, float]:
    """At a domain of one point. NaN unless it is a sum or product of draws whose arguments are static or picked."""
    if any(item.op is Op.SET or (item.op is Op.REDUCE and item.flags & RANDOM) for item in tree.walk()):
        return math.nan, math.nan
    chances = np.ones(1)
    with np.errstate(all="ignore"):
        picks = [item for item in tree.walk() if item.op in (Op.PICK, Op.PICK_LISTED) or _is_index(item)]
        if len(picks) == 1 and (found := outcomes(build, picks[0], point)):
            values, chances = found
            point = point.take(np.zeros(len(values), np.int64))
            point.locals[_OUTCOME], tree = values, _without(tree, picks[0])
        mean, square = (np.where(chances > 0, chances * own, 0.0).sum() for own in _moments(build, tree, point))
    return float(mean), float(square)


def outcomes(build: Builder, pick: Node, point: Domain) -> tuple[np.ndarray, np.ndarray] | None:
    """The values of a pick or of `uniform_int`, and their chances."""
    given = np.array([static(build, operand, point)[0] for operand in pick.operands])
    if not np.isfinite(given).all():
        return None
    if pick.op is Op.DRAW:
        count = int(given[1] - given[0]) + 1
        is_few = 0 < count <= _MOST_OUTCOMES
        return (int(given[0]) + np.arange(count), np.full(count, 1 / count)) if is_few else None
    if pick.op is Op.PICK_LISTED:
        cells = build.pool.array()[int(given[0]) :]
        given = cells[1 : 1 + cells[0]].view(float)
    chances = np.append(given, max(0.0, 1 - given.sum())) if pick.value else given
    return np.arange(len(chances)), chances


def static(build: Builder, tree: Node, domain: Domain) -> np.ndarray:
    """NaN where it is not known in advance."""
    if not tree.is_static(domain.known):
        return np.full(domain.size, np.nan)
    numbers, failed = build.evaluator.spread(tree, domain)
    return np.where(failed, np.nan, numbers)


def _is_index(item: Node) -> bool:
    return item.op is Op.DRAW and item.value == "uniform_int"


def _without(tree: Node, pick: Node) -> Node:
    if tree is pick:
        return node(Op.LOCAL, Kind.INT, value=_OUTCOME)
    if not tree.flags & RANDOM:
        return tree
    return node(tree.op, tree.kind, tuple(_without(operand, pick) for operand in tree.operands), tree.value, tree.at)


def _moments(build: Builder, tree: Node, domain: Domain) -> Moments:
    op, operands = tree.op, tree.operands
    if op is Op.LET and operands[0].is_static(domain.known):
        bound = {**domain.locals, tree.value: build.evaluator.spread(operands[0], domain).numbers}
        return _moments(build, operands[1], Domain(domain.size, bound, domain.origin))
    if op in (Op.CHECKED, Op.BLOCK, Op.CONVERT) and tree.flags & RANDOM and tree.kind >= operands[-1].kind:
        return _moments(build, operands[-1], domain)
    if op is Op.DRAW:
        arguments = np.array([static(build, operand, domain) for operand in operands]).T.tolist()
        known = {own: of_sampler(tree.value, *own) for own in set(map(tuple, arguments))}
        return Moments(*np.array([known[tuple(own)] for own in arguments]).T)
    if op in (Op.IF, Op.SELECT) and tree.flags & RANDOM:
        index = static(build, operands[0], domain)
        chosen = [index == (1 - arm if op is Op.IF else arm) for arm in range(len(operands) - 1)]
        means, squares = zip(*(_moments(build, arm, domain) for arm in operands[1:]), strict=True)
        return Moments(np.select(chosen, means, np.nan), np.select(chosen, squares, np.nan))
    is_scaled = op is Op.DIVIDE and not operands[1].flags & RANDOM
    if tree.flags & RANDOM and (is_scaled or op in (Op.ADD, Op.SUBTRACT, Op.MULTIPLY)):
        x, y = (_moments(build, operand, domain) for operand in operands)
        if op in (Op.ADD, Op.SUBTRACT):
            other = y.mean if op is Op.ADD else -y.mean
            return Moments(x.mean + other, x.square + 2 * x.mean * other + y.square)
        power = -1.0 if is_scaled else 1.0
        return Moments(x.mean * y.mean**power, x.square * y.square**power)
    value = static(build, tree, domain)
    return Moments(value, value * value)


def of_sampler(name: str, a: float, b: float = 0.0, c: float = 0.0, d: float = 0.0) -> tuple[float, float]:
    try:
        mean, variance = (math.nan, math.nan) if math.isnan(a + b) else _mean_and_variance(name, a, b, c, d)
    except (ArithmeticError, ValueError):
        return math.nan, math.nan
    return mean, variance + mean * mean


def _mean_and_variance(name: str, a: float, b: float, c: float, d: float) -> tuple[float, float]:
    match name:
        case "exponential":
            return a, a * a
        case "uniform":
            return (a + b) / 2, (b - a) ** 2 / 12
        case "triangular":
            return (a + b + c) / 3, ((b - a) ** 2 + (c - a) ** 2 + (c - b) ** 2) / 36
        case "normal":
            return a, b * b
        case "truncated_normal":
            return _truncated_normal(a, b, (c - a) / b, (d - a) / b)
        case "lognormal":
            return math.exp(a + b * b / 2), math.expm1(b * b) * math.exp(2 * a + b * b)
        case "gamma" | "erlang":
            return a * b, a * b * b
        case "weibull":
            return b * math.gamma(1 + 1 / a), b * b * (math.gamma(1 + 2 / a) - math.gamma(1 + 1 / a) ** 2)
        case "beta":
            return a / (a + b), a * b / ((a + b) ** 2 * (a + b + 1))
        case "hyperexponential2":
            mean = a * b + (1 - a) * c
            return mean, 2 * (a * b * b + (1 - a) * c * c) - mean * mean
        case "coxian2":
            return b + a * c, b * b + a * (2 - a) * c * c
        case "bernoulli":
            return a, a * (1 - a)
        case "binomial":
            return a * b, a * b * (1 - b)
        case "geometric":
            return 1 / a, (1 - a) / (a * a)
        case "poisson":
            return a, a
        case "uniform_int":
            return (a + b) / 2, ((b - a + 1) ** 2 - 1) / 12
    return math.nan, math.nan  # Pareto's tail is too heavy for a control.


def _truncated_normal(mean: float, sd: float, low: float, high: float) -> tuple[float, float]:
    """The bounds are in standard units."""
    if not (low < _FARTHEST_CUT and high > -_FARTHEST_CUT and high - low > 0.01):
        return math.nan, math.nan
    mass = (math.erf(high / math.sqrt(2)) - math.erf(low / math.sqrt(2))) / 2
    at_low, at_high = (math.exp(-z * z / 2) / math.sqrt(2 * math.pi) / mass for z in (low, high))
    tilt = (low * at_low if at_low else 0.0) - (high * at_high if at_high else 0.0)
    return mean + sd * (at_low - at_high), sd * sd * (1 + tilt - (at_low - at_high) ** 2)
