"""How often `fit` finds the law, and how often it warns

Each row has samples of 500 values from one law, with the seeds from 1 up. The law is "named" if it is the best or is
among those that cannot be told from it. The last two rows are of data that no law of independent draws describes.
"""

from collections.abc import Callable

import numpy as np

import sojourn
from benchmarks.report import Report

_SIZE = 500
_Draw = Callable[[np.random.Generator], np.ndarray]
_CASES: dict[str, _Draw] = {
    "exponential": lambda r: r.exponential(2, _SIZE),
    "lognormal": lambda r: r.lognormal(1, 0.8, _SIZE),
    "gamma, to two decimals": lambda r: r.gamma(2.5, 2, _SIZE).round(2),
    "weibull, a third censored": lambda r: 3 * r.weibull(2, _SIZE),
    "poisson": lambda r: r.poisson(4, _SIZE),
    "two humps": lambda r: r.normal(r.choice([5, 9], _SIZE), 1),
    "correlated, 0.3": lambda r: np.exp(np.convolve(r.normal(size=_SIZE + 1), [1, 1 / 3], "valid")),
}


def run(report: Report) -> None:
    samples, rows = 3 if report.quick else 25, []
    for name, draw in _CASES.items():
        law, counts = name.split(",")[0], np.zeros(4, int)
        for seed in range(1, samples + 1):
            values = draw(random := np.random.default_rng(seed))
            cuts = random.exponential(6, _SIZE) if "censored" in name else np.inf
            found = sojourn.fit(np.minimum(values, cuts), censored=values > cuts)
            near = [fit.law for fit in found.fits if fit.aic < found.best.aic + 2]
            said = " ".join(found.warnings)
            counts += [found.best.law == law, law in near, "poor fit" in said, "independent draws" in said]
        rows.append((name, *map(str, counts)))
    report.table((f"Of {samples} samples", "Best", "Named", "Called poor", "Called correlated or drifting"), rows)
