"""Where the tests of a repeated-measures model do not keep their level.

The triggers come from the simulations in tests/validation/corners/repeated.py.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from iutstats import _format as fmt
from iutstats._cautions import Caution
from iutstats._storage import Stored
from iutstats.engines._arrays import Floats
from iutstats.engines.linear._basis import find_basis
from iutstats.engines.repeated._reml import RemlFit
from iutstats.estimates._origin import Origin
from iutstats.models.data import _formula
from iutstats.models.designs.repeated._measures import Measures
from iutstats.models.effects._grid import Covariate

# A standard error that is short by this factor turns a level of 0.05 into about 0.06.
_SHORT = 1.05
_REJECTED = 0.005  # the p-value at which the data reject a structure, or a straight line
_MOST_VISITS = 15  # for the second fit that judges the first


@dataclass(frozen=True)
class Rival(Stored):
    """A covariance of the coefficients that deserves more trust than the fit's own."""

    cov: Floats
    reason: str
    cure: str


@dataclass(frozen=True)
class Rivals(Stored):
    """Cautions for the effects whose standard errors a better method makes larger."""

    cov: Floats
    others: tuple[Rival, ...]

    @classmethod
    def of(
        cls, data: Measures, structure: str, fit: RemlFit, *, adjusted: bool, joint: bool
    ) -> "Rivals":
        others, own = [], fit.inference(adjusted=adjusted, joint=joint)[0]
        if not adjusted:
            reason = "There are too few subjects for Satterthwaite's tests with this covariance"
            better = fit.inference(adjusted=True, joint=joint)[0]
            others.append(Rival(better, reason, 'Use df="kenward-roger".'))
        if not joint and fit.converged and not all(seen.all() for seen in data.layout.seen):
            reason = (
                "The estimate leans on the fitted covariance, as it does when dropout depends on "
                "earlier responses"
            )
            beyond = fit.inference(adjusted=True, joint=True)[0] - fit.cov
            others.append(
                Rival(own + beyond, reason, 'Use variance="joint", which allows for that.')
            )
        free = None if structure == "unstructured" else _unstructured(data)
        if free is not None and len(free.theta) > len(fit.theta):
            statistic = 2 * (free.loglike - fit.loglike)
            pvalue = stats.chi2.sf(statistic, len(free.theta) - len(fit.theta))
            if pvalue < _REJECTED:
                reason = f"The data reject covariance={structure!r} ({fmt.p_equals(pvalue)})"
                better = free.inference(adjusted=True, joint=joint)[0]
                others.append(Rival(better, reason, 'Use covariance="unstructured".'))
        return cls(own, tuple(others))

    def review(self, origin: Origin, weights: Floats, labels: Sequence[str], df: Floats) -> Origin:
        own = ((weights @ self.cov) * weights).sum(axis=1)
        for rival in self.others:
            variance = ((weights @ rival.cov) * weights).sum(axis=1)
            short = np.flatnonzero((variance > _SHORT**2 * own) & (own > 0)).tolist()
            if short:
                worst = np.sqrt(variance[short] / own[short]).max() - 1
                which = fmt.joined(dict.fromkeys(repr(labels[i]) for i in short), most=3)
                text = (
                    f"{rival.reason}: the standard error of {which} should be larger, by up to "
                    f"{worst:.0%}, so false claims are more likely than alpha. {rival.cure}"
                )
                origin = origin.noting(cautions=[Caution(text)])
        return origin


def _unstructured(data: Measures) -> RemlFit | None:
    if len(data.layout.visit.levels) > _MOST_VISITS or data.obstacle("unstructured"):
        return None
    fit = data.fit("unstructured", adjust=True)
    return fit if fit.converged and not fit.singular else None


def straight_line_doubt(data: Measures, structure: str) -> str | None:
    """The caution about visits that the formula takes as a number, if the data reject its curve."""
    visit = data.layout.visit
    numbers = [name for name in data.times if isinstance(data.grid.variables[name], Covariate)]
    visits = len(visit.levels)
    if not numbers or not 2 < visits <= _MOST_VISITS:
        return None
    # Each column of a term with the visit in it is freed to have its own weight at each visit.
    terms = [term for term in data.grid.terms if term.variables.intersection(numbers)]
    columns = [column for term in terms for column in term.columns]
    if len(columns) * visits > 200:
        return None
    freed = data.exog[:, columns, None] * np.eye(visits)[visit.codes][:, None, :]
    x = np.hstack([data.x, freed.reshape(len(data.x), -1)])
    basis, own = find_basis(x), data.x.shape[1]
    x = x if basis is None else x @ basis.transform  # whose first columns span the formula's
    if not own < x.shape[1] < len(x) - visits:
        return None
    fit = replace(data, x=x).fit(structure, adjust=True)
    if not fit.converged or fit.singular:
        return None
    extra, cov = fit.coefficients[own:], fit.cov[own:, own:]
    df = fit.freedom.df(np.eye(x.shape[1])[own:], np.diag(cov)).min()
    # Hotelling's scaling, which is exact for a complete trial.
    spare = max(df - len(extra) + 1, 1)
    statistic = extra @ np.linalg.solve(cov, extra) * spare / (df * len(extra))
    pvalue = stats.f.sf(statistic, len(extra), spare)
    if not pvalue < _REJECTED:
        return None
    instead = "" if numbers == [visit.name] else " in its place"
    return (
        f"{numbers[0]!r} is a number in the formula, so the means follow a curve over the visits, "
        f"and the data reject that curve ({fmt.p_equals(pvalue)}). For a mean at each visit, write "
        f"C({_formula.quoted(visit.name)}){instead}."
    )
