"""Running tasks on this machine's cores, with outcomes in the order of the tasks."""

from __future__ import annotations

import math
import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from sojourn.analysis.output.tasks.simulator import Simulator, Task
from sojourn.errors import SojournError
from sojourn.runtime.native import library

HEARTBEAT = 0.1


class Timer:
    """A study's wall clock, which stands still while kernels are compiled.

    `beat` is called now and then by the thread that waits.
    """

    def __init__(self, budget: float = math.inf, beat: Callable[[], None] = lambda: None) -> None:
        self.budget, self.beat = budget, beat
        self.began = time.perf_counter() - library.compiling_seconds()
        self.cancelled = False

    @property
    def seconds(self) -> float:
        return time.perf_counter() - library.compiling_seconds() - self.began

    def is_up(self) -> bool:
        return self.cancelled or self.seconds >= self.budget

    def expired(self) -> bool:
        self.beat()
        return self.is_up()


class Job(NamedTuple):
    """`allowance` limits the seconds of this one task; `is_moot` says that its outcome is no longer wanted."""

    owner: Any
    simulator: Simulator
    task: Task
    allowance: float
    is_moot: Callable[[], bool]


def perform(simulator: Simulator, task: Task, allowance: float, expired: Callable[[], bool]) -> Any:
    """The outcome, or the model's error: which error is reported must not depend on which came first."""
    deadline = time.perf_counter() + allowance
    try:
        with np.errstate(all="ignore"):
            return task(simulator, lambda: expired() or time.perf_counter() > deadline)
    except SojournError as error:
        return error


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """The calling thread alone."""

    def run(self, jobs: Iterable[Job], timer: Timer) -> Iterator[tuple[Job, Any]]:
        for job in jobs:
            if timer.expired():
                return
            yield job, perform(job.simulator, job.task, job.allowance, timer.expired)

    def close(self) -> None:
        pass


class Pool(Workers):
    """Several tasks at once. Only `window` are under way or waiting to be read, which bounds the memory."""

    window: int

    def submit(self, job: Job, timer: Timer) -> Any:
        raise NotImplementedError

    def outcome(self, job: Job, future: Any, timer: Timer) -> Any:
        """None if the time ran out first."""
        raise NotImplementedError

    def run(self, jobs: Iterable[Job], timer: Timer) -> Iterator[tuple[Job, Any]]:
        waiting: deque[tuple[Job, Any]] = deque()
        jobs = iter(jobs)
        try:
            while True:
                while len(waiting) < self.window and not timer.expired() and (job := next(jobs, None)):
                    waiting.append((job, self.submit(job, timer)))
                if not waiting or (outcome := self.outcome(*waiting[0], timer)) is None:
                    return
                yield waiting.popleft()[0], outcome
        finally:
            for _, future in waiting:
                future.cancel()


class Threads(Pool):
    def __init__(self, count: int) -> None:
        from concurrent.futures import ThreadPoolExecutor

        self._threads = ThreadPoolExecutor(count, "sojourn")
        self._closed = False
        self.window = 4 * count

    def submit(self, job: Job, timer: Timer) -> Any:
        def expired() -> bool:
            return self._closed or timer.is_up() or job.is_moot()

        return self._threads.submit(perform, job.simulator, job.task, job.allowance, expired)

    def outcome(self, job: Job, future: Any, timer: Timer) -> Any:
        while True:
            try:
                return future.result(HEARTBEAT)
            except TimeoutError:
                timer.beat()

    def close(self) -> None:
        self._closed = True
        self._threads.shutdown(cancel_futures=True)


def local(jobs: int | None) -> Workers:
    count = min(jobs or cores(), 1024)
    return Threads(count) if count > 1 else Workers()
