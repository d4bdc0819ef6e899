"""How often the nominal 95% intervals hold the exact answer, and how often they miss it with no warning.

    python benchmarks/coverage.py [--seeds 400] [WORD ...]

Each cell is studied with the seeds 1 to N, or a share of them if it is costly, and printed as a row of a Markdown table
when it is done. Words choose the cells whose labels hold any of them. The exit status is 1 if over 6% of all intervals
miss with no warning, or if any measure does so significantly more often than 5% after Bonferroni's correction.
"""

import argparse
import json
import math
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import sojourn
from sojourn.analysis.executors import default_executor, make_executor
from sojourn.analysis.output.methods import chosen_controls
from sojourn.api.models import compiled
from sojourn.options import Settings
from sojourn.runtime.runs import Run

EXAMPLES = Path(__file__).parents[1] / "examples"
HARD = Path(__file__).parent / "hard_models"
EXPECTED = {name: entry["measures"] for name, entry in json.loads((EXAMPLES / "expected.json").read_text()).items()}
METHODS = ("batch-means", "regenerative", "replications")


class Cell(NamedTuple):
    """With `vary` among the options, the truth is the difference of the second point from the first."""

    file: str
    truth: dict[str, float]
    options: dict[str, Any]
    share: float = 1.0  # Of the seeds.


def queue(load: float) -> dict[str, float]:
    return {"customers": load / (1 - load), "utilisation": load, "response": 1 / (1 - load)}


def finite_queue(room: int) -> float:
    return float(np.average(np.arange(room + 1), weights=0.5 ** np.arange(room + 1)))


def cells() -> list[Cell]:
    terminating = ("repair.gsmp", "coupons.gsmp", "breakdowns.pn", "first_customers.pn", "opening_hours.gsmp")
    found = [Cell(file, EXPECTED[file], {}) for file in terminating]
    for method in METHODS:
        found.append(Cell("mm1.gsmp", queue(0.5), {"method": method, "params": {"lambda": 0.5}}))
        found.append(Cell("mm1.gsmp", queue(0.9), {"method": method}))
        found.append(Cell("mg1.pn", EXPECTED["mg1.pn"], {"method": method}))
        if method != "regenerative":  # The car park is all but never empty, so it has no regeneration point.
            found.append(Cell("car_park.pn", EXPECTED["car_park.pn"], {"method": method}))
    found += [Cell("option.gsmp", EXPECTED["option.gsmp"], options) for options in ({}, {"tick": 0.01})]
    # The time in an M/M/1 queue is exponential, at the rate mu − lambda.
    tail = {"measures": {"q95": "quantile(wait(n), 0.95)"}, "params": {"lambda": 0.5}, "precision": 0.02}
    found.append(Cell("mm1.gsmp", {"q95": 2 * math.log(20)}, tail))
    for method in METHODS[:2]:
        found.append(Cell("mm1.gsmp", queue(0.9), {"method": method, "until": 20_000}))
    found.append(Cell("mm1.gsmp", queue(0.9), {"precision": 0.1}, share=5))
    return [*found, *control_cells(), *hard_cells(), *rare_cells()]


def control_cells() -> list[Cell]:
    """Control variates at other precisions, with tokens and schedules, and where what they leave over is rare."""
    found = [Cell("mg1.pn", EXPECTED["mg1.pn"], {"method": method, "precision": 0.1}) for method in METHODS]
    found += [Cell("mm1.gsmp", queue(0.9), {"method": method, "precision": 0.1}) for method in METHODS[1:]]
    for file in ("first_customers.pn", "opening_hours.gsmp"):
        found += [Cell(file, EXPECTED[file], options) for options in ({"precision": 0.1}, {"replications": 200})]
    found += [Cell(file, EXPECTED[file], {"precision": 0.001}, 0.5) for file in ("mm1.gsmp", "mg1.pn")]
    found += [Cell(file, EXPECTED[file], {}) for file in ("impatient.pn", "urgent.pn", "rush_hour.pn")]
    tail = {"measures": {"tail": "average(n > 5)"}, "params": {"lambda": 0.5}, "precision": 0.1}
    gap = {"vary": {"lambda": (0.8, 0.81)}}
    return [
        *found,
        Cell("two_stations.gsmp", EXPECTED["two_stations.gsmp"], {"precision": 0.1}),
        Cell("mg1.pn", EXPECTED["mg1.pn"], {"executor": "standard-clock"}),
        Cell("mg1.pn", EXPECTED["mg1.pn"], {"method": "batch-means", "until": 100_000}),
        Cell("mg1.pn", {"waiting": 0.81 * 1.25 / 0.38 - 2.5}, gap, 0.5),
        Cell("mm1.gsmp", {"tail": 0.5**6}, tail),
        # The buffer fills about once in a study.
        Cell("buffer_sweep.gsmp", {"customers": finite_queue(15)}, {"params": {"K": 15}, "method": "regenerative"}),
        *(Cell("slow_phase.gsmp", {"customers": 5.75}, {"method": method, "precision": 0.1}) for method in METHODS[:2]),
    ]


