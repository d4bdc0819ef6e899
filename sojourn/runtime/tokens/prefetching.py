"""Loading the records of the clocks that are about to fire, if there are too many for the cache. It changes no result.

A firing follows a chain of records, each known only from the one before. So the nearer a clock is to the head of its
list, the further along that chain its memory is asked for.
"""

from sojourn.runtime.layout import NONE, Frame
from sojourn.runtime.native.intrinsics import out_of_line
from sojourn.runtime.native.jit import inlined, kernel
from sojourn.runtime.tokens.groups import bucket_of, find_group
from sojourn.runtime.tokens.memory import header, link_at, list_at, prefetch_record, token_at
from sojourn.runtime.tokens.records import CLOCK_WORDS, LINK_WORDS, LIST_WORDS, TOKEN_WORDS

_LEAD = 7
_MOST_WATCHERS = 16


@inlined
def _prefetch_neighbours(run: Frame, link: int) -> None:
    prefetch_record(run, link_at(run, link).previous, LINK_WORDS)
    prefetch_record(run, link_at(run, link).next, LINK_WORDS)


@inlined
def _prefetch_match(run: Frame, selection: int, value: int, distance: int) -> None:
    if distance == _LEAD - 2:
        prefetch_record(run, bucket_of(run, selection, value), 1)
    elif distance == _LEAD - 3:
        prefetch_record(run, run.token_memory[bucket_of(run, selection, value)], LIST_WORDS)
    else:
        link = list_at(run, find_group(run, selection, value)).first
        if distance == _LEAD - 4:
            prefetch_record(run, link, LINK_WORDS)
        elif distance == _LEAD - 5:
            prefetch_record(run, link_at(run, link).token, TOKEN_WORDS + run.attribute_count)
        else:
            _prefetch_neighbours(run, link_at(run, link).token)


@kernel
def prefetch_clocks(run: Frame, timer: int) -> None:
    """`timer` heads a long list. The key of a join is guessed to be the id."""
    out_of_line()
    watchers = run.watcher_starts[run.place_count]
    may_join = run.has_keyed_selections != 0 and header(run).buckets != 0 and watchers <= _MOST_WATCHERS
    for distance in range(1, _LEAD):
        timer = link_at(run, timer).next
        token = link_at(run, timer - LINK_WORDS).token
        if distance == _LEAD - 1:
            prefetch_record(run, token, TOKEN_WORDS + run.attribute_count)
            _prefetch_neighbours(run, timer - LINK_WORDS)
        else:
            for cursor in range(watchers if may_join else 0):
                partner = run.selections[run.watchers[cursor]].partner
                if partner != NONE:
                    _prefetch_match(run, partner, token_at(run, token).id, distance)
        if distance == 2:
            _prefetch_neighbours(run, token)
    prefetch_record(run, link_at(run, timer).next - LINK_WORDS, CLOCK_WORDS)
