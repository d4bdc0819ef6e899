"""Curves, periods, pooled runs and single runs: against theory, and against runs that end at each time."""

import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import sojourn

EXAMPLES = Path(__file__).parents[2] / "examples"
MACHINE = sojourn.parse("""
param mu = 2
state up = true
event fail when up rate 1 { up = false }
event repair when not up rate mu { up = true }
measure working = final(up)
measure so_far = average(up)
""")
# One arrives at 1, 2, 3, … and stays for 1.5.
CLOCKWORK = sojourn.parse("""
state n = 0
event come after 1 { n += 1 }
event go clocks n after 1.5 { n -= 1 }
measure came = count(come)
measure present = average(n)
measure peak = maximum(n)
measure last = final(n)
""")
# Arrivals at the rates 1 and 4 by turns, for 2 time units each. Those who come in a rush stay for 3, others for 1.
SHIFTS = sojourn.parse("""
state rush = false
series stay
event turn after 2 { rush = not rush }
event come rate 4 if rush else 1 { observe(stay, exponential(mean = 3 if rush else 1)) }
measure came = count(come)
measure flow = throughput(come)
measure usual = mean(stay)
measure median = quantile(stay, 0.5)
""")
RUSH_HOUR = sojourn.load(EXAMPLES / "rush_hour.pn")
TIDE = sojourn.parse((EXAMPLES / "tide.gsmp").read_text().replace("stop at 12", ""))
EVERY_TERM = {
    "a": "average(Queue)",
    "i": "integral(Queue)",
    "m": "maximum(Queue)",
    "f": "final(Queue)",
    "t": "final(now)",
    "c": "count(arrive)",
    "r": "throughput(arrive)",
    "w": "mean(wait(Queue))",
    "q": "quantile(wait(Queue), 0.8)",
}


def run(model, **options):
    result = sojourn.simulate(model, **{"seed": 1, "jobs": 1, **options})
    json.dumps(result.to_dict(), allow_nan=False)
    return result


def agrees(estimate, truth):
    return abs(estimate.estimate - truth) < 4 * estimate.standard_error < 0.02 * abs(truth)


def warns(result, words):
    return any(words in warning for warning in result.warnings)


def column(parts, name):
    return [part[name].estimate for part in parts]


def working(time, mu=2):
    return (mu + math.exp(-(1 + mu) * time)) / (1 + mu)


def time_up(time, mu=2):
    return (mu * time + (1 - math.exp(-(1 + mu) * time)) / (1 + mu)) / (1 + mu)


@pytest.mark.parametrize("options", [{}, {"executor": "standard-clock"}, {"tick": 0.002}], ids=str)
def test_the_curve_and_periods_of_a_two_state_chain(options):
    result = run(MACHINE, at="0.25..1:0.25", per=0.4, replications=30_000, **options)
    assert [point.time for point in result.curve] == [0.25, 0.5, 0.75, 1]
    for point in result.curve:
        assert agrees(point["working"], working(point.time))
        assert agrees(point["so_far"], time_up(point.time) / point.time)
    assert [(period.start, period.end) for period in result.periods] == [(0, 0.4), (0.4, 0.8), (0.8, 1)]
    for period in result.periods:
        assert agrees(period["working"], working(period.end))
        assert agrees(period["so_far"], (time_up(period.end) - time_up(period.start)) / (period.end - period.start))


@pytest.mark.parametrize(
    "options",
    [{}, {"executor": "standard-clock"}, {"tick": 0.125}, {"stop_when": "Queue > 3"}, {"pool": True}, {"warmup": 2}],
    ids=str,
)
def test_a_point_is_what_the_same_runs_give_if_they_end_there(options):
    options = {"measures": EVERY_TERM, "replications": 40, **options}
    queue = sojourn.load(EXAMPLES / "mg1.pn")
    for point in run(queue, at=[3, 7.5, 20], **options).curve:
        ended = run(queue, until=point.time, **options)
        for name in ended:
            assert point[name].estimate == pytest.approx(ended[name].estimate, rel=1e-9), (point.time, name)


