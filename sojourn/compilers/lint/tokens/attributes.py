"""Attributes that are read, but that never reach the token."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from sojourn.compilers.lint.tokens.structure import Structure, is_single, line, with_names
from sojourn.errors import Diagnostic
from sojourn.formalisms.expressions import AttributeOf, Call, Comparison, Keyword, Located, Name, TokenLoop
from sojourn.formalisms.gsmp import Gsmp, TokenPlace
from sojourn.formalisms.petri_net import Arc, ArcKind, PetriNet, Place, Transition
from sojourn.formalisms.statements import Assign
from sojourn.interchange.trees import nodes_in

Read = tuple[str, str, Located]
"""An attribute, the place whose tokens it is read from, and the text that does so."""


def never_set(definition: Gsmp | PetriNet) -> Iterator[Diagnostic]:
    if not definition.attributes:
        return
    nodes = list(nodes_in(definition))
    given: list[Keyword] = []
    for node in nodes:
        if isinstance(node, Arc | Place | TokenPlace):
            given += node.values
        elif isinstance(node, Call) and node.function in ("put", "move"):
            given += node.keywords
    targets = [node.target for node in nodes if isinstance(node, Assign)]
    written = {keyword.name for keyword in given} | {t.attribute for t in targets if isinstance(t, AttributeOf)}
    read = {node.attribute for node in nodes if isinstance(node, AttributeOf)}
    places: Iterable[Place | TokenPlace] = (
        definition.token_places if isinstance(definition, Gsmp) else definition.places
    )
    read |= {name for name, _, _ in _order_reads(places)}
    for attribute in definition.attributes:
        if (name := attribute.name) in read - written:
            place = _entrance(definition)
            example = f"put({place}, {name} = …)" if isinstance(definition, Gsmp) else f"-> {place}({name} = …)"
            message = f"'{name}' is read but never set, so every token has its default; set it where tokens are made"
            yield Diagnostic(f"{message}, as in `{example}`", attribute.at)


def _entrance(definition: Gsmp | PetriNet) -> str:
    """A place that new tokens come to."""
    if isinstance(definition, Gsmp):
        puts = [node for node in nodes_in(definition) if isinstance(node, Call) and node.function == "put"]
        return next((place.name for put in puts for place in put.arguments[:1] if isinstance(place, Name)), "line")
    sources = sorted(definition.transitions, key=lambda t: any(arc.kind is ArcKind.INPUT for arc in t.arcs))
    return next((arc.place.name for t in sources for arc in t.arcs if arc.kind is ArcKind.OUTPUT), "P")


def dropped(net: Structure) -> Iterator[Diagnostic]:
    """A transition takes a token without a name and puts a fresh one, whose attribute is then read."""
    reads = defaultdict(list)
    for attribute, place, node in token_reads(net.net):
        if attribute not in ("id", "entered", "started"):
            reads[attribute].append((place, node))
    needs = {
        attribute: {place: node for read, node in readers for place in _carried_to(net, read, attribute)}
        for attribute, readers in reads.items()
    }
    warned = set()
    for attribute, wanted in (needs | {"id": dict(_before_joins(net))}).items():
        carriers = _carriers(net, attribute) if wanted else set()
        for transition in net.transitions:
            fresh = [a for a in net.outputs[transition.name] if a.place.name in wanted and _is_fresh(a, attribute)]
            taken = [
                a for a in net.inputs[transition.name] if not a.token and is_single(a) and a.place.name in carriers
            ]
            if fresh and attribute == "born":
                # A token that comes back round is a resource, or a user who starts a new job.
                later = net.downstream([arc.place.name for arc in fresh], lambda *_: True)
                taken = [arc for arc in taken if arc.place.name not in later]
            if fresh and taken and transition.name not in warned:
                warned.add(transition.name)
                yield _dropping(net, transition, taken[0], fresh[0], attribute, wanted[fresh[0].place.name])


def _before_joins(net: Structure) -> Iterator[tuple[str, Located]]:
    """The places that lie on one branch of a join by `id`, and the test."""
    for transition in net.transitions:
        places = {arc.token: arc.place.name for arc in transition.arcs if arc.kind is not ArcKind.OUTPUT}
        for test in nodes_in(transition.clauses.when) if transition.clauses.when else ():
            if isinstance(test, Comparison) and test.operators == ("==",):
                ids = [side for side in test.operands if isinstance(side, AttributeOf) and side.attribute == "id"]
                names = [side.token.name for side in ids if isinstance(side.token, Name) and side.token.name in places]
                if len(names) == 2:
                    a, b = (_carried_to(net, places[name], "id") for name in names)
                    yield from ((place, test) for place in sorted(a ^ b))


def _dropping(net: Structure, t: Transition, taken: Arc, fresh: Arc, attribute: str, read: Located) -> Diagnostic:
    (name,) = net.token_names(t)
    mended = with_names(t, [(taken, name), (fresh, name)])
    value = {"born": "the time of this firing", "id": "a new one, which matches no other"}.get(attribute, "the default")
    there = f" on line {read.at.line}" if read.at and t.at and read.at.source == t.at.source else ""
    return Diagnostic(
        f"'{t.name}' takes a token from '{taken.place.name}' and puts a fresh one in '{fresh.place.name}', so the "
        f"`{attribute}` that is read{there} is {value}; to pass the token on, write {line(mended)} (if a fresh one is "
        "meant, name only the one that is taken)",
        t.at,
    )


def _is_fresh(arc: Arc, attribute: str) -> bool:
    return not arc.token and is_single(arc) and not _sets(arc, attribute)


def _sets(node: Arc | Place, attribute: str) -> bool:
    return any(keyword.name == attribute for keyword in node.values)


def _passings(net: Structure) -> Iterator[tuple[Arc, Arc]]:
    """The arc on which a token is named, and one that puts it."""
    for transition in net.transitions:
        named = {arc.token: arc for arc in transition.arcs if arc.token and arc.kind is not ArcKind.OUTPUT}
        yield from ((named[arc.token], arc) for arc in net.outputs[transition.name] if arc.token in named)


def _carried_to(net: Structure, place: str, attribute: str) -> set[str]:
    """The places from which a token brings its attribute to this one."""
    steps = [(put.place.name, named.place.name) for named, put in _passings(net) if not _sets(put, attribute)]
    return _closure({place}, steps)


def _carriers(net: Structure, attribute: str) -> set[str]:
    """The places whose tokens may have a value worth keeping, or would have if all were passed on."""
    if attribute == "born":
        return {name for name, place in net.places.items() if net.givers[name] or _sets(place, attribute)}
    origins = {name for name, place in net.places.items() if _sets(place, attribute)}
    if attribute == "id":  # It matters after a fork.
        forks = Counter(id(named) for named, _ in _passings(net))
        origins = {put.place.name for named, put in _passings(net) if forks[id(named)] > 1}
    origins |= {arc.place.name for arcs in net.outputs.values() for arc in arcs if _sets(arc, attribute)}
    steps = [(named.place.name, put.place.name) for named, put in _passings(net)]
    steps += [
        (taken.place.name, put.place.name)
        for t in net.transitions
        for taken in net.inputs[t.name]
        for put in net.outputs[t.name]
        if not (taken.token or put.token or net.initial[put.place.name])
    ]
    return _closure(origins, steps)


def _closure(places: set[str], steps: list[tuple[str, str]]) -> set[str]:
    while more := {end for start, end in steps if start in places} - places:
        places = places | more
    return places


def token_reads(net: PetriNet) -> Iterator[Read]:
    yield from _order_reads(net.places)
    for tree in (*net.transitions, *net.formulas, *net.measures, *filter(None, [net.stop_when])):
        nodes = list(nodes_in(tree))
        places = {node.name: node.place.name for node in nodes if isinstance(node, TokenLoop)}
        places |= {
            a.token: a.place.name for a in nodes if isinstance(a, Arc) and a.token and a.kind is not ArcKind.OUTPUT
        }
        for node in nodes:
            if isinstance(node, AttributeOf) and isinstance(node.token, Name) and node.token.name in places:
                yield node.attribute, places[node.token.name], node


def _order_reads(places: Iterable[Place | TokenPlace]) -> Iterator[Read]:
    """Every name in a key. Those that are no attribute find no token to carry them."""
    for place in places:
        if place.order and place.order.key:
            yield from ((node.name, place.name, node) for node in nodes_in(place.order.key) if isinstance(node, Name))
