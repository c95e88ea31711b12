"""Dunnett's procedures: the distribution of the largest of correlated t statistics."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from iutstats.engines._arrays import Floats
from iutstats.engines.distributions import _maximum, _misfit
from iutstats.engines.distributions._chi import scale_rule
from iutstats.engines.distributions._student import critical_value, upper_tail
from iutstats.engines.numerics._panels import Panels, doubling
from iutstats.engines.numerics._roots import falling_root

# Narrow near zero, where a singular correlation puts a kink; then even steps in z squared, so that
# the tail keeps its relative accuracy until it underflows.
_POSITIVE = np.concatenate([doubling(2.0**-16, 1), [1.5, 2, 2.5], np.sqrt(np.arange(9, 1400, 10))])
_PANELS = Panels(np.append(-_POSITIVE[_POSITIVE < 9][:0:-1], _POSITIVE))
_SCALE_BREAKS = np.exp(np.arange(-6, 3, 0.4))  # a maximum's tail is steeper than a normal one
_QUADRATURE_ERROR = 1e-8
_STANDARD_ERRORS = 3.0  # with 16 replicates, a 99% bound


class Adjustment(NamedTuple):
    """What Dunnett's procedure makes of a family of t statistics."""

    critical: Floats
    pvalues: Floats
    error: float  # a bound on the absolute error of the p-values and of the level
    sampled: bool
    limiting: Floats  # the critical values that the confidence limits use


class LargestT:
    """The distribution of the largest of t statistics that share one estimate of scale.

    The normal case is tabulated once, as the ratio of its tail to that of a single variable. Any
    degrees of freedom then cost one integral over the scale. `two_sided` marks the statistics
    that count by their absolute value.
    """

    def __init__(self, correlation: Floats, two_sided: ArrayLike = False) -> None:
        absolute = bool(np.all(two_sided))
        if np.any(two_sided) and not absolute:
            identity = np.eye(len(correlation))
            signed = np.vstack([identity, -identity[np.asarray(two_sided)]])
            correlation = signed @ correlation @ signed.T
        likeness = np.abs(correlation) if absolute else correlation
        distinct = ~np.triu(likeness > 1 - 1e-14, 1).any(axis=0)
        correlation = correlation[np.ix_(distinct, distinct)]
        self._count = len(correlation) * (1 + absolute)
        tails, self._neglected = _normal_tails(correlation, absolute)
        self.sampled = len(tails) > 1
        self._replicates = tails / special.ndtr(-_PANELS.nodes)
        self._ratio = self._replicates.mean(axis=0)

    def tail(self, t: Floats, df: float) -> Floats:
        """P(the largest >= t)."""
        return self._tail(self._ratio, t, df, scale_rule(df, _SCALE_BREAKS))

    def critical(self, alpha: float, df: float) -> float:
        """The d with P(the largest >= d) = alpha."""
        rule = scale_rule(df, _SCALE_BREAKS)
        single, bonferroni = critical_value([alpha, alpha / self._count], df)

        def excess(d: float) -> float:
            return np.log(max(self._tail(self._ratio, np.array([d]), df, rule)[0] / alpha, 1e-300))

        return falling_root(excess, single, bonferroni)

    def error(self, t: Floats, df: float) -> float:
        """A bound on the absolute error of `tail` at these points."""
        if not self.sampled and self._neglected is None:
            return _QUADRATURE_ERROR
        rule = s, weights = scale_rule(df, _SCALE_BREAKS)
        if self._neglected is not None:
            z = np.outer(np.clip(t, -1e150, 1e150), s)
            neglected = np.interp(z, _PANELS.nodes.ravel(), self._neglected.ravel()) @ weights
            return float(neglected.max()) + _QUADRATURE_ERROR
        tails = [self._tail(ratio, t, df, rule) for ratio in self._replicates]
        standard_error = np.std(tails, axis=0, ddof=1).max() / np.sqrt(len(tails))
        return max(float(_STANDARD_ERRORS * standard_error), _QUADRATURE_ERROR)

    def _tail(self, ratio: Floats, t: Floats, df: float, rule: tuple[Floats, Floats]) -> Floats:
        s, weights = rule
        t = np.clip(t, -1e150, 1e150)
        # A large t mostly comes of a small s. Shrinking the rule's nodes follows that mass, and
        # multiplies the weights by exp(z^2 / 2), which erfcx holds without overflow.
        z = np.outer(t / np.sqrt(1 + np.maximum(t, 0) ** 2 / df), s)
        tilted = np.where(z > 0, special.erfcx(np.abs(z) / np.sqrt(2)), special.ndtr(-z))
        factor = (tilted * _PANELS.interpolate(ratio, z)) @ weights / (tilted @ weights)
        return np.minimum(upper_tail(t, df) * np.clip(factor, 1, self._count), 1)


