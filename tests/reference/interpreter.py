"""docs/semantics.md, as plainly as it can be written: after each firing, everything is evaluated again."""

import copy
import math
from collections import Counter
from dataclasses import dataclass, field, fields, is_dataclass, replace

from sojourn.formalisms.expressions import Call, Literal, Name
from sojourn.formalisms.petri_net import ArcKind, PetriNet
from tests.reference.evaluation import Evaluator, Fault, Items


@dataclass
class Clock:
    drawn: float
    left: float


@dataclass
class Member:
    """One event or transition. `level` is a total rate or weight, or a speed; `work` a memoryless clock's."""

    source: object
    indices: tuple
    local: dict
    stream: object
    kind: str = ""
    level: float = 0.0
    weight: float = 1.0
    work: float = 0.0
    next_work: float = 0.0
    running: list = field(default_factory=list)
    cut_off: list = field(default_factory=list)

    @property
    def label(self):
        return label(self.source.name, self.indices)


def label(name, indices):
    return name + (str(list(indices)) if indices else "")


def labelled(name, value, indices=()):
    if type(value) is not list:
        return {label(name, indices): value}
    return {key: x for index, row in enumerate(value) for key, x in labelled(name, row, (*indices, index)).items()}


class Interpreter(Evaluator):
    """`streams` gives the draws of an event's label, or of "state NAME"."""

    def __init__(self, definition, streams):
        super().__init__(definition)
        self.definition, self.is_net = definition, isinstance(definition, PetriNet)
        self.state_names = []
        self.firings, self.stays, self.history = [], {}, []
        self._arrivals = {}
        self._declare(streams)
        self.events = []
        for source in definition.transitions if self.is_net else definition.events:
            for local in self.members(source.family, {}):
                indices = tuple(local[loop.name][0] for loop in source.family)
                event = Member(source, indices, local, streams(label(source.name, indices)), self._kind(source))
                if event.kind == "memoryless":
                    event.work, event.next_work = event.stream.exponential(1), event.stream.exponential(1)
                self.events.append(event)
        self.terms = {"count": lambda name, local: len(self.fired(name, local))}
        self.horizon = self.value(definition.stop_at, {}) if definition.stop_at else math.inf
        self.stopped = False

    @property
    def now(self):
        return self.names["now"]

    def state(self):
        found = {}
        for name in self.state_names:
            for key, x in labelled(name, self.names[name]).items():
                found[f"len({key})" if isinstance(x, Items) else key] = len(x) if isinstance(x, Items) else x
        return found

    def fired(self, name, local):
        """The times at which an event, a member or a family has fired."""
        indices = tuple(self.value(index, local) for index in name.indices)
        return [t for t, event in self.firings if event.source.name == name.name and indices in ((), event.indices)]

    def review(self):
        self._time_stays()
        self.stopped = bool(self.definition.stop_when and self.value(self.definition.stop_when, {}))
        for event in [] if self.stopped else self.events:
            self._review(event)

    def advance(self):
        """Pass time until something is due, and give the events that may fire next: none if the run is over."""
        if self.stopped:
            return []
        if not self._contenders():
            delay = min((delay for event in self.events for delay in self._delays(event)), default=math.inf)
            if delay == math.inf or self.now + delay > self.horizon * (1 + 1e-12):
                self._pass(self.horizon - self.now)
                return []
            self._pass(delay)
        return self._contenders()

    def fire(self, event):
        self.stream = event.stream
        bound = self._use_up(event)
        if self.is_net:
            self._move_tokens(replace(bound, local=self.run(event.source.statements, bound.local)))
        else:
            self.run(event.source.body, bound.local)
        self.firings.append((self.now, event))
        for other in self.events:
            is_restarted = {(other.source.name, ()), (other.source.name, other.indices)} & set(self.restarted)
            if is_restarted or other.source.clauses.memory == "resample":
                self._drop_clocks(other)
        self.restarted.clear()
        self.review()

    def snapshot(self):
        return copy.deepcopy({name: self.names[name] for name in self.state_names})

    def _use_up(self, event):
        """Gives the event with the names that its body sees."""
        if event.kind == "memoryless":
            event.work, event.next_work = event.next_work, event.stream.exponential(1)
        elif event.kind == "delay":
            del event.running[[clock.left for clock in event.running].index(0)]
        return event

    def _drop_clocks(self, event):
        event.running.clear()
        event.cut_off.clear()

    def _move_tokens(self, event):
        taken, given = self._tokens(event, ArcKind.INPUT), self._tokens(event, ArcKind.OUTPUT)
        for place in taken.keys() | given.keys():
            row, key = self.locate(place, {})
            row[key] += given[place] - taken[place]

    def _filled(self, sizes, initial):
        if not sizes or hasattr(initial, "items"):
            return self.value(initial, {}) if initial else Items()
        return [self._filled(sizes[1:], initial) for _ in range(self.value(sizes[0], {}))]

    def _declare(self, streams):
        model = self.definition
        for variable in model.places if self.is_net else model.variables:
            self.stream = streams(f"state {variable.name}")
            self.names[variable.name] = self._filled(variable.shape, variable.initial)
            self.state_names.append(variable.name)
        queues = () if self.is_net else model.queues
        self.names.update({each.name: self._filled(each.shape, None) for each in (*queues, *model.series)})
        self.state_names += [queue.name for queue in queues]

    def _kind(self, source):
        """An exponential delay that cannot be told from a rate takes its random numbers as a rate does."""
        clauses = source.clauses
        if clauses.after is None:
            return "immediate" if clauses.immediate else "memoryless"
        if not isinstance(clauses.after, Call) or clauses.after.function != "exponential" or clauses.memory == "repeat":
            return "delay"
        return "delay" if self._reads_state(clauses.after) and clauses.memory != "resample" else "memoryless"

    def _reads_state(self, node):
        if isinstance(node, Name) and node.name in self.state_names:
            return True
        parts = [getattr(node, f.name) for f in fields(node) if f.compare] if is_dataclass(node) else node
        return isinstance(parts, list | tuple) and any(map(self._reads_state, parts))

    def _amount(self, expression, event):
        amount = 1 if expression is None else self.value(expression, event.local)
        if not amount >= 0:
            raise Fault("negative")
        return amount

    def _is_enabled(self, event):
        when = event.source.clauses.when
        if when and not self.value(when, event.local):
            return False
        if not self.is_net:
            return True
        taken = self._tokens(event, ArcKind.INPUT)
        if any(self.value(place, {}) < tokens for place, tokens in taken.items()):
            return False
        for arc in event.source.arcs:
            held, tokens = self.value(arc.place, event.local), self._amount(arc.multiplicity, event)
            if (arc.kind is ArcKind.READ and held < tokens) or (arc.kind is ArcKind.INHIBIT and 0 < tokens <= held):
                return False
        given = self._tokens(event, ArcKind.OUTPUT)
        return all(self.value(place, {}) + given[place] - taken[place] <= self._capacity(place) for place in given)

    def _wanted(self, event):
        if not self._is_enabled(event):
            return 0
        taken = +self._tokens(event, ArcKind.INPUT) if self.is_net else {}
        degrees = [self.value(place, {}) // tokens for place, tokens in taken.items()]
        wanted = min([self._amount(event.source.clauses.clocks, event), *degrees])
        return 1 if wanted == math.inf else wanted

    def _tokens(self, event, kind):
        """The tokens that the arcs of one kind move, by place."""
        moved = Counter()
        for arc in event.source.arcs:
            if arc.kind is kind:
                indices = tuple(Literal(self.value(index, event.local)) for index in arc.place.indices)
                moved[Name(arc.place.name, indices)] += self._amount(arc.multiplicity, event)
        return moved

    def _capacity(self, place):
        written = next(each.capacity for each in self.definition.places if each.name == place.name)
        capacity = self.value(written, {}) if written else math.inf
        return capacity[place.indices[0].value] if isinstance(capacity, list) else capacity

    def _review(self, event):
        clauses, wanted = event.source.clauses, self._wanted(event)
        self.stream, event.level = event.stream, 0
        while len(event.running) > wanted:
            clock = event.running.pop()
            if clauses.memory in ("age", "repeat"):
                event.cut_off.append(clock if clauses.memory == "age" else Clock(clock.drawn, clock.drawn))
        if not wanted:
            return
        if event.kind == "immediate":
            event.level = wanted * self._amount(clauses.weight, event)
        elif event.kind == "memoryless":
            event.level = wanted * self._amount(clauses.speed, event) * self._rate(event)
        else:
            event.level, event.weight = self._amount(clauses.speed, event), self._amount(clauses.weight, event)
            while len(event.running) < wanted:
                clock = event.cut_off.pop() if event.cut_off else Clock(*[self._amount(clauses.after, event)] * 2)
                event.running.append(clock)

    def _rate(self, event):
        clauses = event.source.clauses
        if clauses.rate:
            return self._amount(clauses.rate, event)
        (keyword,) = clauses.after.keywords
        number = self._amount(keyword.value, event)
        return number if keyword.name == "rate" else 1 / number

    def _clocks(self, event):
        """Those that count down, each with its speed."""
        return [(clock, event.level) for clock in event.running if event.level]

    def _delays(self, event):
        if event.kind == "memoryless":
            return [event.work / event.level] if event.level else []
        return [clock.left / speed for clock, speed in self._clocks(event)]

    def _pass(self, delay):
        if delay > 1e-12 * self.now:
            self.history.append((self.now, self.now + delay, self.snapshot()))
        self.names["now"] += delay
        for event in self.events:
            if event.level and event.kind == "memoryless":
                event.work = 0 if event.work / event.level == delay else event.work - delay * event.level
            for clock, speed in self._clocks(event):
                is_due = clock.left / speed <= delay + 1e-12 * self.now
                clock.left = 0 if is_due else clock.left - delay * speed

    def _has_weight(self, event):
        return event.weight > 0

    def _contenders(self):
        def standing(event):
            priority = event.source.clauses.priority
            rank = self.value(priority, event.local) if priority else 1
            return event.kind == "immediate", rank, self._has_weight(event)

        due = [
            event for event in self.events if event.level and (event.kind == "immediate" or 0 in self._delays(event))
        ]
        return [event for event in due if standing(event) == max(map(standing, due))]

    def _time_stays(self):
        self._follow_counts(self.state())

    def _follow_counts(self, counts):
        for key, units in counts.items():
            arrivals, stays = self._arrivals.setdefault(key, []), self.stays.setdefault(key, [])
            if not isinstance(units, float) and units < 10_000:
                arrivals += [self.now] * (units - len(arrivals))
                while len(arrivals) > max(0, units):
                    stays.append((self.now, self.now - arrivals.pop(0)))
