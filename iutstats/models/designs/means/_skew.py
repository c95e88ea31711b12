"""What skewed errors do to Welch's test, where a small or a wide group dominates an effect."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from iutstats._storage import Stored
from iutstats.engines._arrays import Floats
from iutstats.engines.permutation._shape import skew_z
from iutstats.estimates._misgivings import Misgiving
from iutstats.estimates._origin import Origin

_CLEAR = 2.4  # standard errors of the L-skewness
_GLANCE = 2000  # values of each group
_CURE = "Use a scale on which the errors are symmetric, such as logarithms."


@dataclass(frozen=True)
class Skew(Stored):
    """The groups are taken to share a shape, which a small one is too small to show."""

    n: Floats
    se: Floats
    skewness: float

    @classmethod
    def of(cls, n: Floats, se: Floats, values: Sequence[Floats]) -> "Skew | None":
        """None unless the values are clearly skewed."""
        glances = (group[:: 1 + len(group) // _GLANCE] for group in values)
        centred = (one - one.sum() / len(one) for one in glances if (one != one[0]).any())
        scores = [one / math.sqrt(one @ one / len(one)) for one in centred]
        if not scores or abs(skew_z(pooled := np.sort(np.concatenate(scores)))) < _CLEAR:
            return None
        # False claims come from samples that miss the long tail, and so look narrow as well.
        shared = np.average(n * se**2, weights=n - 1)
        return cls(n, np.maximum(se, np.sqrt(shared / n)), float(np.mean(pooled**3)))

    def review(self, origin: Origin, weights: Floats, labels: Sequence[str], df: Floats) -> Origin:
        """`origin` with a misgiving for each effect in the rows of `weights`."""
        mild = []
        for label, parts, own in zip(labels, weights * self.se, df, strict=True):
            skewness = self.skewness * np.sum(parts**3 / np.sqrt(self.n)) / (parts @ parts) ** 1.5
            mild.append(Misgiving(label=label, cure=_CURE, df=own, skewness=skewness))
        return replace(origin, misgivings=tuple(mild))
