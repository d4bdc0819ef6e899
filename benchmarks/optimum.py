"""How often `optimize` chooses rightly, how often the winner's interval holds, and what it costs beside a sweep.

    python -m benchmarks.optimum [--seeds 100] [--first 1] [--budget SECONDS] [--jobs N] [--no-sweeps] [WORD ...]

A choice is right if theory says that it is feasible and within 1% of the best. Words choose the problems whose labels
hold any of them; "derivatives" gives the coverage of those. The exit status is 1 if a share of right choices is
significantly below 95%.

Where all designs are tried there are two sweeps to compare with, each on the first seed:
- `sweep --precision 0.005`, which knows each design to half the indifference, scaled up from at most 12 designs;
- the shortest runs of one length for all designs that give the same guarantee by the same bounds, and then the winner's
  fresh runs. No option of `sweep` stops there, so this is the best that any sweep could do.
"""

import argparse
import math
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, stats

import sojourn
from sojourn.analysis.optimization.formulas import problem_of
from sojourn.analysis.optimization.sampling import Sampler
from sojourn.analysis.optimization.selection import Feasibility, Selection, Targets, objective_of
from sojourn.analysis.optimization.space import Axis, Space
from sojourn.analysis.output.scheduling.workers import Timer, Workers
from sojourn.api.models import compiled, variant
from sojourn.options import Settings

MODELS = Path(__file__).parent / "optimum_models"
INVENTORY = Path(__file__).parents[1] / "examples" / "inventory.gsmp"


class Case(NamedTuple):
    """`truth` gives a design's objective, or NaN if it is infeasible."""

    label: str
    path: Path
    vary: dict[str, Any]
    goal: dict[str, Any]
    truth: Callable[..., float]
    best: float


def staff(agents: int) -> float:
    """By Erlang's C formula, at a load of 10."""
    blocked = stats.poisson.pmf(agents, 10) / stats.poisson.cdf(agents, 10)
    waits = blocked / (1 - 10 / agents * (1 - blocked))
    return agents if 1 - waits * math.exp(-(agents - 10) * 20 / 180) >= 0.8 else math.nan


def stock_cost(s: int, S: int) -> float:
    """By renewal and reward: `visits` counts the periods of a cycle that start so far below S."""
    demand = np.arange(200)
    chance, visits = stats.poisson.pmf(demand, 25), np.zeros(S - s + 1)
    for fall in range(len(visits)):
        visits[fall] = ((fall == 0) + visits[:fall] @ chance[fall:0:-1]) / (1 - chance[0])
    left = S - np.arange(len(visits))[:, None] - demand
    return float(75 + (32 + visits @ np.maximum(left, -5 * left) @ chance) / visits.sum())


def profit(order: float) -> float:
    return float(8 * integrate.quad(lambda x: (1 + x * x) ** -20, 0, order)[0] - 4 * order)


def lead_time(make_rate: float, test_rate: float) -> float:
    return 1.25 / (make_rate - 1.25) + 1.25 / (test_rate - 1.25)


def spending(make_rate: float, test_rate: float) -> float:
    return make_rate + 2 * test_rate if lead_time(make_rate, test_rate) <= 1.387720744 else math.nan


def output(**design: int) -> float:
    return sojourn.solve(sojourn.load(MODELS / "flow_line.gsmp", design))["output"].estimate or math.nan


SPEEDS = {"make_rate": (1.5, 6.0), "test_rate": (1.5, 6.0)}
CASES = [
    Case(
        "agents",
        MODELS / "agents.pn",
        {"agents": range(11, 31)},
        {"minimize": "staff", "subject_to": ["in_time >= 0.8"]},
        staff,
        14,
    ),
    Case(
        "inventory",
        INVENTORY,
        {"s": range(20, 81), "S": range(40, 101)},
        {"minimize": "cost", "subject_to": ["s <= S"]},
        stock_cost,
        stock_cost(20, 53),
    ),
    Case(
        "service rate",
        MODELS / "service_rate.gsmp",
        {"mu": (1.2, 8.0)},
        {"minimize": "cost"},
        lambda mu: mu + 4 / (mu - 1),
        5,
    ),
    Case("newsvendor", MODELS / "newsvendor.gsmp", {"order": (0.0, 1.0)}, {"maximize": "profit"}, profit, 0.4639430729),
    Case(
        "two speeds",
        MODELS / "two_speeds.pn",
        SPEEDS,
        {"minimize": "lead_time", "subject_to": ["make_rate + 2 * test_rate <= 9"]},
        lead_time,
        1.387720744,
    ),
    Case(
        "noisy limit",
        MODELS / "two_speeds.pn",
        SPEEDS,
        {"minimize": "make_rate + 2 * test_rate", "subject_to": ["lead_time <= 1.387720744"]},
        spending,
        9,
    ),
    Case(
        "flow line",
        MODELS / "flow_line.gsmp",
        dict.fromkeys(("r1", "r2", "r3", "b2", "b3"), range(1, 21)),
        {"maximize": "output", "subject_to": ["r1 + r2 + r3 <= 20", "b2 + b3 == 20"]},
        output,
        5.776,  # At 6, 7, 7, 12, 8.
    ),
]
DERIVATIVES = {"customers": {"mu": -1, "lambda": 2}, "response": {"mu": -1, "lambda": 1}}


