"""Driving the search: its memory, its slices and its limits."""

from __future__ import annotations

import ctypes
from copy import deepcopy
from dataclasses import replace
from functools import cache

import numpy as np

from sojourn import limits
from sojourn.analysis.states import layout, resources
from sojourn.analysis.states.laws import Law, UnreadableError, read_law
from sojourn.analysis.states.layout import LISTED_DRAWS, NOTED_DRAWS, Search
from sojourn.analysis.states.native import SEARCH, link
from sojourn.analysis.states.non_discrete import NonDiscrete
from sojourn.analysis.states.packing import Packing
from sojourn.analysis.states.phases import ClockError, Phases
from sojourn.analysis.states.resources import NEVER, Deadline, TooLargeError
from sojourn.analysis.states.space import StateSpace
from sojourn.compilers import CompiledModel
from sojourn.compilers.ir.nodes import RANDOM
from sojourn.errors import Diagnostic, NotApplicableError, RunError, SojournError
from sojourn.formalisms.petri_net import PetriNet
from sojourn.runtime.faults import model_fault
from sojourn.runtime.frames import new_frame
from sojourn.runtime.layout import DELAY, IMMEDIATE
from sojourn.runtime.native.structs import zeros
from sojourn.runtime.samplers import SAMPLERS, sampler_table

_SLICE = 20_000_000  # Slots, events and words handled: some tens of milliseconds.
_FIRST_ROOM = 1024
_PLACEHOLDER_TIME = 3.0  # Later than the 1.0 that stands for a time stamp, so that a stay is positive.
_MOST_STATES = 2**31 - 2 * limits.BRANCHES


def explore(model: CompiledModel, max_states: int | None = None, *, partial: bool = False) -> StateSpace:
    """The reachability graph, with timing ignored but for immediate events pre-empting timed ones.

    A process ends where its `stop when` holds; a net's is ignored. Past `max_states` this raises `TooLargeError`,
    or with `partial` returns the breadth-first part that fits.
    """
    explorer = Explorer(model, stops=not isinstance(model.definition, PetriNet))
    if (excess := explorer.advance(max_states or limits.STATES)) and not partial:
        raise excess
    return explorer.space()


