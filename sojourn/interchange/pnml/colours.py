"""Telling coloured nets from plain ones that SNAKES and TAPAAL write in the notation of colours."""

from __future__ import annotations

from sojourn.errors import ModelError
from sojourn.formalisms.petri_net import ArcKind
from sojourn.interchange.shared.builder import coloured_net_error
from sojourn.interchange.shared.numerals import count
from sojourn.interchange.shared.xml_reading import Element

_PLAIN_PARTS = {"text", "graphics", "toolspecific"}
_SNAKES_TESTS = {"test": ArcKind.READ, "inhibitor": ArcKind.INHIBIT}


def has_only_dots(root: Element, net: Element) -> bool:
    """TAPAAL declares the sort `dot` for plain nets too, and then repeats each number in that notation."""
    pending, sorts = root.find_all("declaration") + net.find_all("declaration"), []
    for element in pending:
        if element.tag == "namedsort":
            sorts += [child.tag for child in element.children]
        else:
            pending += element.children
    feature = root.find("feature")
    is_coloured = feature.get("isColored").lower() if feature else ""
    return is_coloured != "true" and set(sorts) <= {"dot"} and (bool(sorts) or is_coloured == "false")


def structure_of(owner: Element, tag: str) -> Element | None:
    """What a marking or an inscription holds in place of a number."""
    label = owner.find(tag)
    if label is None or owner.label(tag):
        return None
    parts = (part for part in label.children if part.tag not in _PLAIN_PARTS)
    return next((part for part in parts if part.tag != "value" or part.children), None)


def arc_test(arc: Element) -> ArcKind | None:
    part = structure_of(arc, "inscription")
    return _SNAKES_TESTS.get(part.tag) if part else None


def black_tokens(part: Element) -> int:
    """In a net that has no other tokens, a variable stands for a black one too."""
    inner = part.children
    match part.tag:
        case "token" if not inner and not part.text.strip():
            return 1
        case "variable":
            return 1
        case "value" | "multiset" | "multiarc" | "test" | "annotation" if not part.text.strip():
            return sum([black_tokens(child) for child in inner])  # noqa: C419  (a generator nests in C)
        case "item" if value := part.find("value"):
            return black_tokens(value) * count(part.label("multiplicity") or "1", "this multiplicity", part.at)
        case "inhibitor" if annotation := part.find("annotation"):
            require_no_condition(part, "condition")
            return black_tokens(annotation)
        case "object" | "expression" | "tuple":
            raise coloured_net_error(f"it has tokens given by <{part.tag}>", part.at)
    raise ModelError(f"a marking or weight must be a number in <text>, and <{part.tag}> is not read", part.at)


def require_no_condition(owner: Element, tag: str) -> None:
    condition = owner.find(tag)
    if condition and (expression := condition.find("expression")) and expression.text.strip() != "True":
        raise coloured_net_error(f"it has a Python expression in <{tag}>", condition.at)
