import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import iutstats as iut
from iutstats.engines.distributions import _maximum
from iutstats.engines.multiple._dunnett import LargestT
from tests import reference


def given(values, rho=0.5, df=20):
    k = len(values)
    return iut.from_estimates(np.array(values, float), rho + (1 - rho) * np.eye(k), df), np.eye(k)


@reference.cases("dunnett_more")
def test_multcomp(case):
    inputs, expected = case["inputs"], case["expected"]
    fit = iut.ols(inputs["formula"], reference.data(case["dataset"])).fit()
    effects = iut.diff(inputs["factor"], inputs["levels"], inputs["control"])
    result = fit.dunnett(
        effects, alpha=inputs["alpha"], alternative=inputs["direction"], step=inputs["step"]
    )
    assert_allclose(result.pvalues, expected["pvalue"], rtol=0, atol=expected["tolerance"])
    for name in ("critical", "lower", "upper"):
        if expected[name] is not None:
            assert_allclose(getattr(result, name), expected[name], rtol=0, atol=1e-6)


def test_two_sides_are_each_effect_in_both_directions():
    fit, effects = given([3, -2.9, 0.4])
    result = fit.dunnett(effects, alternative="two-sided")
    twice = fit.dunnett([*effects, *effects], alternative=["greater"] * 3 + ["less"] * 3)
    assert_allclose(result.conf_int().T, [twice.lower[:3], twice.upper[3:]])
    assert result.rejected.tolist() == [True, True, False]
    assert all(words in result.conclusion for words in ("above 0", "below 0", "differs from 0"))
    mixed = fit.dunnett(effects, alternative=["two-sided", "less", "greater"])
    listed = fit.dunnett([*effects, effects[0]], alternative=["greater", "less", "greater", "less"])
    assert_allclose(mixed.pvalues, listed.pvalues[:3])
    assert mixed.upper.iloc[0] == pytest.approx(listed.upper.iloc[3])
    assert "not 0" in str(mixed.summary())


def test_one_effect_is_the_two_sided_t_test():
    fit, effects = given([-2.0])
    result = fit.dunnett(effects, alternative="two-sided")
    assert result.pvalues.iloc[0] == pytest.approx(2 * stats.t.sf(2, 20), abs=1e-9)
    assert_allclose(result.conf_int(), fit.estimates(effects).conf_int())


def test_many_two_sided_comparisons_by_quadrature():
    largest = LargestT(np.eye(12), two_sided=True)
    assert not largest.sampled
    expected = 1 - (1 - 2 * stats.norm.sf(2.8)) ** 12
    assert largest.tail(np.array([2.8]), np.inf)[0] == pytest.approx(expected, abs=1e-9)
    assert LargestT(0.5 + np.eye(9) / 2, True).critical(0.05, 20) == pytest.approx(2.95, abs=0.005)


def test_two_sided_sampling_agrees_with_the_faces(monkeypatch):
    monkeypatch.setattr(_maximum, "_SAMPLING_WORK", 2**20)
    z, correlation = np.array([1.0, 2, 3]), 0.6 ** np.abs(np.subtract.outer(range(4), range(4)))
    sampled = _maximum.by_sampling(correlation, z, True).mean(axis=0)
    assert_allclose(sampled, _maximum.by_faces(correlation, z, True), atol=0.02)


def test_the_bounds_of_stepping_down():
    fit, effects = given([4, 2.1, 0.5, 1])
    result = fit.dunnett(effects, step="down")
    assert result.rejected.tolist() == [True, False, False, False]
    assert_allclose(result.lower, [0, *fit.dunnett(effects[1:]).lower])
    fit, effects = given([4, 1.8])
    result = fit.dunnett(effects, step="down")
    assert result.rejected.all()
    assert_allclose(result.lower, [fit.dunnett(effects).lower.iloc[0], 0])
    assert_allclose(result.pvalues, fit.closed_test(effects).pvalues)
    sideless = fit.dunnett(effects, step="down", alternative="two-sided")
    assert np.isinf(sideless.conf_int()).all(axis=None)
    assert "no bounds" in " ".join(str(sideless.summary()).split())
