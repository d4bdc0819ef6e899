"""A column that has been read, as a constant list."""

import numpy as np

from sojourn.compilers.checking.expressions import Builtin, Expressions
from sojourn.compilers.checking.scope import Context, Scope
from sojourn.compilers.checking.values import ConstantList, Value
from sojourn.compilers.ir.nodes import POISON, Kind, Op
from sojourn.compilers.ir.pool import Packed
from sojourn.formalisms.expressions import Call, Column


def _column(check: Expressions, call: Call, scope: Scope) -> Value:
    """It holds ints if all its numbers are whole and it has no unit, so that they can be indices and tokens."""
    if not isinstance(call, Column):
        message = "column can be read only in a .gsmp or .pn file, or with --set"
        return check.build.error(message, call.at) if check.build.reachable else POISON
    keywords, numbers = {keyword.name: keyword.value for keyword in call.keywords}, call.numbers
    is_real, flags = "unit" in keywords, 0
    if "missing" in keywords:
        missing = check.within(Context("`missing`"), keywords["missing"], scope)
        if missing.op is not Op.CONSTANT:
            return check.build.error("`missing` must be one constant number", call.at, missing)
        numbers = np.where(np.isnan(numbers), missing.value, numbers)
        is_real, flags = is_real or missing.kind is Kind.REAL, missing.flags
    if is_real or (numbers != np.rint(numbers)).any() or abs(numbers).max() > 2**53:
        return ConstantList("the column", Packed.of(numbers), Kind.REAL, 1, flags)
    return ConstantList("the column", Packed.of(numbers.astype(np.int64)), Kind.INT, 1, flags)


BUILTINS: dict[str, Builtin] = {"column": _column}
