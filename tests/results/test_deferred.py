"""An onset interval is found at the call, and its table is made when it is first read."""

import copy
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import iutstats as iut
from iutstats.engines.survival import _melded
from iutstats.results._deferred import Deferred

NEW = iut.diff("arm", "new", "old")
pytestmark = pytest.mark.filterwarnings("ignore::iutstats.IutWarning")


def trial(seed=0, n=30):
    rng = np.random.default_rng(seed)
    columns = {"time": rng.exponential(size=2 * n), "died": rng.random(2 * n) < 0.8}
    return pd.DataFrame({"arm": np.repeat(["old", "new"], n), **columns})


def curves(data, formula="time ~ arm", **options):
    return iut.survival(formula, data, status="died", **options).fit()


def interval(data):
    return curves(data).onset_interval(NEW, start=0.2, threshold=-0.4)


def check_agreement(result, start):
    pvalues = result.summary_frame()["pvalue"]
    again = iut.onset_from_pvalues(pvalues.index, pvalues, start=start, alpha=result.alpha)
    assert result.intervals == again.intervals


@pytest.mark.parametrize("method", ["auto", "beta-product"])
@pytest.mark.parametrize(
    "options",
    [
        {"start": 0.5, "threshold": -0.3},
        {"start": [0.2, 1], "threshold": 0.45, "alternative": "less"},
        {"start": 0.4, "threshold": (-0.45, 0.5), "within": (0.1, 1.5)},
    ],
)
def test_the_interval_is_the_walk_over_the_tables_pvalues(method, options):
    fits = [curves(trial(seed, n), method=method) for seed in range(4) for n in (15, 30)]
    results = [fit.onset_interval(NEW, **options) for fit in fits]
    assert not all(result.empty for result in results)
    for result in results:
        check_agreement(result, options["start"])


@pytest.mark.parametrize(("formula", "effect"), [("time ~ arm", NEW), ("time ~ 1", None)])
def test_so_it_is_at_a_threshold_that_is_one_of_the_limits(formula, effect):
    fit = curves(trial(n=12), formula, method="beta-product")
    for limit in fit.onset_interval(effect, start=0.3).summary_frame()["lower"][:10]:
        check_agreement(fit.onset_interval(effect, start=0.3, threshold=limit), 0.3)


def test_limits_are_sought_once_and_only_for_the_table(monkeypatch):
    searches, search = [], _melded.rising_roots
    monkeypatch.setattr(_melded, "rising_roots", lambda *a: searches.append(a) or search(*a))
    result = interval(trial())
    assert repr(result) and not result.empty and not searches
    result.summary_frame()
    count = len(searches)
    result.summary()
    assert len(searches) == count > 0


@pytest.mark.parametrize("store", [copy.copy, lambda one: pickle.loads(pickle.dumps(one))])
def test_what_is_stored_is_the_finished_table(store):
    stored = store(interval(trial()))
    assert type(vars(stored)["_points"]) is type(vars(stored)["_groups"]) is pd.DataFrame
    assert stored.summary_frame().equals(interval(trial()).summary_frame())


def test_the_table_depends_on_nothing_later_and_gives_no_warning():
    data = trial().assign(died=lambda d: d["time"] < 1)
    with pytest.warns(iut.DataWarning, match="No test is possible"):
        result = curves(data, grid=[0.1, 0.5, 1, 9]).onset_interval(NEW, start=0.2, threshold=-0.4)
    expected = curves(data, grid=[0.1, 0.5, 1, 9]).onset_interval(NEW, start=0.2, threshold=-0.4)
    expected = str(expected.summary())
    data.loc[:, "time"] = 1.0
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert str(result.summary()) == expected


def test_a_users_own_test_is_run_at_the_call_alone():
    calls = []
    data = pd.DataFrame({"week": np.repeat([1, 2, 3], 2), "y": range(6)})
    fit = iut.pointwise("y ~ 1", data, time="week", test=lambda rows: calls.append(rows) or 0.01)
    result = fit.fit().onset_interval(start=2)
    assert len(calls) == 3
    assert result.summary_frame()["pvalue"].tolist() == [0.01] * 3
    assert len(calls) == 3


def test_reading_does_not_depend_on_numpys_error_state():
    class Holder:
        table = Deferred()

    holder = Holder()
    holder.table = lambda: np.exp(np.array([-1e4]))
    with np.errstate(all="raise"):
        assert holder.table.tolist() == [0]