def plain_sweep(case: Case, optimum: Any, seed: int) -> float:
    model, designs = sojourn.load(case.path), optimum.designs[:: -(-optimum.evaluated // 12)]
    options: dict[str, Any] = {"precision": 0.005, "budget": 40, "seed": seed}
    sweeps = (sojourn.sweep(model, {name: [value] for name, value in own.params.items()}, **options) for own in designs)
    return float(np.mean([sweep[0].result.events for sweep in sweeps])) * optimum.evaluated


def shortest_sweep(case: Case, seed: int) -> float:
    model, axes = sojourn.load(case.path), [Axis(name, tuple(values)) for name, values in case.vary.items()]
    goal = {name: case.goal.get(name) for name in ("minimize", "maximize")}
    problem = problem_of(compiled(model), case.vary, case.vary, goal, case.goal["subject_to"])
    space, targets = Space(axes, problem), Targets(0.01, 0.0, 0.95)
    assert space.listing is not None

    def build(params: dict[str, Any]) -> Any:
        return compiled(variant(model, params))

    sampler = Sampler(
        problem, space, Timer(), compiled(model), build, Settings(seed=seed), Workers(), len(space.listing)
    )
    selection = Selection(sampler, targets, sampler.at(map(tuple, space.listing.tolist())))
    for stage in range(sampler.stages):
        sampler.bring(selection.candidates, stage)
        selection.update_leader()
        leader = selection.leader
        if leader and selection.feasibility(leader) is Feasibility.FEASIBLE:
            regret = -selection.gaps(selection.remaining).low.min()
            if regret <= targets.indifference(objective_of(leader)):
                break
    return sampler.firings


def study(case: Case, seeds: range, options: dict[str, Any], with_sweeps: bool) -> int:
    """Prints the row, and gives the number of right choices."""
    model, right, held, losses, events, cut, sweeps = sojourn.load(case.path), 0, 0, [0.0], [], 0, ["", ""]
    for seed in seeds:
        optimum = sojourn.optimize(model, case.vary, **case.goal, **options, seed=seed)
        events.append(optimum.events)
        cut += any("the budget ended" in warning for warning in optimum.warnings)
        if best := optimum.best:
            truth = case.truth(**best.params)
            losses.append(abs(truth / case.best - 1))
            right += losses[-1] <= 0.01
            low, high = best.objective.low, best.objective.high
            held += low is not None and high is not None and low - 1e-9 <= truth <= high + 1e-9
        if with_sweeps and seed == seeds[0] and not optimum.searched:
            firings = plain_sweep(case, optimum, seed), shortest_sweep(case, seed) + optimum.result.events
            sweeps = [f"{optimum.events / own:.2g}" for own in firings]
    figures = [f"{right} of {len(seeds)}", f"{np.nanmax(losses):.2%}", held, cut, f"{np.median(events) / 1e6:.3g} M"]
    print(f"| {case.label} | {' | '.join(map(str, [*figures, *sweeps]))} |", flush=True)
    return right


def derivatives(seeds: range, options: dict[str, Any]) -> None:
    model, found = sojourn.load(MODELS / "service_rate.gsmp"), []
    for seed in seeds:
        result = sojourn.simulate(model, derivative=["mu", "lambda"], seed=seed, **options)
        for name, truths in DERIVATIVES.items():
            found += [(result[name].derivatives[param], truth) for param, truth in truths.items()]
    held = sum(own.low is not None and own.high is not None and own.low <= truth <= own.high for own, truth in found)
    width = np.median([(own.half_width or math.inf) / abs(truth) for own, truth in found])
    print(f"\n{held} of {len(found)} intervals of derivatives hold; the median half-width is {width:.1%}.")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--first", type=int, default=1)
    parser.add_argument("--budget", type=float)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--no-sweeps", action="store_true")
    given = parser.parse_args()
    seeds, options = range(given.first, given.first + given.seeds), {"budget": given.budget, "jobs": given.jobs}
    words = given.words or [""]
    columns = "Problem | Right | Worst loss | Intervals hold | Out of budget | Firings | Of a sweep's | Of the shortest"
    print(f"| {columns} |\n{'|---' * 8}|")
    chosen = [case for case in CASES if any(word in case.label for word in words)]
    counts = [study(case, seeds, options, not given.no_sweeps) for case in chosen]
    if any(word in "derivatives" for word in words):
        derivatives(seeds, options)
    return int(any(stats.binom.cdf(count, len(seeds), 0.95) < 0.05 for count in counts))


if __name__ == "__main__":
    sys.exit(main())