class Explorer:
    """A search that can be taken further. `left_out` marks slots to keep at their initial values.

    With `phases`, the clocks of delays are part of the state. Without, an event with a delay may fire whenever enabled.
    """

    def __init__(
        self,
        model: CompiledModel,
        *,
        stops: bool,
        rates: bool = False,
        left_out: np.ndarray | None = None,
        non_discrete: NonDiscrete | None = None,
        phases: Phases | None = None,
    ) -> None:
        self.model, self.phases, automaton = model, phases, model.automaton
        self.non_discrete = non_discrete or NonDiscrete(model)
        if model.timetable and not rates:
            reason = (
                f"the model depends on the time: {model.timetable.reason}; to see them, put a constant in its place"
            )
            raise NotApplicableError(f"the states cannot be listed, since {reason}")
        if automaton.tokens:  # The search keeps no tokens, so it is given the `anonymous` model.
            raise NotApplicableError("the states cannot be listed, since the model names its tokens")
        if obstacle := self.non_discrete.obstacle(stops):
            raise NotApplicableError(f"the states cannot be listed: {obstacle}")
        left_out = self.non_discrete.slots | (False if left_out is None else left_out)
        for variable in automaton.variables:
            if variable.type == "counter" and not stops:
                left_out[variable.block.first : variable.block.first + variable.block.count] = True
        self.packing = Packing(automaton, left_out, spare_words=int(phases is not None))
        self.frame, self.search = new_frame(automaton), Search()
        self._arrays: dict[str, np.ndarray] = {}
        self._connect(stops, rates)
        self._resize_pending(16)
        self._resize_edges(_FIRST_ROOM)
        self._resize_states(_FIRST_ROOM if self.packing.words < 1000 else 16)

    def truncate(self, floors: np.ndarray, ceilings: np.ndarray) -> None:
        """Before the search: leave unexpanded the states in which a slot passes these."""
        self.packing.fields["floor"], self.packing.fields["ceiling"] = floors, ceilings
        self.packing.fields[["floor", "ceiling"]][self.packing.is_schedule] = (-np.inf, np.inf)
        self.search.truncates = 1

    def advance(self, max_states: int, deadline: Deadline = NEVER) -> TooLargeError | None:
        """Search on, and return what kept it from the end, if anything did."""
        search = self.search
        if search.most:  # The buckets still hold the states that did not fit.
            self._fill_buckets()
        search.most = min(max_states, _MOST_STATES)
        try:
            while True:
                deadline.check()
                search.fuel = _SLICE
                status = SEARCH("search_on", search)
                if status == layout.FULL or search.count > search.most:
                    return resources.past_limit(search.most)
                if status == layout.DONE:
                    return None
                self._serve(status)
        except MemoryError:
            return resources.past_memory(f"with over {search.count:,} states, the state space")

    def space(self) -> StateSpace:
        """What has been found. It shares the search's memory, and is valid until the search goes on."""
        search, arrays = self.search, self._arrays
        count, expanded = search.count, max(0, search.expanded)
        arrays["kinds"][expanded:count] = layout.UNEXPANDED
        arrays["starts"][expanded : count + 1] = search.edge_count
        first = int(arrays["starts"][0])
        edges = slice(first, search.edge_count)
        space = StateSpace(
            self.packing,
            arrays["keys"][: count * search.words].reshape(count, search.words),
            arrays["kinds"][:count],
            arrays["parents"][:count],
            expanded,
            arrays["starts"][: count + 1] - first,
            arrays["targets"][edges],
            arrays["events"][edges],
            arrays["rates"][edges],
            arrays["targets"][:first],
            arrays["rates"][:first],
            search.most_in_total,
        )
        if not isinstance(self.model.definition, PetriNet):
            self._test_capacities(space)
        branches = any(event.effect.flags & RANDOM for event in self.model.checked.events)
        return _merged(space) if branches and not search.has_rates else space

    def _test_capacities(self, space: StateSpace) -> None:
        """In a process they hold nothing back, and a run that passes one ends with an error."""
        for block in (variable.block for variable in self.model.automaton.variables):
            if capacities := self.model.checked.capacities.get(block.name):
                most = space.states(slots=slice(block.first, block.first + block.count)).max(axis=0, initial=0)
                if len(over := np.flatnonzero(most > np.array(capacities))):
                    name = block.label(int(over[0]))
                    message = f"{name} can come to hold more than its capacity; test len({name}) before `put` or `move`"
                    raise RunError([Diagnostic(message, block.at)])

    def release(self) -> None:
        """Give back the memory that only further searching needs."""
        self._point(buckets=np.zeros(1, np.int64))

    def fault(self) -> SojournError:
        """The error that model code has just reported, in the state in hand."""
        automaton, frame = self.model.automaton, self.frame
        if not frame.fault:
            return NotApplicableError(f"a firing makes more than {layout.MOST_DRAWS:,} draws, too many to list")
        problem, owner = model_fault(automaton, frame)
        message = (
            f"{problem.message} (in {owner}, from the reachable state {automaton.describe(self._arrays['before'])})"
        )
        error = RunError([Diagnostic(message, problem.at)])
        if causes := [*self.non_discrete.variables.values(), *self.non_discrete.series.values()]:
            return NotApplicableError(f"the states cannot be listed without {causes[0]}, or else {error}")
        return error

    def _connect(self, stops: bool, rates: bool) -> None:
        frame, search, events = self.frame, self.search, self.model.automaton.events
        frame.point(samplers=_samplers(noting=False))
        frame.push, frame.pop, frame.observe = map(SEARCH.address, ("push", "pop", "observe"))
        frame.engine, frame.now = ctypes.addressof(search), _PLACEHOLDER_TIME
        link(search, frame=frame)
        search.expanded, search.words = layout.START, self.packing.words
        search.stops, search.has_rates = stops, rates
        timed = events["kind"] != IMMEDIATE
        search.immediate_count = len(events) - int(timed.sum())
        order, moves = np.lexsort((np.where(timed, 0, events["rank"]), timed)), len(events) + 1
        if self.phases:
            link(search, clocks=self.phases.clocks)
            order, moves = order[events["kind"][order] != DELAY], moves + layout.MOST_GROUPS
        search.has_clocks, search.order_count = self.phases is not None, len(order)
        self._point(
            fields=self.packing.fields,
            order=order.astype(np.int32),
            before=np.zeros(frame.slot_count, np.int64),
            key=np.zeros(frame.slot_count + 2, np.int64),
            enabled=np.zeros(moves, np.int32),
            levels=np.zeros(moves),
            moved=np.full(moves, -1, np.int32),
            notes=zeros(layout.Note, layout.MOST_NOTED),
            draws=zeros(layout.Draw, layout.MOST_DRAWS),
        )

    def _serve(self, status: int) -> None:
        search = self.search
        if status == layout.FAULT:
            raise self.fault()
        if status == layout.NEEDS_STATES:
            self._resize_states(2 * search.room)
        elif status == layout.NEEDS_EDGES:
            self._resize_edges(2 * search.edge_room)
        elif status == layout.NEEDS_BITS:
            self._widen()
        elif status == layout.NEEDS_BRANCHES:
            if search.pending_room >= limits.BRANCHES:
                raise NotApplicableError(f"the draws in one state have more than {limits.BRANCHES:,} outcomes")
            self._resize_pending(min(4 * search.pending_room, limits.BRANCHES))
        elif self.phases and status != layout.PAUSED:
            self._serve_clocks(self.phases, status)

    def _serve_clocks(self, phases: Phases, status: int) -> None:
        if status == layout.NEEDS_LINKS:
            phases.add_links()
        elif status == layout.NEEDS_LAW:
            phases.add_law(self._law(phases))
        elif status == layout.NEEDS_ORDER:
            phases.keep_order()
            self.search.expanded, self.search.count, self.search.edge_count = layout.START, 0, 0
            self._fill_buckets()
        else:
            raise phases.refusal(status, self.model.automaton.describe(self._arrays["before"]))

    def _law(self, phases: Phases) -> Law:
        """Of the clock that is to start, in the state that the firing in hand has left in the frame."""
        event = phases.clocks.subject
        self.frame.point(samplers=_samplers(noting=True))
        try:
            return read_law(self.search, self.frame, event)
        except UnreadableError:
            if self.frame.fault:
                raise self.fault() from None
            raise ClockError(f"{phases.clause(event)} makes too many draws to list") from None
        finally:
            self.frame.point(samplers=_samplers(noting=False))

    def _point(self, **arrays: np.ndarray) -> None:
        self._arrays.update(arrays)
        self.search.point(**arrays)

    def _reserve(self, size: int) -> None:
        if size + sum(array.nbytes for array in self._arrays.values()) > resources.memory_limit():
            raise MemoryError

    def _resize(self, name: str, dtype: type, length: int, used: int) -> None:
        self._reserve(length * np.dtype(dtype).itemsize)
        array: np.ndarray = np.empty(length, dtype)
        if used:
            array[:used] = self._arrays[name][:used]
        self._point(**{name: array})

    def _resize_pending(self, room: int) -> None:
        self._resize("pending", np.int64, room * self.search.words, 0)
        self._resize("hashes", np.int64, room, 0)
        self.search.pending_room = room

    def _resize_edges(self, room: int) -> None:
        search = self.search
        self._resize("targets", np.int32, room, search.edge_count)
        self._resize("events", np.int32, room, search.edge_count)
        self._resize("rates", np.float64, room * search.has_rates, search.edge_count * search.has_rates)
        search.edge_room = room

    def _resize_states(self, room: int) -> None:
        search = self.search
        self._resize("keys", np.int64, room * search.words, search.count * search.words)
        self._resize("kinds", np.uint8, room, search.count)
        self._resize("parents", np.int32, room, search.count)
        self._resize("starts", np.int64, room + 1, search.expanded + 1)
        self._resize("buckets", np.int64, 2 * room, 0)
        search.room, search.bucket_mask = room, 2 * room - 1
        self._fill_buckets()

    def _fill_buckets(self) -> None:
        self._arrays["buckets"].fill(0)
        SEARCH("fill_buckets", self.search)

    def _widen(self) -> None:
        search, packing = self.search, deepcopy(self.packing)
        packing.widen(search.overflow_slot, search.overflow_value)
        self._reserve(8 * (search.room + search.pending_room) * packing.words)
        keys = np.zeros(search.room * packing.words, np.int64)
        step = 1 + _SLICE // self.frame.slot_count
        for first in range(0, search.count, step):
            SEARCH("repack", search, packing.fields, keys, packing.words, first, min(search.count, first + step))
        self._point(fields=packing.fields, keys=keys)
        self.packing, search.words = packing, packing.words
        self._resize_pending(search.pending_room)
        self._fill_buckets()


@cache
def _samplers(noting: bool) -> np.ndarray:
    """What stands in for each sampler. With `noting`, those of endless range note their arguments."""
    stubs = {name: f"note_{name}" if noting else "placeholder" for name in NOTED_DRAWS}
    stubs |= {name: name for name in LISTED_DRAWS}
    pairs = zip(SAMPLERS, sampler_table().tolist(), strict=True)
    return np.array([SEARCH.address(stubs[name]) if name in stubs else own for name, own in pairs], np.int64)


def _merged(space: StateSpace) -> StateSpace:
    """Branches of one firing that meet in one state make one edge."""
    begins = np.append(True, space.events[1:] != space.events[:-1])[: len(space.events)]
    begins[space.starts[space.starts < len(begins)]] = True
    branches = np.flatnonzero(~begins | np.append(~begins[1:], False)[: len(begins)])
    firings = np.cumsum(begins[branches])
    kept = np.ones(len(begins), bool)
    kept[branches] = False
    kept[branches[np.unique(firings * len(space) + space.targets[branches], return_index=True)[1]]] = True
    starts = np.append(0, np.cumsum(kept))[space.starts]
    return replace(space, starts=starts, events=space.events[kept], targets=space.targets[kept])
