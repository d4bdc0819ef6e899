"""Identifiers for things that other tools name freely."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache
from itertools import chain

from sojourn.grammar import is_name, normal_name

_LONGEST_DERIVED = 80


def is_free_name(text: str) -> bool:
    return text != "pi" and is_name(text)


def identifiers(
    groups: Sequence[tuple[str, Sequence[str]]], is_legal: Callable[[str], bool] = is_free_name
) -> list[list[str]]:
    """One distinct identifier for each title, in groups that each have a prefix for hopeless titles.

    A legal title is kept unless an earlier group has it. When a group has a title twice, neither keeps
    it: a measure that used it would look at only one of the two.
    """
    taken: set[str] = set()
    results = []
    for _, titles in groups:
        uses = Counter(filter(is_legal, titles))
        results.append([title if uses[title] == 1 and title not in taken else "" for title in titles])
        taken.update(uses)
    continues = cache(lambda character: is_legal(f"a{character}"))
    suffixes: Counter[str] = Counter()
    for (prefix, titles), names in zip(groups, results, strict=True):
        stems = {i: _stem(titles[i], prefix, continues, is_legal) for i, name in enumerate(names) if not name}
        uses = Counter(stems.values())
        for index, stem in stems.items():
            name = stem if uses[stem] == 1 else ""
            while not name or name in taken:
                suffixes[stem] += 1
                name = f"{stem}_{suffixes[stem]}"
            taken.add(name)
            names[index] = name
    return results


def renaming(groups: Sequence[tuple[str, Sequence[str]]], is_legal: Callable[[str], bool]) -> dict[str, str]:
    """The identifier of each title, where titles are distinct."""
    return dict(zip(chain(*(titles for _, titles in groups)), chain(*identifiers(groups, is_legal)), strict=True))


def _stem(title: str, prefix: str, continues: Callable[[str], bool], is_legal: Callable[[str], bool]) -> str:
    marked = "".join(c if continues(c) else " " for c in normal_name(title[:_LONGEST_DERIVED]))
    stem = re.sub(" +", "_", marked.strip())
    return next(name for name in (stem, f"{prefix}_{stem}" if stem else prefix, prefix) if is_legal(name))
