"""The part that each subject plays in an effect of generalised least squares."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from iutstats.engines._arrays import Floats
from iutstats.engines.repeated._patterns import Codes, Patterns, in_blocks
from iutstats.engines.repeated._reml import RemlFit

_TOGETHER = 16  # effects that share a pass over the rows


class Parts(NamedTuple):
    """Of each subject, whose responses have the weights u in the effect and the covariance V."""

    variance: Floats  # u'Vu
    fitted: Floats  # how much of that the fitted values take, so that the residuals lack it
    residual: Floats  # u'r
    total: Floats  # u'1


@dataclass(frozen=True)
class Influence:
    """A fit's rows, with its subjects in the order of their patterns."""

    x: Floats
    residuals: Floats
    root: Floats  # of the coefficients' covariance
    members: tuple[Codes, ...]  # as in `Patterns`
    inverses: tuple[Floats, ...]  # of each pattern's V

    @classmethod
    def of(cls, y: Floats, x: Floats, data: Patterns, fit: RemlFit) -> "Influence":
        inverses = tuple(
            np.linalg.inv(fit.matrices[group][seen][:, seen])
            for group, seen in zip(data.group, data.seen, strict=True)
        )
        return cls(x, y - x @ fit.coefficients, fit.root, data.members, inverses)

    @property
    def first_rows(self) -> Codes:
        """A row of each subject."""
        return np.concatenate([index[0] for index in self.members])

    @property
    def kurtosis(self) -> float:
        """Mardia's kurtosis of the subjects' residuals, over that of normal ones."""
        squares = fourths = visits = normal = 0.0
        for index, inverse in zip(self.members, self.inverses, strict=True):
            residuals = self.residuals[index]
            distances = (inverse @ residuals * residuals).sum(axis=0)
            squares, fourths = squares + distances.sum(), fourths + distances @ distances
            visits, normal = visits + index.size, normal + index.size * (len(index) + 2)
        return float(fourths / normal * (visits / squares) ** 2)

    def parts(self, weights: Floats) -> Iterator[Parts]:
        """For the effect in each row of `weights`."""
        for first in range(0, len(weights), _TOGETHER):
            directions = weights[first : first + _TOGETHER] @ self.root
            blocks = [
                self._parts(directions.T, some, inverse)
                for index, inverse in zip(self.members, self.inverses, strict=True)
                for some in in_blocks(index)
            ]
            for effect in np.concatenate(blocks, axis=2):
                yield Parts(*effect)

    def _parts(self, directions: Floats, index: Codes, inverse: Floats) -> Floats:
        """As (effects, parts, subjects), for subjects of one pattern."""
        q = self.x[index.ravel()] @ self.root
        moved = (q @ directions).reshape(*index.shape, -1)  # Vu, as (visits, subjects, effects)
        u = (inverse @ moved.reshape(len(index), -1)).reshape(moved.shape)
        fitted = u.transpose(1, 2, 0) @ q.reshape(*index.shape, -1).transpose(1, 0, 2)
        parts = [
            np.einsum("vse,vse->se", u, moved),
            np.einsum("sep,sep->se", fitted, fitted),
            np.einsum("vse,vs->se", u, self.residuals[index]),
            u.sum(axis=0),
        ]
        return np.array(parts).transpose(2, 0, 1)
