"""The cost of a firing as tokens pile up

Each model keeps about n tokens waiting, and is warmed up until all of the first ones have gone. The cost is CPU time
on the event executor. Memory is what the tokens take, after one batch and after twenty times as many firings.
"""

from typing import NamedTuple

import sojourn
from benchmarks import ours
from benchmarks.answers import from_runs
from benchmarks.races import best_speed, one_core, take_turns, turns_for
from benchmarks.report import Report, figure
from sojourn.analysis.executors import make_executor
from sojourn.api.models import compiled
from sojourn.runtime.runs import Run, Span
from sojourn.runtime.tokens.records import HEADER

_FEW, _MANY = 100, 100_000
_TIMEOUTS = """place Line
transition arrive rate 1 { -> Line }
transition serve servers 1 rate 0.5 { Line(c) -> }
transition hang_up servers infinite after PATIENCE { Line(c) -> }
measure answer = throughput(hang_up)"""


class Case(NamedTuple):
    text: str
    answer: float


_CASES = {
    "FIFO, one timeout for all": Case(_TIMEOUTS.replace("PATIENCE", "n"), 0.5),
    "FIFO, a drawn timeout": Case(_TIMEOUTS.replace("PATIENCE", "uniform(low = n / 2, high = 2 * n)"), 0.5),
    "FIFO, an exponential timeout": Case(_TIMEOUTS.replace("PATIENCE", "exponential(mean = 2 * n)"), 0.5),
    "order by": Case(
        """attribute due = 0.0
        attribute step = 0.0
        place Line = n order by due with (due = exponential(mean = 1))
        series advance
        transition serve servers 1 rate 1 {
            Line(c) -> Line(c, due = c.due + exponential(mean = 1), step = c.due)
            observe(advance, c.due - c.step)
        }
        measure answer = mean(advance)""",
        1,
    ),
    "when c.kind == k": Case(
        """attribute kind = 0
        place Line = n
        transition serve[k in range(2)] when c.kind == k servers 1 after uniform(low = 0, high = 2 - k) {
            Line(c) -> Line(c, kind = bernoulli(p = 0.5))
        }
        measure answer = throughput(serve[1])""",
        1,
    ),
    "join on id": Case(
        """place New
        place Checking
        place Checked
        place Waiting
        series lead
        transition apply rate 1 { -> New }
        transition split immediate { New(c) -> Checking(c) + Waiting(c) }
        transition check servers infinite after uniform(low = 0, high = 2 * n) { Checking(c) -> Checked(c) }
        transition grant when a.id == b.id immediate { Waiting(a) + Checked(b) -> ; observe(lead, now - a.born) }
        measure answer = mean(lead) / n""",
        1,
    ),
    "processor sharing": Case(
        """attribute size = 0.0
        place Active = n with (size = exponential(mean = 1))
        place Away
        transition finish servers infinite speed 1 / Active after c.size { Active(c) -> Away }
        transition come_back servers infinite rate 0.5 { Away -> Active(size = lognormal(mean = 1, sd = 1)) }
        measure answer = throughput(finish)""",
        1,
    ),
}


def run(report: Report) -> None:
    many, firings = (_MANY // 10, 100_000) if report.quick else (_MANY, 500_000)
    rows = []
    for name, (text, answer) in _CASES.items():
        models = {n: sojourn.parse(f"param n = {n}\n{text}", "pn") for n in (_FEW, many)}
        with one_core():
            sides = {n: ours.WarmRun(model, "event", 20 * n, firings) for n, model in models.items()}
            laps = take_turns(sides, turns_for(report))
        cost = {n: 1e9 / best_speed(laps[n]) for n in laps}
        answers = [each for n in laps for each in from_runs([lap.measures for lap in laps[n]], {"answer": answer})]
        growth = _memory_growth(models[many], 20 * many, firings)
        rows.append((name, figure(cost[_FEW]), figure(cost[many]), figure(growth), report.check(name, answers)))
        report.at_most(f"{name}, cost of a firing with {many:,} tokens against {_FEW}", cost[many] / cost[_FEW], 3)
    report.table(("Model", f"ns with {_FEW}", f"ns with {many:,}", "Memory, later ÷ sooner", "Answers"), rows)


def _memory_growth(model: sojourn.Model, warmup: float, firings: int) -> float:
    run, words = Run(make_executor(compiled(model), "event"), seed=1), []
    run.advance(Span(warmup))
    for batch in (firings, 19 * firings):
        run.advance(Span(firings=batch))
        words.append(int(run.frame.view("token_memory", HEADER + 1)[HEADER]))
    return words[1] / words[0]
