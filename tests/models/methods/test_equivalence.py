import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import iutstats as iut
from iutstats.engines.equivalence._calibration import rejection_probability
from tests import reference

JAPANESE = iut.diff("group", "Japanese", "Caucasian")
ARM = iut.diff("arm", "a", "b")


@pytest.fixture(scope="module")
def hirotsu():
    return iut.ols("log_cmax ~ group", iut.datasets.load("hirotsu")).fit()


def text(result):
    return " ".join(str(result.summary()).split())


def two_arms(a, b):
    return pd.DataFrame({"y": [*a, *b], "arm": ["a"] * len(a) + ["b"] * len(b)})


def one_sample(values):
    return iut.ols("y ~ 1", pd.DataFrame({"y": values})).fit()


@pytest.fixture(scope="module")
def twelve():
    """Two arms of 12 with a pooled standard deviation of 1, as in the paper's Table 2."""
    values = stats.zscore(stats.norm.ppf(np.linspace(0.04, 0.96, 12)), ddof=1)
    return iut.ols("y ~ arm", two_arms(values + 0.05, values)).fit()


class TestT:
    def test_asymmetric_margins(self):
        result = one_sample([1, 2, 3, 4, 5]).equivalence(iut.mean(), (-1, 4))
        assert result.pvalue == pytest.approx(0.1150998, abs=1e-7)
        assert (result.reject, result.df, result.n_resamples, result.mc_error) == (
            False,
            4,
            None,
            0,
        )

    def test_margins_that_exclude_zero(self):
        result = one_sample([1, 2, 3, 4, 5]).equivalence(iut.mean(), (2, 7))
        assert result.pvalue_lower == pytest.approx(0.1150998, abs=1e-7)
        assert result.pvalue_upper == pytest.approx(0.0024063, abs=1e-7)

    @reference.cases("parallel")
    def test_parallel_reference_sets(self, case):
        model = iut.welch if case["inputs"]["variance"] == "welch" else iut.ols
        fit = model("np.log(pk) ~ treatment", reference.data(case["dataset"])).fit()
        result = fit.equivalence(iut.diff("treatment", "T", "R"), 1.25, scale="ratio")
        expected = case["expected"]
        found = [result.estimate, result.df, *result.conf_int().iloc[0]]
        assert_allclose(found, [expected["gmr"], expected["df"], *expected["ci90"]], rtol=1e-8)

    def test_both_intervals(self, hirotsu):
        lower, upper = hirotsu.conf_int(0.1).iloc[1]
        for margins, compatible in [
            ((-0.2, 0.2), [0, upper]),
            ((0, 0.1), [lower, upper]),
            ((0, 1e12), [lower, 5e11]),
            ((-0.2, np.inf), [lower, np.inf]),
            ((-np.inf, 0.2), [-np.inf, upper]),
        ]:
            result = hirotsu.equivalence(JAPANESE, margins)
            assert_allclose(result.conf_int().iloc[0], [lower, upper])
            assert_allclose(result.conf_int(compatible=True).iloc[0], compatible)

    def test_several_effects_must_all_pass(self):
        fit = iut.ols("weight ~ group", iut.datasets.load("plantgrowth")).fit()
        effects = [iut.diff("group", level, "ctrl") for level in ("trt1", "trt2")]
        margins = [(-1, 0.5), 0.8]
        both = fit.equivalence(effects, margins)
        alone = [fit.equivalence(*pair) for pair in zip(effects, margins, strict=True)]
        assert [one.reject for one in alone] == both.summary_frame().shown.tolist() == [True, False]
        assert both.pvalue == pytest.approx(alone[1].pvalue)
        assert_allclose(both.pvalue_lower, [one.pvalue_lower for one in alone])
        assert "trt2" in both.conclusion
        assert "trt1" not in both.conclusion

    def test_two_numbers_for_two_effects_are_one_pair(self):
        fit = iut.ols("weight ~ group", iut.datasets.load("plantgrowth")).fit()
        with pytest.warns(UserWarning, match=r"write \[\(-1, 1\), \(-2, 2\)\]"):
            result = fit.equivalence(iut.diff("group", baseline="ctrl"), [1, 2])
        assert result.summary_frame().margin_lower.tolist() == [1, 1]


