"""Many rows at once, against each row's own sum."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from iutstats.engines.numerics._roots import rising_roots
from iutstats.engines.survival._melded import Link, ceilings, melded
from iutstats.engines.survival._summaries import LifeTable, Summaries, heights

LINKS = {"identity": Link.identity(3), "log": Link.log(3), "logit": Link.logit()}


def curves(times):
    rng = np.random.default_rng(3)
    tables = [LifeTable.of(rng.exponential(size=n), rng.random(n) < 0.7) for n in (12, 40)]
    return Summaries(*np.stack([heights(table, times) for table in tables], axis=-1))


def beta(mean, variance):
    size = mean * (1 - mean) / variance - 1
    return stats.beta(size * mean, size * (1 - mean))


def chance_below(value, lower, upper, link):
    """P(link(lower) - link(upper) <= value), by a rule over the narrower of the two."""
    z = np.linspace(-7, 7, 113)
    chances, weights = stats.norm.cdf(z), stats.norm.pdf(z) / stats.norm.pdf(z).sum()
    widths = [np.ptp(link.forward(one.ppf([0.1, 0.9]))) for one in (lower, upper)]
    if widths[0] > widths[1]:
        return lower.cdf(link.back(value + link.forward(upper.ppf(chances)))) @ weights
    return upper.sf(link.back(link.forward(lower.ppf(chances)) - value)) @ weights


@pytest.mark.parametrize("link", LINKS.values(), ids=LINKS)
def test_each_row_has_its_own_side_level_and_margin(link):
    groups = curves(np.array([0.4, 0.4, 0.4, 0.7, 1.2]))
    signs, levels = np.array([1.0, -1, 1, -1, 1]), np.array([0.05, 0.025, 1e-6, 0.6, 0.05])
    margins = np.array([-0.5, 0.4, 0, 0, -1])
    pvalues, limits = melded(groups, link, margins, levels, signs)
    for i, sign in enumerate(signs):
        low, high = (i, int(sign < 0)), (i, int(sign > 0))
        lower = beta(groups.low_mean[low], groups.low_variance[low])
        upper = beta(groups.high_mean[high], groups.high_variance[high])
        assert pvalues[i] == pytest.approx(chance_below(sign * margins[i], lower, upper, link))
        at_limit = chance_below(sign * limits[i], lower, upper, link)
        assert at_limit == pytest.approx(levels[i], rel=1e-9)


def test_rows_with_a_constant_term_stand_among_the_others():
    groups, link = curves(np.array([0, 0.7, 0, 0.01])), Link.identity(1)
    questions = np.array([[-0.1, -0.1, 0.1, -np.inf], [0.05] * 4, [1, 1, -1, 1]])
    pvalues, limits = melded(groups, link, *questions)
    # Before any event the limit is Clopper and Pearson's for one group, and the other is at 1.
    assert_allclose(limits[[0, 2]], [0.05 ** (1 / 12) - 1, 1 - 0.05 ** (1 / 40)])
    assert_allclose(pvalues[[0, 2, 3]], [0.9**12, 0.9**40, 0])
    alone = melded(Summaries(*(field[1:2] for field in groups)), link, *questions[:, 1:2])
    assert_allclose([pvalues[1], limits[1]], np.ravel(alone), rtol=1e-12)


@pytest.mark.parametrize("link", LINKS.values(), ids=LINKS)
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("columns", [[0], [0, 1], [1, 0]])
def test_no_pvalue_is_above_its_ceiling(link, sign, columns):
    groups = Summaries(*(field[:, columns] for field in curves(np.linspace(0, 1.5, 16))))
    for margin in -2.9, -2, -1, -0.3, 0, 0.3, 1, 2, 2.9:
        pvalues, _ = melded(groups, link, np.full(16, margin), None, np.full(16, sign))
        assert not (ceilings(groups, link, margin, sign) < pvalues).any()


def test_a_ceiling_is_near_enough_to_settle_a_clear_test():
    groups, link = curves(np.linspace(0, 0.6, 7)), Link.identity(1)
    pvalues, _ = melded(groups, link, np.full(7, -0.5), None, np.ones(7))
    clear = pvalues < 0.01
    assert clear.sum() == 3
    assert (ceilings(groups, link, -0.5, 1)[clear] < 0.025).all()


def test_a_pvalue_has_the_same_bits_alone_and_among_others():
    groups, link = curves(np.linspace(0, 1.5, 23)), Link.identity(1)
    margins, signs = np.full(23, -0.3), np.ones(23)
    together, _ = melded(groups, link, margins, np.full(23, 0.025), signs)
    for i, pvalue in enumerate(together):
        row = Summaries(*(field[[i]] for field in groups))
        assert melded(row, link, margins[:1], None, signs[:1])[0] == pvalue


def test_the_search_survives_what_defeats_newtons_method():
    def function(which, x):
        values = [np.cbrt(x - 0.3), np.arctan(20 * (x - 1)), np.sign(x + 2), x - 9, x**3 + x - 1]
        slopes = [1 / (3 * np.cbrt(x - 0.3) ** 2 + 1e-99), 20 / (1 + 400 * (x - 1) ** 2), 0 * x]
        slopes += [1 + 0 * x, 3 * x**2 + 1]
        return np.choose(which, values), np.choose(which, slopes)

    roots = rising_roots(function, np.zeros(5), np.full(5, -5.0), np.full(5, 5.0), 1e-7)
    cubic = optimize.brentq(lambda x: x**3 + x - 1, 0, 1, xtol=1e-15)
    assert_allclose(roots, [0.3, 1, -2, 5, cubic], atol=1e-12)
