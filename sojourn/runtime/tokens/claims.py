"""Where input arcs depend on the token, each candidate in turn sets aside what it would take.

`Frame.claims` has two cells for each slot: the number of the search that last claimed from it, and how much.
"""

from sojourn.runtime.layout import Frame
from sojourn.runtime.native.jit import inlined


@inlined
def _claimed(run: Frame, slot: int) -> int:
    return run.claims[2 * slot + 1] if run.claims[2 * slot] == run.search else 0


def begin_search(run: Frame, a: int, b: int, c: int) -> int:
    run.search += 1
    return 0


def claimed(run: Frame, slot: int, b: int, c: int) -> int:
    return _claimed(run, slot)


def claim(run: Frame, slot: int, tokens: int, c: int) -> int:
    run.claims[2 * slot + 1] = _claimed(run, slot) + tokens
    run.claims[2 * slot] = run.search
    return 0
