"""The sides that start in a given state, and the C programs, at sizes small enough for a test."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pytest

from benchmarks import ours, peers, starts
from benchmarks.answers import expected, from_runs
from benchmarks.races import Lap
from benchmarks.report import Report
from benchmarks.trials import trial
from sojourn.runtime.runs import Run


def _peer(name):
    return peers.load(Report(), name).get(name) or pytest.skip(f"{name} is not installed")


def _model(side, name):
    return partial(getattr(ours, name), "event") if side == "Sojourn" else getattr(_peer(side), name)


def _wrong(runs, theory):
    return [str(answer) for answer in from_runs(list(runs), theory) if not answer.is_right]


def _keep_general_kernels():
    """Each seed starts another model, and its own kernel would take seconds and change no digit."""
    Run.specialise = lambda *arguments: False


def _measures(side):
    """In a process of its own: cimba cannot compile a model if numba compiled anything before cimba was imported."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _keep_general_kernels) as pool:
        return [lap.measures for lap in pool.map(side, range(1, 21))]


def test_a_router_starts_as_cobham_says():
    theory = {"busy": 0.75} | expected("router.gsmp")
    assert not _wrong((dict(zip(theory, port, strict=True)) for port in starts.router(100_000, 1)), theory)


def test_a_pieced_line_starts_with_each_phase_as_busy_as_the_flow_makes_it():
    lines = [np.array(starts.line(1050, seed)) for seed in range(1, 41)]
    assert {len(due) for due in lines} == {1050}
    runs = ({"busy": (due > 0).mean(), "half done": (due % 2).mean()} for due in lines)
    assert not _wrong(runs, {"busy": 0.7, "half done": 0.35})


@pytest.mark.parametrize("side", ["Sojourn", "C", "cimba", "SimPy", "Ciw", "rebop"])
def test_a_line_flows_from_the_first_moment(side):
    """Were the half-done parts to begin again, the flow would be lower by two thirds."""
    assert not _wrong(_measures(partial(_model(side, "line"), 500, 0.2)), {"flow": 0.7})


@pytest.mark.parametrize("side", ["Sojourn", "C", "cimba", "SimPy", "Ciw", "rebop"])
def test_a_router_keeps_its_priorities(side):
    runs = _measures(partial(_model(side, "router"), 25, 120))
    assert not _wrong(runs, expected("router.gsmp") | {"flow": 0.75})
    assert len(_wrong(runs, {"line[0]": 0.75, "flow": 0.7})) == 2  # First come, first served; a lighter load.


@pytest.mark.parametrize("example", ["two_stations.gsmp", "kanban.pn"])
def test_a_c_program_agrees_with_theory(example):
    program = getattr(_peer("C"), example.partition(".")[0])
    assert not _wrong(_measures(partial(program, 500, 500_000)), expected(example))


def test_rebop_finds_the_crash():
    assert not _wrong(_measures(partial(_peer("rebop").repair, 200)), expected("repair.gsmp"))


def test_a_trial_gives_its_lap_or_gives_up_or_fails():
    assert trial(partial(Lap, 2.0, 3.0), 10) == (2.0, 3.0, 1)
    assert trial(partial(sum, range(10**12)), 0.2) is None
    with pytest.raises(ChildProcessError):
        trial(time.time, 10)
