"""The score statistic on every scale, and the melded and conditional limits."""

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from iutstats.engines.counts import _score, _score_level
from iutstats.engines.counts._conditional import RateRatio
from iutstats.engines.counts._melded import Melded, MeldedPairs
from iutstats.engines.counts._score_statistic import Tables, statistic, stratified_statistic
from iutstats.engines.counts._stratified import Scored

VALUES = {"difference": [-0.3, 0.1], "ratio": [0.4, 1.7], "odds-ratio": [0.4, 3]}
LINKS = {"difference": np.asarray, "ratio": np.log, "odds-ratio": special.logit}
every_scale = pytest.mark.parametrize("scale", VALUES)


def first_rate(second, value, scale):
    if scale == "odds-ratio":
        return second * value / (1 - second + second * value)
    return second * value if scale == "ratio" else second + value


def slow_score(x1, n1, x2, n2, value, scale, poisson):
    """S and V, from a numerical search for the most likely rates."""

    def loss(r2):
        rates, counts, sizes = np.r_[first_rate(r2, value, scale), r2], np.r_[x1, x2], np.r_[n1, n2]
        rest = -sizes * rates if poisson else special.xlog1py(sizes - counts, -rates)
        return -(special.xlogy(counts, rates) + rest).sum()

    low = max(0, -value) if scale == "difference" else 0
    top = {"difference": min(1, 1 - value), "ratio": min(1, 1 / value), "odds-ratio": 1}[scale]
    bounds = low, 5 if poisson else top
    r2 = optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-12}).x
    r1 = first_rate(r2, value, scale)
    v1, v2 = (r if poisson else r * (1 - r) for r in (r1, r2))
    if scale == "odds-ratio":
        variance = 1 / (n1 * v1) + 1 / (n2 * v2)
        return (x1 - n1 * r1) * variance, variance
    if scale == "ratio":
        return x1 / n1 - value * x2 / n2, v1 / n1 + value**2 * v2 / n2
    return x1 / n1 - x2 / n2 - value, v1 / n1 + v2 / n2


@pytest.mark.parametrize("weights", ["mh", "inverse-variance"])
@pytest.mark.parametrize(
    ("scale", "poisson"), [*((s, False) for s in VALUES), ("difference", True), ("ratio", True)]
)
def test_against_numerical_maximum_likelihood(scale, poisson, weights):
    strata = np.array([(12, 60, 14, 50), (0, 10, 3, 20), (9, 9, 4, 7), (5, 8, 0, 3)])
    n1, n2 = strata[:, 1], strata[:, 3]
    for value in VALUES[scale]:
        s, v = np.transpose([slow_score(*table, value, scale, poisson) for table in strata])
        w = n1 * n2 / (n1 + n2) if weights == "mh" else 1 / v
        factor = 1 if poisson else (n1 + n2) / (n1 + n2 - 1)
        found = stratified_statistic(Tables.of(*strata.T, poisson), value, scale, weights)
        assert found == pytest.approx(w @ s / np.sqrt(w**2 @ (v * factor)), abs=2e-6)


@pytest.mark.parametrize("table", [(3, 10**8, 0, 10**8), (10**7, 10**7, 5, 5), (1, 10**6, 9, 9)])
def test_rare_events_keep_their_digits(table):
    z = statistic(Tables.of(*table), _score.lower_limit(*table, 0.025))
    assert z == pytest.approx(special.ndtri(0.975), abs=1e-7)


@every_scale
@pytest.mark.parametrize("table", [(12, 60, 14, 50), (9, 9, 0, 7), (1, 10**7, 3, 10**6)])
def test_a_limit_is_where_the_pvalue_is_alpha(table, scale):
    test = Scored(Tables.of(*np.c_[list(table)]), scale)
    for alpha in 1e-6, 0.025, 0.4:
        assert test.one_sided(test.lower_limit(alpha), alpha).pvalue == pytest.approx(alpha)


@every_scale
def test_the_melded_pvalue_is_its_integral(scale):
    first, second, value = stats.beta(7, 4), stats.beta(4, 27), VALUES[scale][1]
    expected = integrate.quad(
        lambda p: second.pdf(p) * first.cdf(first_rate(p, value, scale)), 0, 1
    )
    margin = value if scale == "difference" else np.log(value)
    pvalue = Melded(7, 10, 3, 30, scale).one_sided(margin, 0.05).pvalue
    assert pvalue == pytest.approx(expected[0], rel=1e-6)


@every_scale
def test_melded_limits_cover(scale):
    limits = np.array(
        [
            [Melded(x, 3, y, 8, scale).one_sided(-np.inf, 0.1).limit for y in range(9)]
            for x in range(4)
        ]
    )
    grid = np.linspace(0.005, 0.995, 60)
    truth = LINKS[scale](grid)[:, None] - LINKS[scale](grid)
    first, second = (stats.binom.pmf(np.arange(n + 1), n, grid[:, None]) for n in (3, 8))
    misses = np.einsum("ix,jy,ijxy->ij", first, second, limits > truth[..., None, None])
    assert 0.04 < misses.max() <= 0.1


def test_melded_limits_for_pairs_cover():
    outcomes = np.array([(x, y, 7 - x - y) for x in range(8) for y in range(8 - x)])
    limits = np.array([MeldedPairs(x, y, 7).one_sided(-np.inf, 0.1).limit for x, y, _ in outcomes])
    cells = np.random.default_rng(0).dirichlet([0.4] * 3, 1000)
    chances = stats.multinomial.pmf(outcomes, 7, cells[:, None])
    misses = (chances * (limits > cells[:, :1] - cells[:, 1:2])).sum(axis=1)
    assert 0.05 < misses.max() <= 0.1


def test_conditional_limits_cover():
    counts = np.arange(45)
    limits = np.array(
        [[RateRatio(x, 1, y, 3).one_sided(-np.inf, 0.05).limit for y in counts] for x in counts]
    )
    misses = [
        stats.poisson.pmf(counts, a) @ (limits > np.log(3 * a / b)) @ stats.poisson.pmf(counts, b)
        for a in (0.3, 2, 15)
        for b in (0.3, 2, 15)
    ]
    assert 0.03 < max(misses) <= 0.05


@pytest.mark.parametrize(
    ("table", "few"),
    [
        ((2, 5, 40, 400), True),
        ((4, 9, 200, 420), True),
        ((2, 5000, 0, 5000), True),
        ((56, 70, 48, 80), False),
        ((12, 400, 9, 400), False),
        ((60, 600, 33, 300), False),
    ],
)
def test_which_differences_have_too_few_counts(table, few):
    assert _score_level.few_counts(Scored(Tables.of(*np.c_[list(table)]))) == few


def test_the_shortcut_for_plain_tables_changes_no_verdict(monkeypatch):
    rng = np.random.default_rng(0)
    cells = 7 + np.exp(rng.uniform(0, rng.choice([2, 4, 9], (1500, 1)), (1500, 4))).astype(int)
    tables = [(a, a + b, c, c + d) for a, b, c, d in cells.tolist()]
    passed = [table for table in tables if _score_level._plainly_enough(*table)]
    assert 300 < len(passed) < 1200
    monkeypatch.setattr(_score_level, "_plainly_enough", lambda *table: False)
    assert not any(_score_level.few_counts(Scored(Tables.of(*np.c_[list(one)]))) for one in passed)
