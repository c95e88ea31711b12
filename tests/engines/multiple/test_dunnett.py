import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

from iutstats.engines.distributions import _maximum, _misfit
from iutstats.engines.distributions._bivariate import t_upper
from iutstats.engines.multiple._dunnett import LargestT, adjust


def standardised(cov):
    sd = np.sqrt(np.diag(cov))
    return cov / np.outer(sd, sd)


def contrasts(pairs, variances):
    rows = np.array([np.eye(len(variances))[i] - np.eye(len(variances))[j] for i, j in pairs])
    return standardised(rows * variances @ rows.T)


def many_to_one(variances):
    return contrasts([(i, 0) for i in range(1, len(variances))], variances)


def random_correlation(count, rank, seed):
    rows = np.random.default_rng(seed).normal(size=(count, rank))
    return standardised(rows @ rows.T)


def dunnetts_integral(t, loadings, df):
    """P(max T >= t) for correlations l_i l_j, by Dunnett's double integral."""
    factor = np.linspace(-9, 9, 721)[:, None]

    def given(s):
        below = special.ndtr((t * s - loadings * factor) / np.sqrt(1 - loadings**2)).prod(axis=1)
        density = s ** (df - 1) * np.exp(-df * s * s / 2) * 2 * (df / 2) ** (df / 2)
        return (1 - below) @ np.exp(-(factor[:, 0] ** 2) / 2) * density / special.gamma(df / 2)

    return integrate.quad(given, 0, 12, epsabs=1e-11)[0] * 0.025 / np.sqrt(2 * np.pi)


@pytest.mark.parametrize("df", [0.8, 3, 41.5, 1e4, np.inf])
@pytest.mark.parametrize("rho", [-1, -0.999999, -0.6, 0, 0.5, 0.999999, 1])
def test_two_statistics_follow_the_bivariate_t_far_into_the_tail(rho, df):
    t = np.array([-4, -0.3, 0, 0.002, 1, 2.5, 7, 30])
    expected = 2 * special.stdtr(df, -t) - t_upper(t, t, rho, df)
    assert_allclose(LargestT(np.array([[1, rho], [rho, 1]])).tail(t, df), expected, rtol=1e-8)


@pytest.mark.parametrize("count", [3, 7, 9, 40])
def test_one_way_layouts_with_mixed_directions(count):
    loadings = np.random.default_rng(count).uniform(0.3, 0.95, count) * (-1) ** np.arange(count)
    largest = LargestT(np.outer(loadings, loadings) + np.diag(1 - loadings**2))
    t = np.array([-0.5, 1, 2.8])
    assert not largest.sampled
    assert_allclose(largest.tail(t, 5), [dunnetts_integral(x, loadings, 5) for x in t], atol=1e-9)


@pytest.mark.parametrize("groups", [2, 3, 4, 5])
def test_all_pairs_in_both_directions_give_the_studentized_range(groups):
    largest = LargestT(contrasts(itertools.permutations(range(groups), 2), np.ones(groups)))
    t = np.array([0.4, 2, 3.5])
    assert not largest.sampled
    expected = stats.studentized_range.sf(t * np.sqrt(2), groups, 9)
    assert_allclose(largest.tail(t, 9), expected, atol=1e-8)
    assert largest.tail(np.array([-1.0, 0]), 9) == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("groups", [3, 4, 5])
def test_all_pairs_are_negative_only_in_one_order(groups):
    largest = LargestT(contrasts(itertools.combinations(range(groups), 2), np.ones(groups)))
    assert 1 - largest.tail(np.zeros(1), 7) == pytest.approx(
        1 / special.factorial(groups), abs=1e-8
    )


@pytest.mark.parametrize(("count", "rank"), [(3, 2), (5, 9), (7, 4), (9, 12), (20, 2)])
def test_level_for_any_correlation_by_simulation(count, rank):
    rng = np.random.default_rng(0)
    rows = np.random.default_rng(count).normal(size=(count, rank))
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    t = (rows @ rng.normal(size=(rank, 200_000))).max(axis=0) / np.sqrt(
        rng.chisquare(6, 200_000) / 6
    )
    largest = LargestT(rows @ rows.T)
    assert not largest.sampled
    assert np.mean(t >= largest.critical(0.05, 6)) == pytest.approx(0.05, abs=0.002)


def test_order_and_repeats_do_not_matter():
    correlation, order = random_correlation(6, 8, 1), [4, 2, 2, 0, 5, 1, 3, 4]
    shuffled = LargestT(correlation[np.ix_(order, order)])
    assert shuffled.critical(0.05, 12) == pytest.approx(
        LargestT(correlation).critical(0.05, 12), 1e-11
    )


@pytest.mark.parametrize("noise", [1e-7, 1e-10, 1e-13])
def test_a_nearly_singular_matrix_is_near_its_limit(noise):
    singular = contrasts(itertools.combinations(range(4), 2), np.ones(4))
    near = LargestT(standardised(singular + noise * random_correlation(6, 6, 2)))
    assert near.critical(0.05, 10) == pytest.approx(LargestT(singular).critical(0.05, 10), abs=1e-6)


