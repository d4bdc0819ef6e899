"""The state space and structure of a model."""

from __future__ import annotations

from typing import Any

from sojourn import limits, options
from sojourn.analysis.structure.report import Report, report
from sojourn.api.models import Model, Params, compiled, variant
from sojourn.api.progress import timed
from sojourn.compilers.anonymous import anonymous
from sojourn.views.tables import structure
from sojourn.views.tables.layout import Page, Shown


class Analysis(Shown, Report):
    """Each finding is an attribute, named like its JSON key. What is not known is None."""

    def __getitem__(self, name: str) -> Any:
        return self.to_dict()[name]

    def _page(self) -> Page:
        return structure.page(self)


@timed("Exploring")
def analyze(
    model: Model, *, max_states: int | None = None, params: Params | None = None, progress: bool | None = None
) -> Analysis:
    """Explore the states that the model can reach, at most `max_states` of them, and examine a net's arcs."""
    most = options.count("--max-states", max_states) or limits.STATES
    model = variant(model, params)
    counted = anonymous(compiled(model))
    found = report(counted, most).to_dict()
    left_out = [f"'{name}' is left out of the states: it depends on {why}" for name, why in counted.left_out.items()]
    if left_out:
        found["bounded"] = found["safe"] = None
    found["warnings"] = [*model.warnings, *found["warnings"], *left_out]
    return Analysis(**found)
