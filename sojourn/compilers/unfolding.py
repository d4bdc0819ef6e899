"""Unfolding a net into one without families, arrays, lists or formulas, as other tools need it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count, product
from typing import Any

from sojourn import limits
from sojourn.compilers.checking.scope import Scope
from sojourn.compilers.inlining import CannotUnfold, Inliner, Locals, all_of, leaves
from sojourn.compilers.ir.nodes import FALSE, Kind
from sojourn.compilers.ir.pool import Nested
from sojourn.compilers.models import CompiledModel
from sojourn.errors import NotApplicableError
from sojourn.formalisms.declarations import Clauses, Measure, Param
from sojourn.formalisms.distributions import LAWS
from sojourn.formalisms.expressions import Call, Comparison, Conditional, Expression, ListOf, Literal, Name
from sojourn.formalisms.petri_net import Arc, ArcKind, PetriNet, Place, Transition
from sojourn.formalisms.statements import If, Let, Restart, Statement
from sojourn.interchange.trees import names_in, nodes_in
from sojourn.interchange.wording import listing

_MOST_NODES = 200_000
_CASES = "an index that counts tokens is spelled out case by case, so one that is out of range is no longer an error"
Index = tuple[int, ...]


def settled_params(model: CompiledModel) -> tuple[Param, ...]:
    """The params, with the values that were set in place of their defaults."""
    checked, params = model.checked, []
    for param in model.definition.params:
        if param.name in model.overrides:
            with checked.build.reached(FALSE):
                is_real = getattr(checked.check.value(Name(param.name), Scope()), "kind", None) is Kind.REAL
            param = replace(param, value=_literal(checked.params[param.name], is_real))
        params.append(param)
    return tuple(params)


def unfold(model: CompiledModel) -> tuple[PetriNet, list[str]]:
    """A flat net that behaves as this one does, and what was fixed, renamed or left out on the way.

    `P[0]` becomes `P_0`, with the label "P[0]". Raises `NotApplicableError` when the behaviour cannot be kept.
    """
    net = model.definition
    assert isinstance(net, PetriNet)
    if (size := len(model.automaton.initial) + len(model.automaton.events)) > _MOST_NODES:
        raise NotApplicableError(f"unfolded, the net has {size:,} places and transitions; the limit is {_MOST_NODES:,}")
    net, fixed = replace(net, params=settled_params(model)), frozenset[str]()
    with limits.deep_recursion():
        # Which params shape the net shows only on the way, and they must not stay open to change anywhere in it.
        while True:
            unfolding = _Unfolding(net, model, fixed)
            try:
                flat = unfolding.net()
            except CannotUnfold:
                if not unfolding.inliner.consulted:
                    raise
            if not unfolding.inliner.consulted:
                return flat, unfolding.notes
            fixed |= unfolding.shaping_params()


class _Unfolding:
    def __init__(self, net: PetriNet, model: CompiledModel, fixed: frozenset[str]) -> None:
        self.notes: list[str] = []
        self._net, self._fixed, self._values = net, fixed, model.checked.params
        self._shapes = {variable.block.name: variable.block.shape for variable in model.automaton.variables}
        # Other tools have one name space for all three.
        cells = {place.name for place in net.places} | {param.name for param in net.params}
        self._taken = cells | {transition.name for transition in net.transitions}
        self._places = {
            place.name: self._named(place.name, list(product(*map(range, self._shapes[place.name]))))
            for place in net.places
        }
        self._transitions = {}
        for event in model.checked.events:
            name, indices = event.block.name, event.block.indices
            members = [()] if indices is None else [tuple(row) for row in indices.tolist()]
            self._transitions[name] = self._named(name, members, is_free=name not in cells)
        arrays = {name: _array(members, self._shapes[name], ()) for name, members in self._places.items()}
        self.inliner = Inliner(net, model.checked, arrays, self._transitions, fixed)

    def net(self) -> PetriNet:
        net, inline = self._net, self.inliner.inline
        gone = [p.name for p in net.params if p.name in self._fixed or isinstance(self._values[p.name], tuple)]
        flat = replace(
            net,
            params=tuple(replace(p, value=p.value and inline(p.value, {})) for p in net.params if p.name not in gone),
            formulas=(),
            places=tuple(member for place in net.places for member in self._place(place)),
            transitions=tuple(member for transition in net.transitions for member in self._transition(transition)),
            measures=tuple(self._measures()),
            stop_at=net.stop_at and inline(net.stop_at, {}),
            stop_when=net.stop_when and self.inliner.condition(net.stop_when, {}),
        )
        if gone:
            self.notes.append(f"params that are lists, or set a size or an index, became numbers: {listing(gone)}")
        if self.inliner.has_cases:
            self.notes.append(_CASES)
        return flat

    def shaping_params(self) -> set[str]:
        """Those that were consulted, and those that they are defined by."""
        bodies = {p.name: p.value for p in self._net.params} | {f.name: f.body for f in self._net.formulas}
        found, pending = set[str](), list(self.inliner.consulted)
        while pending:
            if (name := pending.pop()) not in found and (body := bodies.get(name)):
                found.add(name)
                pending += names_in(body) | {node.function for node in nodes_in(body) if isinstance(node, Call)}
        return found

    def _named(self, name: str, members: Sequence[Index], is_free: bool = True) -> dict[Index, str]:
        return {index: name if is_free and not index else _fresh(name, index, self._taken) for index in members}

    def _place(self, place: Place) -> Iterator[Place]:
        for size in place.shape:
            self.inliner.constant(self.inliner.inline(size, {}))
        initial = leaves(self.inliner.inline(place.initial, {}))
        capacity = leaves(self.inliner.inline(place.capacity, {})) if place.capacity else []
        for number, (index, name) in enumerate(self._places[place.name].items()):
            tokens = _whole(initial[number % len(initial)])
            limit = _whole(capacity[number % len(capacity)]) if capacity else None
            point = None if index else place.point
            yield Place(name, tokens, (), limit, _label(place, name, index), point, at=place.at)

    def _transition(self, transition: Transition) -> Iterator[Transition]:
        for names, _ in self.inliner.iterate(transition.family, {}):
            index = _index(transition, names)
            name = self._transitions[transition.name][index]
            guard = transition.clauses.when and self.inliner.condition(transition.clauses.when, names)
            try:
                with self.inliner.under([guard] if guard else []):
                    arcs = tuple(flat for arc in transition.arcs for flat in self._arcs(arc, names))
                    clauses = self._clauses(transition.clauses, guard, arcs, names)
                    statements = tuple(self._restarts(transition.statements, names))
            except CannotUnfold:
                if guard != Literal(False):
                    raise
                arcs, statements, clauses = (), (), Clauses(when=Literal(False), rate=Literal(1))
            point = None if index else transition.point
            yield Transition(
                name, clauses, arcs, (), _label(transition, name, index), point, statements, at=transition.at
            )

    def _clauses(self, clauses: Clauses, guard: Expression | None, arcs: tuple[Arc, ...], names: Locals) -> Clauses:
        written = {word: getattr(clauses, word) for word in ("after", "rate", "clocks", "speed", "priority", "weight")}
        inlined: dict[str, Any] = {word: value and self.inliner.inline(value, names) for word, value in written.items()}
        if clauses.clocks == Literal(math.inf) and all(arc.kind is not ArcKind.INPUT for arc in arcs):
            inlined["clocks"] = None  # Every input of this member asks for nothing.
        return replace(clauses, when=None if guard == Literal(True) else guard, **inlined)

    def _arcs(self, arc: Arc, names: Locals) -> Iterator[Arc]:
        """An index that counts tokens gives an arc to each place, which asks for nothing unless it is picked."""
        tokens = _whole(self.inliner.inline(arc.multiplicity, names))
        if tokens == Literal(0):
            return
        indices = [self.inliner.inline(index, names) for index in arc.place.indices]
        for place, tests in self.inliner.cases(self.inliner.inline(Name(arc.place.name), {}), indices, arc.place.at):
            assert isinstance(place, Name)
            multiplicity = Conditional(all_of(tests), tokens, Literal(0)) if tests else tokens
            yield replace(arc, place=place, multiplicity=multiplicity)

    def _restarts(self, statements: Sequence[Statement], names: Locals) -> Iterator[Restart | If]:
        for statement in statements:
            match statement:
                case Restart(Name(name, written)):
                    indices = [self.inliner.inline(index, names) for index in written]
                    values = [self.inliner.constant(index) for index in indices]
                    for index, member in self._transitions[name].items():
                        cases = list(zip(indices, values, index, strict=False))
                        if all(value in (None, own) for _, value, own in cases):
                            tests = [Comparison(("==",), (i, Literal(own))) for i, value, own in cases if value is None]
                            restart = replace(statement, event=Name(member))
                            yield If(all_of(tests), (restart,)) if tests else restart
                case If(test, then, otherwise):
                    if isinstance(test := self.inliner.condition(test, names), Literal):
                        yield from self._restarts(then if test.value else otherwise, names)
                        continue
                    with self.inliner.under([test]):
                        yield If(test, tuple(self._restarts(then, names)), tuple(self._restarts(otherwise, names)))
                case Let(name, value) if not any(isinstance(n, Call) and n.function in LAWS for n in nodes_in(value)):
                    names = {**names, name: self.inliner.inline(value, names)}
                case _:
                    raise CannotUnfold("a statement other than `restart` and `if` in a transition", statement.at)

    def _measures(self) -> Iterator[Measure]:
        taken = {measure.name for measure in self._net.measures}
        for measure in self._net.measures:
            try:
                members = [
                    Measure(
                        _fresh(measure.name, _index(measure, names), taken) if measure.family else measure.name,
                        self.inliner.inline(measure.value, names),
                        at=measure.at,
                    )
                    for names, _ in self.inliner.iterate(measure.family, {})
                ]
            except CannotUnfold as error:
                self.notes.append(f"measure '{measure.name}' is left out: a flat net cannot hold {error.what}")
                continue
            if measure.family and members:
                self.notes.append(
                    f"the members of measure '{measure.name}' are now {listing([m.name for m in members])}"
                )
            yield from members


def _literal(value: Nested, is_real: bool) -> Expression:
    if isinstance(value, tuple):
        return ListOf(tuple(_literal(item, is_real) for item in value))
    return Literal(float(value) if is_real else value)


def _whole(tokens: Expression) -> Expression:
    return Literal(int(tokens.value)) if isinstance(tokens, Literal) and isinstance(tokens.value, bool) else tokens


def _index(family: Transition | Measure, names: Locals) -> Index:
    return tuple(int(value.value) for loop in family.family if isinstance(value := names[loop.name], Literal))


def _fresh(name: str, index: Index, taken: set[str]) -> str:
    stem = "_".join([name, *map(str, index)]).replace("-", "m")
    found = next(candidate for n in count() if (candidate := f"{stem}_{n}" if n else stem) not in taken)
    taken.add(found)
    return found


def _label(node: Place | Transition, name: str, index: Index) -> str | None:
    if index:
        return f"{node.label or node.name}[{', '.join(map(str, index))}]"
    return node.label if name == node.name else node.label or node.name


def _array(members: dict[Index, str], shape: Index, index: Index) -> Expression:
    if len(index) == len(shape):
        return Name(members[index])
    return ListOf(tuple(_array(members, shape, (*index, position)) for position in range(shape[len(index)])))
