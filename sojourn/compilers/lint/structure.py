"""Arcs that do not do what they seem to."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import combinations, islice

import numpy as np

from sojourn.compilers.checking.draws import exponential_mean
from sojourn.compilers.incidence import UNLIMITED
from sojourn.compilers.ir.monotony import signs_of_reads
from sojourn.compilers.lint.net import Member, Net, names_tokens, places_of
from sojourn.errors import Diagnostic
from sojourn.formalisms.petri_net import ArcKind, Transition
from sojourn.grammar import print_expression
from sojourn.runtime import layout

_MOST_FIRINGS, _MOST_PAIRS, _MOST_CELLS = 5_000, 200, 5_000_000


def shared_self_loops(net: Net) -> Iterator[Diagnostic]:
    """A token that is taken and put back in one firing is not held while the clock runs."""
    timed = [t for t in net.written if (t.clauses.after or t.clauses.rate) and not names_tokens(t)]
    loops = Counter(
        name
        for t in timed
        for name in places_of(t, ArcKind.INPUT) & places_of(t, ArcKind.OUTPUT)
        for _ in range(2 if t.family else 1)
    )
    if max(loops.values(), default=0) < 2:
        return
    judged = set()
    for place, consumers in net.consumers.items():
        users = [member for member in consumers if _loops_on(net, member, place)]
        if len(users) < 2 or (key := frozenset([net.declared(place), *(u.written.name for u in users)])) in judged:
            continue
        judged.add(key)  # The members of a family are alike.
        if _is_resource(net, place, users) and _may_overlap(users) and _is_overbooked(net, place, users):
            first, name = users[0].written, net.place_name(place)
            arc = print_expression(next(a.place for a in first.arcs if a.place.name == net.declared(place)))
            yield Diagnostic(
                f"'{net.name(users[0])}' and '{net.name(users[1])}' run at the same time on the same token of "
                f"'{name}', since a transition takes its tokens only when it fires; to hold it meanwhile, take it "
                f"first, `transition start_{first.name} immediate {{ {arc} + … -> Busy }}`, and give it back with "
                f"`{{ Busy -> {arc} + … }}` in '{first.name}'; if they may share it, write `read {arc}`",
                first.at,
            )


def _loops_on(net: Net, member: Member, place: int) -> bool:
    """A rate that reads the place, as a catalyst's does, already says how its tokens are shared."""
    clauses = member.written.clauses
    if not (clauses.after or clauses.rate) or names_tokens(member.written):
        return False
    if member.inputs[place] < 0 or member.gain(place):
        return False
    amounts = [net.tree(member, amount) for amount in (clauses.rate, clauses.speed) if amount]
    return not any(signs_of_reads(amount) for amount in amounts)


def _is_resource(net: Net, place: int, users: list[Member]) -> bool:
    """Memoryless transitions that loop on a place which comes and goes, such as `Up`, only test it."""
    changers = [member for member in net.members if member.gain(place)]
    is_seized = any(m.gain(place) < 0 and len(m.inputs) > 1 and m.written.clauses.immediate for m in changers)
    return not changers or is_seized or any(user.event.kind == layout.DELAY for user in users)


def _may_overlap(users: list[Member]) -> bool:
    """Guards that pull one variable in opposite ways are taken to rule each other out."""
    signs = [signs_of_reads(user.event.guard) for user in users[:_MOST_PAIRS]]
    return any(
        all(a[name] | b[name] in ({1}, {-1}) for name in a.keys() & b.keys())
        for a, b in islice(combinations(signs, 2), _MOST_PAIRS)
    )


