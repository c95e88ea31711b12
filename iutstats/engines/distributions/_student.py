"""Student's t distribution, with infinite degrees of freedom for the normal."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special


def upper_tail(t: ArrayLike, df: ArrayLike) -> Any:
    """P(T >= t)."""
    return special.stdtr(df, np.negative(t))


def critical_value(alpha: ArrayLike, df: ArrayLike) -> Any:
    """The c with P(T >= c) = alpha."""
    alpha, df = np.asarray(alpha), np.asarray(df)
    if _is_one_value(alpha) and _is_one_value(df):
        found = _one_critical_value(alpha.item(0), df.item(0))
        return np.full(np.broadcast(alpha, df).shape, found)[()]
    return _critical_values(alpha, df)


def _is_one_value(values: NDArray[Any]) -> bool:
    return values.size == 1 or (values.size > 1 and bool((values == values.item(0)).all()))


@lru_cache(maxsize=256)
def _one_critical_value(alpha: float, df: float) -> float:
    """Both sides of a test ask for it, and so does each run of a simulation."""
    return float(_critical_values(alpha, df))


def _critical_values(alpha: ArrayLike, df: ArrayLike) -> Any:
    infinite = np.isinf(df)
    df = np.where(infinite, 1.0, df)
    c = -special.stdtrit(df, alpha)
    # Older scipy finds this quantile to 1e-8 only; a Newton step makes it agree with the tail.
    with np.errstate(all="ignore"):
        log_kernel = -(df + 1) / 2 * np.log1p(c * c / df)
        density = np.exp(log_kernel - special.betaln(df / 2, 0.5)) / np.sqrt(df)
        step = (upper_tail(c, df) - alpha) / density
    return np.where(infinite, -special.ndtri(alpha), c + np.where(np.isfinite(step), step, 0))[()]
