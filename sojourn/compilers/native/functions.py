"""A model's functions as one piece of native code."""

from functools import lru_cache

from sojourn.compilers.native.emitter import Function, Shape, function_text, prelude
from sojourn.runtime.native import hooks, machine

__all__ = ["Function", "Shape", "compiled"]

# The optimiser's time grows faster than a function's lines and loops, and much code is rarely all hot.
_MOST_OPTIMISED_LINES = 30_000
_LONGEST_OPTIMISED = 6_000
_MOST_OPTIMISED_LOOPS = 40


@lru_cache(maxsize=64)
def compiled(functions: tuple[Function, ...]) -> tuple[machine.Code, str]:
    """The code and its text. Its one entry point, `dispatch`, runs the function whose number heads the row."""
    bodies = [function_text(function, f"routine{number}") for number, function in enumerate(functions)]
    level = 2 if sum(body.count("\n") for body in bodies) <= _MOST_OPTIMISED_LINES else 0
    bodies = [body if _is_modest(body) else body.replace(" {\n", " noinline optnone {\n", 1) for body in bodies]
    text = "\n".join([prelude(), *bodies, _dispatcher(len(functions))])
    return machine.Code(machine.object_code([text, hooks.general(text)], level, {"dispatch": "dispatch"})), text


def _is_modest(text: str) -> bool:
    """Each loop divides once, to count its turns."""
    return text.count("\n") <= _LONGEST_OPTIMISED and text.count(" udiv ") <= _MOST_OPTIMISED_LOOPS


def _dispatcher(count: int) -> str:
    """Comparisons, not a table of addresses: many processors predict only an indirect jump that never varies."""
    parameters = "ptr %run, ptr %row, ptr %stream"
    lines = [
        f'define double @dispatch({parameters}) nounwind "no-jump-tables"="true" {{',
        "%number = load i64, ptr %row",
        f"switch i64 %number, label %none [{' '.join(f'i64 {n}, label %case{n}' for n in range(count))}]",
        "none:\nunreachable",
    ]
    for n in range(count):
        call = f"tail call double @routine{n}({parameters}, ptr %row) noinline"
        lines += [f"case{n}:", f"%to{n} = {call}", f"ret double %to{n}"]
    return "\n".join([*lines, "}"])
