"""Loading an event's memory before it fires. It changes no result.

A large automaton does not fit the processor's cache, and a firing then waits for half a dozen loads from main memory,
one after the other. So each event's first firings note the cache lines that they touch, and when an executor expects
the event a few firings from now, all those lines are asked for at once.

A footprint must be small itself, so it counts words from the event table, in 32 bits.
"""

from sojourn.runtime.kernels.calendar import first_clock, successor
from sojourn.runtime.layout import CACHE_LINE, DELAY, EVENT_READER, GAUGE_READER, NONE, RATE, Frame
from sojourn.runtime.native.intrinsics import address_of, out_of_line, prefetch, shifted
from sojourn.runtime.native.jit import inlined, kernel
from sojourn.runtime.native.structs import Pointer, i32

_RECORDED_FIRINGS = 6
_MOST_READERS = 6
_CELLS_IN_A_LINE = CACHE_LINE // 4
_WORD = 8  # The largest unit by which one instruction can scale an offset.
_CACHED_NODES = 4096  # The top of the calendar is used often enough to stay in the cache.
_LEAD = 4  # Firings from asking for a footprint to reading it.


@inlined
def _footprint(run: Frame, number: int) -> Pointer[i32]:
    """Cell 0 counts the firings recorded. The lines follow, and 0 fills the rest."""
    return shifted(run.footprints, number * run.footprint_cells)


@kernel
def _note(run: Frame, footprint: Pointer[i32], address: int) -> None:
    line = (address - address_of(run.events)) // CACHE_LINE * (CACHE_LINE // _WORD)
    for cell in range(1, run.footprint_cells if abs(line) < 2**31 else 0):
        if footprint[cell] == 0 or footprint[cell] == line:
            footprint[cell] = line
            return


@kernel
def _note_review(run: Frame, footprint: Pointer[i32], number: int) -> None:
    event = run.events[number]
    _note(run, footprint, address_of(event))
    if run.reads_tables:
        _note(run, footprint, address_of(shifted(run.table, event.status)))
    if event.kind == DELAY:
        _note(run, footprint, address_of(run.timers[number]))
        _note(run, footprint, address_of(run.timers[number + 1]) - 1)  # It may straddle two lines, like a clock.
        _note(run, footprint, address_of(run.streams[number]))
    if event.is_plain:
        _note(run, footprint, address_of(run.clocks[run.own_clocks[number]]))
        _note(run, footprint, address_of(run.clocks[run.own_clocks[number] + 1]) - 1)
    if event.is_plain or (event.kind == RATE and run.fixed_clocks):
        node = run.clock_count + run.own_clocks[number]
        while node >= _CACHED_NODES:
            _note(run, footprint, address_of(run.calendar[node]))
            node >>= 1


@kernel
def _note_readers(run: Frame, footprint: Pointer[i32], starts: Pointer[i32], readers: Pointer[i32], key: int) -> None:
    if not run.is_planned or run.reads_tables:
        _note(run, footprint, address_of(shifted(starts, key)))
        _note(run, footprint, address_of(shifted(readers, starts[key])))
    for cursor in range(starts[key], min(starts[key + 1], starts[key] + _MOST_READERS)):
        reader, kind = readers[cursor] >> 2, readers[cursor] & 3
        if kind == EVENT_READER:
            _note_review(run, footprint, reader)
        elif kind == GAUGE_READER:
            _note(run, footprint, address_of(run.gauges[reader]))
            if run.gauges[reader].slot == NONE and run.reads_tables:
                _note(run, footprint, address_of(shifted(run.table, run.gauges[reader].routine)))


@kernel
def _record_footprint(run: Frame, number: int) -> None:
    out_of_line()
    footprint, event = _footprint(run, number), run.events[number]
    footprint[0] += 1
    _note(run, footprint, address_of(event))
    if event.reviewed == run.epoch:
        _note_review(run, footprint, number)
    if run.fixed_clocks or run.has_random_effects:
        _note(run, footprint, address_of(run.streams[number]))
    for cell in range(event.effect, min(event.status, event.effect + 32)):
        if run.reads_tables:
            _note(run, footprint, address_of(shifted(run.table, cell)))
        # With plans nothing is logged, but a constant that could be a slot mostly is one.
        if run.is_planned and cell > event.effect and 0 <= run.table[cell] < run.slot_count:
            _note(run, footprint, address_of(shifted(run.state, run.table[cell])))
    if run.is_planned:
        _note_readers(run, footprint, run.plan_starts, run.plans, number)
    for position in range(min(run.changed_count, run.footprint_cells)):
        _note(run, footprint, address_of(shifted(run.state, run.changed[position])))
        _note_readers(run, footprint, run.reader_starts, run.readers, run.changed[position])


@inlined
def record_footprint(run: Frame, number: int) -> None:
    """Called after a firing, while its changes are still in the log."""
    if _footprint(run, number)[0] < (1 if run.is_planned else _RECORDED_FIRINGS):
        _record_footprint(run, number)


@inlined
def record_planned_footprints(run: Frame) -> None:
    """A plan names all that a firing can touch, so there is no need to wait for one."""
    for number in range(run.event_count if run.is_large and run.is_planned else 0):
        record_footprint(run, number)


@inlined
def _prefetch_lines(run: Frame, lines: Pointer[i32]) -> None:
    # Asking for the empty cells too costs less than a jump that cannot be predicted.
    for cell in range(_CELLS_IN_A_LINE):
        prefetch(address_of(run.events) + lines[cell] * _WORD)


@inlined
def prefetch_event(run: Frame, number: int) -> None:
    """An event is likely to fire soon, though not within the next few firings."""
    run.expected_count += 1
    earlier = _footprint(run, run.expected[run.expected_count & (_LEAD - 1)])
    run.expected[run.expected_count & (_LEAD - 1)] = number
    prefetch(address_of(_footprint(run, number)))
    _prefetch_lines(run, earlier)
    if run.footprint_cells > _CELLS_IN_A_LINE:
        prefetch(address_of(_footprint(run, number)) + CACHE_LINE)
        if earlier[_CELLS_IN_A_LINE]:
            _prefetch_lines(run, shifted(earlier, _CELLS_IN_A_LINE))


@kernel
def prefetch_calendar(run: Frame) -> None:
    """Expect the event that has taken the place of the last one to fire."""
    out_of_line()
    prefetch_event(run, successor(run, run.last_clock))
    run.last_clock = first_clock(run)
