"""The B+ tree of a sorted list. A page is freed when it is empty, and never merged."""

from sojourn.runtime.layout import Frame
from sojourn.runtime.native.intrinsics import out_of_line, select
from sojourn.runtime.native.jit import inlined, kernel
from sojourn.runtime.tokens.memory import extend, link_at, list_at, page_at, prefetch_record, separator_at
from sojourn.runtime.tokens.records import FANOUT, FREE_PAGES, LINK_WORDS, PAGE_HEAD, SEPARATOR_WORDS, Separator

_HALF = FANOUT // 2
_PAGE_WORDS = PAGE_HEAD + FANOUT * SEPARATOR_WORDS


@inlined
def _separator(run: Frame, page: int, position: int) -> Separator:
    return separator_at(run, page + PAGE_HEAD + position * SEPARATOR_WORDS)


@inlined
def _copy(source: Separator, copy: Separator) -> None:
    copy.key, copy.serial, copy.item = source.key, source.serial, source.item


@kernel
def _new_page(run: Frame, height: int) -> int:
    number = run.token_memory[FREE_PAGES]
    if number:
        run.token_memory[FREE_PAGES] = page_at(run, number).parent
    else:
        number = extend(run, _PAGE_WORDS)
    page = page_at(run, number)
    page.parent = page.count = page.size = 0
    page.height = height
    return number


@inlined
def _free_page(run: Frame, number: int) -> None:
    page_at(run, number).parent = run.token_memory[FREE_PAGES]
    run.token_memory[FREE_PAGES] = number


@inlined
def _position_of(run: Frame, page: int, item: int) -> int:
    position = 0
    while _separator(run, page, position).item != item:
        position += 1
    return position


@inlined
def _put(run: Frame, number: int, position: int, key: float, serial: int, item: int) -> None:
    page = page_at(run, number)
    for later in range(page.count, position, -1):
        _copy(_separator(run, number, later - 1), _separator(run, number, later))
    separator = _separator(run, number, position)
    separator.key, separator.serial, separator.item = key, serial, item
    page.count += 1
    if page.height:
        page_at(run, item).parent = number
    else:
        link_at(run, item).leaf = number


@kernel
def _split(run: Frame, owner: int, number: int) -> None:
    """The page is full, and its parent is not."""
    out_of_line()
    page = page_at(run, number)
    if not page.parent:
        root = list_at(run, owner).root = _new_page(run, page.height + 1)
        page_at(run, root).size = page.size
        _put(run, root, 0, 0.0, 0, number)
    right = _new_page(run, page.height)
    for position in range(_HALF):
        moved = _separator(run, number, _HALF + position)
        _put(run, right, position, moved.key, moved.serial, moved.item)
        page_at(run, right).size += page_at(run, moved.item).size if page.height else 1
    page.count = _HALF
    page.size -= page_at(run, right).size
    least = _separator(run, right, 0)
    _put(run, page.parent, _position_of(run, page.parent, number) + 1, least.key, least.serial, right)


@inlined
def _last_before(run: Frame, page: int, key: float, serial: int) -> int:
    """The last separator that does not follow the key, or else the first. There is no jump to mispredict."""
    position, last, step = 0, page_at(run, page).count - 1, _HALF
    while step:
        probe = min(position + step, last)
        separator = _separator(run, page, probe)
        before = (separator.key < key) | ((separator.key == key) & (separator.serial <= serial))
        position = select(before, probe, position)
        step >>= 1
    return position


@kernel
def add_to_tree(run: Frame, owner: int, link: int) -> int:
    """Give the link that it follows, or 0; and in the upper half the one that follows it, if that shares its page."""
    out_of_line()
    key, serial = link_at(run, link).key, link_at(run, link).serial
    number = list_at(run, owner).root
    while page_at(run, number).height or page_at(run, number).count == FANOUT:
        if page_at(run, number).count == FANOUT:
            _split(run, owner, number)
            number = page_at(run, number).parent
        else:
            number = _separator(run, number, _last_before(run, number, key, serial)).item
            prefetch_record(run, number, _PAGE_WORDS)
    position = before = 0
    if page_at(run, number).count:
        position = _last_before(run, number, key, serial)
        near = _separator(run, number, position)
        if near.key < key or (near.key == key and near.serial <= serial):
            position, before = position + 1, near.item
        else:
            before = link_at(run, near.item).previous
    after = _separator(run, number, position).item if position < page_at(run, number).count else 0
    prefetch_record(run, before, LINK_WORDS)
    prefetch_record(run, after, LINK_WORDS)
    _put(run, number, position, key, serial, link)
    while number:
        page_at(run, number).size += 1
        number = page_at(run, number).parent
    return after << 32 | before


@kernel
def remove_from_tree(run: Frame, owner: int, link: int) -> None:
    out_of_line()
    item, number = link, link_at(run, link).leaf
    prefetch_record(run, number, _PAGE_WORDS)
    while number:
        page = page_at(run, number)
        parent = page.parent
        page.size -= 1
        if item:
            page.count -= 1
            for position in range(_position_of(run, number, item), page.count):
                _copy(_separator(run, number, position + 1), _separator(run, number, position))
            item = 0 if page.count else number
            if item:
                _free_page(run, number)
        number = parent
    root = 0 if item else list_at(run, owner).root
    while root and page_at(run, root).height and page_at(run, root).count == 1:
        _free_page(run, root)
        root = _separator(run, root, 0).item
        page_at(run, root).parent = 0
    list_at(run, owner).root = root


@kernel
def build_tree(run: Frame, owner: int) -> None:
    out_of_line()
    list_at(run, owner).root = _new_page(run, 0)
    link = list_at(run, owner).first
    while link:
        add_to_tree(run, owner, link)
        link = link_at(run, link).next


@kernel
def drop_tree(run: Frame, owner: int) -> None:
    out_of_line()
    link = list_at(run, owner).first
    while list_at(run, owner).root:
        remove_from_tree(run, owner, link)
        link = link_at(run, link).next


@inlined
def _size_below(run: Frame, page: int, position: int) -> int:
    return page_at(run, _separator(run, page, position).item).size


@kernel
def find_in_tree(run: Frame, owner: int, rank: int) -> int:
    """The link with `rank` others before it."""
    number = list_at(run, owner).root
    while page_at(run, number).height:
        position = 0
        while rank >= _size_below(run, number, position):
            rank -= _size_below(run, number, position)
            position += 1
        number = _separator(run, number, position).item
    return _separator(run, number, rank).item
