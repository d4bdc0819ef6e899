"""Runs that use no random number are exact, and no others are taken for such."""

import pytest

import sojourn

# The calls wait 0, 1, 2 and 0. The last comes just as the third ends.
REPLAY = """
place Line
place Busy
transition ring times [0, 1, 2, 6] { -> Line }
transition answer immediate when Busy < 1 { Line -> Busy }
transition finish after 2 priority RANK { Busy -> }
stop when count(finish) == 4
measure waiting = mean(wait(Line))
measure late = mean(wait(Line) > 5)
"""


def run(text, **options):
    return sojourn.simulate(sojourn.parse(text), seed=1, jobs=1, **options)


@pytest.mark.parametrize("options", [{}, {"executor": "standard-clock"}, {"replications": 1}], ids=str)
def test_a_replay_is_exact_after_two_runs(options):
    result = run(REPLAY.replace("RANK", "2"), **options)
    assert result.replications == options.get("replications", 2) and not result.warnings
    for name, value in (("waiting", 0.75), ("late", 0)):
        assert result[name].low == result[name].estimate == result[name].high == value
        assert result[name].note == "exact: it cannot vary"


def test_a_tick_is_not_called_exact():
    assert run(REPLAY.replace("RANK", "2"), tick=0.3)["waiting"].note == "it cannot vary"


def test_a_tie_is_chance_even_if_it_changes_nothing():
    result = run(REPLAY.replace("RANK", "1"))
    assert result["waiting"].note == "never varied" and result["late"].high > 0
    assert any("`priority`" in warning for warning in result.warnings) and result.events < 1e6


@pytest.mark.parametrize(
    "text",
    [
        "state n = bernoulli(p = 1e-9)\nevent tick after 1 { }",
        "state n = 0\nevent a after 1 { n = bernoulli(p = 1e-9) }",
        "state n = 0\nevent a after 1 + exponential(mean = 1e9) { n = 1 }",
        "state n = 0\nevent a rate 1e-9 { n = 1 }",
        "state n = 0\nevent a rate 1e-9 * now { n = 1 }",
        "state n = 0\nevent a when n == 0 after 1 weight 1e-9 { n = 1 }\nevent b after 1 { restart a }",
    ],
)
@pytest.mark.parametrize("executor", ["event", "standard-clock"])
def test_runs_that_merely_agree_are_not_exact(text, executor):
    value = run(f"{text}\nmeasure m = final(n)", until=2, replications=4, executor=executor)["m"]
    assert value.estimate == 0 < value.high and value.note == "never seen"
