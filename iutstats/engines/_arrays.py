"""The arrays that engines take and give."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


def sorted_set(values: NDArray[Any]) -> NDArray[Any]:
    """`np.unique` of a vector without nan, at a third of its cost on a short one."""
    ordered = np.sort(values)
    first = np.ones(len(ordered), dtype=bool)
    first[1:] = ordered[1:] != ordered[:-1]
    return ordered[first]
