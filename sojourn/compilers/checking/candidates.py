"""How an event finds the tokens that it names, without looking at more of them than it must.

The guard is taken apart at each `and`. A part that reads no token is tested once. One that reads a single token and
no state filters its place, and the kernels keep the tokens that pass. An equality of ints groups a place by one side,
and is looked up by the other. The candidates of a join on such keys are kept too. What is left is tested in a search.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import reduce

from sojourn.compilers.checking.selections import Selection, Selections
from sojourn.compilers.checking.values import Array
from sojourn.compilers.ir import tokens
from sojourn.compilers.ir.builder import Builder
from sojourn.compilers.ir.nodes import FALSE, STATE, TRUE, Kind, Node, Op, block, constant, local_bit, node
from sojourn.runtime.tokens.records import RUNNING

_PARTIAL = frozenset({Op.ELEMENT, Op.SLOT, Op.SELECT, Op.FUNCTION, Op.POWER, Op.REDUCE, Op.CHECKED, Op.REQUIRE})
_DIVISIONS = frozenset({Op.DIVIDE, Op.FLOOR_DIVIDE, Op.MODULO})


@dataclass(slots=True, eq=False)
class Named:
    """A token's name. It is searched for among `items`, and must pass `tests` there."""

    local: Node
    place: Array
    items: Node
    filters: list[Node] = field(default_factory=list)
    tests: list[Node] = field(default_factory=list)
    key: tuple[Node, Node] | None = None  # Its own side of an equality, and the other.
    grouping: Selection | None = None

    @property
    def bit(self) -> int:
        return local_bit(self.local.value)

    def subject_in(self, tree: Node) -> Node:
        return tokens.let(self.local, tokens.SUBJECT, tree)

    def loop(self, condition: Node, limit: Node = tokens.UNLIMITED) -> Node:
        return tokens.each(self.local, self.items, self.place.load(None), condition, limit)


