"""Drift of the standard clock's total rate

Each firing draws its event a new rate between 1e-12 and 1e12. The fast ones fire at once, so a huge rate is forever
being added to a tiny total and taken out again, which a running sum of floats would not survive.
"""

import math
import sys

import sojourn
from benchmarks.report import Report, figure
from sojourn.analysis.executors import make_executor
from sojourn.api.models import compiled
from sojourn.runtime.executors.engines import RateTable
from sojourn.runtime.runs import Run, Span

_EVENTS = 100
_MODEL = f"""
state pace[{_EVENTS}] = 1.0
event change[i in range({_EVENTS})] rate pace[i] {{ pace[i] = 10.0 ** uniform(low = -12, high = 12) }}
measure changes = throughput(change)
"""
# The total is a fresh sum over the groups of rates in use, with one rounding for each.
_ROUNDING = _EVENTS * sys.float_info.epsilon


def run(report: Report) -> None:
    model = compiled(sojourn.parse(_MODEL))
    block = next(variable.block for variable in model.automaton.variables if variable.block.name == "pace")
    clock = Run(make_executor(model, "standard-clock"), seed=1)
    rows = []
    for power in range(3, 8 if report.quick else 10):
        clock.advance(Span(firings=10**power - clock.firings))
        clock.advance(Span(time=0.0))  # The executor adds up its total when it next looks for an event.
        total = RateTable.from_address(clock.frame.engine).total
        exact = math.fsum(clock.state[block.first : block.first + block.count].view(float))
        error = abs(total - exact) / exact
        if not error <= _ROUNDING:
            report.wrong.append(f"total rate after {clock.firings:,} firings: {total!r} against {exact!r}")
        rows.append((f"{clock.firings:,}", repr(total), repr(exact), figure(error)))
    report.table(("Firings", "Total rate", "Exact sum", "Relative error"), rows)
    report.holds(f"total rate right to rounding after {clock.firings:,} firings", error <= _ROUNDING)
