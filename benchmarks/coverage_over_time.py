"""How often the nominal 95% intervals of curve points and periods hold the exact answer.

    python -m benchmarks.coverage_over_time [--seeds 400] [WORD ...]

Each case is studied with the seeds 1 to N. A figure is the coverage of one measure at one time or in one period. Words
choose the cases whose labels hold any of them. The exit status is 1 if the pooled coverage is under 94%, or if a figure
is significantly below 95% by the binomial test, at 5% with Bonferroni's correction.
"""

import argparse
import math
import sys
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, stats

import sojourn

MODELS = {
    "machine": """
        state up = true
        event fail when up rate 1 { up = false }
        event repair when not up rate 2 { up = true }
        measure working = final(up)
        measure so_far = average(up)
    """,
    "tide": """
        state moored = 0
        event come rate 5 + 3 * sin(2 * pi * now / 12) { moored += 1 }
        event leave clocks moored after 5 { moored -= 1 }
        measure boats = final(moored)
        measure arrivals = count(come)
    """,
    "desk": """
        schedule demand = [2, 6, 9, 4] every 6 repeat
        schedule staff = [2, 4, 3] from [0, 8, 20] repeat 24
        place Calls capacity 12
        transition arrive rate demand { -> Calls }
        transition finish servers staff rate 2 { Calls -> }
        measure present = average(Calls)
        measure all_busy = average(Calls >= staff)
        measure response = integral(Calls) / count(finish)
    """,
    "stays": """
        schedule usual = [1, 3] every 20 repeat
        series stay
        event come rate usual { observe(stay, exponential(mean = usual)) }
        measure long = mean(stay > 2)
        measure q90 = quantile(stay, 0.9)
    """,
}
_PLACES = np.arange(13)


class Case(NamedTuple):
    model: str
    options: dict[str, Any]
    truth: Callable[..., dict[str, float]]  # Of a time, or of a start and an end.

    @property
    def label(self) -> str:
        return " ".join([self.model, *(f"--{name} {value}" for name, value in self.options.items())])


def machine(time: float) -> dict[str, float]:
    return {"working": (2 + math.exp(-3 * time)) / 3, "so_far": (2 - math.expm1(-3 * time) / (3 * time)) / 3}


def _boats_between(start: float, end: float) -> float:
    return 5 * (end - start) + 18 / math.pi * (math.cos(math.pi * start / 6) - math.cos(math.pi * end / 6))


def tide_from_empty(time: float) -> dict[str, float]:
    return {"boats": _boats_between(max(0, time - 5), time), "arrivals": _boats_between(0, time)}


def tide_folded(start: float, end: float) -> dict[str, float]:
    return {"boats": _boats_between(end - 5, end), "arrivals": _boats_between(start, end)}


@cache
def _desk_hour(hour: int) -> tuple[int, np.ndarray, np.ndarray]:
    """The staff, exp(Q), and the integral of exp(Qt) over the hour."""
    demand, staff = (2, 6, 9, 4)[hour // 6], 2 if hour < 8 else 4 if hour < 20 else 3
    rates = np.diag(np.full(12, float(demand)), 1) + np.diag(2.0 * np.minimum(_PLACES[1:], staff), -1)
    both = linalg.expm(np.block([[rates - np.diag(rates.sum(axis=1)), np.eye(13)], [np.zeros((13, 26))]]))
    return staff, both[:13, :13], both[:13, 13:]


def desk(start: float, end: float) -> dict[str, float]:
    """Between whole hours, from empty at 0."""
    chances, totals = np.eye(13)[0], np.zeros(3)
    for hour in range(round(end)):
        staff, step, within = _desk_hour(hour % 24)
        if hour >= start:
            totals += np.array([_PLACES, staff <= _PLACES, 2 * np.minimum(_PLACES, staff)]) @ (chances @ within)
        chances = chances @ step
    present, all_busy, finished = totals
    return {"present": present / (end - start), "all_busy": all_busy / (end - start), "response": present / finished}


def desk_folded(start: float, end: float) -> dict[str, float]:
    return desk(start + 240, end + 240)


def stays(start: float, end: float) -> dict[str, float]:
    usual = 1 if end <= 20 else 3
    return {"long": math.exp(-2 / usual), "q90": usual * math.log(10)}


CASES = [
    Case("machine", {"at": "0.25..2:0.25"}, machine),
    Case("tide", {"at": "2..12:2"}, tide_from_empty),
    Case("tide", {"per": 3, "cycle": 12}, tide_folded),
    Case("desk", {"per": 3, "until": 24, "precision": 0.02}, desk),
    Case("desk", {"per": 3, "until": 24, "replications": 100}, desk),
    Case("desk", {"per": 3, "precision": 0.02}, desk_folded),
    Case("desk", {"per": 6, "method": "replications", "precision": 0.02}, desk_folded),
    Case("desk", {"per": 6, "cycle": 24, "warmup": 48, "until": 4848}, desk_folded),
    Case("stays", {"per": 20, "until": 40, "replications": 300}, stays),
    Case("stays", {"per": 20, "precision": 0.02}, stays),
]


def hits(case: Case, seeds: int) -> np.ndarray:
    """For each figure, how many intervals held the truth. A missing one counts as a miss."""
    model, held = sojourn.parse(MODELS[case.model]), []
    truth = cache(case.truth)
    for seed in range(1, seeds + 1):
        parts = sojourn.simulate(model, seed=seed, jobs=1, **case.options).parts
        pairs = [(part[name], exact) for part in parts for name, exact in truth(*part.when.values()).items()]
        held.append([None not in (own.low, own.high) and own.low <= exact <= own.high for own, exact in pairs])
    return np.sum(held, axis=0)


def _row(label: str, counts: np.ndarray, seeds: int) -> str:
    return f"| {label} | {len(counts)} | {100 * counts.mean() / seeds:.1f} | {100 * counts.min() / seeds:.1f} |"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--seeds", type=int, default=400)
    arguments = parser.parse_args()
    chosen = [case for case in CASES if any(word in case.label for word in arguments.words or [""])]
    if not chosen:
        parser.error("no case has any of these words")
    print("| Model and options | Figures | Coverage, % | Lowest, % |\n|---|---|---|---|")
    found = []
    for case in chosen:
        found.append(hits(case, arguments.seeds))
        print(_row(f"`{case.label}`", found[-1], arguments.seeds), flush=True)
    counts = np.concatenate(found)
    print(_row("all", counts, arguments.seeds))
    too_low = np.count_nonzero(stats.binom.cdf(counts, arguments.seeds, 0.95) < 0.05 / len(counts))
    print(f"\n{too_low} of {len(counts)} figures are significantly below 95%.")
    return int(too_low > 0 or counts.mean() < 0.94 * arguments.seeds)


if __name__ == "__main__":
    sys.exit(main())
