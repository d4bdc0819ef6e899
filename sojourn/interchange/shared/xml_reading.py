"""XML as people save it, read into elements that know their line. Nothing is expanded or fetched."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import Any
from xml.parsers import expat

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from sojourn import limits
from sojourn.errors import ModelError, Position, Source
from sojourn.grammar import decode

_DECLARATION = re.compile(r"[\s\ufeff]*+(?:<\?xml\s[^>]*+>)?")
_ENCODING = re.compile(rb"""<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]{1,40})["']""")
_WESTERN = re.compile(r"utf.*|ucs.*|unicode.*|(us-)?ascii|iso.?8859.1|latin.?1", re.IGNORECASE)
_LONGEST_NAMESPACE = 1000


class Element:
    """An element without its namespace. `text` is what comes before its first child.

    The readers of other texts make one for each node too, to give it a kind and a place.
    """

    __slots__ = ("attributes", "children", "column", "line", "source", "tag", "text")

    def __init__(self, tag: str, attributes: dict[str, str], source: Source, line: int, column: int) -> None:
        self.tag, self.attributes = tag, attributes
        self.source, self.line, self.column = source, line, column
        self.children: list[Element] = []
        self.text = ""

    @property
    def at(self) -> Position:
        return Position(self.source, self.line, self.column + 1)

    def get(self, attribute: str, default: str = "") -> str:
        return self.attributes.get(attribute, "").strip() or default

    def require(self, attribute: str) -> str:
        if value := self.get(attribute):
            return value
        if attribute in self.attributes:
            raise ModelError(f"the '{attribute}' attribute of <{self.tag}> is blank", self.at)
        raise ModelError(f"<{self.tag}> lacks its '{attribute}' attribute", self.at)

    def find(self, tag: str) -> Element | None:
        for child in self.children:
            if child.tag == tag:
                return child
        return None

    def find_all(self, tag: str) -> list[Element]:
        return [child for child in self.children if child.tag == tag]

    def label(self, tag: str) -> str:
        """The value of a PNML label, which tools put in <text>, in <value>, bare or in an attribute."""
        label = self.find(tag)
        if label is None:
            return self.get(tag)
        inner = label.find("text") or label.find("value") or label
        return inner.text.strip() or label.get("value")

    def tool(self, name: str) -> Element | None:
        for child in self.children:
            if child.tag == "toolspecific" and child.get("tool") == name:
                return child
        return None


def parse_document(data: bytes, source: Source) -> Element:
    text = _without_declaration(_decoded(data, source.name)).rstrip("\x1a")
    try:
        return _parse(text, source)
    except ModelError:
        if "\xa0" not in text:
            raise
    return _parse(text.replace("\xa0", " "), source)  # Pasted from a page, with no-break spaces in its tags.


def _decoded(data: bytes, name: str) -> str:
    """Editors change the bytes and leave the declaration, so it counts only when they are not UTF-8."""
    declared = _ENCODING.search(data, 0, 1000)
    if declared and not _WESTERN.fullmatch(encoding := declared[1].decode()):
        for attempt in ("utf-8", encoding):
            with suppress(LookupError, ValueError):
                return data.decode(attempt)
    return decode(data, name)[0]


def _without_declaration(text: str) -> str:
    """Blank what comes before the content, which keeps lines and columns and allows leading blank lines."""
    found = _DECLARATION.match(text)
    assert found
    return re.sub(r"[^\r\n]", " ", found[0].replace("\ufeff", "")) + text[found.end() :]


def _parse(text: str, source: Source) -> Element:
    # ElementTree knows no lines, so the elements are built straight from the parser that defusedxml guards.
    parser = DefusedXMLParser().parser
    document = _listen(parser, source)
    try:
        parser.Parse(text.encode("utf-8", "replace"), True)
    except DefusedXmlException:
        raise ModelError(
            "the file declares XML entities or defaults, which are never expanded; remove its <!DOCTYPE>",
            Position(source, parser.CurrentLineNumber),
        ) from None
    except (expat.ExpatError, ParseError) as error:
        line, column = getattr(error, "position", None) or (error.lineno, error.offset)
        raise ModelError(f"the XML is not well formed: {_cause(error)}", Position(source, line, column + 1)) from None
    return document.children[0]


def _listen(parser: Any, source: Source) -> Element:
    document = Element("", {}, source, 0, 0)
    open_elements = [document]

    def start(tag: str, attributes: dict[str, str]) -> None:
        if "}" in tag:
            tag = tag.rpartition("}")[2]
        element = Element(tag, attributes, source, parser.CurrentLineNumber, parser.CurrentColumnNumber)
        open_elements[-1].children.append(element)
        open_elements.append(element)
        if len(open_elements) > limits.NESTING:
            raise ModelError(f"elements are nested more than {limits.NESTING:,} deep", element.at)

    def characters(text: str) -> None:
        element = open_elements[-1]
        if not element.children:
            element.text += text

    def declare(_: str | None, namespace: str | None) -> None:
        if len(namespace or "") > _LONGEST_NAMESPACE:  # The parser copies it into every tag.
            raise ModelError("this namespace is too long", Position(source, parser.CurrentLineNumber))

    def refuse(*_: object) -> None:
        raise DefusedXmlException

    parser.ordered_attributes = False
    parser.buffer_size = 1 << 22  # Long text then comes in few pieces.
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_elements.pop()
    parser.StartNamespaceDeclHandler = declare
    parser.CharacterDataHandler = characters
    parser.AttlistDeclHandler = parser.SkippedEntityHandler = refuse
    parser.CommentHandler = parser.ProcessingInstructionHandler = parser.DefaultHandlerExpand = None
    return document


def _cause(error: Any) -> str:
    cause = expat.ErrorString(error.code)
    if cause in (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN):
        return "it ends too early, so the file may have been cut short"
    if cause == expat.errors.XML_ERROR_INVALID_TOKEN:
        return "this character cannot stand here (in text, write &amp; for & and &lt; for <)"
    return cause
