"""Customers with a patience, a size or a priority of their own."""

import cimba as cb
from cimba import random

from benchmarks.peers.cimba_models.laps import Steady, steady
from benchmarks.races import Lap


class Impatient(Steady):
    """A caller who has given up is found when her turn comes, which spares cimba a timer for each."""

    line: cb.Store[float]
    waited: float = 0.0
    served: int = 0
    gone: int = 0
    lost: cb.Output[float]
    wait_of_served: cb.Output[float]

    @cb.process
    def arrivals(self):
        while True:
            cb.hold(random.exponential(1 / 0.9))
            self.line.put(cb.now())

    @cb.process
    def agent(self):
        while True:
            arrived = self.line.get()
            wait, counts = cb.now() - arrived, cb.now() > self.warmup
            if wait > 2:
                self.gone += int(counts)
                continue
            if counts:
                self.waited += wait
                self.served += 1
            cb.hold(random.exponential(1.0))

    @cb.on_end
    def measure(self):
        self.lost = self.gone / (self.gone + self.served)
        self.wait_of_served = self.waited / self.served


class ShortestFirst(Steady):
    """A store holds one number for each job, its work, so the wait comes from Little's law."""

    line: cb.PriorityStore[float]
    present: int = 0
    changed: float = 0.0
    area: float = 0.0
    started: int = 0
    waiting: cb.Output[float]

    @cb.function
    def add(self, change: int) -> None:
        if cb.now() > self.warmup:
            self.area += self.present * (cb.now() - self.changed)
            self.started += int(change < 0)
        self.changed = cb.now()
        self.present += change

    @cb.process
    def arrivals(self):
        while True:
            cb.hold(random.exponential(1 / 0.8))
            work = random.exponential(1.0)
            self.add(1)
            self.line.put(work, -int(work * 1e7))

    @cb.process
    def server(self):
        while True:
            work = self.line.get()
            self.add(-1)
            cb.hold(work)

    @cb.on_end
    def measure(self):
        self.waiting = self.area / self.started


class Urgent(Steady):
    """A process serves each kind, and that of the urgent jobs takes the machine from the other."""

    urgent_jobs: cb.Store[float]
    other_jobs: cb.Store[float]
    machine: cb.Resource
    urgent_stayed: float = 0.0
    other_stayed: float = 0.0
    urgent_done: int = 0
    other_done: int = 0
    response_0: cb.Output[float]
    response_1: cb.Output[float]

    @cb.process
    def urgent_arrivals(self):
        while True:
            cb.hold(random.exponential(1 / 0.3))
            self.urgent_jobs.put(cb.now())

    @cb.process
    def other_arrivals(self):
        while True:
            cb.hold(random.exponential(1 / 0.4))
            self.other_jobs.put(cb.now())

    @cb.process
    def serve_urgent(self):
        cb.this_process().priority_set(1)
        while True:
            arrived = self.urgent_jobs.get()
            self.machine.preempt()
            cb.hold(random.gamma(4.0, 0.25))
            self.machine.release()
            if cb.now() > self.warmup:
                self.urgent_stayed += cb.now() - arrived
                self.urgent_done += 1

    @cb.process
    def serve_others(self):
        while True:
            arrived, left = self.other_jobs.get(), random.gamma(4.0, 0.25)
            while True:
                self.machine.acquire()
                began = cb.now()
                if cb.hold(left) == 0:
                    break
                left = max(0.0, left - (cb.now() - began))
            self.machine.release()
            if cb.now() > self.warmup:
                self.other_stayed += cb.now() - arrived
                self.other_done += 1

    @cb.on_end
    def measure(self):
        self.response_0 = self.urgent_stayed / self.urgent_done
        self.response_1 = self.other_stayed / self.other_done


def impatient(warmup: float, until: float, seed: int) -> Lap:
    return steady(Impatient(), warmup, until, seed, "lost", "wait_of_served")


def shortest_first(warmup: float, until: float, seed: int) -> Lap:
    return steady(ShortestFirst(), warmup, until, seed, "waiting")


def urgent(warmup: float, until: float, seed: int) -> Lap:
    return steady(Urgent(), warmup, until, seed, "response[0]", "response[1]")
