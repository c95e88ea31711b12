"""The regression behind a trial of binary or count data with covariates."""

import numpy as np
from statsmodels.genmod import families

from iutstats.engines.counts._negative_binomial import Tally, dispersion, exceedances
from iutstats.models.data._table import Table
from iutstats.models.regression import _statsmodels
from iutstats.models.regression._building import from_table
from iutstats.models.regression._extended import StatsmodelsFit


def count_regression(table: Table, family: str) -> tuple[StatsmodelsFit, float]:
    """The fit, and the dispersion of a negative binomial."""
    y, phi = table.response(), 0.0
    tally = Tally(exceedances(y)) if family == "negbin" else None
    for _ in range(100):  # the coefficients and the dispersion, in turn
        kind = families.NegativeBinomial(alpha=phi) if phi else families.Poisson()
        kind = families.Binomial() if family == "binomial" else kind
        fit = from_table(_statsmodels.GLM, table, {"family": kind}).fit(tol=1e-12)
        before = phi
        if tally is not None:
            phi = dispersion(tally, np.ones(len(y)), y, np.asarray(fit.fittedvalues))
        if abs(phi - before) <= 1e-10 * phi:
            break
    return fit, phi
