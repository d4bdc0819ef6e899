"""What one solution has used so far, and how well it went."""

from dataclasses import dataclass, field

from sojourn.analysis.states.resources import NEVER, Deadline
from sojourn.errors import NotApplicableError

SLICE = 50_000_000  # Multiplications between looks at Ctrl-C and the deadline.
MOST_WORK = 2e11  # Multiplications for one method on one chain: a few minutes.


class UnsolvedError(NotApplicableError):
    """No method reaches the accuracy that an answer needs."""


@dataclass
class SolverLog:
    deadline: Deadline = NEVER
    methods: dict[str, None] = field(default_factory=dict)
    residual: float | None = None
    warnings: list[str] = field(default_factory=list)

    def note(self, method: str, residual: float | None = None) -> None:
        self.methods[method] = None
        if residual is not None:
            self.residual = max(residual, self.residual or 0.0)
