"""The size of a pair of one-sided t tests, and the level of each that makes it alpha.

This is the calibration of Arboretti, Pesarin and Salmaso under normal theory. With the principle
"iu" both tests must place the effect inside the margins; with "ui" one must place it outside.
`width` is the distance between the margins in standard errors: the true ones calibrate at a known
sigma, and the estimated ones plug in s. Every numeric argument broadcasts.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from iutstats.engines.distributions._student import critical_value
from iutstats.engines.power._power import both_reject

_NORMAL_DF = 1e14  # beyond this, t and normal probabilities agree to rounding
_RESOLVED = 1e-9  # the integral's absolute error, 1e-13, would show in a smaller size
_TOLERANCE = 1e-13
_MOST_STEPS = 100


def rejection_probability(
    level: ArrayLike, low: ArrayLike, high: ArrayLike, df: ArrayLike, principle: str = "iu"
) -> Any:
    """The power when each one-sided test has this level.

    `low` and `high` are the margins less the true effect, in true standard errors.
    """
    critical = critical_value(level, df)
    if principle == "iu":
        return _inside(low, high, critical, df)
    return 1 - _inside(low, high, -critical, df)


def size(level: ArrayLike, width: ArrayLike, df: ArrayLike, principle: str = "iu") -> Any:
    """The chance of rejecting when the effect is on a margin and each test has this level.

    For levels too small to integrate, this is the bound that holds at every width.
    """
    level = np.asarray(level, dtype=float)
    least, most = (0 * level, level) if principle == "iu" else (level, np.minimum(2 * level, 1))
    chance = rejection_probability(level.clip(_RESOLVED, 1 - 1e-16), 0, width, df, principle)
    chance = np.where(level < _RESOLVED, most, chance.clip(least, most))
    return np.where(np.isinf(width), level, chance)[()]


def chances_to_reject(width: ArrayLike, principle: str) -> Any:
    """Two where either of two tests may reject, and otherwise one."""
    return np.where(np.isfinite(width), 2, 1)[()] if principle == "ui" else 1


def plain_level(alpha: Any, width: ArrayLike, principle: str) -> Any:
    """The level of each one-sided test without calibration: Bonferroni's share of alpha."""
    return alpha / chances_to_reject(width, principle)


def level_range(alpha: Any, principle: str) -> tuple[Any, Any]:
    """The least and the greatest calibrated level. The least is that of the plain test."""
    return (alpha, (1 + alpha) / 2) if principle == "iu" else (alpha / 2, alpha)


def calibrated_level(
    alpha: ArrayLike, width: ArrayLike, df: ArrayLike, principle: str = "iu"
) -> Any:
    """The level of each one-sided test at which the pair has size alpha."""
    shape = np.broadcast(alpha, width, df).shape
    alpha, width, df = (np.broadcast_to(a, shape).astype(float).ravel() for a in (alpha, width, df))
    old, new = (end.copy() for end in level_range(alpha, principle))
    old_excess, new_excess = (size(end, width, df, principle) - alpha for end in (old, new))
    plain = old_excess >= -_TOLERANCE * alpha
    new[plain] = old[plain]

    # The Illinois method, on all at once: older scipy has no vectorised bracketing solver.
    todo = np.flatnonzero(~plain & (new_excess > 0))
    for _ in range(_MOST_STEPS):
        if not len(todo):
            break
        step = new_excess[todo] * (new - old)[todo] / (new_excess - old_excess)[todo]
        trial = new[todo] - step
        excess = size(trial, width[todo], df[todo], principle) - alpha[todo]
        crossed = (excess > 0) != (new_excess[todo] > 0)
        old[todo] = np.where(crossed, new[todo], old[todo])
        old_excess[todo] = np.where(crossed, new_excess[todo], old_excess[todo] / 2)
        new[todo], new_excess[todo] = trial, excess
        bracket = np.abs(trial - old[todo])
        todo = todo[(np.abs(excess) > _TOLERANCE * alpha[todo]) & (bracket > _TOLERANCE * trial)]
    return new.reshape(shape)[()]


def _inside(low: Any, high: Any, critical: Any, df: Any) -> Any:
    """P(low + c S <= Z <= high - c S), for infinite df too."""
    normal = np.greater(df, _NORMAL_DF)
    known = np.maximum(special.ndtr(high - critical) - special.ndtr(low + critical), 0)
    if normal.all():
        return (known * np.ones(normal.shape))[()]
    return np.where(normal, known, both_reject(low, high, critical, np.where(normal, 1, df)))[()]
