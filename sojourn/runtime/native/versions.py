"""The versions of numba and llvmlite that kernels are built with. pyproject.toml has the same bounds.

Kernels extend numba below its stable interface, and both libraries may change that in any minor release.
"""

import re
from importlib import import_module

from sojourn.errors import SojournError

BOUNDS = {"numba": ((0, 62), (0, 69)), "llvmlite": ((0, 45), (0, 51))}  # From, and below.


def requirement(library: str) -> str:
    return "{}>={}.{},<{}.{}".format(library, *BOUNDS[library][0], *BOUNDS[library][1])


def require(library: str) -> str:
    """The version that is installed, if it serves."""
    advice = "pip install " + " ".join(f'"{requirement(name)}"' for name in BOUNDS)
    try:
        version = import_module(library).__version__
    except (ImportError, OSError) as error:
        reason = " ".join(str(error).split()).rstrip(".")
        raise SojournError(f"{library} does not load ({reason}); to mend that: {advice}") from None
    least, beyond = BOUNDS[library]
    if not least <= tuple(map(int, re.findall(r"\d+", version)[:2])) < beyond:
        raise SojournError(f"this version of Sojourn does not work with {library} {version}; to mend that: {advice}")
    return str(version)
