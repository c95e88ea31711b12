"""What holds for every design: invariance, mirroring, and no fall at odd input."""

import contextlib
import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import iutstats as iut
from tests.examples import DESIGNS, designs, study

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CONTINUOUS = ["ols", "wls", "mixedlm", "gee", "welch", "three_arm", "paired", "crossover"]
CONTINUOUS += ["pointwise", "pointwise covariates"]


def answers(name, data, labels="abc", unit=1.0):
    """The numbers of the three main methods, with the response's `unit` and its sign taken out."""
    make, factor = designs(data, labels)[name]
    fit, effect = make(), iut.diff(factor, labels[1], labels[0])
    options = {"alternative": "greater" if unit > 0 else "less"}
    bounds = fit.iut_bounds(effect, 0.1 * unit, **options)
    equivalence = fit.equivalence(effect, sorted([-0.3 * unit, 0.9 * unit]))
    found = [*bounds.pvalues, *(bounds.lower if unit > 0 else bounds.upper) / unit]
    found += [equivalence.pvalue, *np.sort(equivalence.conf_int(compatible=True) / unit, axis=None)]
    if name in ("ols", "wls", "mixedlm", "gee", "three_arm", "pointwise"):
        found += np.ravel(
            fit.onset_interval(effect, start=1, threshold=unit, **options).intervals
        ).tolist()
    return found


@pytest.mark.parametrize("name", DESIGNS)
def test_row_order_and_level_names_do_not_matter(name):
    labels = ("placebo", "10 mg", "Zed")
    shuffled = study(labels).sample(frac=1, random_state=0)
    assert_allclose(answers(name, shuffled, labels), answers(name, study()), rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("unit", [1e-7, 1e9, -1.0])
@pytest.mark.parametrize("name", CONTINUOUS)
def test_units_do_not_matter_and_a_flipped_sign_mirrors(name, unit):
    data = study()
    changed = data.assign(y=(data["y"] + 100) * unit)
    assert_allclose(answers(name, changed, unit=unit), answers(name, data), rtol=1e-5, atol=1e-7)


@contextlib.contextmanager
def result_or_clear_error(what):
    """An error must be a ValueError or a TypeError, and be raised by our own code on purpose."""
    try:
        yield
    except (ValueError, TypeError) as error:
        last = pytest.ExceptionInfo.from_exception(error).traceback[-1]
        ours = Path(iut.__file__).parent in Path(last.path).parents
        assert ours, f"{what}: {error!r} from {last.path}"
        assert "raise " in str(last.statement), f"{what}: {error!r} at {last.statement}"


def check_whole(result):
    if isinstance(result, float | np.ndarray | pd.DataFrame):
        assert not np.isnan(np.asarray(result, dtype=float)).any()
        return
    for field in ("pvalue", "pvalues", "lower", "upper", "power"):
        value = getattr(result, field, 0)
        assert callable(value) or not np.isnan(value).any(), field
    assert str(result.summary())


ODD = [None, np.nan, np.inf, -1, 0, 1e300, 1e-300, True, "text", [], [1, "a"], [[1, 2], [3]], {}]
ODD += [np.array([0.1, 0.2, 0.3]), len]
EFFECT, BOTH = iut.diff("arm", "b", "a"), iut.diff("arm", baseline="a")
TESTED = {"alpha": 0.05, "alternative": "greater", "scale": "difference"}
TOST = {"method": None, "principle": "iu", "calibrate": False, "n_resamples": None, "rng": 0}
SEARCH = {"over": None, "start": 1, "threshold": 0, "within": None, "at": None}
METHODS = {
    "iut_bounds": {"effects": BOTH, "margins": 0, "partition": "auto", **TESTED},
    "equivalence": {"effect": EFFECT, "margins": 1, **TOST, "alpha": 0.05},
    "onset_interval": {"effect": EFFECT, **SEARCH, **TESTED},
    "dunnett": {"effects": BOTH, "margins": 0, **TESTED},
    "minimum_effective_dose": {"factor": "arm", "control": "a", "margin": 0, "order": list("bc")},
    "closed_test": {"effects": BOTH, "method": "bounded", "expected_z": (3, 2), "rho": None},
}


def try_odd_arguments(function, arguments):
    for name, value in itertools.product(arguments, ODD):
        with result_or_clear_error(f"{name}={value!r}"):
            found = function(**arguments | {name: value})
            check_whole(found.fit() if hasattr(found, "fit") else found)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["ols", "endpoints", "pointwise", "score"])
def test_odd_arguments_to_a_method(name, method):
    try_odd_arguments(getattr(designs(study())[name][0](), method), METHODS[method])


