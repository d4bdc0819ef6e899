"""Inlining an expression over single places, with no index, formula or loop left in it.

An array or list is a `ListOf` until it is indexed. What is constant is worked out by the checker, so that no rule
of arithmetic is written twice.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import reduce

from sojourn.compilers.checking.expressions import REDUCTIONS
from sojourn.compilers.checking.model import CheckedModel
from sojourn.compilers.checking.scope import Scope
from sojourn.compilers.ir.nodes import FALSE, Op
from sojourn.errors import NotApplicableError, Position
from sojourn.formalisms.distributions import LAWS
from sojourn.formalisms.expressions import (
    Binary,
    Call,
    Comparison,
    Conditional,
    Expression,
    ListOf,
    Literal,
    Logical,
    Loop,
    Name,
    Reduction,
    TokenLoop,
    Unary,
)
from sojourn.formalisms.petri_net import PetriNet
from sojourn.interchange.trees import names_in, nodes_in

Locals = Mapping[str, Expression]
Members = Mapping[str, Mapping[tuple[int, ...], str]]

_MOST_STEPS = 3_000_000
_LONGEST_CHAIN = 32
_ZERO = Literal(0)
_FUNCTIONS = frozenset({"abs", "floor", "ceil", "sqrt", "exp", "log", "sin", "cos", "min", "max"})
_TERMS = frozenset({"average", "integral", "maximum", "final", "count", "throughput", "mean", "quantile", "wait"})
_BUILTINS = frozenset({*_FUNCTIONS, *_TERMS, *REDUCTIONS, *LAWS, "len"})


class CannotUnfold(NotApplicableError):  # noqa: N818
    def __init__(self, what: str, at: Position | None) -> None:
        super().__init__(f"{f'{at}: ' if at else ''}a net without arrays and formulas cannot hold {what}")
        self.what = what


class Inliner:
    """The params in `fixed` become numbers. `consulted` gathers others whose values shaped the result."""

    def __init__(
        self, net: PetriNet, checked: CheckedModel, places: Locals, transitions: Members, fixed: frozenset[str]
    ) -> None:
        self.consulted: set[str] = set()
        self.has_cases = False  # Whether an index that counts tokens was inlined.
        self._checked, self._transitions, self._fixed = checked, transitions, fixed
        self._known = dict(places)
        self._params = {param.name: param.value for param in net.params}
        self._formulas = {formula.name: formula for formula in net.formulas}
        self._measures = {measure.name: measure for measure in net.measures}
        self._steps = 0

    def inline(self, expression: Expression, names: Locals) -> Expression:
        self._steps += 1
        if self._steps > _MOST_STEPS:
            raise NotApplicableError(f"unfolded, the net would pass the limit of {_MOST_STEPS:,} terms")
        match expression:
            case Name():
                return self._name(expression, names)
            case ListOf(items):
                return ListOf(tuple(self.inline(item, names) for item in items))
            case Unary(_, operand):
                return self._folded(replace(expression, operand=self.inline(operand, names)), expression)
            case Binary(operator, left, right):
                made = Binary(operator, self.inline(left, names), self.inline(right, names), at=expression.at)
                return self._folded(made, expression)
            case Comparison(_, operands):
                operands = tuple(self.inline(operand, names) for operand in operands)
                return self._folded(replace(expression, operands=operands), expression)
            case Logical(operator, operands):
                return _joined(operator, (self.inline(operand, names) for operand in operands))
            case Conditional(test, then, otherwise):
                if isinstance(test := self.condition(test, names), Literal):
                    return self.inline(then if test.value else otherwise, names)
                with self.under([test]):
                    return Conditional(test, self.inline(then, names), self.inline(otherwise, names), at=expression.at)
            case Call():
                return self._call(expression, names)
            case Reduction():
                return self._reduction(expression, names)
        return expression

    def condition(self, expression: Expression, names: Locals) -> Expression:
        """Where only truth matters, one constant can settle `and` or `or` wherever it stands."""
        if not isinstance(expression, Logical):
            return self.inline(expression, names)
        parts: list[Expression] = []
        for operand in expression.operands:
            with self.under(parts):
                part = self.condition(operand, names)
            if not isinstance(part, Literal):
                parts.append(part)
            elif bool(part.value) == (expression.operator == "or"):
                return Literal(bool(part.value))
        return _joined(expression.operator, iter(parts))

    @contextmanager
    def under(self, tests: Sequence[Expression]) -> Iterator[None]:
        """What cannot be inlined may be ruled out once the params in these tests are fixed."""
        try:
            yield
        except CannotUnfold:
            self.consulted |= {name for test in tests for name in names_in(test)} & self._params.keys()
            raise

    def constant(self, inlined: Expression) -> int | float | None:
        """Its value, unless it depends on the run. The result then holds only for these values of its params."""
        if isinstance(inlined, Literal):
            return inlined.value
        used = names_in(inlined)
        calls = {node.function for node in nodes_in(inlined) if isinstance(node, Call)}
        if any(name not in self._params and (name != "pi" or name in self._known) for name in used):
            return None
        if not calls <= _FUNCTIONS:
            return None
        self.consulted |= used & self._params.keys()
        return self._value(inlined)

    def iterate(
        self, loops: Sequence[Loop | TokenLoop], names: Locals
    ) -> Iterator[tuple[Locals, tuple[Expression, ...]]]:
        """The loops' names at each turn, and the conditions on that turn that depend on the marking."""
        if not loops:
            yield names, ()
            return
        loop = loops[0]
        if isinstance(loop, TokenLoop):
            raise CannotUnfold("a reduction over the tokens of a place", loop.at)
        bounds = [self.constant(self.inline(bound, names)) for bound in loop.bounds]
        if None in bounds:
            raise CannotUnfold("a range that depends on the marking or on a draw", loop.at)
        for index in range(*[int(bound or 0) for bound in bounds]):
            inner = {**names, loop.name: Literal(index)}
            test = self.condition(loop.condition or Literal(True), inner)
            if (holds := self.constant(test)) is None:
                _refuse_draws(test, "the condition of a loop", loop.at)
            if holds is None or holds:
                for innermost, tests in self.iterate(loops[1:], inner):
                    yield innermost, tests if holds else (test, *tests)

    def cases(
        self, value: Expression, indices: Sequence[Expression], at: Position | None
    ) -> list[tuple[Expression, tuple[Expression, ...]]]:
        """Each item that inlined indices may pick, and the conditions under which they do."""
        if not indices:
            return [(value, ())]
        items, number = self._candidates(value, indices[0], at)
        if number is not None:
            return self.cases(items[number], indices[1:], at)
        return [
            (found, (Comparison(("==",), (indices[0], Literal(position))), *tests))
            for position, item in enumerate(items)
            for found, tests in self.cases(item, indices[1:], at)
        ]

    def _candidates(
        self, value: Expression, index: Expression, at: Position | None
    ) -> tuple[tuple[Expression, ...], int | None]:
        items, number = value.items if isinstance(value, ListOf) else (), self.constant(index)
        if not 0 <= (number or 0) < len(items):
            raise CannotUnfold("an index that is out of range; rule it out with a guard on the family's index", at)
        if number is None:
            _refuse_draws(index, "an index", at)
            self.has_cases = True
        return items, None if number is None else int(number)

    def _pick(self, value: Expression, indices: Sequence[Expression], at: Position | None) -> Expression:
        if not indices:
            return value
        items, number = self._candidates(value, indices[0], at)
        if number is not None:
            return self._pick(items[number], indices[1:], at)
        return _select(indices[0], [self._pick(item, indices[1:], at) for item in items], 0, at)

    def _name(self, name: Name, names: Locals) -> Expression:
        indices = [self.inline(index, names) for index in name.indices]
        if name.name in names:
            found = names[name.name]
        elif name.name in self._known:
            found = self._known[name.name]
        elif name.name in self._params:
            found = self._known[name.name] = self._param(name.name)
        elif name.name in self._formulas:
            found = self.inline(self._formulas[name.name].body, {})
        elif measure := self._measures.get(name.name):
            return self.inline(measure.value, {loop.name: i for loop, i in zip(measure.family, indices, strict=True)})
        else:
            return name
        return self._pick(found, indices, name.at)

    def _param(self, name: str) -> Expression:
        value, written = self._checked.params[name], self._params[name]
        if isinstance(value, tuple):
            return self.inline(written or ListOf(()), {})
        return Literal(value) if name in self._fixed else Name(name)

    def _call(self, call: Call, names: Locals) -> Expression:
        function, formula = call.function, self._formulas.get(call.function)
        if formula and not formula.parameters and function in _BUILTINS:
            formula = None
        if function in ("count", "throughput") and not formula:
            return self._firings(call, names)
        arguments = tuple(self.inline(argument, names) for argument in call.arguments)
        if formula:
            body = self.inline(formula.body, dict(zip(formula.parameters, arguments, strict=True)))
            for argument in filter(_draws, arguments):
                if sum(node is argument for node in nodes_in(body)) > 1:
                    raise CannotUnfold(f"a draw that '{function}' uses more than once", call.at)
            return body
        if arguments and isinstance(whole := arguments[0], ListOf):
            if function == "len":
                return Literal(len(whole.items))
            if function in REDUCTIONS:
                return _reduced(function, leaves(whole), call.at)
            if len(arguments := tuple(leaves(whole))) != 1:
                raise CannotUnfold(f"{function}(…) over a whole array", call.at)
        keywords = tuple(replace(keyword, value=self.inline(keyword.value, names)) for keyword in call.keywords)
        made = Call(function, arguments, keywords, at=call.at)
        return self._folded(made, call) if function in _FUNCTIONS else made

    def _firings(self, call: Call, names: Locals) -> Expression:
        subject = call.arguments[0]
        assert isinstance(subject, Name)
        members = self._transitions[subject.name]
        chosen = list(members.values())
        if subject.indices:
            key = tuple(self.constant(self.inline(index, names)) for index in subject.indices)
            if key not in members:
                raise CannotUnfold(f"{call.function}(…) of a member that varies or does not exist", call.at)
            chosen = [members[tuple(int(index or 0) for index in key)]]
        return _reduced("sum", [Call(call.function, (Name(name),), at=call.at) for name in chosen], call.at)

    def _reduction(self, reduction: Reduction, names: Locals) -> Expression:
        function, terms = reduction.function, []
        for inner, tests in self.iterate(reduction.loops, names):
            term = self.inline(reduction.body, inner)
            if tests and function in ("min", "max"):
                raise CannotUnfold(f"{function}(…) over a loop whose condition depends on the marking", reduction.at)
            neutral = _ZERO if function == "sum" else Literal(function == "all")
            terms.append(Conditional(all_of(tests), term, neutral) if tests else term)
        return _reduced(function, terms, reduction.at)

    def _folded(self, made: Unary | Binary | Comparison | Call, written: Expression) -> Expression:
        """`i + 1` becomes a number, but `1 / 3` stays as it was written."""
        if isinstance(made, Binary):
            operands: tuple[Expression, ...] = (made.left, made.right)
        elif isinstance(made, Unary):
            operands = (made.operand,)
        else:
            operands = made.arguments if isinstance(made, Call) else made.operands
        if not all(isinstance(operand, Literal) for operand in operands):
            return made
        value = self._value(made)
        return made if value is None or (isinstance(value, float) and made == written) else Literal(value)

    def _value(self, expression: Expression) -> int | float | None:
        with self._checked.build.reached(FALSE):
            found = self._checked.check.number(expression, Scope())
        return found.value if found.op is Op.CONSTANT else None


