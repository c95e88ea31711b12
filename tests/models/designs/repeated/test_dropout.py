"""iut.mmrm where dropout depends on earlier responses."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_hess

import iutstats as iut
from tests.models.designs.repeated.trials import DRUG, by_visit, mmrm, trial

pytestmark = pytest.mark.filterwarnings("error::iutstats.IutWarning")
LAST = iut.diff("arm", "drug", "placebo", at={"visit": "Week 12"})


def leaving(data, above):
    """Each subject's rows up to the first value above a limit."""
    earlier = data.groupby("subject")["y"].transform(lambda y: y.cummax().shift())
    return data[~(earlier > above)]


def test_joint_errors_are_those_of_the_whole_likelihood():
    data = leaving(trial((20, 20)).query("week in (2, 12)"), 0.3)
    fit = mmrm(data, variance="joint")
    late, placebo = (data["week"] == 12).to_numpy(int), (data["arm"] == "placebo").to_numpy(int)
    x = np.column_stack([np.ones(len(data)), placebo, late, late * placebo])
    same = data["subject"].to_numpy()[:, None] == data["subject"].to_numpy()

    def loglike(point):
        """With the REML term, which does not depend on the coefficients."""
        beta, (a, b, c) = point[:4], point[4:]
        v = same * np.array([[a, b], [b, c]])[np.ix_(late, late)]
        r, w = data["y"].to_numpy() - x @ beta, np.linalg.inv(v)
        return -(np.linalg.slogdet(v)[1] + np.linalg.slogdet(x.T @ w @ x)[1] + r @ w @ r) / 2

    point = np.r_[fit.params, fit.covariance.to_numpy()[np.triu_indices(2)]]
    expected = np.linalg.inv(-approx_hess(point, loglike))[:4, :4]
    assert_allclose(fit.cov_params(), expected, rtol=1e-4, atol=1e-6)
    assert fit.bse.iloc[2] > 1.1 * mmrm(data).bse.iloc[2]


@pytest.mark.parametrize("df", ["satterthwaite", "kenward-roger"])
def test_with_complete_data_joint_errors_are_the_usual_ones(df):
    usual, joint = (by_visit(mmrm(trial(), df=df, variance=one)) for one in ("gls", "joint"))
    pd.testing.assert_frame_equal(usual, joint, rtol=1e-9)


@pytest.mark.parametrize("df", ["satterthwaite", "kenward-roger"])
def test_steep_dropout_warns_and_the_cure_works(df):
    data = leaving(trial((150, 150), effects=(0, 0, 0, 0)), 0.8)
    with pytest.warns(iut.AccuracyWarning, match='leans on the fitted.*variance="joint"'):
        usual = mmrm(data, by="arm", df=df).iut_bounds(LAST)
    cured = mmrm(data, by="arm", df=df, variance="joint").iut_bounds(LAST)
    assert cured.estimate.item() == usual.estimate.item()
    assert cured.se.item() > 1.05 * usual.se.item()
    assert "joint observed information" in " ".join(str(cured.summary()).split())


def test_dropout_by_chance_is_quiet():
    assert not mmrm(trial((150, 150), dropout=0.2), by="arm").iut_bounds(LAST).cautions


def test_an_unknown_variance_is_refused():
    with pytest.raises(ValueError, match="variance"):
        mmrm(trial(), variance="sandwich")


def test_cautions_name_no_stand_in_for_a_visit_without_an_estimate():
    data = trial((60, 12))
    data = data.assign(y=data["y"] * np.where(data["arm"] == "drug", 4, 1))
    fit = mmrm(data.query("arm == 'placebo' or week != 4"))
    with pytest.warns(iut.IutWarning):
        cautions = " ".join(fit.onset_interval(DRUG, start="Week 12").cautions)
    assert "too small for arm: drug - placebo at visit=Week 2" in cautions
    assert "(2)" not in cautions


@pytest.mark.parametrize("seed", range(8))
def test_a_covariance_that_the_data_leave_open_has_not_converged(seed):
    """One subject links the visits, and has a coefficient for each of them."""
    data = pd.DataFrame({"subject": [0, 0, *range(1, 13)], "visit": ["Week 2", "Week 4"] * 7})
    data["y"] = np.random.default_rng(seed).normal(size=14)
    data["arm"] = np.where(data["subject"] == 0, "drug", "placebo")
    with pytest.warns(iut.AccuracyWarning, match="did not converge"):
        assert not mmrm(data).converged


