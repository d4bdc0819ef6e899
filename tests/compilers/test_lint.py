"""Models that answer another question than they seem to ask, their healthy look-alikes, and the cures."""

import math
from pathlib import Path

import pytest

import sojourn
from sojourn.compilers.lint import assumptions, lint

TWO_JOBS = "place W = 1 | transition cut after 2 { W -> W } | transition weld after 3 { W -> W }"
QUEUES = "place A | place B | transition a rate 1 { -> A } | transition b rate 1 { -> B } | "
THINKERS = (
    "place Thinking = 10 | place Jobs | transition think after exponential(mean = 10) { Thinking -> Jobs } | "
    "transition serve rate 2 { Jobs -> Thinking }"
)
CALLS = "place Line capacity 1 | transition call after 1 { -> Line } | transition hang_up rate 1 { Line -> }"
SHIFT = (
    "place Jobs = 3 | place Staff = 2 | transition go_home when Staff == 2 after 3 { Staff -> } | "
    "transition serve servers Staff after 5 { Jobs -> }"
)
CHOICE = "place F | transition come rate 1 { -> F } | transition l immediate { F -> } | transition r immediate { F -> }"

SLIPS = [
    (TWO_JOBS, "same token of 'W'"),
    (QUEUES + "place W = 1 | transition s rate 3 { A + W -> W } | transition t rate 3 { B + W -> W }", "`read W`"),
    (
        "place W = 2 | place Q[3] | transition a[i in range(3)] rate 1 { -> Q[i] } | "
        "transition s[i in range(3)] after 0.1 { Q[i] + W -> W }",
        "'s[0]' and 's[1]'",
    ),
    (TWO_JOBS + " | place Off | transition go rate 1 { W -> Off } | transition back rate 1 { Off -> W }", "same token"),
    (THINKERS, "`transition think servers infinite …`"),
    (
        "place Up = 5 | place Down | place Crew = 1 | place Fixing | transition fail rate 0.1 { Up -> Down } | "
        "transition start immediate { Down + Crew -> Fixing } | "
        "transition fix after gamma(mean = 1, sd = 2) { Fixing -> Up + Crew }",
        "the 5 tokens of 'Up'",
    ),
    (THINKERS.replace("exponential(mean = 10)", "weibull(shape = 2, scale = 9)"), "one after another"),
    (CALLS, "`-> (Line < 1) * Line`"),
    (
        "param K = 4 | place G = 1 | place Q capacity K | transition s rate 1 { Q -> } | "
        "transition a after uniform(low = 1, high = 2) { G -> G + 2 * Q }",
        "`-> (2 if Q + 2 <= K else 0) * Q`",
    ),
    (SHIFT, "`memory age`"),
    (SHIFT.replace("{ Staff -> }", "{ -> Staff }").replace("servers Staff", "servers 4 - Staff"), "may fall"),
    (
        "state n = 3 | state staff = 2 | event go after 3 { staff = 1 } | "
        "event serve clocks min(n, staff) after 5 { n -= 1 }",
        "the `clocks` of 'serve'",
    ),
]
HEALTHY = [
    TWO_JOBS.replace("W -> W", "read W"),
    TWO_JOBS.replace("W = 1", "W = 2"),
    "place W = 1 | place A = 1 | place B | transition s after 1 { A + W -> B + W } | "
    "transition t after 2 { B + W -> A + W }",
    QUEUES + "place W = 1 | transition s after 0.1 { A + W -> W } | transition t when A == 0 after 0.1 { B + W -> W }",
    QUEUES + "place Up = 1 | transition s rate 3 { A + Up -> Up } | transition t rate 3 { B + Up -> Up } | "
    "place Down | transition fail rate 1 { Up -> Down } | transition fix rate 9 { Down -> Up }",
    QUEUES + "place E = 1 | transition s rate A * E { A + E -> E } | transition t rate B * E { B + E -> E }",
    QUEUES + "place W = 1 | place X | place Y | transition sa immediate { A + W -> X } | "
    "transition sb immediate { B + W -> Y } | transition x after 0.1 { X -> W } | transition y after 0.2 { Y -> W }",
    THINKERS.replace("think ", "think servers infinite "),
    THINKERS.replace("think ", "think servers 1 "),
    THINKERS.replace("after exponential(mean = 10)", "rate Thinking / 10"),
    THINKERS.replace("mean = 10", "mean = 1"),  # Two queues in a cycle.
    THINKERS.replace("Jobs -> Thinking", "Jobs ->"),  # A batch of jobs.
    "place Free = 5 | place Q | transition arrive rate 0.1 { Free -> Q } | transition serve rate 1 { Q -> Free }",
    CALLS.replace("after 1", "rate 1"),
    CALLS.replace("after 1", "after exponential(mean = 1)"),
    CALLS.replace("-> Line", "-> Line; inhibit Line"),
    CALLS.replace("hang_up rate 1", "hang_up immediate"),
    CALLS.replace("-> Line", "Up -> Line") + " | place Up | transition feed rate 0.1 { -> Up }",  # Blocking.
    SHIFT.replace("after 5", "rate 0.2"),
    SHIFT.replace("{ Staff -> }", "{ -> Staff }"),
    SHIFT.replace("Staff == 2", "Jobs < Staff"),
    SHIFT.replace("servers Staff", "servers Jobs"),
    CHOICE.replace("l immediate", "l immediate weight 1"),
    CHOICE.replace("l immediate", "l immediate priority 2"),
    CHOICE.replace("l immediate", "l when F > 1 immediate"),
]


