"""Survival: times that precede the events, and trials that have none."""

import numpy as np
import pandas as pd
import pytest

import iutstats as iut

pytestmark = pytest.mark.filterwarnings("error::iutstats.IutWarning")


@pytest.mark.parametrize("summary", ["at", "rmst"])
def test_years_for_days_are_questioned(summary):
    colon = iut.datasets.load("colon")
    up_to = getattr(iut.survival("time ~ rx", colon, status="status").fit(), summary)
    for time in 5, 60:
        events = colon.query(f"time <= {time}")["status"].sum()
        with pytest.warns(iut.DataWarning, match=f"= {time} there are {events} of the 452 events"):
            early = up_to(time)
        assert "another unit" in early.iut_bounds(iut.diff("rx", "Lev", "Obs")).cautions[0]
    assert not up_to(365).cautions


def test_with_no_events_only_whole_curves_need_a_grid():
    data = pd.DataFrame({"arm": ["a", "b"] * 30, "time": 12, "dead": 0})
    effect = iut.diff("arm", "b", "a")
    with pytest.warns(iut.DataWarning, match="no events"):
        curves = iut.survival("time ~ arm", data, status="dead").fit()
    assert curves.at(12).iut_bounds(effect, -0.1).pvalue == pytest.approx(0.9**30)
    assert "no events" in str(curves.summary())
    with pytest.raises(ValueError, match="times to test as grid"):
        curves.onset_interval(effect, start=12)


def test_a_percentage_as_the_margin_of_a_plan():
    with pytest.warns(iut.MarginWarning, match=r"For a rise of 30%, give 1\.3\."):
        plan = iut.plan.events_needed(0.9, margin=30)
    assert plan.conclusion.startswith("If the true hazard ratio is 1, 3 events")
    assert not iut.plan.events_needed(
        0.9, hazard_ratio=2, margin=1.3, alternative="greater"
    ).cautions


def test_events_at_tau_do_not_hide_a_wrong_unit():
    months = [*np.repeat(range(1, 11), 10), 1, 1, *range(12, 110)]
    data = pd.DataFrame({"arm": np.repeat(["new", "old"], 100), "months": months, "died": 1})
    with pytest.warns(iut.DataWarning, match="Before months = 1 there are 0 of the 200 events"):
        iut.survival("months ~ arm", data, status="died").fit().rmst(1)


def test_a_start_after_the_last_event_names_the_grid():
    data = pd.DataFrame({"arm": ["new", "old"] * 10, "t": [3, 3, 12, 12] * 5})
    fit = iut.survival("t ~ arm", data.assign(died=data["t"] < 12), status="died").fit()
    with pytest.raises(ValueError, match=r"outside the times tested .*grid=\), 3 to 3"):
        fit.onset_interval(iut.diff("arm", "new"), start=6)
