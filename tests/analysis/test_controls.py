"""Control variates: their moments, their sums in the kernels, and the studies that use them."""

import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import sojourn
from sojourn.analysis.executors import make_executor
from sojourn.analysis.output.estimators.controls import Regression
from sojourn.api.models import compiled
from sojourn.compilers.analyses.moments import moments
from sojourn.compilers.controls import controls_of
from sojourn.runtime import layout
from sojourn.runtime.runs import Run, Span

EXAMPLES = Path(__file__).parents[2] / "examples"
QUEUE = sojourn.load(EXAMPLES / "mm1.gsmp", {"lambda": 0.5})
MG1 = sojourn.load(EXAMPLES / "mg1.pn")
LAWS = {
    "uniform(low = 1, high = 4)": stats.uniform(1, 3),
    "triangular(low = 1, mode = 2, high = 5)": stats.triang(0.25, 1, 4),
    "normal(mean = 9, sd = 1)": stats.norm(9, 1),
    "normal(mean = 1, sd = 2, low = 0)": stats.truncnorm(-0.5, math.inf, 1, 2),
    "normal(mean = 1, sd = 2, low = 0, high = 2.5)": stats.truncnorm(-0.5, 0.75, 1, 2),
    "lognormal(mu = 0.3, sigma = 0.4)": stats.lognorm(0.4, scale=math.exp(0.3)),
    "gamma(shape = 0.5, rate = 2)": stats.gamma(0.5, scale=0.5),
    "erlang(k = 3, mean = 2)": stats.gamma(3, scale=2 / 3),
    "weibull(shape = 1.5, scale = 2)": stats.weibull_min(1.5, scale=2),
    "beta(a = 2, b = 3)": stats.beta(2, 3),
    "bernoulli(p = 0.3)": stats.bernoulli(0.3),
    "binomial(n = 7, p = 0.3)": stats.binom(7, 0.3),
    "geometric(p = 0.3)": stats.geom(0.3),
    "poisson(mean = 3)": stats.poisson(3),
    "uniform_int(low = 2, high = 7)": stats.randint(2, 8),
    "2 + exponential(rate = 2) / 4": stats.expon(2, 1 / 8),
}
BY_HAND = {
    "hyperexponential(mean = 2, scv = 3)": (2, 16),
    "coxian2(mean = 2, scv = 0.75)": (2, 7),
    "hyperexponential(probs = [0.25, 0.75], rates = [1, 2])": (0.625, 0.875),
    "discrete(values = [1, 3], probs = [0.25, 0.75])": (2.5, 7),
    "empirical(values = [1, 2, 6])": (3, 41 / 3),
    "exponential(mean = 1) + exponential(mean = 2)": (3, 14),
    "3 - uniform(low = 0, high = 1) * uniform(low = 0, high = 2)": (2.5, 6 + 4 / 9),
    "1 if bernoulli(p = 0.5) else 2": (math.nan, math.nan),
    "min(1, exponential(mean = 1))": (math.nan, math.nan),
    "max(uniform_int(low = 0, high = 9) for i in range(n + 2))": (math.nan, math.nan),
    "gamma(shape = 2, scale = 1 + n)": (math.nan, math.nan),
}


def agrees(estimate, truth):
    return abs(estimate.estimate - truth) < 4 * estimate.standard_error


def run(model, seed=1, **options):
    return sojourn.simulate(model, seed=seed, **{"jobs": 1} | options)


def rows_of(model, count, span, executor="event"):
    made = make_executor(compiled(model), executor)
    made.controls, made.specialiser = controls_of(compiled(model), terminating=False), None
    own = Run(made, seed=1)
    own.keep_controls(True)
    rows = np.vstack([part.rows for part in own.replications(0, count, span)])
    return rows[:, : -made.controls.count], rows[:, -made.controls.count :], made.controls


def test_moments_are_those_of_the_law_or_are_not_claimed():
    truths = {law: (own.mean(), own.moment(2)) for law, own in LAWS.items()} | BY_HAND
    events = "".join(f"event e{number} after {law} {{ n += 1 }}\n" for number, law in enumerate(truths))
    model = compiled(sojourn.parse("state n = 0\n" + events)).checked
    for event, (law, truth) in zip(model.events, truths.items(), strict=True):
        assert moments(model.build, event.delay, event.domain) == pytest.approx(truth, nan_ok=True), law


