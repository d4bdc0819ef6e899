"""The process that compiles a specialised kernel, from LLVM modules on its standard input.

Its arguments are the key under which it stores the code, and `idle` to take only CPU time that nothing else wants.
"""

import os
import re
import sys

from sojourn.runtime.native import machine, store
from sojourn.runtime.native.children import answer

_KNOWN_CALL = re.compile(r"(call (?:double @dispatch\(.*@table\b|void @readers.plan\().*\))( #\d+)?")
_TOKEN_CALL = re.compile(r"(call [^@\n]*@sojourn_token_(?:create|enter|leave|destroy|settle|review)\(.*\))( #\d+)?")
_MOST_TOKEN_CALLS = 32
_BY_SHAPE = re.compile(r"define \w+ @(by_shape\.[\w.]+)\(")
_SHAPED = re.compile(r"(?P<call>call [^@\n]*)@shaped\.(?P<name>[\w.]+)(?P<opening>\((?:i64 (?P<shape>\d+),)?)")
_EXTERNAL = re.compile(r"@(\w+) = external ")


def link(kernel: str, model: str, hooks: str, *libraries: str) -> bytes:
    """In two rounds: the first finds which routine each call runs, and the second inlines just those calls.

    Plans wait for the second round too, when each event's call names its own. `nomerge` keeps such calls apart.
    """
    model = model.replace(") noinline\n", ") alwaysinline\n")
    model = re.sub(r"(define double @dispatch\(.*\))", r"\1 noinline nomerge", model)
    if not (by_shape := set(_BY_SHAPE.findall(hooks))):
        hooks = re.sub(r"(define void @readers.plan\(.*\)) alwaysinline", r"\1 noinline nomerge", hooks)
    kept = {"drive", "dispatch", *(by_shape or ["readers.plan"])}
    # Only from level 2 on does LLVM carry an assumption to where it is needed.
    text = machine.optimised([kernel, model, hooks, *libraries], 2 if by_shape else 1, {name: name for name in kept})
    if by_shape:
        text = _with_shapes(text, by_shape)
    if len(_TOKEN_CALL.findall(text)) <= _MOST_TOKEN_CALLS:  # Most name their place, which leaves little of them.
        text = _TOKEN_CALL.sub(r"\1 alwaysinline", text)
    if "table" not in _EXTERNAL.findall(hooks):
        text = _KNOWN_CALL.sub(r"\1 alwaysinline", text)
    code = machine.object_code([text], 2, {"drive": "drive"}, compact=True)
    # LLVM ends a process in which code does not load: let that be this one.
    machine.Code(code, compact=True, arrays=dict.fromkeys(_EXTERNAL.findall(hooks), 64))
    return code


def _with_shapes(text: str, defined: set[str]) -> str:
    """Send each call to the function for its shape, as `shape_hooks` describes."""

    def resolved(call: re.Match[str]) -> str:
        own = f"by_shape.{call['name']}.{call['shape']}"
        return f"{call['call']}@{own if own in defined else f'by_shape.{call[2]}.any'}{call['opening']}"

    text = re.sub(r"(?m)^ *(tail )?call void @llvm.assume\(.*$", "", text)
    return _SHAPED.sub(resolved, re.sub(r"(call [^@\n]*)@shape\.", r"\1@shaped.shape.", text))


if __name__ == "__main__":
    if sys.argv[2] == "idle" and hasattr(os, "nice"):
        os.nice(19)
    machine.expect_short_loops()
    linked = link(*sys.stdin.buffer.read().decode().split("\0"))
    store.write(sys.argv[1], linked)
    answer(linked)
