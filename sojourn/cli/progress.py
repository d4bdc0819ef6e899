"""Progress, with remarks written as the commands write theirs."""

from functools import partial

from sojourn.cli import console
from sojourn.views import progress

working = partial(progress.working, tell=console.tell)
