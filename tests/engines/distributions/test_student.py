"""Critical values, whether the levels and degrees of freedom are alike or not."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from iutstats.engines.distributions._student import critical_value


@pytest.mark.parametrize("alpha", [0.05, [0.05], [[0.05], [0.05]], [[0.05], [0.01]]])
@pytest.mark.parametrize("df", [7, [7, 7, 7], [7, 9, np.inf], [np.inf] * 2, [np.nan] * 2, []])
def test_critical_values_have_the_shape_of_both_arguments(alpha, df):
    found, expected = critical_value(alpha, df), stats.t.isf(alpha, df)
    assert np.shape(found) == np.shape(expected)
    assert_allclose(found, expected, rtol=1e-7)