ROLES = {"arm": "arm", "test": "b", "reference": "c", "placebo": "a", "noninferiority": 1}
TABLE = {"arm": list("abc"), "n": 5, "mean": [0, 1, 2], "sd": 1}
PLAN = {"effect": 0, "margins": 1, "sd": 1, "design": "2x2", "alpha": 0.05, "calibrate": False}
ARMS = {"means": (6, 5, 0), "sd": 10, "noninferiority": 4, "alpha": 0.05}
COUNTS = {"count1": 3, "count2": 1, "margin": 0, "alpha": 0.05}
CALLS = [
    (iut.ols, {"formula": "y ~ arm", "data": study(), "subset": None}),
    (iut.wls, {"formula": "y ~ arm", "data": study(), "weights": "w"}),
    (iut.glm, {"formula": "y ~ arm", "data": study(), "family": None, "offset": None}),
    (iut.mixedlm, {"formula": "y ~ arm", "data": study(), "groups": "site", "re_formula": None}),
    (iut.phreg, {"formula": "time ~ arm", "data": study(), "status": "status"}),
    (iut.crossover, {"formula": "y ~ given", "data": study(), "subject": "id", "period": "period"}),
    (iut.three_arm, {"formula": "y ~ arm", "data": study(), **ROLES, "family": None}),
    (iut.pointwise, {"formula": "y ~ arm", "data": study(), "time": "visit", "subject": None}),
    (iut.survival, {"formula": "time ~ arm", "data": study(), "status": "status", "grid": None}),
    (iut.proportions, {"formula": "event ~ arm", "data": study(), "trials": None, "success": None}),
    (iut.rates, {"formula": "count ~ arm", "data": study(), "exposure": None}),
    (iut.wrap, {"result": None}),
    (iut.from_summary, {"table": TABLE, "group": "arm", "n": "n", "equal_var": True}),
    (iut.from_estimates, {"params": [1, 2], "cov": np.eye(2), "df": 9}),
    (iut.onset_from_pvalues, {"times": [1, 2], "pvalues": [0.01, 0.2], "start": 1}),
    (iut.exact.proportions, {**COUNTS, "nobs1": 5, "nobs2": 4, "ordering": "z"}),
    (iut.exact.paired, {"n10": 3, "n01": 1, "nobs": 6, "margin": 0}),
    (iut.exact.poisson, {**COUNTS, "exposure1": 1}),
    (iut.closed_region, {"method": "truncated", "rho": 0.5, "expected_z": (3, 2), "alpha": 0.05}),
    (iut.plan.equivalence_power, {"n": 20, **PLAN}),
    (iut.plan.equivalence_sample_size, {"power": 0.8, **PLAN, "allocation": "equal"}),
    (iut.plan.three_arm_power, {"n": 90, **ARMS}),
    (iut.plan.three_arm_sample_size, {"power": 0.8, **ARMS, "allocation": "equal"}),
]


@pytest.mark.parametrize(("function", "arguments"), CALLS, ids=[f.__name__ for f, _ in CALLS])
def test_odd_arguments_to_a_function(function, arguments):
    try_odd_arguments(function, arguments)


RESPONSES = ["y", "z", "event", "count", "time", "status"]
ODD_DATA = {
    "no rows": lambda d: d[:0],
    "one row": lambda d: d[:1],
    "four rows": lambda d: d[:4],
    "one arm": lambda d: d.assign(arm="a", given="a"),
    "an arm of one": lambda d: d.drop(d.index[d["arm"] == "b"][1:]),
    "constant responses": lambda d: d.assign(**dict.fromkeys(RESPONSES, 1)),
    "zero responses": lambda d: d.assign(**dict.fromkeys(RESPONSES, 0)),
    "missing responses": lambda d: d.assign(**dict.fromkeys(RESPONSES, np.nan)),
    "constant covariates": lambda d: d.assign(x=3.0, site=1, visit=0, period=0),
    "text": lambda d: d.assign(**dict.fromkeys(RESPONSES, d["sex"])),
}


@pytest.mark.filterwarnings("ignore:::statsmodels", "ignore:::numpy", "ignore:::scipy")
@pytest.mark.parametrize("name", DESIGNS)
def test_odd_data(name):
    for what, change in ODD_DATA.items():
        make, factor = designs(change(study()))[name]
        with result_or_clear_error(what):
            fit, effect = make(), iut.diff(factor, "b", "a")
            check_whole(fit.iut_bounds(effect))
            check_whole(fit.equivalence(effect, 0.5))
