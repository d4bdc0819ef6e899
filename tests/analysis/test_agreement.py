import math

import numpy as np
import pytest
from scipy import stats

from sojourn.analysis.agreement import LEVEL, judge
from sojourn.analysis.comparison import Comparison, vetted
from sojourn.analysis.output.results import Estimate, Result

RUNS = 12
T = stats.t.ppf(0.975, RUNS - 1)


def study(estimates, **more):
    setting = {"executor": "event", "method": "replications", "seed": 1, "confidence": 0.95, "warnings": []}
    measures = {f"m{number}": estimate for number, estimate in enumerate(estimates)}
    return Result(measures=measures, **setting | {"replications": RUNS, "terminating": True} | more)


def around(mean, error, **more):
    return Estimate(mean, mean - T * error, mean + T * error, error, **more)


def sampled(random, measures):
    values = random.normal(size=(measures, RUNS))
    return study(map(around, values.mean(axis=1), values.std(axis=1, ddof=1) / math.sqrt(RUNS)))


@pytest.mark.parametrize("exact", [{}, {f"m{number}": 0.0 for number in range(10)}])
def test_false_alarms_stay_at_the_level_however_many_the_comparisons(exact):
    random, trials = np.random.default_rng(1), 400
    verdicts = [judge({name: sampled(random, 10) for name in "abc"}, exact) for _ in range(trials)]
    assert {verdict.comparisons for verdict in verdicts} == {30}
    assert sum(not verdict.agree for verdict in verdicts) <= trials * LEVEL + 3 * math.sqrt(trials * LEVEL)


@pytest.mark.parametrize(("factor", "agree"), [(0.99, True), (1.01, False)])
def test_the_threshold_is_bonferronis(factor, agree):
    critical = stats.t.isf(LEVEL / 2 / 5, RUNS - 1)
    results = {"event": study([around(factor * critical, 1.0), *[around(0.0, 1.0)] * 4])}
    assert judge(results, {f"m{number}": 0.0 for number in range(5)}).agree is agree


def test_a_tick_is_held_against_the_best_executor_and_not_ranked_when_biased():
    results = {
        "event": study([around(1.0, 0.02, efficiency=4.0)]),
        "recursion": study([around(1.01, 0.01, efficiency=1.0)]),
        "tick 0.1": study([around(0.8, 0.01, efficiency=0.5)], executor="tick", tick=0.1),
    }
    comparison = Comparison(results=results, skipped={}, seed=1)
    (flaw,) = comparison.verdict.disagreements
    assert (flaw.executor, flaw.against, flaw.bias) == ("tick 0.1", "recursion", True)
    assert [standing.relative_efficiency for standing in comparison.standings("m0").values()] == [0.25, 1, None]


def test_what_was_never_seen_agrees_with_what_is_rare():
    never = {"event": study([Estimate(0.0, 0.0, 0.003, 0.0)])}
    assert judge(never, {"m0": 0.001}).agree
    assert not judge(never, {"m0": 0.1}).agree


def test_constants_agree_only_when_equal():
    one, near, two = (study([Estimate(value, value, value, 0.0)]) for value in (1.0, 1 + 1e-13, 2.0))
    assert judge({"a": one, "b": near}, {}).agree
    assert judge({"a": one, "b": two}, {}).agree is False


def test_without_two_intervals_there_is_no_verdict():
    verdict = judge({"a": study([around(1.0, 1.0)]), "b": study([Estimate(9.0)])}, {})
    assert (verdict.agree, verdict.untested) == (None, ["a", "b"])


def test_a_study_cut_short_keeps_only_what_it_has_earned():
    blank, sound = Estimate(note="too little done"), around(1.0, 0.1)
    assert vetted(study([sound]), 2, None)["m0"] == blank
    assert vetted(study([sound], replications=500), 2, None)["m0"] == sound
    long_run = {"terminating": False, "method": "batch-means", "events": 10**6}
    cut = study([sound, around(1.0, 0.1, note="correlated"), Estimate(note="no steady state")], **long_run)
    assert list(vetted(cut, 2, study([sound] * 3)).measures.values()) == [sound, blank, blank]
    assert vetted(cut, 2, cut)["m2"].note == "no steady state"
    assert vetted(study([sound], **long_run), 10**5, None)["m0"] == blank


def test_a_tick_is_not_called_biased_where_the_others_err_too():
    results = {"event": study([around(1.0, 0.02)]), "tick 0.1": study([around(1.0, 0.02)], executor="tick", tick=0.1)}
    assert [flaw.bias for flaw in judge(results, {"m0": 24.0}).disagreements] == [False, False]