def test_a_point_comes_after_what_fires_then_and_a_period_ends_before():
    result = run(CLOCKWORK, at=[0, 2, 6], per=2, replications=2)
    assert column(result.curve, "came") == [0, 2, 6]
    assert column(result.curve, "last") == [0, 2, 2]
    assert column(result.periods, "came") == [1, 2, 3]  # The last holds the horizon.
    assert column(result.periods, "present") == pytest.approx([0.5, 1.5, 1.5])
    assert column(result.periods, "peak") == [1, 2, 2]
    assert column(result.periods, "last") == [1, 1, 2]


def test_rounding_does_not_move_a_firing_into_another_period():
    model = sojourn.parse("event beat after 0.1 {}\nmeasure beats = count(beat)")
    assert column(run(model, per=0.3, until=3, replications=2).periods, "beats") == [2, *[3] * 8, 4]


def test_a_stay_belongs_to_the_period_in_which_it_began():
    model = sojourn.parse("""
    state n = 0
    state stays = 0
    event come when stays < 2 after 1.5 { n += 1; stays += 1 }
    event go when n > 0 after 4 { n -= 1 }
    measure stay = mean(wait(n))
    """)
    assert column(run(model, per=2, until=10, replications=2).periods, "stay") == [4, 6.5, None, None, None]
    assert warns(run(sojourn.load(EXAMPLES / "mg1.pn"), per=10, until=20, replications=200), "still under way")


@pytest.mark.parametrize(
    "options",
    [
        {"until": 4},
        {"cycle": 4},
        {"cycle": 4, "until": 40},
        {"cycle": 4, "method": "replications"},
        {"cycle": 4, "warmup": 5, "until": 400_003},
    ],
    ids=str,
)
def test_periods_pool_their_terms_over_runs_or_cycles(options):
    result = run(SHIFTS, per=2, precision=0.007, **options)
    for period, rate, mean in zip(result.periods, (1, 4), (1, 3), strict=True):
        for name, truth in {"came": 2 * rate, "flow": rate, "usual": mean, "median": mean * math.log(2)}.items():
            assert abs(period[name].estimate - truth) < 4 * period[name].standard_error < 0.04 * truth
    assert result.cycle == options.get("cycle") and not warns(result, "give a horizon")
    if not result.terminating:
        assert result.warmup % 4 == 0 and result.run_length % 4 == 0


@pytest.mark.parametrize("options", [{}, {"method": "replications"}], ids=str)
def test_periods_are_folded_onto_the_cycle_of_the_schedules(options):
    result = run(RUSH_HOUR, per=6, precision=0.002, **options)
    assert result.cycle == 24 and result.warmup % 24 == 0
    # From the matrix exponentials of the chain, hour by hour round the day.
    exact = [(1.73470711, 0.407039485), (4.61730166, 0.651909578), (7.15970263, 0.823779706), (3.66174468, 0.507703192)]
    for period, (present, all_busy) in zip(result.periods, exact, strict=True):
        assert agrees(period["present"], present) and agrees(period["all_busy"], all_busy)
    assert agrees(result["present"], 4.29336402)


def test_a_period_ends_before_a_schedule_changes_and_a_point_comes_after():
    measures = {"last": "final(staff)", "most": "maximum(demand)", "usual": "average(staff)"}
    result = run(RUSH_HOUR, at=[8, 24], per=4, replications=2, measures=measures)
    assert column(result.curve, "last") == [4, 2]
    assert column(result.periods, "last")[:5] == [2, 2, 4, 4, 4]
    assert column(result.periods, "most") == [2, 6, 6, 9, 9, 4]
    assert column(result.periods, "usual") == pytest.approx([2, 2, 4, 4, 4, 3])


