"""Tests of one curve, or of two, that keep their level with few events or few at risk.

Each group has a random variable whose quantiles are its lower limits, and one for its upper limits
(Fay, Brittain and Proschan, Pointwise confidence intervals for a survival distribution with small
samples or heavy censoring). Each is taken as the beta with its mean and variance. Two groups are
compared by the lower variable of one less the upper variable of the other (Fay, Proschan and
Brittain, Combining one-sample confidence procedures for inference in the two-sample case).
"""

from collections.abc import Callable, Iterator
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
_WEIGHTS = special.softmax(-(_SCORES**2) / 2)
_ALL, _FEW = slice(None), slice(20, -20, 6)  # of its nodes: a few are enough for a first search
_DECILES = np.array([0.1, 0.9])  # between which the width of a term is measured
_CUTS = np.linspace(1, 0, 9)  # as shares of the way from the centre of a sum down to its margin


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
    def of(cls, groups: Summaries, signs: Floats, link: Link) -> "_Terms":
        """The rows of the first group, then those of any second, whose signs are the opposite.

        A term is of the lower variable where its sign is positive, and elsewhere of the upper.
        """
        signs = np.array([signs, -signs][: groups.value.shape[1]])
        lower = signs > 0
        mean = np.where(lower, groups.low_mean.T, groups.high_mean.T)
        variance = np.where(lower, groups.low_variance.T, groups.high_variance.T)
        varies = (variance > 0) & (mean > 1e-14) & (mean < 1 - 1e-14)
        size = np.where(varies, mean * (1 - mean) / variance - 1, np.nan)
        shapes = np.array([size * mean, size * (1 - mean)])
        table = np.array([signs, mean, *np.where(lower, shapes, shapes[::-1])])
        return cls(link, table.reshape(4, -1).T)

    def only(self, rows: Rows) -> "_Terms":
        return _Terms(self.link, self.table[rows])

    @property
    def constant(self) -> NDArray[np.bool_]:
        return np.isnan(self.table[:, -1])

    @property
    def centres(self) -> Floats:
        """A column of the terms at their means, where the constant ones stay."""
        sign, mean, _, _ = self.table.T[..., None]
        return sign * self.link.forward(mean.clip(0, 1))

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

    def _variable(self, values: Floats) -> tuple[Floats, Floats]:
        """The share at which a term has each value, and the beta variable there."""
        sign = self.table[:, :1]
        share = self.link.back(sign * values).clip(0, 1)
        return share, np.where(sign > 0, share, 1 - share)

    def chances(self, values: Floats) -> Floats:
        """The distribution function."""
        _, _, a, b = self.table.T[..., None]
        chances = special.betainc(a, b, self._variable(values)[1])
        if self.constant.any():
            return np.where(np.isnan(a), values >= self.centres, chances)
        return chances

    def densities(self, values: Floats) -> Floats:
        _, _, a, b = self.table.T[..., None]
        share, beta = self._variable(values)
        logs = (a - 1) * np.log(beta) + (b - 1) * np.log(1 - beta) - special.betaln(a, b)
        return np.where((beta > 0) & (beta < 1), np.exp(logs) * self.link.slope(share), 0)


class _Shifted(NamedTuple):
    """In each row, a term plus a number."""

    terms: _Terms
    shifts: Floats

    def chances(self, values: Floats) -> Floats:
        chances = self.terms.chances((values - self.shifts)[:, None])[:, 0]
        return np.where(np.isinf(self.shifts), 1, chances)

    def quantiles(self, levels: Floats) -> Floats:
        quantiles = self.terms.quantiles(levels[:, None])[:, 0] + self.shifts
        return np.where(np.isinf(self.shifts), -np.inf, quantiles)


class _Convolved(NamedTuple):
    """In each row, the sum of two terms, by the rule over the narrower."""

    wide: _Terms
    narrow: _Terms
    nodes: Floats  # of the narrower

    def chances(self, values: Floats) -> Floats:
        # Unlike a matrix product, this sum gives a row the same bits among any other rows.
        chances = self.wide.chances(values[:, None] - self.nodes) * _WEIGHTS
        return np.minimum(chances.sum(axis=1), 1)

    def quantiles(self, levels: Floats) -> Floats:
        wide, narrow, nodes = self
        scores = special.ndtri(levels)

        def excess(used: slice, rows: Rows, x: Floats) -> tuple[Floats, Floats]:
            """In normal scores, on which it is nearly straight, so the search takes few steps."""
            terms, values = wide.only(rows), x[:, None] - nodes[rows, used]
            weights = _WEIGHTS[used] / _WEIGHTS[used].sum()
            chance, density = terms.chances(values) @ weights, terms.densities(values) @ weights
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
        return limits


def melded(
    groups: Summaries, link: Link, margins: Floats, levels: Floats | None, signs: Floats
) -> tuple[Floats, Floats]:
    """For each row, the p-value and limit for one group, or the first of two less the second.

    The limits take most of the time. Without `levels` they are nan.
    """
    values, (pvalues, limits) = signs * margins, np.full((2, len(signs)), np.nan)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        for rows, law in _laws(groups, link, signs):
            pvalues[rows] = law.chances(values[rows])
            if levels is not None:
                limits[rows] = law.quantiles(levels[rows])
    return np.where(np.isinf(margins), values > 0, pvalues), signs * limits


def ceilings(groups: Summaries, link: Link, margin: float, sign: int) -> Floats:
    """For each row, a number that is not below the p-value of `melded`, and is far quicker."""
    size = len(groups.value)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        terms, value = _Terms.of(groups, np.full(size, sign), link), sign * margin
        if len(terms.table) == size:
            return terms.chances(np.full((size, 1), value))[:, 0]
        first, second = terms.centres.reshape(2, size, 1)
        cuts = first - np.maximum(first + second - value, 0) * _CUTS
        below, rest = terms.chances(np.concatenate([cuts, value - cuts])).reshape(2, size, -1)
    # The first term is taken at the lower end of each cell between the cuts, which can only add to
    # the chance. The rule moves a score by 1/16 at most, which cannot double it within 7.
    cells = np.concatenate([below[:, 1:], np.ones((size, 1))], axis=1) - below
    return 2 * (below[:, 0] + (cells * rest).sum(axis=1))


def _laws(
    groups: Summaries, link: Link, signs: Floats
) -> Iterator[tuple[Rows, _Shifted | _Convolved]]:
    """Sets of rows, each with the law of the sum of its groups' terms."""
    terms, size = _Terms.of(groups, signs, link), len(signs)
    first = np.arange(size)
    if len(terms.table) == size:
        yield first, _Shifted(terms, np.zeros(size))
        return
    low, high = terms.quantiles(_DECILES).T
    widths = np.where(terms.constant, -1, high - low)
    first_is_wider = widths[:size] > widths[size:]
    narrow, wide = first + size * first_is_wider, first + size * ~first_is_wider
    fixed = terms.constant[narrow]
    if fixed.any():
        yield fixed, _Shifted(terms.only(wide[fixed]), terms.only(narrow[fixed]).centres[:, 0])
    if not fixed.all():
        narrower = terms.only(narrow[~fixed])
        yield ~fixed, _Convolved(terms.only(wide[~fixed]), narrower, narrower.nodes())
