"""Closed tests of two one-sided hypotheses, with an intersection test chosen for power.

After Niewczas, Burman, Hampson, Posch and König, Clinical trials with multiple objectives. Every
intersection test here is a `Boundary`. It rejects more as either statistic grows, so its size over
the whole composite null is its size at the origin.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from iutstats.engines._arrays import Floats
from iutstats.engines.distributions._chi import scale_rule
from iutstats.engines.distributions._student import upper_tail
from iutstats.engines.multiple._boundary import Boundary
from iutstats.engines.multiple._dunnett import LargestT
from iutstats.engines.numerics._roots import falling_root

_NEGLIGIBLE_WEIGHT = 1e-9  # against the other weight: a zero that rounding has disturbed
_INTERVAL_SHARE = 0.02  # of alpha: the chance that the interval for rho misses
_SETTLED = 1e-13  # the size, as a normal quantile, is not known more closely
_CORNERS = 97  # of the polygon that stands for a prior's curved boundary
_REACH = 200.0  # the largest |z1 - z2| to which that curve is followed
_FIRST_GAPS = np.sinh(np.linspace(-1, 1, _CORNERS) * np.arcsinh(_REACH))


class Intersection(NamedTuple):
    """A test of the intersection hypothesis."""

    boundary: Boundary
    critical: float | tuple[float, float]
    weights: tuple[float, float] | None = None
    alone: int | None = None  # the one statistic that is used, where the test falls back on it
    constant: float | None = None  # of a bounded test's line
    steps: tuple[float, float, float] | None = None  # for a utility: see `_utility`


@dataclass(frozen=True)
class Budget:
    """What an intersection test may spend, and under which correlations."""

    alpha: float  # the level of each elementary test
    size: float  # the level of the intersection test
    rho: float  # the correlation that shapes the region
    rho_range: tuple[float, float]  # the correlations under which the size must hold

    @classmethod
    def known(cls, alpha: float, rho: float) -> "Budget":
        """The whole of alpha, at one correlation."""
        return cls(alpha, alpha, rho, (rho, rho))

    @classmethod
    def berger_boos(cls, alpha: float, r: float, df: float) -> "Budget":
        """What is left of alpha after Fisher's interval around a sample correlation on `df`."""
        miss = _INTERVAL_SHARE * alpha
        reach = _z(miss / 2) / np.sqrt(df - 2) if df > 2 else np.inf
        ends = np.tanh(np.arctanh(r) + np.array([-reach, reach]))
        return cls(alpha, alpha - miss, r, _pair(np.clip(ends, -1 + 1e-15, 1 - 1e-15)))

    @property
    def elementary(self) -> float:
        """The critical value of an elementary test."""
        return _z(self.alpha)

    @property
    def consonant(self) -> Boundary:
        """The points at which an elementary test rejects."""
        return Boundary.either(self.elementary, self.elementary)

    def spent(self, boundary: Boundary) -> float:
        """The region's largest size over the range of correlations."""
        low, high = np.arccos(self.rho_range)
        if low == high:
            return boundary.probability(0, 0, self.rho_range[0], tails=self.size < 1e-4)
        # The size is smooth in the angle whose cosine is rho, and its peak can be anywhere.
        for _ in range(4):
            angles = np.linspace(low, high, 17)
            sizes = boundary.probability(0, 0, np.cos(angles), tails=self.size < 1e-4)
            peak = int(np.argmax(sizes))
            low, high = angles[max(peak - 1, 0)], angles[min(peak + 1, 16)]
        return sizes[peak]

    def use_up(self, region: Callable[[float], Boundary], low: float, high: float) -> float:
        """The constant at which a region that shrinks from `low` to `high` spends the budget."""
        target = _z(self.size)

        @functools.cache
        def excess(constant: float) -> float:
            # As a normal quantile the size is nearly linear in the constant: few steps are needed.
            gap = target - _z(max(self.spent(region(constant)), 1e-300))
            return gap if abs(gap) > _SETTLED else 0

        # Near |rho| = 1 rounding makes the size jump. Stop on the safe side of the jump.
        constant, step = falling_root(excess, low, high), 1e-13
        while excess(constant) > 1e-10 and constant < high:
            constant, step = min(constant + step, high), 4 * step
        return constant


def _z(tail: float) -> float:
    return float(-special.ndtri(tail))


def normal_scores(t: Floats, df: Floats) -> Floats:
    """The z statistics that have the p-values of these t statistics."""
    z = -special.ndtri(upper_tail(np.abs(t), df))
    # Where the p-value underflows, the leading term of its logarithm stands in for it.
    with np.errstate(invalid="ignore"):
        far = np.sqrt(2 * df * np.log(np.hypot(1, t / np.sqrt(df))))
    return np.where(np.isinf(df), t, np.sign(t) * np.where(np.isinf(z), far, z))


