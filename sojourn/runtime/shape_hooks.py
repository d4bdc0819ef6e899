"""Hooks for an automaton of any size, with a case for each shape of event and gauge.

A case assumes what `shape.Event` or `shape.Gauge` gives for its member, and LLVM carries that to wherever the kernel
asks. A call of `shaped.NAME(shape, …)` then has a constant first argument, and `native/link.py` turns it into one of
`by_shape.NAME.SHAPE`, which computes what the tables hold. Any other becomes `by_shape.NAME.any`, which looks it up.
"""

import re
from collections.abc import Callable

import numpy as np

from sojourn.runtime import shapes
from sojourn.runtime.automaton import Automaton
from sojourn.runtime.layout import EVENT_READER, GAUGE_READER, NONE, STOP_READER, WAIT_READER
from sojourn.runtime.native import hooks
from sojourn.runtime.native.hooks import INLINED, ROUTINE_PARAMETERS, Hook
from sojourn.runtime.shapes import Formula, Partition, formula

# Each case has its own copy of a firing or a review, which takes time to compile.
_MOST_CASES = 24
_MOST_REVIEWS = 80
_MOST_CELLS = 32
_MOST_COMPARISONS = 12
_ARRAYS = {"Event": "events", "Gauge": "gauges"}
_OWNERS = {EVENT_READER: "Event", GAUGE_READER: "Gauge"}
_OPAQUE = "nounwind willreturn nomerge memory(none)"
_BRANCHING = '"no-jump-tables"="true"'
_ROUTINE = re.compile(r"define double @routine(\d+)\((.*?)\n\}", re.DOTALL)
_DECLARATIONS = f"""declare void @llvm.assume(i1)
declare i64 @shape.Event(ptr) {_OPAQUE}
declare i64 @shape.Gauge(ptr) {_OPAQUE}
declare i64 @shape.plan(i64) {_OPAQUE}
declare i64 @shaped.number(i64, i64) {_OPAQUE}
define i64 @by_shape.number.any(i64 %shape, i64 %number) {INLINED} {{ ret i64 %number }}
define i64 @by_shape.shape.plan.any(i64 %key) {INLINED} {{ ret i64 -1 }}"""


