"""Where the tests of a repeated-measures model do not keep their level.

The triggers come from the simulations in tests/validation/corners/repeated.py.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from scipy import stats

from iutstats import _format as fmt
from iutstats._cautions import Caution
from iutstats._storage import Stored
from iutstats.engines._arrays import Flags, Floats
from iutstats.engines.linear._basis import find_basis
from iutstats.engines.repeated._reml import RemlFit
from iutstats.estimates._origin import Origin
from iutstats.models.data import _formula
from iutstats.models.designs.repeated import _refits
from iutstats.models.designs.repeated._measures import Measures
from iutstats.models.effects._grid import Covariate

# A standard error that is short by this factor turns a level of 0.05 into about 0.06.
_SHORT = 1.05
# A bias of so many standard errors turns it into about 0.075.
_MOVED = 0.2


@dataclass(frozen=True)
class Rival(Stored):
    """A covariance of the coefficients that deserves more trust than the fit's own."""

    cov: Floats
    reason: str
    cure: str
    shift: Floats | None = None  # of the coefficients, if it comes from another fit
    excused: Floats | None = None  # the part of `cov` that another rival reports

    def doubt(self, weights: Floats, labels: Sequence[str], own: Floats) -> Caution | None:
        """The caution about these effects, whose variances in the fit are `own`."""
        own = np.where(own > 0, own, np.nan)

        def which(chosen: Flags) -> str:
            return fmt.joined(dict.fromkeys(map(repr, compress(labels, chosen))), most=3)

        faults = []
        if self.shift is not None:
            moves = np.abs(weights @ self.shift) / np.sqrt(own)
            if (moved := moves > _MOVED).any():
                faults.append(
                    f"the estimate of {which(moved)} may be biased, by up to "
                    f"{moves[moved].max():.1f} of its standard errors"
                )
        ratios = _variances(weights, self.cov) / own
        excused = 0 if self.excused is None else _variances(weights, self.excused) / own
        if (short := ratios - excused > _SHORT**2).any():
            faults.append(
                f"the standard error of {which(short)} should be larger, by up to "
                f"{np.sqrt(ratios[short].max()) - 1:.0%}"
            )
        if not faults:
            return None
        return Caution(
            f"{self.reason}: {', and '.join(faults)}, so false claims "
            f"{'are' if short.any() else 'may be'} more likely than alpha. {self.cure}"
        )


@dataclass(frozen=True)
class Rivals(Stored):
    """Cautions for the effects that a better method moves, or makes less precise."""

    cov: Floats
    others: tuple[Rival, ...]

    @classmethod
    def of(
        cls, data: Measures, structure: str, fit: RemlFit, *, adjusted: bool, joint: bool
    ) -> "Rivals":
        others, own = [], fit.inference(adjusted=adjusted, joint=joint)[0]
        has_gaps = not all(seen.all() for seen in data.layout.seen)
        if not adjusted:
            reason = "There are too few subjects for Satterthwaite's tests with this covariance"
            better = fit.inference(adjusted=True, joint=joint)[0]
            others.append(Rival(better, reason, 'Use df="kenward-roger".'))
        if not joint and fit.converged and has_gaps:
            reason = (
                "The estimate leans on the fitted covariance, as it does when dropout depends on "
                "earlier responses"
            )
            better = fit.inference(adjusted=adjusted, joint=True)[0]
            cure = 'Use variance="joint", which allows for that.'
            if data.layout.by is None:
                cure += " If the arms' covariances may differ, use by as well."
            others.append(Rival(better, reason, cure, excused=(fit.cov - own) / 2))
        refits = list(_refits.unstructured(data, structure, fit))
        if has_gaps and fit.converged:
            refits += _refits.by_levels(data, structure, fit)
        for other, reason, cure in refits:
            better = other.inference(adjusted=True, joint=joint)[0]
            # With every visit seen, a wrong covariance adds noise to an estimate, but no bias.
            shift = other.coefficients - fit.coefficients if has_gaps else None
            others.append(Rival(better, reason, cure, shift))
        return cls(own, tuple(others))

    def review(self, origin: Origin, weights: Floats, labels: Sequence[str], df: Floats) -> Origin:
        own = _variances(weights, self.cov)
        doubts = (rival.doubt(weights, labels, own) for rival in self.others)
        return origin.noting(cautions=filter(None, doubts))


def _variances(weights: Floats, cov: Floats) -> Floats:
    return ((weights @ cov) * weights).sum(axis=1)


def straight_line_doubt(data: Measures, structure: str) -> str | None:
    """The caution about visits that the formula takes as a number, if the data reject its curve."""
    visit = data.layout.visit
    numbers = [name for name in data.times if isinstance(data.grid.variables[name], Covariate)]
    visits = len(visit.levels)
    if not numbers or not 2 < visits <= _refits.MOST_VISITS:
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
    if not pvalue < _refits.REJECTED:
        return None
    instead = "" if numbers == [visit.name] else " in its place"
    return (
        f"{numbers[0]!r} is a number in the formula, so the means follow a curve over the visits, "
        f"and the data reject that curve ({fmt.p_equals(pvalue)}). For a mean at each visit, write "
        f"C({_formula.quoted(visit.name)}){instead}."
    )
