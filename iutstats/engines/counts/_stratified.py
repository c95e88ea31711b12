"""Miettinen and Nurminen's test and limits on every scale, with or without strata."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from iutstats.engines._arrays import Floats, sorted_set
from iutstats.engines.counts._counts import Comparison, Lower
from iutstats.engines.counts._score_statistic import (
    Contrast,
    Tables,
    Weights,
    score,
    stratified_statistic,
    stratum_weights,
)
from iutstats.engines.exact._induction import Progress

# Where the statistic is first looked at, in rough standard errors from a rough estimate.
_STEPS = np.array([0.5, 1, 1.5, 1.8, 2.1, 2.5, 3, 4, 6, 10, 20, 100, 1e4])
_STEPS = np.concatenate([-_STEPS[::-1], [0], _STEPS])
_FARTHEST_LOG = 60.0


@dataclass(frozen=True, eq=False)
class Scored(Comparison):
    """`tables` has an entry for each stratum. Ratios are given and taken as logarithms.

    With strata, Z need not fall as the margin rises. So the limit is its first crossing, and the
    p-value the largest over the null hypothesis.
    """

    tables: Tables
    scale: Contrast = "difference"
    weights: Weights = "mh"

    @property
    def reach(self) -> float:  # type: ignore[override]
        return 1.0 if self.scale == "difference" and not self.tables.poisson else math.inf

    def value(self, working: ArrayLike) -> Floats:
        """From the working scale to the difference or ratio itself."""
        if self.scale == "difference":
            return np.asarray(working, dtype=float)
        return np.exp(np.minimum(np.maximum(working, -_FARTHEST_LOG), _FARTHEST_LOG))

    def _statistic(self, working: ArrayLike) -> Floats:
        return stratified_statistic(self.tables, self.value(working), self.scale, self.weights)

    @cached_property
    def _sides(self) -> tuple[float, float]:
        """The two sums whose difference or quotient is Mantel and Haenszel's estimate."""
        x1, n1, x2, n2, _ = self.tables
        if self.scale == "odds-ratio":
            first, second = x1 * (n2 - x2), x2 * (n1 - x1)
        else:
            first, second = x1 * n2, x2 * n1
        return float((first / (n1 + n2)).sum()), float((second / (n1 + n2)).sum())

    @cached_property
    def _weight(self) -> float:
        return float((1 / (1 / self.tables.size1 + 1 / self.tables.size2)).sum())

    @cached_property
    def _scan(self) -> tuple[Floats, Floats]:
        """Rising points that span the working scale, and Z at each."""
        first, second = self._sides
        if self.scale == "difference":
            x1, n1, x2, n2, _ = self.tables
            share = n1 / (n1 + n2)
            spread = math.sqrt((x1 * (1 - share) ** 2 + x2 * share**2).sum() + 1)
            points = (first - second + spread * _STEPS) / self._weight
            end = min(self.reach, 2 * np.abs(points).max())
        else:
            half = 0.25 * min(first + second, 1) or 1.0
            spread = math.sqrt(0.5 / (first + half) + 0.5 / (second + half))
            points = math.log((first + half) / (second + half)) + spread * _STEPS
            end = _FARTHEST_LOG
        # At no effect, a stratum with one outcome only has no variance.
        points = sorted_set(np.concatenate([points[np.abs(points) < end], [-end, 0, end]]))
        return points, self._statistic(points)

    @cached_property
    def estimate(self) -> float:
        """Where Z is 0. A ratio has none where no stratum says anything of it."""
        first, second = self._sides
        if self.scale != "difference" and not (first and second):
            return math.nan if first == second else math.copysign(math.inf, first - second)
        if len(self.tables.count1) == 1 or (self.weights == "mh" and self.scale != "odds-ratio"):
            if self.scale == "difference":
                return (first - second) / self._weight
            return math.log(first / second)
        points, z = self._scan
        # A variance of 0 also makes Z vanish, so look at the points on either side of those.
        above, below = points[z > 1e-30], points[z < -1e-30]
        if not (len(above) and len(below)):
            return float(points[np.abs(z).argmin()])
        high = below[below > above[-1]]
        return _root(self._excess, above[-1], high[0]) if len(high) else float(above[-1])

    def _excess(self, working: float) -> float:
        scores = score(self.tables, self.value(working), self.scale)
        return float(stratum_weights(self.tables, scores, self.scale, self.weights) @ scores.excess)

    @property
    def se(self) -> float:
        """That of the weighted score at the estimate, over its slope."""
        if not math.isfinite(self.estimate):
            return math.inf
        scores = score(self.tables, self.value(self.estimate), self.scale)
        w = stratum_weights(self.tables, scores, self.scale, self.weights)
        slope = w @ scores.groups[0].rate if self.scale == "ratio" else w.sum()
        se = math.sqrt(w @ (w * scores.variance)) / slope
        return float(se) if se > 1e-60 else 0.0

    def _reversed(self) -> Self:
        other = replace(self, tables=self.tables.swapped())
        points, z = self._scan
        other.__dict__["_scan"] = -points[::-1], -z[::-1]
        return other

    def _lower(self, alpha: float, progress: Progress | None) -> Lower:
        return self.lower_limit(alpha), self._pvalue

    def lower_limit(self, alpha: float) -> float:
        """On the working scale."""
        points, z = self._scan
        critical = -float(special.ndtri(alpha))
        first = int(np.argmax(z <= critical))
        if first == 0:
            return -self.reach
        if self.scale == "odds-ratio" and len(self.tables.count1) == 1 and critical > 0:
            x1, n1, x2, n2, _ = self.tables
            return _cornfield(x1.item(), n1.item(), x2.item(), n2.item(), critical)
        known = {points[i]: z[i] for i in (first - 1, first)}
        return _root(lambda at: (known.get(at) or self._statistic(at)) - critical, *known)

    def _pvalue(self, margin: float) -> float:
        points, z = self._scan
        least = z[points < margin].min(initial=float(self._statistic(margin)))
        return float(special.ndtr(-least))

    def rough_limits(self) -> Floats:
        """The ends of the two-sided 95% interval to a digit or two, and nan for an open one."""
        points, z = self._scan
        ends = []
        for sign, at, signed in (1, points, z), (-1, points[::-1], -z[::-1]):
            first = int((signed <= 1.96).argmax())
            if first > 0 and signed[first - 1] > 4:
                ends.append(sign * (self if sign > 0 else self._reversed()).lower_limit(0.025))
            elif first > 0:
                pair = [first, first - 1]
                ends.append(np.interp(1.96, signed[pair], at[pair]))
            else:
                ends.append(math.nan)
        return np.array(ends)


def _cornfield(x1: float, n1: float, x2: float, n2: float, critical: float) -> float:
    """One table's lower limit for the log odds ratio, by plain arithmetic, which is far quicker.

    The restricted table is the observed one with its margins kept and some counts moved.
    """

    def cells(moved: float) -> tuple[float, float, float, float]:
        return x1 - moved, n1 - x1 + moved, x2 + moved, n2 - x2 - moved

    def excess(moved: float) -> float:
        variance = sum(1 / cell for cell in cells(moved))
        return moved * math.sqrt(variance * (1 - 1 / (n1 + n2))) - critical

    a, b, c, d = cells(optimize.brentq(excess, 1e-100, min(x1, n2 - x2) * (1 - 1e-15), xtol=1e-100))
    return math.log(a * d / (b * c))


def _root(function: Callable[[float], ArrayLike], low: float, high: float) -> float:
    return float(optimize.brentq(function, low, high, xtol=1e-15 * (high - low), rtol=1e-13))
