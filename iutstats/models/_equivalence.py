"""The method `equivalence`."""

from typing import Any

import numpy as np

from iutstats import _checks
from iutstats.engines._student import Floats, critical_value
from iutstats.models._fit import Fit
from iutstats.results._equivalence import EquivalenceResult
from iutstats.results._marginals import Marginals
from iutstats.results._scale import Scale, each


class EquivalenceMethod(Fit):
    def equivalence(
        self,
        effect: Any,
        margins: Any,
        *,
        method: str | None = None,
        alpha: float = 0.05,
        scale: str = "difference",
    ) -> EquivalenceResult:
        """Test that an effect, or each of several, lies between two margins.

        Parameters
        ----------
        effect : effect, or list or dict of effects
        margins : float, pair, or a list of pairs
            (low, high) on the effect's own scale. One may be infinite, for non-inferiority. A
            single number m means (-m, m), or (1/m, m) for a ratio.
        alpha : float
            The level of each one-sided test, and of the whole.
        scale : {"difference", "ratio"}

        Returns
        -------
        EquivalenceResult

        Examples
        --------
        >>> import iutstats as iut
        >>> fit = iut.ols("Postwt ~ Treat + Prewt", iut.datasets.load("anorexia")).fit()
        >>> fit.equivalence(iut.diff("Treat", "CBT", "Cont"), margins=(-8, 8))
        EquivalenceResult(reject=True, pvalue=0.021553, alpha=0.05)
        """
        alpha = _checks.level(alpha)
        if method is not None:
            _checks.choice("method", method, ["t"])
        estimates, chosen = self._working(effect, scale)
        low, high = margin_pairs(margins, estimates.labels, chosen)
        up = np.ones(len(estimates))
        above = Marginals.by_t(estimates, chosen, low, up, alpha)
        below = Marginals.by_t(estimates, chosen, high, -up, alpha)
        reach = critical_value(alpha, estimates.df) * estimates.se
        limits = np.stack([interval_end(above, reach), interval_end(below, reach)])
        return EquivalenceResult._of(above, below, limits, estimates.df)


def interval_end(side: Marginals, reach: Floats) -> Floats:
    """The limits `reach` short of the estimates, on the side of the margin that the tests say."""
    finite = np.isfinite(side.excess)
    with np.errstate(invalid="ignore"):
        tested = side.scale.bound(side.excess, side.margins, side.signs)
    return np.where(finite, tested, side.scale.outward(side.values - side.signs * reach))


def margin_pairs(
    margins: Any, labels: tuple[str, ...], scale: Scale, equal: bool = False
) -> Floats:
    """The lower margins and the upper ones: one pair or number for all effects, or one each."""
    nested = _checks.is_sequence(margins) and any(map(_checks.is_sequence, margins))
    given = each("margins", margins, labels) if nested or isinstance(margins, dict) else [margins]
    pairs = [_checks.margin_pair(pair, ratio=scale.ratio, equal=equal) for pair in given]
    return np.resize(pairs, (len(labels), 2)).T
