"""Design matrices from kept codings are patsy's own, whatever frames came before."""

import pickle

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.formula.api as smf
from pandas.testing import assert_frame_equal

import iutstats as iut
from iutstats.models.data._held import Held
from iutstats.models.effects import _plain


def frame(seed, arms=("a", "b", "c"), doses=(0, 10, 20)):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "y": rng.lognormal(size=36),
            "arm": pd.Categorical(rng.permutation(np.resize(arms, 36)), arms),
            "dose": rng.permutation(np.resize(doses, 36)),
            "flag": rng.random(36) < 0.5,
            "x": rng.normal(size=36),
            "odd name": rng.normal(size=36),
        },
        index=rng.permutation(36),
    )


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ 1",
        "np.log(y) ~ arm * x + flag",
        "y ~ 0 + arm:C(dose):x",
        "y ~ C(arm, Sum) * C(dose, Poly) * I(x**2)",
        "y ~ C(arm, Treatment('b')) + I(x > 0) + Q('odd name') + dose",
        "y ~ C(arm, levels=['c', 'a', 'b']) / x",
    ],
)
def test_matrices_are_patsys(formula):
    frames = frame(0), frame(1), frame(2, arms=("c", "b", "a")), frame(3, doses=(0.0, 10.0, 20.0))
    for data in frames:
        ours = _plain.designs(formula, Held.of(data), {"np": np})
        theirs = patsy.dmatrices(formula, data, return_type="dataframe")
        for mine, other in zip(ours, theirs, strict=True):
            assert_frame_equal(mine.frame(data.index), other, check_exact=True)


@pytest.mark.parametrize(
    "terms",
    ["center(x)", "bs(x, df=4)", "I(x - x.mean())", "C(dose // 10)", "I(x / (x - x))", "own(x)"],
)
def test_other_terms_are_left_to_the_engine(terms):
    namespace = {"own": lambda x: x} if "own" in terms else {}
    assert _plain.designs(f"y ~ {terms}", Held.of(frame(0)), namespace) is None


def test_nothing_passes_from_one_fit_to_the_next():
    for f in (np.exp, np.sin, lambda x: x**3):  # noqa: B007, the formula uses it
        for data in frame(0), frame(1, arms=("a", "d")), frame(2, doses=(True, False)):
            formula = "y ~ arm + C(dose) + f(x)"
            ours, theirs = iut.ols(formula, data).fit(), smf.ols(formula, data).fit()
            pd.testing.assert_series_equal(ours.params, theirs.params)
            ours.model.data.orig_exog.columns.name = "changed"
            ours.model.exog_names[0] = "changed"


def test_equal_levels_keep_their_own_labels():
    labels = []
    for arms in (0, 1), (False, True):
        data = pd.DataFrame({"arm": arms * 3, "y": [1.0, 2, 4, 3, 7, 9]})
        fit = iut.welch("y ~ arm", data).fit()
        labels += list(fit.iut_bounds(iut.diff("arm", arms[1], arms[0])).lower.index)
    assert labels == ["arm: 1 - 0", "arm: True - False"]


@pytest.mark.parametrize(
    "name", ["ols", "wls", "glm", "logit", "poisson", "negativebinomial", "phreg"]
)
@pytest.mark.filterwarnings("ignore")
def test_frames_that_are_made_late_are_those_of_statsmodels(name):
    data = frame(0).assign(y=lambda d: d["flag"] * 1.0, arm=lambda d: d["arm"].astype(object))
    ours, theirs = (getattr(api, name)("y ~ arm + x", data) for api in (iut, smf))
    for model in ours, pickle.loads(pickle.dumps(ours)):
        assert (model.exog_names, model.endog_names) == (theirs.exog_names, theirs.endog_names)
        assert model.data.row_labels.equals(data.index)
        assert_frame_equal(model.data.orig_exog, theirs.data.orig_exog, check_exact=True)
        assert_frame_equal(model.data.orig_endog, theirs.data.orig_endog, check_exact=True)
        assert_frame_equal(model.data.frame.astype({"arm": object}), data[["y", "arm", "x"]])


def test_a_later_change_to_the_data_does_not_reach_the_model():
    data = frame(0).assign(arm=lambda d: d["arm"].astype(object))
    model, before = iut.ols("y ~ arm + x", data), data.copy()
    data.loc[:, ["y", "x"]], data.loc[:, "arm"] = 0.0, "z"
    data.index.name = "changed"
    assert_frame_equal(model.data.frame.astype({"arm": object}), before[["y", "arm", "x"]])