def leaves(value: Expression) -> list[Expression]:
    return [leaf for item in value.items for leaf in leaves(item)] if isinstance(value, ListOf) else [value]


def all_of(tests: Sequence[Expression]) -> Expression:
    return _joined("and", iter(tests))


def _joined(operator: str, operands: Iterator[Expression]) -> Expression:
    """What follows a constant that decides is not even inlined: it may index out of range."""
    kept: list[Expression] = []
    for operand in operands:
        if kept and isinstance(kept[-1], Literal):
            kept.pop()
        kept.append(operand)
        if isinstance(operand, Literal) and bool(operand.value) == (operator == "or"):
            break
    return Logical(operator, tuple(kept)) if len(kept) > 1 else kept[0] if kept else Literal(operator == "and")


def _reduced(function: str, terms: list[Expression], at: Position | None) -> Expression:
    if function == "sum":
        return _nested(terms, lambda part: reduce(lambda a, b: Binary("+", a, b, at=at), part)) if terms else _ZERO
    if function in ("any", "all"):
        operator = "or" if function == "any" else "and"
        return _nested([_truth(term) for term in terms], lambda part: _joined(operator, iter(part)))
    if not terms:
        raise CannotUnfold(f"{function}(…) of nothing", at)
    return _nested(terms, lambda part: Call(function, tuple(part), at=at) if len(part) > 1 else part[0])


