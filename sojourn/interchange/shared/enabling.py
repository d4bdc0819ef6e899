"""Rules of other tools that compare the enabling of two transitions, spelled out as guards and restarts.

Multiplicities must be numbers here, as they are in those tools.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

from sojourn import limits
from sojourn.errors import ModelError, Position
from sojourn.formalisms.expressions import Binary, Comparison, Expression, Literal, Located, Logical, Name, Unary
from sojourn.formalisms.petri_net import ArcKind
from sojourn.formalisms.statements import If, Restart
from sojourn.interchange.shared.builder import Node
from sojourn.interchange.trees import names_in, nodes_in


def joined(word: str, conditions: Iterable[Expression | None]) -> Expression | None:
    given = tuple(filter(None, conditions))
    return Logical(word, given, at=given[0].at) if len(given) > 1 else given[0] if given else None


def add_guard(node: Node, condition: Expression | None) -> None:
    node.clauses = replace(node.clauses, when=joined("and", (node.clauses.when, condition)))


def tokens_by_place(node: Node, kind: ArcKind) -> Counter[str]:
    total: Counter[str] = Counter()
    for arc in node.arcs:
        if arc.kind is kind and isinstance(arc.multiplicity, Literal):
            total[arc.place.name] += int(arc.multiplicity.value)
    return total


def shifted(tree: Any, changes: Mapping[str, int]) -> Any:
    """The expression in the marking that has so many more tokens in these places."""
    if isinstance(tree, tuple):
        return tuple([shifted(item, changes) for item in tree])  # noqa: C409  (a generator nests in C)
    if isinstance(tree, Name) and (change := changes.get(tree.name)):
        return Binary("+" if change > 0 else "-", tree, Literal(abs(change), at=tree.at), at=tree.at)
    if not isinstance(tree, Located):
        return tree
    return replace(tree, **{f.name: shifted(getattr(tree, f.name), changes) for f in fields(tree) if f.name != "at"})


def compare(place: str, relation: str, tokens: int, at: Position) -> Expression:
    return Comparison((relation,), (Name(place, at=at), Literal(min(tokens, 2**63 - 1), at=at)), at=at)


def disabled(node: Node) -> Expression:
    """That its arcs do not enable it."""
    at = node.element.at
    reasons = [compare(place, "<", tokens, at) for place, tokens in _needs(node).items()]
    reasons += [compare(place, ">=", tokens, at) for place, tokens in tokens_by_place(node, ArcKind.INHIBIT).items()]
    return joined("or", reasons) or Literal(False, at=at)


def _needs(node: Node) -> Counter[str]:
    return tokens_by_place(node, ArcKind.INPUT) | tokens_by_place(node, ArcKind.READ)


def is_enabled_with(node: Node, other: Node) -> bool:
    """Whether its arcs enable it wherever those of the other enable that."""
    limits_of_other = tokens_by_place(other, ArcKind.INHIBIT)
    inhibitors = tokens_by_place(node, ArcKind.INHIBIT).items()
    return _needs(node) <= _needs(other) and all(0 < limits_of_other[place] <= most for place, most in inhibitors)


def require_few(terms: int, what: str, at: Position) -> None:
    if terms > limits.IMPORTED_TERMS:
        raise ModelError(f"spelled out, {what} pass the limit of {limits.IMPORTED_TERMS:,} terms", at)


def keeps_a_clock(node: Node) -> bool:
    """Whether it matters that its delay starts again."""
    return node.clauses.after is not None and node.clauses.after != Literal(0)


def restart_interrupted(transitions: Sequence[Node], assigned: Mapping[Node, Collection[str]]) -> None:
    """In a time Petri net, a clock survives a firing only if its transition is enabled while the inputs are gone.

    Sojourn compares before and after alone, so the two differ where the firing makes up for what it took.
    `assigned` has the places that a transition sets by other means than arcs.
    """
    needs = {node: _needs(node) for node in transitions if keeps_a_clock(node)}
    guards = {node: names_in(node.clauses.when) for node in needs if node.clauses.when}
    readers: dict[str, list[Node]] = defaultdict(list)
    for node, places in needs.items():
        for place in {*places, *guards.get(node, ())}:
            readers[place].append(node)
    terms = 0
    for fired in transitions:
        at, taken = fired.element.at, tokens_by_place(fired, ArcKind.INPUT)
        written = {*tokens_by_place(fired, ArcKind.OUTPUT), *assigned.get(fired, ())}
        done = {fired.name, *(item.event.name for item in fired.statements if isinstance(item, Restart))}
        watched = [place for place in taken if guards or place in written]
        for other in dict.fromkeys(node for place in watched for node in readers[place] if node.name not in done):
            guard, read = other.clauses.when, guards.get(other, set())
            short = [place for place in needs[other] if place in taken and place in written]
            reasons = [compare(place, "<", taken[place] + needs[other][place], at) for place in short]
            if guard and not read.isdisjoint(taken) and not read.isdisjoint(written):
                # As in the transition itself, the arcs come first, and can spare the guard a division by 0.
                reasons = [compare(place, "<", taken[place] + need, at) for place, need in needs[other].items()]
                reasons.append(Unary("not", shifted(guard, {place: -n for place, n in taken.items()}), at=at))
            if test := joined("or", reasons):
                fired.statements.append(If(test, (Restart(Name(other.name, at=at), at=at),), at=at))
                terms += sum(1 for _ in nodes_in(test))
                require_few(terms, "the clocks that one transition restarts in another", at)
