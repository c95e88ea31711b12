"""Each caution of a regression fit: when it is raised, when not, and that its cure works."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import optimize
from statsmodels.genmod import families

import iutstats as iut
from iutstats.engines.linear._separation import separated_rows
from iutstats.estimates._dispersion import overdispersion
from tests.validation.corners import regression as grid

EFFECT = grid.EFFECT
pytestmark = pytest.mark.filterwarnings("ignore")


def said(fit, effect=EFFECT, **options):
    """The cautions, once it is clear that they were raised too."""
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        cautions = fit.iut_bounds(effect, **options).cautions
    assert [str(w.message) for w in raised if w.category is iut.AccuracyWarning] == list(cautions)
    return " ".join(cautions)


def drawn(generate):
    return generate(np.random.default_rng(1))


def events(a, of_a, b, of_b):
    y = np.repeat([1, 0, 1, 0], [a, of_a - a, b, of_b - b])
    return pd.DataFrame({"arm": np.repeat(["a", "b"], [of_a, of_b]), "y": y})


POINTS = grid.LINEAR + grid.BINARY + grid.COUNTS + grid.TIMES + grid.CLUSTERS + grid.GROUPS


@pytest.mark.parametrize("point", [p for p in POINTS if p[-1] is grid.REGULAR], ids=lambda p: p[0])
def test_regular_trials_are_quiet(point):
    assert not said(point[1](drawn(point[3])))


OVERDISPERSED = grid.arms(40, 40, grid.counts(5, 5, 1))
SIX = grid.sites(*grid.SIX, grid.measured)
CURED = {
    "poisson": (OVERDISPERSED, grid.POISSON, "overdispersed.*iut.negativebinomial", grid.NEGBIN),
    "poisson glm": (
        OVERDISPERSED,
        grid.glm(families.Poisson()),
        "overdispersed.*CR2",
        grid.glm(families.Poisson(), cov_type="CR2"),
    ),
    "wrapped": (
        OVERDISPERSED,
        lambda data: iut.wrap(smf.poisson("y ~ arm", data).fit(disp=0)),
        "overdispersed.*CR2",
        lambda data: iut.wrap(smf.poisson("y ~ arm", data).fit(disp=0)).get_robustcov_results(
            "CR2"
        ),
    ),
    "grouped": (
        grid.arms(20, 20, grid.grouped(0.8)),
        grid.GROUPED,
        "binomial counts.*CR2",
        grid.glm(families.Binomial(), "y + rest ~ arm", cov_type="CR2"),
    ),
    "pooled": (
        grid.arms(100, 10, grid.normal(3)),
        grid.OLS,
        "larger spread.*CR2",
        grid.fits(iut.ols, cov_type="CR2"),
    ),
    "HC1": (
        grid.arms(100, 5, grid.normal()),
        grid.fits(iut.ols, cov_type="HC1", use_t=True),
        "lopsided.*CR2",
        grid.fits(iut.ols, cov_type="CR2"),
    ),
    "gee": (SIX, grid.gee(), "6 clusters.*Mancl and DeRouen.*CR3", grid.gee(cov_type="CR3")),
    "cox": (
        grid.sites(*grid.SIX, grid.died),
        grid.cox_by_site(),
        "6 clusters.*CR3",
        grid.cox_by_site(cov_type="CR3"),
    ),
    "mixed": (
        lambda rng: SIX(rng).assign(y=lambda d: d["y"] - d.groupby("site")["y"].transform("mean")),
        grid.MIXED,
        "6 clusters.*iut.gee",
        lambda data: grid.gee(cov_type="CR2")(drawn(SIX)),
    ),
} | {
    name: (
        grid.sites(*sizes, grid.measured),
        grid.by_site(iut.ols, "cluster"),
        "clusters.*Bell and McCaffrey.*CR2",
        grid.by_site(iut.ols, "CR2"),
    )
    for name, sizes in {"few": grid.SIX, "unequal": grid.UNEQUAL, "one arm": grid.ONE_ARM}.items()
}


@pytest.mark.parametrize("name", CURED)
def test_a_caution_names_a_cure_that_needs_none(name):
    generate, fit, pattern, cure = CURED[name]
    data = drawn(generate)
    with pytest.warns(iut.AccuracyWarning, match=pattern):
        fit(data).iut_bounds(EFFECT)
    assert not said(cure(data))


@pytest.mark.parametrize(
    ("fit", "data", "cause"),
    [
        (grid.LOGIT, events(20, 420, 2, 9), "few events"),
        (grid.LOGIT, events(400, 420, 7, 9), "few events"),
        (grid.OLS, events(6, 200, 0, 20), "few events"),
        (grid.OLS, events(60, 2000, 60, 200), "pooled variance"),
        (grid.glm(grid.IDENTITY), events(360, 400, 72, 80), "skewed"),
        (grid.glm(grid.BINOMIAL, cov_type="HC0"), events(50, 60, 15, 15), "separation"),
        (grid.glm(grid.BINOMIAL, cov_type="HC0"), events(0, 15, 0, 15), "separation"),
        (grid.glm(grid.BINOMIAL), events(15, 15, 15, 15), "separation"),
    ],
)
def test_few_binary_events_are_sent_to_the_exact_test(fit, data, cause):
    text = said(fit(data))
    assert cause in text and "iut.proportions" in text
    if len(data) < 100:
        assert not said(iut.proportions("y ~ arm", data, method="exact").fit())


def test_few_counts_and_few_deaths_name_their_cures():
    data = events(20, 200, 2, 10).assign(time=np.arange(210) % 7 + 1)
    assert "iut.rates" in said(grid.POISSON(data))
    assert not said(iut.rates("y ~ arm", data, method="exact").fit())
    assert "iut.survival" in said(iut.phreg("time ~ arm", data, "y").fit())


def test_frequencies_count_as_rows():
    data = events(20, 420, 2, 9)
    table = data.value_counts().rename("n").reset_index()
    fit = iut.glm("y ~ arm", table, family=grid.BINOMIAL, freq_weights="n").fit()
    assert said(fit) == said(grid.LOGIT(data)) != ""


def test_a_lone_cluster_in_an_arm_is_beyond_correction():
    data = drawn(grid.sites([8] * 20, [8], grid.measured))
    assert "an arm has one independent unit" in said(grid.by_site(iut.ols, "CR3")(data))


def test_a_sparse_centre_warns_only_of_its_own_effect():
    data = events(60, 200, 80, 200).assign(centre=np.tile(["p", "q"], 200))
    data.loc[[190, 191, 390, 391], "centre"] = "r"
    for fit in (
        grid.fits(iut.logit, "y ~ arm + centre", disp=0),
        grid.glm(grid.BINOMIAL, "y ~ arm + centre"),
    ):
        assert not said(fit(data))
        assert "separation" in said(fit(data), iut.diff("centre", "r", "p"))


@pytest.mark.parametrize("maxiter", [2, 35])
def test_separation_is_found_wherever_the_search_stops(maxiter):
    data = pd.DataFrame({"x": np.linspace(-2, 2, 30)}).assign(y=lambda d: 1 * (d["x"] > 0))
    fit = iut.logit("y ~ x", data).fit(method="bfgs", cov_type="HC0", maxiter=maxiter, disp=0)
    assert "separation" in said(fit, "x")


def test_separated_rows_are_those_of_the_full_linear_programme():
    rng, found = np.random.default_rng(0), set()
    for _ in range(40):
        x = np.c_[np.ones(12), rng.integers(-1, 2, (12, 3))]
        sides = rng.choice([-1.0, 0, 1], 12, p=[0.6, 0.1, 0.3])
        best = optimize.linprog(
            np.r_[np.zeros(4), -np.abs(sides)],
            A_ub=np.c_[-sides[:, None] * x, np.eye(12)],
            b_ub=np.zeros(12),
            A_eq=np.c_[x * (sides == 0)[:, None], np.zeros((12, 12))],
            b_eq=np.zeros(12),
            bounds=[(None, None)] * 4 + [(0, 1)] * 12,
        )
        separated = separated_rows(x, sides, sides * rng.uniform(size=12))
        assert (separated == (best.x[4:] > 0.5)).all()
        found.add(bool(separated.any()))
    assert found == {True, False}


@pytest.mark.parametrize("mean", [0.1, 1, 10])
def test_poisson_counts_are_seldom_called_overdispersed(mean):
    samples = np.random.default_rng(0).poisson(mean, (400, 100)) * 1.0
    warned = [bool(overdispersion(y, np.full(100, y.mean()), 1, "")) for y in samples]
    assert np.mean(warned) <= 0.02


def test_a_row_censored_before_the_first_event_leaves_the_cox_sandwich_alone():
    data = drawn(grid.sites(*grid.SIX, grid.died))
    data.loc[0, ["y", "dead"]] = 1e-9, False
    np.testing.assert_allclose(grid.cox_by_site()(data).bse, grid.cox_by_site()(data[1:]).bse)


def test_many_arms_share_the_false_alarms_about_spread():
    def alarmed(seed, sd):
        arms = np.repeat(range(30), 10)
        y = np.random.default_rng(seed).normal(size=300) * np.where(arms == 7, sd, 1)
        fit = iut.ols("y ~ C(arm)", {"arm": arms, "y": y}).fit()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return "too small" in "".join(fit.iut_bounds(iut.diff("arm", baseline=0)).cautions)

    assert sum(alarmed(seed, 1) for seed in range(200)) <= 16  # 5%, and two standard errors
    assert all(alarmed(seed, 4) for seed in range(5))


def test_fits_in_threads_leave_the_warning_filters_alone():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 2)), columns=["x", "y"])
    iut.ols("y ~ center(x)", data)
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: iut.ols("y ~ center(x)", data), range(60)))
    assert warnings.filters == before