class Candidates:
    """`shared` is what must hold whatever the token. The candidates are those in `items` that pass `test`.

    `kept` is the selection behind `items`, if that holds just the candidates. `claims` is as `(claims)` gave it.
    """

    def __init__(
        self, build: Builder, selections: Selections, names: list[Named], guard: Node, claims: Node | None, known: int
    ) -> None:
        self._build, self._selections, self._names, self._known = build, selections, names, known
        self._claims, self._bits = claims, sum(name.bit for name in names)
        self._constant: list[Node] = []
        self._shared: list[Node] = []
        first, *others = names
        self._sort(_conjuncts(guard))
        bound = [name for name in others if name.filters or name.tests or self._is_read(name)]
        for name in others:
            if name not in bound:
                self._sort([self._has_enough(name)])
        for name in others:
            self._index(name, self._all(name.filters))
        for position, name in enumerate(names):
            name.tests[:0] = [build.compare("!=", name.local, x.local) for x in names[:position] if _may_share(name, x)]
        filters = first.filters
        match = self._exists(bound, sum(name.bit for name in others if name not in bound))
        if match.flags & first.bit:
            (filters if not first.tests and self._keeps_join(bound) else first.tests).append(match)
        elif bound:
            self._shared.append(match)
        self.kept = self._index(first, self._all(filters))
        self.items, self.test = first.items, self._all([*first.tests, *filter(None, [claims])])
        self.kept = self.kept if self.test is TRUE else None
        counts = [(name.place, build.compare(">", name.place.load(None), tokens.ZERO)) for name in names]
        early = [test for place, test in counts if self._is_static(place.first)]
        late = [counts[0][1]] * (not self._is_static(first.place.first))
        self.shared = self._all([*self._constant, *early, *self._shared, *late])

    def count(self, most: Node | None) -> Node:
        if self.test is not TRUE:
            loop = self._names[0].loop(self.test, most or tokens.UNLIMITED)
            return self.searching(node(Op.REDUCE, Kind.INT, (loop, tokens.ONE), "sum"))
        size = tokens.size(self.items)
        return node(Op.MINIMUM, Kind.INT, (size, most)) if most else size

    def at(self, rank: Node) -> Node:
        """The candidate with so many before it, or for rank 0, perhaps no token."""
        if self.test is not TRUE:
            loop = self._names[0].loop(self.test, self._build.arithmetic(Op.ADD, rank, tokens.ONE))
            return self.searching(node(Op.REDUCE, Kind.INT, (loop, self._names[0].local), "last"))
        if rank is tokens.ZERO:
            return tokens.head(self.items)
        return tokens.kernel("token_with_rank", self.items, rank, kind=Kind.INT)

    def any(self) -> Node:
        """Those that have clocks have left the members of their selection."""
        if self.kept and self.kept.has_clocks:
            running = tokens.size(self._build.arithmetic(Op.ADD, self.kept.home, constant(RUNNING)))
            return self._build.truth(self._build.arithmetic(Op.ADD, running, tokens.size(self.items)))
        return self._build.truth(self.at(tokens.ZERO))

    def searching(self, search: Node) -> Node:
        return block([tokens.kernel("begin_search"), search]) if self._claims else search

    def naming(self, chosen: Node, body: Node) -> Node:
        """The body, with the first name for the chosen token, and each other for the first that fits."""
        for position, name in reversed(list(enumerate(self._names))):
            found = chosen
            if position:
                fits = self._all([*name.tests, self._exists(self._names[position + 1 :])])
                found = node(Op.REDUCE, Kind.INT, (name.loop(fits, tokens.ONE), name.local), "last")
            message = f"no token of '{name.place.name}' fits any longer"
            exists = node(Op.REQUIRE, Kind.VOID, (self._build.truth(name.local),), message, name.local.at)
            body = tokens.let(name.local, found, block([exists, body]))
        return body

    def _sort(self, conjuncts: Iterable[Node]) -> None:
        """A part that may fail stays behind those before it that read tokens, since they may be what guards it."""
        before: list[tuple[int, bool]] = []
        for part in conjuncts:
            reads = [position for position, name in enumerate(self._names) if part.flags & name.bit]
            guards = before if self._may_fail(part) else []
            level = max([*reads, *(position for position, _ in guards)], default=None)
            if level is None:
                (self._constant if self._is_static(part) else self._shared).append(part)
                continue
            is_filter = reads == [level] and not part.flags & STATE and all(each == (level, True) for each in guards)
            (self._names[level].filters if is_filter else self._names[level].tests).append(part)
            before.append((level, is_filter))

    def _index(self, name: Named, wanted: Node) -> Selection | None:
        """Narrow the name's items. Give the selection, if it is one by test."""
        slot = name.place.first
        if self._is_static(slot):
            for test in name.tests:
                if key := self._key(name, test):
                    name.key, name.grouping = key, self._grouping(name, key[0])
                    name.items = tokens.kernel("group", name.grouping.number, key[1], kind=Kind.INT)
                    name.tests = [wanted, *(other for other in name.tests if other is not test)]
                    return None
            if wanted is not TRUE:
                selection = self._selections.new(slot, name.subject_in(self._all([*self._constant, wanted])))
                name.items = selection.home
                return selection
        name.tests.insert(0, wanted)
        return None

    def _key(self, name: Named, test: Node) -> tuple[Node, Node] | None:
        if test.op is not Op.COMPARE or test.value != "==" or test.operands[0].kind is not Kind.INT:
            return None
        for own, other in (test.operands, test.operands[::-1]):
            is_own = own.flags & (self._bits | STATE) == name.bit
            if is_own and not other.flags & name.bit and not self._may_fail(test):
                return own, other
        return None

    def _grouping(self, name: Named, key: Node) -> Selection:
        key = self._build.conditional(self._all(self._constant), key, tokens.ZERO)
        return self._selections.new(name.place.first, name.subject_in(tokens.register("key", key)), is_keyed=True)

    def _keeps_join(self, bound: list[Named]) -> bool:
        """Whether a token can gain or lose its match only when a group with one of its keys changes."""
        first, roots = self._names[0], dict[object, Node]()
        for name in bound:
            if name.key is None or any(test.flags & STATE for test in name.tests):
                return False
            own, other = name.key
            root = other if other.flags & (self._bits | STATE) == first.bit else roots.get(other.key())
            if root is None or not self._is_static(first.place.first):
                return False
            roots[own.key()] = root
        partners: dict[object, Selection] = {}
        for name in bound:
            assert name.key
            assert name.grouping
            root = roots[name.key[0].key()]
            name.grouping.partner = partners.get(root.key()) or partners.setdefault(
                root.key(), self._grouping(first, root)
            )
        return True

    def _exists(self, names: list[Named], free: int = 0) -> Node:
        """Whether these names have some choice. `free` has the bits of those that any token will do for."""
        if not names:
            return TRUE
        loop = names[0].loop(self._all(test for test in names[0].tests if not test.flags & free))
        return node(Op.REDUCE, Kind.BOOL, (loop, self._exists(names[1:], free)), "any")

    def _has_enough(self, name: Named) -> Node:
        """For a name that any token will do for."""
        build, slot = self._build, name.place.first
        rivals = [
            build.compare("==", x.place.first, slot) for x in self._names if x is not name and _may_share(name, x)
        ]
        taken = reduce(lambda a, b: build.arithmetic(Op.ADD, a, b), rivals, tokens.ZERO)
        return build.compare(">", name.place.load(None), taken)

    def _is_read(self, name: Named) -> bool:
        return any(test.flags & name.bit for other in self._names for test in other.tests)

    def _is_static(self, tree: Node) -> bool:
        return tree.is_static(self._known)

    def _may_fail(self, tree: Node) -> bool:
        """Integer overflow aside."""
        return any(
            not self._is_static(part.operands[1] if part.op in _DIVISIONS else part)
            for part in tree.walk()
            if part.op in _PARTIAL or part.op in _DIVISIONS
        )

    def _all(self, tests: Iterable[Node]) -> Node:
        return reduce(self._build.both, [test for test in tests if test is not TRUE] or [TRUE])


def _may_share(a: Named, b: Named) -> bool:
    one, other = a.place.first, b.place.first
    return one.value == other.value if one.op is other.op is Op.CONSTANT else a.place.name == b.place.name


def _conjuncts(guard: Node) -> Iterator[Node]:
    test, then, otherwise = guard.operands if guard.op is Op.IF else (guard, TRUE, TRUE)
    if otherwise.op is Op.CONSTANT and otherwise.value is FALSE.value:
        yield from _conjuncts(test)
        yield from _conjuncts(then)
    elif guard is not TRUE:
        yield guard
