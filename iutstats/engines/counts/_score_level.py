"""Whether a score test keeps its level, as far as the counts show.

By Edgeworth's series, a tail of the statistic exceeds the normal one through two terms: its
skewness towards that tail, and the steps in which it moves where one group has most of its
variance. Both are taken at the two ends of the 95% interval, since a margin matters when it is
close to one of those. The thresholds come from enumerating sizes; see tests/validation/corners.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from iutstats.engines._arrays import Floats
from iutstats.engines.counts import _score
from iutstats.engines.counts._one_group import OneGroup
from iutstats.engines.counts._score_statistic import score, stratum_weights
from iutstats.engines.counts._stratified import Scored

_MOST_STEP, _MOST_IN_ALL = 0.25, 0.35
_MOST_BIAS = 0.08
_FEWEST_IN_STRATUM = 5  # events, or non-events, on average
_FEWEST_FOR_WALD = 8  # in each cell
_SIGNS = np.array([1, -1])


def _too_coarse(skewness: ArrayLike, step: ArrayLike) -> bool:
    """The arguments are for the lower limit and the upper, in standard deviations."""
    step = np.abs(step)
    return bool(((step > _MOST_STEP) | (_SIGNS * skewness + step > _MOST_IN_ALL)).any())


def few_counts(comparison: Scored) -> bool:
    """Whether independent groups have too few events, or non-events, for the normal law."""
    tables = comparison.tables
    if comparison.scale == "difference" and not tables.poisson and len(tables.count1) == 1:
        x1, n1, x2, n2, _ = tables
        if _plainly_enough(x1.item(), n1.item(), x2.item(), n2.item()):
            return False
    ends = comparison.rough_limits()
    closed = ~np.isnan(ends)
    if not closed.any():
        return False
    if comparison.scale != "difference" and not closed.all():
        return True  # an empty arm, though the two arms' steps may cancel at its one limit
    scores = score(tables, comparison.value(np.where(closed, ends, 0))[:, None], comparison.scale)
    w = stratum_weights(tables, scores, comparison.scale, comparison.weights)
    w = w / np.sqrt((w * (w * scores.variance)).sum(axis=-1, keepdims=True))
    skewness, step = np.zeros(2), np.zeros(2)
    sizes = tables.size1, tables.size2
    for sign, group, unit, size in zip(_SIGNS, scores.groups, scores.steps, sizes, strict=True):
        jump = w * unit
        cubes = sign * jump * (jump * (jump * size * group.unit_variance))
        step += cubes.sum(axis=-1)
        skewness += (cubes if tables.poisson else cubes * (1 - 2 * group.rate)).sum(axis=-1)
    return _too_coarse(closed * skewness, closed * step)


def _plainly_enough(x1: float, n1: float, x2: float, n2: float) -> bool:
    """Whether one table is far from the thresholds at Wald's limits, which need no search."""
    if min(x1, n1 - x1, x2, n2 - x2) < _FEWEST_FOR_WALD:
        return False
    v1, v2 = x1 * (n1 - x1) / n1**3, x2 * (n2 - x2) / n2**3
    for pull in 1.96 / math.sqrt(v1 + v2), -1.96 / math.sqrt(v1 + v2):
        p1, p2 = x1 / n1 - pull * v1, x2 / n2 + pull * v2
        first, second = p1 * (1 - p1) / n1, p2 * (1 - p2) / n2
        cube1, cube2 = first / n1 / (first + second) ** 1.5, second / n2 / (first + second) ** 1.5
        step, skewness = cube1 - cube2, cube1 * (1 - 2 * p1) - cube2 * (1 - 2 * p2)
        if abs(step) + abs(skewness) > 0.8 * _MOST_STEP:
            return False
    return True


def few_pairs(n10: int, n01: int, nobs: int) -> bool:
    """The same for Tango's test."""
    skewness, step = np.zeros(2), np.zeros(2)
    for side, (more, fewer) in enumerate([(n10, n01), (n01, n10)]):
        limit = _score.paired_lower_limit(more, fewer, nobs, 0.025)
        discordant = _score.paired_discordance(more, fewer, nobs, limit)
        variance = discordant - limit**2
        if variance > 0:
            cube = variance * math.sqrt(nobs * variance)
            skewness[side] = _SIGNS[side] * limit * (1 - 3 * discordant + 2 * limit**2) / cube
            step[side] = limit * (1 - discordant) / cube
    return _too_coarse(skewness, step)


def few_in_group(group: OneGroup) -> bool:
    """The same for the score test of one group."""
    rates = np.array([group.limit(0.025, sign) for sign in (1, -1)])
    spread = np.sqrt([group.size * group.unit_variance(rate) for rate in rates])
    step: Floats = 1 / np.where(spread > 0, spread, np.inf)
    return _too_coarse(step if group.poisson else step * (1 - 2 * rates), step)


def sparse_strata(comparison: Scored) -> bool:
    """Whether estimating a rate in each of many small strata shifts the statistic.

    For an odds ratio the shift is Gart's (1985) bias of the score. On the other scales it comes
    only through weights that depend on the counts.
    """
    tables, scale = comparison.tables, comparison.scale
    total, size = tables.count1 + tables.count2, tables.size1 + tables.size2
    used = tables.informative(scale) > 0
    if len(total) == 1 or not used.any():
        return False
    if scale != "odds-ratio":
        if comparison.weights == "mh":
            return False
        rarer = total if tables.poisson else np.minimum(total, size - total)
        return bool(rarer[used].min() == 0 or rarer[used].mean() < _FEWEST_IN_STRATUM)
    ends = comparison.rough_limits()
    scores = score(tables, comparison.value(np.nan_to_num(ends))[:, None], scale)
    w = stratum_weights(tables, scores, scale, comparison.weights)
    first, second = scores.groups
    information = tables.size1 * first.unit_variance + tables.size2 * second.unit_variance
    bias = (w * (first.rate - second.rate) / np.where(used, information, 1)).sum(axis=-1)
    spread = np.sqrt((w * (w * scores.variance)).sum(axis=-1))
    return bool(np.any(_SIGNS * bias / spread > _MOST_BIAS))
