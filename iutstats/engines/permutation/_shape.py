"""Measures of how far samples are from what a test of a shift assumes: ties, spread and skew."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from iutstats.engines._arrays import Floats
from iutstats.engines.permutation._sample import Sample
from iutstats.engines.permutation._sums import PairSums


def tie_sizes(values: Floats, tolerance: float) -> Floats:
    """How often each distinct one of these sorted values occurs."""
    starts = np.flatnonzero(np.diff(values, prepend=-np.inf) > tolerance)
    return np.diff(starts, append=len(values)).astype(float)


def tie_bias(sample: Sample, shift: float) -> float:
    """What ties add to the z of the rank test of "greater" at a shift.

    On rounded data the statistic is a staircase in the shift. This is its distance from the line
    through the middles of the two nearest steps, which unrounded data would follow.
    """
    candidates, shift = PairSums.of_ranks(sample), shift - sample.origin
    tolerance = 2 * sample.tolerance(shift)
    below = candidates.count(shift + tolerance)
    if below in (0, candidates.size) or candidates.count(shift - tolerance) < below:
        return 0.0
    low, high = candidates.select(below), candidates.select(below + 1)
    # Untied data have steps too, of one difference, or of one mean that is counted twice.
    n, single = sample.size, 1 if len(sample.y) else 2
    before = max(below - candidates.count(low - tolerance) - single, 0)
    after = max(candidates.count(high + tolerance) - below - single, 0)
    along = (shift - low) / (high - low)
    variance = candidates.size * ((n + 1) / 12 if len(sample.y) else (2 * n + 1) / 6)
    return (along * after - (1 - along) * before) / 2 / math.sqrt(variance)


def mean_variance_ratio(x: Floats, y: Floats) -> float:
    """Welch's variance of a difference of means, over the pooled one."""
    n, variances = np.array([len(x), len(y)]), np.array([x.var(ddof=1), y.var(ddof=1)])
    pooled = (n - 1) @ variances / (n.sum() - 2)
    return float((variances / n).sum() / (pooled / n).sum()) if pooled else 1.0


def welch_pvalue(sample: Sample, shift: float, sign: int) -> float:
    """That of Welch's t test."""
    x, y = sample.x, sample.y
    n = np.array([len(x), len(y)])
    parts = np.array([x.var(ddof=1), y.var(ddof=1)]) / n
    df = 1 / ((parts / parts.sum()) ** 2 / (n - 1)).sum()
    gap = sample.origin + x.mean() - y.mean() - shift
    return float(special.stdtr(df, -sign * gap / math.sqrt(parts.sum())))


def rank_variance_ratio(x: Floats, y: Floats) -> float:
    """The variance of the rank sum of two sorted, centred groups, over that under one spread.

    The first is from each value's place in the other group, as in Brunner and Munzel's test.
    """
    variance = 0.0
    for own, other in ((x, y), (y, x)):
        places = (other.searchsorted(own, "left") + other.searchsorted(own, "right")) / 2
        variance += float(np.var(places / len(other), ddof=1)) / len(own)
    return variance * 12 * len(x) * len(y) / (len(x) + len(y) + 1)


def spread_pvalue(wide: Sequence[Floats], narrow: Sequence[Floats]) -> float:
    """The one-sided F test that the first groups have a larger variance than the second.

    The degrees of freedom shrink with the kurtosis, so that long tails alone are not taken for it.
    """
    sides = [np.concatenate([g - g.mean() for g in groups]) for groups in (wide, narrow)]
    df = np.array([len(sides[0]) - len(wide), len(sides[1]) - len(narrow)])
    if df.min() < 1 or not sides[0].any():
        return 1.0
    variances = np.array([side @ side for side in sides]) / df
    if not variances[1]:
        return 0.0 if df[1] > 3 else 1.0
    squares = np.concatenate([side**2 / np.mean(side**2) for side in sides])
    df = df / max((np.mean(squares**2) - 1) / 2, 1)
    return float(special.fdtrc(df[0], df[1], variances[0] / variances[1]))


def skew_z(values: Floats) -> float:
    """Hosking's third L-moment of sorted values, over its standard error under symmetry.

    That comes from the values' own distances from the median, so long tails are not taken for skew.
    """
    n = len(values)
    if n < 5:
        return 0.0
    centred, below = values - (values[(n - 1) // 2] + values[n // 2]) / 2, np.arange(n)
    weights = 6 * below * (below - 1) / ((n - 1) * (n - 2)) - 6 * below / (n - 1) + 1
    share = 0.5 + below / (2 * n)
    distances = np.sort(np.concatenate([[0], abs(centred)]))
    influence = ((6 * share * (share - 1) + 1) * (distances[1:] - distances[:-1])).cumsum()
    spread = math.sqrt(influence @ influence)
    return float(weights @ centred) / spread if spread else 0.0
