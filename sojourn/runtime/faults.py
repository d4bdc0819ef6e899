"""What to tell the modeller when a run fails."""

import math

import numpy as np

from sojourn import limits
from sojourn.errors import Diagnostic, Position, RunError
from sojourn.runtime import layout
from sojourn.runtime.automaton import Automaton, show
from sojourn.runtime.layout import Frame

_MOST_NAMED = 10


class GrowthError(RunError):
    """A queue, or the number of clocks or tokens, outgrew its limit."""


class TickError(RunError):
    """The tick is too long for a rate that the run reached; `step` would do for that rate."""

    step = math.nan


def round_step(limit: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that does not pass the limit."""
    exponent = math.floor(math.log10(limit) + 1e-9)
    steps = (float(f"{digit}e{exponent}") for digit in (5, 2, 1))
    return next(step for step in steps if step <= limit * (1 + 1e-8))


def model_fault(automaton: Automaton, frame: Frame) -> tuple[Diagnostic, str]:
    """What model code has reported, and in whose routine."""
    return automaton.explain(frame.fault_subject, frame.fault_site, frame.view("fault_values", 4).tolist())


def error_of(automaton: Automaton, frame: Frame, step: float = math.nan) -> RunError:
    """The error for `frame.fault`. After a stall, the events that have fired are those in the loop."""
    subject = frame.fault_subject
    when = f"at time {show(frame.now)}, with {automaton.describe(frame.view('state', frame.slot_count))}"
    outgrown = GrowthError if frame.now > 0 else RunError  # What is too large from the start has not grown.
    match frame.fault:
        case layout.MODEL_FAULT:
            problem, owner = model_fault(automaton, frame)
            return RunError([Diagnostic(f"{problem.message} (in {owner} {when})", problem.at)])
        case layout.STALL:
            looping = np.flatnonzero(frame.view("events", frame.event_count)["fired"]).tolist()
            names = [automaton.event_names[number] for number in looping[:_MOST_NAMED]]
            listed = ", ".join([*names, "…"] if len(looping) > _MOST_NAMED else names)
            message = f"time never passes: the loop of {listed} fired over {limits.FIRINGS_IN_AN_INSTANT:,} times"
            return RunError(f"{message} {when}", _event_at(automaton, looping[0]) if looping else None)
        case layout.TICK_TOO_LONG:
            rate = float(frame.view("events", frame.event_count)["level"][subject])
            error = TickError(
                f"a tick of {show(step)} is too long for event {automaton.event_names[subject]}: its rate is "
                f"{show(rate)} {when}, so rate × tick passes 1; use --tick {show(round_step(0.1 / rate))} or less",
                _event_at(automaton, subject),
            )
            error.step = round_step(0.1 / rate)
            return error
        case layout.FLOW_DIVERGED:
            name, at = _slot(automaton, int(automaton.flows["slot"][subject]))
            return RunError(f"the flow of {name} is no longer finite {when}; a smaller --tick may help", at)
        case layout.NO_BOUND:
            message = f"the rate of {automaton.event_names[subject]} has no bound {when}"
            return RunError(f"{message}; give it one, as in min(RATE, 1000)", _event_at(automaton, subject))
        case layout.CLOCK_LIMIT:
            message = f"event {automaton.event_names[subject]} needs more than {limits.CLOCKS:,} clocks"
            return outgrown(f"{message} {when}", _event_at(automaton, subject))
        case layout.TOKEN_LIMIT:
            assert automaton.tokens
            slots = automaton.tokens.slots
            is_kept = ~((automaton.tokens.places["is_sink"][slots] > 0) & bool(frame.empties_sinks))
            counts = frame.view("state", frame.slot_count)[slots] * is_kept
            name, at = _slot(automaton, int(slots[counts.argmax()]))
            message = f"more than {frame.token_limit:,} tokens are alive, most of them in {name}, {when}"
            cause = "more arrive than leave, or else" if frame.now > 0 else "to allow more,"
            return outgrown(f"{message}; {cause} raise the limit with --max-tokens", at)
        case layout.OVER_CAPACITY:
            name, at = _slot(automaton, subject)
            message = f"{name} holds more than its capacity of {frame.arrays['places']['capacity'][subject]} {when}"
            return RunError(f"{message}; test len({name}) before `put` or `move`", at)
        case layout.QUEUE_LIMIT:
            name, at = _slot(automaton, int(automaton.ring_slots[subject])) if subject >= 0 else ("a place", None)
            message = f"{name} has outgrown the limit of {limits.QUEUE_ITEMS:,} waiting items {when}"
            return outgrown(f"{message}; does more arrive than can be served?", at)
    return outgrown(f"the run is out of memory {when}; does more arrive than can be served?")


def _event_at(automaton: Automaton, number: int) -> Position | None:
    return automaton.event_names.block(number).at


def _slot(automaton: Automaton, slot: int) -> tuple[str, Position | None]:
    names = automaton.slot_names()
    return names[slot], names.block(slot).at
