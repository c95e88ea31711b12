"""Fits and results survive copies, pickles, a fresh process and later releases."""

import copy
import io
import lzma
import pickle
import subprocess
import sys

import pandas as pd
import pytest
import statsmodels
from numpy.testing import assert_allclose

import iutstats as iut
from tests.examples import DESIGNS, RESULTS, designs, results, study
from tests.reference import ROOT
from tests.trials import MODELS


def released(kind):
    """The results or fits of `tests.examples`, as releases pickled them on the oldest dependencies.

    Never write such a file again: add another when a stored class changes.
    """
    files = sorted((ROOT / "tests" / "stored").glob(f"{kind}-*.pickle.xz"))
    assert files
    return pytest.mark.parametrize("file", files, ids=lambda file: file.name)


def answer(fit, factor):
    return str(fit.iut_bounds(iut.diff(factor, "b", "a")).summary())


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
@pytest.mark.parametrize("name", DESIGNS)
def test_a_fit_survives_copies_and_the_loss_of_its_data(name, engine):
    data = study()
    make, factor = designs(data)[name]
    fit, expected = make(), answer(make(), factor)
    data.iloc[:] = data.iloc[0]
    for again in (copy.copy(fit), copy.deepcopy(fit), pickle.loads(pickle.dumps(fit))):
        assert answer(again, factor) == expected
    if name in MODELS:
        stream = io.BytesIO()
        # In statsmodels 0.14.1, remove_data() of a GEE calls itself without end.
        fit.save(stream, remove_data=(name, statsmodels.__version__) != ("gee", "0.14.1"))
        stream.seek(0)
        assert answer(fit.load(stream), factor) == expected


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_survives_copies(name):
    result = results()[name]
    for again in (copy.deepcopy(result), pickle.loads(pickle.dumps(result))):
        assert str(again.summary()) == str(result.summary())


SCRIPT = """
import pickle, sys
import numpy as np, statsmodels.formula.api as smf
import iutstats as iut

if sys.argv[1] == "write":
    data, knots = iut.datasets.load("anorexia"), [80, 85]
    def scaled(x):
        return np.sqrt(x) / 3
    formula = "np.log(Postwt) ~ Treat * scaled(Prewt) + bs(Prewt, knots=knots, degree=1)"
    fits = [iut.ols(formula, data).fit(), iut.wrap(smf.ols(formula, data).fit())]
    pickle.dump(fits, open("fits", "wb"))
for fit in fits if sys.argv[1] == "write" else pickle.load(open("fits", "rb")):
    print(fit.onset_interval(iut.diff("Treat", "FT", "Cont"), start=86))
    print(fit.predict({"Treat": ["FT"], "Prewt": [82]}).round(9).tolist())
"""


def test_fits_open_at_the_top_level_of_a_fresh_process(tmp_path, engine, monkeypatch):
    monkeypatch.setenv("SM_FORMULA_ENGINE", engine)
    written, read = (
        subprocess.check_output([sys.executable, "-c", SCRIPT, step], cwd=tmp_path, text=True)
        for step in ("write", "read")
    )
    assert read == written
    assert read.count("end=94.9") == 2


@released("results")
def test_the_results_of_every_release_still_open(file):
    for name, stored in pickle.loads(lzma.decompress(file.read_bytes())).items():
        current = results("abc")[name]
        frames = stored.summary_frame(), current.summary_frame()
        options = {"check_dtype": False, "check_index_type": False, "check_column_type": False}
        pd.testing.assert_frame_equal(*frames, **options, check_categorical=False, atol=1e-6)
        assert "Conclusion" in str(stored.summary())
        assert stored.plot().has_data()


@released("fits")
def test_the_fits_of_every_release_still_open(file):
    current = designs(study())
    for name, stored in pickle.loads(lzma.decompress(file.read_bytes())).items():
        if name in MODELS and statsmodels.__version__ != "0.14.1":
            continue  # statsmodels' own objects do not carry over from one version to the next
        make, factor = current[name]
        bounds = [fit.iut_bounds(iut.diff(factor, "b", "a")).lower for fit in (stored, make())]
        assert_allclose(*bounds, atol=1e-5, err_msg=name)
