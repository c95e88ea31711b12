"""Regions of the plane that lie on or above a falling, piecewise linear boundary."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from iutstats.engines._arrays import Floats, sorted_set
from iutstats.engines.distributions._bivariate import normal_upper

_FAR = 1e30  # stands in for an infinite coordinate, which a flat piece would turn into nan
_BLOCK = 2**15  # pieces times distributions that are integrated at a time
_MANY = 16  # pieces, from which a region is integrated as a polygon
_BOX = 1e3  # the half-width at which that polygon is closed


@dataclass(frozen=True, eq=False)
class Boundary:
    """The points with z2 >= intercept + slope * z1, by the piece whose start z1 last reached.

    The first piece starts at -inf. An intercept of inf or -inf, with slope 0, puts none or all of
    a strip in the region. The boundary never rises, so a point stays inside when it moves up or to
    the right. `&` and `|` intersect and join regions.
    """

    starts: Floats
    intercepts: Floats
    slopes: Floats

    @classmethod
    def either(cls, first: float, second: float) -> "Boundary":
        """z1 >= first or z2 >= second."""
        return cls(np.array([-np.inf, first]), np.array([second, -np.inf]), np.zeros(2))

    @classmethod
    def both(cls, first: float, second: float) -> "Boundary":
        """z1 >= first and z2 >= second."""
        return cls(np.array([-np.inf, first]), np.array([np.inf, second]), np.zeros(2))

    @classmethod
    def line(cls, weights: Floats, constant: float) -> "Boundary":
        """w1 z1 + w2 z2 >= constant, for positive weights."""
        return cls(np.array([-np.inf]), constant / weights[1:], -weights[:1] / weights[1:])

    @classmethod
    def above_curve(cls, z1: Floats, z2: Floats) -> "Boundary":
        """The points that no point of a concave curve, given clockwise, exceeds in both."""
        z1, z2 = np.maximum.accumulate(z1), np.maximum.accumulate(z2[::-1])[::-1]
        wide = np.flatnonzero(np.diff(z1) > 0)
        slopes = np.diff(z2)[wide] / np.diff(z1)[wide]
        return cls(
            np.concatenate([[-np.inf], z1[wide], z1[-1:]]),
            np.concatenate([z2[:1], z2[wide] - slopes * z1[wide], [-np.inf]]),
            np.concatenate([[0], slopes, [0]]),
        )

    def __and__(self, other: "Boundary") -> "Boundary":
        return self._envelope(other, np.greater_equal)

    def __or__(self, other: "Boundary") -> "Boundary":
        return self._envelope(other, np.less_equal)

    def _envelope(self, other: "Boundary", prefer: np.ufunc) -> "Boundary":
        """The higher or the lower of two boundaries."""
        starts = np.union1d(self.starts, other.starts)
        mine, theirs = self._piece(starts), other._piece(starts)
        with np.errstate(all="ignore"):
            rise = other.intercepts[theirs] - self.intercepts[mine]
            crossings = rise / (self.slopes[mine] - other.slopes[theirs])
        starts = np.union1d(starts, crossings[(crossings > starts) & (crossings < _ends(starts))])
        starts = starts[starts < np.inf]
        middles = (np.maximum(starts, -_FAR) + np.minimum(_ends(starts), _FAR)) / 2
        pieces = np.where(
            prefer(self.height(middles), other.height(middles)),
            self._piece(starts),
            other._piece(starts) + len(self.starts),
        )
        intercepts = np.append(self.intercepts, other.intercepts)[pieces]
        slopes = np.append(self.slopes, other.slopes)[pieces]
        new = np.append(True, (intercepts[1:] != intercepts[:-1]) | (slopes[1:] != slopes[:-1]))
        return Boundary(starts[new], intercepts[new], slopes[new])

    def _piece(self, z1: ArrayLike) -> Any:
        return self.starts.searchsorted(z1, side="right") - 1

    def height(self, z1: ArrayLike) -> Any:
        """The smallest z2 that is inside at z1."""
        z1 = np.minimum(np.maximum(z1, -_FAR), _FAR)
        piece = self._piece(z1)
        return self.intercepts[piece] + self.slopes[piece] * z1

    def contains(self, z1: ArrayLike, z2: ArrayLike) -> Any:
        """Whether each point is inside."""
        return np.clip(z2, -_FAR, _FAR) >= self.height(z1)

    def outline(self, low: float, high: float) -> tuple[Floats, Floats]:
        """The boundary's corners from z1 = low to high, with z2 infinite where the boundary is."""
        edges = sorted_set(np.append(self.starts, np.inf).clip(low, high))
        z1, piece = np.repeat(edges, 2)[1:-1], np.repeat(self._piece(edges[:-1]), 2)
        return z1, self.intercepts[piece] + self.slopes[piece] * z1

    def _corners(self) -> tuple[Floats, Floats]:
        """The region within a large box, as a closed polygon that runs anticlockwise."""
        z1, z2 = self.outline(-_BOX, _BOX)
        top = 2 * np.abs(z2[np.isfinite(z2)]).max(initial=_BOX)
        z2 = np.clip(z2, -top, top)
        return np.append(z1, [_BOX, -_BOX, -_BOX]), np.append(z2, [top, top, z2[0]])

    def depth(self, z1: float, z2: float) -> float:
        """How far both coordinates can fall with the point still inside; negative outside."""
        x, y = (values[:-3] for values in self._corners())
        return float(z1 + z2 - np.interp(z1 - z2, x - y, x + y)) / 2

    def _by_triangles(self, m1: Floats, m2: Floats, r: Floats, s: Floats) -> Floats:
        """The polygon's probability, as a sum over the triangles from the mean to each side."""
        z1, z2 = self._corners()
        sides = np.flatnonzero(np.hypot(np.diff(z1), np.diff(z2)) > 1e-13)
        ends = np.array([sides, sides + 1])[:, None]
        x = s * z1[ends] - m1
        y = (s * z2[ends] - m2 - r * x) / np.sqrt((1 - r) * (1 + r))
        dx, dy = x[1] - x[0], y[1] - y[0]
        across = x[0] * dy - y[0] * dx
        with np.errstate(all="ignore"):
            tangent, distance = (x * dx + y * dy) / across, across / np.hypot(dx, dy)
            mass = np.arctan(tangent) / (2 * np.pi) - special.owens_t(distance, tangent)
        return np.where(across == 0, 0, mass[1] - mass[0]).sum(axis=1)

    def probability(
        self,
        mean1: ArrayLike,
        mean2: ArrayLike,
        rho: ArrayLike,
        scale: ArrayLike = 1.0,
        *,
        tails: bool = False,
    ) -> Any:
        """The chance that Z / scale is inside, for Z bivariate normal with unit variances.

        A piece is a half-plane within a strip, which is the difference of two orthants, so the
        result is exact to rounding. `tails` is as in `normal_upper`.
        """
        arguments = np.broadcast_arrays(mean1, mean2, rho, scale)
        columns = np.clip(np.reshape(arguments, (4, -1, 1)), -_FAR, _FAR)
        strips = np.array([self.starts, _ends(self.starts)])[:, None]
        total, rows = np.empty(columns.shape[1]), max(_BLOCK // len(self.starts), 1)
        for start in range(0, len(total), rows):
            m1, m2, r, s = columns[:, start : start + rows]
            if len(self.starts) > _MANY and not tails and _is_moderate(m1, m2, r, s):
                total[start : start + rows] = self._by_triangles(m1, m2, r, s)  # half the work
                continue
            spread = np.sqrt((r - self.slopes) ** 2 + (1 - r) * (1 + r))  # of Z2 - slope * Z1
            distance = (s * self.intercepts + self.slopes * m1 - m2) / spread
            beyond = normal_upper(
                s * strips - m1, distance, (r - self.slopes) / spread, tails=tails
            )
            total[start : start + rows] = (beyond[0] - beyond[1]).sum(axis=1)
        return np.clip(total, 0, 1).reshape(arguments[0].shape)[()]


def _is_moderate(m1: Floats, m2: Floats, r: Floats, s: Floats) -> bool:
    """Whether the box holds these distributions, and none is nearly singular."""
    return bool(((np.abs(m1) + np.abs(m2) + 40 < s * _BOX) & (np.abs(r) < 0.9999)).all())


def _ends(starts: Floats) -> Floats:
    return np.append(starts[1:], np.inf)
