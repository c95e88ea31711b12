"""Weighted sums of groups' summaries: by Greenwood's z where that is safe, or by beta products."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from iutstats.engines._arrays import Flags, Floats
from iutstats.engines._one_sided import StudentTests
from iutstats.engines.survival._melded import Link, ceilings, melded
from iutstats.engines.survival._summaries import Summaries

# Where z is trusted, from simulated trials of 10 to 400 an arm. Its one-sided error at 0.05 is
# about 0.05 + 0.11 times the skewness of the estimate, and more if one death can move it far.
_FEWEST, _FEWEST_ON_THE_SAFE_SIDE = 5 - 1e-9, 3 - 1e-9
_MOST_SKEWNESS = 0.11
# The variance of an area is a mean square with the divisor n, and z ignores its degrees of freedom.
# In arms smaller than this, the two count as a skewness of 3 (1 / n - 1 / 50).
_LARGE, _SKEWNESS_BY_SIZE = 50, 3.0
_LARGEST_STEP = 1.0  # in standard errors
_TOGETHER = 500  # rows of beta products, each with its own nodes


def shape(groups: Summaries, slopes: Floats) -> tuple[Floats, Floats, Floats]:
    """For each row of `groups`, the standard error, skewness and shortfall of a weighted sum."""
    with np.errstate(divide="ignore", invalid="ignore"):
        parts = groups.variance * slopes**2
        se = np.sqrt(parts.sum(axis=1))
        skewness = (groups.third * slopes**3).sum(axis=1) / se**3
        return se, skewness, (groups.shortfall * parts).sum(axis=1) / se**2


def z_is_safe(groups: Summaries, slopes: Floats) -> Flags:
    """Whether z gives safe limits for the sum with these slopes: a row of lower, and one of upper.

    It fails where a chance excess in the estimate comes with too small a variance.
    """
    se, skewness, shortfall = shape(groups, slopes)
    slopes = np.array([slopes, -slopes])
    with np.errstate(divide="ignore", invalid="ignore"):
        step = (groups.step * slopes).max(axis=-1) / se
    enough = np.where(slopes > 0, groups.deaths, groups.survivors) >= _FEWEST
    enough &= np.minimum(groups.deaths, groups.survivors) >= _FEWEST_ON_THE_SAFE_SIDE
    enough &= groups.variance > 0
    harm = _SKEWNESS_BY_SIZE * np.maximum(shortfall - 1 / _LARGE, 0) - [skewness, -skewness]
    return enough.all(axis=-1) & (harm <= _MOST_SKEWNESS) & (step <= _LARGEST_STEP)


@dataclass(frozen=True)
class CurveTests:
    """A test for each row of `groups`, which has a column for each group that is compared."""

    by_z: StudentTests
    groups: Summaries
    link: Link
    by_beta: Flags  # a row for the lower limits, and one for the upper

    def __call__(self, margins: Floats, levels: Floats, signs: Floats) -> tuple[Floats, Floats]:
        pvalues, limits = self.by_z(margins, levels, signs)
        for i, groups in self._batches(np.where(signs > 0, self.by_beta[0], self.by_beta[1])):
            pvalues[i], limits[i] = melded(groups, self.link, margins[i], levels[i], signs[i])
        return pvalues, limits

    def rejects(self, margin: float, level: float, sign: int, chosen: Flags) -> Flags:
        """Whether the p-value of each `chosen` row is at most `level`. The rest get z's answer."""
        pvalues, chosen = self.by_z.pvalues(margin, sign), chosen & self.by_beta[int(sign < 0)]
        for i, groups in self._batches(chosen):
            pvalues[i] = ceilings(groups, self.link, margin, sign)
        for i, groups in self._batches(chosen & ~(pvalues <= level)):
            margins, signs = np.full(len(i), margin), np.full(len(i), sign)
            pvalues[i] = melded(groups, self.link, margins, None, signs)[0]
        return pvalues <= level

    def _batches(self, chosen: Flags) -> Iterator[tuple[NDArray[np.intp], Summaries]]:
        rows = chosen.nonzero()[0]
        for first in range(0, len(rows), _TOGETHER):
            i = rows[first : first + _TOGETHER]
            yield i, Summaries(*(field[i] for field in self.groups))
