"""The same mistakes in a process, where a queue or a count stands for the tokens."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from sojourn.compilers.checking.events import CheckedEvent
from sojourn.compilers.checking.model import CheckedModel
from sojourn.compilers.lint.tokens.plain_tokens import forgets_work, lets_newcomers_ahead
from sojourn.compilers.lint.tokens.structure import (
    INFINITE,
    most_clocks,
    one_line,
    stays_measured,
    varies,
    with_own_rates,
)
from sojourn.errors import Diagnostic
from sojourn.formalisms.expressions import Binary, Call, Literal, Located, Name, TokenLoop
from sojourn.formalisms.gsmp import Event, Gsmp
from sojourn.formalisms.statements import Assign, Do, Let
from sojourn.grammar.printer import print_event
from sojourn.interchange.trees import nodes_in
from sojourn.runtime import layout


def warnings(process: Gsmp, checked: CheckedModel) -> Iterator[Diagnostic]:
    orders = {place.name: place.order for place in process.token_places}
    ages = {series: queue for event in process.events for series, queue in _ages_observed(event)}
    in_order = {ages.get(name.name, name.name): name for name, is_so in stays_measured(process, ages) if is_so}
    for event in checked.events:
        source, is_delay = event.source, event.kind == layout.DELAY
        if source.clauses.immediate or not event.block.count:
            continue
        if source.tokens:
            place = source.tokens[0].place.name
            if source.clauses.clocks and lets_newcomers_ahead(orders[place]) and forgets_work(source.clauses):
                yield _interrupted(source, place)
        elif most_clocks(checked, event) > 1 and (held := _held(source)):
            rivals = (other for other in process.events if other is not source and _takes(other, held.name))
            if is_delay and _one_for_each(checked, event) and (rival := next(rivals, None)):
                yield Diagnostic(
                    f"the clocks of '{source.name}' belong to no item: when '{rival.name}' takes the oldest from "
                    f"'{held.name}', the youngest clock is cut off, so the others leave too early; to give each its "
                    f"own, {_with_tokens(source, held)}",
                    source.at,
                )
            elif held.name in in_order and varies(event):
                yield _overtaking(source, held, in_order.pop(held.name))
        elif in_order:
            for held in filter(None, map(_taken, nodes_in(source.body))):
                rates = with_own_rates(source.clauses, held) or with_own_rates(source.clauses, Call("len", (held,)))
                if rates and rates.clocks and held.name in in_order:
                    each = replace(source, clauses=replace(rates, clocks=Call("min", (held, rates.clocks))))
                    yield _overtaking(each, held, in_order.pop(held.name))


def _overtaking(event: Event, held: Name, measured: Name) -> Diagnostic:
    return Diagnostic(
        f"the clocks of '{event.name}' overtake each other, but the items of '{held.name}' are taken to leave oldest "
        f"first, so only the mean of their stays is right; to follow each, {_with_tokens(event, held)}",
        measured.at,
    )


def _ages_observed(event: Event) -> Iterator[tuple[str, str]]:
    """The series and the queue in `observe(s, now - pop(q))`."""
    for node in nodes_in(event.body):
        match node:
            case Call("observe", (Name(series), Binary("-", Name("now"), Call("pop", (Name(queue),))))):
                yield series, queue


def _interrupted(event: Event, place: str) -> Diagnostic:
    header = print_event(replace(event, clauses=replace(event.clauses, memory="age"), body=()))
    return Diagnostic(
        f"a newcomer that goes to the front of '{place}' cuts off the work under way, which is lost; to resume that "
        f"work later, write {one_line(header).replace('{ }', '{ … }')}; to let it finish, first move the token to a "
        "place of its own with an immediate event; `memory enabling` starts it afresh",
        event.at,
    )


def _taken(node: Located) -> Name | None:
    match node:
        case Call("pop", (Name() as queue,)):
            return queue
        case Assign(Name() as variable, "-=", Literal(1)):
            return variable
    return None


def _takes(event: Event, name: str) -> bool:
    return any(held.name == name for held in map(_taken, nodes_in(event.body)) if held)


def _held(event: Event) -> Name | None:
    """The queue or count that sets the number of clocks, and that a firing takes one from."""
    counted = [node for node in nodes_in((event.clauses.clocks,)) if isinstance(node, Name)]
    return next((held for held in map(_taken, nodes_in(event.body)) if held in counted), None)


def _one_for_each(checked: CheckedModel, event: CheckedEvent) -> bool:
    """Unlike servers, whose clocks a rival that takes from the waiting line leaves alone."""
    clocks = event.source.clauses.clocks
    return most_clocks(checked, event) == math.inf and not (isinstance(clocks, Call) and clocks.function == "min")


def _with_tokens(event: Event, held: Name) -> str:
    def takes_only(statement: Located) -> bool:
        value = statement.call if isinstance(statement, Do) else statement.value if isinstance(statement, Let) else None
        return _taken(value or statement) == held

    clocks = event.clauses.clocks
    if isinstance(clocks, Call) and clocks.function == "min":
        others = [limit for limit in clocks.arguments if held not in nodes_in(limit)]
        clocks = others[0] if len(others) == 1 and others[0] != INFINITE else None
    else:
        clocks = None
    mended = replace(
        event,
        clauses=replace(event.clauses, clocks=clocks),
        tokens=(TokenLoop("c", held),),
        body=(Do(Call("remove", (Name("c"),))),),
    )
    text = one_line(print_event(mended))
    if not all(map(takes_only, event.body)):
        text = text.replace("{ remove(c) }", "{ …; remove(c) }")
    return (
        f"declare `tokens {held.name}`, fill it with `put({held.name})`, take from it with "
        f"`let c = first({held.name}); remove(c)`, time a stay with `now - c.entered`, and write {text}"
    )
