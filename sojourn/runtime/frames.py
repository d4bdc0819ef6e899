"""Laying out the memory of a run."""

import ctypes
import hashlib

import numpy as np

from sojourn import limits
from sojourn.runtime import layout
from sojourn.runtime.automaton import Automaton
from sojourn.runtime.layout import Frame
from sojourn.runtime.native import library
from sojourn.runtime.native.structs import fields_of, i32, u8, zeros
from sojourn.runtime.samplers import Stream, sampler_table
from sojourn.runtime.tokens.records import HEADER
from sojourn.runtime.tokens.tables import TokenTables, kernel_table

_SPARE_WRITES = 64
LARGE = 6_000  # Events. About here a run outgrows the cache that a core has to itself.
_LARGEST_PACKED = 2**25
_SHARED = (
    *("table", "pool", "initial", "starters", "reader_starts", "readers", "plan_starts", "plans"),
    *("statistic_starts", "statistics", "counts", "finals", "waits"),
)
_TOKEN_TABLES = ("places", "defaults", "selections", "clock_selections", "watcher_starts", "watchers")
_FIRST_TOKEN_WORDS = 2**14
_DISPATCH = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)


def name_digest(name: str) -> int:
    """The key of a name's random stream, the same in every process and release."""
    return int.from_bytes(hashlib.blake2b(name.encode(), digest_size=8).digest(), "little")


def call_routine(frame: Frame, routine: int) -> float:
    """Run a routine from Python. It returns 0 and sets `frame.fault` if it fails."""
    row = frame.view("table", routine + 1)[routine:].ctypes.data
    return float(_DISPATCH(frame.dispatch)(ctypes.addressof(frame), row, frame.tie_stream))


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view


def new_frame(automaton: Automaton) -> Frame:
    """A frame in the automaton's initial state, in which its routines can be called."""
    frame = Frame.from_buffer(zeros(Frame, 1).view(np.uint8).data)
    events, slots = automaton.events, len(automaton.initial)
    # Brackets keep these two apart from every name in a model.
    names = np.append(automaton.stream_names, np.array([name_digest("(ties)"), name_digest("(executor)")], "u8"))
    sizes = np.bincount(events["rank"])
    ranks = zeros(layout.Rank, len(sizes))
    ranks["first"] = np.cumsum(sizes) - sizes
    resampled = np.flatnonzero((events["kind"] == layout.DELAY) & (events["memory"] == layout.RESAMPLE))

    frame.point(**{name: _read_only(getattr(automaton, name)) for name in _SHARED})
    for field, source in (
        ("state", "initial"),
        ("events", "events"),
        ("gauges", "gauges"),
        ("flows", "flows"),
        ("thinnings", "thinnings"),
    ):
        private = zeros(fields_of(Frame)[field].target, len(getattr(automaton, source)))
        private[:] = getattr(automaton, source)
        frame.point(**{field: private})
    frame.point(
        changed=zeros(i32, slots + _SPARE_WRITES + 1),
        fault_values=zeros(int, 4),
        samplers=sampler_table().copy(),
        resampled=_read_only(resampled.astype(np.int32)),
        streams=zeros(Stream, len(names) + 1),
        stream_names=_read_only(names),
        fired_before=zeros(int, len(events)),
        timers=zeros(layout.Timer, len(events)),
        ranks=ranks,
        ready=zeros(i32, len(events)),
        restarts=zeros(i32, len(events) * automaton.has_restarts),
        is_restarted=zeros(u8, len(events) * automaton.has_restarts),
        totals=zeros(float, automaton.column_count),
        stale_gauges=zeros(i32, len(automaton.gauges)),
        rings=zeros(layout.Ring, len(automaton.ring_slots)),
    )
    for field, count in {
        "dispatch": automaton.code.address("dispatch"),
        "slot_count": slots,
        "changed_room": slots + _SPARE_WRITES,
        "has_constant_readers": int(automaton.reader_starts[-1] > automaton.reader_starts[-2]),
        "event_count": len(events),
        "is_large": int(len(events) >= LARGE),
        "has_random_effects": int(automaton.has_random_effects),
        "has_delays": int((events["kind"] == layout.DELAY).any()),
        "has_immediates": int((events["kind"] == layout.IMMEDIATE).any()),
        "has_restarts": int(automaton.has_restarts),
        "has_thinning": int(len(automaton.thinnings) > 0),
        "has_deferred_gauges": int(automaton.gauges["is_deferred"].any()),
        "resampled_count": len(resampled),
        "starter_count": len(automaton.starters),
        "flow_count": len(automaton.flows),
        "stream_count": len(names),
        "rank_count": len(ranks),
        "column_count": automaton.column_count,
        "row_width": automaton.column_count,
        "gauge_count": len(automaton.gauges),
        "count_count": len(automaton.counts),
        "final_count": len(automaton.finals),
        "wait_count": len(automaton.waits),
        "queue_count": len(automaton.ring_slots) - len(automaton.waits),
        "stop": automaton.stop,
        "regeneration_condition": automaton.regeneration_condition,
    }.items():
        setattr(frame, field, count)
    _aim_at_streams(frame)
    _add_timetable(frame, automaton)
    _add_tokens(frame, automaton.tokens)
    return frame


