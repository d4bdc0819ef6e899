"""The tables that the token kernels read."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sojourn.compilers.checking.events import CheckedEvent
from sojourn.compilers.checking.model import CheckedModel
from sojourn.compilers.checking.selections import Selection
from sojourn.compilers.checking.storage import TYPES
from sojourn.compilers.collectors import records
from sojourn.compilers.dependencies import slots_of
from sojourn.compilers.ir.nodes import Node, Op
from sojourn.compilers.ir.pool import to_cell
from sojourn.compilers.native.routines import Routine, Table, possible
from sojourn.runtime import layout
from sojourn.runtime.native.structs import zeros
from sojourn.runtime.tokens.records import FIELDS, SELECTION_WORDS
from sojourn.runtime.tokens.tables import TokenTables, selection_home

_ORDERS = {"lifo": layout.LIFO, "random": layout.RANDOM}
_ROUTINES = ("test", "speed", "weight")
_FLAGS = ("memory", "is_keyed", "has_speed", "speed_varies")


class TokenRoutines:
    """Adds the routines of the selections to a table. `noun` is what messages call an event."""

    def __init__(self, model: CheckedModel, table: Table, noun: str) -> None:
        self._model = model
        self._selections: list[tuple[CheckedEvent, Selection, list[Routine | None]]] = []
        for event in model.events:

            def owner(member: int, event: CheckedEvent = event) -> str:
                return f"{noun} {event.block.label(member)}"

            for selection in event.selections:
                alive = possible(model.build, event.guard, event.domain)[0] if event.domain.locals else None
                trees = (getattr(selection, name) for name in _ROUTINES)
                routines = [tree and Routine(model.build, tree, event.domain, owner, alive) for tree in trees]
                table.add(*routines)
                self._selections.append((event, selection, routines))

    def tables(self, waits: np.ndarray) -> TokenTables | None:
        """Once the routines are linked."""
        symbols = self._model.check.symbols
        if not symbols.place_count:
            return None
        places, slots = self._places(waits)
        clock_selections = np.full(sum(event.block.count for event in self._model.events), layout.NONE, np.int32)
        watched, watchers = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
        for event, selection, _ in self._selections:
            members = np.arange(event.block.count)
            if selection.has_clocks:
                clock_selections[event.block.first + members] = selection.first + members
            if selection.watched and event.block.count:
                points, cells = slots_of(self._model.build, selection.watched, event.domain)
                watched.append(cells)
                watchers.append(selection.first + points)
        order = np.argsort(keys := np.concatenate(watched), kind="stable")
        read = {item.operands[1].value for tree in self._trees() for item in tree.walk() if item.op is Op.ATTRIBUTE}
        return TokenTables(
            attributes={name: TYPES[default.kind] for name, default in symbols.defaults.items()},
            defaults=np.array([to_cell(default.value) for default in symbols.defaults.values()], np.int64),
            slots=slots,
            places=places,
            selections=self._table(),
            clock_selections=clock_selections,
            watcher_starts=np.searchsorted(keys[order], np.arange(len(places) + 1)).astype(np.int32),
            watchers=np.concatenate(watchers)[order].astype(np.int32),
            has_claims=symbols.has_claims,
            reads_born=bool(read & {FIELDS["born"], FIELDS["id"]}),
            reads_entered=FIELDS["entered"] in read,
        )

    def _places(self, waits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        symbols = self._model.check.symbols
        places, is_place = zeros(layout.Place, symbols.place_count), np.zeros(len(self._model.initial), bool)
        read = self._places_read()
        places["series"], places["capacity"] = layout.NONE, layout.NO_CAPACITY
        for block in (variable.block for variable in self._model.variables if variable.type == "int"):
            if declared := symbols.token_places.get(block.name):
                cells = slice(block.first, block.first + block.count)
                is_place[cells] = True
                places["order"][cells] = (
                    _ORDERS.get(declared.order.rule, layout.BY_KEY) if declared.order else layout.BY_KEY
                )
                places["is_sink"][cells] = block.name not in read
                places["capacity"][cells] = self._model.capacities.get(block.name, layout.NO_CAPACITY)
        followed = waits[is_place[waits["slot"]]]
        places["series"][followed["slot"]] = followed["series"]
        return places, np.flatnonzero(is_place)

    def _places_read(self) -> set[str]:
        """Those whose tokens are named, looped over, or asked for by `first`."""
        named = {loop.place.name for event in self._model.events for loop in event.source.tokens}
        parts = [item for tree in self._trees() for item in tree.walk()]
        looped = {item.operands[1].value for item in parts if item.op is Op.EACH}
        return named | looped | {item.value for item in parts if item.op is Op.HEAD}

    def _table(self) -> np.ndarray:
        parts = []
        for event, selection, routines in self._selections:
            members = np.arange(event.block.count)
            parts.append(
                (
                    event.block.count,
                    event.block.first + members if selection.has_stamps else layout.NONE,
                    selection.partner.first + members if selection.partner else layout.NONE,
                    selection.watched is not None,
                    *(routine.offsets() if routine else layout.NONE for routine in routines),
                    *(getattr(selection, name) for name in _FLAGS),
                )
            )
        table = records(layout.Selection, parts, ("event", "partner", "is_incremental", *_ROUTINES, *_FLAGS))
        table["home"] = selection_home(self._model.check.symbols.place_count, 0) + SELECTION_WORDS * np.arange(
            len(table)
        )
        return table

    def _trees(self) -> Iterator[Node]:
        model = self._model
        trees = [model.stop, model.regeneration_condition, *(measure.formula for measure in model.measures)]
        trees += [tree for event in model.events for tree in (event.status, event.delay, event.effect)]
        trees += [tree for flow in model.flows for tree in (flow.drift, flow.noise)]
        trees += [starter.body for starter in model.starters]
        return filter(None, [*trees, *(selection.test for _, selection, _ in self._selections)])
