import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import iutstats as iut
from iutstats.plan import closed_test_sample_size

ASSUMED = {"effects": (6, 4), "sd": 6, "alpha": 0.025}


def simulated_t(means, rho, df, n=400_000):
    rng = np.random.default_rng(0)
    z = rng.multivariate_normal(means, [[1, rho], [rho, 1]], n).T
    return z / np.sqrt(rng.chisquare(df, n) / df)


@pytest.mark.parametrize("kind", ["any", "both", "second"])
def test_the_max_test_gets_the_smallest_trial(kind):
    plan = closed_test_sample_size(0.8, kind=kind, allocation=(1, 1, 2), **ASSUMED)

    def power(n):
        table = {"arm": list("abc"), "n": [n, n, 2 * n], "mean": [6, 4, 0], "sd": [6] * 3}
        fit = iut.from_summary(pd.DataFrame(table), group="arm")
        result = fit.closed_test(iut.diff("arm", baseline="c"), alpha=0.025)
        return result.region.power(result.statistics, kind)

    n = plan.groups[0]
    assert plan.groups == (n, n, 2 * n)
    assert plan.power == pytest.approx(power(n), abs=1e-10)
    assert power(n - 1) < 0.8 <= plan.power


@pytest.mark.parametrize("method", ["weighted-max", "neyman-pearson", "truncated", "bounded"])
def test_the_other_tests_agree_with_simulated_t_statistics(method):
    plan = closed_test_sample_size(0.8, method=method, **ASSUMED)
    means, df = np.array([6, 4]) / 6 * np.sqrt(plan.groups[0] / 2), plan.n - 3
    grid = np.linspace(-7, 12, 2000)
    z = np.interp(simulated_t(means, 0.5, df), grid, stats.norm.isf(stats.t.sf(grid, df)))
    region = iut.closed_region(method, rho=0.5, expected_z=means, alpha=0.025)
    assert np.any(region.reject(*z), axis=0).mean() == pytest.approx(plan.power, abs=0.003)


@pytest.mark.parametrize(
    ("design", "rho", "standardised"),
    [
        ({"rho": -0.3, "sd": (60, 30)}, -0.3, (6 / 60, 4 / 30)),
        ({"subgroup": 0.36, "sd": 60}, 0.6, (0.6 * 6 / 60, 4 / 60)),
    ],
)
def test_endpoints_and_subgroups_in_large_trials(design, rho, standardised):
    plan = closed_test_sample_size(0.9, effects=(6, 4), **design)
    means = np.array(standardised) * np.sqrt(plan.groups[0] / 2)
    assert len(plan.groups) == 2
    assert iut.closed_region("max", rho=rho).power(means) == pytest.approx(0.9, abs=1e-3)


def test_a_prior_averages_the_power():
    effects, shares = np.array([(6, 4), (3, 6)]), [0.7, 0.3]
    plan = closed_test_sample_size(
        0.8, effects=effects, sd=60, method="prior", probabilities=shares
    )
    means = effects / 60 * np.sqrt(plan.groups[0] / 2)
    region = iut.closed_region("prior", rho=0.5, expected_z=means, probabilities=shares)
    assert region.power(means) @ shares == pytest.approx(plan.power, abs=1e-3)


def test_one_effective_arm_is_enough_for_any():
    one, two = (closed_test_sample_size(0.8, effects=(6, other), sd=12).n for other in (-1, 6))
    assert one > two
    assert closed_test_sample_size(0.8, effects=(600, 600), sd=1).groups == (2, 2, 2)


def test_display():
    plan = closed_test_sample_size(0.8, method="bounded", **ASSUMED)
    summary = str(pickle.loads(pickle.dumps(plan)).summary())
    assert f"({np.sqrt(plan.groups[0] / 2):.5g}, " in summary
    assert max(map(len, summary.splitlines())) <= 80
    assert plan.power_curve().is_monotonic_increasing
    assert plan.plot().get_ylabel() == "power"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"effects": (0, -1)}, "no number of subjects"),
        ({"effects": (6, 0), "kind": "both"}, "reject both"),
        ({"effects": (6, 0), "method": "weighted-max", "weights": (0, 1)}, "some weight"),
        ({"effects": (6, 0), "method": "truncated"}, "effects that are positive"),
        ({"effects": (1e-9, 1e-9)}, "more than 1,000,000,000"),
        ({"effects": 6}, "effects must be two numbers"),
        ({"sd": 0}, "sd must be positive"),
        ({"sd": (1, 2)}, "sd must be a number"),
        ({"rho": 0.2, "subgroup": 0.5}, "not both"),
        ({"subgroup": 40}, "between 0 and 1"),
        ({"allocation": (1, 1)}, "'control'"),
        ({"kind": "all"}, "Unknown kind"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        closed_test_sample_size(0.8, **{**ASSUMED, **arguments})
