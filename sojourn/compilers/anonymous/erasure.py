"""Rewriting a definition so that its tokens are only counted."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

from sojourn.compilers.anonymous.reads import Reads, blocks, header, where
from sojourn.compilers.anonymous.waits import Departures, mean_waited, unsolved_measures, with_departures
from sojourn.compilers.models import CompiledModel
from sojourn.formalisms.declarations import Clauses
from sojourn.formalisms.expressions import (
    Binary,
    Call,
    Comparison,
    Expression,
    Literal,
    Located,
    Logical,
    Loop,
    Multiplicity,
    Name,
    TokenLoop,
)
from sojourn.formalisms.gsmp import Event, Gsmp, Series, Variable
from sojourn.formalisms.petri_net import Arc, ArcKind, PetriNet, Transition
from sojourn.formalisms.statements import Assign, Block, Choose, Do, For, If, Let, Restart, Statement
from sojourn.interchange.trees import nodes_in, rewritten

_ONE = Literal(1)


class _Token(NamedTuple):
    """Where a named token is. One that `may_repeat` can be a token that has another name too."""

    place: Name
    may_repeat: bool


_Tokens = dict[str, _Token]


class Erasure:
    """`definition` has no token names. It behaves as the model does if `steering` is empty.

    `steering` says what depends on a token, and `routing` those of its items that are not clauses. An event whose
    clauses do is left without them; it is named in `untimed`, as is one whose delay does.
    `unsolved` and `left_out` give the measures and variables that counts cannot supply, with the reason.
    With `counts_departures`, `mean(wait(P))` is rewritten where a token can leave P as another comes.
    """

    def __init__(self, model: CompiledModel, counts_departures: bool = True) -> None:
        source = model.definition
        self.steering: list[str] = []
        self.untimed: list[str] = []
        self._of_clauses: set[str] = set()
        self._reads = reads = Reads(source)
        self._locals = 0
        followed = _followed(source)
        self.unsolved = unsolved_measures(source.measures, reads, followed)
        averaged = {p.name for m in source.measures for p in map(mean_waited, nodes_in(m.value)) if p}
        shapes = {variable.block.name: variable.block.shape for variable in model.checked.variables}
        hidden = sorted(averaged & _reentered(source)) if counts_departures else []
        self._departures = {place: Departures(place, shapes[place]) for place in hidden}
        self._require([source.stop_when], "`stop when`")
        plain = self._process(source) if isinstance(source, Gsmp) else self._net(source)
        measures = [
            replace(m, value=Literal(0)) if m.name in self.unsolved else with_departures(m, self._departures)
            for m in plain.measures
        ]
        self.left_out = {name: reads.causes[name] for name in shapes if name in reads.causes}
        self.definition: Gsmp | PetriNet = replace(
            plain,
            attributes=(),
            formulas=self._kept(plain.formulas),
            series=(*self._kept(plain.series), *(Series(each.series) for each in self._departures.values())),
            measures=tuple(measures),
        )

    @property
    def routing(self) -> list[str]:
        return [reason for reason in self.steering if reason not in self._of_clauses]

    def _kept(self, declarations: Iterable[Any]) -> tuple[Any, ...]:
        return tuple(each for each in declarations if each.name not in self._reads.causes)

    def _require(self, trees: Iterable[Located | None], subject: str, event: str = "") -> bool:
        """Whether the trees are free of tokens, as they must be."""
        if cause := self._reads.cause(trees, event):
            self.steering.append(f"{subject} depends on {cause}")
        return not cause

    def _clauses(self, event: Event | Transition, needs: list[Expression], most: Expression | None) -> Clauses:
        """`needs` are conditions to add, and `most` is the number of candidates."""
        clauses = event.clauses
        levels = [clauses.when, clauses.rate, clauses.clocks, clauses.speed, clauses.weight]
        if not self._require(levels, f"'{event.name}'", event.name):
            self._of_clauses.add(self.steering[-1])
            self.untimed.append(event.name)
            return Clauses()
        if clauses.after and self._reads.cause([clauses.after], event.name):
            self.untimed.append(event.name)
            clauses = replace(clauses, after=Literal(1, at=clauses.after.at))
        conditions = [*needs, *filter(None, [clauses.when])]
        when = Logical("and", tuple(conditions)) if len(conditions) > 1 else next(iter(conditions), None)
        limits = [count for count in (clauses.clocks, most) if count and count != Literal(math.inf)]
        clocks = Call("min", tuple(limits)) if len(limits) > 1 else next(iter(limits), clauses.clocks)
        return replace(clauses, when=when, clocks=clocks)

    # Nets

    def _net(self, net: PetriNet) -> PetriNet:
        places = tuple(replace(place, order=None, values=()) for place in net.places)
        return replace(net, places=places, transitions=tuple(map(self._transition, net.transitions)))

    def _transition(self, transition: Transition) -> Transition:
        name = transition.name
        ends = [tree for arc in transition.arcs for tree in (arc.place, arc.multiplicity)]
        self._require(ends, f"an arc of '{name}'", name)
        named = [arc for arc in transition.arcs if arc.token and arc.kind is not ArcKind.OUTPUT]
        most: Expression | None = None
        if named and transition.clauses.immediate:
            most = _ONE if transition.clauses.clocks else None
        elif named and named[0].kind is ArcKind.READ:
            most = named[0].place
        arcs = []
        for arc in transition.arcs:
            tokens = arc.multiplicity
            if arc.token and arc.kind is ArcKind.READ:
                tokens = _needed(arc.place, [other.place for other in named])
            arcs.append(replace(arc, token=None, values=(), multiplicity=tokens))
        statements: Any = (*self._block(transition.statements, name, {}), *self._arc_departures(transition))
        return replace(transition, clauses=self._clauses(transition, [], most), arcs=tuple(arcs), statements=statements)

    def _arc_departures(self, transition: Transition) -> Iterator[Statement]:
        for place, departures in self._departures.items():
            arcs = [arc for arc in transition.arcs if arc.place.name == place]
            taken = [arc for arc in arcs if arc.kind is ArcKind.INPUT]
            plain = [arc for arc in arcs if not (arc.token or arc.values)]
            yield from [departures.firing(transition.name)] if taken else []
            yield from (departures.departure(arc.place) for arc in taken if arc.token)
            for cell in dict.fromkeys(arc.place for arc in taken if not arc.token):
                loss = Binary("-", _moved(cell, plain, ArcKind.INPUT), _moved(cell, plain, ArcKind.OUTPUT))
                yield For(Loop(self._local(), (loss,)), (departures.departure(cell),))

    # Processes

    def _process(self, process: Gsmp) -> Gsmp:
        self._require(process.flows, "a flow")
        places = {place.name for place in process.token_places}
        counts = [Variable(p.name, p.initial, p.shape, True, p.capacity, at=p.at) for p in process.token_places]

        def counted(node: Located) -> Located:
            match node:
                case Call("len", (Name(name, indices) as place,)) if name in places and len(indices) == ranks[name]:
                    return place
            return node

        ranks = {place.name: len(place.shape) for place in process.token_places}
        plain = replace(
            process,
            variables=(*self._kept(process.variables), *counts),
            queues=self._kept(process.queues),
            events=tuple(map(self._event, process.events)),
            token_places=(),
        )
        return rewritten(plain, counted)

    def _event(self, event: Event) -> Event:
        places = [loop.place for loop in event.tokens]
        self._require(places, f"'{event.name}'", event.name)
        needs: list[Expression] = [Comparison((">=",), (place, _needed(place, places))) for place in places]
        most = (_ONE if event.clauses.immediate else places[0]) if places else None
        before: list[Statement] = []
        tokens = {loop.name: _Token(self._fixed(loop.place, before), False) for loop in event.tokens}
        body = self._block(event.body, event.name, tokens)
        observed = {node.name for node in nodes_in(body) if isinstance(node, Name)}
        before += [each.firing(event.name) for each in self._departures.values() if each.series in observed]
        return replace(event, clauses=self._clauses(event, needs, most), body=(*before, *body), tokens=())

    def _fixed(self, place: Name, statements: list[Statement]) -> Name:
        """The cell that a place with indices is at this point of the body."""
        names = [self._local() for _ in place.indices]
        statements += [Let(name, index) for name, index in zip(names, place.indices, strict=True)]
        return replace(place, indices=tuple(map(Name, names)))

    def _first(self, place: Name, statements: list[Statement]) -> _Token:
        """As in a run, it is an error if there is none."""
        statements.append(Let(self._local(), Multiplicity(Binary("-", place, _ONE), at=place.at)))
        return _Token(self._fixed(place, statements), True)

    def _local(self) -> str:
        self._locals += 1
        return f"local {self._locals}"

    def _block(self, block: Block, event: str, tokens: _Tokens) -> Block:
        """`tokens` is kept up to date. A token whose place is no longer known is dropped from it."""
        made: list[Statement] = []
        outer = dict(tokens)
        for statement in block:
            if cause := self._reads.cause(header(statement), event):
                if any(self._acts(node) for node in nodes_in(statement)):
                    self.steering.append(f"what '{event}' does{where(statement.at)} depends on {cause}")
                continue
            match statement:
                case Let(name, Call("first", (Name() as place,))):
                    tokens[name] = self._first(place, made)
                case Do(call) if self._reads.is_move(statement):
                    made += self._move(call, tokens)
                case For(TokenLoop() as loop, body):
                    made += self._visit(loop, body, event, tokens)
                case If() | For() | Choose():
                    made.append(self._compound(statement, event, tokens))
                case _:
                    made.append(statement)
        for name, token in list(tokens.items()):
            if name not in outer or (token.place != outer[name].place and token.place.indices):
                del tokens[name]  # The names of its indices end with the block.
        return tuple(made)

    def _acts(self, node: Located) -> bool:
        return isinstance(node, Restart) or (isinstance(node, Do) and self._reads.is_move(node))

    def _move(self, call: Call, tokens: _Tokens) -> list[Statement]:
        made: list[Statement] = []
        written = call.arguments[0] if call.function == "put" else call.arguments[-1]
        target = self._fixed(written, made) if call.function != "remove" and isinstance(written, Name) else None
        if call.function != "put":
            name = call.arguments[0]
            if isinstance(name, Call) and isinstance(source := name.arguments[0], Name):
                name = Name(self._local())
                tokens[name.name] = self._first(source, made)
            if not isinstance(name, Name) or name.name not in tokens:
                self.steering.append(f"the place of the token{where(name.at)} depends on which token it is")
                return []
            token = tokens.pop(name.name)
            for other, (place, may_repeat) in list(tokens.items()):
                if place.name == token.place.name and (may_repeat or token.may_repeat):
                    del tokens[other]
            made.append(Assign(token.place, "-=", _ONE, at=call.at))
            if departures := self._departures.get(token.place.name):
                made.append(departures.departure(token.place))
            if target:
                tokens[name.name] = _Token(target, True)
        return [*made, Assign(target, "+=", _ONE, at=call.at)] if target else made

    def _visit(self, loop: TokenLoop, body: Block, event: str, tokens: _Tokens) -> list[Statement]:
        made: list[Statement] = []
        place = self._fixed(loop.place, made)
        if any(isinstance(node, Call) and node.function == "first" for node in nodes_in(body)):
            self.steering.append(f"the loop{where(loop.at)} may move a token before it comes to it")
        inner = {loop.name: _Token(place, True)}
        visit = For(Loop(self._local(), (place,), loop.condition), self._block(body, event, inner))
        if any(map(self._acts, nodes_in(body))):
            for name in [name for name, token in tokens.items() if token.place.name == place.name]:
                del tokens[name]
        return [*made, visit]

    def _compound(self, statement: If | For | Choose, event: str, tokens: _Tokens) -> Statement:
        branches = [dict(tokens) for _ in blocks(statement)]
        made = [self._block(block, event, known) for block, known in zip(blocks(statement), branches, strict=True)]
        agreed = {name: t for name, t in branches[0].items() if all(known.get(name) == t for known in branches)}
        if isinstance(statement, For) and agreed != tokens:
            self.steering.append(f"the loop{where(statement.at)} may move one token several times")
        tokens.clear()
        tokens.update(agreed)
        if isinstance(statement, If):
            return replace(statement, then=made[0], otherwise=made[1])
        if isinstance(statement, For):
            return replace(statement, body=made[0])
        chances = tuple(replace(branch, body=body) for branch, body in zip(statement.branches, made, strict=False))
        return replace(statement, branches=chances, otherwise=None if statement.otherwise is None else made[-1])


def _followed(definition: Gsmp | PetriNet) -> set[str]:
    """The places whose `wait` follows real tokens."""
    if isinstance(definition, Gsmp):
        return {place.name for place in definition.token_places}
    arcs = (arc for transition in definition.transitions for arc in transition.arcs)
    return {p.name for p in definition.places if p.order} | {a.place.name for a in arcs if a.token or a.values}


def _reentered(definition: Gsmp | PetriNet) -> set[str]:
    """The places that one firing may both take a token from and give one to."""
    found: set[str] = set()
    if isinstance(definition, PetriNet):
        for transition in definition.transitions:
            taken, given = (
                {arc.place.name for arc in transition.arcs if arc.kind is kind}
                for kind in (ArcKind.INPUT, ArcKind.OUTPUT)
            )
            found |= taken & given & {arc.place.name for arc in transition.arcs if arc.token or arc.values}
        return found
    for event in definition.events:
        nodes = list(nodes_in(event))
        calls = [node for node in nodes if isinstance(node, Call) and node.arguments]
        sources = [node.place for node in nodes if isinstance(node, TokenLoop)]
        firsts = [call.arguments[0] for call in calls if call.function == "first"]
        moved = [call.arguments[-1] for call in calls if call.function == "move"]
        put = [call.arguments[0] for call in calls if call.function == "put"]
        if moved or any(call.function == "remove" for call in calls):
            # A token that is moved twice passes through a place.
            taken, given = _names([*sources, *firsts, *(moved if moved[1:] else [])]), _names([*moved, *put])
            found |= taken & given
    return found


def _names(places: Iterable[Expression]) -> set[str]:
    return {place.name for place in places if isinstance(place, Name)}


def _needed(place: Name, named: list[Name]) -> Expression:
    """How many of the named tokens, which all differ, come from this cell."""
    return _total(place, [(other, _ONE) for other in named])


def _moved(place: Name, arcs: list[Arc], kind: ArcKind) -> Expression:
    return _total(place, [(arc.place, arc.multiplicity) for arc in arcs if arc.kind is kind])


def _total(place: Name, amounts: list[tuple[Name, Expression]]) -> Expression:
    terms = []
    for other, amount in amounts:
        if other.name == place.name:
            tests = [Comparison(("==",), pair) for pair in zip(other.indices, place.indices, strict=True)]
            terms.append(amount if other == place else reduce(lambda a, b: Binary("*", a, b), tests, amount))
    return reduce(lambda a, b: Binary("+", a, b), terms) if terms else Literal(0)