class ShapeHooks:
    """If the code `is_shared` by automata that differ in their parameters, a row's constants stay in the table."""

    def __init__(self, automaton: Automaton, is_shared: bool) -> None:
        self._automaton, self._is_shared = automaton, is_shared
        self._records = {owner: getattr(automaton, name) for owner, name in _ARRAYS.items()}
        self._shapes = {owner: shapes.shapes(automaton, owner, records) for owner, records in self._records.items()}
        self._are_few = bool(len(automaton.events)) and all(each.count <= _MOST_CASES for each in self._shapes.values())
        self._members = {owner: each.members() for owner, each in self._shapes.items() if self._are_few}
        self._plans = self._like_plans() if self._are_few and len(automaton.plan_starts) else None
        self._widths = {
            int(number): max(map(int, re.findall(r"ptr %cells, i64 (\d+)", body)), default=0)
            for number, body in _ROUTINE.findall(automaton.text)
        }

    @property
    def saves_jumps(self) -> bool:
        """Whether so many events share their case that a case for each would be slower, by its wrong predictions."""
        return self._plans is not None and 2 * self._plans.count < len(self._plans.labels)

    def _like_plans(self) -> Partition | None:
        plans = shapes.like_plans(self._automaton, self._shapes["Event"], self._shapes["Gauge"])
        firsts = np.unique(plans.labels, return_index=True)[1]
        reviews = np.diff(self._automaton.plan_starts)[firsts].sum()
        return plans if plans.count <= _MOST_CASES and reviews <= _MOST_REVIEWS else None

    def preamble(self) -> str:
        if not self._are_few:
            return ""
        routines = [f"declare double @routine{number}(ptr, ptr, ptr, ptr)" for number in self._widths]
        return "\n".join([_DECLARATIONS, *routines, *map(self._lookup, _ARRAYS), self._tell()])

    def definition(self, hook: Hook) -> str | None:
        """None where shapes are of no use."""
        if not self._are_few:
            return None
        if hook.sort == "fixed":
            return self._field(hook) if self._members.get(hook.name.partition(".")[0]) else None
        if hook.sort == "routine":
            return self._routine(hook.name)
        if hook.sort == "readers":
            return (
                self._follow(self._plans) if hook.name == "plan" and self._plans else hooks.tell_all(hook.name, "tell")
            )
        return self._fire() if hook.name == "fire" else None

    def _address(self, owner: str, number: str, name: str) -> list[str]:
        return [
            f"{name}.offset = mul i64 {number}, {self._records[owner].itemsize}",
            f"{name} = getelementptr inbounds i8, ptr @{_ARRAYS[owner]}, i64 {name}.offset",
        ]

    def _number(self, owner: str) -> list[str]:
        """The opposite of `_address`, from `%owner` to `%number`."""
        return [
            "%address = ptrtoint ptr %owner to i64",
            f"%offset = sub i64 %address, ptrtoint (ptr @{_ARRAYS[owner]} to i64)",
            f"%number = udiv exact i64 %offset, {self._records[owner].itemsize}",
        ]

    def _known(self, owner: str, members: np.ndarray, number: str, name: str) -> list[str]:
        """Name a number that is one of these members of one shape. It is opaque, lest LLVM rewrite its uses."""
        return [
            f"{name} = call i64 @shaped.number(i64 0, i64 {number})"
            if (members != members[0]).any()
            else f"{name} = add i64 {members[0]}, 0",
            *self._address(owner, name, f"{name}.owner"),
            *_assume(f"@shape.{owner}(ptr {name}.owner)", self._shapes[owner].labels[members[0]], name),
        ]

    def _lookup(self, owner: str) -> str:
        partition = self._shapes[owner]
        return _function(
            f"i64 @by_shape.shape.{owner}.any(ptr %owner)",
            *self._number(owner),
            *_cases(partition, f"{owner}.shape", "%number", lambda shape: [f"ret i64 {shape}"]),
        ) + _labels(partition, f"{owner}.shape")

    def _field(self, hook: Hook) -> str:
        owner, field, offset = hook.name.split(".")
        type, values, members = hook.type, self._records[owner][field], self._members[owner]
        head, shape = f"{type} @fixed.{hook.name}(ptr %owner)", f"%shape = call i64 @shape.{owner}(ptr %owner)"
        formulas = [formula(numbers, values[numbers]) for numbers in members]
        if all(each and each.is_constant for each in formulas):
            items = ", ".join(f"{type} {values[numbers[0]]}" for numbers in members)
            return f"@values.{hook.name} = constant [{len(members)} x {type}] [{items}]\n" + _function(
                head,
                shape,
                f"%cell = getelementptr inbounds {type}, ptr @values.{hook.name}, i64 %shape",
                f"%value = load {type}, ptr %cell\nret {type} %value",
            )
        load = [f"%field = getelementptr i8, ptr %owner, i64 {offset}", f"%value = load {type}, ptr %field"]
        bodies = [
            [*self._number(owner), *_computed(each, "%number", "%wide"), f"%value = trunc i64 %wide to {type}"]
            if each
            else load
            for each in formulas
        ]
        cases: dict[object, list[str]] = {
            label: [*body, f"ret {type} %value"] for label, body in [*enumerate(bodies), ("any", load)]
        }
        call = f"%value = call {type} @shaped.{owner}.{field}(i64 %shape, ptr %owner)\nret {type} %value"
        return _shaped(type, f"{owner}.{field}", "ptr %owner", cases, _OPAQUE) + _function(head, shape, call)

    def _routine(self, name: str) -> str:
        owner, field = name.split(".")
        cases: dict[object, list[str]] = {
            shape: self._call(owner, numbers, self._records[owner][field][numbers])
            for shape, numbers in enumerate(self._members[owner])
        }
        cases["any"] = ["%value = call double @dispatch(ptr @frame, ptr %row, ptr %stream)\nret double %value"]
        parameters = "ptr %row, ptr %stream, ptr %owner"
        return _shaped("double", f"call.{name}", parameters, cases) + _function(
            f"double @routine.{name}({ROUTINE_PARAMETERS})",
            f"%shape = call i64 @shape.{owner}(ptr %owner)",
            f"%value = call double @shaped.call.{name}(i64 %shape, {parameters})\nret double %value",
        )

    def _call(self, owner: str, numbers: np.ndarray, rows: np.ndarray) -> list[str]:
        """The routine gets a row of its own, of which only the cells without a formula come from the table."""
        if rows[0] == NONE:
            return ["ret double 0.0"]
        function = int(self._automaton.table[rows[0]])
        width, lines = self._widths[function], self._number(owner)
        if width > _MOST_CELLS:
            lines.append("%cells = getelementptr i64, ptr %row, i64 0")
        else:
            lines.append(f"%cells = alloca i64, i64 {width + 1}")
            for position in range(1, width + 1):
                lines += self._cell(numbers, rows, position)
                lines.append(f"%own{position} = getelementptr i64, ptr %cells, i64 {position}")
                lines.append(f"store i64 %cell{position}, ptr %own{position}")
        call = f"call double @routine{function}(ptr @frame, ptr %row, ptr %stream, ptr %cells) alwaysinline"
        return [*lines, f"%value = {call}\nret double %value"]

    def _cell(self, numbers: np.ndarray, rows: np.ndarray, position: int) -> list[str]:
        found, name = formula(numbers, self._automaton.table[rows + position]), f"%cell{position}"
        if found and not (found.is_constant and self._is_shared):
            return _computed(found, "%number", name)
        # Where all members agree, they read the first one's cell, which stays in the cache.
        source = f"@table, i64 {rows[0] + position}" if found else f"%row, i64 {position}"
        return [f"{name}.at = getelementptr i64, ptr {source}", f"{name} = load i64, ptr {name}.at"]

    def _fire(self) -> str:
        partition = self._plans or self._shapes["Event"]
        members = partition.members()

        def case(label: int) -> list[str]:
            return [
                *self._known("Event", members[label], "%first", f"%event{label}"),
                *_assume(f"@shape.plan(i64 %event{label})", label, f"%plan{label}"),
                f"call ptr @sojourn_fire(ptr %run, i64 %event{label}) alwaysinline\nret void",
            ]

        head = "void @each.fire(ptr %run, i64 %first, i64 %last)"
        body = _function(head, *_cases(partition, "fire", "%first", case))
        return "declare ptr @sojourn_fire(ptr, i64)\n" + body + _labels(partition, "fire")

    def _follow(self, plans: Partition) -> str:
        cases: dict[object, list[str]] = dict(enumerate(map(self._plan, plans.members())))
        cases["any"] = ["call void @readers.listed(ptr @frame, ptr @plan_starts, ptr @plans, i64 %key)\nret void"]
        return "\n".join(
            [
                hooks.tell_all("listed", "tell"),
                _shaped("void", "plan", "i64 %key", cases),
                _function(
                    "void @readers.plan(ptr %run, ptr %starts, ptr %readers, i64 %key)",
                    "%shape = call i64 @shape.plan(i64 %key)",
                    "call void @shaped.plan(i64 %shape, i64 %key)\nret void",
                ),
            ]
        )

    def _plan(self, events: np.ndarray) -> list[str]:
        starts = self._automaton.plan_starts
        lines = [
            "%start.at = getelementptr i32, ptr @plan_starts, i64 %key\n%start = load i32, ptr %start.at",
            "%listed = getelementptr i32, ptr @plans, i32 %start",
        ]
        for position in range(starts[events[0] + 1] - starts[events[0]]):
            readers, name = self._automaton.plans[starts[events] + position], f"%reader{position}"
            kind, numbers = int(readers[0]) & 3, readers >> 2
            if found := formula(events, numbers):
                lines += _computed(found, "%key", name)
            else:
                lines += [
                    f"{name}.at = getelementptr i32, ptr %listed, i64 {position}\n{name}.32 = load i32, ptr {name}.at",
                    f"{name}.64 = zext i32 {name}.32 to i64\n{name} = lshr i64 {name}.64, 2",
                ]
            if kind in _OWNERS:
                lines += self._known(_OWNERS[kind], numbers, name, name := f"%known{position}")
            if kind != STOP_READER:
                lines.append(_told(name, kind))
        return [*lines, "ret void"]

    def _tell(self) -> str:
        """For a reader that is known only at run time."""
        kinds = [WAIT_READER] * bool(len(self._automaton.waits)) + [k for k in _OWNERS if self._members[_OWNERS[k]]]
        lines = [f"switch i64 %kind, label %done [{' '.join(f'i64 {kind}, label %kind{kind}' for kind in kinds)}]"]
        tables = ""
        for kind in kinds:
            lines.append(f"kind{kind}:")
            if kind == WAIT_READER:
                lines += [_told("%number", kind), "ret void"]
                continue

            def case(shape: int, kind: int = kind, owner: str = _OWNERS[kind]) -> list[str]:
                name = f"%{owner}{shape}"
                return [
                    *self._known(owner, self._members[owner][shape], "%number", name),
                    _told(name, kind),
                    "ret void",
                ]

            lines += _cases(self._shapes[_OWNERS[kind]], f"tell{kind}", "%number", case)
            tables += _labels(self._shapes[_OWNERS[kind]], f"tell{kind}")
        return (
            _function("ptr @tell(ptr %run, i64 %number, i64 %kind)", *lines, "done:\nret void").replace(
                "ret void", "ret ptr null"
            )
            + tables
        )


