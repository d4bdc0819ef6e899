"""Which memory of a run is its state. All that kernels may write to is, unless it is listed here."""

import ctypes

import numpy as np

from sojourn.runtime.layout import Frame
from sojourn.runtime.native.structs import fields_of, zeros
from sojourn.runtime.splitting.layout import Region

GROWING = frozenset({"clocks", "calendar", "rings", "token_memory"})
"""These move as they grow, so `copies.py` follows each by name."""

_RANDOMNESS = {"streams", "seed", "replication"}
_CONSTANT = {"samplers", "steps", "listed"}
_ALLOCATIONS = {"clock_room", "items_reserved", "tape_length", "tape_room", "token_room", "engine"}
_SCRATCH = {"changed", "fault_values", "fault", "fault_subject", "fault_site", "rows", "totals"}
_EFFORT = {"firings", "fired_before", "blurred", "footprints", "expected", "expected_count"}
_LEFT_OUT = GROWING | _CONSTANT | _RANDOMNESS | _ALLOCATIONS | _SCRATCH | _EFFORT


def regions_of(frame: Frame) -> np.ndarray:
    """In the same order and of the same sizes for all runs of one automaton. Each is a whole number of words."""
    spans: list[list[int]] = []
    for name, field in fields_of(Frame).items():
        if name not in _LEFT_OUT and not field.is_fixed and field.target is None:
            address, size = ctypes.addressof(frame) + field.offset, getattr(Frame, name).size
            if spans and sum(spans[-1]) == address:
                spans[-1][1] += size
            else:
                spans.append([address, size])
    for name, array in frame.arrays.items():
        if name not in _LEFT_OUT and array.flags.writeable and array.nbytes:
            spans.append([array.ctypes.data, -(-array.nbytes // 8) * 8])
    regions = zeros(Region, len(spans))
    regions["address"], regions["size"] = np.array(spans).T
    return regions
