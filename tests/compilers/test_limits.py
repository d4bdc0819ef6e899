"""Whatever a model says, it runs or gets a clear refusal."""

import subprocess
import sys
from pathlib import Path

import pytest

from sojourn.api.models import parse
from sojourn.errors import ModelError
from tests.runtime.scenarios import measured

BASE = "state n = 0 | event e after 1 { n += 1 } | "


def doubling(first, line, count):
    return " | ".join([first, *(line.format(new=number + 1, old=number) for number in range(count))]) + " | "


REFUSED = {
    "slots": ("state x[10000, 10000] = 0", "limit of 10,000,000 values"),
    "events": ("event f[i in range(10 ** 9), j in range(10 ** 9)] rate 1 {}", "limit is 2,000,000"),
    "measures": ("measure m[i in range(1000001)] = i", "limit is 1,000,000"),
    "default measures": ("state x[1000000] = 0", "name some"),
    "terms": ("measure m = sum(i for i in range(20000000))", "too many terms"),
    "a priority": ("event f after 1 priority sum(i for i in range(20000000)) {}", "too large a sum"),
    "formulas": (doubling("let f0 = n", "let f{new} = f{old} + f{old}", 99) + "measure m = average(f99)", "50,000"),
    "calls": (doubling("let f0(x) = x", "let f{new}(x) = f{old}(x) + f{old}(x)", 99) + "measure m = f99(1)", "50,000"),
    "arguments": ("let f(x) = x * x | measure m = average(" + "f(" * 99 + "n" + ")" * 100, "50,000 operations"),
    "chains": ("measure m = average(" + "(0 < " * 60 + "n" + " < 2)" * 60 + ")", "50,000 operations"),
    "lists": (doubling("param l0 = [1]", "param l{new} = [" + "l{old}, " * 9 + "]", 15) + "state x = l15", "limit"),
    "constants": (
        f"param p = 1 | event f[i in range(200000)] after 1 {{ {'n += p + 1; ' * 600} }} | measure m = 1",
        "100,000,000 constants",
    ),
    "lets": ("event f after 1 {" + "let a = n; " * 2001 + "}", "more than 2,000 values"),
    "definitions": ("state x = f300 | " + doubling("let f0 = 1", "let f{new} = f{old}", 300), "more than 200"),
}
RUN = {
    "a deep sum": ("measure m = final(" + "0.0" + " + n" * 1900 + ")", 19000),
    "deep loops": ("measure m = final(" + "sum(" * 60 + "n" + " for i in range(n // 10))" * 60 + ")", 10),
    "a constant that doubles": (
        doubling("let f0 = 1.0", "let f{new} = f{old} + f{old}", 99) + "measure m = f99",
        2**99,
    ),
    "a range wider than an int": (
        "event f[i in range(-9 * 10 ** 18, 9 * 10 ** 18, 4 * 10 ** 18)] after 6 {} | measure m = count(f)",
        5,
    ),
    "a sparse family": (
        "event f[i in range(1500), j in range(1500) if i == j] after 6 {} | measure m = count(f)",
        1500,
    ),
    "more writes than the log holds": (
        "state x = 0 | state y = 0 | event f after 6 { for i in range(999) { x += 1 }; y = 1 } | "
        "event g when y after 1 {} | measure m = count(g) + integral(y)",
        8,
    ),
    "readers of too much to list": (
        "state x[4000] = 0 | event f[i in range(4000)] when i == 7 and x[x[i] + 9] after 1 {} | "
        "event g after 6 { x[9] = 1 } | measure m = count(f)",
        4,
    ),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refused(case):
    text, message = REFUSED[case]
    with pytest.raises(ModelError, match=message):
        parse((BASE + text).replace(" | ", "\n"))


def test_too_many_arcs_that_may_lead_to_one_place():
    arcs = " + ".join(f"P[i + {number}]" for number in range(1000))
    with pytest.raises(ModelError, match="write the indices as numbers"):
        parse(f"place P[1000]\ntransition t[i in range(1)] rate 1 {{ {arcs} -> }}")


@pytest.mark.parametrize("case", RUN)
def test_run(case):
    text, expected = RUN[case]
    assert measured(BASE + text) == {"m": expected}


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory with setrlimit")
def test_nasty_models_crash_nothing():
    command = [sys.executable, "-m", "tests.compilers.fuzzing", "0", "20"]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-50:] + done.stderr
    assert all(f"{outcome}=" in done.stdout for outcome in ("ran", "refused", "failed"))
