"""Naming tokens and reading their attributes."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from sojourn.compilers.checking.scope import Bindings, Scope, Token
from sojourn.compilers.checking.values import Array
from sojourn.compilers.ir import tokens
from sojourn.compilers.ir.nodes import POISON, TRUE, Kind, Node, Op, block, constant, node
from sojourn.errors import Position, suggestion
from sojourn.formalisms.declarations import TOKEN_FIELDS
from sojourn.formalisms.expressions import AttributeOf, Call, Expression, Name, TokenLoop
from sojourn.runtime.tokens.records import FIELDS, TOKEN_WORDS

if TYPE_CHECKING:
    from sojourn.compilers.checking.expressions import Expressions

UNKNOWN = Token(POISON, POISON)
"""Stands in for a token that had an error."""


class Field(NamedTuple):
    """An attribute, or something else that every token has. `word` is where it lies in the record."""

    name: str
    word: int
    kind: Kind

    def of(self, record: Node, at: Position | None = None) -> Node:
        return node(Op.ATTRIBUTE, self.kind, (record, constant(self.word)), self.name, at)

    def set(self, record: Node, value: Node) -> Node:
        return node(Op.SET_ATTRIBUTE, Kind.VOID, (record, constant(self.word), value), self.name)


BUILT_IN = {name: Field(name, word, Kind.INT if name == "id" else Kind.REAL) for name, word in FIELDS.items()}


def declared_fields(check: Expressions) -> dict[str, Field]:
    defaults = check.symbols.defaults.items()
    return {name: Field(name, TOKEN_WORDS + number, value.kind) for number, (name, value) in enumerate(defaults)}


def field_named(check: Expressions, name: str, at: Position | None) -> Field | None:
    """None once an unknown name has been reported."""
    declared = declared_fields(check)
    if field := declared.get(name) or BUILT_IN.get(name):
        return field
    if name not in check.symbols.attributes:
        hint = suggestion(name, [*declared, *TOKEN_FIELDS]) or f"; declare it with `attribute {name} = 0.0`"
        check.build.error(f"tokens have no attribute '{name}'{hint}", at)
    return None


def place_of(check: Expressions, expression: Expression, scope: Scope, user: str) -> Array | None:
    """One place whose tokens are told apart. None after an error."""
    name = expression.name if isinstance(expression, Name) else "NAME"
    if isinstance(expression, Name) and name in scope.tokens and name not in check.symbols.declarations:
        check.build.error(f"{user} needs a place here, but '{name}' is a token", expression.at)
        return None
    found = check.reference(expression, scope, f"`tokens {name}`") if isinstance(expression, Name) else None
    if isinstance(found, Array) and found.name in check.symbols.token_places:
        if not found.shape:
            return found
        check.wrong_index_count(found, expression.at)
        return None
    instead = f"; to count up to a number, write `in range({name})`" if user == "`for`" else ""
    message = f"{user} needs a place of tokens, which is declared with `tokens {name}`{instead}"
    check.build.error(message, expression.at, *([found] if isinstance(found, Node) else []))
    return None


def is_token(check: Expressions, expression: Expression, scope: Scope) -> bool:
    """Where a number could stand as well. A name that is both stands for the number."""
    declarations = check.symbols.declarations
    if isinstance(expression, Call):
        return expression.function == "first" and not getattr(declarations.get("first"), "parameters", ())
    if not isinstance(expression, Name) or expression.indices:
        return False
    return expression.name in scope.tokens and not (expression.name in scope.names or expression.name in declarations)


def token_of(check: Expressions, expression: Expression, scope: Scope) -> Token:
    """Its `record` fails, when it is evaluated, if the token has been removed."""
    build = check.build
    if isinstance(expression, Call) and expression.function == "first":
        return _first(check, expression, scope)
    if not isinstance(expression, Name) or expression.indices:
        build.error("a token is needed here: a name such as c, or first(PLACE)", expression.at)
        return UNKNOWN
    name, token = expression.name, scope.tokens.get(expression.name)
    if token is None:
        if scope.names.get(name) is not POISON:
            build.error(_why_no_token(check, name, scope), expression.at)
        return UNKNOWN
    if token.refusal:
        build.error(token.refusal, expression.at)
        return UNKNOWN
    if not token.may_be_gone:
        return token
    exists, message = node(Op.EXISTS, Kind.BOOL, (token.record,)), f"'{name}' is used after its token was removed"
    return replace(token, record=block([node(Op.REQUIRE, Kind.VOID, (exists,), message, expression.at), token.record]))


def _why_no_token(check: Expressions, name: str, scope: Scope) -> str:
    if name in check.symbols.token_places:
        return f"'{name}' is a place, not a token; its first token is first({name})"
    if hint := suggestion(name, scope.tokens):
        return f"no token is named '{name}' here{hint}"
    ways = f"a transition names one on an input or read arc, `Line({name}) ->`, and an event with `for {name} in line`"
    return f"no token is named '{name}' here; {ways}"


def _first(check: Expressions, call: Call, scope: Scope) -> Token:
    if len(call.arguments) != 1 or call.keywords:
        check.build.error("write first(place)", call.at)
        return UNKNOWN
    place = place_of(check, call.arguments[0], scope, "first")
    if place is None:
        return UNKNOWN
    build, bindings = check.build, Bindings(scope)
    place = replace(place, first=bindings.share_slot(place.first))
    message = f"'{place.name}' is empty, so it has no first token; test len({place.name}) > 0 before"
    has_any = node(Op.REQUIRE, Kind.VOID, (build.compare(">", place.load(call.at), tokens.ZERO),), message, call.at)
    return Token(
        bindings.around(block([has_any, tokens.head(tokens.place_list(build, place.first), place.name)])), place.first
    )


def read_attribute(check: Expressions, expression: AttributeOf, scope: Scope) -> Node:
    token, name = token_of(check, expression.token, scope), expression.attribute
    if name == "started" and name not in check.symbols.attributes:
        if token.selection is None:
            message = "`started` is known only in the body of an event or transition, and for the first token it names"
            return check.build.error(message, expression.at, token.record)
        return tokens.kernel("started", token.selection, token.record, kind=Kind.REAL)
    field = field_named(check, name, expression.at)
    return field.of(token.record, expression.at) if field and token.record is not POISON else POISON


def token_loop(check: Expressions, loop: TokenLoop, scope: Scope) -> tuple[Node, Scope]:
    """The EACH node, and the scope inside it."""
    build, place = check.build, place_of(check, loop.place, scope, "`for`")
    scope, local = scope.with_local("", Kind.INT, loop.at)
    scope = scope.with_token(loop.name, Token(local, place.first) if place else UNKNOWN)
    condition = build.truth(check.number(loop.condition, scope)) if loop.condition else TRUE
    items, count = (tokens.place_list(build, place.first), place.load(loop.at)) if place else (POISON, POISON)
    return tokens.each(local, items, count, condition), scope


def hint_for_name(check: Expressions, name: str, scope: Scope) -> str | None:
    """The whole message, for a token or an attribute that stands where a number must."""
    if name in scope.tokens:
        example = next(iter(check.symbols.attributes), "born")
        return f"'{name}' is a token, not a number; read an attribute, as in {name}.{example}, or compare {name}.id"
    if name in check.symbols.attributes or (name in TOKEN_FIELDS and scope.tokens):
        return f"'{name}' is an attribute; say whose, as in {next(iter(scope.tokens), 'c')}.{name}"
    return None
