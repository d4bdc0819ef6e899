"""A run may change to the specialised kernel at any moment, so that kernel must give the very same bits."""

import math
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import sojourn
from sojourn.analysis.executors import make_executor
from sojourn.api.models import compiled
from sojourn.errors import RunError
from sojourn.runtime import specialising
from sojourn.runtime.runs import Run, Span
from sojourn.runtime.shapes import formula

EXAMPLES = Path(__file__).parents[2] / "examples"
QUEUE = (EXAMPLES / "mg1.pn").read_text() + "measure middle = quantile(wait(Queue), 0.5)"
EVERY_FEATURE = """
param chances = [0.2, 0.8]
state level[3] = uniform_int(low = 0, high = 2)
queue line
series stay
event come[i in range(2)] rate 0.4 + 0.1 * level[i] when len(line) < 6 { push(line, now) }
event serve clocks len(line) speed 1 / len(line) memory age after discrete(values = [0.5, 1], probs = chances) {
    observe(stay, now - pop(line))
    level[uniform_int(low = 0, high = 2)] += 1
}
event drain[i in range(3)] when level[i] > 2 weight 1 + i immediate { level[i] = 0 }
event beat after 0.5 priority 2 { }
event jitter after uniform(low = 0, high = 2) memory resample { }
stop when count(beat) == 400
measure middle = quantile(stay, 0.5) + mean(stay > 1) + mean(wait(level[0]))
measure top = maximum(len(line)) + average(1 / (1 + level[1])) + final(now) + throughput(drain)
"""
MANY_MORE = """
state lit[60] = false
event light[i in range(60)] when not lit[i] and level[i % 3] < 2 rate 0.01 + i / 1000 { lit[i] = true }
event fade[i in range(60)] when lit[i] after uniform(low = 0, high = 1 + i % 7) { lit[(i * i) % 60] = false }
measure brightness = average(sum(lit[i] for i in range(60)))
"""
# Slots that follow one index, two, and no simple rule.
GRID = """
param rows = 20
state stock[rows, 4] = 0
state held[rows] = 0
event make[r in range(rows), c in range(4)] rate 0.3 / (1 + c) { stock[r, c] += 1; held[r] += 1 }
event move[r in range(rows)] when held[r] > 0 after erlang(k = 2, mean = 0.5) {
    held[r] -= 1
    stock[(r * r) % rows, 0] = 0
}
measure kept[c in range(4)] = average(sum(stock[r, c] for r in range(rows)))
measure moved = throughput(move)
"""


def runs(model, executor):
    general, special = (Run(make_executor(compiled(model), executor, tick=0.05), seed=3) for _ in range(2))
    general.executor.specialiser = None
    assert special.specialise()
    return general, special


@pytest.mark.parametrize(
    ("text", "executor"),
    [
        (EVERY_FEATURE, "event"),
        (EVERY_FEATURE, "standard-clock"),
        ((EXAMPLES / "option.gsmp").read_text(), "tick"),
        (QUEUE, "event"),
        (QUEUE, "recursion"),
        (EVERY_FEATURE + MANY_MORE, "event"),
        (GRID, "event"),
        (GRID.replace("rows = 20", "rows = 1200").replace("rate 0.3", "rate 0.003"), "standard-clock"),
    ],
    ids=["event", "standard-clock", "tick", "planned", "recursion", "shapes", "planned shapes", "prefetching"],
)
def test_it_gives_the_same_bits(text, executor):
    results = []
    for run in runs(sojourn.parse(text, "pn" if text == QUEUE else "gsmp"), executor):
        parts = list(run.replications(0, 20, Span(300.0), warmup=0.5))
        results.append((np.vstack([p.rows for p in parts]), np.concatenate([p.observations for p in parts])))
    (rows, tape), (special_rows, special_tape) = results
    assert len(np.unique(rows, axis=0)) == 20
    assert rows.tobytes() == special_rows.tobytes()
    assert tape.tobytes() == special_tape.tobytes()


def test_it_rounds_powers_of_constants_as_the_c_library_does():
    powers = ["x ** 2", "x ** 0.5", "x ** -1", "2 ** x", "8 ** x", "0.25 ** x", "10 ** x"]
    values = ["uniform(low = 0, high = 9)", *powers, *(f"weibull(shape = {k}, scale = 1)" for k in (2, 0.5))]
    names = ["x", *(f"y{number}" for number in range(1, len(values)))]
    lines = [f"state {name} = 0.0\nmeasure {name} = final({name})" for name in names]
    lines += ["event e after 1 {", *(f"{name} = {value}" for name, value in zip(names, values, strict=True)), "}"]
    model = sojourn.parse("\n".join([*lines, "stop at 1"]))
    general, special = (
        compiled(model).measures.evaluate(np.vstack([part.rows for part in run.replications(0, 20_000, Span(1.0))]))
        for run in runs(model, "event")
    )
    assert (general != special).sum(axis=0).tolist() == [0] * len(values)
    assert special[:, names.index("y5")].tolist() == [8**x for x in special[:, 0].tolist()]


