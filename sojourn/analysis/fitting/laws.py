"""The laws of the language that can be fitted: where each applies, and where its search starts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from sojourn.analysis.fitting.samples import Sample

Arguments = tuple[float, ...]


@dataclass(frozen=True)
class Law:
    """`ranges` has a letter for each argument: `p` positive, `r` real, `u` from 0 to 1, `k` kept as it starts,
    and `c` a constant that is not estimated. `scipy` gives the distribution and what to pass it.

    `is_exact` says that for plain values the best of the starts has the greatest likelihood.
    """

    name: str
    names: tuple[str, ...]
    ranges: str
    scipy: Callable[..., tuple[Any, ...]]
    starts: Callable[[Sample], Sequence[Arguments]]
    is_exact: bool = False
    is_count: bool = False

    @property
    def size(self) -> int:
        return len(self.ranges.replace("c", ""))

    def call(self, method: str, points: np.ndarray, arguments: Arguments) -> np.ndarray:
        distribution, *passed = self.scipy(*arguments)
        return getattr(distribution, method)(points, *passed)


class _Coxian(stats.rv_continuous):
    """A phase of rate `a`, and with probability `p` one of rate `b`."""

    def _argcheck(self, p: Any, a: Any, b: Any) -> Any:
        return (p >= 0) & (p <= 1) & (a > 0) & (b > 0)

    def _get_support(self, *_: Any) -> tuple[float, float]:
        return 0.0, np.inf

    def _second(self, x: Any, p: Any, a: Any, b: Any) -> Any:
        """The chance of being in the second phase, in a form that holds for equal rates too."""
        return p * a * x * np.exp(-np.minimum(a, b) * x) * special.exprel(-abs(a - b) * x)

    def _pdf(self, x: Any, p: Any, a: Any, b: Any) -> Any:
        return (1 - p) * a * np.exp(-a * x) + b * self._second(x, p, a, b)

    def _sf(self, x: Any, p: Any, a: Any, b: Any) -> Any:
        return np.exp(-a * x) + self._second(x, p, a, b)

    def _cdf(self, x: Any, p: Any, a: Any, b: Any) -> Any:
        return -np.expm1(-a * x) - self._second(x, p, a, b)

    def _ppf(self, q: Any, p: Any, a: Any, b: Any) -> Any:
        low, high = np.zeros(np.shape(q)), 80 / np.minimum(a, b)
        for _ in range(70):
            is_below = self._cdf(middle := (low + high) / 2, p, a, b) < q
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
        return high


_COXIAN = _Coxian(name="coxian2")


def _hyperexponential(p: float, one: float, other: float) -> tuple[Any, ...]:
    """As the Coxian law that it equals."""
    (slow, chance), (fast, _) = sorted([(one, p), (other, 1 - p)])
    return _COXIAN, chance * (1 - slow / fast), fast, slow


def _triangular(low: float, mode: float, high: float) -> tuple[Any, ...]:
    return stats.triang, (np.clip(mode, low, high) - low) / np.float64(high - low), low, high - low


def _ends(sample: Sample, margin: float = 0) -> tuple[float, float]:
    half = sample.step / 2 * sample.is_coarse + margin * np.ptp(sample.values)
    low, high = sample.seen.min() - half, sample.values.max() + half
    if not sample.has_negatives:
        low = max(low, 0)
    return low, high + (high - low) * sample.is_censored.mean()


def _mean_life(sample: Sample) -> float:
    return sample.positive.sum() / len(sample.seen)


def _gamma(sample: Sample) -> list[Arguments]:
    mean = sample.positive.mean()
    gap = max(-np.log(sample.positive / mean).mean(), 1e-12)
    shape = optimize.brentq(lambda k: np.log(k) - special.digamma(k) - gap, 0.4 / gap, 1.1 / gap)
    return [(shape, _mean_life(sample) / shape)]


def _weibull(sample: Sample) -> list[Arguments]:
    """The root of the profile likelihood's slope, which allows for censoring."""
    top = sample.positive.max()
    logs = np.log(sample.positive / top)
    mean = logs[~sample.is_censored].mean()

    def slope(log_shape: float) -> float:
        return np.average(logs, weights=np.exp(np.exp(log_shape) * logs)) - np.exp(-log_shape) - mean

    shape = np.exp(optimize.brentq(slope, -8, 30))
    return [(shape, top * (np.exp(shape * logs).sum() / len(sample.seen)) ** (1 / shape))]


def _pareto(sample: Sample) -> list[Arguments]:
    scale = _ends(sample)[0]
    return [(len(sample.seen) / np.log(np.maximum(sample.values / scale, 1)).sum(), scale)] if scale > 0 else []