def autoregressive(rhos, n=200):
    """No effect, and in each arm a correlation that falls with the lag."""
    data, lags = trial((n, n)), np.abs(np.subtract.outer(range(4), range(4)))
    errors = np.random.default_rng(1).normal(size=(2, n, 4))
    roots = np.linalg.cholesky([rho**lags for rho in rhos])
    return data.assign(y=(errors @ roots.transpose(0, 2, 1)).ravel())


def differing():
    return leaving(autoregressive((0.3, 0.8)), 0.5)


@pytest.mark.parametrize(
    ("data", "options", "cure", "words"),
    [
        (
            differing(),
            {},
            {"by": "arm"},
            "one covariance for all levels of 'arm'.*Use by='arm'",
        ),
        (
            autoregressive((0.7, 0.7), 1500).query(
                "arm == 'placebo' or week == 2 or y.groupby(subject).transform('first') > -0.3",
                engine="python",
            ),
            {"covariance": "csh"},
            {"covariance": "unstructured"},
            "covariance='csh'.*Use covariance=.unstructured",
        ),
    ],
    ids=["arms differ", "wrong structure"],
)
def test_a_covariance_that_biases_the_estimate_warns_and_the_cure_works(data, options, cure, words):
    with pytest.warns(iut.AccuracyWarning) as caught:
        wrong = mmrm(data, variance="joint", **options).iut_bounds(LAST, alternative="less")
    cured = mmrm(data, variance="joint", **cure).iut_bounds(LAST, alternative="less")
    assert (wrong.reject, cured.reject) == (True, False)
    moved = abs(wrong.estimate.item() - cured.estimate.item()) / wrong.se.item()
    text = str(caught[0].message)
    assert re.search(f"The data reject {words}", text)
    assert f"may be biased, by up to {moved:.1f} of its standard errors" in text


def test_arms_that_differ_are_quiet_where_no_visit_is_missed():
    assert not mmrm(autoregressive((0.3, 0.8))).iut_bounds(LAST).cautions


@pytest.mark.parametrize("df", ["satterthwaite", "kenward-roger"])
def test_the_warning_gives_the_change_that_joint_errors_make(df):
    data = leaving(trial((60, 60), effects=(0, 0, 0, 0)), 0.3)
    with pytest.warns(iut.AccuracyWarning):
        usual = mmrm(data, by="arm", df=df).iut_bounds(LAST)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        cured = mmrm(data, by="arm", df=df, variance="joint").iut_bounds(LAST)
    (text,) = (caution for caution in usual.cautions if "leans on" in caution)
    assert f"by up to {cured.se.item() / usual.se.item() - 1:.0%}," in text


@pytest.mark.parametrize("rows", [1, 16, 40])
def test_a_small_third_arm_does_not_hide_that_two_others_differ(rows):
    third = trial().head(rows).assign(arm="third", subject=lambda d: d["subject"] + 1000)
    data = pd.concat([differing(), third.query("week < 12")], ignore_index=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        cautions = mmrm(data, variance="joint").iut_bounds(LAST).cautions
    assert any(re.search("levels of 'arm'.*biased.*may have to be merged", c) for c in cautions)


def test_the_arms_are_compared_within_the_groups_of_another_by():
    data = differing().assign(sex=lambda d: np.where(d["subject"] % 2, "F", "M"))
    formula = "y ~ sex + arm * visit"
    with pytest.warns(iut.AccuracyWarning, match="biased.*a column that joins 'sex' and 'arm'"):
        mmrm(data, formula, by="sex", variance="joint").iut_bounds(LAST)
    data["both"] = data["sex"] + data["arm"]
    assert not mmrm(data, formula, by="both", variance="joint").iut_bounds(LAST).cautions


def test_heavy_tails_are_not_taken_for_levels_that_differ():
    alarms = 0
    for seed in range(10):
        data = leaving(trial((150, 150), effects=(0, 0, 0, 0), seed=seed), 1)
        data["y"] *= np.sqrt(5 / np.random.default_rng(seed).chisquare(5, 300))[data["subject"]]
        data["site"] = data["subject"] % 5
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            cautions = mmrm(data, "y ~ C(site) + arm * visit").iut_bounds(LAST).cautions
        alarms += any("for all levels" in caution for caution in cautions)
    assert alarms == 0
