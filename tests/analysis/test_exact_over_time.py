"""`solve` with schedules, curves and periods."""

import math

import pytest

import sojourn
from tests.analysis.exact import exactly, example, solved
from tests.analysis.generated_clocks import PHASED, gaps, generated

SWITCH = """
    state up = true
    event fail when up rate 1 { up = false }
    event repair when not up rate 2 { up = true }
    measure working = final(up)
    measure so_far = average(up)
"""
SHIFTS = """
    schedule open = [1, 0] from [0, 2] repeat 3
    state shut = false
    state days = 0
    event close when open == 0 and not shut immediate { shut = true }
    event reopen when open == 1 and shut immediate { shut = false; days = 1 - days }
    event call rate 5 * open {}
    measure calls = count(call)
    measure openings = count(reopen)
    measure is_shut = final(shut)
    measure odd = average(days)
"""


def column(parts, name):
    return [part[name].estimate for part in parts]


def test_a_curve():
    solution = sojourn.solve(sojourn.parse(SWITCH), at="0..1:0.25")
    times = [point.time for point in solution.curve]
    assert column(solution.curve, "working") == exactly([(2 + math.exp(-3 * t)) / 3 for t in times])
    assert column(solution.curve[1:], "so_far") == exactly([2 / 3 - math.expm1(-3 * t) / 9 / t for t in times[1:]])
    assert solution.to_dict()["curve"][0]["measures"]["so_far"]["reason"] == "it has no value when no time passes"
    assert len(solution.to_records()) == 10 and solution.plot().axes and not solution.warnings


def test_the_periodic_steady_state():
    solution = sojourn.solve(example("rush_hour.pn"), per=6)
    assert solution["present"].estimate == exactly(4.29336402, 1e-8)
    assert column(solution.periods, "present") == exactly([1.73470711, 4.61730166, 7.15970263, 3.66174468], 1e-8)


def test_a_period_holds_the_change_at_its_start_and_the_last_holds_the_horizon():
    periods = sojourn.solve(sojourn.parse(SHIFTS), per=1, until=6).periods
    assert column(periods, "calls") == exactly([5, 5, 0, 5, 5, 0])
    assert column(periods, "openings") == exactly([0, 0, 0, 1, 0, 1])
    assert column(periods, "is_shut") == exactly([0, 0, 1, 0, 0, 0])


def test_a_cycle_may_be_longer_or_shorter_than_the_schedules():
    assert column(sojourn.solve(sojourn.parse(SHIFTS), per=3, cycle=6).periods, "odd") == exactly([0, 1])
    periods = sojourn.solve(sojourn.parse(SHIFTS), per=1, cycle=2).periods
    assert column(periods, "calls") == exactly([10 / 3] * 2) and column(periods, "openings") == exactly([1 / 3] * 2)


@pytest.mark.parametrize("options", [{"until": 6}, {"until": 7.5}, {"until": 10, "warmup": 1}])
def test_cycles_up_to_a_horizon_are_folded_as_runs_fold_them(options):
    model = sojourn.parse(SHIFTS)
    exact, run = (how(model, per=1, cycle=3, **options) for how in (sojourn.solve, _few_runs))
    for name in ("openings", "is_shut", "odd"):
        assert column(exact.periods, name) == exactly(column(run.periods, name), 1e-9)


def _few_runs(model, **options):
    return sojourn.simulate(model, replications=3, seed=1, jobs=1, **options)


@pytest.mark.parametrize("warmup", [None, 0.5])
def test_a_schedule_until_absorption(warmup):
    text = """
        schedule hazard = [1, 0] every 1 repeat
        state over = false
        event end rate hazard { over = true }
        stop when over
        measure time = final(now)
        measure ends = count(end)
    """
    expected = {"time": 1 + 1 / math.expm1(1), "ends": math.exp(-(warmup or 0))}
    assert solved(text, warmup=warmup) == exactly(expected, 1e-9)


def test_a_schedule_that_ends_and_a_truncation():
    text = """
        schedule demand = [3.0, 0.5] every 2
        state n = 0
        event arrive rate demand { n += 1 }
        event leave clocks n rate 1 { n -= 1 }
    """
    assert solved(text + "measure mean_n = average(n)")["mean_n"] == exactly(0.5, 1e-8)
    late = 3 * -math.expm1(-2) * math.exp(-1) + 0.5 * -math.expm1(-1)
    assert solved(text + "measure last = final(n)", until=3)["last"] == exactly(late, 1e-8)


@pytest.mark.parametrize(
    ("seed", "options"), list(enumerate([{"per": 1}, {"until": 4, "per": 0.5}, {"at": [2, 2.2], "until": 4}]))
)
def test_generated_models_agree_with_long_runs(seed, options):
    found = gaps(generated(seed, PHASED, scheduled=True), seed, **options)
    assert len(found) >= 20 and max(map(abs, found.values())) < 4.5
