"""Subjects sorted by the visits that they have, and reduced to sufficient statistics."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from iutstats.engines._arrays import Floats

Codes = NDArray[np.intp]

# A pattern with no more subjects than this is not worth reducing.
_FEW = 24
_BLOCK = 2048  # rows that are worked on together, and stay in the processor's cache
# The least eigenvalue of the columns' cosines at which sums of products keep ten digits.
_WELL_CONDITIONED = 1e-5


@dataclass(frozen=True)
class Patterns:
    """The likelihood needs only each pattern's sums of products of (x, y) between visits.

    They are held as a square root: a few stand-in subjects with the same sums of products.
    The columns of x are made orthonormal, and y is the residual from least squares.
    """

    seen: NDArray[np.bool_]  # (patterns, visits)
    group: Codes  # of each pattern
    count: Codes  # its subjects
    members: tuple[Codes, ...]  # its rows of the data, as (visits that it has, subjects)
    rows: Floats  # (stand-ins, visits, columns of x and then y), 0 where not seen
    pattern: Codes  # of each stand-in, ascending
    transform: Floats  # coefficients = least_squares + transform @ (those of `rows`)
    least_squares: Floats
    variances: Floats  # the mean squared residuals, (groups, visits)

    @classmethod
    def of(
        cls, y: Floats, x: Floats, subject: Codes, visit: Codes, group: Codes | None = None
    ) -> "Patterns":
        """From rows with codes 0, 1, ...: one row at most for a subject and visit, x of full rank.

        A subject's rows are all in one group.
        """
        group = np.zeros_like(subject) if group is None else group
        visits, groups = visit.max() + 1, group.max() + 1
        transform, least_squares, residuals = _least_squares(y, x)

        members = _by_pattern(subject, visit, group)
        seen = np.zeros((len(members), visits), dtype=bool)

        def values_in(index: Codes) -> Floats:
            values = np.empty((index.size, x.shape[1] + 1))
            np.matmul(x[index.T.ravel()], transform, out=values[:, :-1])
            values[:, -1] = residuals[index.T.ravel()]
            return values.reshape(*index.T.shape, -1)

        blocks = []
        for index, own in zip(members, seen, strict=True):
            own[visit[index[:, 0]]] = True
            values = _reduced(index, values_in) if index.shape[1] > _FEW else values_in(index)
            block = np.zeros((len(values), visits, values.shape[2]))
            block[:, own] = values
            blocks.append(block)

        cell = group * visits + visit
        squares = np.bincount(cell, residuals**2, groups * visits)
        variances = squares / np.bincount(cell, minlength=groups * visits).clip(1)
        overall = squares.sum() / len(y)
        return cls(
            seen=seen,
            group=group[[index[0, 0] for index in members]],
            count=np.array([index.shape[1] for index in members]),
            members=members,
            rows=np.concatenate(blocks),
            pattern=np.repeat(np.arange(len(blocks)), [len(block) for block in blocks]),
            transform=transform,
            least_squares=least_squares,
            variances=np.where(variances > 1e-20 * overall, variances, overall).reshape(groups, -1),
        )

    def totals(self, values: Floats) -> Floats:
        """The sum over each pattern's stand-ins."""
        return np.add.reduceat(values, np.searchsorted(self.pattern, np.arange(len(self.count))))


def in_blocks(index: Codes) -> Iterator[Codes]:
    """A pattern's rows, for a few subjects at a time."""
    step = max(_BLOCK // len(index), 1)
    return (index[:, first : first + step] for first in range(0, index.shape[1], step))


def _by_pattern(subject: Codes, visit: Codes, group: Codes) -> tuple[Codes, ...]:
    """The rows of the subjects who share a group and a set of visits."""
    row_of = np.full((visit.max() + 1, subject.max() + 1), -1)
    row_of[visit, subject] = np.arange(len(subject))
    seen, last = row_of >= 0, row_of.max(axis=0)
    keys = np.vstack([np.packbits(seen, axis=0, bitorder="little"), group[last]])
    order = np.lexsort(keys)
    order = order[last[order] >= 0]
    changes = np.flatnonzero(np.diff(keys[:, order]).any(axis=0)) + 1
    return tuple(row_of[np.ix_(seen[:, who[0]], who)] for who in np.split(order, changes))


def _triangle(x: Floats, y: Floats) -> Floats:
    """The R of a QR factorisation of (x, y): from their sums of products, where that is safe."""
    between = x.T @ y
    gram = np.block([[x.T @ x, between[:, None]], [between, y @ y]])
    lengths = _lengths(np.diag(gram))
    if np.linalg.eigvalsh(gram / np.outer(lengths, lengths))[0] > _WELL_CONDITIONED:
        return linalg.cholesky(gram)
    root = gram[:0]
    for first in range(0, len(y), _BLOCK):
        piece = np.column_stack([x[first : first + _BLOCK], y[first : first + _BLOCK]])
        root = np.asarray(np.linalg.qr(np.vstack([root, piece]), mode="r"))
    return root


def _lengths(squares: Floats) -> Floats:
    """Those of columns with these sums of squares, and 1 for a column of zeros."""
    return np.sqrt(np.where(squares > 0, squares, 1))


def _least_squares(y: Floats, x: Floats) -> tuple[Floats, Floats, Floats]:
    """The triangle that makes x orthonormal, the coefficients, and the residuals."""
    p, root = x.shape[1], _triangle(x, y)
    transform = linalg.solve_triangular(root[:p, :p], np.eye(p))
    coefficients = linalg.solve_triangular(root[:p, :p], root[:p, p])
    return transform, coefficients, y - x @ coefficients


def _reduced(index: Codes, values_in: Callable[[Codes], Floats]) -> Floats:
    """The fewest subjects with a pattern's sums of products: a pivoted Cholesky factor."""
    flat = (values_in(some).reshape(some.shape[1], -1) for some in in_blocks(index))
    gram = np.asarray(sum(block.T @ block for block in flat))
    # Each visit's response is brought to the size of x, so that rank means the same for both.
    squares = np.diag(gram).reshape(len(index), -1).copy()
    squares[:, :-1] = squares[:, :-1].max()
    sizes = _lengths(squares)
    factor, pivots, rank, _ = linalg.lapack.dpstrf(gram / np.outer(sizes, sizes))
    if not 0 < rank < index.shape[1]:
        return values_in(index)
    return np.triu(factor[:rank])[:, np.argsort(pivots)].reshape(rank, *sizes.shape) * sizes