def model(text, **options):
    return sojourn.parse(text.replace(" | ", "\n"), **options)


@pytest.mark.parametrize(("text", "words"), SLIPS)
def test_a_slip_gets_one_warning(text, words):
    (warning,) = model(text).warnings
    assert words in warning


@pytest.mark.parametrize("text", HEALTHY)
def test_a_look_alike_gets_none(text):
    assert not assumptions(model(text)._compiled) and model(text).warnings == []


def test_no_example_gets_any():
    for path in (Path(__file__).parents[2] / "examples").glob("*.[gp]*"):
        source = sojourn.load(path)._compiled
        assert lint(source) + assumptions(source) == [], path


def test_only_check_mentions_equal_weights():
    assert model(CHOICE).warnings == []
    (note,) = sojourn.check(model(CHOICE)).warnings
    assert "'l' and 'r'" in note and "equal weights" in note


@pytest.mark.parametrize("text", [TWO_JOBS, THINKERS, CALLS, CHOICE])
def test_an_imported_net_gets_none(text, tmp_path):
    sojourn.convert(model(text), tmp_path / "net.pnml")
    assert sojourn.check(sojourn.load(tmp_path / "net.pnml")).warnings == []


def test_lost_arrivals_as_the_warning_writes_them():
    cured = model(CALLS.replace("-> Line", "-> (Line < 1) * Line"), measures="carried = throughput(hang_up)")
    result = sojourn.simulate(cured, seed=1, jobs=1, precision=0.005, confidence=0.999)
    assert result.warnings == [] and result["carried"].low < 1 - math.exp(-1) < result["carried"].high  # D/M/1/1


@pytest.mark.parametrize(
    ("serve", "all_done"),
    [
        ("serve servers Staff after 5 memory age { Jobs -> }", 12),
        (
            "start when Busy < Staff immediate { Jobs -> Busy } | place Busy | "
            "transition serve servers infinite after 5 { Busy -> }",
            10,
        ),
    ],
)
def test_shifts_as_the_warning_writes_them(serve, all_done):
    cured = model(SHIFT[: SHIFT.index("serve ")] + serve, stop_when="count(serve) == 3")
    assert cured.warnings == [] and sojourn.trace(cured).times[-1] == all_done
