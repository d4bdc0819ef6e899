"""Why an operation has no value. The words are the same whether folding or a run finds out."""

from collections.abc import Sequence

from sojourn import limits
from sojourn.compilers.ir.nodes import Kind, Node, Op
from sojourn.runtime.automaton import Number, show

SYMBOLS = {
    Op.ADD: "+",
    Op.SUBTRACT: "-",
    Op.MULTIPLY: "*",
    Op.DIVIDE: "/",
    Op.FLOOR_DIVIDE: "//",
    Op.MODULO: "%",
    Op.POWER: "**",
}
PROBABILITY_TOLERANCE = 1e-9
BROKEN_RANGE = "a range here has a step of 0, or a bound with no value"


def shown_kinds(node: Node) -> list[Kind]:
    """The kinds of the values that `explain` takes for this node: its operands', but for these."""
    if node.op in (Op.PICK, Op.PICK_LISTED):
        return [Kind.REAL, Kind.REAL]
    if node.op is Op.REQUIRE:
        return [operand.kind for operand in node.operands[1:]]
    if node.op in (Op.REDUCE, Op.DRAW, Op.EACH):
        return []
    return [operand.kind for operand in node.operands[: 1 if node.op is Op.SELECT else 3]]


def explain(node: Node, values: Sequence[Number]) -> str:
    shown = [show(value) for value in values]
    match node.op:
        case Op.SLOT:
            return _out_of_range(node.value, values[1], values[2])
        case Op.ELEMENT:
            return _out_of_range(node.value, values[1], values[0])
        case Op.SELECT:
            return _out_of_range(node.value, values[0], len(node.operands) - 1)
        case Op.CHECKED:
            rule = "be a number" if values[0] != values[0] else "not be negative" if values[0] < 0 else "be finite"
            found = "NaN" if values[0] != values[0] else shown[0]
            return f"{node.value.what} is {found}, but must {'be finite' if node.value.signed else rule}"
        case Op.REQUIRE:
            return node.value.format(*shown)
        case Op.PICK | Op.PICK_LISTED:
            return explain_probabilities(values[0], values[1])
        case Op.POP:
            return f"pop of the empty queue '{node.value}'"
        case Op.LOOP if values[2] == 0:
            return "the step of a range is 0"
        case Op.LOOP:
            return f"range({', '.join(shown)}) passes the limit of {limits.LOOP_STEPS:,} steps of loops at one time"
        case Op.EACH:
            return f"this search of tokens passes the limit of {limits.LOOP_STEPS:,} steps of loops at one time"
        case Op.REDUCE:
            return "integer overflow in a sum" if node.value == "sum" else f"{node.value} of an empty range"
        case Op.FUNCTION:
            return f"{node.value}({shown[0]}) has no finite value"
        case Op.DRAW:
            return f"integer overflow: a {node.value} draw does not fit in 64 bits"
        case Op.ROUND | Op.ABSOLUTE:
            return f"integer overflow: {node.value or 'abs'}({shown[0]}) does not fit in 64 bits"
    return _explain_arithmetic(node, values, f"{shown[0]} {SYMBOLS[node.op]} {shown[1]}")


def explain_probabilities(total: float, least: float) -> str:
    if not least >= 0 or total != total:
        return f"a probability is {show(least) if total == total else 'NaN'}, but must not be negative"
    problem = "more than 1; each is a fraction, such as 0.3" if total > 1 else "less than 1"
    return f"the probabilities add up to {show(total)}, {problem}" + "; in `choose`, `else` takes the rest" * (
        total < 1
    )


def _explain_arithmetic(node: Node, values: Sequence[Number], spelled: str) -> str:
    if node.op is Op.POWER and node.kind is Kind.INT and values[1] < 0:
        return f"{spelled} is not an int; write the base as a real, such as {values[0]}.0"
    divides = node.op in (Op.DIVIDE, Op.FLOOR_DIVIDE, Op.MODULO) and values[1] == 0
    if divides or (node.op is Op.POWER and values[0] == 0):
        return f"division by zero: {spelled}"
    if node.kind is Kind.REAL:
        return f"{spelled} has no finite real value"
    return f"integer overflow: {spelled} does not fit in 64 bits"


def _out_of_range(name: str, index: Number, size: Number) -> str:
    allowed = f"its indices run from 0 to {int(size) - 1}" if size else "it is empty"
    return f"index {index} is out of range for '{name}': {allowed}"
