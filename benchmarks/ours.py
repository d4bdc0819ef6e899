"""Sojourn as a side in a race."""

import time
from functools import lru_cache
from typing import Any

import sojourn
from benchmarks import starts
from benchmarks.answers import EXAMPLES, from_study
from benchmarks.races import Lap, Side
from benchmarks.report import Report
from sojourn.analysis.executors import default_executor, make_executor
from sojourn.analysis.output.methods import chosen_controls
from sojourn.analysis.output.results import Result
from sojourn.api.models import compiled
from sojourn.options import Settings
from sojourn.runtime.runs import Run, Span


def example(name: str, **params: float) -> sojourn.Model:
    return sojourn.load(EXAMPLES / name, params)


def edited(name: str, old: str, new: str) -> str:
    """The text of an example with one change."""
    return _replaced((EXAMPLES / name).read_text(), old, new)


def _replaced(text: str, old: str, new: str) -> str:
    if text.count(old) != 1:
        raise ValueError(f"the example does not hold {old!r} exactly once")
    return text.replace(old, new)


def estimates(result: Result) -> dict[str, float]:
    return {name: found.estimate for name, found in result.measures.items() if found.estimate is not None}


def specialise(model: sojourn.Model, executor: str | None = None, **options: Any) -> None:
    """Wait for the kernel that a small model's study with these options gets, as the peers' compiling is waited for."""
    inner, settings = compiled(model), Settings(**options)
    made = make_executor(inner, executor or default_executor(inner), settings.tick)
    made.controls = chosen_controls(inner, settings, made.name)
    Run(made, seed=1).specialise()


def _advance(model: sojourn.Model, run: Run, span: Span) -> dict[str, float]:
    measures = compiled(model).measures
    return dict(zip(measures.names, measures.evaluate(run.advance(span)[None])[0].tolist(), strict=True))


def general(model: sojourn.Model, warmup: float, until: float) -> Side:
    """The event executor as a small model's first seconds have it, before its own kernel is ready."""
    executor = make_executor(compiled(model), "event")
    executor.specialiser = None

    def side(seed: int) -> Lap:
        run = Run(executor, seed)
        run.advance(Span(warmup))
        measures = _advance(model, run, Span(until - warmup))
        return Lap(until, run.cpu_seconds, measures)

    return side


def steady(model: sojourn.Model, executor: str, warmup: float, until: float) -> Side:
    """Through the public function. The work is simulated time, so that immediate firings earn nothing."""
    specialise(model, executor, plain=True)

    def side(seed: int) -> Lap:
        length = {"warmup": warmup, "until": until / 2} if warmup else {"until": until / 2}
        result = sojourn.simulate(model, executor=executor, replications=2, plain=True, seed=seed, jobs=1, **length)
        return Lap(until, result.cpu_seconds, estimates(result))

    return side


def study(report: Report, model: sojourn.Model, theory: dict[str, float], seed: int, **options: object) -> Lap:
    """Firings in the wall time of a whole call, statistics included."""
    began = time.perf_counter()
    result = sojourn.simulate(model, seed=seed, **options)
    seconds = time.perf_counter() - began
    report.check(f"{model.name} with {options}", from_study(result.to_dict(), theory))
    return Lap(result.events, seconds, estimates(result))


class WarmRun:
    """A run that is warmed up once and then timed batch by batch, which the public functions cannot do.

    As a side, its work is firings, and it ignores the seed.
    """

    def __init__(self, model: sojourn.Model, executor: str, warmup: float, firings: int) -> None:
        self._model, self._batch = model, Span(firings=firings)
        self._run = Run(make_executor(compiled(model), executor), seed=1)
        self._run.specialise()
        self._run.advance(Span(warmup))

    def __call__(self, seed: int) -> Lap:
        run = self._run
        firings, seconds = run.firings, run.cpu_seconds
        measures = _advance(self._model, run, self._batch)
        return Lap(run.firings - firings, run.cpu_seconds - seconds, measures)


def line(executor: str, stations: int, until: float, seed: int) -> Lap:
    return _from_start(_started_line(stations, seed), executor, until, seed)


def router(executor: str, ports: int, until: float, seed: int) -> Lap:
    """There are 25 ports to a switch."""
    return _from_start(_started_router(ports, seed), executor, until, seed)


def _from_start(model: sojourn.Model, executor: str, until: float, seed: int) -> Lap:
    run = Run(make_executor(compiled(model), executor), seed)
    run.specialise()
    run.advance(Span(1e-12))  # Setting the first clocks counts as building, as it does for the peers.
    began = run.cpu_seconds
    measures = _advance(model, run, Span(until))
    return Lap(until, run.cpu_seconds - began, measures)


@lru_cache(maxsize=1)
def _started_line(stations: int, seed: int) -> sojourn.Model:
    text = edited("line.pn", "Station[stations + 1]", "Station[stations + 1] = parts\nparam parts\nparam half_done")
    text = _replaced(text, "after erlang", "after exponential(rate = 2) if now == 0 and half_done[i] else erlang")
    phases = starts.line(stations, seed)
    params = {"parts": [(due + 1) // 2 for due in phases] + [0], "half_done": [due % 2 for due in phases]}
    return sojourn.parse(text, "pn", params | {"stations": stations}, measures={"flow": "throughput(serve) / stations"})


@lru_cache(maxsize=1)
def _started_router(ports: int, seed: int) -> sojourn.Model:
    text = edited("router.gsmp", "classes] = 0", "classes] = queued\nparam queued")
    text = _replaced(text, "ports] = false", "ports] = sending\nparam sending")
    start = starts.router(ports, seed)
    params = {"queued": [count for port in start for count in port[1:]], "sending": [port[0] == 1 for port in start]}
    params |= {"switches": ports // 25, "ports": 25}
    return sojourn.parse(text, "gsmp", params, measures={"flow": "throughput(send) / (switches * ports)"})
