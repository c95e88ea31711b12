"""Jointly normal estimates, with their covariance and degrees of freedom."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from iutstats._storage import Stored
from iutstats.engines._arrays import Floats
from iutstats.engines.linear._freedom import Freedom
from iutstats.estimates._origin import Origin
from iutstats.estimates._quantity import Estimand


@dataclass(frozen=True)
class Estimates(Stored):
    """Estimates on the link scale. Their combinations are estimates again."""

    estimands: tuple[Estimand, ...]
    values: Floats
    cov: Floats
    freedom: Freedom
    origin: Origin

    @classmethod
    def named(
        cls, labels: Sequence[str], values: Floats, cov: Floats, freedom: Freedom, origin: Origin
    ) -> "Estimates":
        """Coefficients, of which nothing is known but a name."""
        return cls(tuple(map(Estimand.named, labels)), values, cov, freedom, origin)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(estimand.label for estimand in self.estimands)

    @cached_property
    def se(self) -> Floats:
        return np.sqrt(np.maximum(self.cov.diagonal(), 0))

    @cached_property
    def df(self) -> Floats:
        """The degrees of freedom of each estimate; infinite for a z test."""
        return self.freedom.df(np.eye(len(self)), np.maximum(self.cov.diagonal(), 0))

    @cached_property
    def correlation(self) -> Floats:
        return np.clip(self.cov / np.outer(self.se, self.se), -1, 1)

    def along(self, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """The value, standard error and degrees of freedom of each row of `weights`."""
        variance = np.maximum(((weights @ self.cov) * weights).sum(axis=-1), 0)
        return weights @ self.values, np.sqrt(variance), self.freedom.df(weights, variance)

    def combine(
        self, weights: Floats, estimands: Sequence[Estimand | str] | None = None
    ) -> "Estimates":
        """The combinations in the rows of `weights`. Without `estimands`, these keep their own."""
        given = self.estimands if estimands is None else estimands
        return Estimates(
            tuple(one if isinstance(one, Estimand) else Estimand.named(one) for one in given),
            weights @ self.values,
            weights @ self.cov @ weights.T,
            self.freedom.combine(weights),
            self.origin,
        )
