"""The restricted likelihood at one covariance, with its analytic derivatives.

With W the inverse of V, Phi = (X'WX)^-1 = LL' and r the residuals, all follows from each
subject's B = WXL and e = Wr. Kenward and Roger's P_i is sum(B' V_i B) in the coordinates of L.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from iutstats.engines._arrays import Floats
from iutstats.engines.repeated._patterns import Patterns
from iutstats.engines.repeated._structures import Structure


@dataclass(frozen=True)
class Derivatives:
    """Of the log likelihood in the covariance parameters, and of the coefficients' precision."""

    score: Floats
    expected: Floats
    observed: Floats
    precision: Floats  # P_i, as (parameters, coefficients, coefficients)
    drift: Floats  # minus the slopes of the estimates, as (parameters, coefficients)


class Likelihood:
    """Raises LinAlgError where the covariance is not positive definite."""

    def __init__(self, data: Patterns, structure: Structure, theta: Floats) -> None:
        self.data, self.structure, self.theta = data, structure, theta
        self.matrices = structure.matrices(theta)
        if not np.isfinite(np.linalg.cholesky(self.matrices)).all():
            raise np.linalg.LinAlgError("The covariance is not finite.")
        # Padded with the identity, all patterns are factored in one batch.
        both = data.seen[:, :, None] & data.seen[:, None, :]
        factors = np.linalg.cholesky(
            np.where(both, self.matrices[data.group], np.eye(both.shape[1]))
        )
        whiten = np.linalg.inv(factors) * both
        self.inverses = whiten.transpose(0, 2, 1) @ whiten
        white = (whiten[data.pattern] @ data.rows).reshape(-1, data.rows.shape[2])
        root = np.linalg.cholesky(white.T @ white)

        p = len(root) - 1
        self._to_scores = np.eye(p + 1)  # from (x, y) to (XL, r)
        self._to_scores[:p, :p] = linalg.solve_triangular(root[:p, :p].T, np.eye(p))
        self._to_scores[:p, p] = -self._to_scores[:p, :p] @ root[p, :p]
        self.root = data.transform @ self._to_scores[:p, :p]
        self.coefficients = data.least_squares - data.transform @ self._to_scores[:p, p]

        log_v = data.count @ np.log(np.diagonal(factors, axis1=1, axis2=2)).sum(axis=1)
        log_x = np.log(np.diag(root)[:p] / np.abs(np.diag(data.transform))).sum()
        df = data.count @ data.seen.sum(axis=1) - p
        self.value = float(-log_v - log_x - (root[p, p] ** 2 + df * np.log(2 * np.pi)) / 2)

    def _scores(self) -> Floats:
        """(B, e) of each stand-in subject."""
        return self.inverses[self.data.pattern] @ (self.data.rows @ self._to_scores)

    def derivatives(self) -> Derivatives:
        data, scores = self.data, self._scores()
        width = scores.shape[2]
        b, e = scores[..., :-1], scores[..., -1:]
        leverage = data.totals(b @ b.transpose(0, 2, 1))
        squares = data.totals(e * e.transpose(0, 2, 1))
        counted = data.count[:, None, None] * self.inverses

        slopes = self.structure.slopes(self.theta)
        q = len(slopes)
        gap = np.zeros_like(self.matrices)
        products, (traces, quadratic) = np.zeros((q, width**2)), np.zeros((2, q, q))
        for group in range(len(gap)):
            own = data.group == group
            used = np.flatnonzero(slopes[:, group].any(axis=(1, 2)))
            flat, block = slopes[used, group].reshape(len(used), -1), np.ix_(used, used)
            gap[group] = (counted - leverage - squares)[own].sum(axis=0)
            inverses = self.inverses[own]
            traces[block] += flat @ _paired(inverses, (counted - 2 * leverage)[own]) @ flat.T
            quadratic[block] += flat @ _paired(inverses, squares[own]) @ flat.T
            members = scores[own[data.pattern]]
            products[used] += flat @ _paired(members, members)

        products = products.reshape(q, width, width)
        precision, drift = products[:, :-1, :-1], products[:, :-1, -1]
        flat = precision.reshape(q, -1)
        expected = (traces + flat @ flat.T) / 2
        observed = quadratic - drift @ drift.T - expected + self.structure.bend(self.theta, gap) / 2
        return Derivatives(
            -slopes.reshape(q, -1) @ gap.ravel() / 2, expected, observed, precision, drift
        )

    def second_order(self, uncertainty: Floats) -> Floats:
        """Kenward and Roger's sum(C_ij Q_ij), for C the covariance of the parameters."""
        slopes, visits = self.structure.slopes(self.theta), self.matrices.shape[1]
        middle = np.empty_like(self.inverses)
        for group in range(len(self.matrices)):
            own, flat = self.data.group == group, slopes[:, group].reshape(len(slopes), -1)
            spread = (flat.T @ uncertainty @ flat).reshape((visits,) * 4)
            middle[own] = np.tensordot(self.inverses[own], spread, ([1, 2], [1, 2]))
        b = self._scores()[..., :-1]
        return np.tensordot(b, middle[self.data.pattern] @ b, ([0, 1], [0, 1]))


def _paired(left: Floats, right: Floats) -> Floats:
    """The sum of the Kronecker products of two stacks of matrices of one shape."""
    count, rows, columns = left.shape
    sums = left.reshape(count, rows * columns).T @ right.reshape(count, rows * columns)
    return sums.reshape(rows, columns, rows, columns).transpose(0, 2, 1, 3).reshape(rows**2, -1)
