"""The entry points of the token library. Those in `layout.TOKEN_KERNELS` take the frame and three ints."""

from sojourn.runtime.layout import TOKEN_KERNELS
from sojourn.runtime.tokens import claims, clocks, places, selections

_KERNELS = {**vars(claims), **vars(clocks), **vars(selections), **vars(places)}
EXPORTS = {f"token_{name}": _KERNELS[name] for name in TOKEN_KERNELS}
EXPORTS |= {name: _KERNELS[name] for name in ("review_selection", "use_up_selection", "end_stay", "regroup", "retest")}
