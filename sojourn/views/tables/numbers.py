"""Numbers with the digits that they have earned."""

from __future__ import annotations

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import Any, NamedTuple

UNKNOWN = "?"
_EXACT = Context(prec=700)
_MOST_DIGITS = 12


class Rounded(NamedTuple):
    estimate: str
    half_width: str = ""
    low: str = ""
    high: str = ""

    @property
    def margin(self) -> str:
        return f"± {self.half_width}" if self.half_width else ""

    @property
    def interval(self) -> str:
        return f"[{self.low}, {self.high}]" if self.low else ""

    @property
    def lopsided(self) -> str:
        """The interval, where a ± cannot stand for it."""
        return "" if self.half_width else self.interval

    def __str__(self) -> str:
        return f"{self.estimate} {self.margin}" if self.half_width else f"{self.estimate} {self.interval}".rstrip()


def rounded(estimate: float | None, low: float | None, high: float | None) -> Rounded:
    """To the second digit of the half-width. The ends round outwards; a lopsided interval gets no ±."""
    if estimate is None:
        return Rounded(UNKNOWN)
    if low is None or high is None:
        return Rounded(plain(estimate, 3))
    half, size = high / 2 - low / 2, max(abs(estimate), abs(low), abs(high))
    if half <= size * 10.0**-_MOST_DIGITS:
        return Rounded(plain(estimate, 10), "0", plain(estimate, 10), plain(estimate, 10))
    if estimate and abs(estimate) < half / 10 and min(estimate - low, high - estimate) < half / 100:
        # A bound on what was never seen is far off, and would leave the estimate no digit.
        near = rounded(estimate, *(estimate + sign * min(estimate - low, high - estimate) for sign in (-1, 1)))
        far = rounded(0.0, low, high)
        return Rounded(near.estimate, "", *((near.low, far.high) if high > -low else (far.low, near.high)))
    place = Decimal(f"{half:.1e}").adjusted() - 1
    exponent = Decimal(size).adjusted()
    scale = exponent if not -5 < exponent < 9 else 0

    def digits(value: float, rounding: str) -> str:
        kept = Decimal(f"{value:.15g}").quantize(Decimal(1).scaleb(place), rounding, _EXACT)
        text = f"{(kept or abs(kept)).scaleb(-scale, _EXACT):f}"
        if scale and not kept:
            return "0"
        return f"{text}e{scale:+03d}" if scale else text

    even = abs((high - estimate) - (estimate - low)) <= 0.2 * half
    margin = digits(half, ROUND_HALF_EVEN) if even else ""
    return Rounded(digits(estimate, ROUND_HALF_EVEN), margin, digits(low, ROUND_FLOOR), digits(high, ROUND_CEILING))


def plain(value: Any, digits: int = 6) -> str:
    """A value as the model language spells it, a real with at most so many digits after any whole ones."""
    if value is None:
        return UNKNOWN
    if isinstance(value, list | tuple):
        return f"[{', '.join(plain(item, digits) for item in value)}]"
    if not isinstance(value, float):
        return str(value).lower() if isinstance(value, bool) else str(value)
    text = f"{value + 0.0:.{digits}g}"
    return f"{float(text):.0f}" if 1 <= abs(value) < 1e9 and "e" in text else text


def counted(number: int, noun: str) -> str:
    if number != 1:
        noun = f"{noun}es" if noun.endswith(("ch", "ss")) else f"{noun}s"
    return f"{number:,} {noun}"


def brief(number: float) -> str:
    """A large count, as in 12.3 M."""
    number = float(f"{number:.3g}")
    for size, letter in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if number >= size:
            return f"{number / size:.3g} {letter}"
    return f"{number:.3g}"


def duration(seconds: float) -> str:
    if seconds < 0.00995:
        return f"{seconds * 1000:.2g} ms"
    return f"{seconds:.{max(0, 1 - math.floor(math.log10(seconds)))}f} s"


def percent(share: float) -> str:
    return f"{share * 100:.10g}%"


def signed(difference: float, half_width: float | None) -> str:
    """A difference, to the digits of an estimate with this half-width."""
    half = half_width or abs(difference)
    text = rounded(difference, difference - half, difference + half).estimate if half > 1e-12 else "0"
    return text if text.startswith("-") or not float(text) else f"+{text}"
