"""The executors. Each is a kernel module here that exports `drive`; this file is their side in Python."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from sojourn.runtime import samplers
from sojourn.runtime.automaton import Automaton
from sojourn.runtime.controls import NO_CONTROLS
from sojourn.runtime.executors.engines import EXPONENTS, TRIALS, EventGraph, Graph, Group, RateTable, TickState, Trial
from sojourn.runtime.layout import RATE, Frame
from sojourn.runtime.native import library
from sojourn.runtime.native.structs import Struct, i32, zeros
from sojourn.runtime.specialising import Specialiser, is_worthwhile


class Executor:
    """A way to run one automaton. It holds nothing that a run changes, so threads may share it."""

    name: ClassVar[str]

    def __init__(self, automaton: Automaton) -> None:
        self.automaton = automaton
        self.controls = NO_CONTROLS  # Set before the first run, since the specialised kernel has them built in.
        self.specialiser = Specialiser(automaton) if is_worthwhile(automaton) else None

    def library(self) -> library.Library:
        own = {f"{__name__}.{self.name.replace('-', '_')}": f"the {self.name} executor"}
        return library.load_all(own | samplers.LIBRARY)[0]

    def attach(self, frame: Frame) -> Struct | None:
        """Prepare a new run, and make the struct that the kernels will find at `frame.engine`."""
        return None

    def allocations(self, engine: Struct, frame: Frame) -> list[int]:
        """The memory that the kernels allocated for the engine."""
        return []


class EventExecutor(Executor):
    name = "event"

    def attach(self, frame: Frame) -> None:
        frame.fixed_clocks = int(np.count_nonzero(self.automaton.events["kind"] == RATE))


class StandardClockExecutor(Executor):
    name = "standard-clock"

    def attach(self, frame: Frame) -> RateTable:
        rates = RateTable()
        rates.point(groups=zeros(Group, EXPONENTS), listed=zeros(i32, EXPONENTS))
        rates.point(envelopes_before=zeros(float, EXPONENTS), trials=zeros(Trial, TRIALS))
        return rates

    def allocations(self, engine: Struct, frame: Frame) -> list[int]:
        return engine.view("groups", EXPONENTS)["members"].tolist()


class TickExecutor(Executor):
    name = "tick"

    def __init__(self, automaton: Automaton, step: float) -> None:
        super().__init__(automaton)
        self.step = step

    def attach(self, frame: Frame) -> TickState:
        ticks = TickState(step=self.step)
        ticks.point(hits=zeros(i32, frame.event_count))
        return ticks


class RecursionExecutor(Executor):
    name = "recursion"

    def __init__(self, automaton: Automaton, graph: EventGraph) -> None:
        super().__init__(automaton)
        self.graph = graph

    def attach(self, frame: Frame) -> Graph:
        return self.graph.engine(self.automaton)

    def allocations(self, engine: Struct, frame: Frame) -> list[int]:
        return engine.view("nodes", frame.event_count)["times"].tolist()