class TestTable5:
    @pytest.mark.parametrize(
        ("margin", "expected", "level"),
        [
            (0.058, [0.544108, 0.728923, 0.457505, 0.277192], 0.064761),
            (0.071, [0.380486, 0.603921, 0.621050, 0.403177], 0.052103),
            (0.109, [0.070417, 0.155520, 0.930130, 0.848791], 0.050000),
            (0.125, [0.026117, 0.038920, 0.974134, 0.962633], 0.050000),
        ],
    )
    def test_hirotsu(self, hirotsu, margin, expected, level):
        results = [
            hirotsu.equivalence(
                JAPANESE, margin, method=method, principle=principle, calibrate=True
            )
            for principle in ("iu", "ui")
            for method in ("permutation", "rank")
        ]
        assert_allclose([result.partial_pvalue for result in results], expected, atol=5e-7)
        assert results[0].partial_alpha == pytest.approx(level, abs=5e-7)
        assert [result.reject for result in results] == [margin == 0.125] * 2 + [False] * 2


class TestPermutation:
    @reference.cases("permutation")
    def test_agrees_with_coin(self, case):
        given, data = case["inputs"], reference.data(case["dataset"])
        for name, value in (given["subset"] or {}).items():
            data = data[data[name] == value]
        formula = given["formula"]
        model = iut.paired(formula, data, subject="ID") if given["pair"] else iut.ols(formula, data)
        effect = iut.diff(formula.split()[-1], given["level"], given["baseline"])
        method = {"mean": "permutation", "rank": "rank"}[given["statistic"]]
        result = model.fit().equivalence(effect, given["margins"], method=method)
        for name, expected in case["expected"].items():
            assert getattr(result, name) == pytest.approx(expected, abs=1e-10)

    def test_non_inferiority_keeps_ties(self):
        fit = iut.ols("y ~ arm", two_arms([0.1, 0.2, 0.3], [0, 0.1, 0.5])).fit()
        result = fit.equivalence(ARM, (0, np.inf), method="permutation")
        assert (result.pvalue, result.pvalue_upper) == (0.6, 0)
        assert result.conclusion.startswith("Non-inferiority is not shown")

    def test_monte_carlo_is_never_zero_and_reports_its_error(self):
        fit = iut.ols("y ~ arm", two_arms(range(100, 120), range(20))).fit()
        result = fit.equivalence(ARM, (0, np.inf), method="permutation", n_resamples=99)
        assert (result.pvalue, result.n_resamples) == (0.01, 99)
        assert result.mc_error == pytest.approx(0.01, rel=1e-3)
        assert "Monte Carlo: 99 random relabellings of 20 + 20 values" in text(result)

    @pytest.mark.parametrize("n_resamples", [None, 999])
    @pytest.mark.parametrize("method", ["permutation", "rank"])
    def test_row_order_names_units_and_offset_do_not_matter(self, hirotsu, method, n_resamples):
        options = {"method": method, "n_resamples": n_resamples}
        expected = hirotsu.equivalence(JAPANESE, (-0.058, 0.109), **options)
        data = iut.datasets.load("hirotsu").sample(frac=1, random_state=0)
        data["arm"] = np.where(data.group == "Japanese", "a", "b")
        for unit, offset in [(1, 1e6), (1e-7 / 3, 0), (700, -1e6)]:
            fit = iut.ols("y ~ arm", data.assign(y=data.log_cmax * unit + offset)).fit()
            result = fit.equivalence(ARM, (-0.058 * unit, 0.109 * unit), **options)
            assert result.pvalue_lower == expected.pvalue_lower
            assert result.pvalue_upper == expected.pvalue_upper
            assert_allclose(result.conf_int() / unit, expected.conf_int(), atol=1e-8)

    def test_rng(self, hirotsu):
        def run(rng):
            return hirotsu.equivalence(
                JAPANESE, 0.07, method="rank", n_resamples=999, rng=rng
            ).pvalue

        assert run(1) == run(1) != run(2)
        assert run(np.random.default_rng(1)) == run(np.random.default_rng(1))

    def test_every_way_to_name_the_same_two_groups(self, hirotsu):
        import statsmodels.api as sm

        data = iut.datasets.load("hirotsu").assign(x=lambda d: 1.0 * (d.group == "Japanese"))
        third = pd.concat([data, data.assign(group="other", log_cmax=data.log_cmax**9)])
        arrays = sm.OLS(data.log_cmax.to_numpy(), sm.add_constant(data.x.to_numpy())).fit()
        expected = hirotsu.equivalence(JAPANESE, (-0.02, 0.1), method="rank", calibrate=True)
        for fit, effect, margins in [
            (hirotsu, "group[T.Japanese]", (-0.02, 0.1)),
            (hirotsu, "group[T.Japanese] = 0.1", (-0.12, 0)),
            (hirotsu, [0, -1], (-0.1, 0.02)),
            (iut.ols("log_cmax ~ x", data).fit(), "x", (-0.02, 0.1)),
            (iut.ols("log_cmax ~ C(group, Sum)", third).fit(), JAPANESE, (-0.02, 0.1)),
            (iut.wrap(arrays), "x1", (-0.02, 0.1)),
        ]:
            result = fit.equivalence(effect, margins, method="rank", calibrate=True)
            assert result.pvalue == pytest.approx(expected.pvalue, abs=1e-12)
            assert result.partial_alpha == pytest.approx(expected.partial_alpha, abs=1e-12)

    def test_ratio_scale_in_any_base(self):
        data = two_arms([80, 96, 100, 120, 125, 150], [100, 100, 120, 125, 96])
        results = [
            iut.ols(f"np.{log}(y) ~ arm", data)
            .fit()
            .equivalence(ARM, 1.25, method="rank", scale="ratio")
            for log in ("log", "log10")
        ]
        a, b = data.y[:6], data.y[6:]
        pooled = stats.rankdata(np.r_[a * 5, b * 4])  # a / 0.8 against b, in whole numbers
        expected = stats.permutation_test(
            (pooled[:6], pooled[6:]), lambda x, y: x.sum(), alternative="greater"
        ).pvalue
        assert [result.pvalue_lower for result in results] == pytest.approx([expected] * 2)
        assert_allclose(results[0].conf_int(), results[1].conf_int())

    def test_one_sample_agrees_with_scipy(self):
        values = np.random.default_rng(0).normal(5, size=11)
        result = one_sample(values).equivalence(iut.mean(), (4.5, 6), method="rank")
        assert result.pvalue_lower == stats.wilcoxon(values - 4.5, alternative="greater").pvalue
        assert result.pvalue_upper == stats.wilcoxon(values - 6, alternative="less").pvalue
        assert "symmetric" in text(result)

    def test_too_few_values_to_reject(self):
        result = one_sample([1, 2, 4, 3]).equivalence(iut.mean(), 100, method="permutation")
        assert result.pvalue == 1 / 16
        assert result.conf_int().iloc[0].tolist() == [-np.inf, np.inf]
        assert "too few values" in text(result)

    @pytest.mark.parametrize("options", [{"method": "rank"}, {"calibrate": stats.norm()}])
    def test_designs_that_do_not_fit_are_refused(self, options):
        data = iut.datasets.load("toothgrowth")
        summaries = data.groupby("supp").len.agg(n="size", mean="mean", sd="std").reset_index()
        for fit, reason in [
            (iut.ols("len ~ supp + dose", data).fit(), "covariates"),
            (iut.ols("len ~ supp * C(dose)", data).fit(), "not one group's mean"),
            (iut.ols("len ~ supp", data).fit(cov_type="HC3"), "unequal variances"),
            (iut.welch("len ~ supp", data).fit(), "unequal variances"),
            (iut.wls("len ~ supp", data, weights="dose").fit(), "WLS"),
            (iut.from_summary(summaries, group="supp"), "raw values"),
        ]:
            with pytest.raises(ValueError, match=reason):
                fit.equivalence(iut.diff("supp", "OJ", "VC"), 5, **options)


