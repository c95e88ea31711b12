"""A well-conditioned basis for the columns of a design matrix, and what it cannot estimate."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from iutstats.engines._arrays import Floats

# What is left of a unit column after projection on those before it: below the first of these it
# is rounding error, and below the second too few digits remain to tell.
_ALIASED, _UNCLEAR = 1e-13, 1e-11


@dataclass(frozen=True)
class Basis:
    """X @ transform has orthogonal columns, and b = transform @ (their coefficients)."""

    transform: Floats
    null: Floats  # orthonormal columns, for X with columns of unit length
    lengths: Floats
    unclear: tuple[int, ...]  # columns that are all but combinations of those before them

    def estimable(self, weights: Floats) -> NDArray[np.bool_]:
        """Whether each row of `weights` is a combination of the rows of X."""
        scaled = weights / self.lengths
        return np.linalg.norm(scaled @ self.null, axis=1) <= 1e-8 * np.linalg.norm(scaled, axis=1)


def find_basis(x: Floats) -> Basis | None:
    """None where `x` has full rank and the usual formulas lose no digit that matters."""
    gram = x.T @ x
    lengths = np.sqrt(gram.diagonal())
    alike = lengths.min() > 1e-7 * lengths.max()
    if alike and np.linalg.eigvalsh(gram / (lengths[:, None] * lengths))[0] > 1e-8:
        return None
    lengths = np.where(lengths > 0, lengths, 1.0)
    r = np.asarray(np.linalg.qr(x / lengths, mode="r"))

    kept: list[int] = []
    unclear, directions = [], np.zeros((len(r), 0))
    for j, column in enumerate(r.T):
        for _ in range(2):  # Gram-Schmidt needs a second pass to be accurate
            column = column - directions @ (directions.T @ column)
        left = np.linalg.norm(column)
        if left > _UNCLEAR:
            kept.append(j)
            directions = np.column_stack([directions, column / left])
        elif left > _ALIASED * max(1, np.sqrt(len(x)) / 30):
            unclear.append(j)

    coordinates = directions.T @ r
    transform = np.zeros((len(gram), len(kept)))
    transform[kept] = linalg.solve_triangular(coordinates[:, kept], np.eye(len(kept)))
    null = np.delete(np.eye(len(gram)) - transform @ coordinates, kept, axis=1)
    null = np.linalg.qr(null)[0]
    return Basis(transform * np.sqrt(len(x)) / lengths[:, None], null, lengths, tuple(unclear))