def _function(head: str, *lines: str) -> str:
    return "\n".join([f"define {head} {INLINED} {_BRANCHING} {{", *lines, "}\n"])


def _shaped(
    type: str, name: str, parameters: str, cases: dict[object, list[str]], attributes: str = "nounwind nomerge"
) -> str:
    bodies = [_function(f"{type} @by_shape.{name}.{label}(i64 %shape, {parameters})", *cases[label]) for label in cases]
    return "".join([f"declare {type} @shaped.{name}(i64, {parameters}) {attributes}\n", *bodies])


def _told(number: str, kind: int) -> str:
    return f"call ptr @sojourn_tell(ptr @frame, i64 {number}, i64 {kind}) alwaysinline"


def _assume(call: str, value: int, name: str) -> list[str]:
    return [
        f"{name}.shape = call i64 {call}",
        f"{name}.holds = icmp eq i64 {name}.shape, {value}",
        f"call void @llvm.assume(i1 {name}.holds)",
    ]


def _computed(found: Formula, number: str, name: str) -> list[str]:
    if found.is_constant:
        return [f"{name} = add i64 {found.base}, 0"]
    return [
        f"{name}.index = sub nuw i64 {number}, {found.first}",
        f"{name}.narrow = trunc nuw i64 {name}.index to i32",
        f"{name}.quotient = udiv i32 {name}.narrow, {found.period}",
        f"{name}.whole = zext i32 {name}.quotient to i64",
        f"{name}.outer = mul nsw i64 {name}.whole, {found.outer - found.inner * found.period}",
        f"{name}.inner = mul nsw i64 {name}.index, {found.inner}",
        f"{name}.sum = add nsw i64 {name}.outer, {name}.inner",
        f"{name} = add nsw i64 {name}.sum, {found.base}",
    ]