class TestPrinciples:
    @pytest.mark.parametrize("method", ["t", "permutation", "rank"])
    def test_intervals_agree_with_decisions(self, method):
        rng = np.random.default_rng(1)
        for _ in range(4):
            fit = iut.ols("y ~ arm", two_arms(*rng.integers(12, size=(2, 7)) / 10)).fit()
            for principle, calibrate in [("iu", False), ("iu", True), ("ui", False), ("ui", True)]:
                options = {"method": method, "principle": principle, "calibrate": calibrate}
                ends = fit.equivalence(ARM, 2, **options).conf_int().iloc[0].round(12)
                # Margins that tie with the limits are the hard case.
                on_limits = [(ends.lower, 3), (-3, ends.upper), (-3, ends.lower), (ends.upper, 3)]
                margins = [*on_limits, (-0.1, 0.2), (-0.5, 0.6), (0.1, np.inf), (-np.inf, -0.2)]
                result = fit.equivalence([ARM] * len(margins), margins, **options)
                rows = result.summary_frame()
                low, high = rows.margin_lower, rows.margin_upper
                for lower, upper in [
                    (rows.lower, rows.upper),
                    (rows.compatible_lower, rows.compatible_upper),
                ]:
                    inside = ((lower > low) | np.isinf(low)) & ((upper < high) | np.isinf(high))
                    outside = (lower > high) | (upper < low)
                    assert (rows.shown == (inside if principle == "iu" else outside)).all()
                assert result.reject == (result.pvalue <= 0.05)
                assert result.reject == (result.partial_pvalue <= result.partial_alpha)

    def test_ui_with_zero_margins_is_the_two_sided_test(self, hirotsu):
        for calibrate in (False, True):
            result = hirotsu.equivalence(JAPANESE, 0, principle="ui", calibrate=calibrate)
            assert result.pvalue == pytest.approx(hirotsu.pvalues.iloc[1])
            assert result.partial_alpha == pytest.approx(0.025)
            assert_allclose(result.conf_int().iloc[0], hirotsu.conf_int().iloc[1])
        with pytest.raises(ValueError, match="no width.*principle='ui'"):
            hirotsu.equivalence(JAPANESE, 0)

    def test_ui_names_the_side(self, hirotsu):
        for margins, side, claim in [((-1, -0.1), "above", -0.1), ((0.2, 1), "below", 0.2)]:
            result = hirotsu.equivalence(JAPANESE, margins, principle="ui")
            assert result.side == side
            assert f"is {side} {claim} (" in result.conclusion

    def test_ui_with_one_margin_is_one_test(self, hirotsu):
        result = hirotsu.equivalence(JAPANESE, (-np.inf, 0), principle="ui")
        assert result.pvalue == pytest.approx(hirotsu.pvalues.iloc[1] / 2)
        assert (result.partial_alpha, result.pvalue_lower) == (0.05, 1)

    def test_ui_shares_alpha_between_effects(self, hirotsu):
        result = hirotsu.equivalence([JAPANESE] * 2, [(0, 0), (-1, 1)], principle="ui")
        assert result.pvalue == pytest.approx(2 * hirotsu.pvalues.iloc[1])
        assert result.partial_alpha == 0.0125

    def test_ui_that_fails_does_not_claim_equivalence(self, hirotsu):
        result = hirotsu.equivalence(JAPANESE, 0.125, principle="ui")
        assert result.side is None
        assert "not shown" in result.conclusion
        assert "equivalen" not in result.conclusion.lower()
        assert "no evidence of equivalence" in text(result)

    def test_a_design_with_its_own_test(self):
        counts = pd.DataFrame({"y": [12, 14], "n": [60, 50], "arm": ["a", "b"]})
        fit = iut.proportions("y ~ arm", counts, trials="n", method="score").fit()
        result = fit.equivalence(ARM, (-0.2, np.inf))
        assert result.pvalue == pytest.approx(0.0746103, abs=1e-7)
        assert np.isfinite(result.conf_int()).all(axis=None)
        outward = fit.equivalence(ARM, (-0.5, -0.2), principle="ui")
        assert outward.pvalue == pytest.approx(2 * result.pvalue)
        for options in ({"method": "rank"}, {"calibrate": True}):
            with pytest.raises(ValueError, match="has its own test"):
                fit.equivalence(ARM, 0.2, **options)


