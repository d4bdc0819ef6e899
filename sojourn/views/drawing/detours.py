"""The shortest way between two points that stays out of some discs."""

from __future__ import annotations

import numpy as np

# The corners of an octagon whose sides just clear the unit circle.
_CORNERS = 1.1 * np.exp(2j * np.pi * np.arange(8) / 8)
_MOST_DISCS = 24


def way_round(stops: list[complex], centres: np.ndarray, radii: np.ndarray) -> list[complex] | None:
    """From the first stop to the last, by those of the others that no disc covers."""
    free = [stop for stop in stops[1:-1] if (np.abs(centres - stop) > radii).all()]
    way = stops[:1]
    for end in (*free, stops[-1]):
        if (corners := _detour(way[-1], end, centres, radii)) is None:
            return None
        way += [*corners, end]
    return way


def _detour(start: complex, end: complex, centres: np.ndarray, radii: np.ndarray) -> list[complex] | None:
    """The corners on the way, or None if there is none nearby. A disc counts only once it has been in the way."""
    counted, way = np.zeros(len(centres), bool), np.array([start, end])
    while (met := _meets(way[:-1], way[1:], centres, radii).any(axis=0)).any():
        counted |= met
        if counted.sum() > _MOST_DISCS:
            return None
        corners = (centres[counted, None] + radii[counted, None] * _CORNERS).ravel()
        points = np.array([start, end, *corners])
        is_barred = _meets(points[:, None], points, centres[counted], radii[counted]).any(axis=-1)
        # Each corner costs a little, so that of two ways the plainer wins.
        if not (path := _shortest(np.where(is_barred, np.inf, np.abs(points[:, None] - points) + 3))):
            return None
        way = points[path]
    return list(way[1:-1].tolist())


def _meets(starts: np.ndarray, ends: np.ndarray, centres: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """For each segment and each disc."""
    along, towards = (ends - starts)[..., None], centres - starts[..., None]
    share = np.clip((towards * along.conj()).real / np.maximum(np.abs(along) ** 2, 1e-9), 0, 1)
    return np.asarray(np.abs(towards - share * along) < radii)


def _shortest(lengths: np.ndarray) -> list[int]:
    """From point 0 to point 1, by Bellman and Ford. Empty if there is no path."""
    distances, before = lengths[0].copy(), np.zeros(len(lengths), int)
    while (is_shorter := (through := distances[:, None] + lengths).min(axis=0) < distances).any():
        distances, before = (
            through.min(axis=0).clip(max=distances),
            np.where(is_shorter, through.argmin(axis=0), before),
        )
    if distances[1] == np.inf:
        return []
    path = [1]
    while path[-1]:
        path.append(int(before[path[-1]]))
    return path[::-1]
