"""Checking the statements that make, move, change and remove tokens.

The calls in brackets come only from lowering a net. `(leave)(c)` takes a token out of its place ahead of its `move`.
`(stage)(c, …)` makes a token or copy that is nowhere yet, and `(unstage)(P)` puts the oldest of those into a place.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace

from sojourn.compilers.checking.attributes import (
    BUILT_IN,
    UNKNOWN,
    Field,
    declared_fields,
    field_named,
    place_of,
    token_of,
)
from sojourn.compilers.checking.expressions import Expressions
from sojourn.compilers.checking.scope import Bindings, Context, Scope, Token
from sojourn.compilers.checking.values import Array
from sojourn.compilers.ir import tokens
from sojourn.compilers.ir.faults import SYMBOLS
from sojourn.compilers.ir.nodes import (
    NOTHING,
    POISON,
    RANDOM,
    STATE,
    TIME,
    TRUE,
    Bound,
    Kind,
    Node,
    Op,
    block,
    constant,
    node,
)
from sojourn.errors import Position
from sojourn.formalisms import statements as syntax
from sojourn.formalisms.declarations import TOKEN_FIELDS
from sojourn.formalisms.expressions import AttributeOf, Call, Expression, Keyword, Name, TokenLoop
from sojourn.formalisms.gsmp import TokenPlace
from sojourn.interchange.trees import nodes_in
from sojourn.runtime.layout import NONE

_FAILED = POISON._replace(kind=Kind.VOID)
_KEY = Context("an order", STATE | TIME | RANDOM)
_UPDATES = {f"{symbol}=": op for op, symbol in SYMBOLS.items()}

Settings = list[tuple[Field, Node]]


def scope_after(statement: syntax.Statement, scope: Scope) -> Scope:
    """What is known of the named tokens once a statement has run. Any name may share its token with `first(…)`."""
    if not scope.tokens:
        return scope
    named, gone = dict(scope.tokens), _removed((statement,))
    rebound = {getattr(each, "name", None) for each in nodes_in(statement) if not isinstance(each, Name | Keyword)}
    for call in (each.call for each in nodes_in(statement) if isinstance(each, syntax.Do)):
        if call.function not in ("move", "remove", "(leave)") or not call.arguments:
            continue
        subject = getattr(call.arguments[0], "name", None)
        is_distinct = subject in named and subject not in rebound and named[subject].is_distinct
        for name, token in named.items():
            if name == subject or not (is_distinct and token.is_distinct):
                named[name] = replace(
                    token, has_stayed=False, may_be_gone=token.may_be_gone or call.function == "remove"
                )
    for name in gone.keys() & named.keys():
        where = f" on line {at.line}" if (at := gone[name]) and at.line else ""
        advice = "read what is needed before that, and remove it last"
        named[name] = replace(named[name], refusal=f"'{name}' is used after remove({name}){where}; {advice}")
    return replace(scope, tokens=named)


def _removed(statements: Iterable[syntax.Statement]) -> dict[str, Position | None]:
    """The names whose tokens are removed on every way through."""
    found: dict[str, Position | None] = {}
    hidden: set[str] = set()
    for statement in statements:
        ways: list[syntax.Block] = []
        match statement:
            case syntax.Let(name):
                hidden.add(name)
            case syntax.Do(Call("remove", (Name(name),))) if name not in hidden:
                found[name] = statement.at
            case syntax.If(_, then, otherwise):
                ways = [then, otherwise]
            case syntax.Choose(branches, otherwise):
                ways = [branch.body for branch in branches] + ([] if otherwise is None else [otherwise])
        first, *others = map(_removed, ways or [()]) if ways else [{}]
        found |= {name: at for name, at in first.items() if name not in hidden and all(name in way for way in others)}
    return found


def assign_attribute(check: Expressions, assign: syntax.Assign, target: AttributeOf, scope: Scope) -> Node:
    token, bindings = token_of(check, target.token, scope), Bindings(scope)
    record = bindings.bind(token.record)
    field, value = _writable(check, target.attribute, target.at), check.number(assign.value, bindings.scope)
    if field is None or token is UNKNOWN:
        return _FAILED
    if assign.operator != "=":
        value = check.build.arithmetic(_UPDATES[assign.operator], field.of(record), value, assign.at)
    stored = field.set(record, _fitted(check, field, value, assign.at))
    return bindings.around(block([stored, _writes(token.origin), tokens.kernel("note_change", record)]))


def initial_tokens(check: Expressions, declared: TokenPlace, place: Array) -> Node:
    """Make as many tokens as each of the place's slots says. Entering counts them again."""
    build = check.build
    scope, cell = Scope().with_local("", Kind.INT)
    place = replace(place, shape=(place.count,)).narrow(build, cell, declared.at)
    cells = node(Op.LOOP, Kind.VOID, (tokens.ZERO, place.first.operands[2], tokens.ONE, TRUE), cell.value, declared.at)
    scope, count = scope.with_local("", Kind.INT)
    scope, index = scope.with_local("index", Kind.INT)
    bindings = Bindings(scope)
    settings = _settings(check, declared.values, bindings, Context("an initial attribute", RANDOM))
    given = {field.name: value for field, value in settings if field in BUILT_IN.values()}
    checks = []
    if given:
        entered = given.get("entered", constant(0.0))
        born = given.get("born", entered)
        settings.append((BUILT_IN["born"], born))
        in_order = build.both(build.compare("<=", born, entered), build.compare("<=", entered, constant(0.0)))
        message = "a token cannot start with born = {} and entered = {}; count back from 0, with born <= entered <= 0"
        checks = [node(Op.REQUIRE, Kind.VOID, (in_order, born, entered), message, declared.values[0].at)]
        checks += [build.checked(born, Bound("born", signed=True), declared.at)]
    made = _made(check, place, bindings, tokens.kernel("create", tokens.ZERO, kind=Kind.INT), settings, checks)
    turns = node(Op.LOOP, Kind.VOID, (tokens.ZERO, count, tokens.ONE, TRUE), index.value, declared.at)
    emptied = node(Op.STORE, Kind.VOID, (place.first, tokens.ZERO), place.name)
    filled = block([emptied, node(Op.REDUCE, Kind.VOID, (turns, made), "for", declared.at)])
    return node(Op.REDUCE, Kind.VOID, (cells, tokens.let(count, place.load(declared.at), filled)), "for", declared.at)