def _labels(partition: Partition, name: str) -> str:
    if len(partition.stretches()) <= _MOST_COMPARISONS:
        return ""
    return f"@labels.{name} = {hooks.constant(partition.labels.astype(np.uint8).tobytes())}\n"


def _cases(partition: Partition, name: str, number: str, case: Callable[[int], list[str]]) -> list[str]:
    """Jump to the case of a number's group. Comparisons wait for no load, so a wrong prediction is found sooner."""
    stretches, lines = partition.stretches(), []
    if len(stretches) <= _MOST_COMPARISONS:
        for first, length, label in stretches:
            here = f"{name}.from{first}"
            lines += [
                f"%{here}.index = sub i64 {number}, {first}",
                f"%{here}.holds = icmp ult i64 %{here}.index, {length}",
                f"br i1 %{here}.holds, label %{name}.{label}, label %{here}.not\n{here}.not:",
            ]
    else:
        targets = " ".join(f"i8 {label}, label %{name}.{label}" for label in range(partition.count))
        lines += [
            f"%{name}.at = getelementptr i8, ptr @labels.{name}, i64 {number}\n%{name}.label = load i8, ptr %{name}.at",
            f"switch i8 %{name}.label, label %{name}.never [{targets}]\n{name}.never:",
        ]
    lines.append("unreachable")
    for label in range(partition.count):
        lines += [f"{name}.{label}:", *case(label)]
    return lines