@pytest.mark.parametrize("executor", ["event", "standard-clock"])
def test_the_controls_of_a_queue_account_for_its_whole_path(executor):
    """Dynkin's formula for n and n²: what the drift does not explain is the sum of the controls."""
    model = sojourn.load(EXAMPLES / "mm1.gsmp", measures={"last": "final(n)"})
    totals, controls, chosen = rows_of(model, 20, Span(50.0), executor)
    values = dict(zip(compiled(model).measures.names, compiled(model).measures.evaluate(totals).T, strict=True))
    area, busy, last = 50 * values["customers"], 50 * values["utilisation"], values["last"]
    (up, up_n), (down, down_n) = (controls[:, first : first + 2].T for first in chosen.sources["column"])
    assert last == pytest.approx(0.9 * 50 - busy + up - down, abs=1e-9)
    assert last**2 == pytest.approx(-0.2 * area + 0.9 * 50 + busy + 2 * (up_n - down_n) + up + down, abs=1e-8)


_CUT_OFF = """
state n = 0
state up = true
event arrive after uniform(low = 0, high = 3) { n += 1 + poisson(mean = 0.2) }
event serve when n > 0 and up after gamma(shape = 2, scale = 0.3) memory MEMORY {
    choose { 0.5: { n -= 1 }  0.2: { n = 0 }  else: { } }
}
event flip rate 1 + n { up = not up }
measure m = average(n)
"""
_CONFLICT = """
place Arrived
place Left
place Right
transition arrive rate 1 { -> Arrived }
transition left immediate weight 1 + Right { Arrived -> Left }
transition right immediate weight 2 { Arrived -> Right }
transition a rate 1 { Left -> }
transition b after erlang(k = 2, mean = 1) servers 2 { Right -> }
measure m = average(Left)
"""


@pytest.mark.parametrize(
    "model",
    [
        *(sojourn.parse(_CUT_OFF.replace("MEMORY", memory)) for memory in ("enabling", "age", "repeat")),
        sojourn.parse(_CONFLICT, "pn"),
        *(sojourn.load(EXAMPLES / name) for name in ("two_stations.gsmp", "shortest_first.pn", "rush_hour.pn")),
    ],
)
def test_every_control_has_mean_zero_even_in_short_runs(model):
    _, controls, chosen = rows_of(model, 20_000, Span(12.0))
    errors = controls.std(axis=0) / math.sqrt(len(controls))
    assert (np.abs(controls.mean(axis=0)) <= 4.5 * errors).all()
    assert (errors[chosen.sources["column"][chosen.sources["column"] != layout.NONE]] > 0).all()


def test_a_control_that_has_not_shown_its_large_values_is_left_out():
    generator = np.random.default_rng(1)
    sound, level = generator.normal(size=(2, 200))
    never_fired, fired_once = -(5 + level), np.eye(200)[7] - 0.005
    assert Regression.of(np.column_stack([sound, never_fired, fired_once])).kept.tolist() == [True, False, False]
    assert Regression.of(np.column_stack([sound, sound + never_fired / 1000])) is None


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "replications"},
        {"method": "regenerative"},
        {"executor": "standard-clock"},
        {"method": "batch-means", "until": 200_000},
    ],
)
def test_the_mean_wait_of_a_queue_is_right_with_a_tenth_of_the_variance(options):
    waiting = run(MG1, **options)["waiting"]
    assert agrees(waiting, 2.5) and waiting.half_width < 0.04 and waiting.variance_reduction > 10


@pytest.mark.parametrize(
    ("example", "name", "truth", "least"),
    [("two_stations.gsmp", "waiting2", 128 / 45, 8), ("rush_hour.pn", "present", 4.29336402, 3)],
)
def test_branches_and_schedules_have_controls(example, name, truth, least):
    own = run(sojourn.load(EXAMPLES / example), precision=0.02)[name]
    assert agrees(own, truth) and own.variance_reduction > least


@pytest.mark.parametrize("pool", [False, True])
def test_the_reduction_is_against_the_plain_estimate_from_the_same_runs(pool):
    options = {"until": 20, "replications": 5000, "pool": pool}
    own, plain = (run(QUEUE, plain=plain, **options)["customers"] for plain in (False, True))
    assert plain.variance_reduction == 1 < 3 < own.variance_reduction == own.to_dict()["variance_reduction"]
    assert own.variance_reduction == pytest.approx((plain.standard_error / own.standard_error) ** 2)
    assert agrees(own, sojourn.solve(QUEUE, until=20)["customers"].estimate)


def test_the_stated_error_is_the_spread_between_seeds():
    model = sojourn.load(EXAMPLES / "opening_hours.gsmp")
    found = [run(model, seed, replications=1500)["over_the_day"] for seed in range(100)]
    truth = sojourn.solve(model)["over_the_day"].estimate
    scores = np.array([(own.estimate - truth) / own.standard_error for own in found])
    assert min(own.variance_reduction for own in found) > 3
    assert abs(scores.mean()) < 0.35 and 0.75 < scores.std() < 1.25  # Each is 3.5 standard errors.


