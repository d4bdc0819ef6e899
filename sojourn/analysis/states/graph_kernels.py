"""Kernels over a graph in compressed rows."""

from sojourn.runtime.native.structs import Pointer, i32, u8


def strong_components(
    count: int,
    starts: Pointer[int],
    targets: Pointer[i32],
    labels: Pointer[i32],
    members: Pointer[i32],
    closed: Pointer[u8],
    low: Pointer[i32],
    stack: Pointer[i32],
    path: Pointer[i32],
    cursors: Pointer[int],
    heights: Pointer[i32],
) -> int:
    """Tarjan's algorithm, with a node's place on the stack as its index. `labels` start at -1 and `low` at 0.

    A component is numbered after all that it leads to, and `members` lists the nodes in that order.
    """
    found = placed = height = 0
    for root in range(count):
        if low[root]:
            continue
        depth, entering = -1, root
        while entering >= 0 or depth >= 0:
            if entering >= 0:
                depth += 1
                stack[height] = path[depth] = entering
                height += 1
                low[entering] = heights[depth] = height
                cursors[depth] = starts[entering]
                entering = -1
            node, edge = path[depth], cursors[depth]
            while edge < starts[node + 1]:
                target = targets[edge]
                if not low[target]:
                    entering = target
                    break
                low[node] = min(low[node], low[target])
                edge += 1
            cursors[depth] = edge
            if entering >= 0:
                continue
            if low[node] == heights[depth]:
                while height >= heights[depth]:
                    height -= 1
                    labels[stack[height]], low[stack[height]] = found, 2**31 - 1
                    members[placed] = stack[height]
                    placed += 1
                closed[found] = 1
                found += 1
            depth -= 1
    for node in range(count if found > 1 else 0):
        for edge in range(starts[node], starts[node + 1]):
            if labels[targets[edge]] != labels[node]:
                closed[labels[node]] = 0
    return found


def is_one_component(count: int, starts: Pointer[int], targets: Pointer[i32], marks: Pointer[u8], passes: int) -> int:
    """Whether a few passes show that node 0 reaches all and all reach it. They read memory in order."""
    marks[0] = 1
    for node in range(count):
        if not marks[node]:
            return 0
        for edge in range(starts[node], starts[node + 1]):
            marks[targets[edge]] = 1
    marks[0], left = 2, count - 1
    for turn in range(passes):
        before = left
        for position in range(count):
            node = count - 1 - position if turn & 1 else position
            edge = starts[node]
            while marks[node] == 1 and edge < starts[node + 1]:
                if marks[targets[edge]] == 2:
                    marks[node], left = 2, left - 1
                edge += 1
        if left == 0 or left == before:
            break
    return left == 0


def count_components(
    members: Pointer[i32],
    count: int,
    labels: Pointer[i32],
    starts: Pointer[int],
    events: Pointer[i32],
    last_seen: Pointer[i32],
    counts: Pointer[int],
) -> None:
    """For each event, the number of components among those of `members` in which it fires."""
    for position in range(count):
        node = members[position]
        for edge in range(starts[node], starts[node + 1]):
            if last_seen[events[edge]] != labels[node]:
                last_seen[events[edge]] = labels[node]
                counts[events[edge]] += 1


EXPORTS = {entry.__name__: entry for entry in (strong_components, is_one_component, count_components)}