def hard_cells() -> list[Cell]:
    """The queues' values are Pollaczek and Khinchine's, and the outage's is that of a birth-and-death chain."""
    weights = np.array([1, 3e-4, 6e-8, 6e-12])
    cost = float(np.average([0, 1, 2, 3 + 1e8], weights=weights))
    gaps = {rooms: finite_queue(rooms[1]) - finite_queue(rooms[0]) for rooms in ((20, 25), (15, 20))}
    return [
        Cell("day_and_night.gsmp", {"customers": 0.3}, {"params": {"day": 8640}}, 0.25),
        Cell("outage_cost.gsmp", {"cost": cost}, {}, 0.05),
        Cell("rare_branch.gsmp", {"utilisation": 4 / 7}, {"params": {"switch": 1e-5}, "precision": 0.05}, 0.05),
        Cell("rare_claim.gsmp", {"profit": 4.99}, {}, 0.05),
        Cell("pareto_service.gsmp", {"customers": 0.95}, {"precision": 0.1}, 0.25),
        Cell("pareto_service.gsmp", {"customers": 5 / 6}, {"params": {"shape": 3}, "precision": 0.05}, 0.25),
        Cell("lognormal_service.gsmp", {"customers": 7}, {"precision": 0.1}, 0.05),
        Cell("busiest.gsmp", {"worst": 7 / 3}, {"precision": 0.1}, 0.25),
        Cell("one_observation.gsmp", {"p99": math.log(100)}, {}, 0.25),
        Cell("one_observation.gsmp", {"p99": math.log(100)}, {"pool": True, "precision": 0.02}, 0.25),
        *(Cell("buffer_sweep.gsmp", {"customers": gaps[K]}, {"vary": {"K": K}, "precision": 0.05}, 0.25) for K in gaps),
    ]


def rare_cells() -> list[Cell]:
    """The values are those of each model's Markov chain; for M/D/1/K, of the chain at departures."""
    truths = {
        "k_out_of_n.gsmp": {"unreliability": 8.916406112e-10},
        "storage_mttf.gsmp": {"time_to_failure": 6483778792.0},
        "tandem_overflow.gsmp": {"overflow": 1.138931133e-09},
        "md1k_loss.pn": {"full": 3.898937051e-11},
    }
    return [Cell(file, truth, {"method": "splitting", "precision": 0.1}, 0.5) for file, truth in truths.items()]


def label(cell: Cell) -> str:
    options = cell.options
    shown = [f"--set {name}={value}" for name, value in options.get("params", {}).items()]
    shown += [f"--measure '{name}={text}'" for name, text in options.get("measures", {}).items()]
    shown += [f"--vary {name}={','.join(map(str, values))}" for name, values in options.get("vary", {}).items()]
    plain = {name: value for name, value in options.items() if not isinstance(value, dict)}
    return " ".join([cell.file, *shown, *(f"--{n}" if v is True else f"--{n} {v}" for n, v in plain.items())])


def study(cell: Cell, seeds: int) -> tuple[np.ndarray, np.ndarray, float]:
    """For each measure its hits and its misses with no warning; and the mean firings. No interval is a miss."""
    options, folder = dict(cell.options), EXAMPLES if (EXAMPLES / cell.file).exists() else HARD
    model = sojourn.load(folder / cell.file, options.pop("params", None), measures=options.pop("measures", None))
    # No single study here lasts long enough to wait for its specialised kernel, so that is put in the cache first.
    inner = compiled(model)
    executor = make_executor(inner, default_executor(inner), options.get("tick"))
    settings = Settings(**{name: value for name, value in options.items() if name != "vary"})
    executor.controls = chosen_controls(inner, settings, executor.name)
    Run(executor, seed=0).specialise()
    hits, warned, firings = [], [], 0
    for seed in range(1, seeds + 1):
        if "vary" in options:
            point = sojourn.sweep(model, seed=seed, jobs=1, **options)[1]
            result, values = point.result, point.difference
        else:
            values = result = sojourn.simulate(model, seed=seed, jobs=1, **options)
        firings += result.events
        pairs = [(values[name], truth) for name, truth in cell.truth.items()]
        hits.append([None not in (own.low, own.high) and own.low <= truth <= own.high for own, truth in pairs])
        warned.append([bool(result.warnings)])
    return np.sum(hits, axis=0), (~np.array(hits) & ~np.array(warned)).sum(axis=0), firings / seeds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--seeds", type=int, default=400)
    arguments = parser.parse_args()
    print("| Model and options | Seeds | Coverage, % | Missed with no warning, % | Million firings | CPU seconds |")
    print("|---|---|---|---|---|---|")
    chosen = {label(cell): cell for word in arguments.words or [""] for cell in cells() if word in label(cell)}
    figures = []
    for name, cell in chosen.items():
        began, seeds = time.process_time(), max(2, round(arguments.seeds * cell.share))
        hits, silent, firings = study(cell, seeds)
        figures += [(seeds, *counts) for counts in zip(hits, silent, strict=True)]
        shares = ", ".join(f"{measure} {100 * n / seeds:.1f}" for measure, n in zip(cell.truth, hits, strict=True))
        misses = ", ".join(f"{100 * n / seeds:.1f}" for n in silent)
        seconds = (time.process_time() - began) / seeds
        print(f"| `{name}` | {seeds} | {shares} | {misses} | {firings / 1e6:.2f} | {seconds:.2f} |", flush=True)
    seeds, hits, silent = np.array(figures).T
    too_many = np.count_nonzero(stats.binom.sf(silent - 1, seeds, 0.05) < 0.05 / len(figures))
    print(f"\nOf {seeds.sum():,} intervals, {hits.sum() / seeds.sum():.1%} covered", end=" ")
    print(f"and {silent.sum() / seeds.sum():.1%} missed with no warning.")
    print(f"{too_many} of {len(figures)} figures miss with no warning significantly more often than 5%.")
    return int(too_many > 0 or silent.sum() > 0.06 * seeds.sum())


if __name__ == "__main__":
    sys.exit(main())
