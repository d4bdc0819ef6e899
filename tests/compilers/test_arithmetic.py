"""Folding, the evaluator of families and measures, and native code all give what Python does."""

import math
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sojourn.errors import ModelError
from sojourn.formalisms.gsmp import Gsmp
from sojourn.grammar import parse_expression
from tests.reference.evaluation import Evaluator, Fault
from tests.runtime.scenarios import measured

INTS = [0, 1, -1, 2, 3, -7, 10, 62, 63, 2**31, 3037000500, 2**53 + 1, 2**62, 2**63 - 1, -(2**63) + 1]
REALS = [0.0, 1.0, -1.0, 0.1, 0.5, -2.5, 3.0, 8.0, 1e-300, 1e300, 2.0**53, 2.0**63, -1e-17]
KINDS = {"a": int, "b": int, "x": float, "y": float}


class Typed(Evaluator):
    """Python, but as docs/reference/language.md says, an int that meets a real, or is divided, becomes one."""

    def apply(self, function, *arguments):
        name = function.__name__
        if name == "truediv" or any(isinstance(argument, float) for argument in arguments):
            arguments = [float(argument) for argument in arguments]
        if name == "pow" and isinstance(arguments[1], int) and arguments[1] < 0:
            raise Fault("not an int")
        result = super().apply(function, *arguments)
        if name in ("pow", "sqrt", "exp", "log", "sin", "cos") and not math.isfinite(result):
            raise Fault("not finite")
        if name in ("floor", "ceil") and result == -(2**63):
            raise Fault("overflow")
        return result


def expression(rng, kind, depth):
    def i():
        return expression(rng, int, depth - 1)

    def r():
        return expression(rng, float, depth - 1)

    def either():
        return rng.choice([i, r])()

    if not depth:
        return rng.choice("ab" if kind is int else "xy")
    same, symbol = (i if kind is int else r), rng.choice(["<", "<=", "==", "!=", ">", ">="])
    forms = [
        *[lambda: f"({same()} {rng.choice(['+', '-', '*', '//', '%'])} {same()})"] * 4,
        lambda: f"({rng.choice(['abs', '-'])}({same()}))",
        lambda: f"{rng.choice(['min', 'max'])}({same()}, {same()})",
        lambda: f"({same()} if {either()} else {same()})",
        lambda: f"({same()} {rng.choice(['and', 'or'])} {same()})",
        lambda: f"{rng.choice(['sum', 'min', 'max'])}({same()} for j in range({i()} % 3))",
        lambda: expression(rng, kind, 0),
    ]
    if kind is int:
        forms += [
            lambda: f"{rng.choice(['floor', 'ceil'])}({r()})",
            lambda: f"({same()} {symbol} {same()})",
            lambda: f"({r()} {symbol} {r()} <= {r()})",
            lambda: f"(not {either()})",
            lambda: f"({i()} ** ({i()} % 70) // 1)",
            lambda: f"{rng.choice(['any', 'all'])}({i()} // (1 - j) for j in range(2))",
        ]
    else:
        forms += [
            lambda: f"({either()} / {either()})",
            lambda: f"((1.0 * {r()}) ** {either()})",
            lambda: f"({i()} {rng.choice(['+', '*', '//', '%'])} {r()})",
            lambda: f"{rng.choice(['sqrt', 'exp', 'log', 'sin', 'cos'])}({either()})",
        ]
    return rng.choice(forms)()


def models_of(text, values, kind):
    """Models that store the value in `out`, with operands of each sort."""
    listed = [f"param {name}s = [{value!r}, {value!r}]" for name, value in values.items()]
    plain = "event e when not done immediate { out = VALUE; done = true }"
    family = "event e[i in range(2)] when not done immediate { out = f(as[i], bs[i], xs[i], ys[i]); done = true }"
    ways = {
        "literals": [*(f"let {name} = {value!r}" for name, value in values.items()), plain],
        "params": [*(f"param {name} = {value!r}" for name, value in values.items()), plain],
        "state": [*(f"state {name} = {value!r}" for name, value in values.items()), plain],
        "indices": [*listed, "let f(a, b, x, y) = VALUE", family],
    }
    # An int is read in halves, since a measure is a real.
    parts = ["out // 2 ** 32", "out % 2 ** 32"] if kind is int else ["out"]
    common = [f"state out = {kind(0)}", "state done = false"]
    common += [f"measure m{number} = final({part})" for number, part in enumerate(parts)]
    return {way: " | ".join(common + lines).replace("VALUE", text) for way, lines in ways.items()}


def check(rng):
    kind = rng.choice([int, float])
    text = expression(rng, kind, rng.choice([1, 2, 3]))
    small = rng.random() < 0.5
    values = {name: rng.choice((INTS if k is int else REALS)[: 7 if small else None]) for name, k in KINDS.items()}
    try:
        expected = Typed(Gsmp()).value(parse_expression(text, "test"), {name: [x] for name, x in values.items()})
    except Fault:
        expected = None
    for way, model in models_of(text, values, kind).items():
        try:
            parts = list(measured(model).values())
        except ModelError as error:
            # Folding finds a fault of constants inside a loop, even if a run might not get to it.
            assert expected is None or (way in ("literals", "params") and " for " in text), (way, text, values, error)
            continue
        assert expected is not None, (way, text, values, parts)
        if kind is int:
            assert int(parts[0]) * 2**32 + int(parts[1]) == expected, (way, text, values)
        else:
            assert parts[0] == expected if math.isfinite(expected) else math.isnan(parts[0]), (way, text, values)


@settings(max_examples=40)
@given(st.randoms(use_true_random=True))
def test_generated_expressions(rng):
    check(rng)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-7 // 2", -4),
        ("-7 % 3 + 7 % -3", 0),
        ("-2 ** 2", -4),
        ("2 ** -1", 0.5),
        ("2 ** (one - 3)", 0.25),
        ("1 // 0.1", 9),
        ("true + true", 2),
        ("0 or 2.5", 2.5),
        ("3 > 2 > one", 1),
        ("floor(log(1000 * one) / log(10))", math.floor(math.log(1000) / math.log(10))),
        ("(-9223372036854775807 - one) % -one", 0),
    ],
)
def test_values(text, expected):
    for word in ("param", "state"):
        assert measured(f"{word} one = 1 | event e after 1 {{}} | measure m = final({text})") == {"m": expected}


def test_measures_combine_terms_as_expressions_do():
    text = "state n = -7 | event e after 3 {} | measure m = final(n) // 2 + max(count(e), 1) % 2 + abs(average(n)) ** 2"
    assert measured(text) == {"m": -4 + 1 + 49}


if __name__ == "__main__":
    for seed in range(5000):
        check(random.Random(seed))