def _writable(check: Expressions, name: str, at: Position | None, is_initial: bool = False) -> Field | None:
    if (
        name in TOKEN_FIELDS
        and name not in check.symbols.attributes
        and not (is_initial and name in ("born", "entered"))
    ):
        check.build.error(f"'{name}' is read-only; keep a value of your own in an `attribute`", at)
        return None
    return field_named(check, name, at)


def _fitted(check: Expressions, field: Field, value: Node, at: Position | None) -> Node:
    if value.kind <= field.kind:
        return check.build.convert(value, field.kind)
    found, zero = ("a real", "0.0") if value.kind is Kind.REAL else ("an int", "0")
    held, other = (
        ("an int", "round with floor(…) or //") if field.kind is Kind.INT else ("a bool", "give true or false")
    )
    message = f"attribute '{field.name}' is {held} and cannot hold {found}; declare `attribute {field.name} = {zero}`"
    return check.build.error(f"{message}, or {other}", at, value)


def _settings(
    check: Expressions, keywords: tuple[Keyword, ...], bindings: Bindings, initial: Context | None = None
) -> Settings:
    """All values are worked out before any is stored."""
    settings: Settings = []
    for keyword in keywords:
        scope = bindings.scope
        value = check.within(initial, keyword.value, scope) if initial else check.number(keyword.value, scope)
        field = _writable(check, keyword.name, keyword.at, initial is not None)
        if any(field == earlier for earlier, _ in settings):
            check.build.error(f"'{keyword.name}' is given twice", keyword.at)
        elif field:
            settings.append((field, bindings.bind(_fitted(check, field, value, keyword.at))))
    return settings


def _writes(slot: Node) -> Node:
    return node(Op.WRITES, Kind.VOID, (slot,))


def _key(check: Expressions, place: Array, record: Node, scope: Scope) -> Node:
    order = check.symbols.token_places[place.name].order
    if order and order.rule == "random":
        return node(Op.DRAW, Kind.REAL, (constant(0.0), constant(1.0)), "uniform", order.at)
    if order is None or order.key is None:
        return constant(0.0)
    for read in nodes_in(order.key):
        if isinstance(read, AttributeOf) and isinstance(read.token, Name) and not _has_loop(order.key):
            return check.build.error(f"an order reads attributes by their bare names; write {read.attribute}", read.at)
    fields = {name: field for name, field in BUILT_IN.items() if name not in check.symbols.declarations}
    names = {name: field.of(record, order.at) for name, field in (fields | declared_fields(check)).items()}
    key = check.build.real(check.within(_KEY, order.key, Scope(names, scope.depth)))
    return check.build.checked(key, Bound(f"the order of '{place.name}'", signed=True, infinite=True), order.key.at)


