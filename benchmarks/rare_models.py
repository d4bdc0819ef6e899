"""Models of many shapes with a rare measure `p`, and its exact value by a way that shares nothing with splitting."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import integrate, linalg, stats

import sojourn


class Case(NamedTuple):
    text: str
    exact: float


def solved(text: str) -> Case:
    return Case(text, sojourn.solve(sojourn.parse(text))["p"].estimate)


def mm1k(room: int = 48) -> Case:
    text = f"""
        place Line capacity {room}
        transition arrive rate 0.5 {{ -> Line }}
        transition serve rate 1 {{ Line -> }}
        measure p = average(Line == {room})
    """
    return Case(text, 0.5 ** (room + 1) / (1 - 0.5 ** (room + 1)))


def mg1k(delay: str, law: Callable[[float], float], room: int, line: str = "Line", load: float = 0.6) -> Case:
    """`law` is the survival function of a service of mean 1. The chain at departures is balanced across each level."""

    def at_least(count: int) -> float:
        def density(t: float) -> float:
            """That this arrival comes at `t`, with the service still going on."""
            return load * math.exp((count - 1) * math.log(load * t) - load * t - math.lgamma(count)) * law(t)

        edges = [0, 1, 2, 5, 10, 20, 50, 100, 300, 1000]
        return sum(integrate.quad(density, *ends, epsabs=0)[0] for ends in pairwise(edges))

    tails = np.array([1.0, *map(at_least, range(1, room + 1))])
    excess = load - np.cumsum(tails) + 1  # The mean arrivals beyond each count; only the large ones are used.
    excess[-1] = sum(map(at_least, range(room + 1, room + 60))) if excess[-1] < 1e-6 else excess[-1]
    excess = excess[-1] + np.append(np.cumsum(tails[:0:-1])[::-1], 0.0)
    left = [1.0]
    for level in range(1, room):
        left.append((tails[level] + np.dot(left[1:], tails[level:1:-1])) / (1 - tails[1]))
    lost = (excess[room - 1] + np.dot(left[1:], excess[room - 1 : 0 : -1])) / sum(left)
    text = f"""
        place Line capacity {room}
        transition arrive rate {load} {{ -> Line }}
        transition serve servers 1 after {delay} {{ {line} -> }}
        measure p = average(Line == {room})
    """
    return Case(text, lost / (1 + lost))


def md1k(room: int = 25) -> Case:
    return mg1k("1", lambda t: float(t < 1), room)


def weibull_service(shape: float, room: int) -> Case:
    scale = 1 / math.gamma(1 + 1 / shape)
    return mg1k(f"weibull(shape = {shape}, scale = {scale})", lambda t: math.exp(-((t / scale) ** shape)), room)


def erlang_service(room: int = 30, line: str = "Line") -> Case:
    return mg1k("erlang(k = 3, mean = 1)", lambda t: math.exp(-3 * t) * (1 + 3 * t + 4.5 * t * t), room, line)


def tandem(room: int = 14) -> Case:
    return solved(f"""
        state first = 0
        state second = 1
        event arrive when first < {room} rate 3 {{ first += 1 }}
        event pass when first > 0 rate 2 {{ first -= 1; second += 1 }}
        event depart when second > 0 rate 6 {{ second -= 1 }}
        stop when second == 0 or second == {room}
        measure p = final(second == {room})
    """)


def breakdowns(room: int = 90) -> Case:
    return solved(f"""
        state n = 0
        state up = true
        event arrive when n < {room} rate 0.5 {{ n += 1 }}
        event serve when up and n > 0 rate 1 {{ n -= 1 }}
        event fail when up rate 0.001 {{ up = false }}
        event mend when not up rate 0.1 {{ up = true }}
        measure p = average(n == {room})
    """)


def storage(rate: float = 0.0005) -> Case:
    return solved(f"""
        state disks = 8
        state supplies = 4
        event disk_fails clocks disks rate {rate} {{ disks -= 1 }}
        event supply_fails clocks supplies rate {4 * rate} {{ supplies -= 1 }}
        event mend_supply when supplies < 4 rate 2 {{ supplies += 1 }}
        event mend_disk when disks < 8 and supplies == 4 rate 1 {{ disks += 1 }}
        stop when disks < 5 or supplies == 0
        measure p = final(now)
    """)


def _absorbed(units: int, fatal: int, rate: float, time: float) -> float:
    """That so many of these units are down at once within this time, with one repairer of rate 1."""
    rates = np.diag(rate * (units - np.arange(fatal)), 1) + np.diag([1.0] * (fatal - 1) + [0.0], -1)
    return float(linalg.expm((rates - np.diag(rates.sum(axis=1))) * time)[0, -1])


def mission(rate: float = 0.002) -> Case:
    text = f"""
        state up = 10
        event fail clocks up rate {rate} {{ up -= 1 }}
        event mend when up < 10 rate 1 {{ up += 1 }}
        stop at 100
        stop when up < 5
        measure p = final(up < 5)
    """
    return Case(text, _absorbed(10, 6, rate, 100))


def many_kinds(kinds: int = 30) -> Case:
    """With 4³⁰ states, and kinds that differ in their rates and spares."""
    text = f"""
        state down[{kinds}] = 0
        let spares(i) = 3 + i % 2
        let hazard(i) = 0.0001 * (1 + i % 2 * 9) * (1 + i / 30)
        event fail[i in range({kinds})] clocks 5 - down[i] rate hazard(i) {{ down[i] += 1 }}
        event mend[i in range({kinds})] when down[i] > 0 rate 1 {{ down[i] -= 1 }}
        let failed = any(down[i] > spares(i) for i in range({kinds}))
        stop at 100
        stop when failed
        measure p = final(failed)
    """
    each = [_absorbed(5, 4 + i % 2, 0.0001 * (1 + i % 2 * 9) * (1 + i / 30), 100) for i in range(kinds)]
    return Case(text, -math.expm1(sum(math.log1p(-chance) for chance in each)))


def _at_least(count: int, chances: list[float]) -> float:
    law = np.ones(1)
    for chance in chances:
        law = np.convolve(law, [1 - chance, chance])
    return float(law[count:].sum())


def many_units(units: int = 40, fatal: int = 7) -> Case:
    """Independent units are down for a share of the time that depends only on their means."""
    text = f"""
        state down[{units}] = false
        let life(i) = weibull(mean = 200 + 10 * i, sd = 150)
        event fail[i in range({units})] when not down[i] after life(i) {{ down[i] = true }}
        event mend[i in range({units})] when down[i] after 1 + i % 3 {{ down[i] = false }}
        measure p = average(sum(down) >= {fatal})
    """
    return Case(text, _at_least(fatal, [(1 + i % 3) / (201 + 10 * i + i % 3) for i in range(units)]))


def many_pairs(pairs: int = 20) -> Case:
    """Three pairs must be wholly down."""
    text = f"""
        state down[{pairs}] = 0
        event fail[i in range({pairs})] clocks 2 - down[i] rate 0.005 + i / 2000 {{ down[i] += 1 }}
        event mend[i in range({pairs})] clocks down[i] after erlang(k = 2, mean = 1) {{ down[i] -= 1 }}
        measure p = average(sum(down[i] == 2 for i in range({pairs})) >= 3)
    """
    return Case(text, _at_least(3, [(1 - 1 / (1.005 + i / 2000)) ** 2 for i in range(pairs)]))


def ruin(capital: float = 60.0) -> Case:
    """Cramér and Lundberg's formula. Ruin from 60 higher up is 2e-9 times as likely."""
    text = f"""
        state reserve = {capital}
        state last = 0.0
        event claim rate 1 {{ reserve += 1.5 * (now - last) - exponential(mean = 1); last = now }}
        stop when reserve < 0 or reserve > {capital + 60}
        measure p = final(reserve < 0)
    """
    return Case(text, math.exp(-capital / 3) / 1.5)


