"""Holding the executors to the reference interpreter, and to each other.

`python -m tests.reference.agreement FIRST LAST` does so for the models of a range of seeds.
"""

import random
import sys
from collections import Counter
from contextlib import contextmanager
from functools import partial
from unittest import mock

import numpy as np
import pytest

from sojourn.compilers import compile_model
from sojourn.errors import RunError
from sojourn.grammar import parse_model
from sojourn.runtime.executors import EventExecutor, StandardClockExecutor
from sojourn.runtime.frames import name_digest
from sojourn.runtime.runs import Run, Span
from sojourn.runtime.tokens.reading import held_tokens
from tests.reference.evaluation import Fault
from tests.reference.interpreter import Interpreter
from tests.reference.measures import measures
from tests.reference.models import model_text
from tests.reference.streams import Draws
from tests.reference.timetable_models import timetable_model_text
from tests.reference.timetables import TimetableInterpreter
from tests.reference.token_models import token_model_text
from tests.reference.tokens import TokenInterpreter

MOST_FIRINGS = 60
TREATMENTS = ("logged", "planned", "large")


def close(expected):
    return pytest.approx(expected, rel=1e-8, abs=1e-8, nan_ok=True)


@contextmanager
def treated_as(treatment):
    """Readers are found by a log or by plans, and a model of thousands of events has code of its own."""
    with (
        mock.patch("sojourn.runtime.frames.LARGE", 1 if treatment == "large" else 10**9),
        mock.patch("sojourn.compilers.plans._pay", return_value=treatment == "planned"),
    ):
        yield


def assert_agrees(model, seed=1, warmup=0.0):
    """Time, event and state after each firing, then every measure. Gives how much was compared."""
    automaton, labels = model.automaton, model.automaton.event_names.all()
    digests = dict(zip(labels, automaton.stream_names.tolist(), strict=False))
    interpreter = TimetableInterpreter if model.timetable else Interpreter
    if automaton.tokens:
        apart = {event.block.name for event in model.checked.events if event.has_token_clocks}
        interpreter = partial(TokenInterpreter, apart=apart)
    reference = interpreter(model.definition, lambda name: Draws(seed, digests.get(name) or name_digest(name)))
    assert [event.label for event in reference.events] == labels
    run, seen = Run(EventExecutor(automaton), seed), Counter()
    reference.review()
    while seen["firings"] < MOST_FIRINGS:
        try:
            number = run.step(reference.horizon)
        except RunError:
            allowed = _allowed(reference, run.now, run.frame.last_event)
            assert labels[run.frame.last_event] in allowed
            with pytest.raises(Fault):
                reference.fire(allowed[labels[run.frame.last_event]])
            return seen + Counter(faults=1, expected=getattr(reference, "expected_firings", 0))
        allowed = _allowed(reference, run.now, number)
        assert run.now == close(reference.now)
        if number is None:
            assert not allowed
            break
        assert labels[number] in allowed, f"at {run.now}"
        reference.fire(allowed[labels[number]])
        assert automaton.decode(run.state) == close(reference.state())
        if automaton.tokens:
            seen += _assert_same_tokens(run, reference) + Counter(named=labels[number] in reference.candidates)
        seen.update(firings=1, ties=len(allowed) > 1, planned=run.frame.is_planned)
        seen.update(varying=allowed[labels[number]].kind == "varying")
    seen.update(expected=getattr(reference, "expected_firings", 0))
    found = _measured(model, run, Span(reference.horizon, MOST_FIRINGS), warmup)
    assert dict(zip(model.measures.names, found, strict=True)) == close(measures(reference, warmup))
    return seen + Counter(measures=int(np.isfinite(found).sum()))


def _assert_same_tokens(run, reference):
    """Every place in its order, then every clock that belongs to a token. Ids only have to correspond."""
    places, events = run.automaton.slot_names(), run.automaton.event_names
    found = held_tokens(run.frame, run.automaton)
    expected = [token for slot in sorted(run.automaton.tokens.slots) for token in reference.lines[places[slot]]]
    assert [places[token.slot] for token in found] == [token.place for token in expected]
    names = ["born", "entered", *run.automaton.tokens.attributes]
    for ours, theirs in zip(found, expected, strict=True):
        assert [ours.born, ours.entered, *ours.attributes] == close([theirs.values[name] for name in names])
    pairs = {(ours.id, theirs.values["id"]) for ours, theirs in zip(found, expected, strict=True)}
    ids = dict(pairs)
    assert len(pairs) == len(ids) == len(set(ids.values()))
    clocks = [clock for clock in run.event_list() if clock.token and clock.due is not None]
    dues = sorted((events[clock.event], ids[clock.token], clock.due) for clock in clocks)
    assert dues == [(event, token, close(due)) for event, token, due in sorted(reference.dues())]
    return Counter(tokens=len(found), clocks=len(clocks))


def _allowed(reference, now, number):
    """What may fire next, by label. A rate that reads `now` fires when the executor says."""
    is_varying = number is not None and reference.events[number].kind == "varying"
    events = reference.advance((now, reference.events[number].label)) if is_varying else reference.advance()
    return {event.label: event for event in events}


def _measured(model, run, span, warmup):
    """The same run again in one piece, by an executor that has been used before."""
    slices = list(run.replications(0, 1, span, warmup))
    rows, tape = np.vstack([part.rows for part in slices]), np.concatenate([part.observations for part in slices])
    for column, level in model.measures.quantile_levels.items():
        values = tape["value"][tape["column"] == column]
        rows[0, column] = np.quantile(values, level) if len(values) else np.nan
    return model.measures.evaluate(rows)[0]


def assert_same_law(model, runs=2000):
    """Each measure's mean, and how often it has a value, agree within 5 standard errors."""
    samples = []
    for seed, executor in enumerate((EventExecutor, StandardClockExecutor)):
        slices = Run(executor(model.automaton), seed).replications(0, runs, Span(model.automaton.horizon, MOST_FIRINGS))
        try:
            rows = np.vstack([part.rows for part in slices])
        except RunError:
            return 0
        values = model.measures.evaluate(rows)
        samples.append(np.hstack([rows[:, :2], np.isnan(values), np.nan_to_num(values)]))
    first, second = samples
    error = np.sqrt((first.var(axis=0) + second.var(axis=0)) / runs)
    assert (np.abs(first.mean(axis=0) - second.mean(axis=0)) <= 5 * error + 1e-9).all()
    return int(np.count_nonzero(error > 1e-9))


def _survey(first, last):
    seen = Counter()
    for seed in range(first, last):
        kind = ("gsmp", "pn")[seed % 2]
        text = (model_text, timetable_model_text, token_model_text)[seed // 2 % 3](random.Random(seed), kind)
        try:
            with treated_as(TREATMENTS[seed // 10 % 3]):
                model = compile_model(parse_model(text, kind, f"seed {seed}"))
                seen += assert_agrees(model, seed, warmup=0.771 * (seed % 3 == 0))
                seen.update(models=1, means=assert_same_law(model) if seed % 10 < 2 else 0)
        except BaseException:
            print(f"# seed {seed}, after {dict(seen)}\n{text}")
            raise
    print(dict(seen))


if __name__ == "__main__":
    _survey(*map(int, sys.argv[1:]))
