"""The table of `check`."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from sojourn.views.tables.layout import Page, Table
from sojourn.views.tables.numbers import counted

_ANSWERS = {True: "yes", False: "no", None: "?"}


def page(check: Mapping[str, Any]) -> Page:
    size, warnings = check["size"], len(check["warnings"])
    cells, events = ("place", "transition") if check["kind"] == "pn" else ("variable", "event")
    parts = [counted(size["variables"], cells), counted(size["events"], events)]
    parts += [counted(size["flows"], "flow")] * bool(size["flows"]) + [counted(size["measures"], "measure")]
    summary = (
        f"{check['name']}: no errors, {counted(warnings, 'warning') if warnings else 'no warnings'}\n"
        f"{', '.join(parts)}; {'terminating' if check['terminating'] else 'studied in steady state'}"
    )
    rows = [
        ["" if number else group, name, _ANSWERS[verdict["applies"]], reason(verdict["reason"] or "")]
        for group in ("executors", "methods", "solvers")
        for number, (name, verdict) in enumerate(check[group].items())
    ]
    rows[-1][-1] = check["solved_by"] or rows[-1][-1]
    return [summary, Table([], rows, "lllw")]


def reason(text: str) -> str:
    """Without an opening that only repeats what its row says, or advice that is meant for another command."""
    return re.sub(r"^the [\w -]+ does not apply: |, not the [\w-]+ executor$|; `sojourn run` can .*", "", text)
