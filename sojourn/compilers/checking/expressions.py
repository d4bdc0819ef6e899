"""Checking expressions: names are resolved and types found."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import assert_never

from sojourn import limits
from sojourn.compilers.checking import attributes, hints
from sojourn.compilers.checking.formulas import Expansions
from sojourn.compilers.checking.scope import Bindings, Context, Scope, Token, restrict
from sojourn.compilers.checking.symbols import Symbols
from sojourn.compilers.checking.values import Array, Listed, Value, indices, list_of
from sojourn.compilers.ir.builder import Builder
from sojourn.compilers.ir.faults import SYMBOLS
from sojourn.compilers.ir.nodes import FALSE, POISON, TRUE, Bound, Kind, Node, Op, constant, node
from sojourn.errors import Position
from sojourn.formalisms import expressions as syntax
from sojourn.formalisms.declarations import Formula, Measure

Builtin = Callable[["Expressions", syntax.Call, Scope], Value]

REDUCTIONS = ("sum", "any", "all", "min", "max")
_OPERATORS = {symbol: op for op, symbol in SYMBOLS.items()}


class Expressions:
    def __init__(self, build: Builder, symbols: Symbols, builtins: Mapping[str, Builtin]) -> None:
        self.build = build
        self.symbols = symbols
        self.formulas = Expansions(build, symbols)
        self._builtins = builtins

    def within(self, context: Context, expression: syntax.Expression, scope: Scope) -> Node:
        """A number that may depend only on what the context allows."""
        return restrict(self.build, self.number(expression, scope), context, expression.at)

    def number(self, expression: syntax.Expression, scope: Scope) -> Node:
        return self.as_number(self.value(expression, scope), expression.at)

    def integer(self, expression: syntax.Expression, scope: Scope, what: str) -> Node:
        return self.build.integer(self.number(expression, scope), what, expression.at)

    def as_number(self, value: Value, at: Position | None) -> Node:
        if isinstance(value, Node):
            return self._bounded(value, at)
        if not isinstance(value, Array):
            name = getattr(value, "name", "the list")
            subject = "this" if name == "the list" else f"'{name}'"
            return self.build.error(f"{subject} is a list, but a number is needed; pick an item with [0]", at)
        if value.role == "series":
            return value.observation(at)
        if not value.shape:
            return self.build.error(f"'{value.name}' is a queue; its length is len({value.name})", at)
        return self.wrong_index_count(value, at)

    def _bounded(self, value: Node, at: Position | None) -> Node:
        if value.size <= limits.OPERATIONS:
            return value
        message = f"with its formulas spelled out, this has more than {limits.OPERATIONS:,} operations"
        return self.build.error(message, at, value)

    def wrong_index_count(self, array: Array, at: Position | None) -> Node:
        if array.role == "queue" and not array.shape:
            return self.build.error(f"a queue's items have no index; pop({array.name}) takes the oldest", at)
        if not array.rank:
            return self.build.error(f"'{array.name}' is not an array, so it takes no index", at)
        example = f"{array.name}[{', '.join('0' * array.rank)}]"
        total = f"; sum({array.name}) is its total" if array.shape and array.role in ("variable", "place") else ""
        return self.build.error(
            f"'{array.name}' is an array and needs {indices(array.rank)}, as in {example}{total}", at
        )

    def value(self, expression: syntax.Expression, scope: Scope) -> Value:
        build, at = self.build, expression.at
        match expression:
            case syntax.Name():
                found = self.reference(expression, scope)
                return found.loaded(at) if isinstance(found, Array) else found
            case syntax.Literal():
                return constant(expression.value, at=at)
            case syntax.Comparison():
                return self._comparison(expression, scope)
            case syntax.Binary():
                left, right = self.number(expression.left, scope), self.number(expression.right, scope)
                return build.arithmetic(_OPERATORS[expression.operator], left, right, at)
            case syntax.Logical():
                return self._logical(expression, scope)
            case syntax.Unary():
                operand = self.number(expression.operand, scope)
                if expression.operator == "not":
                    return build.make(Op.NOT, Kind.BOOL, build.truth(operand), at=at)
                return build.arithmetic(_OPERATORS[expression.operator], constant(0), operand, at)
            case syntax.Conditional():
                test = self.number(expression.test, scope)
                with build.reached(test):
                    then = self.number(expression.then, scope)
                with build.reached(test, False):
                    return build.conditional(test, then, self.number(expression.otherwise, scope), at)
            case syntax.Call():
                return self._call(expression, scope)
            case syntax.Reduction():
                return self._reduction(expression, scope)
            case syntax.ListOf():
                return list_of(build, [self.value(item, scope) for item in expression.items], at)
            case syntax.Text():
                return build.error('only column("FILE", "HEADER") takes text; stand for a kind by a number', at)
            case syntax.AttributeOf():
                return attributes.read_attribute(self, expression, scope)
            case syntax.Multiplicity():
                tokens = self.integer(expression.value, scope, "a multiplicity")
                return build.checked(tokens, Bound("a multiplicity"), at)
        assert_never(expression)

    def reference(self, name: syntax.Name, scope: Scope, declare: str | None = None) -> Value:
        """What a name with its indices stands for. A cell of a variable is left as an `Array`.

        `declare` says how to declare the name, should it be unknown.
        """
        numbers = [self.integer(index, scope, "an index") for index in name.indices]
        found = scope.names.get(name.name)
        if found is None:
            declaration = None if scope.in_law else self.symbols.declarations.get(name.name)
            if declaration is None and not scope.in_law and (measure := self.symbols.measures.get(name.name)):
                return self._measure(measure, numbers, scope, name.at)
            if declaration is None:
                found = self._predefined(name, scope, declare)
            elif isinstance(declaration, Formula):
                found = self._expand(declaration, [], scope, name.at)
            else:
                found = self.symbols.value(declaration)
        for index, written in zip(numbers, name.indices, strict=True):
            if isinstance(found, Node):
                return self.build.error(f"'{name.name}' takes fewer indices than this", name.at, found)
            if isinstance(found, Array):
                if not found.shape:
                    return self.wrong_index_count(found, name.at)
                found = found.narrow(self.build, index, written.at or name.at)
            else:
                found = found.item(self.build, index, written.at or name.at)
        return found

    def loops(self, loops: tuple[syntax.Loop | syntax.TokenLoop, ...], scope: Scope) -> tuple[list[Node], Scope, Node]:
        """The LOOP nodes, the scope inside them, and FALSE if the body is certainly never reached."""
        build, made, entered = self.build, [], TRUE
        for loop in loops:
            if isinstance(loop, syntax.TokenLoop):
                with build.reached(entered):
                    each, scope = attributes.token_loop(self, loop, scope)
                made.append(each)
                continue
            with build.reached(entered):
                bounds = [self.integer(bound, scope, "a bound of a range") for bound in loop.bounds]
                start, stop, step = [*[constant(0)] * (len(bounds) == 1), *bounds, constant(1)][:3]
                scope, local = scope.with_local(loop.name, Kind.INT, loop.at)
                condition = build.truth(self.number(loop.condition, scope)) if loop.condition else TRUE
            if step.op is Op.CONSTANT and step.value == 0:
                step = build.error("the step of a range cannot be 0", loop.at)
            if start.op is stop.op is step.op is Op.CONSTANT and not range(start.value, stop.value, step.value):
                entered = FALSE
            made.append(node(Op.LOOP, Kind.VOID, (start, stop, step, condition), local.value, loop.at))
        return made, scope, entered

    def reduce(self, function: str, loops: list[Node], body: Node, at: Position | None) -> Node:
        kind = Kind.BOOL if function in ("any", "all") else max(body.kind, Kind.INT)
        return self.build.make(Op.REDUCE, kind, *loops, self.build.convert(body, kind), value=function, at=at)

    def reduce_list(self, function: str, items: Listed, scope: Scope, at: Position | None) -> Node:
        """`sum(xs)` and its kin, over every number in a list or array."""
        loops: list[Node] = []
        value: Value = items
        while not isinstance(value, Node) and not (isinstance(value, Array) and not value.shape):
            scope, index = scope.with_local("", Kind.INT)
            bounds = (constant(0), value.length(self.build), constant(1), TRUE)
            loops.append(node(Op.LOOP, Kind.VOID, bounds, index.value, at))
            value = value.item(self.build, index, at)
        return self.reduce(function, loops, self.as_number(value, at), at)

    def _predefined(self, name: syntax.Name, scope: Scope, declare: str | None) -> Node:
        if name.name == "now":
            return node(Op.NOW, Kind.REAL, at=name.at)
        if name.name == "pi" or (name.name == "inf" and scope.in_law):
            return constant(getattr(math, name.name), at=name.at)
        if message := attributes.hint_for_name(self, name.name, scope):
            return self.build.error(message, name.at)
        if name.name in self.symbols.events:
            message = f"'{name.name}' is an event, not a value; take count({name.name}) or throughput({name.name})"
            return self.build.error(message, name.at)
        hint = ""
        if self._advises:
            known = [*filter(None, scope.names), *self.symbols.declarations, "now", "pi", "true", "false"]
            hint = hints.for_name(name.name, known, name.at, declare, self.symbols.declarations)
        return self.build.error(f"unknown name '{name.name}'{hint}", name.at)

    @property
    def _advises(self) -> bool:
        """Searching a large model for each of thousands of names is slow."""
        return len(self.build.errors) <= 100

    def _call(self, call: syntax.Call, scope: Scope) -> Value:
        declared = None if scope.in_law else self.symbols.declarations.get(call.function)
        if isinstance(declared, Formula) and (declared.parameters or call.function not in self._builtins):
            if call.keywords:
                return self.build.error(f"'{call.function}' takes its arguments in order, without names", call.at)
            bindings, arguments = Bindings(scope), list[Value | Token]()
            for argument in call.arguments:
                if attributes.is_token(self, argument, scope):
                    token = attributes.token_of(self, argument, bindings.scope)
                    arguments.append(replace(token, record=bindings.share(token.record), may_be_gone=False))
                    continue
                value = self.value(argument, bindings.scope)
                arguments.append(
                    bindings.share(self._bounded(value, argument.at)) if isinstance(value, Node) else value
                )
            body = self._expand(declared, arguments, bindings.scope, call.at)
            return bindings.around(self.as_number(body, call.at)) if bindings else body
        if builtin := self._builtins.get(call.function):
            return builtin(self, call, scope)
        if declared or call.function in scope.names:
            return self.build.error(f"'{call.function}' is not a function; an index goes in square brackets", call.at)
        if call.function in self.symbols.events:
            message = f"'{call.function}' is an event, which nothing calls; set a variable that its `when` reads"
            return self.build.error(message, call.at)
        hint = ""
        if self._advises:
            formulas = [name for name, item in self.symbols.declarations.items() if isinstance(item, Formula)]
            hint = hints.for_function(call.function, [*self._builtins, *formulas])
        return self.build.error(f"unknown function '{call.function}'{hint}", call.at)

    def _expand(self, formula: Formula, arguments: list[Value | Token], scope: Scope, at: Position | None) -> Value:
        if len(arguments) != len(formula.parameters):
            spelled = f"{formula.name}({', '.join(formula.parameters)})" if formula.parameters else formula.name
            return self.build.error(f"wrong number of arguments: it is declared as {spelled}", at)
        names = dict(zip(formula.parameters, arguments, strict=True))
        return self._inline(formula.name, formula.body, names, scope, at)

    def _measure(self, measure: Measure, numbers: list[Node], scope: Scope, at: Position | None) -> Value:
        """One measure may be used in another."""
        if len(numbers) != len(measure.family):
            return self.build.error(f"measure '{measure.name}' takes {indices(len(measure.family))}", at)
        if numbers and (family := self.symbols.measure_families.get(measure.name)):
            member = family.member(self.build, numbers, at)
            numbers = [self.build.make(Op.BLOCK, Kind.INT, member, number) for number in numbers]
        names: dict[str, Value | Token] = {
            loop.name: index for loop, index in zip(measure.family, numbers, strict=True)
        }
        return self._inline(measure.name, measure.value, names, scope, at)

    def _inline(
        self, name: str, body: syntax.Expression, names: dict[str, Value | Token], scope: Scope, at: Position | None
    ) -> Value:
        values = {name: value for name, value in names.items() if not isinstance(value, Token)}
        tokens = {name: value for name, value in names.items() if isinstance(value, Token)}
        inner = replace(scope, names=values, tokens=tokens, variables=frozenset())
        key = None if names else (scope.depth, scope.counts_are_state, scope.may_pop, self.build.reachable)
        return self.formulas.expand(name, at, lambda: self.value(body, inner), key)

    def _comparison(self, chain: syntax.Comparison, scope: Scope) -> Node:
        left = self.number(chain.operands[0], scope)
        if len(chain.operators) == 1:
            return self.build.compare(chain.operators[0], left, self.number(chain.operands[1], scope), chain.at)
        bindings = Bindings(scope)
        left = bindings.share(left)
        middle = bindings.share(self.number(chain.operands[1], bindings.scope))
        first = self.build.compare(chain.operators[0], left, middle, chain.at)
        rest = syntax.Comparison(chain.operators[1:], (syntax.Name(""), *chain.operands[2:]), at=chain.at)
        with self.build.reached(first):
            return bindings.around(self.build.both(first, self._comparison(rest, bindings.scope.naming("", middle))))

    def _logical(self, logical: syntax.Logical, scope: Scope) -> Node:
        """As in Python, the value is that of the operand that decides."""
        build, goes_on = self.build, logical.operator == "and"
        result = self.number(logical.operands[0], scope)
        for operand in logical.operands[1:]:
            bindings = Bindings(scope)
            decided = constant(not goes_on) if result.kind is Kind.BOOL else (result := bindings.share(result))
            with build.reached(result, goes_on):
                rest = self.number(operand, bindings.scope)
            result = bindings.around(build.conditional(result, *((rest, decided) if goes_on else (decided, rest))))
            result = self._bounded(result, logical.at)
        return result

    def _reduction(self, reduction: syntax.Reduction, scope: Scope) -> Node:
        loops, inner, entered = self.loops(reduction.loops, scope)
        with self.build.reached(entered):
            body = self.number(reduction.body, inner)
        if reduction.function not in REDUCTIONS:
            instead = "sum(1 for … if …)" if reduction.function in ("count", "len") else f"{reduction.function}(sum(…))"
            message = f"only sum, any, all, min and max run over `for`; write {instead}"
            return self.build.error(message, reduction.at)
        return POISON if body is POISON else self.reduce(reduction.function, loops, body, reduction.at)
