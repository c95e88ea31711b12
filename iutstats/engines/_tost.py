"""Schuirmann's two one-sided t tests."""

import numpy as np

from iutstats.engines._student import Floats


def compatible_interval(
    lower: Floats, upper: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """The 1 - alpha interval: the 1 - 2 alpha interval, stretched to the margins' midpoint.

    With an infinite margin the midpoint is infinite too, which leaves the one-sided bound.
    """
    middle = (low + high) / 2
    return np.minimum(middle, lower), np.maximum(middle, upper)
