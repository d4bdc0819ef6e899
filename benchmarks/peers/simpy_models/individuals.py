"""Customers with a patience, a size or a priority of their own."""

import random

import simpy

from benchmarks.peers.simpy_models.collectors import Process, Tally, arrivals, run
from benchmarks.races import Lap


def impatient(warmup: float, until: float, seed: int) -> Lap:
    env, rng = simpy.Environment(), random.Random(seed)
    agent, waits, lost = simpy.Resource(env), Tally(), Tally()

    def caller() -> Process:
        arrived = env.now
        with agent.request() as request:
            yield request | env.timeout(2)
            lost.add(not request.triggered)
            if request.triggered:
                waits.add(env.now - arrived)
                yield env.timeout(rng.expovariate(1))

    env.process(arrivals(env, rng, 0.9, caller))
    seconds = run(env, warmup, until, (waits, lost))
    return Lap(until, seconds, {"lost": lost.total / lost.count, "wait_of_served": waits.total / waits.count})


def shortest_first(warmup: float, until: float, seed: int) -> Lap:
    env, rng = simpy.Environment(), random.Random(seed)
    server, waits = simpy.PriorityResource(env), Tally()

    def job() -> Process:
        arrived, work = env.now, rng.expovariate(1)
        with server.request(priority=work) as request:
            yield request
            waits.add(env.now - arrived)
            yield env.timeout(work)

    env.process(arrivals(env, rng, 0.8, job))
    seconds = run(env, warmup, until, (waits,))
    return Lap(until, seconds, {"waiting": waits.total / waits.count})


def urgent(warmup: float, until: float, seed: int) -> Lap:
    env, rng = simpy.Environment(), random.Random(seed)
    server, stays = simpy.PreemptiveResource(env), (Tally(), Tally())

    def job(kind: int) -> Process:
        arrived, left = env.now, rng.gammavariate(4, 0.25)
        while left:
            # The time of arrival keeps an interrupted job ahead of later ones of its kind.
            with server.request(priority=kind * until + arrived) as request:
                try:
                    yield request
                    yield env.timeout(left)
                    left = 0.0
                except simpy.Interrupt as interrupt:
                    left -= env.now - interrupt.cause.usage_since
        stays[kind].add(env.now - arrived)

    for kind, rate in enumerate((0.3, 0.4)):
        env.process(arrivals(env, rng, rate, job, kind))
    seconds = run(env, warmup, until, stays)
    return Lap(until, seconds, {f"response[{kind}]": each.total / each.count for kind, each in enumerate(stays)})
