"""A stay is measured across a fork and a join that pairs the parts of different jobs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

from sojourn.compilers.lint.tokens.structure import Structure, is_single, line, listed, stays_measured, with_names
from sojourn.errors import Diagnostic
from sojourn.formalisms.declarations import Clauses
from sojourn.formalisms.expressions import AttributeOf, Comparison, Expression, Logical, Name
from sojourn.formalisms.petri_net import Arc, ArcKind, Transition
from sojourn.interchange.trees import nodes_in


def mispaired(net: Structure) -> Iterator[tuple[str, Diagnostic]]:
    """Each with the name of its join."""
    measured: dict[str, bool] = {}
    for place, needs_order in stays_measured(net.net):
        measured[place.name] = needs_order or measured.get(place.name, False)
    ages = {t.name for t in net.transitions if any(_reads(t, "born"))}
    for join in net.transitions:
        parts = _parts(net, net.inputs[join.name])
        if len(parts) < 2 or _matches(join):
            continue
        asked = [measured[arc.place.name] for arc in parts if arc.place.name in measured]
        later = net.downstream([arc.place.name for arc in net.outputs[join.name] if arc.token], _passes_token)
        if join.name in ages or any(t.name in ages for place in later for t in net.takers[place]):
            asked.append(True)
        if asked and (found := _fork_of(net, join, parts)):
            fork, between = found
            inner = [t for t in net.transitions if t is not fork and _within(net.inputs[t.name], between)]
            inner = [t for t in inner if t is join or _within(net.outputs[t.name], between)]
            # With one branch that takes time, the departures are right, and so is the mean stay.
            if any(map(net.overtakes, inner)) and (any(asked) or any(_waits_for_two(net, t, between) for t in inner)):
                warning = Diagnostic(
                    f"'{join.name}' joins whichever tokens come first, and they overtake each other after "
                    f"'{fork.name}', so it joins parts of different jobs and the measured stay is not that of a job; "
                    f"to keep each job together, write {listed(_mended(net, fork, inner, join, between))}",
                    join.at,
                )
                yield join.name, warning


def _parts(net: Structure, arcs: list[Arc]) -> list[Arc]:
    """Those that move one part of a job. A place that starts with tokens holds a resource."""
    return [arc for arc in arcs if is_single(arc) and not net.initial[arc.place.name]]


def _within(arcs: list[Arc], places: set[str]) -> list[Arc]:
    return [arc for arc in arcs if arc.place.name in places and is_single(arc)]


def _reads(transition: Transition, attribute: str) -> Iterator[bool]:
    return (isinstance(node, AttributeOf) and node.attribute == attribute for node in nodes_in(transition))


def _matches(join: Transition) -> bool:
    return any(isinstance(node, AttributeOf) for node in nodes_in((join.clauses.when,)))


def _passes_token(transition: Transition, place: str) -> bool:
    return any(arc.token and arc.kind is ArcKind.OUTPUT and arc.place.name == place for arc in transition.arcs)


def _fork_of(net: Structure, join: Transition, parts: list[Arc]) -> tuple[Transition, set[str]] | None:
    """The nearest transition whose outputs lead to all the parts by separate ways, and the places on those ways."""
    found = []
    wanted = {arc.place.name for arc in parts}
    for fork in net.transitions:
        if fork is join or len(outputs := _parts(net, net.outputs[fork.name])) < 2:
            continue

        def passes(transition: Transition, place: str, fork: Transition = fork) -> bool:
            return transition is not fork and transition is not join and not net.initial[place]

        ways = [net.downstream([arc.place.name], passes) for arc in outputs]
        reached = {frozenset(way & wanted) for way in ways} - {frozenset()}
        if wanted <= set().union(*ways) and (len(reached) > 1 or len(wanted) < len(parts)):
            found.append((fork, set().union(*ways) & net.upstream(wanted, passes)))
    return min(found, key=lambda each: len(each[1]), default=None)


def _waits_for_two(net: Structure, join: Transition, between: set[str]) -> bool:
    def takes_time(arc: Arc) -> bool:
        before = net.upstream([arc.place.name], lambda t, place: t is not join and place in between)
        steps = (t for place in before for t in net.givers[place] if _within(net.inputs[t.name], between))
        return any(not t.clauses.immediate for t in steps)

    return sum(map(takes_time, _within(net.inputs[join.name], between))) > 1


def _mended(
    net: Structure, fork: Transition, inner: list[Transition], join: Transition, between: set[str]
) -> list[str]:
    lines = _forking(net, fork, _within(net.outputs[fork.name], between))
    for transition in inner:
        taken = _within(net.inputs[transition.name], between)
        fresh = iter(net.token_names(transition, len(taken)))
        names = [arc.token or next(fresh) for arc in taken]
        onward = (
            [] if transition is join else [a for a in _within(net.outputs[transition.name], between) if not a.token]
        )
        mended = with_names(transition, [*zip(taken, names, strict=True), *((arc, names[0]) for arc in onward)])
        if len(taken) > 1 and not _matches(transition):
            ids = [AttributeOf(Name(name), "id") for name in names]
            tests: list[Expression] = [Comparison(("==",), (ids[0], other)) for other in ids[1:]]
            tests += filter(None, [transition.clauses.when])
            when = Logical("and", tuple(tests)) if len(tests) > 1 else tests[0]
            mended = replace(mended, clauses=replace(mended.clauses, when=when))
        lines += [line(mended)] if mended != transition else []
    return lines


def _forking(net: Structure, fork: Transition, outputs: list[Arc]) -> list[str]:
    """Copies need a token to be copies of, so a source first puts one in a place of its own."""
    if all(arc.token for arc in outputs):
        return []
    (name,) = net.token_names(fork)
    if jobs := _parts(net, net.inputs[fork.name]):
        name = jobs[0].token or name
        return [line(with_names(fork, [(arc, name) for arc in (jobs[0], *outputs)]))]
    taken = {*net.checked.check.symbols.declarations, *net.events}
    place, split = (next(w for n in count() if (w := f"{stem}{n or ''}") not in taken) for stem in ("New", "split"))
    if fork.family:
        return [f"'{fork.name}' so that it forks one named token, as in `{place}(c) -> A(c) + B(c)`"]
    rest = [arc for arc in fork.arcs if all(arc is not output for output in outputs)]
    copies = [Arc(ArcKind.INPUT, Name(place), token=name), *(replace(arc, token=name) for arc in outputs)]
    source = replace(fork, arcs=(*rest, Arc(ArcKind.OUTPUT, Name(place))))
    return [f"`place {place}`", line(source), line(Transition(split, Clauses(immediate=True), tuple(copies)))]
