import os

import matplotlib
import pytest
import statsmodels
import statsmodels.formula

os.environ["MPLBACKEND"] = "Agg"
matplotlib.use("Agg")


ENGINES = ["patsy"] if statsmodels.__version__.startswith("0.14") else ["patsy", "formulaic"]


@pytest.fixture(params=ENGINES)
def engine(request, monkeypatch):
    if len(ENGINES) > 1:
        monkeypatch.setattr(statsmodels.formula.options, "formula_engine", request.param)
    return request.param


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
