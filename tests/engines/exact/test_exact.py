import itertools

import numpy as np
import pytest
from scipy import stats

from iutstats.engines.exact import _induction
from iutstats.engines.exact._corners import UNRANKED, Corners
from iutstats.engines.exact._induction import inductive_ranks
from iutstats.engines.exact._limits import Tail, all_limits, ranks_under, rejection_region, tail_of
from iutstats.engines.exact._orderings import ranks_of
from iutstats.engines.exact._poisson import PoissonTail
from iutstats.engines.exact._search import first_crossing, peak
from iutstats.engines.exact._spaces import Independent, Paired
from iutstats.engines.exact._window import Window, edges
from tests.engines.exact import slow_exact as slow


def assert_rounded_down(limits, exact):
    shortfall = np.subtract(exact, limits)
    assert shortfall.min() >= 0
    assert shortfall.max() < 2e-8


def assert_same_order(ranks, expected):
    assert (np.diff([ranks[point] for point in expected]) >= 0).all()


SMALL = [(n, m, 0.05) for n, m in itertools.combinations_with_replacement(range(1, 9), 2)]
OTHERS = [(11, 11, 0.025), (9, 12, 0.1), (1, 20, 0.025), (2, 4, 1e-8), (6, 1, 1e-6), (3, 3, 0.5)]


@pytest.mark.parametrize(("n", "m", "alpha"), SMALL + OTHERS)
def test_every_limit_equals_the_slow_construction(n, m, alpha):
    limits = slow.inductive_limits(slow.Groups(n, m), alpha)
    # Exchanging the groups, and success with failure, poses the same problem.
    exchanged = {(m - y, n - x): limit for (x, y), limit in limits.items()}
    for space, expected in {Independent(m, n): exchanged, Independent(n, m): limits}.items():
        ranks = inductive_ranks(space, alpha)
        assert_same_order(ranks, expected)
        table = all_limits(space, ranks, alpha)
        assert_rounded_down([table[point] for point in expected], list(expected.values()))


