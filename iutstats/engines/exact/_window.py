"""Probabilities over a short range of the difference, in a form that makes limits cheap.

Within a window, the probability of a set at each angle of a grid is a polynomial in the position,
which runs from -1 to 1. It is held as its values at a few nodes, and adding an outcome adds its
values. The limit of the set is the smallest root of probability = alpha over all angles, those
between grid points included.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from iutstats.engines._arrays import Floats
from iutstats.engines.exact._spaces import Ints, Mask, Space

# The angles around a place between grid points, and the share of each in a value there.
Spot = tuple[Ints, Floats]

# With the widths of `edges` and the grid of `Space.angles`, these give roots to about 1e-10.
_DEGREES = np.arange(10)
STENCIL_REACH = 10
_STENCIL = np.arange(-STENCIL_REACH, STENCIL_REACH + 1)
_BETWEEN = np.linspace(-1.05, 1.05, 191)

_NODES = np.cos(np.pi * (_DEGREES + 0.5) / len(_DEGREES))
_TO_COEFFICIENTS = np.linalg.inv(_NODES[:, None] ** _DEGREES)
_POWERS = _DEGREES.astype(float)
# From the powers of a position, to the weights on the nodes that give a value and minus a slope.
_FROM_POWERS = np.hstack([_TO_COEFFICIENTS, -np.diag(_POWERS[1:], 1) @ _TO_COEFFICIENTS])
_LAGRANGE = np.array(
    [
        np.prod([(_BETWEEN - other) / (knot - other) for other in _STENCIL if other != knot], 0)
        for knot in _STENCIL
    ]
)
_NEIGHBOURS = np.arange(-1, 2)[:, None]
# Between grid points a parabola dips by up to 1/8 of its second difference. This allows twice.
_DEEPEST_DIP = np.array([-0.25, 1.5, -0.25])
# A parabola gives the last digits. This cap is for a slope near zero, where it does not fit.
_MOST_GAIN = 1e-4
# Probabilities below exp(-this) times alpha move no root.
_NEGLIGIBLE = 32.0
# Between grid points, a root is never lower by this much, in units of the parameter.
_GRID_ERROR = 0.05
# The least slope. As an array it needs no conversion at each use.
_FLAT = np.array(-1e-30)


def edges(space: Space, alpha: float, per_sd: float = 1.0) -> Floats:
    """The ends of the windows. A far tail changes faster, and gets shorter ones."""
    return space.differences(per_sd * max(1.0, -special.ndtri(alpha) / 2))


@lru_cache(maxsize=2)  # for a run of ties
def _weights(position: float) -> Floats:
    """What turns values at the nodes into a value and minus a slope."""
    return (position**_POWERS).dot(_FROM_POWERS).reshape(2, -1)


#: Multiples of this are the quickest positions for `Tangents`.
ROUND = 2.0**-9
_ROUND_WEIGHTS = {position: _weights(position) for position in np.arange(-1, 1, ROUND).tolist()}


class Window:
    """The differences from `low` to `high`, which lie on one side of zero."""

    def __init__(self, space: Space, alpha: float, low: float, high: float) -> None:
        low, high = float(low), float(high)  # Arithmetic with numpy's scalars is slow.
        self.space, self.alpha, self.low, self.high = space, alpha, low, high
        self.centre, self.radius = (low + high) / 2, (high - low) / 2
        # A step as long as this is beyond the window, whatever lies between grid points.
        self.far = np.array(2 + _GRID_ERROR / self.radius)
        # Newton's step ends above the root by at most `bend` times its square, and below it by at
        # most `sag` times: a small probability is convex, or nearly so. Of the powers that start
        # from nothing, a square bends most where it reaches alpha. These bounds are measured, not
        # proved. Only the ordering rests on them, and not the coverage of its limits.
        is_power = space.starts_from_nothing(low, high)
        self.bend = 2 + (0.1 / alpha**0.5 if is_power else 0)
        self.sag = 0.0 if space.is_even and alpha <= 0.1 and not is_power else 0.4 + 0.8 * alpha
        #: The dips refined so far. In a run of ties, most outcomes leave the deepest as it was.
        self.bottoms: dict[tuple[float, ...], tuple[float, Spot]] = {}
        # The angles fall, so that a symmetric staircase needs only the leading ones. A probability
        # is even in the angle about both ends, so stencils reflect there, and the grid has one
        # mirror image beyond each end.
        angles = space.angles(min(low, high, key=abs))[::-1]
        last = len(angles) - 1
        self.stencils = 1 + last - np.abs(last - np.abs(np.arange(last + 1)[:, None] + _STENCIL))
        angles = np.concatenate([angles[1:2], angles, angles[-2:-1]])
        self.shape = len(angles), len(_NODES)
        self._grid = (self.centre + self.radius * _NODES)[:, None], angles
        self._logs = space.logs(self._grid[0].T, angles[:, None])
        self._middle_logs = space.logs(self.centre, angles)
        self._negligible = np.log(alpha) - _NEGLIGIBLE

    def of_set(self, tail: Mask) -> Floats:
        """A set's probability less alpha, by angle and node."""
        return self.space.on_grid(tail, *self._grid, self._negligible).T.copy() - self.alpha

    def of_points(self, x: Ints, y: Ints) -> Floats:
        """Each outcome's probability."""
        return _exp(self.space.exponents(x, y) @ self._logs).reshape(-1, *self.shape)

    def where_likely(self, x: Ints, y: Ints, least: int) -> tuple[Floats, Ints, Ints]:
        """The same on equally long runs of at least `least` angles, beyond which it is negligible.

        Returns also each run's first angle, and the angle of its peak.
        """
        exponents, (angles, nodes) = self.space.exponents(x, y), self.shape
        middle = exponents @ self._middle_logs
        each, peaks = np.arange(len(x)), middle.argmax(axis=1)
        likely = middle > self._negligible
        likely[each, peaks] = True
        starts = likely.argmax(axis=1)
        length = max(least, angles - int((starts + likely[:, ::-1].argmax(axis=1)).min()))
        starts = np.minimum(starts, angles - length)
        first, stop = starts.min(), starts.max() + length
        logs = exponents @ self._logs[:, first * nodes : stop * nodes]
        runs = (each * (stop - first) + starts - first)[:, None] + np.arange(length)
        return _exp(logs.reshape(-1, nodes).take(runs, 0)), starts, peaks

    def newton_step(self, sets: Floats, positions: Floats) -> Floats:
        """Each set's move to the smallest root of its tangents."""
        weights = (positions[:, None] ** _POWERS @ _FROM_POWERS).reshape(len(sets), 2, -1)
        tangents = (weights @ sets.transpose(0, 2, 1)).transpose(1, 0, 2)
        mirrored = newton_steps(tangents)

        # Many dips are of almost equal depth. Each one that could be the deepest is refined.
        steps = mirrored[:, 1:-1]
        before, after = mirrored[:, :-2] - steps, mirrored[:, 2:] - steps
        lowest = steps.min(axis=1)
        could_win = steps - 0.5 * (before + after) <= lowest[:, None]
        which, where = (could_win & (np.minimum(before, after) >= 0)).nonzero()

        stencils = tangents[:, which[:, None], self.stencils[where]]
        fine = newton_steps(stencils @ _LAGRANGE)
        nearest = fine[:, 1:-1].argmin(axis=1) + 1
        left, middle, right = fine[np.arange(len(fine)), nearest + _NEIGHBOURS]
        bend, tilt = left + right - 2 * middle, np.abs(left - right)
        gain = np.minimum(tilt**2 / (8 * np.maximum(bend, tilt / 2) + 1e-300), _MOST_GAIN)
        np.minimum.at(lowest, which, middle - gain)
        return lowest