def maximum(budget: Budget, df: ArrayLike = np.inf) -> Intersection:
    """The test of the larger statistic, which is Dunnett's.

    With one `df` the region is for t statistics. With one for each, it is for their normal scores.
    """
    rho = budget.rho_range[0]  # by Slepian's inequality, the worst case
    largest = LargestT(np.array([[1, rho], [rho, 1]]))
    limits = np.array([largest.critical(budget.size, value) for value in np.ravel(df)])
    if len(limits) == 1:
        return Intersection(Boundary.either(limits[0], limits[0]), float(limits[0]))
    scores = _pair(normal_scores(limits, np.ravel(df)))
    return Intersection(Boundary.either(*scores), scores)


def weighted_maximum(budget: Budget, weights: Floats) -> Intersection:
    """The test that compares each p-value with its weight times one constant."""
    with np.errstate(divide="ignore"):
        log_shares = np.log(weights / weights.max())

    def limits(smaller: float) -> Floats:
        return -special.ndtri_exp(special.log_ndtr(-smaller) + log_shares)

    return _two_limits(budget, limits)


def best_maximum(budget: Budget, design: Floats) -> Intersection:
    """The weighted max test that is most likely to reject at the design."""
    if (alone := only_useful(line_weights(design, budget.rho))) is not None:
        return weighted_maximum(budget, np.eye(2)[alone])._replace(alone=alone)
    rho, spread = budget.rho, np.sqrt((1 - budget.rho) * (1 + budget.rho))

    def advantage(k: Floats) -> float:
        """How much more power a unit of size buys at the first limit than at the second (log)."""
        null = (k[::-1] - rho * k) / spread
        shifted = null - (design[::-1] - rho * design) / spread
        gain = design * (k - design / 2) + special.log_ndtr(shifted) - special.log_ndtr(null)
        return gain[0] - gain[1]

    def limits(smaller: float) -> Floats:
        def apart(gap: float) -> Floats:
            return smaller + np.maximum([-gap, gap], 0)

        return apart(falling_root(lambda gap: advantage(apart(gap)), -30, 30))

    return _two_limits(budget, limits)


def _two_limits(budget: Budget, limits: Callable[[float], Floats]) -> Intersection:
    """The test z1 >= k1 or z2 >= k2, from the pair k as a function of its smaller member."""
    smaller = budget.use_up(
        lambda k: Boundary.either(*limits(k)), _z(budget.size), _z(budget.size / 2)
    )
    first, second = np.maximum(limits(smaller), smaller).tolist()
    shares = special.ndtr([-first, -second])
    return Intersection(
        Boundary.either(first, second), (first, second), _pair(shares / sum(shares))
    )


def _pair(values: Floats) -> tuple[float, float]:
    return float(values[0]), float(values[1])


def line_weights(design: Floats, rho: float) -> Floats:
    """The weights w of the log likelihood ratio, w . z plus a constant, of each design point."""
    return (design - rho * design[..., ::-1]) / ((1 - rho) * (1 + rho))


def only_useful(weights: Floats) -> int | None:
    """The statistic to use alone, if no design point gives the other a positive weight."""
    weights = np.atleast_2d(weights)
    useful = (weights > _NEGLIGIBLE_WEIGHT * weights.max(axis=1, keepdims=True)).any(axis=0)
    return None if useful.all() else int(np.argmax(useful))


def one_statistic(budget: Budget, index: int) -> Intersection:
    limits = np.full(2, np.inf)
    limits[index] = k = _z(budget.size)
    return Intersection(Boundary.either(*limits), k, _pair(np.eye(2)[index]), index)


def line_constant(budget: Budget, w: Floats) -> float:
    """The c at which w . Z >= c spends the budget, under the rho at which w . Z varies most."""
    variance = (w[0] - w[1]) ** 2 + 2 * (1 + budget.rho_range[1]) * w[0] * w[1]
    return _z(budget.size) * float(np.sqrt(variance))


def neyman_pearson(budget: Budget, design: Floats) -> Intersection:
    """The most powerful test of the intersection, w . z >= c. It is not consonant."""
    w = line_weights(design, budget.rho)
    if (alone := only_useful(w)) is not None:
        return one_statistic(budget, alone)
    c = line_constant(budget, w)
    return Intersection(Boundary.line(w, c), c, _pair(w))


def truncated(budget: Budget, design: Floats) -> Intersection:
    """The Neyman-Pearson line, cut to the consonant points and lowered to use up the size."""
    w, consonant = line_weights(design, budget.rho), budget.consonant
    if (alone := only_useful(w)) is not None:
        return one_statistic(budget, alone)

    def region(diagonal: float) -> Boundary:
        return Boundary.line(w, diagonal * w.sum()) & consonant

    diagonal = budget.use_up(region, -budget.elementary - 1, line_constant(budget, w) / w.sum())
    return Intersection(region(diagonal), float(diagonal * w.sum()), _pair(w))


