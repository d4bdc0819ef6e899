"""A token's links: one for each selection that knows it."""

from math import nan

from sojourn.runtime.layout import NONE, Frame
from sojourn.runtime.native.jit import inlined
from sojourn.runtime.tokens.memory import allocate, clock_of, link_at, release
from sojourn.runtime.tokens.records import CLOCK_WORDS, FREE_CLOCKS, FREE_LINKS, LINK_WORDS


@inlined
def find_link(run: Frame, selection: int, token: int) -> int:
    link = link_at(run, token).sibling
    while link and link_at(run, link).owner != selection:
        link = link_at(run, link).sibling
    return link


@inlined
def link_for(run: Frame, selection: int, token: int) -> int:
    """Found or made, and with the token's place in the order."""
    number, own = find_link(run, selection, token), link_at(run, token)
    if not number:
        if run.selections[selection].event == NONE:
            number = allocate(run, FREE_LINKS, LINK_WORDS)
        else:
            number = allocate(run, FREE_CLOCKS, CLOCK_WORDS)
            clock_of(run, number).left = clock_of(run, number).started = nan
        link = link_at(run, number)
        link.list, link.token, link.owner, link.sibling = 0, token, selection, own.sibling
        own.sibling = number
    link_at(run, number).key, link_at(run, number).serial = own.key, own.serial
    return number


@inlined
def free_link(run: Frame, selection: int, link: int) -> None:
    release(run, FREE_LINKS if run.selections[selection].event == NONE else FREE_CLOCKS, link)