class TestCalibration:
    @reference.cases("alpha_tost")
    def test_agrees_with_ctost(self, case):
        given, expected = case["inputs"], case["expected"]
        fit = iut.from_estimates([given["estimate"]], [[given["se"] ** 2]], given["df"])
        result = fit.equivalence("x1", given["margins"], calibrate=True)
        assert result.partial_alpha == pytest.approx(
            expected["corrected_alpha_converged"], abs=1e-9
        )
        assert_allclose(result.conf_int().iloc[0], expected["ci"], atol=1e-7)
        assert result.reject == expected["equivalent"]
        assert not fit.equivalence("x1", given["margins"]).reject
        assert "Calibration is approximate" in text(result)

    @pytest.mark.parametrize(
        ("method", "principle", "margin", "level"),
        [
            ("t", "iu", 0.6, 0.098468),
            ("permutation", "iu", 0.4, 0.185189),
            ("rank", "ui", 0.1, 0.04),
        ],
    )
    def test_monte_carlo_agrees_with_normal_theory(self, twelve, method, principle, margin, level):
        options = {"method": method, "principle": principle, "calibrate": stats.norm()}
        result = twelve.equivalence(ARM, margin, **options)
        assert result.partial_alpha == pytest.approx(level, abs=0.006)
        assert result.reject == (result.partial_pvalue <= result.partial_alpha)
        assert 0 < result.mc_error < 0.004
        assert "Check its scale" not in text(result)

    def test_monte_carlo_level_gives_the_size_for_skewed_errors(self):
        rng = np.random.default_rng(2)
        fit = iut.ols("y ~ arm", two_arms(rng.exponential(size=12), rng.exponential(size=5))).fit()
        level = fit.equivalence(ARM, (-0.3, 0.5), calibrate=stats.expon()).partial_alpha
        a, b = rng.exponential(size=(12, 100_000)), rng.exponential(size=(5, 100_000))
        sizes = [
            np.mean(
                (stats.ttest_ind(a + truth + 0.3, b, alternative="greater").pvalue <= level)
                & (stats.ttest_ind(a + truth - 0.5, b, alternative="less").pvalue <= level)
            )
            for truth in (-0.3, 0.5)
        ]
        assert max(sizes) == pytest.approx(0.05, abs=0.005)

    def test_a_distribution_on_the_wrong_scale_is_flagged(self, hirotsu):
        with pytest.warns(UserWarning, match="times the spread of the data"):
            result = hirotsu.equivalence(JAPANESE, 0.058, calibrate=stats.norm())
        assert "Check its scale" in text(result)

    def test_ranks_with_outliers_are_flagged(self):
        fit = iut.ols("y ~ arm", two_arms([*range(11), 500], range(12))).fit()
        assert "level too high" in text(fit.equivalence(ARM, 3, method="rank", calibrate=True))

    @pytest.mark.parametrize("method", ["t", "permutation", "rank"])
    def test_narrow_margins_are_flagged(self, twelve, method):
        assert "almost no chance" in text(twelve.equivalence(ARM, 0.4, method=method))
        for margins, options in [(1.2, {}), (0.4, {"calibrate": True}), ((0, np.inf), {})]:
            assert "Warning" not in text(twelve.equivalence(ARM, margins, method=method, **options))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"margins": (1, -1)}, ValueError, "reversed"),
        ({"margins": (np.nan, 1)}, ValueError, "margins"),
        ({"margins": -1}, ValueError, "single number"),
        ({"alpha": 0.95}, ValueError, "alpha"),
        ({"method": "ranks"}, ValueError, "Did you mean 'rank'"),
        ({"principle": "IU"}, ValueError, "Did you mean 'iu'"),
        ({"calibrate": "known"}, TypeError, "frozen scipy distribution"),
        ({"calibrate": stats.norm}, TypeError, "frozen scipy distribution"),
        ({"calibrate": stats.norm(scale=-1)}, ValueError, "valid distribution"),
        ({"n_resamples": 999}, ValueError, "needs method="),
        ({"method": "rank", "n_resamples": 0}, ValueError, "n_resamples"),
        ({"method": "rank", "n_resamples": 9.5}, ValueError, "n_resamples"),
        ({"rng": "a"}, TypeError, "rng"),
        ({"rng": -1}, ValueError, "rng"),
        ({"scale": "ratio"}, ValueError, "logarithm"),
    ],
)
def test_bad_input(hirotsu, options, error, message):
    with pytest.raises(error, match=message):
        hirotsu.equivalence(JAPANESE, **{"margins": 0.1, **options})