def _add_timetable(frame: Frame, automaton: Automaton) -> None:
    timetable = automaton.timetable
    frame.schedule_count, frame.listed_count = len(timetable.schedules), len(timetable.listed)
    frame.has_changes = bool(frame.schedule_count or frame.listed_count)
    if not frame.has_changes:
        return
    schedules = zeros(layout.Schedule, frame.schedule_count)
    steps, first = zeros(layout.Step, sum(len(each.starts) for each in timetable.schedules)), 0
    for record, each in zip(schedules, timetable.schedules, strict=True):
        own = steps[first : first + len(each.starts)]
        own["start"], own["cell"] = each.starts, each.cells
        record["slot"], record["period"] = each.slot, each.period or np.inf
        record["first"], record["count"] = first, len(own)
        first += len(own)
    frame.point(schedules=schedules, steps=steps, listed=timetable.listed)
    frame.arrays["timers"]["may_finish"][automaton.finishers] = 1
    frame.settled = timetable.settled
    frame.common_period = timetable.period or (np.inf if np.isfinite(schedules["period"]).any() else 0.0)


def _add_tokens(frame: Frame, tokens: TokenTables | None) -> None:
    """The places are empty until a run starts."""
    for name in _TOKEN_TABLES:
        frame.point(**{name: _read_only(getattr(tokens, name) if tokens else zeros(fields_of(Frame)[name].target, 0))})
    frame.point(token_kernels=_read_only(kernel_table() if tokens else zeros(int, 0)))
    if tokens is None:
        return
    frame.fixed_token_words, frame.attribute_count = tokens.fixed_words, len(tokens.defaults)
    frame.token_room = tokens.fixed_words + len(tokens.defaults) + _FIRST_TOKEN_WORDS
    frame.point(token_memory=zeros(int, frame.token_room), claims=zeros(int, 2 * frame.slot_count * tokens.has_claims))
    frame.arrays["token_memory"][HEADER] = tokens.fixed_words
    frame.place_count, frame.token_limit = len(tokens.places), limits.TOKENS
    frame.has_keyed_selections = bool(tokens.selections["is_keyed"].any())
    frame.has_token_clocks = bool((tokens.clock_selections != layout.NONE).any())
    frame.reads_born, frame.reads_entered = tokens.reads_born, tokens.reads_entered


def settle_token_memory(frame: Frame) -> None:
    """Once the kernels have grown it, move it to memory that `zeros` gives, which has huge pages if it is large."""
    if frame.grown_token_memory:
        used, memory = int(frame.view("token_memory", HEADER + 1)[HEADER]), zeros(int, frame.token_room)
        memory[:used] = frame.view("token_memory", used)
        library.free(frame.grown_token_memory)  # type: ignore[arg-type]
        frame.grown_token_memory = 0  # type: ignore[assignment]
        frame.point(token_memory=memory)


def _aim_at_streams(frame: Frame) -> None:
    for position, name in enumerate(("tie_stream", "executor_stream", "spare_stream"), -3):
        setattr(frame, name, frame.arrays["streams"][position:].ctypes.data)


def add_calendar(frame: Frame) -> None:
    """Give each general delay a clock to begin with, after the `fixed_clocks` that the executor has asked for."""
    events = frame.view("events", frame.event_count)
    delays, is_plain = int(np.count_nonzero(events["kind"] == layout.DELAY)), events["is_plain"] != 0
    own = np.where(is_plain, frame.fixed_clocks + np.cumsum(is_plain), np.cumsum(events["kind"] == layout.RATE)) - 1
    frame.first_pooled = frame.fixed_clocks + int(is_plain.sum())
    frame.has_pool = frame.first_pooled < frame.fixed_clocks + delays
    frame.initial_clocks = frame.clock_room = count = 1 << (max(1, frame.fixed_clocks + delays) - 1).bit_length()
    frame.point(clocks=zeros(layout.Clock, count), calendar=zeros(layout.Entry, 2 * count))
    frame.point(own_clocks=_read_only(own.astype(np.int32)))


def add_footprints(frame: Frame) -> None:
    """An event that is on the calendar touches about twice as much memory as one that is not."""
    frame.footprint_cells = layout.CACHE_LINE // 4 * (2 if frame.fixed_clocks or frame.has_delays else 1)
    frame.reads_tables = True
    frame.point(footprints=zeros(i32, frame.footprint_cells * frame.event_count), expected=zeros(i32, 16))
    # A footprint reaches only memory near the event table. The system maps very large arrays near enough.
    touched = ["events", "table", "state", "reader_starts", "readers", "gauges", "streams", "calendar", "footprints"]
    touched += ["timers", "clocks"] * frame.has_delays + ["plan_starts", "plans"] * frame.is_planned
    frame.pack(*(name for name in touched if frame.arrays[name].nbytes <= _LARGEST_PACKED))
    _aim_at_streams(frame)
