"""Checking what an event does."""

from dataclasses import replace
from typing import assert_never

from sojourn import limits
from sojourn.compilers.checking import hints, moves, warnings
from sojourn.compilers.checking.attributes import is_token, token_of
from sojourn.compilers.checking.draws import pick
from sojourn.compilers.checking.expressions import Expressions
from sojourn.compilers.checking.functions import has_arguments, one_cell
from sojourn.compilers.checking.scope import Bindings, Scope
from sojourn.compilers.checking.values import Array, ConstantList, ExpressionList, Value, count, indices
from sojourn.compilers.ir.faults import SYMBOLS
from sojourn.compilers.ir.nodes import NOTHING, POISON, TRUE, Bound, Kind, Node, Op, block, constant, node
from sojourn.errors import suggestion
from sojourn.formalisms import statements as syntax
from sojourn.formalisms.declarations import Param, Schedule
from sojourn.formalisms.expressions import AttributeOf, Call, Name
from sojourn.formalisms.gsmp import Variable

_UPDATES = {f"{symbol}=": op for op, symbol in SYMBOLS.items()}
_FAILED = POISON._replace(kind=Kind.VOID)


def check_block(check: Expressions, statements: syntax.Block, scope: Scope) -> Node:
    """A `let` holds the rest of its block as its body."""
    opened: list[tuple[list[Node], Bindings]] = []
    steps: list[Node] = []
    for statement in statements:
        if not isinstance(statement, syntax.Let):
            step = _statement(check, statement, scope)
            steps.append(step if step.kind is Kind.VOID else node(Op.BLOCK, Kind.VOID, (step, NOTHING)))
            scope = moves.scope_after(statement, scope)
            continue
        if is_token(check, statement.value, scope):
            token, bindings = token_of(check, statement.value, scope), Bindings(scope)
            if token.record is not POISON:
                token = replace(token, record=bindings.bind(token.record), is_distinct=False, may_be_gone=False)
            scope = bindings.scope.with_token(statement.name, token)
            opened.append((steps, bindings))
            steps = []
            continue
        value = check.value(statement.value, scope)
        if isinstance(check.symbols.declarations.get(statement.name), Variable):
            check.build.warn(
                f"this `let` hides the variable '{statement.name}'; to change it, drop `let`", statement.at
            )
        if isinstance(value, Array):
            value = check.as_number(value, statement.at)
        if scope.depth + (count(value) if isinstance(value, ExpressionList) else 1) > limits.NESTING:
            check.build.error(f"`let` holds more than {limits.NESTING:,} values here, which is the limit", statement.at)
            return _FAILED
        bindings = Bindings(scope)
        value = _held(value, bindings)
        scope = bindings.scope.naming(statement.name, value)
        if isinstance(value, Node) and value is not POISON:
            scope = replace(scope, variables=scope.variables | {value.value})
        if bindings:
            opened.append((steps, bindings))
            steps = []
    for before, bindings in reversed(opened):
        steps = [*before, bindings.around(block(steps))]
    return block(steps)


def _held(value: Value, bindings: Bindings) -> Value:
    """A number or list that later statements cannot change."""
    if isinstance(value, ExpressionList):
        return ExpressionList(tuple(_held(item, bindings) for item in value.items))
    if isinstance(value, ConstantList):
        return replace(value, path=tuple((bindings.bind(index), at) for index, at in value.path))
    return bindings.bind(value) if isinstance(value, Node) and value is not POISON else value


def _statement(check: Expressions, statement: syntax.Statement, scope: Scope) -> Node:
    build = check.build
    assert not isinstance(statement, syntax.Let)
    match statement:
        case syntax.Assign():
            return _assign(check, statement, scope)
        case syntax.If():
            test = check.number(statement.test, scope)
            with build.reached(test):
                then = check_block(check, statement.then, scope)
            with build.reached(test, False):
                return build.conditional(test, then, check_block(check, statement.otherwise, scope), statement.at)
        case syntax.For():
            loops, inner, entered = check.loops((statement.loop,), moves.scope_after(statement, scope))
            with build.reached(entered):
                body = check_block(check, statement.body, inner)
            return node(Op.REDUCE, Kind.VOID, (*loops, body), "for", statement.at)
        case syntax.Do():
            return _do(check, statement.call, scope)
        case syntax.Restart():
            return _restart(check, statement.event, scope)
        case syntax.Choose():
            chances = [check.number(branch.probability, scope) for branch in statement.branches]
            index = pick(check, chances, statement.otherwise is not None, statement.at)
            bodies = []
            for chance, branch in zip(chances, statement.branches, strict=True):
                with build.reached(chance):
                    bodies.append(check_block(check, branch.body, scope))
            bodies.append(check_block(check, statement.otherwise or (), scope))
            return node(Op.SELECT, Kind.VOID, (index, *bodies), "choose", statement.at)
    assert_never(statement)