def long_waits(limit: float = 40.0) -> Case:
    """Lindley's recursion for M/M/1, one customer in each unit of time."""
    text = f"""
        state delay = 0.0
        event customer after 1 {{ delay = max(0, delay + exponential(rate = 1) - exponential(rate = 0.5)) }}
        measure p = average(delay > {limit})
    """
    return Case(text, 0.5 * math.exp(-0.5 * limit))


def wearing_out(clauses: str = "clocks up after weibull(shape = 3, scale = 1000)") -> Case:
    """Eight units that are not repaired, with the same hazard however it is written."""
    text = f"""
        state up = 8
        event fail {clauses} {{ up -= 1 }}
        stop at 100
        measure p = final(up <= 4)
    """
    return Case(text, float(stats.binom.sf(3, 8, -math.expm1(-0.001))))


def fixed_repair(rate: float = 1e-4) -> Case:
    """Three units, of which one will do. Each repair begins with one down, and ends with at most one."""
    text = f"""
        state up = 3
        event fail clocks up rate {rate} {{ up -= 1 }}
        event mend when up < 3 after 1 {{ up += 1 }}
        stop when up == 0
        measure p = final(now)
    """
    fails = -math.expm1(-rate)
    repair = integrate.quad(lambda t: 1 - math.expm1(-rate * t) ** 2, 0, 1)[0]
    return Case(text, 1 / (3 * rate) + (repair + (1 - fails) ** 2 / (3 * rate)) / fails**2)


CASES: dict[str, Callable[[], Case]] = {
    "M/M/1/K": mm1k,
    "M/D/1/K": md1k,
    "tandem overflow": tandem,
    "mission": mission,
    "time to failure": storage,
    "Erlang service": erlang_service,
    "Weibull service, shape 2": lambda: weibull_service(2, 30),
    "Weibull service, shape 0.7": lambda: weibull_service(0.7, 90),
    "named tokens": lambda: erlang_service(24, "Line(job)"),
    "breakdowns": breakdowns,
    "30 kinds": many_kinds,
    "40 Weibull units": many_units,
    "20 pairs": many_pairs,
    "ruin": ruin,
    "real level": long_waits,
    "Weibull lives": wearing_out,
    "rate that reads now": lambda: wearing_out("clocks up rate 3e-9 * now ** 2"),
    "fixed repair": fixed_repair,
}