def _has_loop(key: Expression) -> bool:
    return any(isinstance(each, TokenLoop) for each in nodes_in(key))


def _made(
    check: Expressions, place: Array | None, bindings: Bindings, token: Node, settings: Settings, before: list[Node]
) -> Node:
    """Set a token's attributes, and put it into a place; or, with none, among the staged."""
    record = bindings.bind(token)
    steps = [*before, *(field.set(record, value) for field, value in settings)]
    if place is None:
        return bindings.around(block([*steps, tokens.kernel("stage", record)]))
    entry = tokens.kernel("enter", record, place.first, _key(check, place, record, bindings.scope))
    return bindings.around(block([*steps, _writes(place.first), entry]))


def _destination(check: Expressions, call: Call, position: int, bindings: Bindings) -> Array | None:
    """Its index is worked out before any token moves."""
    place = place_of(check, call.arguments[position], bindings.scope, call.function)
    return place and replace(place, first=_held_slot(place.first, bindings))


def _held_slot(slot: Node, bindings: Bindings) -> Node:
    if slot.is_static(bindings.scope.family.known) or slot.op is not Op.SLOT:
        return slot
    base, index, *rest = slot.operands
    base = _held_slot(base, bindings)
    index = (
        bindings.bind(index) if index.op is not Op.LOCAL and not index.is_static(bindings.scope.family.known) else index
    )
    return node(Op.SLOT, slot.kind, (base, index, *rest), slot.value, slot.at)


def _put(check: Expressions, call: Call, scope: Scope) -> Node:
    bindings, is_staged = Bindings(scope), call.function == "(stage)"
    if not is_staged and len(call.arguments) not in (1, 2):
        return _usage(check, call, "put(place, name = value, …) for a new token, or put(place, token, …) for a copy")
    place = None if is_staged else _destination(check, call, 0, bindings)
    originals = [token_of(check, argument, bindings.scope) for argument in call.arguments[not is_staged :]]
    settings = _settings(check, call.keywords, bindings)
    if place is None and not is_staged:
        return _FAILED
    created = tokens.kernel("create", originals[0].record if originals else tokens.ZERO, kind=Kind.INT)
    return _made(check, place, bindings, created, settings, [])


def _unstage(check: Expressions, call: Call, scope: Scope) -> Node:
    bindings = Bindings(scope)
    place = _destination(check, call, 0, bindings)
    return _made(check, place, bindings, tokens.kernel("unstage", kind=Kind.INT), [], []) if place else _FAILED


def _leaving(kernel: str, token: Token, record: Node, scope: Scope) -> Node:
    """A kernel that is told the place has less to look up."""
    is_known = token.has_stayed and token.origin.is_static(scope.family.known)
    return block([_writes(token.origin), tokens.kernel(kernel, record, token.origin if is_known else constant(NONE))])


def _move(check: Expressions, call: Call, scope: Scope) -> Node:
    if (
        len(call.arguments) != 2
        or getattr(call.arguments[0], "name", None) in check.symbols.token_places.keys() - scope.tokens.keys()
    ):
        return _usage(check, call, "move(token, place)")
    token, bindings = token_of(check, call.arguments[0], scope), Bindings(scope)
    record = bindings.bind(token.record)
    place, settings = _destination(check, call, 1, bindings), _settings(check, call.keywords, bindings)
    if place is None or token is UNKNOWN:
        return _FAILED
    return _made(check, place, bindings, record, settings, [_leaving("leave", token, record, scope)])


def _remove(check: Expressions, call: Call, scope: Scope) -> Node:
    if len(call.arguments) != 1 or call.keywords:
        return _usage(check, call, "remove(token)")
    token = token_of(check, call.arguments[0], scope)
    kernel = "destroy" if call.function == "remove" else "leave"
    return NOTHING if token is UNKNOWN else _leaving(kernel, token, token.record, scope)


def _usage(check: Expressions, call: Call, spelling: str) -> Node:
    check.build.error(f"write {spelling}", call.at)
    return _FAILED


STATEMENTS: dict[str, Callable[[Expressions, Call, Scope], Node]] = {
    "put": _put,
    "move": _move,
    "remove": _remove,
    "(leave)": _remove,
    "(stage)": _put,
    "(unstage)": _unstage,
}
