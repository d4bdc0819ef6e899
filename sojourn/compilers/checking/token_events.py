"""Checking an event that names tokens. It runs in one of three ways, the cheapest that is exact.

With one candidate at most, it is a plain event that looks that token up. With memoryless clocks that are all alike, it
is a plain event at their total rate, which picks a candidate evenly. Otherwise each candidate has a clock of its own;
a rate that depends on the token is then the speed of a unit exponential.
"""

from __future__ import annotations

from dataclasses import replace
from functools import reduce

from sojourn.compilers.checking.attributes import UNKNOWN, place_of
from sojourn.compilers.checking.candidates import Candidates, Named
from sojourn.compilers.checking.expressions import Expressions
from sojourn.compilers.checking.scope import Context, Scope, Token, restrict
from sojourn.compilers.checking.selections import Selection, Selections
from sojourn.compilers.checking.symbols import Family
from sojourn.compilers.checking.timing import ONE, ZERO, Amounts, Timing, check_amounts, check_clocks, timing_of
from sojourn.compilers.checking.warnings import check_tie_clauses
from sojourn.compilers.ir import tokens
from sojourn.compilers.ir.nodes import (
    FALSE,
    PARAM,
    POISONED,
    STATE,
    TIME,
    TRUE,
    Bound,
    Kind,
    Node,
    Op,
    block,
    constant,
    node,
)
from sojourn.formalisms.declarations import MEMORY_POLICIES, Formula
from sojourn.formalisms.expressions import AttributeOf, Call, Expression, Logical
from sojourn.formalisms.gsmp import Event
from sojourn.interchange.trees import nodes_in
from sojourn.runtime import layout

_FEW = 2  # Clocks. So few candidates are found again more quickly than they are kept.
_UNIT_EXPONENTIAL = node(Op.DRAW, Kind.REAL, (constant(1.0),), "exponential")


