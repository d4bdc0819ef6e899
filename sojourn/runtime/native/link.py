"""The process that compiles a specialised kernel, from LLVM modules on its standard input.

Its arguments are the key under which it stores the code, and `idle` to take only CPU time that nothing else wants.
"""

import os
import re
import sys

from sojourn.runtime.native import machine, store
from sojourn.runtime.native.children import answer

_KNOWN_CALL = re.compile(r"(call (?:double @dispatch\(.*@table\b|void @each.follow\().*\))( #\d+)?")
_TOKEN_CALL = re.compile(r"(call [^@\n]*@sojourn_token_(?:create|enter|leave|destroy)\(.*\))( #\d+)?")
_MOST_TOKEN_CALLS = 24


def link(kernel: str, model: str, hooks: str, *libraries: str) -> bytes:
    """In two rounds: the first finds which routine each call runs, and the second inlines just those calls.

    Plans wait for the second round too, when each event's call names its own. `nomerge` keeps such calls apart.
    """
    model = model.replace(") noinline\n", ") alwaysinline\n")
    model = re.sub(r"(define double @dispatch\(.*\))", r"\1 noinline nomerge", model)
    hooks = re.sub(r"(define void @each.follow\(.*\)) alwaysinline", r"\1 noinline nomerge", hooks)
    text = machine.optimised(
        [kernel, model, hooks, *libraries], 1, {name: name for name in ("drive", "dispatch", "each.follow")}
    )
    if len(_TOKEN_CALL.findall(text)) <= _MOST_TOKEN_CALLS:  # Most name their place, which leaves little of them.
        text = _TOKEN_CALL.sub(r"\1 alwaysinline", text)
    code = machine.object_code([_KNOWN_CALL.sub(r"\1 alwaysinline", text)], 2, {"drive": "drive"}, compact=True)
    machine.Code(code, compact=True)  # LLVM ends a process in which code does not load: let that be this one.
    return code


if __name__ == "__main__":
    if sys.argv[2] == "idle" and hasattr(os, "nice"):
        os.nice(19)
    machine.expect_short_loops()
    linked = link(*sys.stdin.buffer.read().decode().split("\0"))
    store.write(sys.argv[1], linked)
    answer(linked)
