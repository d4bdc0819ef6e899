"""Fits against scipy's, published values and the laws that made the data."""

import pickle

import numpy as np
import pytest
from scipy import stats

import sojourn
from sojourn.analysis.fitting import diagnostics

LIVES = [54, 187, 216, 240, 244, 335, 361, 373, 375, 386] + [500] * 10


def random():
    return np.random.default_rng(1)


def by_law(found):
    return {fit.law: fit for fit in found.fits}


def warns(found, words):
    return any(words in warning for warning in found.warnings)


def test_censored_lives_give_the_weibull_law_of_the_nist_handbook():
    found = sojourn.fit(LIVES, censored=np.array(LIVES) == 500)
    assert by_law(found)["weibull"].arguments == pytest.approx({"shape": 1.72079726, "scale": 606.527558}, rel=1e-5)
    assert by_law(found)["exponential"].arguments["mean"] == pytest.approx(sum(LIVES) / 10, rel=1e-4)
    assert "uniform" not in by_law(found)
    assert found.empirical is found.two_moment is None
    assert warns(found, "cannot be told apart")


def test_the_arguments_and_likelihoods_are_those_of_scipy():
    values = random().beta(2, 6, 400)
    found = sojourn.fit(values)
    fits = by_law(found)
    for name, law, fixed, positions in [
        ("gamma", stats.gamma, {"floc": 0}, (0, 2)),
        ("weibull", stats.weibull_min, {"floc": 0}, (0, 2)),
        ("beta", stats.beta, {"floc": 0, "fscale": 1}, (0, 1)),
        ("pareto", stats.pareto, {"floc": 0}, (0, 2)),
    ]:
        theirs = law.fit(values, **fixed)
        assert list(fits[name].arguments.values()) == pytest.approx([theirs[n] for n in positions], rel=1e-3)
        assert fits[name].aic == pytest.approx(4 - 2 * law.logpdf(values, *theirs).sum(), abs=1e-3)
    assert fits["lognormal"].arguments == pytest.approx({"mu": np.log(values).mean(), "sigma": np.log(values).std()})
    assert [fit.aic for fit in found.fits] == pytest.approx(sorted(fit.aic for fit in found.fits), abs=1e-3)
    assert pickle.loads(pickle.dumps(found)).to_dict() == found.to_dict()


def test_each_expression_draws_from_the_law_that_was_fitted():
    from sojourn.analysis.fitting.ranking import revived

    generator = random()
    found = sojourn.fit(generator.exponential(np.where(generator.random(300) < 0.7, 0.02, 0.12)))
    assert len(found.fits) == 12
    text = "".join(f"state x{n} = {fit.expression}\n" for n, fit in enumerate(found.fits)) + "stop at 0\n"
    for n, fit in enumerate(found.fits):
        text += f"measure m{n} = final(x{n} <= {revived(fit).call('ppf', np.array([0.7]))[0]:.17g})\n"
    model = sojourn.parse(text)
    result = sojourn.simulate(model, replications=100_000, seed=1, jobs=1)
    assert [result[name].estimate for name in model.measures] == pytest.approx([0.7] * 12, abs=4 * (0.21 / 1e5) ** 0.5)


@pytest.mark.parametrize(
    ("law", "draw", "arguments"),
    [
        ("lognormal", lambda r, n: np.rint(r.lognormal(1, 0.5, n)), [1, 0.5]),
        ("normal", lambda r, n: r.normal(-3, 2, n), [-3, 2]),
        ("triangular", lambda r, n: r.triangular(2, 5, 7, n), [2, 5, 7]),
        ("gamma", lambda r, n: np.round(r.gamma(0.5, 2, n), 3), [0.5, 2]),
        ("poisson", lambda r, n: r.poisson(4, n), [4]),
        ("geometric", lambda r, n: r.geometric(0.3, n), [0.3]),
        ("binomial", lambda r, n: r.binomial(10, 0.7, n), [10, 0.7]),
        ("uniform_int", lambda r, n: r.integers(1, 7, n), [1, 6]),
    ],
)
def test_the_law_that_made_the_data_is_found(law, draw, arguments, monkeypatch):
    monkeypatch.setattr(diagnostics, "MOST_TESTED", 100)
    found = sojourn.fit(draw(random(), 100_000))
    assert by_law(found)[law].aic < found.best.aic + 10
    # Four standard errors of the least precise of them.
    assert list(by_law(found)[law].arguments.values()) == pytest.approx(arguments, rel=0.025)


