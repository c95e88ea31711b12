import pickle

import numpy as np
import pytest

from iutstats import partitions
from iutstats.plan import expected_bounds, three_arm_power

N = (14, 10, 6)
TRIAL = {"means": (6, 5, 0), "sd": 4, "superiority": 2, "noninferiority": 3}


def test_no_bound_beats_the_marginal_one_and_the_power_is_exact():
    found = expected_bounds(N, **TRIAL, n_sim=4000)
    assert found.power == pytest.approx(three_arm_power(N, **TRIAL))
    assert len(found.mean) == 7
    always = found.mean[found.finite == 1]
    assert not (always > found.marginal).any(axis=None)


def test_the_stepwise_bound_is_finite_when_the_first_test_passes():
    found = expected_bounds(N, **TRIAL, partitions="stepwise")
    first = three_arm_power(N, **{**TRIAL, "noninferiority": 1e3})
    assert found.finite.loc["stepwise"].tolist() == pytest.approx([1, first], abs=0.01)


def test_a_custom_partition_equals_the_line_that_it_draws():
    line = partitions.Custom(lambda x: 2 * x, lambda y: y / 2)
    both = {"$custom$": line, "linear": partitions.Linear(2)}
    found = expected_bounds(N, **TRIAL, partitions=both, n_sim=100)
    assert found.mean.iloc[0].tolist() == pytest.approx(found.mean.iloc[1].tolist())
    assert found.plot().get_yticklabels()[0].get_text() == r"\$custom\$"


def test_lower_is_better_mirrors_the_bounds():
    higher = expected_bounds(N, **TRIAL, n_sim=500)
    lower = expected_bounds(N, **{**TRIAL, "means": (-6, -5, 0)}, better="lower", n_sim=500)
    np.testing.assert_allclose(lower.median, -higher.median)
    np.testing.assert_allclose(lower.mean, -higher.mean)
    assert "Upper bound on test - placebo" in str(lower.summary())


def test_a_bound_that_is_never_finite_prints_plots_and_pickles():
    hopeless = {**TRIAL, "superiority": 50}
    found = expected_bounds(N, **hopeless, partitions=["stepwise"], n_sim=200)
    found = pickle.loads(pickle.dumps(found))
    assert found.median.iloc[0, 1] == -np.inf
    assert "nan" not in str(found.summary())
    assert np.isfinite(found.plot().get_xlim()).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"partitions": [partitions.Ratio()]}, "bounds a ratio or a difference"),
        ({"partitions": ["equal", "equal"]}, "distinct labels"),
        ({"partitions": []}, "one or more"),
        ({"partitions": ["stepwize"]}, "Did you mean 'stepwise'"),
        ({"partitions": [partitions.Linear]}, "partition must be one of"),
        ({"noninferiority": None}, "noninferiority must be a number"),
        ({"sd": np.array([1, 2])}, "must describe one study"),
    ],
)
def test_bad_arguments_are_refused(change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        expected_bounds(N, **{**TRIAL, **change})
