import numpy as np
import pytest
from scipy import stats

import iutstats as iut
from iutstats.plan._proportions import proportions_power


@pytest.mark.parametrize("alternative", ["greater", "less", "two-sided"])
def test_power_is_the_chance_that_the_test_rejects(alternative):
    test = {"margin": -0.15, "alpha": 0.3, "alternative": alternative}
    rejects = [
        [iut.exact.proportions(x, 3, y, 2, **test).reject for y in range(3)] for x in range(4)
    ]
    expected = stats.binom.pmf(range(4), 3, 0.6) @ rejects @ stats.binom.pmf(range(3), 2, 0.3)
    assert expected > 0
    assert proportions_power((3, 2), p1=0.6, p2=0.3, **test) == pytest.approx(expected, rel=1e-12)


def test_the_size_is_close_to_alpha_and_never_above():
    p2 = np.linspace(0.1, 1, 5000)
    size = proportions_power((25, 18), p1=p2 - 0.1, p2=p2, margin=-0.1, alpha=0.025)
    assert 0.024 < size.max() <= 0.025


def test_arrays_broadcast():
    totals, margins = np.array([[9], [12]]), [-0.2, 0, 0.1]
    grid = proportions_power(totals, p1=[0.7, 0.8, 1], p2=0.2, margin=margins)
    assert grid.shape == (2, 3)
    assert grid[0, 2] == pytest.approx(proportions_power((5, 4), p1=1, p2=0.2, margin=0.1))
    assert grid[1, 0] == pytest.approx(proportions_power(12, p1=0.7, p2=0.2, margin=-0.2))


def test_a_trial_too_small_to_reject_has_no_power():
    assert proportions_power(2, p1=1, p2=0) == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"p1": 60}, "For 30%, use 0.3"),
        ({"margin": -10}, "percentage points"),
        ({"n": 1002}, "up to 500 per group"),
        ({"n": (5, 0)}, "at least 1"),
        ({"p1": [0.1, 0.2], "p2": [0.1, 0.2, 0.3]}, "do not fit one grid"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ValueError, match=message):
        proportions_power(**{"n": 10, "p1": 0.6, "p2": 0.3} | change)