def test_controls_that_explain_everything_leave_an_interval_with_room_for_what_was_not_met():
    """The buffer hardly ever fills, and until it does the controls give the mean of an endless queue exactly."""
    model = sojourn.parse(
        "state n = 0\nevent arrive rate 0.5 { if n < 18 { n += 1 } }\nevent depart when n > 0 rate 1 { n -= 1 }\n"
        "measure customers = average(n)"
    )
    own = run(model, method="regenerative")["customers"]
    assert own.variance_reduction == pytest.approx(400, rel=0.05) and own.note is None
    assert own.low < np.average(np.arange(19), weights=0.5 ** np.arange(19)) < own.high


def test_formulas_hold_between_estimates():
    result = run(QUEUE, measures={"flow": "throughput(depart)", "idle": "average(n == 0)"})
    assert min(own.variance_reduction for own in result.measures.values()) > 10
    assert result["response"].estimate == pytest.approx(result["customers"].estimate / result["flow"].estimate)
    assert result["idle"].estimate + result["utilisation"].estimate == pytest.approx(1)


def test_measures_in_doubt_stay_plain_beside_those_that_do_not():
    doubtful = {"q": "quantile(wait(n), 0.9)", "kink": "max(average(n), 1)", "rare": "average(n > 13)"}
    options = {"measures": doubtful, "method": "batch-means", "until": 200_000}
    own, plain = (run(QUEUE, plain=plain, **options) for plain in (False, True))
    assert [own[name] for name in doubtful] == [plain[name] for name in doubtful]
    assert own.warnings == plain.warnings and own["customers"].variance_reduction > 10
    ending = run(QUEUE, measures={"stay": "mean(wait(n))"}, until=2, replications=2000)
    assert ending["stay"].left_out and ending["stay"].variance_reduction == 1 < ending["customers"].variance_reduction


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (sojourn.parse((EXAMPLES / "mg1.pn").read_text().replace("sd = 0.5", "sd = 2"), "pn"), {"events": 200_000}),
        (QUEUE, {"warmup": 10, "until": 200, "replications": 300, "method": "replications"}),
        (QUEUE, {"until": 100}),
        (QUEUE, {"until": 20_000, "params": {"lambda": 1.1}}),
    ],
)
def test_a_long_tail_a_short_run_or_a_trend_is_left_plain(model, options):
    own, plain = (run(model, plain=plain, **{"method": "batch-means"} | options) for plain in (False, True))
    assert (own.measures, own.warnings) == (plain.measures, plain.warnings)


def test_controls_that_do_not_pay_are_dropped(monkeypatch):
    kept, keep = [], Run.keep_controls
    monkeypatch.setattr(Run, "keep_controls", lambda run, wanted: (kept.append(wanted), keep(run, wanted)))
    model = sojourn.parse(
        "state n = 0\nseries s\nevent e rate 1 { n = 1 - n\nobserve(s, sin(40 * now) + 1) }\nmeasure m = mean(s)"
    )
    own = run(model, precision=0.0007)["m"]
    assert kept[0] and not kept[-1] and own.variance_reduction == 1 and agrees(own, 1)


@pytest.mark.parametrize("options", [{}, {"method": "regenerative"}, {"until": 30, "replications": 5000}])
def test_the_digits_do_not_depend_on_the_cores(options):
    one, two = (run(MG1, jobs=jobs, measures={"long": "average(Queue // 3 > 0)"}, **options) for jobs in (1, 2))
    assert one.measures == two.measures == pickle.loads(pickle.dumps(one)).measures
    assert one["line"].variance_reduction > 1


def test_a_sweep_has_controls_and_keeps_the_better_pairing():
    _, near, far = sojourn.sweep(MG1, {"lambda": [0.8, 0.8001, 0.5]}, seed=1, jobs=1)
    assert far["waiting"].variance_reduction > 5 and far.difference["waiting"].half_width < 0.04
    assert agrees(far.difference["waiting"], 0.625 - 2.5)
    assert near.difference["waiting"].half_width < near["waiting"].half_width / 5
    assert agrees(near.difference["waiting"], 0.8001 * 0.625 / 0.1999 - 2.5)


def test_compare_stays_plain():
    (result,) = sojourn.compare(QUEUE, executor="event", seed=1, jobs=1, precision=0.05).results.values()
    assert result["customers"].variance_reduction == 1
