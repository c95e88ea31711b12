"""Faults that are too mild to doubt every result, but that can decide a close one.

A misgiving is a better p-value for one effect. It becomes a caution only where the test makes a
claim that this p-value does not bear out, so it serves every alpha and leaves clear results alone.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from iutstats import _format as fmt
from iutstats._cautions import Caution
from iutstats._storage import Stored
from iutstats.engines._arrays import Floats
from iutstats.engines._one_sided import StudentTests
from iutstats.estimates._dispersion import HARMFUL

# An arm of at most this size, against one this many times larger, may hide a harmful spread.
_SMALL, _LOPSIDED = 30, 2.5
_APPROXIMATE = (
    "The claim for {} is too close to call: it fails once the size of the sample and the skewness "
    "of the estimate are allowed for."
)
_POOLED = (
    "The claim for {} rests on the pooled variance: the much smaller group has the larger spread, "
    "and with a variance for each group, as in Welch's test, the claim fails."
)


@dataclass(frozen=True, kw_only=True)
class Misgiving(Stored):
    """How the statistic of one effect is distributed, as far as the data tell."""

    label: str
    cure: str
    bias: float = 1.0  # the variance in use, as a share of the true one
    df: float = np.inf  # of that variance
    skewness: float = 0.0  # of the estimate's linear part
    bend: float = 0.0  # what the curvature of a link adds to it
    slack: float = 1.1  # the better p-value, over alpha, from which a claim is questioned
    reason: str = _APPROXIMATE

    def pvalue(self, z: float, sign: float) -> float:
        """Student's tail and the first term of Edgeworth's, at `z` on the side `sign`."""
        z = min(max(z, -1e100), 1e100)  # whose square is finite
        term = self.skewness * (z * z - 1) / 6 - (self.skewness + self.bend) * z * z / 2
        tail = special.stdtr(min(self.df, 1e9), -z * np.sqrt(self.bias))
        return float(tail + sign * term * np.exp(-z * z / 2) / np.sqrt(2 * np.pi))


def is_lopsided(small: float, large: float) -> bool:
    """Whether groups of these sizes can differ harmfully in spread, and a test of that miss it."""
    return 1.5 < small <= _SMALL + 1e-6 and large >= _LOPSIDED * small - 1e-6


def unpooled(
    label: str, weights: Floats, n: Floats | float, variances: Floats, cure: str
) -> Misgiving | None:
    """Welch's test, if the effect compares a small group of larger spread with a large one.

    Each of the `weights` is that of `n` values, with `variances` times the pooled variance.
    """
    sides = np.array([weights > 0, weights < 0])
    shares = n * weights**2
    if not sides.any(axis=1).all():
        return None
    sizes = (sides @ (n * weights)) ** 2 / (sides @ shares)
    if not is_lopsided(*sorted(sizes.tolist())):
        return None
    parts = sides @ (shares * variances) / shares.sum()
    if not parts.sum() > HARMFUL:
        return None
    df = parts.sum() ** 2 / np.sum(parts**2 / (sizes - 1))
    return Misgiving(label=label, cure=cure, bias=1 / parts.sum(), df=df, slack=1, reason=_POOLED)


@dataclass(frozen=True)
class CloseCalls:
    """The cautions that misgivings raise at given margins, levels and signs."""

    tests: StudentTests
    misgivings: Mapping[int, Misgiving]  # by the position of the effect

    def __call__(self, margins: Floats, levels: Floats, signs: Floats) -> Iterator[Caution]:
        """Each has a row for each one-sided test, and a column for each effect."""
        found = defaultdict(list)
        for i, one in self.misgivings.items():
            sides = zip(margins[:, i], levels[:, i], signs[:, i], strict=True)
            if any(self._overturned(i, *side) for side in sides):
                found[one.reason, one.cure].append(one.label)
        for (reason, cure), labels in found.items():
            yield Caution(f"{reason.format(fmt.joined(labels))} {cure}".strip())

    def _overturned(self, i: int, margin: float, level: float, sign: float) -> bool:
        if not (np.isfinite(margin) and self.tests.se[i] > 0):
            return False
        z, one = sign * (self.tests.values[i] - margin) / self.tests.se[i], self.misgivings[i]
        # A confidence limit, taken as a margin, has the level itself as its p-value: no claim.
        claimed = special.stdtr(min(self.tests.df[i], 1e9), -z) < level * (1 - 1e-6)
        return bool(claimed and one.pvalue(z, sign) > one.slack * level)
