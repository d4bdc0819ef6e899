"""`analyze` and `solve` against stormpy on the Kanban system: `python -m benchmarks.solver [CARDS …]`.

Each job runs in a fresh process on one thread, from file to answer, without the time of imports and one-time compiling.
stormpy keeps its default precision of 1e-6, where Sojourn asks 1e-9 of every probability.
"""

import json
import os
import re
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

KANBAN = Path(__file__).parents[1] / "examples" / "kanban.pn"
RING = Path(__file__).parents[1] / "tests" / "analysis" / "general" / "inspected_ring.gsmp"
_OK, _REDO = (0.84, 0.98, 0.91, 0.77), (0.36, 0.42, 0.39, 0.33)

Figures = dict[str, Any]


def measure(cards: int) -> Figures:
    """Each job's seconds, CPU seconds, peak megabytes and answer; and stormpy's CPU time over ours."""
    jobs = {name: in_fresh_process(name, cards) for name in _KANBAN_JOBS}
    theirs, solve, analyze = jobs["stormpy"], jobs["solve"], jobs["analyze"]
    return jobs | {
        "cards": cards,
        "solve_ratio": theirs["cpu_seconds"] / solve["cpu_seconds"],
        "explore_ratio": theirs["build_cpu_seconds"] / analyze["cpu_seconds"],
        "agree": theirs["states"] == solve["states"] == analyze["states"]
        and abs(theirs["output"] / solve["output"] - 1) < 1e-5,
    }


def prism_text(cards: int) -> str:
    """A module for each cell, with the free cards implied, as the PRISM manual would have it."""
    entries, exits = ("admit", "fork", "fork", "join"), ("fork", "join", "join", "ship")
    entry_rates, exit_rates = (1, 1, 1, 1), (0.4, 0.5, 1, 0.9)
    lines = ["ctmc"]
    for i in range(4):
        machine, rework, out = f"m{i}", f"r{i}", f"o{i}"
        lines += [f"module cell{i}", *(f"  {name} : [0..{cards}];" for name in (machine, rework, out))]
        lines.append(
            f"  [{entries[i]}] {machine}+{rework}+{out}<{cards} -> {entry_rates[i]} : ({machine}'={machine}+1);"
        )
        for source, target, rate in ((machine, out, _OK[i]), (machine, rework, _REDO[i]), (rework, machine, 0.3)):
            lines.append(f"  [] {source}>0 -> {rate} : ({source}'={source}-1) & ({target}'={target}+1);")
        lines += [f"  [{exits[i]}] {out}>0 -> {exit_rates[i]} : ({out}'={out}-1);", "endmodule"]
    return "\n".join([*lines, 'rewards "output"', f"  m0+r0+o0<{cards} : 1;", "endrewards", ""])


def _stormpy(cards: int) -> Callable[[], Figures]:
    import stormpy

    def job() -> Figures:
        began = time.process_time()
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "kanban.sm"
            path.write_text(prism_text(cards))
            program = stormpy.parse_prism_program(str(path), prism_compatibility=True)
        questions = stormpy.parse_properties('R{"output"}=? [LRA]', program)
        chain = stormpy.build_model(program, questions)
        built = time.process_time() - began
        output = stormpy.model_checking(chain, questions[0])[chain.initial_states[0]]
        return {"states": chain.nr_states, "output": float(output), "build_cpu_seconds": built}

    return job


def _solve(cards: int) -> Callable[[], Figures]:
    import sojourn

    def job() -> Figures:
        solution = sojourn.solve(sojourn.load(KANBAN, {"cards": cards}))
        return {"states": solution.states, "output": solution["output"].estimate}

    sojourn.solve(sojourn.parse("state on = false\nevent flip rate 1 { on = not on }"))
    return job


def _analyze(cards: int) -> Callable[[], Figures]:
    import sojourn

    sojourn.analyze(sojourn.parse("place P"))
    return lambda: {"states": sojourn.analyze(sojourn.load(KANBAN, {"cards": cards})).states}


def _ring(timing: str, jobs: int) -> Callable[[], Figures]:
    import sojourn

    text = RING.read_text().replace("after 2", timing)

    def job() -> Figures:
        solution = sojourn.solve(sojourn.parse(text), params={"jobs": jobs})
        return {"states": solution.states, "first": solution["first"].estimate}

    sojourn.solve(sojourn.parse(f"state on = false\nevent flip {timing} {{ on = not on }}"))
    return job


_KANBAN_JOBS = {"analyze": _analyze, "solve": _solve, "stormpy": _stormpy}
_JOBS = _KANBAN_JOBS | {"fixed": partial(_ring, "after 2"), "exponential": partial(_ring, "rate 0.5")}


def in_fresh_process(name: str, size: int) -> Figures:
    command = [sys.executable, "-P", __file__, "--job", name, str(size)]
    output = subprocess.check_output(command, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
    return json.loads(output.splitlines()[-1])


def _timed(job: Callable[[], Figures]) -> Figures:
    wall, cpu = time.perf_counter(), time.process_time()
    figures = job() | {"seconds": time.perf_counter() - wall, "cpu_seconds": time.process_time() - cpu}
    # On Linux getrusage would count the memory of the parent too.
    if (status := Path("/proc/self/status")).exists():
        return figures | {"megabytes": int(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0]) * 1024 / 1e6}
    return figures | {"megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6}


if __name__ == "__main__":
    if sys.argv[1:2] == ["--job"]:
        print(json.dumps(_timed(_JOBS[sys.argv[2]](int(sys.argv[3])))))
    else:
        for size in map(int, sys.argv[1:] or (4, 5)):
            print(json.dumps(measure(size), indent=2), flush=True)
