"""Whether residuals contradict a curve's shape, or the independence of its rows."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from iutstats.engines._arrays import Floats, sorted_set

Codes = NDArray[np.intp]
_MOST_KNOTS = 8


def broken_lines(x: Floats, cells: Codes) -> Floats:
    """Columns that give each cell a broken line of its own: a free mean at each of few values."""
    knots = sorted_set(x)
    if len(knots) > _MOST_KNOTS:
        knots = knots[np.linspace(0, len(knots) - 1, _MOST_KNOTS).round().astype(int)]
    hats = np.array([np.interp(x, knots, one) for one in np.eye(len(knots))])
    members = cells == sorted_set(cells)[:, None]
    return (members[:, None] * hats).reshape(-1, len(x)).T


def _span(columns: Floats, size: float) -> Floats:
    """An orthonormal basis, without the directions that are negligible beside `size`."""
    basis, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    return basis[:, lengths > 1e-8 * size]


def lack_of_fit(
    design: Floats, residuals: Floats, added: Floats, units: Codes | None, *, known_scale: bool
) -> float:
    """The p-value of the test that the columns `added` explain none of the whitened residuals.

    It is the F test. With `units` it is Hotelling's test of their scores, which allows any
    variance and any correlation within a unit.
    """
    lengths = np.linalg.norm(design, axis=0)
    own = _span(design / np.where(lengths > 0, lengths, 1), 1e-4)
    new = _span(added - own @ (own.T @ added), float(np.linalg.norm(added)))
    residuals = residuals - own @ (own.T @ residuals)
    count = new.shape[1]
    if count == 0:
        return 1.0
    if units is None:
        explained, total = np.sum((residuals @ new) ** 2), float(residuals @ residuals)
        left = len(residuals) - own.shape[1] - count
        if left == 0 and known_scale:
            return float(special.chdtrc(count, explained))
    else:
        scores = np.array([np.bincount(units, column * residuals) for column in new.T], float).T
        directions = _span(scores, float(np.linalg.norm(scores)))
        count, total = directions.shape[1], len(scores)
        explained, left = np.sum(directions.sum(axis=0) ** 2), total - count
    if left <= 0 or not total > 0:
        return 1.0
    return float(special.betainc(left / 2, count / 2, max(1 - explained / total, 0)))


def likeness(residuals: Floats, units: Codes) -> tuple[float, float]:
    """The intraclass correlation of residuals within units, and the p-value of its F test."""
    sizes = np.bincount(units)
    between_df, within_df = len(sizes) - 1, len(units) - len(sizes)
    means = np.bincount(units, residuals) / sizes
    within = np.sum((residuals - means[units]) ** 2)
    if min(between_df, within_df) < 2 or not within > 0:
        return 0.0, 1.0
    ratio = (sizes @ (means - residuals.mean()) ** 2 / between_df) / (within / within_df)
    return (ratio - 1) / (ratio - 1 + sizes.mean()), special.fdtrc(between_df, within_df, ratio)
