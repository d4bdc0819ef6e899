"""Writing XML in which users' text stays text."""

from __future__ import annotations

import re
from pathlib import PurePath
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from sojourn.formalisms.petri_net import PetriNet

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_ASCII_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")


def add(parent: Element, tag: str, text: str = "", /, **attributes: str) -> Element:
    child = ElementTree.SubElement(parent, tag, attributes)
    child.text = text or None
    return child


def document(root: Element) -> str:
    ElementTree.indent(root)
    body = _NOT_XML.sub("\ufffd", ElementTree.tostring(root, "unicode"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{body}\n'


def coordinates(x: float, y: float) -> dict[str, str]:
    return {"x": f"{x:.6f}".rstrip("0").rstrip("."), "y": f"{y:.6f}".rstrip("0").rstrip(".")}


def is_ascii_name(text: str) -> bool:
    return _ASCII_NAME.fullmatch(text) is not None


def title_of(net: PetriNet) -> str:
    return PurePath(net.name).stem.strip("<>") or "net"
