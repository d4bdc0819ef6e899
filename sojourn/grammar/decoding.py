"""From the bytes of a file to its text, whichever editor saved it."""

from __future__ import annotations

import codecs
import re

from sojourn.errors import Diagnostic, ModelError, Position, Source
from sojourn.grammar.tokens import normalise

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_SIGNATURES = {
    b"PK\x03\x04": "a zip archive or an office document",
    b"\xd0\xcf\x11\xe0": "an office document",
    b"%PDF-": "a PDF document",
    b"\x1f\x8b": "compressed with gzip",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_SAMPLE = 4096


def decode(data: bytes, name: str) -> tuple[str, list[Diagnostic]]:
    """The text, and a warning if its encoding was a guess that could change the model."""
    whole = Position(Source(name))
    for signature, what in _SIGNATURES.items():
        if data.startswith(signature):
            raise ModelError(f"this is a binary file ({what}), not a model; save the model as plain text", whole)
    guessed = False
    if encoding := wide_encoding(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            damaged = f"{encoding[:6].upper()} text that is damaged at byte {error.start}"
            raise ModelError(f"this is a binary file, or {damaged}; save the model as UTF-8", whole) from None
    else:
        text, guessed = _narrow(data.removeprefix(codecs.BOM_UTF8))
    if "\0" in text or len(_CONTROL.findall(text, 0, _SAMPLE)) * 20 > max(20, min(len(text), _SAMPLE)):
        raise ModelError("this is a binary file, not a model; save the model as plain text", whole)
    text = text.removeprefix("\ufeff")
    return text, _encoding_warnings(Source(name, normalise(text))) if guessed else []


def wide_encoding(data: bytes) -> str | None:
    """Without a mark, the zero bytes of ASCII characters give UTF-16 and UTF-32 away."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    sample = data[:_SAMPLE]
    if b"\0" not in sample:
        return None
    scores = {}
    for _, encoding in _MARKS:
        text = sample.decode(encoding, "replace")
        if "\0" not in text and text.count("\ufffd") <= 1 and {" ", "\t", "\n"} & set(text):
            scores[encoding] = sum(character.isascii() for character in text) / len(text)
    best = max(scores, key=scores.__getitem__, default=None)
    return best if best and scores[best] > 0.05 else None


def _narrow(data: bytes) -> tuple[str, bool]:
    """The text, and whether it was a guess. Lines pasted together can differ, so each is tried alone."""
    try:
        return data.decode("utf-8"), False
    except UnicodeDecodeError:
        pass
    lines: list[str] = []
    for line in data.splitlines(keepends=True):
        code, mark, comment = line.partition(b"#")
        lines += _either(code), _either(mark + comment)
    return "".join(lines), True


def _either(data: bytes) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def _encoding_warnings(source: Source) -> list[Diagnostic]:
    for number, line in enumerate(source.text.split("\n"), 1):
        code = re.match(r'(?:[^#"]|"(?:[^"\\]|\\.)*+"?)*+', line)
        if code and (found := re.search("[^\0-\x7f\xa0]", code[0])):
            message = (
                f"the file is not UTF-8, so it was read as Windows-1252, which gives '{found[0]}' here; "
                "save it as UTF-8"
            )
            return [Diagnostic(message, Position(source, number, found.start() + 1))]
    return []