def _nested(terms: list[Expression], join: Callable[[list[Expression]], Expression]) -> Expression:
    """In groups, so that the tree stays shallow."""
    while len(terms) > _LONGEST_CHAIN:
        terms = [join(terms[start : start + _LONGEST_CHAIN]) for start in range(0, len(terms), _LONGEST_CHAIN)]
    return join(terms)


def _truth(term: Expression) -> Expression:
    if isinstance(term, Literal):
        return Literal(bool(term.value))
    return term if isinstance(term, Comparison) else Comparison(("!=",), (term, _ZERO))


def _select(index: Expression, items: list[Expression], first: int, at: Position | None) -> Expression:
    """The item at an index that depends on the marking; the items are numbered from `first`."""
    if len(items) == 1:
        return items[0]
    if rows := [item.items for item in items if isinstance(item, ListOf)]:
        if len({len(row) for row in rows}) > 1:
            raise CannotUnfold("a choice, by the marking, among lists of different lengths", at)
        return ListOf(tuple(_select(index, list(column), first, at) for column in zip(*rows, strict=True)))
    cut = 1 if len(items) <= _LONGEST_CHAIN else len(items) // 2
    test = (
        Comparison(("==",), (index, Literal(first))) if cut == 1 else Comparison(("<",), (index, Literal(first + cut)))
    )
    return Conditional(test, _select(index, items[:cut], first, at), _select(index, items[cut:], first + cut, at))


def _draws(expression: Expression) -> bool:
    return any(isinstance(node, Call) and node.function in LAWS for node in nodes_in(expression))


def _refuse_draws(expression: Expression, where: str, at: Position | None) -> None:
    if _draws(expression):
        raise CannotUnfold(f"a draw in {where}", at)
