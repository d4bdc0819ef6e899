"""The measures of a model whose tokens have lost their names."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import reduce

from sojourn.compilers.anonymous.reads import Reads
from sojourn.formalisms.declarations import Measure
from sojourn.formalisms.expressions import Binary, Call, Comparison, Expression, Literal, Located, Name
from sojourn.formalisms.statements import Do
from sojourn.interchange.trees import names_in, nodes_in, rewritten


def waited(node: Located) -> Name | None:
    """The place in `wait(P)`."""
    match node:
        case Call("wait", (Name() as place,)):
            return place
    return None


def mean_waited(node: Located) -> Name | None:
    """The place in `mean(wait(P))`."""
    return waited(node.arguments[0]) if isinstance(node, Call) and node.function == "mean" and node.arguments else None


def unsolved_measures(measures: Sequence[Measure], reads: Reads, followed: Collection[str]) -> dict[str, str]:
    """Why counts do not give a measure. Of the stays in a `followed` place they give only the mean."""
    reasons: dict[str, str] = {}
    for measure in measures:
        nodes = list(nodes_in(measure.value))
        means = {id(place) for place in map(mean_waited, nodes) if place}
        others = [place for place in map(waited, nodes) if place and place.name in followed and id(place) not in means]
        if cause := reads.cause([measure.value]):
            reasons[measure.name] = f"it depends on {cause}, and the states hold only counts of tokens"
        elif others:
            reasons[measure.name] = f"it depends on which token leaves '{others[0].name}'; only the mean stay does not"
    known = 0
    while known < (known := len(reasons)):
        for measure in measures:
            for used in sorted(names_in(measure.value) & reasons.keys()):
                reasons.setdefault(measure.name, reasons[used])
    return reasons


class Departures:
    """Counts the tokens that leave a place, since its net change hides one that leaves as another comes.

    A series gets the cell's number for each departure, and -1 for each firing of the `events` that may cause
    one. The rate of those firings is known, so the shares of the two give the rate of departures.
    """

    def __init__(self, place: str, shape: tuple[int, ...]) -> None:
        self.series, self._shape = f"departures from {place}", shape
        self.events: list[str] = []

    def firing(self, event: str) -> Do:
        self.events.append(event)
        return Do(Call("observe", (Name(self.series), Literal(-1))))

    def departure(self, place: Name) -> Do:
        return Do(Call("observe", (Name(self.series), self._first_cell(place))))

    def mean_stay(self, place: Name) -> Expression:
        """Little's law."""
        series, first, cells = Name(self.series), self._first_cell(place), self._shape[len(place.indices) :]
        inside = Comparison(("<=", "<"), (first, series, Binary("+", first, Literal(math.prod(cells)))))
        shares = [Call("mean", (test,)) for test in (inside, Comparison(("<",), (series, Literal(0))))]
        firings = _sum([Call("throughput", (Name(event),)) for event in self.events])
        present = Call("average", (Call("sum", (place,)) if cells else place,))
        return Binary("/", Binary("*", present, shares[1]), Binary("*", firings, shares[0]))

    def _first_cell(self, place: Name) -> Expression:
        strides = [Literal(math.prod(self._shape[depth + 1 :])) for depth in range(len(place.indices))]
        return _sum([Literal(0), *(Binary("*", *pair) for pair in zip(place.indices, strides, strict=True))])


def with_departures(measure: Measure, departures: Mapping[str, Departures]) -> Measure:
    def counted(node: Located) -> Located:
        place = mean_waited(node)
        return departures[place.name].mean_stay(place) if place and place.name in departures else node

    return replace(measure, value=rewritten(measure.value, counted))


def _sum(terms: list[Expression]) -> Expression:
    return reduce(lambda left, right: Binary("+", left, right), terms)
