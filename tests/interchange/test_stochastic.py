"""ProM and pm4py."""

import math

import pytest

from sojourn.errors import ModelError
from sojourn.formalisms.declarations import Clauses
from tests.interchange.support import net_of, noted, read, same, timed


def with_law(law, parameters, *changes, **options):
    return read("mined.pnml", ("EXPONENTIAL", law), (">4<", f">{parameters}<"), *changes, **options)


def policy(name):
    setting = f'<property key="executionPolicy">{name}</property><property key="timeUnit">hours</property>'
    return "<page", f'<toolspecific tool="StochasticPetriNet">{setting}</toolspecific><page'


def test_the_net_inside_a_module():
    net = read("mined.pnml", dialect="prom")
    same(
        net,
        """place open = 1
        place closed
        transition check_claim rate 0.25 { open -> closed }
        transition reopen immediate weight 0.3 { closed -> open }""",
    )
    assert noted(net, "race")


@pytest.mark.parametrize("options", [{}, {"default_rate": 1}, {"dialect": "pipe4"}])
def test_ambiguous_timing_is_not_guessed(options):
    net = read("mined.pnml", **options)
    assert "--dialect prom or --dialect pm4py" in net.untimed
    assert [t.clauses for t in net.transitions] == [Clauses(), Clauses()]


@pytest.mark.parametrize(
    ("dialect", "law", "parameters", "clauses"),
    [
        ("prom", "EXPONENTIAL", "4", "rate 0.25"),
        ("pm4py", "EXPONENTIAL", "4", "rate 4"),
        ("prom", "UNIFORM", "2;3", "after uniform(low = 2, high = 3)"),
        ("pm4py", "UNIFORM", "2;3", "after uniform(low = 2, high = 5)"),
        ("prom", "LOGNORMAL", "1;0.5", "after lognormal(mu = 1, sigma = 0.5)"),
        ("pm4py", "LOGNORMAL", "0.5;3;2", f"after lognormal(mu = {math.log(2)}, sigma = 0.5) + 3"),
        ("prom", "GAMMA", "2;3;", "after gamma(shape = 2, scale = 3)"),
        ("pm4py", "GAMMA", "2;0;3", "after gamma(shape = 2, scale = 3)"),
        (None, "NORMAL", "5;1", "after normal(mean = 5, sd = 1, low = 0)"),
        (None, "NORMAL", "5;0", "after 5"),
        (None, "BETA", "2;3", "after beta(a = 2, b = 3)"),
        (None, "DETERMINISTIC", "2.5", "after 2.5 priority 0 weight 0.7"),
    ],
)
def test_laws(dialect, law, parameters, clauses):
    net = with_law(law, parameters, dialect=dialect)
    assert net.untimed is None
    assert net.transitions[0].clauses == net_of(f"transition t {clauses} {{ }}").transitions[0].clauses


def test_a_delay_is_never_negative():
    net = with_law("GAMMA", "2;-1;3", dialect="pm4py")
    assert net.transitions[0].clauses.after.function == "max"
    assert noted(net, "below 0", "check claim")


@pytest.mark.parametrize(
    ("name", "memory"),
    [("race (age memory)", "age"), ("race (resampling)", "resample"), ("RACE_ENABLING_MEMORY", "enabling")],
)
def test_execution_policies(name, memory):
    net = with_law("UNIFORM", "1;2", policy(name), dialect="prom")
    assert net.transitions[0].clauses.memory == memory
    assert noted(net, "hours")


def test_preselection_is_not_run_as_a_race():
    net = read("mined.pnml", policy("global preselection"), dialect="prom", default_rate=1)
    assert "preselection" in net.untimed


def test_a_choice_that_weights_no_longer_decide_is_noted():
    assert not noted(read("mined.pnml", dialect="pm4py"), "by weight")
    rivals = read("mined.pnml", ('source="closed"', 'source="open"'), dialect="pm4py")
    assert noted(rivals, "by weight", "'check claim'")


def test_an_undefined_law_is_missing_timing():
    assert "--default-rate" in with_law("UNDEFINED", "").untimed


@pytest.mark.parametrize(
    ("law", "parameters", "message"),
    [
        ("GAUSSIAN_KERNEL", "1;2;3", "'GAUSSIAN_KERNEL', which is not supported"),
        ("LOGNORMAL", "1;0;2", "'mu;sigma'.*--dialect pm4py would fit"),
        ("UNIFORM", "5;2", "--dialect pm4py"),
        ("EXPONENTIAL", "0", "must be positive"),
        ("EXPONENTIAL", "NaN", "must be a number"),
    ],
)
def test_refusals(law, parameters, message):
    with pytest.raises(ModelError, match=message):
        timed(with_law(law, parameters, dialect="prom"))
