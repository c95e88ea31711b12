"""Tests of one curve, or of two, that keep their level with few events or few at risk.

Each group has a random variable whose quantiles are its lower limits, and one for its upper limits
(Fay, Brittain and Proschan, Pointwise confidence intervals for a survival distribution with small
samples or heavy censoring). Each is taken as the beta with its mean and variance. Two groups are
compared by the lower variable of one less the upper variable of the other (Fay, Proschan and
Brittain, Combining one-sample confidence procedures for inference in the two-sample case).
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from iutstats.engines._arrays import Floats
from iutstats.engines.numerics._roots import rising_roots
from iutstats.engines.survival._summaries import Summaries

Rows = NDArray[np.intp] | NDArray[np.bool_]

# The trapezoid rule over normal scores, which follows a variable far into both of its tails.
_SCORES = np.linspace(-7, 7, 113)
_CHANCES = special.ndtr(_SCORES)
_DENSITIES = np.exp(-(_SCORES**2) / 2)
_ALL, _FEW = slice(None), slice(20, -20, 6)  # of its nodes: a few are enough for a first search


class Link(NamedTuple):
    """From a share in [0, 1] to the scale of a comparison, and back."""

    forward: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats | float]  # of `back`, at a share

    @classmethod
    def identity(cls, top: float) -> "Link":
        return cls(lambda share: top * share, lambda value: value / top, lambda _: 1 / top)

    @classmethod
    def log(cls, top: float) -> "Link":
        return cls(lambda share: np.log(top * share), lambda value: np.exp(value) / top, np.array)

    @classmethod
    def logit(cls) -> "Link":
        return cls(special.logit, special.expit, lambda share: share * (1 - share))


class _Terms(NamedTuple):
    """In each row, the link of a beta variable, or minus the link of its complement.

    Both rise with the variable. A term with no variance is constant, and has nan as its shapes.
    """

    link: Link
    table: Floats  # columns: the sign, the mean of the share, and the variable's two shapes

    @classmethod
    def of(cls, groups: Summaries, column: int, signs: Floats, link: Link) -> "_Terms":
        """A group's lower variable where the sign is positive, and elsewhere minus its upper."""
        lower = signs > 0
        mean = np.where(lower, groups.low_mean[:, column], groups.high_mean[:, column])
        variance = np.where(lower, groups.low_variance[:, column], groups.high_variance[:, column])
        varies = (variance > 0) & (mean > 1e-14) & (mean < 1 - 1e-14)
        size = np.where(varies, mean * (1 - mean) / variance - 1, np.nan)
        shapes = np.array([size * mean, size * (1 - mean)])
        return cls(link, np.array([signs, mean, *np.where(lower, shapes, shapes[::-1])]).T)

    def only(self, rows: Rows) -> "_Terms":
        return _Terms(self.link, self.table[rows])

    @property
    def constant(self) -> NDArray[np.bool_]:
        return np.isnan(self.table[:, -1])

    def quantiles(self, chances: Floats) -> Floats:
        sign, mean, a, b = self.table.T[..., None]
        beta = special.betaincinv(a, b, chances)
        share = np.where(sign > 0, beta, 1 - beta).clip(1e-300, 1 - 1e-16)
        return sign * self.link.forward(np.where(np.isnan(a), mean.clip(0, 1), share))

    def nodes(self) -> Floats:
        """The quantiles for the rule. A group keeps its term from one of its times to the next."""
        sign, _, a, b = self.table.T
        _, first, same = np.unique(sign * a + 1j * b, return_index=True, return_inverse=True)
        return self.only(first).quantiles(_CHANCES)[same]

    def law(self, values: Floats) -> tuple[Floats, Floats]:
        """The distribution function and the density, of terms that are not constant."""
        sign, _, a, b = self.table.T[..., None]
        share = self.link.back(sign * values).clip(0, 1)
        beta = np.where(sign > 0, share, 1 - share)
        logs = (a - 1) * np.log(beta) + (b - 1) * np.log(1 - beta) - special.betaln(a, b)
        density = np.where((beta > 0) & (beta < 1), np.exp(logs) * self.link.slope(share), 0)
        return special.betainc(a, b, beta), density


