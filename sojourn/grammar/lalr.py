"""lark's parser for the language, cached since building it takes longer than most studies."""

from __future__ import annotations

import io
import re
import zlib
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

import lark

from sojourn.errors import SojournError
from sojourn.files import cache_folder, write_whole

GRAMMAR = Path(__file__).with_name("language.lark")
STARTS = ("declaration", "expression", "measure")

# One parser serves every text, so each parse says here what makes its nodes.
reducer: ContextVar[Callable[[str, list[Any]], Any]] = ContextVar("reducer")


class _Reduce(lark.Transformer[Any, Any]):
    def __default__(self, data: str, children: list[Any], meta: Any) -> Any:
        return reducer.get()(data, children)


def build() -> lark.Lark:
    # With '?' before a rule, its alternatives that name no method pass their one symbol on.
    grammar = re.sub(r"(?m)^(?=\w+:)", "?", GRAMMAR.read_text("utf-8"))
    return lark.Lark(
        grammar, parser="lalr", lexer="basic", start=list(STARTS), keep_all_tokens=True, transformer=_Reduce()
    )


@cache
def parser() -> lark.Lark:
    """lark's own `cache` has no checksum, and two processes could write it at once."""
    folder = cache_folder()
    if folder is None:
        return build()
    key = zlib.crc32(GRAMMAR.read_bytes() + Path(__file__).read_bytes())
    path = folder / f"grammar-{lark.__version__}-{key:08x}.parser"
    with suppress(OSError, zlib.error):
        return lark.Lark.load(io.BytesIO(zlib.decompress(path.read_bytes())))  # zlib's checksum catches damage.
    built, saved = build(), io.BytesIO()
    built.save(saved)
    with suppress(SojournError):
        write_whole(path, zlib.compress(saved.getvalue()), is_cache=True)
    return built


@cache
def terminals() -> dict[str, str]:
    """lark's name for each keyword and symbol."""
    return {terminal.pattern.value: terminal.name for terminal in parser().terminals}
