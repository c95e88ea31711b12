"""Sandwich variances in small samples: their corrections, their bias and their degrees of freedom.

Everything is in terms of a whitened design, whose errors the working model takes to be independent
with one variance. Its rows are sorted by cluster.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from iutstats.engines._arrays import Floats

Starts = NDArray[np.intp] | None  # the first row of each cluster; None if each row is its own


def orthonormal(design: Floats) -> tuple[Floats, Floats]:
    """Orthonormal columns q = design @ transform that span the design, and the transform."""
    gram = design.T @ design
    lengths = np.sqrt(gram.diagonal())
    lengths = np.where(lengths > 0, lengths, 1.0)
    values, vectors = np.linalg.eigh(gram / (lengths[:, None] * lengths))
    kept = values > 1e-13 * values[-1]
    transform = vectors[:, kept] / np.sqrt(values[kept]) / lengths[:, None]
    return design @ transform, transform


def totals(rows: Floats, starts: Starts) -> Floats:
    """The sum over each cluster."""
    return rows if starts is None else np.add.reduceat(rows, starts, axis=0)


def weighted_totals(rows: Floats, weights: Floats, starts: Starts) -> Floats:
    """The weighted sum over each cluster, in one pass and with no copy of the rows."""
    if starts is None:
        return rows * weights[:, None]
    return sparse.csr_array((weights, np.arange(len(rows)), np.r_[starts, len(rows)])) @ rows


def adjusted(q: Floats, starts: Starts, power: float) -> Floats:
    """Each cluster's rows of q, times (I - H)^-power for its block H of the hat matrix.

    A power of 1/2 is Bell and McCaffrey's, and 1 is Mancl and DeRouen's. What one cluster fits
    alone leaves no residual, and is left out, as by a pseudo-inverse.
    """

    def factor(leverage: Floats) -> Floats:
        return np.where(leverage < 1 - 1e-9, np.maximum(1 - leverage, 1e-9) ** -power, 0)

    if power == 0:
        return q
    if starts is None:
        return q * factor(np.einsum("ij,ij->i", q, q))[:, None]
    sizes, scaled = np.diff(starts, append=len(q)), np.empty_like(q)
    for size in np.unique(sizes):
        rows = starts[sizes == size, None] + np.arange(size)
        left, singular, right = np.linalg.svd(q[rows], full_matrices=False)
        scaled[rows] = (left * (singular * factor(singular**2))[:, None, :]) @ right
    return scaled


def moments(
    q: Floats, starts: Starts, influence: Floats, shared: float = 0.0
) -> tuple[float, float]:
    """The mean of the sum over clusters of (influence' residuals)^2, and its Satterthwaite df.

    The errors have variance 1, plus a term of variance `shared` that is common to a cluster, as
    with Imbens and Kolesar. The clusters' terms then have the covariance D + L C L', where D is
    diagonal and C is small, so that no matrix over all clusters is needed.
    """
    diagonal, low = totals(influence**2, starts), weighted_totals(q, influence, starts)
    identity = np.eye(q.shape[1])
    core = -identity
    if shared:
        sums, ones = totals(influence, starts), totals(q, starts)
        diagonal = diagonal + shared * sums**2
        low = np.hstack([low, sums[:, None] * ones])
        cross = -shared * identity
        core = np.block([[shared * ones.T @ ones - identity, cross], [cross, 0 * identity]])
    product = core @ (low.T @ low)
    mean = diagonal.sum() + np.trace(product)
    if not mean > 1e-10 * diagonal.sum():
        return 0.0, 1.0
    square = diagonal @ diagonal + np.sum(product * product.T)
    square += 2 * np.sum(core * (low.T @ (low * diagonal[:, None])))
    return float(mean), float(max(mean**2 / square, 1))


def shared_variance(residuals: Floats, starts: NDArray[np.intp]) -> float:
    """The variance that a cluster's rows have in common, as a multiple of the rest."""
    sizes = np.diff(starts, append=len(residuals))
    if sizes.max() == 1 or not residuals.any():
        return 0.0
    within = totals(residuals, starts) ** 2 - totals(residuals**2, starts)
    several = sizes > 1
    covariance = np.sum(within[several] / (sizes[several] - 1)) / sizes[several].sum()
    correlation = float(np.clip(covariance / np.mean(residuals**2), 0, 0.9))
    return correlation / (1 - correlation)


@dataclass(frozen=True)
class BellMcCaffrey:
    """The degrees of freedom of a corrected sandwich variance, under the working model."""

    q: Floats
    starts: Starts
    influence: Floats  # the adjusted weight of each row, in each estimate

    def combine(self, weights: Floats) -> "BellMcCaffrey":
        return replace(self, influence=self.influence @ weights.T)

    def df(self, weights: Floats, variance: Floats) -> Floats:
        return np.array([moments(self.q, self.starts, self.influence @ w)[1] for w in weights])