def _normal_tails(correlation: Floats, two_sided: bool) -> tuple[Floats, Floats | None]:
    """P(the largest normal >= z) at the panels' nodes: one table, or replicates if sampled.

    A table from a series comes with a bound on what that leaves out.
    """
    z = _PANELS.nodes
    density = _maximum.normal_density(z)
    # The faces serve any correlation, but their number doubles with each variable.
    methods = [_maximum.by_faces]
    if len(correlation) > (5 if two_sided else 8):
        methods.insert(0, _maximum.by_common_factor)
    for method in methods:
        multiplier = method(correlation, z, two_sided)
        if multiplier is not None:
            tail = _PANELS.integral_to_end(density * multiplier)
            # Rounding can defeat a nearly singular matrix. The total probability then shows it.
            if abs(tail[0, 0] - 1) < _QUADRATURE_ERROR:
                return tail[None], None
    loadings, _ = _maximum.common_factor(correlation)
    if series := _misfit.correction(correlation, loadings, z, two_sided):
        tail = _PANELS.integral_to_end(density * _maximum.factor_multiplier(loadings, z, two_sided))
        return (tail + series.shift)[None], series.error
    tails = _PANELS.integral_to_end(density * _maximum.by_sampling(correlation, z, two_sided))
    # Make each total 1, in a way that leaves the small probabilities, the accurate ones, alone.
    totals = tails[:, :1, :1]
    return tails - (totals - 1) * (tails / totals) ** 2, None


def common_df(df: Floats) -> float | None:
    """The degrees of freedom that all the statistics share, up to rounding, if they do."""
    return float(df[0]) if np.allclose(df, df[0], rtol=1e-10, atol=0) else None


def adjust(
    statistics: Floats, correlation: Floats, df: Floats, alpha: float, two_sided: ArrayLike = False
) -> Adjustment:
    """Critical values and adjusted p-values, for the alternatives that each statistic is large.

    Each statistic is referred to the multivariate t with its own degrees of freedom (Hasler and
    Hothorn, Multiple contrast tests in the presence of heteroscedasticity).
    """
    largest = LargestT(correlation, two_sided)
    if (common := common_df(df)) is not None:
        df = np.full(len(df), common)
    critical, pvalues, error = np.empty(len(df)), np.empty(len(df)), 0.0
    for value in np.unique(df):
        these = df == value
        critical[these] = d = largest.critical(alpha, value)
        pvalues[these] = largest.tail(statistics[these], value)
        error = max(error, largest.error(np.append(statistics[these], d), value))
    return Adjustment(critical, pvalues, error, largest.sampled, critical)


def step_down(
    statistics: Floats, correlation: Floats, df: Floats, alpha: float, two_sided: ArrayLike = False
) -> Adjustment:
    """As `adjust`, but each statistic is referred only to itself and the less significant ones.

    The limits are those of Stefansson, Kim and Hsu (On confidence sets in multiple comparisons):
    the claims that stand have the critical value of their own family, and if none does, all have
    that of the whole. The others have nan, as their limits are their margins.
    """
    sides = np.broadcast_to(two_sided, len(df))
    order = np.lexsort((-statistics, upper_tail(statistics, df) * (1 + sides)))
    critical, pvalues, limiting = np.full((3, len(df)), np.nan)
    highest, error, sampled = 0.0, 0.0, False
    for step, i in enumerate(order):
        left = np.sort(order[step:])
        family = correlation[np.ix_(left, left)]
        found = adjust(statistics[left], family, df[left], alpha, sides[left])
        own = np.searchsorted(left, i)
        if step == 0 or highest <= alpha < found.pvalues[own]:
            limiting[:] = np.nan
            limiting[left] = found.critical
        critical[i] = found.critical[own]
        pvalues[i] = highest = max(highest, found.pvalues[own])
        error, sampled = max(error, found.error), sampled or found.sampled
    return Adjustment(critical, pvalues, error, sampled, limiting)