def melded(
    groups: Summaries, link: Link, margins: Floats, levels: Floats, signs: Floats
) -> tuple[Floats, Floats]:
    """For each row, the p-value and limit for one group, or the first of two less the second."""
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        first = _Terms.of(groups, 0, signs, link)
        if groups.value.shape[1] == 1:
            pvalues, limits = _shifted(first, np.zeros(len(signs)), signs * margins, levels)
        else:
            second = _Terms.of(groups, 1, -signs, link)
            pvalues, limits = _summed(first, second, signs * margins, levels)
    return np.where(np.isinf(margins), signs * margins > 0, pvalues), signs * limits


def _summed(first: _Terms, second: _Terms, values: Floats, levels: Floats) -> Floats:
    """The distribution function of the sum at `values`, and its quantiles at `levels`."""
    widths = [
        np.where(terms.constant, -1, np.diff(terms.quantiles(np.array([0.1, 0.9])))[:, 0])
        for terms in (first, second)
    ]
    tables = np.array([first.table, second.table])
    tables = np.where((widths[0] > widths[1])[:, None], tables[::-1], tables)
    narrow, wide = (_Terms(first.link, table) for table in tables)
    found, fixed = np.empty((2, len(values))), narrow.constant
    if fixed.any():
        shifts = narrow.only(fixed).quantiles(np.array([0.5]))[:, 0]
        found[:, fixed] = _shifted(wide.only(fixed), shifts, values[fixed], levels[fixed])
    if (rest := ~fixed).any():
        found[:, rest] = _convolved(wide.only(rest), narrow.only(rest), values[rest], levels[rest])
    return found


def _shifted(terms: _Terms, shifts: Floats, values: Floats, levels: Floats) -> Floats:
    """As `_summed`, for a term and a number."""
    quantiles, values = terms.quantiles(levels[:, None])[:, 0], values - shifts
    chances = np.where(terms.constant, values >= quantiles, terms.law(values[:, None])[0][:, 0])
    unbounded = np.isinf(shifts)
    return np.array(
        [np.where(unbounded, 1, chances), np.where(unbounded, -np.inf, quantiles + shifts)]
    )


def _convolved(wide: _Terms, narrow: _Terms, values: Floats, levels: Floats) -> Floats:
    """As `_summed`, by the rule over the narrower term."""
    nodes, scores = narrow.nodes(), special.ndtri(levels)

    def law(used: slice, rows: Rows, x: Floats) -> Floats:
        weights = _DENSITIES[used] / _DENSITIES[used].sum()
        return np.array(wide.only(rows).law(x[:, None] - nodes[rows, used])) @ weights

    def excess(used: slice, rows: Rows, x: Floats) -> tuple[Floats, Floats]:
        """In normal scores, on which it is nearly straight, so that the search takes few steps."""
        chance, density = law(used, rows, x)
        z = special.ndtri(chance.clip(1e-300, 1 - 1e-16))
        return z - scores[rows], density * np.sqrt(2 * np.pi) * np.exp(z * z / 2)

    chances = np.array([levels / 2, np.sqrt(levels), np.full(len(levels), 0.5), levels]).T
    low, high, median, own = np.array([wide.quantiles(chances), narrow.quantiles(chances)]).T
    # The start is exact for normal terms, whose distances from the median add as squares.
    limits = median.sum(axis=1) + np.sign(scores) * np.hypot(*(own - median).T)
    for used, tolerance in (_FEW, 0.1), (_ALL, 1e-7):
        limits = rising_roots(
            partial(excess, used), limits, low.sum(axis=1), high.sum(axis=1), tolerance
        )
    return np.array([np.minimum(law(_ALL, np.arange(len(values)), values)[0], 1), limits])