def test_a_poor_fit_is_called_so():
    generator = random()
    assert warns(sojourn.fit(generator.normal(generator.choice([5, 10], 200), 0.5)), "poor fit")


def test_the_test_of_fit_allows_for_estimated_arguments():
    """Its p-values are uniform. Taking the arguments as known would put their mean near 0.75."""
    from sojourn.analysis.fitting import laws, likelihood, samples

    generator, found = random(), []
    for _ in range(40):
        sample = samples.Sample.of(generator.normal(size=50), np.zeros(50, bool))
        found.append(diagnostics.p_value(likelihood.maximise(laws.NORMAL, sample), sample))
    assert np.mean(found) == pytest.approx(0.5, abs=0.19)


def test_correlation_and_drift_are_told_apart_and_seldom_imagined():
    generator = random()
    noise = generator.exponential(size=1001)
    assert [text[:25] for text in diagnostics.dependence(noise[1:] + noise[:-1])] == ["the values are correlated"]
    assert [text[:16] for text in diagnostics.dependence(noise * np.linspace(1, 3, 1001))] == ["the values drift"]
    assert sum(bool(diagnostics.dependence(generator.exponential(size=200))) for _ in range(300)) <= 9


def days_of_arrivals(rates, days, factors=None):
    generator = random()
    counts = generator.poisson(np.outer(np.ones(days) if factors is None else factors, rates) * 6).ravel()
    return (np.repeat(np.arange(len(counts)), counts) + generator.random(counts.sum())) * 6


def test_a_rate_is_the_arrivals_over_the_time_observed():
    found = sojourn.fit([0, 1, 2, 10, 12.5, 19], per=5, cycle=10)
    assert (found.rates, found.schedule) == ([0.5, 0.1], "schedule arrivals = [0.5, 0.1] every 5 repeat")
    assert sojourn.fit([0.1, 0.3, 0.3, 0.35], per=0.1, until=0.35).rates == pytest.approx([0, 10, 0, 60])
    model = sojourn.parse(f"{found.schedule}\nstate n = 0\nevent e rate arrivals {{ n += 1 }}")
    assert model.warnings == []


def test_poisson_arrivals_give_their_rates_and_no_warning():
    found = sojourn.fit(times := days_of_arrivals([0, 20, 50, 10], 100), per=6, cycle=24)
    assert found.rates == pytest.approx([0, 20, 50, 10], abs=4 * (50 / 600) ** 0.5)
    assert found.warnings == []
    assert warns(sojourn.fit(np.repeat(times[times < 120], 3), per=6), "vary more than Poisson")


def test_days_that_differ_are_noticed():
    found = sojourn.fit(days_of_arrivals([5, 20, 50, 10], 20, [0.8, 1.2] * 10), per=6, cycle=24)
    assert warns(found, "vary more than Poisson")


def test_time_that_the_log_does_not_cover_is_left_out():
    times = days_of_arrivals([200, 200, 200, 200], 4, [1, 0, 1, 1])
    found = sojourn.fit(times[(times > 9) & (times < 87)], per=6, cycle=24)
    assert found.rates == pytest.approx([200] * 4, abs=4 * (200 / 12) ** 0.5)
    assert [warns(found, words) for words in ("start in mid", "end in mid", "closed", "vary more")] == [1, 1, 1, 0]


@pytest.mark.parametrize(
    ("values", "keywords", "words"),
    [
        ([1, 2], {}, "at least 3"),
        ([2, 2, 2], {}, "every value"),
        (np.array([1, np.nan, 2]), {}, "position 1"),
        (np.arange(5).astype("timedelta64[m]"), {}, "timedelta64"),
        ([[1, 2], [3, 4]], {}, "one list"),
        ([1, 2, 3], {"censored": [0, 1]}, "each of the 3"),
        ([1, 2, 3], {"cycle": 2}, "--per"),
        ([1, 2, 3], {"per": 2, "cycle": 5}, "whole number of periods"),
        ([1, 2, 3e12], {"per": 1}, "too many periods"),
        ([-1, 2, 3], {"per": 1}, "before 0"),
    ],
)
def test_bad_input_is_explained(values, keywords, words):
    with pytest.raises(sojourn.SojournError, match=words):
        sojourn.fit(values, **keywords)
