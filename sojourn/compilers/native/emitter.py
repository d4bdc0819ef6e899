"""From shapes to LLVM code."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.resources import files
from itertools import accumulate
from typing import Any, NamedTuple

from sojourn.compilers.ir.nodes import Kind, Op
from sojourn.compilers.ir.pool import from_cell
from sojourn.compilers.native import arithmetic, draws, effects, tokens
from sojourn.compilers.native.arithmetic import compare, convert, negation, passes, zero
from sojourn.compilers.native.assembly import CELLS, RUN, TYPES, VOID, Assembly, Operand, integer, real
from sojourn.compilers.native.ranges import Ranges
from sojourn.runtime.layout import MODEL_FAULT, Frame
from sojourn.runtime.native.structs import fields_of
from sojourn.runtime.samplers import SAMPLERS

Shape = tuple[Any, ...]
"""`(op, kind, detail, site, *operands)`. A constant's detail is its column."""


class Function(NamedTuple):
    """A shape, and for each column the cell that is compiled in, or None where it is read from the row."""

    shape: Shape
    literals: tuple[int | None, ...]


def function_text(function: Function, name: str) -> str:
    return _Emitter(function).text(name)


@cache
def prelude() -> str:
    """What a module of such functions starts with."""
    numbers = {name: field.offset for name, field in fields_of(Frame).items()} | {"MODEL_FAULT": MODEL_FAULT}
    text = files(__package__).joinpath("prelude.ll").read_text(encoding="utf-8")
    return re.sub(r"\{(\w+)\}", lambda match: str(numbers[match[1]]), text)


def _moves_tokens(shape: Shape) -> bool:
    op, _, detail, _, *operands = shape
    return (op is Op.TOKEN_KERNEL and detail in ("enter", "leave", "destroy")) or any(map(_moves_tokens, operands))