def _beta(sample: Sample) -> list[Arguments]:
    mean, variance = sample.positive.mean(), sample.positive.var()
    total = max(mean * (1 - mean) / variance - 1, 0.1)
    return [(mean * total, (1 - mean) * total)] if sample.values.max() < 1 else []


def _phases(sample: Sample) -> list[Arguments]:
    rate = 1 / _mean_life(sample)
    return [(0.5, 3 * rate, 0.6 * rate), (0.9, 1.5 * rate, 0.25 * rate), (0.1, 20 * rate, 0.9 * rate)]


def _coxian(sample: Sample) -> list[Arguments]:
    rate = 1 / _mean_life(sample)
    return [(0.95, 2.2 * rate, 1.8 * rate), *(_hyperexponential(*start)[1:] for start in _phases(sample)[:2])]


def _binomial(sample: Sample) -> list[Arguments]:
    """The number of trials has a finite estimate only if the variance is below the mean."""
    mean, variance, most = sample.values.mean(), sample.values.var(), sample.values.max()
    if variance >= mean or most < 2:
        return []
    trials = np.unique(np.rint(np.geomspace(most, 4 * max(most, mean**2 / (mean - variance)), 300)))
    points, counts = np.unique(sample.values, return_counts=True)
    best = max(trials, key=lambda n: stats.binom.logpmf(points, n, mean / n) @ counts)
    return [(best, mean / best)]


def erlang_near(shape: float) -> Law:
    """Its number of phases is next to the shape of the best gamma law."""

    def starts(sample: Sample) -> list[Arguments]:
        return [(k, _mean_life(sample)) for k in {max(1.0, np.floor(shape)), np.ceil(shape)}]

    return Law("erlang", ("k", "mean"), "kp", lambda k, mean: (stats.gamma, k, 0, mean / k), starts, True)


def _moments(values: np.ndarray) -> list[Arguments]:
    return [(values.mean(), values.std())]


NORMAL = Law("normal", ("mean", "sd"), "rp", lambda *both: (stats.norm, *both), lambda s: _moments(s.values), True)
NORMAL_FROM_0 = Law(
    "normal",
    ("mean", "sd", "low"),
    "rpc",
    lambda mean, sd, _: (stats.truncnorm, max(-mean / sd, -40) if mean > -8 * sd else np.nan, np.inf, mean, sd),
    lambda s: [(s.values.mean(), s.values.std(), 0)],
)
BOUNDED = (
    Law("uniform", ("low", "high"), "rr", lambda a, b: (stats.uniform, a, b - a), lambda s: [_ends(s, 1e-12)], True),
    Law(
        "triangular",
        ("low", "mode", "high"),
        "rrr",
        _triangular,
        lambda s: [(_ends(s, 0.02)[0], mode, _ends(s, 0.02)[1]) for mode in np.quantile(s.seen, (0.1, 0.5, 0.9))],
    ),
)
POSITIVE = (
    Law("exponential", ("mean",), "p", lambda mean: (stats.expon, 0, mean), lambda s: [(_mean_life(s),)], True),
    Law(
        "lognormal",
        ("mu", "sigma"),
        "rp",
        lambda mu, sigma: (stats.lognorm, sigma, 0, np.exp(mu)),
        lambda s: _moments(np.log(s.positive)),
        True,
    ),
    Law("gamma", ("shape", "scale"), "pp", lambda k, scale: (stats.gamma, k, 0, scale), _gamma, True),
    Law("weibull", ("shape", "scale"), "pp", lambda k, scale: (stats.weibull_min, k, 0, scale), _weibull, True),
    Law("pareto", ("shape", "scale"), "pk", lambda k, scale: (stats.pareto, k, 0, scale), _pareto, True),
    Law("beta", ("a", "b"), "pp", lambda a, b: (stats.beta, a, b), _beta),
    Law("hyperexponential", ("p", "rate1", "rate2"), "upp", _hyperexponential, _phases),
    Law("coxian2", ("p", "rate1", "rate2"), "upp", lambda *three: (_COXIAN, *three), _coxian),
)
COUNTS = tuple(
    Law(name, names, "k" * len(names), scipy, starts, True, True)
    for name, names, scipy, starts in (
        ("bernoulli", ("p",), lambda p: (stats.bernoulli, p), lambda s: [(s.values.mean(),)]),
        ("poisson", ("mean",), lambda mean: (stats.poisson, mean), lambda s: [(s.values.mean(),)]),
        ("geometric", ("p",), lambda p: (stats.geom, p), lambda s: [(1 / s.values.mean(),)]),
        ("binomial", ("n", "p"), lambda n, p: (stats.binom, n, p), _binomial),
        (
            "uniform_int",
            ("low", "high"),
            lambda low, high: (stats.randint, low, high + 1),
            lambda s: [(s.values.min(), s.values.max())],
        ),
    )
)
