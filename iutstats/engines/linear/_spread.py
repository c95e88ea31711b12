"""Whether residuals are larger than a model allows."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from iutstats.engines._arrays import Floats


def clear_level(effects: int) -> float:
    """The p-value from which an excess is clear. Many effects share the false alarms."""
    return min(0.01, 0.05 / max(effects, 1))


def excess_pvalue(
    weights: Floats, squares: Floats, skewness: ArrayLike = 0.0, curvature: ArrayLike = 0.0
) -> float:
    """The chance of so large a weighted sum of `squares`, each of which has mean 0 in the model.

    A square is r^2 - 1 - skewness * r for a Pearson residual r. In a family whose variance is
    quadratic in the mean, with `curvature` as the coefficient of mean^2, its second and third
    cumulants have the closed forms below. A chi-square is matched to those of the sum.
    """
    spread = 1 + np.asarray(curvature)
    second = 2 * np.sum(weights**2 * spread)
    third = 4 * np.sum(weights**2 * weights * spread * (np.square(skewness) + 4 * spread - 2))
    if not second > 0:
        return 1.0
    z = weights @ squares / np.sqrt(second)
    df = 8 / max(third / second**1.5, 1e-3) ** 2
    return float(special.chdtrc(df, max(df + z * np.sqrt(2 * df), 0)))
