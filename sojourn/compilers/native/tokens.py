"""Code that reads and changes tokens. Their memory may move in any kernel, so its address is loaded each time."""

from collections.abc import Callable

from sojourn.compilers.ir.nodes import Kind
from sojourn.compilers.native.arithmetic import compare
from sojourn.compilers.native.assembly import RUN, VOID, Assembly, Operand, integer
from sojourn.runtime.layout import TOKEN_KERNELS
from sojourn.runtime.native.structs import Struct, fields_of
from sojourn.runtime.tokens.records import Link, SortedList

_ZERO = integer(0)


def word(code: Assembly, record: Operand, position: Operand) -> Operand:
    return code.item(code.item(code.load("ptr", code.field("token_memory")), record), position)


def _narrow(code: Assembly, record: Operand, struct: type[Struct], field: str) -> Operand:
    cell = code.item(word(code, record, _ZERO), integer(fields_of(struct)[field].offset), "i8")
    return code.cast("sext", code.load("i32", cell), "i64")


def size(code: Assembly, items: Operand) -> Operand:
    return _narrow(code, items, SortedList, "count")


def head(code: Assembly, items: Operand) -> Operand:
    return _narrow(code, _narrow(code, items, SortedList, "first"), Link, "token")


def exists(code: Assembly, token: Operand) -> Operand:
    return compare(code, "!=", _narrow(code, token, Link, "token"), _ZERO)


def call(code: Assembly, name: str, arguments: list[Operand], kind: Kind = Kind.INT) -> Operand:
    function = code.load("ptr", code.item(code.fixed("token_kernels"), integer(TOKEN_KERNELS.index(name))))
    result = code.call("i64", function.name, RUN, *[*map(code.cell_of, arguments), *[_ZERO] * 3][:3])
    if name in ("create", "unstage"):  # No token means that the run has failed, and the kernel has said why.
        passing = code.begin_fault(compare(code, "==", result, _ZERO))
        code.do("ret double 0.0")
        code.enter(passing)
    return VOID if kind is Kind.VOID else code.cast("bitcast", result, "double") if kind is Kind.REAL else result


def walk(code: Assembly, items: Operand, limit: Operand, may_change: bool, turn: Callable[[Operand], Operand]) -> None:
    """Give `turn` each token of a list, until it has said true `limit` times.

    If the turns may change the list, they follow a copy, and pass over the tokens that have left.
    """
    first = call(code, "copy_list", [items]) if may_change else _narrow(code, items, SortedList, "first")
    cursor, left = code.variable("i64", first), code.variable("i64", limit)
    start, inside, end = (code.label() for _ in range(3))
    code.jump(start)
    code.enter(start)
    link, wanted = code.load("i64", cursor), code.load("i64", left)
    code.branch(code.op("and", compare(code, "!=", link, _ZERO), compare(code, ">", wanted, _ZERO)), inside, end)
    code.enter(inside)
    token = _narrow(code, link, Link, "token")
    code.store(call(code, "pass_link", [link]) if may_change else _narrow(code, link, Link, "next"), cursor)
    if may_change:
        stays = code.label()
        code.branch(compare(code, "==", _narrow(code, token, Link, "list"), items), stays, start)
        code.enter(stays)
    code.store(code.op("sub", wanted, code.cell_of(turn(token))), left)
    code.jump(start)
    code.enter(end)