class _Emitter:
    """There is a method for each operation, named after it."""

    def __init__(self, function: Function) -> None:
        self._shape, self._literals = function
        self._positions = list(accumulate(int(cell is None) for cell in function.literals))
        self._code = Assembly()
        self._locals: dict[int, Operand] = {}
        self._ranges = Ranges(self._code)

    def text(self, name: str) -> str:
        result = self._emit(self._shape)
        self._code.do(f"ret {real(0.0) if result is VOID else convert(self._code, result, Kind.REAL)}")
        return self._code.text(name)

    def _emit(self, shape: Shape) -> Operand:
        op, kind, detail, site, *operands = shape
        if op in arithmetic.BINARY:
            a, b = map(self._emit, operands)
            return arithmetic.binary(self._code, op, a, b, site)
        method: Callable[..., Operand] = getattr(self, f"_{op.name.lower()}")
        return method(kind, detail, site, *operands)

    # Values

    def _constant(self, kind: Kind, column: int, site: int) -> Operand:
        cell = self._literals[column]
        if cell is None:
            return self._code.load_cell(kind, self._code.item(CELLS, integer(self._positions[column])))
        return real(from_cell(cell, kind)) if kind is Kind.REAL else Operand(TYPES[kind], str(cell))

    def _local(self, kind: Kind, number: int, site: int) -> Operand:
        return self._code.load(TYPES[kind], self._locals[number])

    def _now(self, kind: Kind, field: str | None, site: int) -> Operand:
        return self._code.fixed(field or "now", "double")

    def _observation(self, kind: Kind, detail: None, site: int) -> Operand:
        return self._code.fixed("observation", "double")

    def _slot(self, kind: Kind, detail: None, site: int, *operands: Shape) -> Operand:
        code = self._code
        base, index, size, stride = map(self._emit, operands)
        code.fail_if(code.op("icmp uge", index, size), site, base, index, size)
        return code.op("add", base, code.op("mul", index, stride))

    def _load(self, kind: Kind, detail: None, site: int, slot: Shape) -> Operand:
        return self._code.load_cell(kind, self._code.item(self._code.fixed("state"), self._emit(slot)))

    def _length(self, kind: Kind, detail: None, site: int, offset: Shape) -> Operand:
        return self._code.load("i64", self._code.item(self._code.fixed("pool"), self._emit(offset)))

    def _element(self, kind: Kind, detail: None, site: int, offset: Shape, position: Shape) -> Operand:
        code = self._code
        head, index = code.item(code.fixed("pool"), self._emit(offset)), self._emit(position)
        length = code.load("i64", head)
        code.fail_if(code.op("icmp uge", index, length), site, length, index)
        return code.load_cell(kind, code.item(code.item(head, integer(1)), index))

    def _convert(self, kind: Kind, detail: None, site: int, x: Shape) -> Operand:
        return convert(self._code, self._emit(x), kind)

    def _absolute(self, kind: Kind, detail: None, site: int, x: Shape) -> Operand:
        return arithmetic.absolute(self._code, self._emit(x), site)

    def _round(self, kind: Kind, direction: str, site: int, operand: Shape) -> Operand:
        x = self._emit(operand)
        return arithmetic.to_integer(self._code, self._code.call("double", f"@llvm.{direction}.f64", x), site, x)

    def _function(self, kind: Kind, name: str, site: int, operand: Shape) -> Operand:
        x = self._emit(operand)
        symbol = "@llvm.sqrt.f64" if name == "sqrt" else f"@{name}"
        result = self._code.call("double", draws.sampler(self._code, name) if name in SAMPLERS else symbol, x)
        self._code.fail_if(passes(self._code, result), site, x)
        return result

    def _compare(self, kind: Kind, symbol: str, site: int, a: Shape, b: Shape) -> Operand:
        return compare(self._code, symbol, self._emit(a), self._emit(b))

    def _not(self, kind: Kind, detail: None, site: int, x: Shape) -> Operand:
        return negation(self._code, self._emit(x))

    def _checked(self, kind: Kind, bound: tuple[bool, bool], site: int, operand: Shape) -> Operand:
        code, x, (signed, infinite) = self._code, self._emit(operand), bound
        valid = compare(code, ">=", x, real(-math.inf) if signed else zero(x.type))
        if kind is Kind.REAL and not infinite:
            valid = code.op("and", valid, negation(code, passes(code, x)))
        code.fail_if(negation(code, valid), site, x)
        # Adding 0 turns -0 into 0, whose bits sort as a time's must.
        return code.op("fadd", x, real(0.0)) if kind is Kind.REAL and not signed else x

    def _require(self, kind: Kind, detail: None, site: int, condition: Shape, *shown: Shape) -> Operand:
        passing = self._code.begin_fault(negation(self._code, self._emit(condition)))
        self._code.end_fault(passing, site, *map(self._emit, shown))
        return VOID

    # Draws

    def _draw(self, kind: Kind, sampler: str, site: int, *arguments: Shape) -> Operand:
        return draws.draw(self._code, sampler, [*map(self._emit, arguments)], kind, site)

    def _pick(self, kind: Kind, has_rest: bool, site: int, *probabilities: Shape) -> Operand:
        return draws.pick(self._code, [*map(self._emit, probabilities)], has_rest, site)

    def _pick_listed(self, kind: Kind, detail: None, site: int, offset: Shape) -> Operand:
        return draws.pick_listed(self._code, self._emit(offset), site)

    # Control

    def _block(self, kind: Kind, detail: None, site: int, *steps: Shape) -> Operand:
        results = [self._emit(step) for step in steps]
        return VOID if kind is Kind.VOID else results[-1]

    def _if(self, kind: Kind, detail: None, site: int, test: Shape, *arms: Shape) -> Operand:
        labels = [self._code.label(), self._code.label()]
        self._code.branch(self._emit(test), *labels)
        return self._join(kind, labels, arms)

    def _select(self, kind: Kind, detail: None, site: int, position: Shape, *arms: Shape) -> Operand:
        code, index = self._code, self._emit(position)
        code.fail_if(code.op("icmp uge", index, integer(len(arms))), site, index)
        labels = [code.label() for _ in arms]
        cases = " ".join(f"i64 {number}, label %{label}" for number, label in enumerate(labels))
        code.do(f"switch {index}, label %{labels[0]} [{cases}]")
        return self._join(kind, labels, arms)

    def _join(self, kind: Kind, labels: list[str], arms: tuple[Shape, ...]) -> Operand:
        code, end, results = self._code, self._code.label(), []
        for label, arm in zip(labels, arms, strict=True):
            code.enter(label)
            results.append(f"[{self._emit(arm).name}, %{code.block}]")
            code.jump(end)
        code.enter(end)
        return VOID if kind is Kind.VOID else code.let(TYPES[kind], f"phi {TYPES[kind]} {', '.join(results)}")

    @contextmanager
    def _binding(self, number: int, value: Operand) -> Iterator[Operand]:
        outer = self._locals
        self._locals = {**outer, number: self._code.variable(value.type, value)}
        yield self._locals[number]
        self._locals = outer

    def _let(self, kind: Kind, number: int, site: int, value: Shape, body: Shape) -> Operand:
        with self._binding(number, self._emit(value)):
            return self._emit(body)

    def _reduce(self, kind: Kind, function: str, site: int, *operands: Shape) -> Operand:
        code, end = self._code, self._code.label()
        if function == "for":
            self._loop(operands[:-1], lambda: self._emit(operands[-1]), _moves_tokens(operands[-1]))
            return VOID
        result = code.variable(TYPES[kind], Operand("i1", "true") if function == "all" else zero(TYPES[kind]))
        empty = code.variable("i1", Operand("i1", "true"))

        def take() -> None:
            item, before = self._emit(operands[-1]), code.load(TYPES[kind], result)
            if function in ("any", "all"):
                code.store(item, result)
                goes_on = code.label()
                code.branch(item, *((end, goes_on) if function == "any" else (goes_on, end)))
                code.enter(goes_on)
                return
            if function == "last":
                code.store(item, result)
                return
            op = {"sum": Op.ADD, "min": Op.MINIMUM, "max": Op.MAXIMUM}[function]
            after = arithmetic.binary(code, op, before, item, site)
            code.store(after if function == "sum" else code.select(code.load("i1", empty), item, after), result)
            code.store(Operand("i1", "false"), empty)

        self._loop(operands[:-1], take)
        code.jump(end)
        code.enter(end)
        if function in ("min", "max"):
            code.fail_if(code.load("i1", empty), site)
        return code.load(TYPES[kind], result)

    def _loop(self, loops: tuple[Shape, ...], body: Callable[[], object], moves_tokens: bool = False) -> None:
        if not loops:
            body()
            return
        if loops[0][0] is Op.EACH:
            self._each(loops[0], lambda: self._loop(loops[1:], body), moves_tokens)
            return
        code, (_, _, number, site, *bounds, condition) = self._code, loops[0]
        start, stop, step = map(self._emit, bounds)
        turns = code.variable("i64", self._ranges.length(start, stop, step, site))
        head, turn, inside, onward, end = (code.label() for _ in range(5))
        with self._binding(number, start) as local:
            code.jump(head)
            code.enter(head)
            code.branch(compare(code, ">", code.load("i64", turns), integer(0)), turn, end)
            code.enter(turn)
            code.branch(self._emit(condition), inside, onward)
            code.enter(inside)
            self._loop(loops[1:], body)
            code.jump(onward)
            code.enter(onward)
            code.store(code.op("add", code.load("i64", local), step), local)
            code.store(code.op("sub", code.load("i64", turns), integer(1)), turns)
            code.jump(head)
        code.enter(end)

    # Tokens

    def _each(self, loop: Shape, body: Callable[[], object], may_change: bool) -> None:
        code, (_, _, number, site, items, _, limit, condition) = self._code, loop

        def turn(token: Operand) -> Operand:
            inside, onward = code.label(), code.label()
            self._ranges.spend(integer(1), site)
            with self._binding(number, token):
                code.branch(fits := self._emit(condition), inside, onward)
                code.enter(inside)
                body()
            code.jump(onward)
            code.enter(onward)
            return fits

        tokens.walk(code, self._emit(items), self._emit(limit), may_change, turn)

    def _subject(self, kind: Kind, detail: None, site: int) -> Operand:
        return self._code.load("i64", self._code.field("subject"))

    def _attribute(self, kind: Kind, detail: None, site: int, token: Shape, word: Shape) -> Operand:
        return self._code.load_cell(kind, tokens.word(self._code, self._emit(token), self._emit(word)))

    def _set_attribute(self, kind: Kind, detail: None, site: int, *operands: Shape) -> Operand:
        token, word, value = map(self._emit, operands)
        self._code.store(self._code.cell_of(value), tokens.word(self._code, token, word))
        return VOID

    def _exists(self, kind: Kind, detail: None, site: int, token: Shape) -> Operand:
        return tokens.exists(self._code, self._emit(token))

    def _head(self, kind: Kind, detail: None, site: int, items: Shape) -> Operand:
        return tokens.head(self._code, self._emit(items))

    def _size(self, kind: Kind, detail: None, site: int, items: Shape) -> Operand:
        return tokens.size(self._code, self._emit(items))

    def _token_kernel(self, kind: Kind, name: str, site: int, *arguments: Shape) -> Operand:
        return tokens.call(self._code, name, [*map(self._emit, arguments)], kind)

    # Effects

    def _set(self, kind: Kind, number: int, site: int, value: Shape, local: Shape) -> Operand:
        self._code.store(self._emit(value), self._locals[number])
        return VOID

    def _register(self, kind: Kind, field: str, site: int, value: Shape) -> Operand:
        self._code.store(self._emit(value), self._code.field(field))
        return VOID

    def _store(self, kind: Kind, detail: None, site: int, slot: Shape, value: Shape) -> Operand:
        effects.store(self._code, self._emit(slot), self._emit(value))
        return VOID

    def _push(self, kind: Kind, detail: None, site: int, queue: Shape, value: Shape) -> Operand:
        effects.push(self._code, self._emit(queue), self._emit(value))
        return VOID

    def _pop(self, kind: Kind, detail: None, site: int, queue: Shape) -> Operand:
        return effects.pop(self._code, self._emit(queue), site)

    def _restart(self, kind: Kind, detail: None, site: int, event: Shape) -> Operand:
        return self._code.call("void", "@restart", RUN, self._emit(event))

    def _observe(self, kind: Kind, detail: None, site: int, series: Shape, value: Shape) -> Operand:
        return self._code.call("void", self._code.fixed("observe").name, RUN, self._emit(series), self._emit(value))