class TokenEvent:
    """`scope` has every name, and `when` is the guard without the claims of a net's input arcs."""

    def __init__(self, check: Expressions, event: Event, family: Family, scope: Scope) -> None:
        self._check, self._build, self._event = check, check.build, event
        self._selections = Selections(check, family)
        self._names: list[Named] = []
        self._chosen = tokens.SUBJECT
        self._stamps: Selection | None = None
        self._candidates: Candidates | None = None
        self.scope = scope
        for loop in event.tokens:
            self._name(loop.name, loop.place)
        self.when, self._claims = _without_claims(event.clauses.when)

    @property
    def selections(self) -> tuple[Selection, ...]:
        return tuple(self._selections.made)

    @property
    def body_scope(self) -> Scope:
        name = self._event.tokens[0].name
        first = replace(self.scope.tokens[name], selection=self._stamps.number if self._stamps else tokens.ZERO)
        return self.scope.with_token(name, first)

    def reading(self, count: int, reader: str) -> Scope:
        """The scope in which only so many of the names may be read."""
        scope, first = self.scope, self._event.tokens[0].name
        for name in list(scope.tokens)[count:]:
            why = f"only the first named token, '{first}'; `when` and the body read all" if count else "no token"
            scope = scope.with_token(name, replace(scope.tokens[name], refusal=f"{reader} can read {why}"))
        return scope

    def timing(self, guard: Node) -> Timing:
        check, build, clauses = self._check, self._build, self._event.clauses
        most = check_clocks(check, self._event, self.reading(0, "the number of clocks or servers"))
        bit = self._names[0].bit if self._names else 0
        amounts = check_amounts(check, self._event, self.reading(1, "this clause"), most, bit)
        if len(self._names) < len(self._event.tokens) or guard.flags & POISONED:
            return timing_of(check, self._event, amounts, ONE)
        claims = self._claimed(self._claims) if self._claims else None
        self._candidates = found = Candidates(
            build, self._selections, self._names, guard, claims, self.scope.family.known
        )
        is_one = most is not None and most.op is Op.CONSTANT and most.value == 1 and not most.flags & PARAM
        reads_started = self._reads_started()
        if clauses.immediate or clauses.times or (amounts.rate and is_one):
            timing = self._of_first(found, amounts, most, reads_started)
        elif amounts.rate and not ((amounts.rate.flags | amounts.speed.flags) & bit or reads_started):
            timing = self._of_any(found, amounts, most)
        else:
            timing = self._of_each(found, amounts, most)
        return timing._replace(status=build.conditional(found.shared, timing.status, ZERO))

    def naming(self, body: Node) -> Node:
        if self._candidates is None:
            return body
        fired = tokens.register("fired_token", self._names[0].local)
        return self._candidates.naming(self._chosen, block([fired, body]))

    def _name(self, name: str, written: Expression) -> None:
        place = place_of(self._check, written, self.reading(1, "an index"), "`for`")
        if name in self.scope.tokens:
            self._build.error(f"'{name}' already names a token here; give each its own name", written.at)
            place = None
        self.scope, local = self.scope.with_local("", Kind.INT, written.at)
        if (
            place
            and restrict(self._build, place.first, Context("the place of a named token", STATE), written.at).flags
            & POISONED
        ):
            place = None
        self.scope = self.scope.with_token(name, Token(local, place.first, is_distinct=True) if place else UNKNOWN)
        if place:
            self._names.append(Named(local, place, tokens.place_list(self._build, place.first)))

    def _reads_started(self) -> bool:
        symbols = self._check.symbols
        formulas = tuple(
            each for each in symbols.declarations.values() if isinstance(each, Formula) and each.parameters
        )
        reads = (each for each in nodes_in((self._event.body, formulas)) if isinstance(each, AttributeOf))
        return "started" not in symbols.attributes and any(each.attribute == "started" for each in reads)

    def _claimed(self, claims: Call) -> Node:
        """Its arguments come in threes: a place, what all arcs take from it, and what one arc does."""
        check, build, scope = self._check, self._build, self.reading(1, "an input arc")
        numbers = [check.within(Context("an input arc", STATE), argument, scope) for argument in claims.arguments]
        fits, takes = TRUE, []
        for marking, needed, own in zip(numbers[::3], numbers[1::3], numbers[2::3], strict=True):
            slot = marking.operands[0] if marking.op is Op.LOAD else marking
            left = build.arithmetic(Op.SUBTRACT, marking, tokens.kernel("claimed", slot, kind=Kind.INT))
            fits = build.both(fits, build.compare(">=", left, needed))
            takes.append(tokens.kernel("claim", slot, own))
        check.symbols.has_claims = True
        return build.both(fits, block([*takes, TRUE]))

    def _of_first(self, found: Candidates, amounts: Amounts, most: Node | None, reads_started: bool) -> Timing:
        build, local = self._build, self._names[0].local
        self._chosen = found.at(tokens.ZERO)
        kind, status, delay, bound = timing_of(self._check, self._event, amounts, ONE)
        if reads_started:
            self._stamps = self._selections.new()
            self._stamps.has_stamps = True
            status = block([tokens.kernel("started", self._stamps.number, local, tokens.ONE), status])
        status = tokens.let(local, self._chosen, build.conditional(local, status, ZERO))
        delay, bound = (
            tokens.let(local, self._chosen, tree) if tree and tree.flags & self._names[0].bit else tree
            for tree in (delay, bound)
        )
        return Timing(kind, build.conditional(most or TRUE, status, ZERO), delay, bound)

    def _of_any(self, found: Candidates, amounts: Amounts, most: Node | None) -> Timing:
        build, count = self._build, self.scope.with_local("", Kind.INT)[1]
        last = build.real(build.arithmetic(Op.SUBTRACT, count, tokens.ONE))
        drawn = node(Op.DRAW, Kind.INT, (ZERO, last), "uniform_int")
        rank = build.conditional(build.compare(">", count, tokens.ONE), drawn, tokens.ZERO)
        self._chosen = tokens.let(count, found.count(most), found.at(rank))
        timing = timing_of(self._check, self._event, amounts, build.real(count))
        return timing._replace(status=tokens.let(count, found.count(most), timing.status))

    def _of_each(self, found: Candidates, amounts: Amounts, most: Node | None) -> Timing:
        build, clauses, first = self._build, self._event.clauses, self._names[0]
        own = self._stamps = self._clock_selection(found, most)
        own.has_clocks = own.has_stamps = True
        delay, weight, speeds = amounts.delay or _UNIT_EXPONENTIAL, amounts.weight, [amounts.speed]
        if amounts.rate:
            check_tie_clauses(build, clauses)
            weight, speeds = ONE, [amounts.speed, amounts.rate]
            if amounts.rate.flags & TIME:
                advice = "give each token its delay with `after`, or write `servers 1` (in a process, `clocks 1`)"
                message = "with several clocks, a rate that reads `now` cannot read the token, nor the body `started`"
                build.error(f"{message}; {advice}", amounts.rate.at)
        else:
            own.memory = MEMORY_POLICIES.index(clauses.memory)
        shared, each = (self._product(parts) for parts in zip(*map(self._factors, speeds), strict=True))
        own.has_speed, own.speed = shared is not ONE, None if each is ONE else first.subject_in(each)
        own.speed_varies = bool(each.flags & STATE)
        if weight.flags & first.bit:
            own.weight, weight = first.subject_in(weight), ONE
        wanted = build.real(most) if most else constant(float("inf"))
        status = block([tokens.register("speed", shared), tokens.register("weight", weight), wanted])
        if (shared.flags | weight.flags) & STATE:
            status = build.conditional(found.any(), status, ZERO)
        status = build.conditional(most or TRUE, status, ZERO)
        # What the kernels evaluate for each token stands in the status too, never run, so that its readers are known.
        unrun = block([tree for tree in (own.test, own.speed, own.weight, tokens.ZERO) if tree])
        steps = [node(Op.IF, Kind.INT, (FALSE, unrun, tokens.ZERO))]
        if own.watched is None:
            result = self.scope.with_local("", Kind.REAL)[1]
            search = found.searching(tokens.register("source", found.items))
            status = tokens.let(result, status, block([search, result]))
        delay = first.subject_in(delay) if delay.flags & first.bit else delay
        return Timing(layout.DELAY, block([*steps, status]), delay)

    def _clock_selection(self, found: Candidates, most: Node | None) -> Selection:
        first = self._names[0]
        if found.kept:
            return found.kept
        is_whole = found.test is TRUE and first.key is None and first.place.first.is_static(self.scope.family.known)
        if is_whole and not (most and most.op is Op.CONSTANT and most.value <= _FEW):
            return self._selections.new(first.place.first)
        return self._selections.new(test=None if found.test is TRUE else first.subject_in(found.test))

    def _factors(self, speed: Node) -> tuple[Node, Node]:
        """What all candidates share, which changes no clock when it changes, and what is a token's own."""
        bit = self._names[0].bit
        if not speed.flags & bit:
            return speed, ONE
        inner = speed.operands[0] if speed.op is Op.CHECKED else speed
        if not speed.flags & STATE or inner.op not in (Op.MULTIPLY, Op.DIVIDE):
            return ONE, speed
        build, halves = self._build, zip(*map(self._factors, inner.operands), strict=True)
        shared, own = (build.arithmetic(inner.op, a, b, inner.at) for a, b in halves)
        if speed is not inner:
            shared, own = (build.checked(part, speed.value, speed.at) for part in (shared, own))
        return shared, own

    def _product(self, factors: tuple[Node, ...]) -> Node:
        build, at = self._build, self._event.at

        def times(a: Node, b: Node) -> Node:
            return build.checked(build.arithmetic(Op.MULTIPLY, a, b, at), Bound("the total rate"), at)

        return reduce(times, [factor for factor in factors if factor is not ONE] or [ONE])


def _without_claims(when: Expression | None) -> tuple[Expression | None, Call | None]:
    *tests, last = when.operands if isinstance(when, Logical) else (when,)
    if isinstance(last, Call) and last.function == "(claims)":
        return Logical("and", tuple(tests)), last
    return when, None
