"""iut.mmrm: claims that the form of the model, or one covariance for all arms, does not bear."""

import warnings

import numpy as np
import pandas as pd
import pytest

import iutstats as iut
from tests.models.designs.repeated.trials import DRUG, mmrm, trial

pytestmark = pytest.mark.filterwarnings("error::iutstats.IutWarning")


def at(**where):
    return iut.diff("arm", "drug", "placebo", at=where)


LAST = at(visit="Week 12")


@pytest.fixture(scope="module")
def fading():
    return trial((60, 60), effects=(0, 3, 3, 0))


def test_a_named_visit_needs_an_effect_of_its_own(fading):
    common = r"same at every level of '(visit|week)'.*fit arm \* (visit|week)\.$"
    fit = mmrm(fading, "y ~ arm + visit")
    with pytest.warns(iut.DataWarning, match=common):
        assert len(fit.iut_bounds(LAST).cautions) == 1
    with pytest.warns(iut.DataWarning, match=common):
        assert len(fit.onset_interval(DRUG, start="Week 8").cautions) == 1
    with pytest.warns(iut.DataWarning, match=common):
        mmrm(fading, "y ~ arm + C(week)").estimates(at(week=12))
    line = mmrm(trial(effects=(1, 1, 1, 1)), "y ~ arm + week", df="kenward-roger")
    with pytest.warns(iut.DataWarning, match=common):
        line.onset_interval(DRUG, over="week", start=8)
    assert "of y common to the 4 visits (drug" in fit.iut_bounds(DRUG).conclusion
    assert "visits" not in fit.estimates(iut.diff("visit", "Week 12", "Week 2")).conclusion


def test_a_conclusion_says_that_it_averages_over_visits(fading):
    fit = mmrm(fading)
    assert "of y averaged over the 4 visits (drug minus placebo)" in fit.iut_bounds(DRUG).conclusion
    assert "averaged" not in fit.iut_bounds(LAST).conclusion


@pytest.mark.parametrize("terms", ["arm * week", "arm * day", "visit + arm * week"])
def test_a_curve_is_checked_in_any_number_that_stands_for_the_visit(fading, terms):
    def dated(data):
        return data.assign(day=7 * data["week"] + data["subject"] % 5)

    with pytest.warns(iut.DataWarning, match=r"reject that curve.*C\(visit\) in its place"):
        mmrm(dated(fading), f"y ~ {terms}")
    assert not mmrm(dated(trial((60, 60), effects=(1, 2, 4, 6))), f"y ~ {terms}").cautions


def test_an_onset_beyond_one_arms_visits():
    data = trial((60, 60), effects=(3, 3, 3, 3)).query("arm == 'placebo' or week < 8")
    with pytest.warns(iut.AccuracyWarning, match=r"beyond the data of arm = drug \(2 to 4\)"):
        mmrm(data, "y ~ arm * week").onset_interval(DRUG, over="week", start=3)


def wider(data, factor):
    return data.assign(y=data["y"] * np.where(data["arm"] == "drug", factor, 1))


@pytest.mark.parametrize(("sizes", "factor"), [((60, 8), 4), ((100, 50), 2)])
def test_a_small_arm_with_a_larger_spread_warns_as_in_a_regression(sizes, factor):
    data = wider(trial(sizes), factor)
    with pytest.warns(iut.AccuracyWarning, match="times the variance") as of_ols:
        iut.ols("y ~ arm", data.query("week == 12")).fit().iut_bounds(DRUG)
    ratio = str(of_ols[0].message).partition("(about ")[2][:3]
    with pytest.warns(iut.AccuracyWarning, match=f"about {ratio} times the variance.*by='arm'"):
        mmrm(data).iut_bounds(LAST)
    assert not mmrm(data, by="arm").iut_bounds(LAST).cautions


def test_a_third_arm_may_shrink_the_pooled_variance():
    data = trial((40, 40))
    calm = data.assign(arm="calm", subject=data["subject"] + 100, y=data["y"] / 5)
    with pytest.warns(iut.AccuracyWarning, match="by='arm'"):
        mmrm(pd.concat([data, calm], ignore_index=True)).iut_bounds(LAST)


def test_arms_of_one_size_or_one_spread_are_quiet():
    for data in wider(trial((50, 50), dropout=0.1), 2), trial((40, 80), dropout=0.1):
        assert not mmrm(data, "y ~ x + arm * visit").iut_bounds([LAST, DRUG]).cautions


def test_baseline_rows_are_not_cured_by_another_structure():
    with pytest.raises(ValueError, match=r"leave its rows out\.$"):
        mmrm(trial().eval("y = y * (week > 2)"))


def test_two_spellings_of_a_visit_give_one_warning():
    data = trial()
    data.loc[(data["week"] == 12) & (data["subject"] < 3), "visit"] = "week 12"
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        mmrm(data, covariance="cs")
    assert sum("differ only in case" in str(one.message) for one in raised) == 1


def test_rounding_leaves_no_trace_on_a_zero():
    data = trial()
    data["y"] -= data.groupby(["arm", "visit"])["y"].transform("mean")
    assert "is estimated as 0 (" in mmrm(data).estimates(LAST).conclusion


def test_many_effects_share_the_false_alarms_about_spread():
    rng, alarms = np.random.default_rng(0), 0
    data = pd.DataFrame({"subject": np.arange(720) // 6, "visit": np.arange(720) % 6})
    effects = iut.diff("arm", baseline=0, at={"visit": list(range(6))})
    for _ in range(20):
        data = data.assign(arm=data["subject"] % 6, y=rng.normal(size=720))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            alarms += bool(mmrm(data, "y ~ C(arm) * C(visit)").estimates(effects).cautions)
    assert alarms <= 1
