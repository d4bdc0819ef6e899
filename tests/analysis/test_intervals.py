"""The formulas, against scipy and worked examples."""

import numpy as np
import pytest
from scipy import special

from sojourn.analysis.output.estimators import batch_tests, critical, quantiles
from sojourn.analysis.output.estimators.intervals import Moments, from_residuals
from sojourn.runtime import layout
from sojourn.runtime.native.structs import zeros

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # The driver silences these for a whole study.


def column(values):
    return np.array(values, float)[:, None]


@pytest.mark.parametrize("freedom", [1, 2, 3, 9, 30, 127, 399, 400, 10**6])
@pytest.mark.parametrize("confidence", [0.2, 0.9, 0.95, 0.9999])
def test_critical_values(confidence, freedom):
    assert critical.student(confidence, freedom) == pytest.approx(special.stdtrit(freedom, (1 + confidence) / 2), 1e-7)


def test_the_ten_observations():
    sample = column([1.05, 6.44, 2.65, 0.80, 1.51, 0.55, 2.28, 2.82, 0.41, 1.31])
    by_moments = Moments.of(sample).intervals(0.95, lean=False)
    by_shares = from_residuals(sample.mean(axis=0), (sample - sample.mean()) / 10, 0.95, lean=False)
    for bounds in (by_moments, by_shares):
        assert (bounds.estimate - bounds.low, bounds.high - bounds.estimate) == pytest.approx((1.27, 1.27), abs=0.005)
        assert bounds.estimate == pytest.approx(1.98, abs=0.005)


def test_moments_merge_and_leave_out_missing_values():
    sample = 1e9 + np.random.default_rng(1).exponential(size=1000)
    parts = [Moments.of(column(part)) for part in ([], sample[:10], [np.nan], sample[10:])]
    merged, deviations = sum(parts[1:], parts[0]), sample - sample.mean()
    assert merged.count == 1000
    assert (merged.squares, merged.cubes) == pytest.approx(((deviations**2).sum(), (deviations**3).sum()), rel=1e-5)


def test_a_binomial_interval_has_exact_tails():
    bounds = Moments.of(column([1] * 2 + [0] * 48)).intervals(0.95)
    assert special.bdtr(2, 50, bounds.high) == pytest.approx(0.025)
    assert special.bdtrc(1, 50, bounds.low) == pytest.approx(0.025)
    assert (1 - critical.unseen(0.95, 50)) ** 50 == pytest.approx(0.025)


def test_leaning_mends_the_coverage_of_a_skewed_mean():
    moments = Moments.of(np.random.default_rng(1).gamma(0.25, 4, size=(40, 4000)))
    plain, leaning = (np.mean((b.low < 1) & (b.high > 1)) for b in (moments.intervals(0.95, k) for k in (False, True)))
    assert plain < 0.92 < leaning


def autoregression(correlation, shape):
    noise = np.random.default_rng(1).normal(size=shape)
    noise[:, 0] /= np.sqrt(1 - correlation**2)
    for row in range(1, shape[1]):
        noise[:, row] += correlation * noise[:, row - 1]
    return noise - noise.mean(axis=(0, 1))


def test_truncation_finds_a_start_up_and_leaves_a_stationary_series_alone():
    shares = autoregression(0.0, (16, 64, 50))
    shares[:, :10, 0] += 3
    shares[:, :, 1] += np.arange(64)
    cut = batch_tests.truncation(shares)
    assert cut.rows[0] >= 10 and cut.unsettled[:2].tolist() == [False, True]
    assert not cut.rows[2:].any()


def test_batches_grow_with_the_correlation():
    (free, _), (tied, failing) = (batch_tests.batch_count(autoregression(c, (4, 2048, 1)), False) for c in (0.0, 0.9))
    assert free >= 256 and 2048 / tied > 4 / (1 - 0.9) and not failing.any()
    assert batch_tests.batch_count(autoregression(0.999, (4, 256, 1)), False)[1].all()


def read(values, rows, columns, levels, digests, cuts):
    observations = zeros(layout.Observation, len(values))
    observations["value"], observations["row"], observations["column"] = values, rows, columns
    count = int(np.max(rows)) + 1
    reader = quantiles.QuantileReader(levels, count, digests)
    for start, end in zip([0, *cuts], [*cuts, len(values)], strict=True):
        reader.read(observations[start:end], count if end == len(values) else int(observations["row"][end]))
    return reader.found


def test_the_quantiles_of_runs_are_order_statistics():
    random = np.random.default_rng(1)
    values, columns = random.normal(size=5000), random.choice([4, 6], 5000)
    rows = np.sort(np.append(random.integers(0, 100, 3000), [50] * 2000))
    found = read(values, rows, columns, {4: 0.5, 6: 0.9}, False, [17, 17, 2500]).reshape(100, 2)
    for row in range(100):
        for place, (column, level) in enumerate({4: 0.5, 6: 0.9}.items()):
            sample = values[(rows == row) & (columns == column)]
            assert found[row, place] == np.quantile(sample, level, method="inverted_cdf")


def test_a_long_run_is_digested_alike_however_it_is_sliced():
    values = np.random.default_rng(1).random(10**6)
    one, other = (read(values, 0, 4, {4: 0.99}, False, cuts)[0, 0] for cuts in ([], [5, 300_001, 777_777]))
    assert one == other == pytest.approx(np.quantile(values, 0.99), abs=0.5 * np.sqrt(0.99 * 0.01 / 10**6))


def test_growth_is_measured_and_not_found_by_chance_among_many_series():
    values = np.random.default_rng(1).exponential(size=(2, 16, 200_000))
    times = np.arange(16) + 0.5
    values[:, :, 0], values[:, :, 1] = times, -np.sqrt(times)
    growth = batch_tests.growth(values)
    assert growth[:2] == pytest.approx([2, np.sqrt(2)], rel=0.01) and not growth[2:].any()
