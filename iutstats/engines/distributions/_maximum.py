"""The density of the largest of several correlated standard normal variables.

The density at z is phi(z) times the sum over i of P(Z_i is the largest | Z_i = z). Each function
here finds that sum, the density's *multiplier*, at an array of z: two by quadrature, which return
None for a correlation matrix that they cannot serve, and one by sampling. No two of the variables
may be equal. With `two_sided`, the largest is that of their absolute values.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy import special

from iutstats.engines._arrays import Floats
from iutstats.engines.numerics._panels import Panels, doubling

_MOST_FACES = 10_000  # enough for any 13 variables, or all pairs of 6 groups
_TIE = 1e-11
_NUDGE = 1e-9
_LEAST_SPREAD = 0.05  # of a variable around the common factor; the work grows as its inverse
REPLICATES = 16
_SAMPLING_WORK = 2**24  # points in a replicate, times the number of pairs of variables


def normal_density(z: Floats) -> Floats:
    """phi(z)."""
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


def _mirrored(correlation: Floats, two_sided: bool) -> Floats:
    """The correlation of the variables and then, if `two_sided`, of their negatives."""
    return (
        np.block([[correlation, -correlation], [-correlation, correlation]])
        if two_sided
        else correlation
    )


def by_common_factor(correlation: Floats, z: Floats, two_sided: bool = False) -> Floats | None:
    """The multiplier where correlations are products l_i l_j, as in a one-way layout."""
    loadings, misfit = common_factor(correlation)
    return factor_multiplier(loadings, z, two_sided) if misfit < 1e-11 else None


def factor_multiplier(loadings: Floats, z: Floats, two_sided: bool) -> Floats:
    """Given the common factor the variables are independent, which leaves one integral."""
    loadings, counts = np.unique(loadings.round(13), return_counts=True)
    loadings, spread = loadings[:, None], np.sqrt(1 - loadings**2)[:, None]
    # The product of many normal distribution functions is steeper than any one of them.
    step = spread.min() / (2 + np.log(counts.sum()))
    # Near 0, where opposite limits meet, the multiplier bends on the scale of the least spread.
    near = 0.5 ** np.arange(1 - np.log2(spread.min()))
    panels = Panels(np.unique([-9, -4, -2, *-near, 0, *near, 1.5, 2, 3, 4, 6, 9, 14, 22, 38]))
    values = []
    for x in panels.nodes.flat:
        if two_sided and x < 0:
            values.append(0.0)
            continue
        centres = loadings * x
        factor = np.arange((centres - 9 * spread).min(), (centres + 9 * spread).max(), step)
        pull = np.abs(loadings * factor) if two_sided else loadings * factor
        inside = special.ndtr((x - pull) / spread)
        if two_sided:
            inside -= special.ndtr((-x - pull) / spread)
        below = np.log(np.maximum(inside, 1e-300))
        given_one = normal_density((factor - centres) / spread) / spread
        values.append(step * counts @ (given_one * np.exp(counts @ below - below)).sum(axis=1))
    return (1 + two_sided) * panels.interpolate(np.reshape(values, panels.nodes.shape), z)


def common_factor(correlation: Floats) -> tuple[Floats, float]:
    """Loadings l that make l_i l_j close to each correlation, and the largest misfit."""
    off = correlation - np.eye(len(correlation))
    # l_i^2 = r_ij r_ik / r_jk for every other pair (j, k): take the least-squares value.
    others = np.sum(off**2) - 2 * np.sum(off**2, axis=1)
    squares = np.sum(off @ off * off, axis=1) / np.maximum(others, 1e-30)
    sizes = np.sqrt(np.clip(squares, 0, 1 - _LEAST_SPREAD**2))
    loadings = sizes * np.where(correlation[np.argmax(squares)] < 0, -1, 1)
    return loadings, np.abs(_factor_correlation(loadings) - correlation).max()


def _factor_correlation(loadings: Floats) -> Floats:
    return np.outer(loadings, loadings) + np.diag(1 - loadings**2)


class _Faces(NamedTuple):
    """The faces of the polyhedron {every Z_j <= z} on which a given number of the Z_j equal z.

    Rows are faces and columns are variables.
    """

    gap: Floats  # (z - conditional mean of Z_j) / z; nan for the variables that equal z
    slope: Floats  # the gap over the conditional standard deviation; 0 where Z_j cannot vary
    child: NDArray[np.intp]  # the row, among the next faces, on which Z_j equals z too


def by_faces(correlation: Floats, z: Floats, two_sided: bool = False) -> Floats | None:
    """The multiplier for any correlation, singular or not, of a modest number of variables.

    Let H_S(z) be the chance that no variable exceeds z, given that those in the set S equal z.
    Its derivative is the sum over j of b phi(b z) H_{S + j}(z), with b the slope of j on that
    face. So every H_S follows from those of the larger sets by one integral in z.
    """
    if two_sided and 3.0 ** np.linalg.matrix_rank(correlation) > _MOST_FACES:
        return None
    correlation = _mirrored(correlation, two_sided)
    if len(correlation) == 2 and (rho := correlation[0, 1]) > -1 + 1e-9:
        return 2 * special.ndtr(z * np.sqrt((1 - rho) / (1 + rho)))
    found = largest_given_each(correlation, np.ones(len(correlation)), (1, -1))
    if found is None:
        return None
    panels, chances = found
    result = np.empty_like(z)
    for chance, side in zip(chances, (z >= 0, z < 0), strict=True):
        result[side] = panels.interpolate(chance.sum(axis=0), np.abs(z[side]))
    return result


def largest_given_each(
    correlation: Floats, limits: Floats, signs: tuple[int, ...] = (1,)
) -> tuple[Panels, list[Floats]] | None:
    """For each i, P(no Z_j exceeds z times its limit | Z_i equals z times its own), by faces.

    There is a table for each sign of z, on panels of its size. No limit may be 0.
    """
    vectors, count = _unit_vectors(correlation), len(correlation)
    if count > 62 or 2 ** vectors.shape[1] > _MOST_FACES:  # a set is the bits of one integer
        return None
    levels = _faces(vectors, limits)
    if levels and any((np.abs(faces.gap) < _TIE).any() for faces in levels[1:]):
        # Coinciding faces would be counted twice. Limits that differ by a hair pull them apart.
        levels = _faces(vectors, limits + _NUDGE * np.random.default_rng(0).uniform(-1, 1, count))
    if not levels:
        return None
    slopes = np.abs(np.concatenate([faces.slope[faces.slope != 0] for faces in levels]))
    panels = Panels(doubling(0.25 / slopes.max(), 9 / slopes.min()))
    chances = []
    for sign in signs:
        chance = np.zeros((1, *panels.nodes.shape))
        for faces in levels[:0:-1]:
            possible = np.asarray(chance.any(axis=(1, 2)))
            derivative = np.zeros((len(faces.gap), *panels.nodes.shape))
            for slope, child in zip(sign * faces.slope.T, faces.child.T, strict=True):
                rows = np.flatnonzero((slope != 0) & possible[child])
                b = slope[rows, None, None]
                derivative[rows] += b * normal_density(b * panels.nodes) * chance[child[rows]]
            at_infinity = np.where((sign * faces.gap < 0).any(axis=1), 0.0, 1.0)
            chance = at_infinity[:, None, None] - panels.integral_to_end(derivative)
        chances.append(chance)
    return panels, chances


def _faces(vectors: Floats, limits: Floats) -> list[_Faces]:
    """The faces with 0, 1, 2, ... variables at z times their limits; empty if too many."""
    levels: list[_Faces] = []
    residual, gap, members = vectors[None], limits[None], np.zeros(1, dtype=np.int64)
    room = _MOST_FACES
    while len(members):
        spread = np.linalg.norm(residual, axis=2)
        face, added = np.nonzero(spread > 1e-10)
        # A face has several parents. The one with the widest spread loses the fewest digits.
        order = np.argsort(-spread[face, added])
        face, added = face[order], added[order]
        members, first, row = np.unique(
            members[face] | np.int64(1) << added, return_index=True, return_inverse=True
        )
        room -= len(members)
        if room < 0:
            return []
        slope, child = np.zeros(gap.shape), np.zeros(gap.shape, dtype=np.intp)
        slope[face, added], child[face, added] = gap[face, added] / spread[face, added], row
        levels.append(_Faces(gap, slope, child))
        face, added = face[first], added[first]
        direction = residual[face, added] / spread[face, added, None]
        shared = np.einsum("fvd,fd->fv", residual[face], direction)
        residual = residual[face] - shared[:, :, None] * direction[:, None, :]
        gap = gap[face] - shared * slope[face, added, None]
        rows = np.arange(len(face))
        residual[rows, added], gap[rows, added] = 0, np.nan
    return levels


def _unit_vectors(correlation: Floats) -> Floats:
    """Rows of unit length with these inner products, in as many dimensions as their rank."""
    variances, axes = np.linalg.eigh(correlation)
    kept = variances > 1e-14 * len(correlation)
    vectors = axes[:, kept] * np.sqrt(variances[kept])
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def by_sampling(correlation: Floats, z: Floats, two_sided: bool = False) -> Floats:
    """Independent estimates of the multiplier, from fixed quasi-random points."""
    power = max(6, int(np.log2(_SAMPLING_WORK / max(len(correlation), 22) ** 2)))
    loadings, misfit = common_factor(correlation)
    if misfit >= 0.1:
        samples = quasi_normals(correlation, power)
        return np.array([_shares(normals, correlation, z, two_sided) for normals in samples])
    # Covariates disturb a one-way layout only a little. The same points make nearly the same
    # error on the undisturbed one, where it is known.
    plain = _factor_correlation(loadings)
    vectors, plain_vectors = (_triangular(_unit_vectors(one)) for one in (correlation, plain))
    pairs: Iterable[Iterable[Floats]]
    if vectors.shape == plain_vectors.shape:
        both = np.array([vectors, plain_vectors], dtype=np.float32)
        pairs = (both @ e.astype(np.float32) for e in _independent(vectors.shape[1], power))
    else:
        pairs = zip(quasi_normals(correlation, power), quasi_normals(plain, power), strict=True)
    differences = [
        _shares(normals, correlation, z, two_sided) - _shares(undisturbed, plain, z, two_sided)
        for normals, undisturbed in pairs
    ]
    return factor_multiplier(loadings, z, two_sided) + np.array(differences)


def _shares(normals: Floats, correlation: Floats, z: Floats, two_sided: bool) -> Floats:
    """The share of the points at which each variable would be the largest, summed.

    Write Z_j = r_ij Z_i + e_j, with e independent of Z_i. Then Z_i is the largest when it exceeds
    every e_j / (1 - r_ij), so one sample of the largest of these serves every z. That ratio is
    Z_i + (Z_j - Z_i) / (1 - r_ij).
    """
    values = np.asarray(normals, np.float32)  # whose rounding is far below the sampling error
    with np.errstate(divide="ignore"):
        weights = (1 / (1 - correlation)).astype(np.float32)
        opposite = (1 / (1 + correlation)).astype(np.float32)
    np.fill_diagonal(weights, np.nan)
    rows = zip(values, weights[:, :, None], strict=True)
    lead = np.array([np.fmax.reduce((values - row) * weight) for row, weight in rows])
    if two_sided:  # by symmetry, the negatives would be the largest as often
        for i, row in enumerate(values):
            np.maximum(lead[i], ((values + row) * -opposite[i, :, None]).max(axis=0), out=lead[i])
    needed = np.sort(values + lead, axis=None)
    return (1 + two_sided) * np.searchsorted(needed, z.astype(np.float32)) / values.shape[1]


def quasi_normals(correlation: Floats, power: int) -> Iterator[Floats]:
    """Independent replicates of 2^power fixed quasi-random points, with a row for each variable."""
    vectors = _triangular(_unit_vectors(correlation))
    return (vectors @ points for points in _independent(vectors.shape[1], power))


def _independent(count: int, power: int) -> Iterator[Floats]:
    sobol = scipy.stats.qmc.Sobol(count, scramble=False).random_base2(power)
    digits = np.ascontiguousarray(sobol.T * 2**30).astype(np.int32)
    shifts = np.random.default_rng(0).integers(2**30, size=(REPLICATES, count, 1))
    for shift in shifts.astype(np.int32):
        yield special.ndtri(((digits ^ shift) + 0.5) / 2**30)


def _triangular(vectors: Floats) -> Floats:
    """The rows in the basis that Gram and Schmidt make of them.

    Rounding can turn eigenvectors at will, and the sample with them. It cannot turn this basis.
    """
    residual, columns = vectors.copy(), []
    for row in residual:
        if (length := np.linalg.norm(row)) > 1e-7:
            columns.append(residual @ row / length)
            residual -= np.outer(columns[-1], row / length)
    return np.transpose(columns)
