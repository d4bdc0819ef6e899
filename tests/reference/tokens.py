"""docs/reference/tokens.md, written plainly: a place is a list, and candidates are searched after each firing."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import count, product

from sojourn.formalisms import expressions as e
from sojourn.formalisms import statements as s
from sojourn.formalisms.petri_net import ArcKind
from tests.reference.evaluation import OPERATORS, Fault, item
from tests.reference.interpreter import Clock, Interpreter, label


@dataclass(eq=False)
class Token:
    """`clocks` are those that run, `kept` those that were cut off, and `started` the times, all by event."""

    values: dict
    place: str | None = None
    key: float = 0.0
    clocks: dict = field(default_factory=dict)
    kept: dict = field(default_factory=dict)
    started: dict = field(default_factory=dict)


@dataclass
class Candidate:
    """`local` binds every token name. `speed` is the rate, for a memoryless clock."""

    token: Token
    local: dict
    speed: float = 1.0
    weight: float = 1.0


class TokenInterpreter(Interpreter):
    """`names` has the count of each place, and `lines` its tokens. In a net every place has them.

    Memoryless clocks can take their random numbers in two ways with one law: a total rate and then a pick, or a unit
    exponential for each token, worked off at its rate. `apart` names the events that use the second.
    """

    def __init__(self, definition, streams, apart=()):
        self._apart = apart
        self.candidates, self._ids, self._firing = {}, count(1), None
        super().__init__(definition, streams)

    @property
    def lines(self):
        return self.names["the lines"]

    def snapshot(self):
        lines = {place: [Token(dict(t.values), place) for t in line] for place, line in self.lines.items()}
        return super().snapshot() | {"the lines": lines}

    def dues(self):
        """The event, the token's id and the time, for each clock that counts down and is told of by itself."""
        for event in self.events if not self.stopped else ():
            for each in self.candidates.get(event.label, []) if event.source.name in self._apart else ():
                if each.speed:
                    due = self.now + each.token.clocks[event.label].left / each.speed
                    yield event.label, each.token.values["id"], due

    # Places

    def _declare(self, streams):
        model = self.definition
        self.defaults = {attribute.name: self.value(attribute.default, {}) for attribute in model.attributes}
        self.places = {place.name: place for place in (model.places if self.is_net else model.token_places)}
        self.names["the lines"], self._cells = {}, {}
        super()._declare(streams)
        for place in self.places.values():
            self.stream = streams(f"state {place.name}")
            self.names[place.name] = self._filled(place.shape, place.initial)
            self.state_names += [] if self.is_net else [place.name]
            sizes = [self.value(size, {}) for size in place.shape]
            for indices in product(*map(range, sizes)):
                name = e.Name(place.name, tuple(map(e.Literal, indices)))
                row, key = self._cells[cell := label(place.name, indices)] = self.locate(name, {})
                tokens, row[key], self.lines[cell], self.stays[cell] = row[key], 0, [], []
                for index in range(tokens):
                    settings = self._settings(place.values, {"index": [index]})
                    self._enter(self._make(None, {"born": settings.get("entered", 0.0), **settings}), cell)

    def _time_stays(self):
        self._follow_counts({key: units for key, units in self.state().items() if key not in self.lines})

    def _cell(self, name, local):
        self.locate(name, local)
        return label(name.name, [self.value(index, local) for index in name.indices])

    def _settings(self, keywords, local):
        return {keyword.name: self.value(keyword.value, local) for keyword in keywords}

    def _make(self, original, settings):
        fresh = {**self.defaults, "id": next(self._ids), "born": self.now}
        return self._set(Token({**(original.values if original else fresh), "entered": self.now}), settings)

    def _set(self, token, settings):
        token.values |= {name: type(token.values[name])(value) for name, value in settings.items()}
        return token

    def _enter(self, token, cell):
        line, order = self.lines[cell], self.places[cell.split("[")[0]].order
        match order.rule if order else "fifo":
            case "fifo":
                position = len(line)
            case "lifo":
                position = 0
            case "random":
                position = int(self.stream.uniform(0, 1) * (len(line) + 1))
            case "by":
                token.key = self.value(order.key, {name: [x] for name, x in token.values.items()})
                position = sum(other.key <= token.key for other in line)
        line.insert(position, token)
        token.place = cell
        row, key = self._cells[cell]
        row[key] += 1

    def _leave(self, token):
        self.lines[token.place].remove(token)
        row, key = self._cells[token.place]
        row[key] -= 1
        self.stays[token.place].append((self.now, self.now - token.values["entered"]))
        for event in self.events:
            self._cut_off(event, token)
        token.place, token.started, token.values["entered"] = None, {}, self.now

    # Expressions and statements

    def _token(self, node, local):
        token = self.value(node, local)
        if token.place is None:
            raise Fault("removed")
        return token

    def value(self, node, local):
        match node:
            case e.AttributeOf(attribute="started"):
                return self._token(node.token, local).started.get(self._firing.label, self.now)
            case e.AttributeOf():
                return self._token(node.token, local).values[node.attribute]
        return super().value(node, local)

    def call(self, call, local):
        match call.function, call.arguments:
            case "len", [e.Name() as place] if place.name in self.places:
                return self.value(place, local)
            case "first", [place]:
                return item(self.lines[self._cell(place, local)], 0)
            case "put", [place, *originals]:
                cell, original = self._cell(place, local), self._token(originals[0], local) if originals else None
                return self._enter(self._make(original, self._settings(call.keywords, local)), cell)
            case "move", [name, place]:
                token, cell = self._token(name, local), self._cell(place, local)
                settings = self._settings(call.keywords, local)
                self._leave(token)
                return self._enter(self._set(token, settings), cell)
            case "remove", [name]:
                return self._leave(self._token(name, local))
        return super().call(call, local)

    def values_of(self, loop, local):
        if not isinstance(loop, e.TokenLoop):
            return super().values_of(loop, local)
        cell = self._cell(loop.place, local)
        return (token for token in list(self.lines[cell]) if token.place == cell)

    def execute(self, statement, local):
        if not (isinstance(statement, s.Assign) and isinstance(statement.target, e.AttributeOf)):
            return super().execute(statement, local)
        token, name = self._token(statement.target.token, local), statement.target.attribute
        old, new = token.values[name], self.value(statement.value, local)
        if statement.operator != "=":
            new = self.apply(OPERATORS[statement.operator[0]], old, new)
        self._set(token, {name: new})
        return local

    # Candidates

    def _named(self, event):
        """The name and place of each token, the one that has the clocks first."""
        if not self.is_net:
            return [(loop.name, loop.place) for loop in event.source.tokens]
        return [(arc.token, arc.place) for arc in event.source.arcs if arc.token and arc.kind is not ArcKind.OUTPUT]

    def _choices(self, named, local, chosen=()):
        if not named:
            yield local
            return
        name, place = named[0]
        for token in self.lines[self._cell(place, local)]:
            if token not in chosen:
                yield from self._choices(named[1:], {**local, name: [token]}, (*chosen, token))

    def _find_candidates(self, event):
        """Each candidate sets aside the tokens that it would take, so none counts on those of another."""
        named, found, spoken_for = self._named(event), [], Counter()
        clauses = event.source.clauses
        for token in self.lines[self._cell(named[0][1], event.local)]:
            choices = self._choices(named[1:], {**event.local, named[0][0]: [token]}, (token,))
            bound = next((b for b in (replace(event, local=c) for c in choices) if self._is_enabled(b)), None)
            if bound is None:
                continue
            most = math.inf if clauses.clocks is None else self._amount(clauses.clocks, event)
            if len(found) >= (min(most, 1) if clauses.immediate else most):
                break
            needs = spoken_for + (self._tokens(bound, ArcKind.INPUT) if self.is_net else Counter())
            if all(self.value(place, {}) >= tokens for place, tokens in needs.items()):
                found.append(Candidate(token, bound.local))
                spoken_for = needs
        return found

    # Clocks

    def _is_memoryless(self, source):
        return super()._kind(source) == "memoryless"

    def _kind(self, source):
        return "delay" if source.name in self._apart else super()._kind(source)

    def _reads_state(self, node):
        is_place = isinstance(node, e.Name) and node.name in self.places
        return is_place or isinstance(node, e.AttributeOf) or super()._reads_state(node)

    def _cut_off(self, event, token):
        clock, memory = token.clocks.pop(event.label, None), event.source.clauses.memory
        if clock and memory in ("age", "repeat"):
            token.kept[event.label] = clock if memory == "age" else Clock(clock.drawn, clock.drawn)

    def _drop_clocks(self, event):
        super()._drop_clocks(event)
        for token in (token for line in self.lines.values() for token in line):
            token.clocks.pop(event.label, None)
            token.kept.pop(event.label, None)

    def _review(self, event):
        (self._review_candidates if self._named(event) else super()._review)(event)

    def _review_candidates(self, event):
        clauses, self.stream = event.source.clauses, event.stream
        found = self._find_candidates(event)
        for old in self.candidates.get(event.label, []):
            if all(old.token is not new.token for new in found):
                self._cut_off(event, old.token)
        self.candidates[event.label] = found
        for candidate in found:
            token, bound = candidate.token, replace(event, local=candidate.local)
            token.started.setdefault(event.label, self.now)
            candidate.weight = self._amount(clauses.weight, bound)
            if event.kind == "memoryless":
                candidate.speed = self._amount(clauses.speed, bound) * self._rate(bound)
            elif event.kind == "delay" and self._is_memoryless(event.source):
                candidate.speed, candidate.weight = self._amount(clauses.speed, bound) * self._rate(bound), 1
                if event.label not in token.clocks:
                    token.clocks[event.label] = Clock(*[self.stream.exponential(1)] * 2)
            elif event.kind == "delay":
                candidate.speed = self._amount(clauses.speed, bound)
                if event.label not in token.clocks:
                    kept = token.kept.pop(event.label, None)
                    token.clocks[event.label] = kept or Clock(*[self._amount(clauses.after, bound)] * 2)
        event.level = sum(c.weight if event.kind == "immediate" else c.speed for c in found)

    def _clocks(self, event):
        if event.label not in self.candidates or event.kind != "delay":
            return super()._clocks(event)
        return [(c.token.clocks[event.label], c.speed) for c in self.candidates[event.label] if c.speed]

    def _due(self, event):
        return [c for c in self.candidates[event.label] if c.speed and c.token.clocks[event.label].left == 0]

    def _has_weight(self, event):
        if event.label not in self.candidates or event.kind != "delay":
            return super()._has_weight(event)
        return any(candidate.weight > 0 for candidate in self._due(event))

    def _use_up(self, event):
        self._firing = event
        if event.label not in self.candidates:
            return super()._use_up(event)
        found = self.candidates[event.label]
        if event.kind == "delay":
            chosen = self._due(event)[0]
            del chosen.token.clocks[event.label]
        elif event.kind == "memoryless":
            super()._use_up(event)
            assert len({candidate.speed for candidate in found}) == 1
            chosen = found[self.stream.uniform_int(0, len(found) - 1) if found[1:] else 0]
        else:
            chosen = found[0]
        return replace(event, local=chosen.local)

    # Arcs

    def _move_tokens(self, event):
        """All is worked out first, in the marking before the firing."""
        arcs, local = event.source.arcs, event.local
        plain, puts = Counter(), []
        for arc in (arc for arc in arcs if arc.kind in (ArcKind.INPUT, ArcKind.OUTPUT)):
            cell, tokens = self._cell(arc.place, local), self._amount(arc.multiplicity, event)
            if not (arc.token or arc.values):
                plain[cell] += tokens if arc.kind is ArcKind.OUTPUT else -tokens
            if arc.kind is ArcKind.OUTPUT:
                puts += [(arc, cell, self._settings(arc.values, local)) for _ in range(tokens)]
        taken = [local[arc.token][0] for arc in arcs if arc.token and arc.kind is ArcKind.INPUT]
        originals = {name: Token(dict(local[name][0].values)) for name, _ in self._named(event)}
        for token in taken:
            self._leave(token)
        for cell, change in plain.items():
            for _ in range(-change):
                self._leave(self.lines[cell][0])
        for arc, cell, settings in puts:
            if arc.token and local[arc.token][0] in taken:
                taken.remove(local[arc.token][0])
                self._enter(self._set(local[arc.token][0], settings), cell)
            elif arc.token or arc.values or plain[cell] > 0:
                plain[cell] -= not (arc.token or arc.values)
                self._enter(self._make(originals.get(arc.token), settings), cell)
