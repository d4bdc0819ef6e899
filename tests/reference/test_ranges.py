"""A range that is too narrow would call a varying measure exact, so ranges are held against generated models."""

import random
from collections import Counter

import numpy as np

from sojourn.compilers import compile_model
from sojourn.errors import RunError
from sojourn.grammar import parse_model
from sojourn.runtime.executors import EventExecutor
from sojourn.runtime.runs import Run, Span
from tests.reference.models import Net, Process
from tests.reference.timetable_models import timetable_model_text
from tests.reference.token_models import token_model_text


def probed_text(seed, kind):
    """With measures of the extremes of every variable and of some expressions, and the count of every event."""
    writer = {"gsmp": Process, "pn": Net}[kind](random.Random(seed))
    text = writer.text()
    probes = [
        "a",
        "b",
        "fuel",
        "x[0]",
        "x[2]",
        "g[1, 1]",
        "fuel == 0",
        *(["len(q)", "on", "y"] if kind == "gsmp" else []),
    ]
    probes += [writer.pick(writer.int, writer.bool) for _ in range(8)]
    terms = [term.format(probe) for probe in probes for term in ("maximum({})", "maximum(0 - ({}))", "final({})")]
    terms += [f"count({name}{member})" for name, members in writer.events.items() for member in members]
    return text + "".join(f"measure probe{number} = {term}\n" for number, term in enumerate(terms))


def assert_within_ranges(text, kind):
    model, seen = compile_model(parse_model(text, kind, "generated")), Counter()
    try:
        slices = Run(EventExecutor(model.automaton), 1).replications(0, 40, Span(model.automaton.horizon, 200))
        rows = np.vstack([part.rows for part in slices])
    except RunError:
        return seen
    ranges = model.analyses.ranges
    for term in model.collectors.terms:
        name, values = term.tree.value, rows[:, term.columns]
        values = values[np.isfinite(values)]
        if name == "count" and not ranges.may_fire(term.tree, term.domain):
            assert not values.any(), f"{term.spelled(model.gsmp)} in\n{text}"
            seen.update(dead=1)
        elif name in ("maximum", "final") and len(values):
            low, high = ranges.of(term.tree.operands[0], term.domain, lasting=name == "maximum")
            assert low - 1e-9 <= values.min() and values.max() <= high + 1e-9, f"{term.spelled(model.gsmp)} in\n{text}"
            seen.update(constant=low == high, tight=low < high and (low, high) == (values.min(), values.max()))
    return seen


def test_runs_of_generated_models_stay_within_the_ranges():
    seen = Counter()
    for kind in ("gsmp", "pn"):
        texts = [probed_text(seed, kind) for seed in range(6)]
        texts += [write(random.Random(0), kind) for write in (timetable_model_text, token_model_text)]
        seen += sum((assert_within_ranges(text, kind) for text in texts), Counter())
    assert seen["constant"] > 10 and seen["tight"] > 10  # Ranges without bounds would hold too.