def _is_overbooked(net: Net, place: int, users: list[Member]) -> bool:
    """Searches the markings that the arcs alone allow for one in which the clocks need more tokens than there are."""
    servers = [net.constant(u, net.tree(u, k)) if (k := u.written.clauses.clocks) else 1.0 for u in users]
    fixed = [member for member in net.members if not member.varies]
    start = net.table.initial.tolist()
    if len(fixed) < len(net.members) or net.model.checked.starters:  # Then any other place may be marked.
        start = [tokens if at == place else max(tokens, 1) for at, tokens in enumerate(start)]
    seen, markings = {tuple(start)}, [start]
    most = min(_MOST_FIRINGS, _MOST_CELLS // len(start))
    for marking in markings:
        clocks = [np.fmin(_degree(user, marking), k) for user, k in zip(users, servers, strict=True)]
        if sum(k * user.inputs[place] for user, k in zip(users, clocks, strict=True)) > marking[place]:
            return True
        for member in fixed if most > 0 else ():
            if _degree(member, marking) and (most := most - 1) > 0:
                after = list(marking)
                for at in {*member.inputs, *member.outputs}:
                    after[at] += member.gain(at)
                if tuple(after) not in seen and all(after[at] <= net.table.capacity[at] for at in member.outputs):
                    seen.add(tuple(after))
                    markings.append(after)
    return False


def _degree(member: Member, marking: list[int]) -> int:
    if any(marking[at] < tokens for at, tokens in member.reads.items()):
        return 0
    if any(0 < tokens <= marking[at] for at, tokens in member.inhibitors.items()):
        return 0
    return min((marking[at] // tokens for at, tokens in member.inputs.items() if tokens > 0), default=1)


def blocked_arrivals(net: Net) -> Iterator[Diagnostic]:
    """A full place cuts off the clock of its arrivals. Only for a memoryless one is that the same as losing them."""

    def is_suspect(t: Transition) -> bool:
        inputs, outputs = places_of(t, ArcKind.INPUT), places_of(t, ArcKind.OUTPUT)
        is_source = t.clauses.after is not None and t.clauses.memory == "enabling" and inputs <= outputs
        return is_source and not names_tokens(t) and any(net.places[name].capacity for name in outputs - inputs)

    suspects = {transition.name for transition in net.written if is_suspect(transition)}
    for member in net.members if suspects else ():
        written, after = member.written, member.written.clauses.after
        if written.name not in suspects or not after or any(member.gain(place) for place in member.inputs):
            continue
        if exponential_mean(net.tree(member, after)) is not None:
            continue
        for place in member.outputs:
            if not _may_fill(net, member, place):
                continue
            arc = next(a for a in written.arcs if a.kind is ArcKind.OUTPUT and a.place.name == net.declared(place))
            name, tokens, room = print_expression(arc.place), member.outputs[place], net.table.capacity[place]
            given = net.places[arc.place.name].capacity
            capacity = print_expression(given) if given and not arc.place.indices else room
            fits = f"{name} < {capacity}" if tokens == 1 else f"{tokens} if {name} + {tokens} <= {capacity} else 0"
            yield Diagnostic(
                f"while '{net.place_name(place)}' is full, the clock of '{net.name(member)}' is cut off, and it starts "
                f"afresh when there is room; to let arrivals go on and be lost, write `-> ({fits}) * {name}`; if they "
                f"are meant to pause, add `inhibit {f'({capacity}) * ' * (int(room) != 1)}{name}`",
                written.at,
            )
            suspects.remove(written.name)
            break


def _may_fill(net: Net, source: Member, place: int) -> bool:
    """Not if the source tests the place itself, or if an immediate transition always empties it."""
    capacity, when = net.table.capacity, source.written.clauses.when
    if capacity[place] == UNLIMITED or source.gain(place) <= 0 or place in source.inhibitors:
        return False
    if when and net.declared(place) in signs_of_reads(net.tree(source, when)):
        return False
    return not any(
        _is_plain_immediate(net, member) and member.inputs == {place: 1} for member in net.consumers.get(place, ())
    )


def _is_plain_immediate(net: Net, member: Member) -> bool:
    """Whether nothing but its input arcs can hold it back."""
    if not member.written.clauses.immediate or net.table.guarded[member.number] or member.varies:
        return False
    has_room = all(net.table.capacity[place] == UNLIMITED for place in member.outputs)
    return has_room and not member.reads and not member.inhibitors


def even_choices(net: Net) -> Iterator[Diagnostic]:
    rivals = defaultdict(list)
    for member in net.members if any(t.clauses.immediate for t in net.written) else ():
        if member.inputs and _is_plain_immediate(net, member) and not names_tokens(member.written):
            priority = np.broadcast_to(member.event.priority, member.event.block.count)
            rivals[frozenset(member.inputs.items()), priority[member.number - member.event.block.first]].append(member)
    said = set()
    for (inputs, priority), members in rivals.items():
        is_outranked = any(other == inputs and higher > priority for other, higher in rivals)
        if len(members) < 2 or is_outranked or any(member.written.clauses.weight for member in members):
            continue
        if (first := members[0].written).name not in said:
            said.add(first.name)
            second = f" and '{net.name(members[1])}'" if len(members) == 2 else f" and {len(members) - 1:,} more"
            yield Diagnostic(
                f"'{net.name(members[0])}'{second} want the same token and have no `weight`, so equal weights are "
                "assumed; write `weight 1` to say so, or give other weights or a `priority`",
                first.at,
            )
