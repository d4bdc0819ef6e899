"""Sorted lists. Joining at either end and leaving take constant time; anything else takes logarithmic time."""

from sojourn.runtime.layout import Frame
from sojourn.runtime.native.intrinsics import out_of_line
from sojourn.runtime.native.jit import inlined, kernel
from sojourn.runtime.tokens.memory import link_at, list_at, prefetch_record
from sojourn.runtime.tokens.records import TOKEN_WORDS, Link
from sojourn.runtime.tokens.trees import add_to_tree, build_tree, drop_tree, find_in_tree, remove_from_tree

# A list gets its tree when a search meets more links than this, and keeps it until few are left.
_MANY, _FEW = 32, 8
UNCACHED = 1024  # Links. Those of a longer list have left the nearest caches by the time they are first.


@inlined
def precedes(a: Link, b: Link) -> bool:
    return a.key < b.key or (a.key == b.key and a.serial < b.serial)


@kernel
def _search(run: Frame, owner: int, number: int) -> int:
    """Where a newcomer stands, as `add_to_tree` gives it."""
    out_of_line()
    items, link = list_at(run, owner), link_at(run, number)
    if not items.root:
        if precedes(link, link_at(run, items.first)):
            return 0
        if items.count <= _MANY:
            before = items.last
            while before and precedes(link, link_at(run, before)):
                before = link_at(run, before).previous
            return before
        build_tree(run, owner)
    return add_to_tree(run, owner, number)


@inlined
def insert(run: Frame, owner: int, number: int) -> None:
    items, link = list_at(run, owner), link_at(run, number)
    before, after = items.last, 0
    if before and (items.root or precedes(link, link_at(run, before))):
        found = _search(run, owner, number)
        before, after = found & 0xFFFFFFFF, found >> 32
        if not after:
            after = link_at(run, before).next if before else items.first
    link.previous, link.next, link.list = before, after, owner
    if before:
        link_at(run, before).next = number
    else:
        items.first = number
    if after:
        link_at(run, after).previous = number
    else:
        items.last = number
    items.count += 1


@kernel
def _remove_indexed(run: Frame, number: int) -> None:
    out_of_line()
    owner = link_at(run, number).list
    if list_at(run, owner).count > _FEW:
        remove_from_tree(run, owner, number)
    else:
        drop_tree(run, owner)


@inlined
def remove(run: Frame, number: int) -> None:
    link = link_at(run, number)
    items = list_at(run, link.list)
    if items.root:
        _remove_indexed(run, number)
    if link.previous:
        link_at(run, link.previous).next = link.next
    else:
        items.first = link.next
        if items.count > UNCACHED:
            prefetch_record(run, link_at(run, link.next).next, TOKEN_WORDS + run.attribute_count)
    if link.next:
        link_at(run, link.next).previous = link.previous
    else:
        items.last = link.previous
    items.count -= 1
    link.list = 0


@kernel
def link_with_rank(run: Frame, owner: int, rank: int) -> int:
    """The link with `rank` others before it, or 0."""
    items = list_at(run, owner)
    if not 0 <= rank < items.count:
        return 0
    if rank > _MANY and not items.root:
        build_tree(run, owner)
    if items.root:
        return find_in_tree(run, owner, rank)
    link = items.first
    for _ in range(rank):
        link = link_at(run, link).next
    return link
