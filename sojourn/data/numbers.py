"""Numbers, with whichever decimal and thousands marks a column has."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from sojourn.data.requests import Cells, quoted
from sojourn.data.texts import Shape

TRUTHS = {"true": 1, "false": 0, "yes": 1, "no": 0, "y": 1, "n": 0, "wahr": 1, "falsch": 0, "vrai": 1, "faux": 0}

_AROUND = re.compile(
    r"(?P<open>\()?[-+]?[$€£¥]? ?-?(?P<body>[\d.,' ]*\d\.?(?:e[-+]?\d+)?) ?[$€£%]?(?(open)\)|-?)", re.A
)
_BODIES = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?:[{other}' ]\d{{2,3}})*[{other}' ]\d{{3}})(?:[{mark}]\d*)?(?:e[-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_NAMES = {".": "point", ",": "comma"}


def marks_of(text: str) -> str:
    """The decimal marks with which this is a number."""
    found = _AROUND.fullmatch(text) if len(text) < 400 else None
    if not found or text.partition("e")[0].count("-") + text.count("(") > 1:
        return ""
    return "".join(mark for mark, body in _BODIES.items() if body.fullmatch(found["body"]))


def is_number(shape: Shape) -> bool:
    return shape.text in TRUTHS or bool(marks_of(shape.text.replace("0", "1")))


def read_numbers(cells: Cells, shapes: Sequence[Shape], notes: list[str]) -> np.ndarray:
    """NaN where no shape has the cell."""
    mark, numbers = _decimal_mark(cells, shapes, notes), np.full(len(cells.texts), np.nan)
    for shape in shapes:
        if shape.text in TRUTHS:
            numbers[shape.positions] = TRUTHS[shape.text]
            continue
        found = _AROUND.fullmatch(shape.text)
        assert found
        start, end = found.span("body")
        kept = [offset for offset in range(start, end) if shape.text[offset] not in "' .,".replace(mark, "")]
        codes = np.ascontiguousarray(shape.codes[:, kept], np.uint8)
        codes[:, [shape.text[offset] == mark for offset in kept]] = ord(".")
        around = shape.text[:start] + shape.text[end:]
        with np.errstate(over="ignore"):
            values = codes.view(f"S{len(kept)}").ravel().astype(float) / (100 if "%" in around else 1)
        if shape.text[start:end].isdigit() and len(long := shape.positions[values > 2.0**53]):
            note = "has more digits than a number keeps, and is rounded; for identifiers, list them in `levels`"
            notes += [] if any(note in known for known in notes) else [cells.about(int(long[0]), note)]
        numbers[shape.positions] = -values if "-" in around or "(" in around else values
    for position in np.flatnonzero(np.isinf(numbers))[:1]:
        cells.refuse(position, "is too large a number; correct the cell")
    return numbers


def _decimal_mark(cells: Cells, shapes: Sequence[Shape], notes: list[str]) -> str:
    request, doubtful = cells.request, None
    shown: dict[str, int] = {}  # For each mark, a cell that allows no other.
    for shape in shapes:
        if "." in shape.text or "," in shape.text:
            # No thousands start with 0, so the cell with the least first digit tells most.
            start = shape.text.index("0")
            position = int(shape.positions[shape.digits(start, start + 1).argmin()])
            if not (marks := marks_of(cells.texts[position].lower())):
                cells.refuse(position, "is not a number; correct the cell")
            if len(marks) == 1:
                shown.setdefault(marks, position)
            elif doubtful is None:
                doubtful = position
    if request.decimal:
        for mark in shown.keys() - {request.decimal}:
            cells.refuse(shown[mark], f"is not a number with {request.spelled('decimal', request.decimal)}")
        return request.decimal
    if len(shown) > 1:
        (mark, one), (_, other) = sorted(shown.items(), key=lambda item: item[1])
        earlier = f"{quoted(cells.texts[one])} in row {cells.rows[one]}"
        cells.refuse(other, f"does not go with {earlier}, which has a decimal {_NAMES[mark]}; write them alike")
    if shown or doubtful is None:
        return next(iter(shown), ".")
    return _mark_of_file(cells, doubtful, any(re.fullmatch("-?0+", shape.text) for shape in shapes), notes)


def _mark_of_file(cells: Cells, doubtful: int, has_whole: bool, notes: list[str]) -> str:
    """For a column in which every mark has three digits after it."""
    mark = "." if "." in cells.texts[doubtful] else ","
    elsewhere = {marks for text in cells.neighbours if len(marks := marks_of(text.lower())) == 1}
    if len(elsewhere) == 1:
        return elsewhere.pop()
    if mark == "." and cells.separator == ",":
        return mark
    other, spelled = ".,".replace(mark, ""), cells.request.spelled
    cure = f"write {spelled('decimal', mark)} if it is a decimal {_NAMES[mark]}, or {spelled('decimal', other)} if not"
    if mark == "," or has_whole or cells.separator == ";":
        cells.refuse(doubtful, f"may have a {_NAMES[mark]} between thousands; {cure}")
    notes.append(cells.about(doubtful, f"is taken to have a decimal point, not one between thousands; {cure}"))
    return mark
