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
_SIGNS = np.array([1, -1])


def _too_coarse(skewness: ArrayLike, step: ArrayLike) -> bool:
    """The arguments are for the lower limit and the upper, in standard deviations."""
    step = np.abs(step)
    return bool(((step > _MOST_STEP) | (_SIGNS * skewness + step > _MOST_IN_ALL)).any())


def few_counts(comparison: Scored) -> bool:
    """Whether independent groups have too few events, or non-events, for the normal law."""
    tables, ends = comparison.tables, comparison.rough_limits()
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
