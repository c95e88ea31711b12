"""The method `dunnett`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import special

from iutstats import _checks
from iutstats._progress import clock
from iutstats._types import Margins, ScaleName, Sides
from iutstats.engines._arrays import Floats
from iutstats.engines.multiple._dunnett import adjust, common_df, step_down
from iutstats.estimates._evidence import Evidence
from iutstats.estimates._family import Statistics
from iutstats.estimates._marginals import Marginals
from iutstats.models.effects._effects import EffectsLike
from iutstats.models.methods._fit import Fit
from iutstats.results._display import announced
from iutstats.results._dunnett import DunnettResult

_FEW = 4  # comparisons, which take no longer than starting a clock is worth


class DunnettMethod(Fit):
    def dunnett(
        self,
        effects: EffectsLike,
        margins: Margins = None,
        *,
        alpha: float = 0.05,
        alternative: Sides | Sequence[Sides] | Mapping[str, Sides] = "greater",
        scale: ScaleName = "difference",
        step: Literal["single", "down"] = "single",
    ) -> DunnettResult:
        """Find which effects are beyond their margins, with simultaneous bounds.

        Each claim can be shown whatever becomes of the others. If you need all of them to hold,
        `iut_bounds` has more power.

        Parameters
        ----------
        effects : effect, or list or dict of effects
            Any number, with any correlation. ``iut.diff("arm", baseline="placebo")`` compares
            every arm with the control.
        margins : float or list of float, optional
            One for all effects or one for each. None means no effect: 0, or 1 for a ratio.
        alpha : float
            The chance of showing any false claim. The bounds have joint confidence 1 - alpha.
        alternative : {"greater", "less", "two-sided"}, or a list of these
            With ``"two-sided"``, `alpha` covers both sides.
        scale : {"difference", "ratio"}
        step : {"single", "down"}
            ``"down"`` shows all that ``"single"`` shows, and sometimes more. Its price is that the
            bound of a shown claim is mostly just its margin, and a two-sided test has no bounds.

        Returns
        -------
        DunnettResult

        Notes
        -----
        Each statistic is referred to the largest of a multivariate t with the correlations of the
        fit: of all the statistics, or in stepping down of those that are left. Where the degrees of
        freedom differ, each effect uses its own, as Hasler and Hothorn do, and the level is
        approximate.

        The integral is found by quadrature, to 1e-8, for up to 13 effects with any correlation (8
        if two-sided) and for any number against one control in a one-way layout. With covariates
        it is mostly a series, good to 4e-5 or better. Other families use fixed quasi-random points;
        see `integration_error`. The numbers are the same on every run.

        References
        ----------
        Dunnett, A multiple comparison procedure for comparing several treatments with a control.

        Stefansson, Kim and Hsu, On confidence sets in multiple comparisons.

        Hasler and Hothorn, Multiple contrast tests in the presence of heteroscedasticity.

        Examples
        --------
        >>> import iutstats as iut
        >>> fit = iut.ols("minutes ~ blanket", iut.datasets.load("recovery")).fit()
        >>> result = fit.dunnett(iut.diff("blanket", baseline="b0"), alternative="less")
        >>> result
        DunnettResult(shown=1 of 3, alpha=0.05)
        >>> result.upper.round(2).tolist()
        [1.37, -3.97, 0.26]
        """
        down = _checks.choice("step", step, ["single", "down"]) == "down"
        evidence = self._evidence(effects, scale)
        given = evidence.each("alternative", alternative)
        sides = np.array([_checks.direction(one, two_sided=True) for one in given], dtype=object)
        both = sides == "two-sided"
        if both.any():  # each is tested on the side on which its estimate lies
            edges = evidence.scale.margins(evidence.each("margins", margins), evidence.labels)
            below = evidence.values < evidence.scale.inward(edges)
            sides[both] = np.where(below, "less", "greater")[both].tolist()
        marginals = evidence.marginals(margins, sides.tolist(), alpha)
        statistics = Statistics.of(marginals, "dunnett")
        procedure = step_down if down else adjust
        with clock("Integrating", wanted=len(both) > _FEW):
            found = procedure(
                statistics.t, statistics.correlation, statistics.df, marginals.alpha, both
            )
        critical = np.nan_to_num(found.limiting)
        excess = np.where(np.isnan(found.limiting), 0, _excess(evidence, marginals, critical))
        adjusted = replace(marginals, pvalues=found.pvalues, excess=excess)
        limits = np.array(adjusted.limits(adjusted.excess))
        if both.any() and down:
            limits[:, both] = evidence.scale.outward([[-np.inf], [np.inf]])
        elif both.any():
            turned = replace(marginals, signs=-marginals.signs)
            far = np.array(turned.limits(_excess(evidence, turned, critical)))
            limits = np.where(both & [marginals.signs < 0, marginals.signs > 0], far, limits)
        shared = not down and common_df(statistics.df) is not None
        result = DunnettResult._of(marginals, found, limits, both, shared=shared, down=down)
        return announced(result)


def _excess(evidence: Evidence, marginals: Marginals, critical: Floats) -> Floats:
    """How far the limits at these critical values clear their margins."""
    if evidence.method != "score":
        return marginals.theta - critical * marginals.se
    edges = evidence.scale.inward(marginals.margins)
    limits = evidence.one_sided(edges, special.ndtr(-critical), marginals.signs)[1]
    return marginals.signs * (limits - edges)