@pytest.mark.parametrize("executor", ["event", "standard-clock"])
def test_the_curve_and_periods_of_a_rate_that_reads_the_time(executor):
    def arrivals(time):
        return 5 * time + 18 / math.pi * (1 - math.cos(math.pi * time / 6)) if time > 0 else 0

    for point in run(TIDE, at="3..12:3", replications=5000, executor=executor).curve:
        assert agrees(point["arrivals"], arrivals(point.time))
        assert agrees(point["boats"], arrivals(point.time) - arrivals(point.time - 5))
    for period in run(TIDE, per=3, cycle=12, precision=0.004, executor=executor).periods:
        assert agrees(period["arrivals"], arrivals(period.end) - arrivals(period.start))
        assert agrees(period["boats"], arrivals(period.end + 12) - arrivals(period.end + 7))


def test_the_precision_of_each_value_refers_to_the_largest_of_its_measure():
    model = sojourn.parse("state alive = true\nevent die when alive rate 1 { alive = false }\nmeasure p = final(alive)")
    result = run(model, at=[0.5, 5], precision=0.02)
    early, late = (point["p"] for point in result.curve)
    assert early.reached and late.reached
    assert 0.02 * late.estimate < late.half_width < early.half_width <= 0.02 * early.estimate


def test_pooling_gives_the_quantile_of_all_observations_and_a_ratio_of_totals():
    model = sojourn.parse("""
    series size
    event come rate 1 { observe(size, exponential(mean = 1)) }
    event other rate 2 {}
    stop at 3
    measure q = quantile(size, 0.9)
    measure ratio = count(other) / count(come)
    measure came = count(come)
    """)
    pooled, apart = (run(model, replications=100_000, pool=pool) for pool in (True, False))
    assert agrees(pooled["q"], math.log(10)) and agrees(pooled["ratio"], 2) and agrees(pooled["came"], 3)
    counts = np.arange(1, 40)
    assert agrees(apart["ratio"], 6 * (stats.poisson.pmf(counts, 3) / counts).sum() / stats.poisson.sf(0, 3))
    assert pooled.pooled and not apart.pooled and apart["q"].high < 0.9 * math.log(10)


def test_a_condition_on_pooled_terms_is_not_passed_off_as_a_probability():
    result = run(MACHINE, per=1, until=2, replications=100, measures={"failed": "count(fail) > 0"})
    assert result.periods[0]["failed"].note == "not a probability" and result["failed"].note is None


def test_the_mean_stay_by_period_is_doubted_where_plain_tokens_overtake():
    options = {"until": 24, "replications": 10, "measures": {"stay": "mean(wait(Calls))"}}
    assert warns(run(RUSH_HOUR, per=6, **options), "not for each period")
    assert not warns(run(RUSH_HOUR, **options), "overtake")
    assert not warns(run(sojourn.load(EXAMPLES / "mg1.pn"), per=6, until=24, replications=10), "overtake")


def test_the_runs_are_those_behind_the_estimates():
    result = run(MACHINE, at=[1, 2], replications=500)
    for label, value in {"so_far": result["so_far"], "working at 1": result.curve[0]["working"]}.items():
        assert len(result.runs[label]) == 500 and result.runs[label].mean() == pytest.approx(value.estimate)
    assert stats.sem(result.runs["so_far"]) == pytest.approx(result["so_far"].standard_error)
    steady = run(MACHINE)
    assert len(steady.runs["so_far"]) == steady.batches
    assert steady.runs["so_far"].min() < steady["so_far"].estimate < steady.runs["so_far"].max()
    fixed = run(MACHINE, warmup=10, until=1034, plain=True)  # Its batches are all of one length.
    assert fixed.runs["so_far"].mean() == pytest.approx(fixed["so_far"].estimate)


@pytest.mark.parametrize("options", [{"at": "1..4", "per": 1}, {"per": 1, "cycle": 4}], ids=str)
def test_the_digits_do_not_depend_on_the_threads_and_survive_a_pickle(options):
    one, two = (run(SHIFTS, precision=0.05, jobs=jobs, **options) for jobs in (1, 2))
    copy = pickle.loads(pickle.dumps(two))
    for label, value in one.every_value().items():
        assert (value.estimate, value.high) == (copy.every_value()[label].estimate, copy.every_value()[label].high)