def _restart(check: Expressions, name: Name, scope: Scope) -> Node:
    """A family without indices stands for all its members."""
    build, events = check.build, check.symbols.events
    if name.name not in events:
        hint = suggestion(name.name, events) or hints.among(events)
        build.error(f"`restart` needs the name of an event or transition, and '{name.name}' is none{hint}", name.at)
        return _FAILED
    event, family = events[name.name], check.symbols.families[name.name]
    if name.indices and len(name.indices) != len(event.family):
        build.error(f"'{name.name}' takes {indices(len(event.family))}", name.at)
        return _FAILED
    if event.clauses.times:
        build.error(f"'{name.name}' fires at its `times`, so it has no clock to restart; `when` can skip one", name.at)
    first, members = family.block.first, family.block.count
    if name.indices or members == 1:
        numbers = [check.integer(index, scope, "an index") for index in name.indices]
        member = family.member(build, numbers, name.at) if numbers else constant(0)
        return node(Op.RESTART, Kind.VOID, (build.arithmetic(Op.ADD, constant(first), member),), name.name, name.at)
    each = scope.with_local("", Kind.INT)[1]
    loop = node(Op.LOOP, Kind.VOID, (constant(first), constant(first + members), constant(1), TRUE), each.value)
    return node(Op.REDUCE, Kind.VOID, (loop, node(Op.RESTART, Kind.VOID, (each,), name.name, name.at)), "for", name.at)


def _assign(check: Expressions, assign: syntax.Assign, scope: Scope) -> Node:
    warnings.check_assignment(check.build, assign)
    if isinstance(assign.target, AttributeOf):
        return moves.assign_attribute(check, assign, assign.target, scope)
    build, name, at = check.build, assign.target.name, assign.at
    target = check.reference(assign.target, scope, f"`state {name} = 0`, or for this firing only, `let {name} = …`")
    is_local = isinstance(target, Node) and target.op is Op.LOCAL and target.value in scope.variables
    if isinstance(target, Node) and is_local and name in scope.names:
        value = _stored(check, assign, target, scope, "in its `let`")
        return node(Op.SET, Kind.VOID, (value, target), target.value, at)
    if not isinstance(target, Array) or target.role in ("queue", "series") or target.name in check.symbols.token_places:
        check.number(assign.value, scope)
        about = [target] if isinstance(target, Node) else []
        build.error(_why_fixed(check, name, target, scope), assign.target.at, *about)
        return _FAILED
    if target.shape:
        check.wrong_index_count(target, assign.target.at)
        return _FAILED
    # An index that draws is evaluated once, though `+=` uses it twice.
    bindings = Bindings(scope)
    target = replace(target, first=bindings.share_slot(target.first))
    value = _stored(check, assign, target.load(assign.target.at), bindings.scope, "as its initial value")
    return bindings.around(node(Op.STORE, Kind.VOID, (target.first, value), name, at))


def _stored(check: Expressions, assign: syntax.Assign, old: Node, scope: Scope, where: str) -> Node:
    value = check.number(assign.value, scope)
    if assign.operator != "=":
        value = check.build.arithmetic(_UPDATES[assign.operator], old, value, assign.at)
    if value.kind <= old.kind:
        return check.build.convert(value, old.kind)
    found, zero = ("a real", "0.0") if value.kind is Kind.REAL else ("an int", "0")
    article = "an" if old.kind is Kind.INT else "a"
    message = (
        f"'{getattr(assign.target, 'name', '')}' is {article} {old.kind} and cannot hold {found}; write {zero} {where}"
    )
    message += ", or round with floor(…) or //" if old.kind is Kind.INT else ", or assign true or false"
    return check.build.error(message, assign.at, value)


def _why_fixed(check: Expressions, name: str, target: object, scope: Scope) -> str:
    if isinstance(target, Array) and target.role == "place":
        return f"'{name}' holds tokens; change it with put({name}), move(c, {name}) or remove(first({name}))"
    if isinstance(target, Array):
        verb = "push" if target.role == "queue" else "observe"
        return f"'{name}' is a {target.role}; add to it with {verb}({name}, …)"
    if name not in scope.names and isinstance(check.symbols.declarations.get(name), Param):
        return f"'{name}' is a parameter, which never changes; declare it with `state`"
    if name not in scope.names and isinstance(check.symbols.declarations.get(name), Schedule):
        return f"'{name}' is a schedule, which only the time changes; add a `state` to it where it is used"
    return f"'{name}' is not a variable, so it cannot be assigned to; declare one with `state`, or `let` in this block"


def _do(check: Expressions, call: Call, scope: Scope) -> Node:
    if call.function in moves.STATEMENTS:
        return moves.STATEMENTS[call.function](check, call, scope)
    if call.function == "pop":
        return check.number(call, scope)
    if call.function not in ("push", "observe"):
        value = check.number(call, scope)
        return check.build.error(
            f"the value of {call.function}(…) is not used; assign it to a variable", call.at, value
        )
    role, op = ("queue", Op.PUSH) if call.function == "push" else ("series", Op.OBSERVE)
    if not has_arguments(check, call, role, "value"):
        return _FAILED
    target = one_cell(check, call, scope, role)
    if target is None and isinstance(call.arguments[1], Name):
        return _FAILED  # The arguments are swapped, which is one mistake.
    check.symbols.observed.update([target.name] if target else [])
    value = check.build.real(check.number(call.arguments[1], scope))
    if op is Op.OBSERVE:
        value = check.build.checked(value, Bound("an observation", signed=True), call.arguments[1].at)
    return node(op, Kind.VOID, (target.first, value), target.name, call.at) if target else _FAILED
