import math

import numpy as np
import pytest
from scipy import stats

import sojourn
from sojourn.analysis.executors import make_executor
from sojourn.api.models import compiled
from sojourn.runtime import layout
from sojourn.runtime.executors.engines import RateTable
from sojourn.runtime.runs import Run, Span


def run_of(text, executor="standard-clock"):
    return Run(make_executor(compiled(sojourn.parse(text)), executor), seed=1)


def fired(run):
    return run.frame.view("events", run.frame.event_count)["fired"].copy()


@pytest.mark.parametrize("executor", ["standard-clock", "event"])
@pytest.mark.parametrize("count", [40, 9_000], ids=["small", "prefetched"])
def test_events_fire_in_proportion_to_their_rates(count, executor):
    # Rates within one group as well as across groups, so that both stages of the pick are tested.
    run = run_of(f"event e[i in range({count})] rate 1.17 ** (i % 20) {{ }}\nmeasure all = count(e)", executor)
    rates = 1.17 ** (np.arange(count) % 20)
    row = run.advance(Span(1_500_000 / rates.sum()))
    counts, means = fired(run), rates * row[layout.DURATION]
    assert counts.sum() == row[layout.FIRINGS]
    for classes in (np.arange(count), np.arange(count) % 20):
        observed, expected = np.bincount(classes, counts), np.bincount(classes, means)
        assert stats.chi2.sf(((observed - expected) ** 2 / expected).sum(), len(expected)) > 1e-5


def test_a_trial_covers_the_slowest_group_evenly():
    # Its cell comes from the last thousandth of the number that chose the group.
    run = run_of("event fast[i in range(9000)] rate 1e9 { }\nevent slow[i in range(30)] rate 2.7e8 + 8e6 * i { }")
    row = run.advance(Span(firings=3_000_000))
    expected = (2.7e8 + 8e6 * np.arange(30)) * row[layout.DURATION]
    assert run.frame.is_large
    assert stats.chi2.sf(((fired(run)[9000:] - expected) ** 2 / expected).sum(), 30) > 1e-5


@pytest.mark.parametrize("executor", ["standard-clock", "event"])
def test_a_prefetched_model_whose_rates_come_and_go_keeps_its_law(executor):
    text = """
    state up[4000] = true
    event fail[i in range(4000)] when up[i] rate 1 { up[i] = false }
    event mend[i in range(4000)] when not up[i] after uniform(low = 0, high = 1) { up[i] = true }
    measure working = average(sum(up)) / 4000
    """
    result = sojourn.simulate(sojourn.parse(text), executor=executor, until=15, warmup=5, replications=12, seed=1)
    assert abs(result["working"].estimate - 2 / 3) < 6 * result["working"].standard_error < 0.005


@pytest.mark.parametrize("count", [300, 3000], ids=["small", "prefetched"])
def test_groups_that_fill_and_drain_keep_each_members_rate(count):
    # Every machine starts up, so one group drains and another fills, through many changes of their cells.
    text = f"""
    state up[{count}] = true
    event fail[i in range({count})] when up[i] rate 4.1 + 3 * (i % 2) {{ up[i] = false }}
    event mend[i in range({count})] when not up[i] rate 1 {{ up[i] = true }}
    measure working[k in range(2)] = final(sum(up[i] for i in range(k, {count}, 2))) / {count // 2}
    stop at 0.4
    """
    result = sojourn.simulate(sojourn.parse(text), executor="standard-clock", replications=900_000 // count, seed=1)
    for name, total in (("working[0]", 5.1), ("working[1]", 8.1)):
        exact = (1 + (total - 1) * math.exp(-0.4 * total)) / total
        assert abs(result[name].estimate - exact) < 4.5 * result[name].standard_error < 0.02 * exact


def test_the_total_is_exact_after_rates_far_apart_have_come_and_gone():
    run = run_of(
        """
        state size[50] = 0
        event change[i in range(50)] rate 10.0 ** size[i] / 3 { size[uniform_int(low = 0, high = 49)] = draw }
        let draw = uniform_int(low = -12, high = 12)
        """
    )
    run.advance(Span(firings=500_000))
    # One more look at the rates, with no firing, adds the groups up again.
    run.advance(Span(0.0))
    exact = math.fsum(run.frame.view("events", 50)["level"])
    assert RateTable.from_address(run.frame.engine).total == pytest.approx(exact, rel=1e-15)


def test_a_slow_event_keeps_its_rate_after_a_fast_one_has_gone():
    text = """
    state phase = 0
    event flash when phase == 0 rate 1e17 { phase = 1 }
    event slow rate 1e-3 { phase = 2 }
    stop when phase == 2
    measure length = final(now)
    """
    result = sojourn.simulate(sojourn.parse(text), executor="standard-clock", confidence=0.9999, seed=1)
    assert result["length"].low <= 1000 <= result["length"].high
