"""Two parallel groups of a least-squares fit, for `bioequivalence`."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from statsmodels.base.model import Results
from statsmodels.regression.linear_model import OLS

from iutstats.engines.linear._basis import find_basis
from iutstats.estimates._formulations import Arm, Formulations
from iutstats.models.data import _columns
from iutstats.models.data._columns import Factor
from iutstats.models.effects._effects import Diff
from iutstats.models.effects._predictor import Predictor
from iutstats.models.methods import _formulations
from iutstats.models.regression import _private, _reading, _reliability
from iutstats.models.regression._faults import Examined
from iutstats.models.regression._source import Source


def parallel_formulations(
    result: Results, predictor: Predictor, source: Source, effect: Diff
) -> list[Formulations]:
    if _reading.kind(result.model) != "OLS":
        raise _formulations.not_a_study(f"a fit of {_reading.kind(result.model)}")
    _formulations.natural_factor(predictor.coefficients.origin)
    name = predictor.variable(effect.factor, "factor").name
    assert not isinstance(source.blueprint, str)  # or there would be no variable
    column = source.blueprint.frame[name]
    groups = Factor.of(name, column if source.kept is None else column.iloc[source.kept])
    sizes, count = np.bincount(groups.codes), len(groups.levels)
    found = []
    for test, reference, pair in _formulations.pairs(effect, groups.levels):
        alone = predictor
        if count > 2:
            alone = _refitted(result, predictor, source, np.isin(groups.codes, (test, reference)))
        arms = [Arm(_columns.label(groups.levels[i]), int(sizes[i])) for i in (test, reference)]
        found.append(_formulations.in_parallel(alone, pair, arms, count))
    return found


def _refitted(
    result: Results, predictor: Predictor, source: Source, kept: NDArray[np.bool_]
) -> Predictor:
    if result.model.exog is None or result.cov_type != "nonrobust" or predictor.fixed is not None:
        raise ValueError(
            "Of three or more treatments, bioequivalence fits each pair again from its own rows, "
            "which it cannot do with a robust covariance or after remove_data(). Fit the rows of "
            "the two treatments alone."
        )
    x = np.asarray(_private.full_design(result.model))[kept]
    basis = find_basis(x)
    x = x if basis is None else x @ basis.transform
    if len(x) <= x.shape[1]:
        raise ValueError("The two treatments alone leave no residual degrees of freedom.")
    alone = _private.inner(OLS(result.model.endog[kept], x).fit())
    examined = Examined(alone, x)
    coefficients = _reading.coefficients(examined, source.origin)
    refitted = replace(predictor, coefficients=coefficients, basis=basis, scrutiny=None)
    return _reliability.scrutinised(refitted, examined)
