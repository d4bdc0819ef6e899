"""ORIS's files, and its rules for clocks and marking updates."""

import math

import pytest

import sojourn
from sojourn.errors import ModelError
from sojourn.interchange import read_net
from tests.interchange.support import assert_estimates, behaviour, firings, loaded, noted, same, timed, xpn


def fixed(value, **more):
    return "2.type.deterministic", {"value": value, "weight": 1, "priority": 0, **more}


def rate(value, **more):
    return "3.type.exponential", {"lambda_": value, **more}


def density(expressions, efts, lfts):
    return "5.type.expolynomial", {"expressions": expressions, "efts": efts, "lfts": lfts}


def read(places, transitions, arcs, **options):
    return read_net(xpn(places, transitions, arcs).encode(), "n.xpn", **options)


def test_laws_expressions_and_joints():
    transitions = {
        "a": rate("1/5 * A^2", guard="A > 0 && !(B == 2)"),
        "b": ("1.type.uniform", {"eft": 1, "lft": 3}),
        "c": ("4.type.erlang", {"k": 3, "lambda_": 2}),
        "d": ("0.type.immediate", {"priority": 2, "weight": "B"}),
    }
    net = read({"A": 2, "B": 0}, transitions, "A>j1>j2>a a>B B!j3!b B>c B>d")
    same(
        net,
        """place A = 2
        place B
        transition a when A > 0 and not B == 2 rate 1 / 5 * A ** 2.0 { A -> B }
        transition b after uniform(low = 1, high = 3) { inhibit B }
        transition c after erlang(k = 3, rate = 2) { B -> }
        transition d immediate priority 2 weight B { B -> }""",
    )
    assert net.transitions[0].arcs[0].bends == ((5, 1), (5, 2))


def test_the_higher_priority_wins_unless_its_weight_is_0():
    def immediate(priority, weight):
        return "0.type.immediate", {"priority": priority, "weight": weight}

    net = read({"A": 1, "W": 0}, {"a": immediate(0, 1), "b": immediate(1, 3), "c": immediate(2, "W")}, "A>a A>b A>c")
    assert list(behaviour(net)[1, 0]) == ["b"]


def test_assignments_are_made_at_once_after_the_tokens_have_moved():
    net = read(
        {"A": 3, "B": 5, "C": 1}, {"t": rate(1, update="A = B; B = Min(A, 9), C = C + 2", guard="C == 1")}, "A>t t>B"
    )
    assert behaviour(net)[3, 5, 1]["t"][0] == (6, 2, 3)


@pytest.mark.parametrize(
    ("key", "touch", "slow", "arcs", "count"),
    [
        (1, {}, {}, "Key>touch touch>Key Key>slow slow>Key", 0),
        (2, {}, {}, "Key>touch touch>Key Key>slow slow>Key", 3),
        (1, {}, {"guard": "Key > 0"}, "Key>touch touch>Key", 0),
        (1, {"update": "Key = 1"}, {}, "Key>touch Key>slow slow>Key", 0),
        (1, {"update": "Key = 1"}, {}, "Key>slow slow>Key", 3),
        (1, {"reset": "slow"}, {}, "", 0),
        (1, {}, {}, "", 3),
    ],
    ids=["loop", "spare token", "enabling function", "update refills", "update alone", "reset set", "apart"],
)
def test_a_clock_survives_only_if_it_stays_enabled_while_the_inputs_are_gone(tmp_path, key, touch, slow, arcs, count):
    model = loaded(tmp_path, "n.xpn", xpn({"Key": key}, {"touch": fixed(1, **touch), "slow": fixed(3.1, **slow)}, arcs))
    assert firings(model, 10, ["slow"]) == [count]


@pytest.mark.parametrize("suffix", [".pn", ".pnml", ".pnpro"])
def test_restarts_are_converted(tmp_path, suffix):
    text = xpn({"Key": 1}, {"touch": fixed(1), "slow": fixed(3.1)}, "Key>touch touch>Key Key>slow slow>Key")
    lost = sojourn.convert(loaded(tmp_path, "n.xpn", text), tmp_path / f"n{suffix}")
    assert any("restart" in line for line in lost) == (suffix != ".pn")
    assert firings(sojourn.load(tmp_path / f"n{suffix}"), 10, ["slow", "touch"]) == [0, 10]


def test_a_timer_that_arrivals_reset(tmp_path):
    """A span of 1 passes without an arrival every e - 1 on average."""
    model = loaded(tmp_path, "n.xpn", xpn({"P": 1}, {"arrive": rate(1, reset="timer"), "timer": fixed(1)}, ""))
    assert_estimates(model, x=("throughput(timer)", 1 / (math.e - 1)))


def test_expolynomial_densities_have_their_means(tmp_path):
    laws = {
        "a": (density("2.058 * Exp[-2 x] * 1", 0, 1.785), 0.5 - 1.785 / math.expm1(3.57)),
        "b": (density("x; 0.25", "0; 1", "1; 3"), 1 / 3 + 1),
        "c": (density("0.5 * Exp[-x] + 2 * x * Exp[-2 x]", 0, "inf"), 0.5 + 0.5),
    }
    model = loaded(tmp_path, "n.xpn", xpn({"P": 1}, {name: law for name, (law, _) in laws.items()}, ""))
    assert_estimates(model, **{name: (f"1 / throughput({name})", mean) for name, (_, mean) in laws.items()})


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (density("2 * Exp[-x] + -2 * Exp[-2 x]", 0, "inf"), "expolynomial .* not read: it has a negative term"),
        (density("3 * Exp[-x]", 0, "inf"), "mass is 3"),
        (("preemptive", {}), "preemptive"),
        (("9.type.other", {}), "'9.type.other', and Sojourn reads"),
        (rate("Q"), "no place called 'Q'"),
        (("timed", {"eft": 1, "lft": "inf"}), "--default-rate"),
    ],
)
def test_timing_that_is_not_read_leaves_a_net_to_analyse(law, message):
    net = read({"P": 1}, {"t": law}, "P>t")
    assert len(behaviour(net)) == 2
    with pytest.raises(ModelError, match=message):
        timed(net)


def test_bounds_get_a_law_and_a_note():
    assert noted(read({"P": 1}, {"t": ("timed", {"eft": 1, "lft": 2})}, "P>t"), "uniform", "assumed", "'t'")


@pytest.mark.parametrize(
    ("given", "arcs", "message"),
    [
        ({}, "P>j1", r"n.xpn:\d+:.*leads on from this joint"),
        ({}, "j1>j2>j1", "no place or transition leads to"),
        ({}, "P>j1>t j1>t", "two arcs leave"),
        ({"reset": "tt"}, "", "'tt', which is not a transition"),
        ({"update": "Q = 1"}, "", "'Q', which is not a place"),
        ({"update": "P = P / 2"}, "", "whole number"),
    ],
)
def test_refusals(given, arcs, message):
    with pytest.raises(ModelError, match=message):
        read({"P": 1}, {"t": rate(1, **given)}, arcs)
