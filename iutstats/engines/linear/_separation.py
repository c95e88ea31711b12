"""Separation: directions in which a binary or count likelihood rises for ever."""

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from iutstats.engines._arrays import Floats
from iutstats.engines.linear._sandwich import orthonormal


def null_space(q: Floats) -> Floats:
    """The directions of which some rows of an orthonormal matrix say nothing."""
    values, vectors = np.linalg.eigh(q.T @ q)
    return vectors[:, values < 1e-12]


def separated_rows(x: Floats, sides: Floats, scores: Floats) -> NDArray[np.bool_]:
    """The rows that can be fitted perfectly at no cost to the others.

    `sides` is -1 where the response is the least possible, 1 where it is the greatest, and else 0.
    `scores` are each row's derivative of the log-likelihood, anywhere near its maximum.

    By Stiemke's lemma no row is separated if some vector with the signs of `sides` is orthogonal
    to x. One Newton step makes such a vector of the scores. Only the rows for which this fails go
    to a linear programme, so the answer does not depend on where a search stopped.
    """
    bounded, doubtful = sides != 0, np.zeros(len(x), dtype=bool)
    if not bounded.any():
        return doubtful
    scores = np.where(np.isfinite(scores), scores, 0)
    typical = np.abs(scores).mean() or 1.0
    sizes = np.maximum(np.abs(scores), np.where(bounded, 1e-6, 1.0) * typical)
    roots = np.sqrt(sizes)
    target = np.where(bounded, sides * roots, scores / roots)
    while not doubtful.all():
        weights = roots * ~doubtful
        q = orthonormal(x * weights[:, None])[0]
        failed = bounded & ~doubtful & (sides * (q @ (q.T @ target)) > 0.5 * roots)
        if not failed.any():
            break
        doubtful |= failed
    if doubtful.any():
        q = orthonormal(x)[0]
        free = sides[doubtful, None] * (q[doubtful] @ null_space(q[~doubtful]))
        doubtful[doubtful] = _can_be_positive(free)
    return doubtful


def _can_be_positive(rows: Floats) -> NDArray[np.bool_]:
    """The rows of `rows @ direction` that some direction makes positive, with none negative."""
    lengths = np.linalg.norm(rows, axis=1)
    moving, positive = lengths > 1e-9, np.zeros(len(rows), dtype=bool)
    rows = np.round(rows / np.where(moving, lengths, np.inf)[:, None], 12)
    # Directions add, so rows that have been made positive constrain the search no further.
    while (left := moving & ~positive).any():
        distinct = np.unique(rows[left], axis=0)
        best = optimize.linprog(
            -distinct.sum(axis=0), A_ub=-distinct, b_ub=np.zeros(len(distinct)), bounds=(-1, 1)
        )
        gained = left & (rows @ best.x > 1e-6) if best.success else left & False
        if not gained.any():
            break
        positive |= gained
    return positive