@pytest.mark.parametrize("principle", ["iu", "ui"])
@pytest.mark.parametrize("method", ["t", "rank"])
def test_the_result_prints_plots_and_pickles(hirotsu, method, principle):
    effects = {"$<b>": JAPANESE, "mean": iut.mean(at={"group": "Japanese"})}
    margins = {"$<b>": 0.06, "mean": (1.5, np.inf)}
    result = hirotsu.equivalence(
        effects, margins, method=method, principle=principle, calibrate=True
    )
    copy = pickle.loads(pickle.dumps(result))
    assert str(copy.summary()) == str(result.summary())
    assert max(map(len, str(result.summary()).splitlines())) <= 80
    assert "$<b>" not in result.summary().as_html()
    assert [label.get_text() for label in result.plot().get_yticklabels()] == [r"\$<b>", "mean"]
    with pytest.raises(AttributeError):
        result.reject = True


@pytest.mark.parametrize("df", [1, 4, 60, np.inf])
@pytest.mark.parametrize("alpha", [0.001, 0.05, 0.4])
@pytest.mark.filterwarnings("ignore::iutstats.MarginWarning")
def test_margins_are_called_narrow_exactly_where_the_power_is_hopeless(alpha, df):
    fit = iut.from_estimates([1e4], [[1.0]], df=df)
    for half in np.geomspace(0.05, 500, 40):
        warned = any(
            "so narrow" in text for text in fit.equivalence([1.0], half, alpha=alpha).cautions
        )
        assert warned == (rejection_probability(alpha, -half, half, df) < 0.1)
