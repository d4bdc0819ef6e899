"""ORIS's expolynomial densities: on each of some intervals, a sum of terms c * x^k * Exp[-r x].

A density whose terms are all positive is a mixture, and is drawn from exactly if each term has a sampler.
"""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Mapping

from sojourn.errors import ModelError, Position
from sojourn.formalisms.expressions import Binary, Call, Conditional, Expression, Literal
from sojourn.interchange.shared.numerals import bound, number_in
from sojourn.interchange.trees import draw
from sojourn.interchange.wording import quoted

_PLUS = re.compile(r"(?<![0-9.][eE])\+")
_POWER = re.compile(r"x(?:\^([0-9]{1,2}))?")
_EXPONENTIAL = re.compile(r"Exp\[(-?)([0-9.eE+-]{0,40})x\]")
_ROUNDING = 0.02  # How far rounded coefficients may move the mass from 1.

_Part = tuple[float, Expression]


def delay(given: Mapping[str, str], what: str, at: Position) -> Expression:
    texts, lows, highs = (re.split("[;,]", given.get(key, "").strip("; ")) for key in ("expressions", "efts", "lfts"))
    try:
        if not len(texts) == len(lows) == len(highs):
            raise _Unread("it has not one lower and one upper bound for each piece")
        parts = [
            part
            for text, low, high in zip(texts, lows, highs, strict=True)
            for part in _piece(text, bound(low, f"a bound of {what}", at), bound(high, f"a bound of {what}", at), at)
        ]
        mass = sum(weight for weight, _ in parts)
        factor = number_in(given.get("normalizationFactor", ""), "the normalization factor", at) or 1
        if not any(abs(total - 1) < _ROUNDING for total in (mass, mass * factor, mass / factor)):
            raise _Unread(f"its mass is {mass:.4g} and not 1")
    except (_Unread, ArithmeticError) as reason:
        why = reason if isinstance(reason, _Unread) else "its numbers are too large or too small"
        raise ModelError(
            f"{what} is the expolynomial {quoted(given.get('expressions', ''))}, which is not read: {why}", at
        ) from None
    return _mixture([part for part in parts if part[0] > 0], at)


class _Unread(Exception):
    """Why a density is not read."""


def _piece(text: str, low: float, high: float, at: Position) -> list[_Part]:
    if not low < high:
        raise _Unread("a piece has no length")
    terms: dict[tuple[int, float], float] = defaultdict(float)
    for term in _PLUS.split(re.sub(r"\s", "", text)):
        coefficient, power, rate = 1.0, 0, 0.0
        for factor in term.split("*"):
            if found := _POWER.fullmatch(factor):
                power += int(found[1] or 1)
            elif found := _EXPONENTIAL.fullmatch(factor):
                rate += _number(found[2] or "1", at) * (1 if found[1] else -1)
            else:
                coefficient *= _number(factor, at)
        terms[power, rate] += coefficient
    if min(terms.values()) < 0:
        raise _Unread("it has a negative term")
    return [_term(coefficient, *shape, low, high, at) for shape, coefficient in terms.items() if coefficient]


def _number(text: str, at: Position) -> float:
    if (value := number_in(text, "a number of this density", at)) is None:
        raise _Unread(f"{quoted(text)} is none of a number, x^k and Exp[-r x]")
    return value


def _term(coefficient: float, power: int, rate: float, low: float, high: float, at: Position) -> _Part:
    """Its mass, and a draw from it: by inversion, where the language has no such law."""

    def number(value: float) -> Literal:
        if not math.isfinite(value):
            raise OverflowError
        return Literal(float(value), at=at)

    if high == math.inf and rate <= 0:
        raise _Unread("its mass is infinite")
    if rate == 0:
        start, end = float(low) ** (power + 1), float(high) ** (power + 1)
        level = draw("uniform", at, low=number(start), high=number(end))
        root = Binary("**", level, number(1 / (power + 1)), at=at) if power else level
        return coefficient * (end - start) / (power + 1), root
    if power:
        if low > 0 or high < math.inf:
            raise _Unread("a term with both x and Exp is cut off")
        mass = coefficient * math.factorial(power) / rate ** (power + 1)
        return mass, draw("erlang", at, k=power + 1, rate=number(rate))
    share = -math.expm1(-rate * (high - low))
    excess: Expression = draw("exponential", at, rate=number(rate))
    if high < math.inf:
        if abs(share) < 1e-9:  # Flat within rounding, which the logarithm would magnify.
            return _term(coefficient * math.exp(-rate * low), 0, 0, low, high, at)
        start, end = sorted((max(1 - share, 1e-300), 1))
        level = draw("uniform", at, low=number(start), high=number(end))
        excess = Binary("/", Call("log", (level,), at=at), number(-rate), at=at)
    mass = coefficient * math.exp(-rate * low) * share / rate
    return mass, Binary("+", number(low), excess, at=at) if low else excess


def _mixture(parts: list[_Part], at: Position) -> Expression:
    """By halves, so that the tree stays shallow."""
    if len(parts) == 1:
        return parts[0][1]
    first, rest = parts[: len(parts) // 2], parts[len(parts) // 2 :]
    chance = min(1.0, sum(weight for weight, _ in first) / sum(weight for weight, _ in parts))
    return Conditional(draw("bernoulli", at, p=chance), _mixture(first, at), _mixture(rest, at), at=at)