def test_it_takes_over_midway_and_reports_the_same_error():
    model = compiled(sojourn.parse("state n = 5000\nstate x = 0.0\nevent down rate 1 { n -= 1; x = 1 / n }"))
    messages = []
    for changes_over in (False, True):
        run = Run(make_executor(model, "event"), seed=1)
        run.advance(Span(firings=100))
        assert not changes_over or run.specialise()
        with pytest.raises(RunError, match=r"<model>:3:\d+: division by zero: 1 / 0 \(in event down") as caught:
            run.advance(Span())
        messages.append(str(caught.value))
    assert messages[0] == messages[1]


def test_the_points_of_a_sweep_share_a_kernel_and_keep_their_own_parameters(monkeypatch):
    kernels, build_of = set(), specialising._build_of
    monkeypatch.setattr(specialising, "_build_of", lambda modules: kernels.add(modules) or build_of(modules))
    monkeypatch.setattr(specialising, "_BEFORE_LOOKING_UP", -1.0)
    monkeypatch.setattr(specialising, "_BEFORE_COMPILING", math.inf)
    text = "param mu = 1.5\nparam servers = 2\nparam first = 0\nstate n = first\nevent come rate 1 { n += 1 }\n"
    text += "event go clocks min(n, servers) rate mu { n -= 1 }\nmeasure queued = average(n)\nstop at 50"
    grid = {"mu": [1.5, 2.5], "servers": [1, 3], "first": [0, 9]}
    options = {"replications": 300, "seed": 1, "jobs": 1, "plain": True}
    general = sojourn.sweep(sojourn.parse(text), grid, **options).to_dict()
    (modules,) = kernels
    monkeypatch.setattr(specialising, "_BEFORE_COMPILING", 0.0)
    assert build_of(modules).offer(math.inf)
    special = sojourn.sweep(sojourn.parse(text), grid, **options).to_dict()
    before, after = ([at["measures"]["queued"]["estimate"] for at in each["points"]] for each in (general, special))
    assert before == after
    assert len(set(after)) == 8


@pytest.mark.parametrize(
    ("numbers", "values", "is_found"),
    [
        (range(5, 17), [7 + 3 * n for n in range(12)], True),
        (range(5, 17), [40 - n // 3 + 10 * (n % 3) for n in range(12)], True),
        ([2, 4, 8], [1, 2, 4], True),
        (range(5, 17), [*range(11), 99], True),
        (range(5, 17), [n * n for n in range(12)], False),
        (range(3), [0, 2**40, 2**41], False),
    ],
)
def test_a_formula_gives_every_value_or_is_not_offered(numbers, values, is_found):
    found = formula(np.array(numbers), np.array(values))
    assert (found is not None) == is_found
    assert found is None or found.at(np.array(numbers)).tolist() == values


@pytest.fixture
def started(monkeypatch):
    """The compilers that were started, which never finish."""
    started = []

    class NeverDone:
        def __init__(self, module, arguments, question):
            self.pace, self.closed = arguments[1], False
            started.append(self)

        def is_done(self):
            return self.closed

        def close(self):
            self.closed = True

    monkeypatch.setattr(specialising, "Child", NeverDone)
    monkeypatch.setattr(specialising._Build, "_latest", None)
    return started


@pytest.mark.parametrize(("threads", "paces"), [(2, ["idle"]), (4, ["idle", "hurry"])])
def test_the_compiler_takes_a_core_only_from_runs_that_leave_it_none(monkeypatch, started, threads, paces):
    clock = SimpleNamespace(perf_counter=lambda: 0.0)
    monkeypatch.setattr(specialising, "time", clock)
    monkeypatch.setattr(specialising, "os", SimpleNamespace(cpu_count=lambda: 4))
    build = specialising._Build("no such module")
    build.offer(0.3)
    clock.perf_counter = lambda: 0.5
    build.offer(0.5 * threads)
    assert [child.pace for child in started] == paces


def test_a_sweep_of_models_has_one_compiler_at_a_time(monkeypatch, started):
    builds = [specialising._Build(f"no such module {number}") for number in range(5)]
    monkeypatch.setattr(specialising._Build, "_is_starved", lambda self: False)
    assert [build.offer(1.0) for build in builds] == [None] * 5
    assert [(child.pace, child.closed) for child in started] == [("idle", False)]
    assert [build.offer(10.0) for build in reversed(builds)] == [None] * 5
    assert [(child.pace, child.closed) for child in started] == [("idle", True), ("hurry", False)]
