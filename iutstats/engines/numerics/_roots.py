"""Root finding between limits that theory supplies."""

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from iutstats.engines._arrays import Floats

_NEWTON_STEPS, _MOST_STEPS = 12, 100


def falling_root(function: Callable[[float], float], low: float, high: float) -> float:
    """Where a decreasing function crosses zero, or the nearer limit if it does not.

    Such limits are often attained, and rounding may then put the crossing just outside them.
    """
    function = functools.cache(function)
    if function(low) <= 0:
        return float(low)
    if function(high) >= 0:
        return float(high)
    return optimize.brentq(function, low, high, xtol=1e-13, rtol=1e-14, maxiter=500)


def rising_roots(
    function: Callable[[NDArray[np.intp], Floats], tuple[Floats, Floats]],
    start: Floats,
    low: Floats,
    high: Floats,
    tolerance: float,
) -> Floats:
    """Where each of many increasing functions crosses zero, or the nearer limit if it does not.

    `function(which, x)` gives the values and slopes of some of them. Newton's method ends with the
    step from a value within `tolerance`, and gives way to bisection where it strays or is slow.
    """
    roots, which = np.clip(start, low, high), np.arange(len(start))
    for steps in range(_MOST_STEPS):
        x = roots[which]
        value, slope = function(which, x)
        low, high = np.where(value < 0, x, low), np.where(value > 0, x, high)
        with np.errstate(all="ignore"):
            newton = x - value / slope
        inside, near = (low <= newton) & (newton <= high), np.abs(value) <= tolerance
        trusted = inside & (near | (steps < _NEWTON_STEPS))
        roots[which] = np.where(trusted, newton, np.where(near, x, (low + high) / 2))
        going = ~near & (high - low > 1e-15 * (1 + np.abs(x)))
        if not going.any():
            break
        which, low, high = which[going], low[going], high[going]
    return roots