def test_a_sweep_has_a_curve_and_paired_differences_for_each_point():
    sweep = sojourn.sweep(MACHINE, {"mu": [1, 3]}, at=[0.5, 1], replications=50_000, seed=1, jobs=1)
    for point in sweep:
        assert all(agrees(own["working"], working(own.time, point.params["mu"])) for own in point.curve)
    gap = sweep[1].difference["so_far at 0.5"]
    assert abs(gap.estimate - (time_up(0.5, 3) - time_up(0.5, 1)) / 0.5) < 4 * gap.standard_error
    assert gap.standard_error < sweep[1].curve[0]["so_far"].standard_error
    rows = [(row["mu"], row["time"], row["measure"]) for row in sweep.to_records()]
    assert rows == [(mu, time, name) for mu in (1, 3) for time in (0.5, 1) for name in ("working", "so_far")]


def test_a_comparison_finds_the_bias_of_a_tick_at_an_early_time():
    options = {"at": [0.5, 20], "replications": 20_000, "seed": 1, "jobs": 1}
    comparison = sojourn.compare(MACHINE, executor=["event", "tick"], tick=0.5, **options)
    assert "so_far at 0.5" in {found.measure for found in comparison.verdict.disagreements}
    assert comparison.to_dict()["results"][1]["curve"][0]["measures"]["so_far"]["flaw"] == "bias"


def test_a_plot_has_the_estimates_and_their_band():
    result = run(MACHINE, at=[1, 2, 3], per=1, replications=100)
    curve, steps = result.plot().axes[:2]
    assert list(curve.lines[0].get_ydata()) == column(result.curve, "working")
    assert list(steps.lines[0].get_xdata()) == [0, 1, 1, 2, 2, 3]
    band = steps.collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == max(period["working"].high for period in result.periods)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"at": [1, 5], "until": 2}, "--at 5 lies past --until 2"),
        ({"at": [1, 5], "warmup": 2}, "does not lie after --warmup"),
        ({"at": []}, "one time or more"),
        ({"at": [-1]}, "--at"),
        ({"at": [1], "method": "batch-means"}, "use --method replications"),
        ({"per": 1}, "needs a horizon or a cycle"),
        ({"per": 5, "cycle": 2}, "longer than the cycle"),
        ({"per": 1, "cycle": 4, "until": 3}, "no whole cycle"),
        ({"per": 1, "cycle": 4, "stop_when": "not up"}, "no cycles to fold"),
        ({"per": 1, "cycle": 4, "method": "regenerative"}, "no results over time"),
        ({"per": 1, "until": 5, "events": 9}, "--events"),
        ({"per": 1e-9, "until": 5}, "give fewer times"),
        ({"cycle": 1, "until": 5}, "needs --per"),
        ({"until": 1, "replications": 10**9, "keep_runs": True}, "values at most"),
    ],
    ids=str,
)
def test_what_cannot_be_given_is_refused(options, words):
    with pytest.raises(sojourn.SojournError, match=words):
        run(MACHINE, **options)


def test_times_and_periods_after_a_warmup_are_replicated():
    result = run(MACHINE, per=1, at=[2], warmup=1, until=3, precision=0.05)
    for value, time in ((result.curve[0]["working"], 2), (result.periods[1]["working"], 3)):
        assert abs(value.estimate - (2 + math.exp(-3 * time)) / 3) < 4 * value.standard_error < 0.1


def test_hours_that_are_all_but_empty_are_not_waited_for():
    shop = sojourn.parse("""
    schedule demand = [5, 0] from [0, 4] repeat 24
    state n = 0
    event come rate demand { n += 1 }
    event go clocks n rate 1 { n -= 1 }
    measure present = average(n)
    """)
    result = run(shop, per=4, precision=0.05)
    assert result.events < 2e6 and not result.warnings
    assert result.periods[0]["present"].estimate == pytest.approx(5 * (1 - (1 - math.exp(-4)) / 4), rel=0.05)
