"""Code that counts the turns of loops."""

from sojourn import limits
from sojourn.compilers.native.arithmetic import compare
from sojourn.compilers.native.assembly import Assembly, Operand, integer


class Ranges:
    """The loops of one routine draw on one budget, since a routine cannot be interrupted."""

    def __init__(self, code: Assembly) -> None:
        self._code = code
        self._steps_left: Operand | None = None

    def length(self, start: Operand, stop: Operand, step: Operand, site: int) -> Operand:
        code = self._code
        code.fail_if(compare(code, "==", step, integer(0)), site, start, stop, step)
        rising = compare(code, ">", step, integer(0))
        low, high = code.select(rising, start, stop), code.select(rising, stop, start)
        stride = code.select(rising, step, code.op("sub", integer(0), step))
        later = code.op("udiv", code.op("sub", code.op("sub", high, low), integer(1)), stride)
        turns = code.select(compare(code, "<", low, high), code.op("add", later, integer(1)), integer(0))
        self.spend(turns, site, start, stop, step)
        return turns

    def spend(self, turns: Operand, site: int, *shown: Operand) -> None:
        code = self._code
        if self._steps_left is None:
            self._steps_left = code.variable("i64")
            with code.at_entry():
                # A run that has failed may call many more routines before it notices.
                is_sound = compare(code, "==", code.load("i64", code.field("fault")), integer(0))
                code.store(code.select(is_sound, integer(limits.LOOP_STEPS), integer(0)), self._steps_left)
        left = code.load("i64", self._steps_left)
        code.fail_if(code.op("icmp ugt", turns, left), site, *shown)
        code.store(code.op("sub", left, turns), self._steps_left)
