"""The control variates that runs keep beside their measures. `kernels/controls.py` sums them."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from sojourn.runtime.layout import IMMEDIATE, NONE, RATE, Frame, Source, Weight
from sojourn.runtime.native.structs import i32, zeros


@dataclass(frozen=True, eq=False)
class Controls:
    """There is a source for each event, and then one for each draw in an effect. A row ends with `count` columns."""

    count: int = 0
    weights: np.ndarray = field(default_factory=lambda: zeros(Weight, 0))
    sources: np.ndarray = field(default_factory=lambda: zeros(Source, 0))
    effect_source_starts: np.ndarray = field(default_factory=lambda: zeros(i32, 0))

    def attach(self, frame: Frame) -> None:
        for name in ("weights", "sources", "effect_source_starts"):
            shared = getattr(self, name).view()
            shared.flags.writeable = False
            frame.point(**{name: shared})
        events = frame.view("events", frame.event_count if self.count else 0)
        kinds = events["kind"][self.sources["column"][: len(events)] != NONE]
        frame.control_count, frame.weight_count = self.count, len(self.weights)
        frame.has_rate_controls, frame.has_conflict_controls = RATE in kinds, IMMEDIATE in kinds
        frame.row_width += self.count
        frame.point(
            controls=zeros(float, self.count),
            control_rates=zeros(float, len(events)),
            step_weights=zeros(float, len(self.weights)),
            weight_areas=zeros(float, len(self.weights)),
        )


NO_CONTROLS = Controls()
