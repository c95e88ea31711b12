"""The corners' own probabilities, and upper bounds on the limits of many corners at once.

A limit is the smallest root over all angles, so the root at any one angle is an upper bound. Roots
are taken only at the few angles that are likely to set each limit.
"""

from collections.abc import Iterable

import numpy as np

from iutstats.engines._arrays import Floats
from iutstats.engines.exact._spaces import Point
from iutstats.engines.exact._window import Spot, Tangents, Window, newton_steps

# An outcome's probability on a run of angles, the run's start and stop, and the angle of the peak.
Term = tuple[Floats, int, int, int]

_BAND = 9  # angles, or two standard deviations
_BATCH = 48  # outcomes


class Terms:
    """The term that each corner would add, by x.

    `heights` is the staircase, which its owner keeps up to date. Bands stay within the first
    `angles` angles.
    """

    def __init__(self, window: Window, heights: list[int], corners: list[int], angles: int) -> None:
        self.of: dict[int, Term] = {}
        #: The start and stop of a range of x that holds every corner.
        self.extent = (corners[0], corners[-1] + 1) if corners else (0, 1)
        self._window, self._heights, self._room = window, heights, window.space.room.tolist()
        self._ready: dict[Point, Term] = {}
        self._compute([(x, heights[x]) for x in corners])

        # Each corner has a band of angles, where its own term last set its limit.
        self._bands = np.zeros((len(heights), _BAND), dtype=np.intp)
        self._in_bands = np.zeros((len(heights), _BAND, window.shape[1]))
        self._flat = self._bands.ravel(), self._in_bands.reshape(-1, window.shape[1])
        self._offsets = np.arange(len(heights)) * _BAND
        self._all_bands = list(np.arange(angles - _BAND + 1)[:, None] + np.arange(_BAND))
        self._firsts = np.minimum(np.arange(window.shape[0]) - _BAND // 2, angles - _BAND).tolist()
        # This turns a step s into s / (1 - sag * s), which is s with Newton's error added.
        self._with_error = np.array([[1, 0], [-window.sag, 1]])

    def open(self, x: int, upper: Floats) -> None:
        """Take up the corner at x. `upper` bounds the others' limits."""
        point = x, self._heights[x]
        if point not in self._ready:
            self._compute(sorted({point, *self._coming(upper)} - self._ready.keys()))
        self.of[x] = term = self._ready.pop(point)
        self.centre(x, term[3])
        start, stop = self.extent
        if not start <= x < stop:
            self.extent = min(start, x), max(stop, x + 1)

    def _coming(self, upper: Floats) -> list[Point]:
        """The outcomes behind the corners that may yet enter. A batch costs far less per term."""
        heights, hopeful = self._heights, (upper >= -1).nonzero()[0].tolist()
        above = [(x, heights[x] + 1) for x in hopeful]
        beside = [(x - 1, heights[x - 1]) for x in hopeful if x > 0 and x - 1 not in self.of]
        return [(x, y) for x, y in above + beside if y < self._room[x]]

    def _compute(self, points: list[Point]) -> None:
        for first in range(0, len(points), _BATCH):
            batch = points[first : first + _BATCH]
            x, y = np.array(batch).T
            values, starts, peaks = self._window.where_likely(x, y, _BAND)
            stops = starts + values.shape[1]
            terms = zip(values, starts.tolist(), stops.tolist(), peaks.tolist(), strict=True)
            self._ready.update(zip(batch, terms, strict=True))

    def is_large(self, x: int, angle: int) -> bool:
        """Whether a corner's term at this angle is a fair part of its peak."""
        values, start, stop, peak = self.of[x]
        if not start <= angle < stop:
            return False
        return values.item(angle - start, 0) > 0.1 * values.item(peak - start, 0)

    def centre(self, x: int, angle: int) -> None:
        """Move a corner's band to this angle."""
        values, start, stop, _ = self.of[x]
        first = self._firsts[angle]
        if not start <= first <= stop - _BAND:
            first = max(min(first, stop - _BAND), start)
        self._bands[x] = self._all_bands[first]
        self._in_bands[x] = values[first - start : first - start + _BAND]

    def bounds(self, staircase: Tangents, start: int, count: int) -> Floats:
        """For so many x from `start` on, an upper bound from the band of each."""
        (angles, values), bands = self._flat, slice(start * _BAND, (start + count) * _BAND)
        rows = staircase.weights.dot(values[bands].T)
        rows += staircase.rows.take(angles[bands], 1)
        steps = newton_steps(self._with_error.dot(rows) if self._window.sag else rows)
        return np.minimum.reduceat(steps, self._offsets[:count]) + staircase.position

    def bounds_at(
        self, spot: Spot, look: Tangents, staircase: Floats, corners: list[int]
    ) -> Iterable[tuple[int, float]]:
        """Upper bounds from one place, at the position of a look.

        Corners whose terms are negligible there are left out.
        """
        (stencil, shares), terms = spot, self.of
        first, last = min(stencil.tolist()), max(stencil.tolist())
        near = [x for x in corners if terms[x][1] <= first and last < terms[x][2]]
        if not near:
            return []
        sets = np.array([terms[x][0][first - terms[x][1] : last + 1 - terms[x][1]] for x in near])
        sets += staircase[first : last + 1]
        at_spot = np.bincount(stencil - first, shares) @ sets
        steps = newton_steps(self._with_error.dot(look.weights).dot(at_spot.T))
        return zip(near, (steps + look.position).tolist(), strict=True)
