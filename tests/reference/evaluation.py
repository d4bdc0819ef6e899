"""Expressions and statements, evaluated as written with Python's own numbers. Nothing here knows the compiler."""

import math
import operator

from sojourn.formalisms import expressions as e
from sojourn.formalisms import statements as s

OPERATORS = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
    "**": operator.pow,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
FUNCTIONS = {
    **{function.__name__: function for function in (abs, min, max, sum, any, all, len)},
    **{name: getattr(math, name) for name in ("floor", "ceil", "sqrt", "exp", "log", "sin", "cos")},
}


class Fault(Exception):
    """The model did something that has no meaning."""


class Items(list):
    """A queue or series, as opposed to a row of an array."""


def item(row, index):
    if not 0 <= index < len(row):
        raise Fault("index")
    return row[index]


def cells(value):
    return [cell for row in value for cell in cells(row)] if type(value) is list else [value]


class Evaluator:
    """`names` holds parameters and state, arrays as nested lists. A local is a list of one, so it can be assigned."""

    def __init__(self, definition):
        self.formulas = {formula.name: formula for formula in definition.formulas}
        self.names = {"pi": math.pi, "now": 0.0}
        self.stream = None
        self.terms, self.restarted = {}, []
        for param in definition.params:
            self.names[param.name] = self.value(param.value, {})

    def value(self, node, local):
        match node:
            case e.Literal():
                return node.value
            case e.ListOf():
                return [self.value(part, local) for part in node.items]
            case e.Name() if node.name in self.formulas and node.name not in local:
                return self.value(self.formulas[node.name].body, {})
            case e.Name():
                row, index = self.locate(node, local)
                return row[index]
            case e.Unary():
                x = self.value(node.operand, local)
                return not x if node.operator == "not" else self.apply(OPERATORS[node.operator], 0, x)
            case e.Binary():
                return self.apply(OPERATORS[node.operator], self.value(node.left, local), self.value(node.right, local))
            case e.Comparison():
                left = self.value(node.operands[0], local)
                for symbol, operand in zip(node.operators, node.operands[1:], strict=True):
                    right = self.value(operand, local)
                    if not OPERATORS[symbol](left, right):
                        return False
                    left = right
                return True
            case e.Logical():
                for operand in node.operands:
                    x = self.value(operand, local)
                    if bool(x) == (node.operator == "or"):
                        break
                return x
            case e.Conditional():
                return self.value(node.then if self.value(node.test, local) else node.otherwise, local)
            case e.Reduction():
                values = (self.value(node.body, inner) for inner in self.members(node.loops, local))
                return self.apply(FUNCTIONS[node.function], values)
        return self.call(node, local)

    def apply(self, function, *arguments):
        try:
            result = function(*arguments)
        except (ArithmeticError, ValueError) as error:
            raise Fault(str(error)) from None
        if isinstance(result, complex) or (isinstance(result, int) and not -(2**63) <= result < 2**63):
            raise Fault("overflow")
        return result

    def call(self, call, local):
        if call.function in self.terms:
            return self.terms[call.function](*call.arguments, local=local)
        arguments = [self.value(argument, local) for argument in call.arguments]
        if formula := self.formulas.get(call.function):
            return self.value(formula.body, {name: [x] for name, x in zip(formula.parameters, arguments, strict=True)})
        if call.function == "pop":
            item(arguments[0], 0)
            return arguments[0].pop(0)
        if call.function == "push":
            return arguments[0].append(float(arguments[1]))
        if call.function == "observe":
            return arguments[0].append((self.names["now"], float(arguments[1])))
        if call.function in FUNCTIONS:
            whole = call.function != "len" and isinstance(arguments[0], list)
            return self.apply(FUNCTIONS[call.function], *([cells(arguments[0])] if whole else arguments))
        named = {keyword.name: self.value(keyword.value, local) for keyword in call.keywords}
        return getattr(self.stream, call.function)(**named)

    def locate(self, name, local):
        """The container of a cell, and its key there."""
        row, key = (local[name.name], 0) if name.name in local else (self.names, name.name)
        for index in name.indices:
            row, key = row[key], self.value(index, local)
            item(row, key)
        return row, key

    def members(self, loops, local):
        if not loops:
            yield local
            return
        loop = loops[0]
        for index in self.values_of(loop, local):
            inner = {**local, loop.name: [index]}
            if loop.condition is None or self.value(loop.condition, inner):
                yield from self.members(loops[1:], inner)

    def values_of(self, loop, local):
        return self.apply(range, *(self.value(bound, local) for bound in loop.bounds))

    def run(self, block, local):
        """Gives the locals at the end of the block."""
        for statement in block:
            local = self.execute(statement, local)
        return local

    def execute(self, statement, local):
        match statement:
            case s.Let():
                return {**local, statement.name: [self.value(statement.value, local)]}
            case s.Assign():
                row, key = self.locate(statement.target, local)
                old, new = row[key], self.value(statement.value, local)
                if statement.operator != "=":
                    new = self.apply(OPERATORS[statement.operator[0]], old, new)
                row[key] = new if statement.target.name in local else type(old)(new)
            case s.If():
                self.run(statement.then if self.value(statement.test, local) else statement.otherwise, local)
            case s.For():
                for inner in self.members((statement.loop,), local):
                    self.run(statement.body, inner)
            case s.Do():
                self.call(statement.call, local)
            case s.Restart():
                indices = tuple(self.value(index, local) for index in statement.event.indices)
                self.restarted.append((statement.event.name, indices))
            case s.Choose():
                chances = [self.value(branch.probability, local) for branch in statement.branches]
                blocks = [*(branch.body for branch in statement.branches), statement.otherwise]
                self.run(blocks[self.stream.pick(chances, statement.otherwise is not None)], local)
        return local