def bounded(budget: Budget, design: Floats) -> Intersection:
    """The Neyman-Pearson line, cut to the consonant points and joined with max z >= k."""
    w = line_weights(design, budget.rho)
    if (alone := only_useful(w)) is not None:
        return one_statistic(budget, alone)
    c = line_constant(budget, w)
    cut = Boundary.line(w, c) & budget.consonant
    spare = max(budget.size - budget.spent(cut), 1e-15 * budget.size)
    k = budget.use_up(lambda k: cut | Boundary.either(k, k), budget.elementary, _z(spare / 2))
    return Intersection(cut | Boundary.either(k, k), k, _pair(w), constant=c)


def prior(budget: Budget, designs: Floats, probabilities: Floats) -> Intersection:
    """The largest monotone, consonant part of {average likelihood ratio >= c}."""
    designs, probabilities = designs[probabilities > 0], probabilities[probabilities > 0]
    w = line_weights(designs, budget.rho)
    if (alone := only_useful(w)) is not None:
        return one_statistic(budget, alone)
    offsets = np.log(probabilities) - np.sum(w * designs, axis=1) / 2
    consonant, rates = budget.consonant, w.sum(axis=1)
    grain = 0.25 * min(rates.min(), 1)

    @functools.cache
    def corners(grains: int) -> Floats:
        """Nearby levels bend in the same places, so they share their corners."""
        return _corner_gaps(w, offsets - grains * grain)

    @functools.cache
    def region(log_ratio: float) -> Boundary:
        gaps = corners(round(log_ratio / grain))
        middle = _level_curve(w, offsets - log_ratio, gaps)
        return Boundary.above_curve(middle + gaps / 2, middle - gaps / 2) & consonant

    # A monotone region whose boundary passes beyond Bonferroni's corner is too small.
    high = float(np.logaddexp.reduce(offsets + rates * (_z(budget.size / 2) + 0.1)))
    step = rates.max()
    while budget.spent(region(high - step)) < budget.size and step < 1e4 * np.abs(w).max():
        step *= 4
    log_ratio = budget.use_up(region, high - step, high)
    return Intersection(region(log_ratio), float(np.exp(log_ratio)))


def _level_curve(w: Floats, offsets: Floats, gaps: Floats) -> Floats:
    """(z1 + z2) / 2 on the curve sum(exp(w . z + offsets)) = 1, where z1 - z2 = gaps.

    The log of the sum is convex and increasing along that diagonal, so Newton's steps converge.
    """
    rates, base = w.sum(axis=1), offsets[:, None] + (w[:, :1] - w[:, 1:]) / 2 * gaps
    column = rates[:, None]
    middle = (-base / column).min(axis=0)  # no term exceeds 1 here, or below
    for _ in range(50):
        terms = np.exp(np.minimum(np.maximum(base + column * middle, -300.0), 1.0))
        total = terms.sum(axis=0)
        step = np.log(total) * total / rates.dot(terms)
        middle -= step
        if np.count_nonzero(abs(step) < 1e-7 * (1 + abs(middle))) == len(gaps):
            break
    return middle


def _corner_gaps(w: Floats, offsets: Floats) -> Floats:
    """Values of z1 - z2 that are closest together where the level curve bends most."""
    gaps = _FIRST_GAPS
    for _ in range(3):
        # Chords stray equally from the curve when sqrt(length * turn) is the same for each.
        length = np.diff(gaps)
        turn = np.abs(np.diff(np.arctan(2 * np.diff(_level_curve(w, offsets, gaps)) / length)))
        need = np.sqrt(length * np.convolve(turn, [0.5, 0.5])) + 0.02 * np.diff(np.arcsinh(gaps))
        need = np.concatenate([[0], need.cumsum()])
        gaps = np.interp(np.arange(_CORNERS) * (need[-1] / (_CORNERS - 1)), need, gaps)
    return gaps


def event(intersection: Boundary, c: float, kind: str) -> Boundary:
    """Where the closed test makes one kind of rejection, if the elementary tests use `c`."""
    if kind == "intersection":
        return intersection
    elementary = {
        "any": Boundary.either(c, c),
        "both": Boundary.both(c, c),
        "first": Boundary.either(c, np.inf),
        "second": Boundary.either(np.inf, c),
    }
    return intersection & elementary[kind]


def power(region: Boundary, means: Floats, rho: float, df: float) -> Any:
    """The chance that the statistics fall in a region, for pairs of noncentralities."""
    if np.isinf(df):
        return region.probability(means[..., 0], means[..., 1], rho)
    # Panels two standard errors wide follow the step where s times a limit passes a mean.
    limits = np.abs(np.append(region.starts, region.intercepts))
    limits = np.unique(limits[np.isfinite(limits) & (limits > 0)])
    s, weights = scale_rule(df, np.arange(2, 100, 2) / limits[:, None])
    chances = [region.probability(m1, m2, rho, s) @ weights for m1, m2 in means.reshape(-1, 2)]
    return np.minimum(chances, 1).reshape(means.shape[:-1])