class Tangents:
    """One set's value and slope at each angle, at one position."""

    def __init__(self, window: Window, one_set: Floats, position: float) -> None:
        self.window, self.one_set, self.position = window, one_set, position
        weights = _ROUND_WEIGHTS.get(position)
        self.weights = _weights(position) if weights is None else weights
        #: A value and minus a slope at each angle.
        self.rows = self.weights.dot(one_set.T)


class Steps(Tangents):
    """`Window.newton_step` for one set, in stages, of which the first is often enough.

    This runs for each outcome, so it keeps to few calls of numpy.
    """

    #: Once refined: where the step is least, if that is between grid points.
    spot: Spot | None = None

    def __init__(self, window: Window, one_set: Floats, position: float) -> None:
        Tangents.__init__(self, window, one_set, position)
        self._steps = steps = newton_steps(self.rows)
        #: The grid's best angle, and the step there.
        self.angle = angle = int(steps.argmin())
        self.most: float = steps.item(angle)

    def dips(self) -> Floats:
        """Around each angle, the least that the step can be."""
        steps = np.minimum(self._steps, self.window.far, out=self._steps)
        return np.correlate(steps, _DEEPEST_DIP)

    def refined(self, dips: Floats, last: int) -> float:
        """The step itself, from every dip that could be the deepest.

        Angles after `last` are known to set no limit.
        """
        lowest, known = self.most, self.window.bottoms
        if lowest >= self.window.far.item():
            return lowest
        for dip in (dips <= lowest).nonzero()[0].tolist():
            if dip > last:
                break
            before, here, after = self._steps[dip : dip + 3].tolist()
            if here <= before and here <= after:
                key = dip, self.position, before, here, after
                step, spot = known.get(key) or known.setdefault(key, self._bottom(dip))
                if step < lowest:
                    lowest, self.spot = step, spot
        return lowest

    def _bottom(self, dip: int) -> tuple[float, Spot]:
        """The least step between the neighbours of this angle."""
        stencil = self.window.stencils[dip]
        fine = newton_steps(self.rows.take(stencil, 1).dot(_LAGRANGE))
        nearest = int(fine[1:-1].argmin())
        left, middle, right = fine[nearest : nearest + 3].tolist()
        bend, tilt = left + right - 2 * middle, abs(left - right)
        gain = min(tilt * tilt / (8 * max(bend, tilt / 2) + 1e-300), _MOST_GAIN)
        return middle - gain, (stencil, _LAGRANGE[:, nearest + 1])


def newton_steps(tangents: Floats) -> Floats:
    """Newton's step from values and minus slopes. What does not rise has its root far away."""
    return tangents[0] / np.minimum(tangents[1], _FLAT)


def _exp(logs: Floats) -> Floats:
    # Far smaller numbers change nothing, and underflow is slow.
    return np.exp(np.maximum(logs, -80, out=logs), out=logs)
