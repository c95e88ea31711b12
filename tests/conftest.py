import os

import matplotlib
import pytest

os.environ["MPLBACKEND"] = "Agg"
matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
