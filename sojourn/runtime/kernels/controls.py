"""Control variates: sums of chance outcomes less their means, each weighted by the state that it came in.

Whatever the weights, such a sum has mean 0, as long as they are fixed before the outcome is known.
"""

from sojourn.runtime.layout import BY_GAUGE, BY_SLOT, BY_TIME, IMMEDIATE, NONE, RATE, Frame, Source
from sojourn.runtime.native.intrinsics import call_sampler
from sojourn.runtime.native.jit import inlined, kernel
from sojourn.runtime.samplers.streams import copy_stream


@inlined
def _are_kept(run: Frame) -> bool:
    return run.control_count != 0 and run.keeps_controls != 0


@inlined
def _weight(run: Frame, number: int) -> float:
    weight = run.weights[number]
    if weight.kind == BY_SLOT:
        return float(run.state[weight.number])
    if weight.kind == BY_GAUGE:
        return run.gauges[weight.number].value
    return run.now if weight.kind == BY_TIME else 1.0


@inlined
def _add(run: Frame, column: int, surprise: float) -> None:
    for number in range(run.weight_count):
        run.controls[column + number] += surprise * _weight(run, number)


@inlined
def _add_draw(run: Frame, source: Source, value: float) -> None:
    _add(run, source.column, value - source.mean)
    if source.square_column != NONE:
        run.controls[source.square_column] += value * value - source.square


@inlined
def control_delay(run: Frame, event: int, delay: float) -> None:
    if _are_kept(run) and run.sources[event].column != NONE:
        _add_draw(run, run.sources[event], delay)


@inlined
def control_step(run: Frame, time: float) -> None:
    """Time passes until then. A firing that ends the step has the weights of its start."""
    if _are_kept(run) and run.has_rate_controls:
        step = time - run.now
        for number in range(run.weight_count):
            run.step_weights[number] = weight = _weight(run, number)
            run.weight_areas[number] += weight * step


@inlined
def control_rate(run: Frame, event: int, rate: float) -> None:
    """By parts, ∫ rate × weight dt needs the weight's area only when the rate changes, and at the row's end."""
    if _are_kept(run) and run.sources[event].column != NONE:
        change, run.control_rates[event] = rate - run.control_rates[event], rate
        for number in range(run.weight_count):
            run.controls[run.sources[event].column + number] += change * run.weight_areas[number]


@inlined
def control_firing(run: Frame, event: int) -> None:
    """Before the effect. Its first draws are made here too, on a copy of its stream, so no routine need report them."""
    if _are_kept(run):
        if run.events[event].kind == RATE and run.sources[event].column != NONE:
            for number in range(run.weight_count):
                run.controls[run.sources[event].column + number] += run.step_weights[number]
        for position in range(run.effect_source_starts[event], run.effect_source_starts[event + 1]):
            source = run.sources[position]
            if source.is_first:
                copy_stream(run.streams[event], run.spare_stream)
            sampler = run.samplers[source.sampler]
            _add_draw(run, source, call_sampler(sampler, run.spare_stream, source.a, source.b, source.c, source.d))


@kernel
def _add_conflict(run: Frame, picked: int) -> None:
    rank, total = run.ranks[run.top_rank], 0.0
    for position in range(rank.first, rank.first + rank.count):
        total += run.events[run.ready[position]].level
    for position in range(rank.first, rank.first + rank.count):
        event = run.ready[position]
        if run.sources[event].column != NONE:
            _add(run, run.sources[event].column, (event == picked) - run.events[event].level / total)


@inlined
def control_conflict(run: Frame, picked: int) -> None:
    """The event has been picked among those that are ready."""
    is_wanted = run.has_conflict_controls != 0 and _are_kept(run)
    if is_wanted and run.events[picked].kind == IMMEDIATE and run.ranks[run.top_rank].count > 1:
        _add_conflict(run, picked)


@inlined
def clear_controls(run: Frame) -> None:
    for column in range(run.control_count):
        run.controls[column] = 0.0
    for number in range(run.weight_count):
        run.weight_areas[number] = 0.0


@inlined
def reset_controls(run: Frame) -> None:
    clear_controls(run)
    for event in range(run.event_count if run.has_rate_controls else 0):
        run.control_rates[event] = 0.0
    for number in range(run.weight_count):
        run.step_weights[number] = 0.0
        if run.weights[number].kind == BY_GAUGE:  # One that is deferred would still have the last run's value.
            run.gauges[run.weights[number].number].value = 0.0


@inlined
def close_controls(run: Frame) -> None:
    """They are the last columns of the row."""
    for event in range(run.event_count if run.has_rate_controls and _are_kept(run) else 0):
        if run.events[event].kind == RATE and run.sources[event].column != NONE:
            for number in range(run.weight_count):
                run.controls[run.sources[event].column + number] -= run.control_rates[event] * run.weight_areas[number]
    for column in range(run.control_count):
        run.rows[(run.rows_done + 1) * run.row_width - run.control_count + column] = run.controls[column]
    clear_controls(run)
