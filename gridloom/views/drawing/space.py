"""Finds the emptiest spot around a point for a symbol or a text, and marks it as taken."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

_DIRECTIONS = np.exp(2j * np.pi * np.arange(24) / 24)
_SQUARE = 160  # points; boxes are filed by squares of this size, which is more than a box and its search reach
_OWN = 27  # points; a node this near to a symbol is the one that it hangs on
_RINGS = ((1, 4, 8), (12, 17), (23, 30), (38, 48, 60))  # points further out, each tried only if the last had no room


def dotted(course: Sequence[complex] | np.ndarray, pitch: float = 2.0) -> np.ndarray:
    """Points all along a polyline."""
    return np.concatenate([np.linspace(a, b, int(abs(b - a) / pitch) + 2) for a, b in pairwise(course)])


class Space:
    def __init__(self, points: np.ndarray, courses: Iterable[Sequence[complex] | np.ndarray]) -> None:
        inked = np.concatenate([points, *map(dotted, courses)])
        self._lines = KDTree(np.column_stack([inked.real, inked.imag]))
        self._points = KDTree(np.column_stack([points.real, points.imag]))
        self._taken: dict[tuple[int, int], list[tuple[complex, complex]]] = defaultdict(list)

    def take(self, centre: complex, half: complex) -> None:
        self._taken[_square(centre)].append((centre, half))

    def take_line(self, start: complex, end: complex, half_width: float = 0.5) -> None:
        for point in dotted([start, end], 4.0):
            self.take(point, complex(half_width, half_width))

    def for_symbol(self, at: complex, reach: float, radius: float, upward: float) -> complex:
        """`upward` is how much it would rather stand above the point than below."""
        half, best = complex(radius, radius), (-np.inf, at)
        for further in (0, 0.6 * radius, 2 * radius):
            spots = at + (reach + further) * _DIRECTIONS
            score, is_free = self._scores(spots, half, enough=radius)
            score += np.minimum(self._gaps((spots + at) / 2, 0.5 + 0.5j), 0) - upward * _DIRECTIONS.imag - further / 2
            best = max(best, (score.max(), complex(spots[score.argmax()])), key=lambda each: each[0])
            if is_free[score.argmax()]:
                break
        self.take(best[1], half)
        self.take((at + best[1]) / 2, 1 + 1j)
        return best[1]

    def for_text(self, size: complex, at: complex, gap: float, toward: complex = 0) -> complex:
        """The centre of a text of this size, which overlaps no other if there is any room near."""
        half, fallback = size / 2 + 1, None  # side by side, two numbers must not read as one
        rim = np.clip(1.6 * _DIRECTIONS.real, -1, 1) * half.real + 1j * np.clip(4 * _DIRECTIONS.imag, -1, 1) * half.imag
        for rings in _RINGS:
            spots = np.concatenate([at + rim + (gap + further) * _DIRECTIONS for further in rings])
            score, is_free = self._scores(spots, half, enough=2.5)
            score += np.tile(2 * (_DIRECTIONS * np.conj(toward)).real, len(rings)) - 0.3 * np.repeat(rings, len(rim))
            score -= self._doubt(spots, half, at)
            fallback = spots[score.argmax()] if fallback is None else fallback
            if is_free.any():
                fallback = spots[np.where(is_free, score, -np.inf).argmax()]
                break
        assert fallback is not None
        self.take(best := complex(fallback), half)
        return best

    def covers_a_line(self, centre: complex, half: complex) -> bool:
        return bool(self._clearances(np.array([centre]), half).min() < -1)

    def obstacles(self, start: complex, end: complex) -> int:
        """At how many of its points a straight line would pass through something."""
        return sum(bool(self._gaps(np.array([point]), 1 + 1j) < 0) for point in dotted([start, end], 4.0))

    def _scores(self, spots: np.ndarray, half: complex, enough: float) -> tuple[np.ndarray, np.ndarray]:
        free, gaps = self._clearances(spots, half), self._gaps(spots, half)
        # Text over a line can still be read, but not text over text.
        score = np.minimum(free.min(axis=1), enough) + 2 * np.minimum(free, 0).mean(axis=1)
        return score + 5 * np.minimum(gaps, 0) + 0.3 * np.minimum(gaps, enough), gaps >= 0.3

    def _doubt(self, spots: np.ndarray, half: complex, at: complex) -> np.ndarray:
        """How much nearer than a clear margin another node is to each box, beside the point that the box belongs to."""
        near = self._points.data[self._points.query_ball_point([at.real, at.imag], _SQUARE / 2)] @ [1, 1j]
        offsets = spots[:, None] - np.append(at, near[abs(near - at) > _OWN])
        gaps = np.hypot(np.maximum(abs(offsets.real) - half.real, 0), np.maximum(abs(offsets.imag) - half.imag, 0))
        return 0.6 * np.maximum(gaps[:, 0] + 10 - gaps[:, 1:].min(axis=1, initial=np.inf), 0)

    def _clearances(self, spots: np.ndarray, half: complex) -> np.ndarray:
        """For each spot, how far the lines are from each of some discs that fill the box."""
        radius = min(half.real, half.imag, 6.0)
        x, y = (
            np.linspace(-1, 1, int(2 * extent / radius) + 1) * (extent - radius) for extent in (half.real, half.imag)
        )
        discs = spots[:, None] + (x + 1j * y[:, None]).ravel()
        return self._lines.query(np.stack([discs.real, discs.imag], axis=-1))[0] - radius

    def _gaps(self, spots: np.ndarray, half: complex) -> np.ndarray:
        column, row = _square(complex(spots.mean()))
        if not (near := [box for x in (-1, 0, 1) for y in (-1, 0, 1) for box in self._taken[column + x, row + y]]):
            return np.full(len(spots), np.inf)
        centres, halves = np.array(near).T
        offset, reach = spots[:, None] - centres, halves + half
        return np.maximum(abs(offset.real) - reach.real, abs(offset.imag) - reach.imag).min(axis=1)


def _square(point: complex) -> tuple[int, int]:
    return int(point.real // _SQUARE), int(point.imag // _SQUARE)