@pytest.mark.parametrize(
    ("correlation", "promise"),
    [
        (random_correlation(7, 5, 3), 2e-3),
        (standardised(many_to_one(np.ones(8)) + 0.02 * random_correlation(7, 2, 4)), 2e-4),
    ],
    ids=["unstructured", "covariates"],
)
def test_sampling_is_repeatable_and_within_its_reported_error(correlation, promise, monkeypatch):
    arguments = np.linspace(-1, 4, 7), correlation, np.full(7, 15.0), 0.05
    exact = adjust(*arguments)
    monkeypatch.setattr(_maximum, "_MOST_FACES", 0)
    monkeypatch.setattr(_misfit, "_MOST_ERROR", 0)
    monkeypatch.setattr(_maximum, "_SAMPLING_WORK", 2**21)
    sampled = adjust(*arguments)
    assert sampled.sampled
    assert np.abs(sampled.pvalues - exact.pvalues).max() < sampled.error < promise
    assert_array_equal(adjust(*arguments).pvalues, sampled.pvalues)


@pytest.mark.parametrize("two_sided", [False, True])
@pytest.mark.parametrize(
    ("arms", "covariates", "size", "promise"),
    [(40, 1, 20, 1e-7), (16, 2, 10, 1e-5), (90, 1, 8, 1e-6)],
)
def test_covariates_against_an_integral_over_all_the_factors(
    arms, covariates, size, promise, two_sided
):
    rng = np.random.default_rng(arms)
    n = rng.integers(size, 2 * size, arms)
    means = rng.normal(size=(arms, covariates)) / np.sqrt(n[:, None] * n.sum())
    shared = np.column_stack([np.full(arms - 1, n[0] ** -0.5), means[1:] - means[0]])
    shared[::5] *= -1
    cov = shared @ shared.T + np.diag(1 / n[1:])
    rules = [special.roots_hermitenorm(order) for order in [160] + [8] * covariates]
    nodes, weights = (np.array(list(itertools.product(*one))) for one in zip(*rules, strict=True))
    weights = weights.prod(axis=1) / weights.prod(axis=1).sum()

    def tail(z):
        limit, pull = z * np.sqrt(np.diag(cov) * n[1:]), nodes @ shared.T * np.sqrt(n[1:])
        outside = special.ndtr(pull - limit) + two_sided * special.ndtr(-pull - limit)
        return -np.expm1(np.log1p(-outside.clip(max=1 - 1e-16)).sum(axis=1)) @ weights

    largest, z = LargestT(standardised(cov), two_sided), np.array([0.5, 1.2, 2, 2.8, 4, 6])
    found, expected = largest.tail(z, np.inf), np.array([tail(one) for one in z])
    assert not largest.sampled
    assert np.abs(found - expected).max() < largest.error(z, np.inf) / 10 < promise / 10
    assert_allclose(found, expected, rtol=2e-6)


@pytest.mark.parametrize("two_sided", [False, True])
@pytest.mark.parametrize("shape", ["one pair", "neighbours", "random", "negative"])
@pytest.mark.parametrize("span", [(0, 0.2), (0.5, 0.8), (-0.9, 0.9), (0.93, 0.99)], ids=str)
def test_the_series_is_within_its_reported_error(span, shape, two_sided, monkeypatch):
    loadings, other = np.linspace(*span, 5), random_correlation(5, 2, 0)
    misfit = {
        "one pair": np.diag([1.0, 0, 0, 0], 1),
        "neighbours": np.eye(5, k=1),
        "random": np.triu(np.random.default_rng(1).uniform(-1, 1, (5, 5)), 1),
        "negative": -np.triu(other, 1),
    }[shape]
    spread = np.sqrt(1 - loadings**2)
    correlation = np.outer(loadings, loadings) + np.outer(spread, spread) * (
        np.eye(5) + 0.015 * (misfit + misfit.T)
    )
    exact = LargestT(correlation, two_sided)
    monkeypatch.setattr(_maximum, "_MOST_FACES", 0)
    series = LargestT(correlation, two_sided)
    assert not series.sampled
    for t, df in itertools.product(np.array([[-1], [0.1], [1], [2], [3.5]]), [4, np.inf]):
        assert abs(series.tail(t, df) - exact.tail(t, df)) < series.error(t, df) < 4e-5


def test_a_common_factor_survives_rounding_of_the_diagonal():
    assert not LargestT(many_to_one(np.arange(1.0, 31)) - 2e-16 * np.eye(29)).sampled


def test_each_statistic_has_its_own_degrees_of_freedom():
    correlation = many_to_one(np.array([1.0, 2, 5]))
    t, df = np.array([2.0, 2]), np.array([4, np.inf])
    mixed = adjust(t, correlation, df, 0.05)
    for i in range(2):
        common = adjust(t, correlation, np.full(2, df[i]), 0.05)
        assert mixed.critical[i] == common.critical[i]
        assert mixed.pvalues[i] == pytest.approx(common.pvalues[i], rel=1e-13)
    assert_allclose(adjust(mixed.critical, correlation, df, 0.05).pvalues, 0.05, rtol=1e-11)


def test_extreme_statistics():
    pvalues = LargestT(many_to_one(np.ones(4))).tail(np.array([-np.inf, -60, 60, np.inf]), np.inf)
    assert_allclose(pvalues, [1, 1, 0, 0], atol=1e-12)
