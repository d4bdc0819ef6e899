"""Kernels over a sparse matrix of rates, and the solver's entry points."""

import math

from sojourn.analysis.markov.elimination_kernels import ELIMINATION
from sojourn.analysis.markov.layout import Rows
from sojourn.runtime.native.structs import Pointer, i32

_FLOOR = 1e-280  # Arithmetic on numbers that underflow is slow.


def select(source: Rows, nodes: Pointer[i32], numbers: Pointer[i32], out: Rows) -> None:
    """The rows of `nodes`, with targets renumbered. A negative number drops the edge."""
    size = 0
    for row in range(out.count):
        for edge in range(source.starts[nodes[row]], source.starts[nodes[row] + 1]):
            if numbers[source.targets[edge]] >= 0 and source.rates[edge] > 0:
                out.targets[size], out.rates[size] = numbers[source.targets[edge]], source.rates[edge]
                size += 1
        out.starts[row + 1] = size


def transpose(source: Rows, out: Rows, exits: Pointer[float]) -> None:
    """Without loops. `out.starts` has a spare cell, and like `exits` starts as zeros."""
    for row in range(source.count):
        for edge in range(source.starts[row], source.starts[row + 1]):
            out.starts[source.targets[edge] + 2] += source.targets[edge] != row
    for row in range(source.count):
        out.starts[row + 2] += out.starts[row + 1]
    for row in range(source.count):
        for edge in range(source.starts[row], source.starts[row + 1]):
            target = source.targets[edge]
            if target != row:
                out.targets[out.starts[target + 1]], out.rates[out.starts[target + 1]] = row, source.rates[edge]
                out.starts[target + 1] += 1
                exits[row] += source.rates[edge]


def spread(source: Rows, mass: Pointer[float], out: Pointer[float]) -> None:
    """Add the flow into each node."""
    for row in range(source.count):
        for edge in range(source.starts[row], source.starts[row + 1]):
            out[source.targets[edge]] += mass[row] * source.rates[edge]


def gather(source: Rows, values: Pointer[float], out: Pointer[float]) -> None:
    """The matrix times a column."""
    for row in range(source.count):
        for edge in range(source.starts[row], source.starts[row + 1]):
            out[row] += source.rates[edge] * values[source.targets[edge]]


def gauss_seidel(incoming: Rows, exits: Pointer[float], pairs: Pointer[float], weight: float, sweeps: int) -> None:
    """Gauss-Seidel on two interleaved vectors, which costs little more than on one: memory is the bottleneck."""
    starts, sources, rates = incoming.starts, incoming.targets, incoming.rates
    for _ in range(sweeps):
        for node in range(incoming.count):
            first = second = 0.0
            for edge in range(starts[node], starts[node + 1]):
                first += rates[edge] * pairs[2 * sources[edge]]
                second += rates[edge] * pairs[2 * sources[edge] + 1]
            share = weight / exits[node]
            pairs[2 * node] = max(_FLOOR, share * first + (1 - weight) * pairs[2 * node])
            pairs[2 * node + 1] = max(_FLOOR, share * second + (1 - weight) * pairs[2 * node + 1])


def uniformise(
    incoming: Rows,
    exits: Pointer[float],
    rate: float,
    steps: int,
    chances: Pointer[float],
    stays: Pointer[float],
    current: Pointer[float],
    following: Pointer[float],
    end: Pointer[float],
    time: Pointer[float],
) -> None:
    """Take an even number of steps, adding each distribution to `end` and `time` by that step's two weights."""
    starts, sources, rates, mean_stay = incoming.starts, incoming.targets, incoming.rates, 1 / rate
    for step in range(steps):
        chance, stay = chances[step], stays[step]
        for node in range(incoming.count):
            end[node] += chance * current[node]
            time[node] += stay * current[node]
            flow = current[node] * (rate - exits[node])
            for edge in range(starts[node], starts[node + 1]):
                flow += rates[edge] * current[sources[edge]]
            following[node] = flow * mean_stay if flow * mean_stay > 1e-200 else 0.0
        current, following = following, current


def mix_poisson(
    means: Pointer[float],
    weights: Pointer[float],
    count: int,
    steps: int,
    chances: Pointer[float],
    work: Pointer[float],
) -> None:
    """Add up Poisson laws: the chances of 0 … `steps` - 1, then that of more, then the mean excess over `steps`."""
    for item in range(count):
        mean, weight = means[item], weights[item]
        if mean - 37 * math.sqrt(mean) > steps:
            chances[steps] += weight
            chances[steps + 1] += weight * (mean - steps)
            continue
        low = high = int(mean)
        work[low], total = 1.0, 1.0
        while low > 0 and work[low] * weight > _FLOOR:
            work[low - 1] = work[low] * low / mean
            low -= 1
            total += work[low]
        while work[high] * weight > _FLOOR:
            work[high + 1] = work[high] * mean / (high + 1)
            high += 1
            total += work[high]
        for number in range(low, high + 1):
            chance = work[number] * (weight / total)
            chances[min(number, steps)] += chance
            chances[steps + 1] += chance * max(0, number - steps)


def label_nearest(incoming: Rows, labels: Pointer[i32], queue: Pointer[i32], size: int) -> None:
    """Give each node whose label is negative that of the nearest node it leads to. `queue` lists the labelled."""
    for position in range(incoming.count):
        if position == size:
            return
        node = queue[position]
        for edge in range(incoming.starts[node], incoming.starts[node + 1]):
            if labels[incoming.targets[edge]] < 0:
                labels[incoming.targets[edge]] = labels[node]
                queue[size] = incoming.targets[edge]
                size += 1


_ENTRIES = (select, transpose, spread, gather, gauss_seidel, uniformise, mix_poisson, label_nearest)
EXPORTS = {entry.__name__: entry for entry in _ENTRIES} | ELIMINATION