@pytest.mark.parametrize(("n", "alpha"), [(1, 0.05), (2, 1e-6), (5, 0.3), (9, 0.025)])
def test_pairs_equal_the_slow_construction(n, alpha):
    expected = slow.inductive_limits(slow.Pairs(n), alpha)
    assert_same_order(inductive_ranks(Paired(n), alpha), expected)
    points = list(expected)[:: 1 + n // 3]
    limits = [tail_of(Paired(n), point, alpha).lower_limit(alpha) for point in points]
    assert_rounded_down(limits, [expected[point] for point in points])


@pytest.mark.parametrize("space", [Independent(45, 38), Independent(36, 36), Paired(40)], ids=str)
def test_early_decisions_are_those_of_converged_roots(space, monkeypatch):
    point = space.shape[0] // 2, space.shape[1] // 2 - 1
    quick = inductive_ranks(space, 0.025, until=point)
    _induction.clear_cache()
    monkeypatch.setattr(Corners, "_error", lambda _, step: step**2 if abs(step) < 1e-6 else np.inf)
    monkeypatch.setattr(Corners, "_screen", lambda *_: None)
    monkeypatch.setattr(Corners, "_cap", lambda *_: None)
    careful = inductive_ranks(space, 0.025, until=point)
    assert (careful <= careful[point]).sum() > 300
    assert (np.minimum(careful, careful[point] + 1) == np.minimum(quick, quick[point] + 1)).all()


@pytest.mark.parametrize("space", [Independent(200, 200), Independent(3, 150), Paired(90)], ids=str)
@pytest.mark.parametrize("alpha", [1e-8, 0.5])
def test_a_run_of_angles_holds_all_of_an_outcomes_probability(space, alpha):
    x, y = (each[::37] for each in space.outcomes.nonzero())
    ends = edges(space, alpha)
    window = Window(space, alpha, *ends[len(ends) // 3 :][:2])
    runs, starts, _ = window.where_likely(x, y, 11)
    for whole, run, start in zip(window.of_points(x, y), runs, starts, strict=True):
        padded = np.zeros(window.shape)
        padded[start : start + len(run)] = run
        assert np.allclose(padded, whole, rtol=1e-11, atol=1e-12 * alpha)


def test_a_root_between_grid_points_is_found_in_a_window_shorter_than_its_dip():
    space = Independent(1000, 7)
    ranks = inductive_ranks(space, 0.05, until=(935, 5))
    assert ranks[935, 5] == ranks[989, 6] + 1
    assert Tail(space, ranks <= ranks[935, 5]).lower_limit(0.05) == -2.022e-5


def test_the_ordering_stops_early_and_resumes_to_the_same_ranks():
    space = Independent(11, 7)
    _induction.clear_cache()
    whole = inductive_ranks(space, 0.05)
    _induction.clear_cache()
    part = inductive_ranks(space, 0.05, until=(8, 2))
    assert part[part != UNRANKED].max() == part[8, 2]
    assert inductive_ranks(space, 0.05, until=(9, 1)) is part
    for point in [(5, 3), (4, 4), (2, 6)]:
        inductive_ranks(space, 0.05, until=point)
    assert (inductive_ranks(space, 0.05) == whole).all()


def test_an_interrupt_leaves_the_cache_sound():
    def interrupt(done, total):
        if done > 20:
            raise KeyboardInterrupt

    space = Independent(9, 6)
    whole = inductive_ranks(space, 0.05)
    _induction.clear_cache()
    with pytest.raises(KeyboardInterrupt):
        inductive_ranks(space, 0.05, progress=interrupt)
    assert (inductive_ranks(space, 0.05) == whole).all()


def test_only_mirror_points_share_a_rank():
    ranks = inductive_ranks(Independent(14, 14), 0.025)
    assert (ranks == ranks[::-1, ::-1].T).all()
    assert np.bincount(ranks.ravel()).max() == 2
    assert np.bincount(inductive_ranks(Independent(9, 13), 0.1).ravel()).max() == 1


def assert_covers(design, limits, alpha, tight):
    """Just below a limit, every outcome with at least that limit misses the true difference."""
    limits = np.array([limits[point] for point in design.points])
    shares = np.sin(np.linspace(0, np.pi / 2, 400)) ** 2
    for limit in np.unique(limits[limits > -1]):
        missed = design.masses(limit - 1e-12, shares, limits >= limit).sum(axis=0).max()
        assert missed <= alpha
        assert not tight or missed > 0.999 * alpha


@pytest.mark.parametrize(
    ("n", "m", "alpha", "ordering"),
    [
        (17, 9, 0.025, "inductive"),
        (4, 31, 0.05, "inductive"),
        (12, 19, 0.01, "inductive"),
        (10, 13, 0.05, "z"),
        (13, 7, 0.025, "wald"),
        (8, 15, 0.05, "score"),
    ],
)
def test_coverage_just_below_each_limit(n, m, alpha, ordering):
    space = Independent(n, m)
    table = all_limits(space, ranks_under(ordering, space, alpha), alpha)
    assert_covers(slow.Groups(n, m), table, alpha, tight=True)


def test_coverage_for_pairs():
    design = slow.Pairs(8)
    limits = {point: tail_of(Paired(8), point, 0.05).lower_limit(0.05) for point in design.points}
    assert_covers(design, limits, 0.05, tight=True)


@pytest.mark.parametrize("seed", [0, 2])
def test_a_jumbled_ordering_stops_at_the_first_crossing(seed):
    rng = np.random.default_rng(seed)
    space, design = Independent(7, 5), slow.Groups(7, 5)
    x, y = np.indices(space.shape)
    ranks = ranks_of(x / 7 - y / 5 + rng.normal(0, 0.4, space.shape).round(1))
    table = all_limits(space, ranks, 0.1)
    assert_covers(design, table, 0.1, tight=False)
    for point in zip(rng.integers(8, size=3), rng.integers(6, size=3), strict=True):
        members = ranks <= ranks[point]
        tail, expected = Tail(space, members), slow.first_root(design, members.ravel(), 0.1, 100)
        assert_rounded_down([table[point], tail.lower_limit(0.1)], expected)
        assert tail.pvalue(expected + 1e-6) > 0.1
        assert tail.pvalue(0.99) > 0.1
        assert expected == -1 or tail.pvalue(table[point]) <= 0.1


def test_a_hump_that_barely_passes_alpha_is_found():
    space, members = Independent(6, 4), np.zeros((7, 5), dtype=bool)
    members[2, 3] = True
    top = stats.binom.pmf(2, 6, 2 / 6) * stats.binom.pmf(3, 4, 3 / 4)
    alpha = top * (1 - 1e-6)
    tail = Tail(space, members)
    assert tail.lower_limit(alpha) == pytest.approx(2 / 6 - 3 / 4, abs=1e-3)
    assert (
        0.999999 * alpha
        < tail.size(all_limits(space, np.where(members, 0, 1), alpha)[2, 3])
        <= alpha
    )
    assert tail.pvalue(0.5) == pytest.approx(top, rel=1e-9)


@pytest.mark.parametrize("margin", [-0.999, -0.2, 0, 0.3, 0.99])
def test_the_rejection_region_is_where_the_limit_passes_the_margin(margin):
    space = Independent(10, 6)
    _induction.clear_cache()
    region = rejection_region(space, margin, 0.05)
    assert (region == (all_limits(space, inductive_ranks(space, 0.05), 0.05) > margin)).all()


def test_a_peak_between_grid_points_beats_a_higher_grid_value():
    def twin_peaks(at):
        return np.exp(-((at - 2) ** 2)) + 1.001 * np.exp(-((at - 10.25) ** 2))

    assert peak(twin_peaks, np.arange(0, 13, 0.5)) == pytest.approx((10.25, 1.001), abs=1e-6)
    assert peak(lambda at: 1 - (at - 0.4) ** 2, np.arange(4.0))[1] == pytest.approx(1, abs=1e-11)


def test_a_size_that_never_crosses_gives_the_end_of_the_range():
    assert first_crossing(lambda at, floor: 0.01, 0.05, [0.0, 1.0, 2.0]) == 2


def naive_limits(exposure1, exposure2, alpha, most):
    counts, level = np.arange(most), 1 - np.sqrt(1 - alpha)
    low = np.nan_to_num(stats.chi2.ppf(level, 2 * counts)) / 2
    return low[:, None] / exposure1 - stats.chi2.isf(level, 2 * counts + 2) / 2 / exposure2


def largest_poisson_probability(members, difference, exposure1, exposure2, reach):
    base, counts = np.linspace(0, reach**0.5, 1500)[:, None] ** 2, np.arange(len(members))
    first = stats.poisson.pmf(counts, (base + max(difference, 0)) * exposure1)
    second = stats.poisson.pmf(counts, (base + max(-difference, 0)) * exposure2)
    return ((first @ members) * second).sum(axis=1).max()


def test_the_papers_poisson_example():
    tail = PoissonTail(4, 2, 1, 1, 0.05)
    assert tail.naive == pytest.approx(-6.113659, abs=1e-6)
    assert tail.lower_limit() == pytest.approx(-4.743865, abs=1e-6)
    assert tail.pvalue(-1e9) == pytest.approx(stats.norm.sf(2**0.5 * tail.z))


@pytest.mark.parametrize(
    ("x", "y", "exposure1", "exposure2", "alpha"),
    [
        (0, 0, 1, 1, 0.05),
        (12, 1, 1, 1, 0.025),
        (0, 7, 2, 5, 0.025),
        (40, 1, 6, 0.5, 0.05),
        (6, 9, 1, 8, 0.1),
        (4, 2, 1, 3, 0.5),
    ],
)
def test_poisson_coverage_is_spent_exactly_at_the_limit(x, y, exposure1, exposure2, alpha):
    naive = naive_limits(exposure1, exposure2, alpha, 300)
    limit = PoissonTail(x, y, exposure1, exposure2, alpha).lower_limit()
    reach = 120 / max(exposure1, exposure2)
    missed = largest_poisson_probability(naive >= naive[x, y], limit, exposure1, exposure2, reach)
    assert alpha * (1 - 1e-4) < missed <= alpha


def test_poisson_limits_follow_the_naive_ordering():
    points = list(itertools.product([0, 2, 5, 11], [0, 3]))
    naive = naive_limits(1.5, 1, 0.05, 12)
    points.sort(key=naive.__getitem__)
    limits = np.array([PoissonTail(x, y, 1.5, 1, 0.05).lower_limit() for x, y in points])
    assert (np.diff(limits) > -1e-8).all()
    assert (limits > [naive[point] for point in points]).all()


def test_a_poisson_pvalue_bounds_the_probability_at_large_rates_too():
    naive = naive_limits(1, 1, 0.05, 900)
    pvalue = PoissonTail(30, 2, 1, 1, 0.05).pvalue(0)
    assert largest_poisson_probability(naive >= naive[30, 2], 0, 1, 1, 600) < pvalue < 0.003
