"""The power of tests of two proportions, and the search among sizes where it is saw-toothed.

Farrington and Manning (1990), Test statistics and sample size formulae for comparative binomial
trials with null hypothesis of non-zero risk difference or non-unity relative risk.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy import special

from iutstats.engines._arrays import Floats
from iutstats.engines.counts._score_statistic import Contrast, Tables, score, statistic
from iutstats.engines.counts._unconditional import exact_region
from iutstats.engines.exact._induction import Progress
from iutstats.engines.exact._spaces import Independent
from iutstats.engines.power._sample_size import Counts

PowerMethod: TypeAlias = Literal["exact", "score", "normal"]

MOST_ENUMERATED = 100_000

_NEGLECTED = 32.0  # each tail of a count that is left out holds less than exp(-this)
_AT_ONCE = 30_000  # tables


def _flat(*values: ArrayLike) -> list[Floats]:
    return [each.ravel().astype(float) for each in np.broadcast_arrays(*values)]


def _likely(n: Floats, p: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest count that matter, by Bernstein's inequality."""
    reach = _NEGLECTED / 3 + np.sqrt(_NEGLECTED**2 / 9 + 2 * _NEGLECTED * n * p * (1 - p))
    return np.maximum(np.floor(n * p - reach), 0), np.minimum(np.ceil(n * p + reach), n)


@dataclass(frozen=True)
class TwoProportions:
    """One or two one-sided tests, each at `level`. All numbers may be arrays, which broadcast.

    Each of `sides` is a sign, 1 for "above", with its margin. With `both`, all must reject.
    Otherwise one is enough, and no outcome is rejected by two.
    """

    p1: Floats | float
    p2: Floats | float
    scale: Contrast
    sides: tuple[tuple[int, Floats | float], ...]
    level: Floats | float
    both: bool = False

    def power(
        self, method: PowerMethod, n1: ArrayLike, n2: ArrayLike, progress: Progress | None = None
    ) -> Floats:
        values = n1, n2, self.p1, self.p2, self.level, *(margin for _, margin in self.sides)
        cells = np.array(_flat(*values))
        if method == "normal":
            power = self._normal(cells)
        else:
            power = (self._exact if method == "exact" else self._score)(cells, progress)
        return np.clip(power, 0, 1).reshape(np.broadcast(*values).shape)

    def _normal(self, cells: Floats) -> Floats:
        n1, n2, p1, p2, level, *margins = cells
        power = np.full(len(n1), 1.0 - len(margins) if self.both else 0.0)
        for (sign, _), margin in zip(self.sides, margins, strict=True):
            excess, null_sd, true_sd, _ = self._moments(n1, n2, p1, p2, margin)
            power += special.ndtr((sign * excess + special.ndtri(level) * null_sd) / true_sd)
        return power

    def _moments(
        self, n1: Floats, n2: Floats, p1: Floats, p2: Floats, margin: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """The score's mean, its null and true standard deviations, and what one count adds."""
        excess, variance, _, (a, b) = score(Tables(n1 * p1, n1, n2 * p2, n2), margin, self.scale)
        true = np.sqrt(a * (a * n1 * p1 * (1 - p1)) + b * (b * n2 * p2 * (1 - p2)))
        return excess, np.sqrt(variance), np.maximum(true, 1e-100), np.maximum(a, b)

    def tooth(self, n1: float, n2: float) -> float:
        """How far one count can move the normal quantile of the power."""
        moments = (self._moments(*_flat(n1, n2, self.p1, self.p2, at)) for _, at in self.sides)
        teeth = [(step / true_sd).item() for _, _, true_sd, step in moments]
        return sum(teeth) if self.both else max(teeth)

    def _score(self, cells: Floats, progress: Progress | None) -> Floats:
        least, most = _likely(cells[1], cells[3])
        batches = np.cumsum(most - least + 1) // _AT_ONCE
        power = np.empty(len(batches))
        for batch in np.unique(batches):
            power[batches == batch] = self._enumerated(cells[:, batches == batch])
            if progress:
                progress(int((batches <= batch).sum()), len(batches))
        return power

    def _enumerated(self, cells: Floats) -> Floats:
        """The statistic rises with the first count, so each second count needs only its edges."""
        least, most = _likely(cells[1], cells[3])
        lengths = (most - least + 1).astype(int)
        cell = np.repeat(np.arange(len(lengths)), lengths)
        y = least[cell] + np.arange(len(cell)) - (np.cumsum(lengths) - lengths)[cell]
        n1, n2, p1, p2, level, *margins = cells[:, cell]
        critical = -special.ndtri(level)
        given_y = np.full(len(y), 1.0 - len(margins) if self.both else 0.0)
        for (sign, _), margin in zip(self.sides, margins, strict=True):
            low, high = _likely(n1, p1)
            low, high = low - 1, high + 1  # the edge lies between these
            while (unsettled := high - low > 1).any():
                x = np.clip((low + high) // 2, 0, n1)
                z = statistic(Tables(x, n1, y, n2), margin, self.scale)
                past = z >= critical if sign > 0 else z > -critical
                low, high = np.where(unsettled & ~past, x, low), np.where(unsettled & past, x, high)
            given_y += (scipy.stats.binom.sf if sign > 0 else scipy.stats.binom.cdf)(low, n1, p1)
        return np.bincount(cell, np.maximum(given_y, 0) * scipy.stats.binom.pmf(y, n2, p2)).astype(
            float
        )

    def _exact(self, cells: Floats, progress: Progress | None) -> Floats:
        tests, which = np.unique(np.delete(cells, [2, 3], axis=0).T, axis=0, return_inverse=True)
        power = np.empty(cells.shape[1])
        for i, (n1, n2, level, *margins) in enumerate(tests.tolist()):
            sizes, chosen = (int(n1), int(n2)), which.ravel() == i
            regions = [
                exact_region(sizes, self.scale, margin, level, sign, progress)
                for (sign, _), margin in zip(self.sides, margins, strict=True)
            ]
            region = np.all(regions, axis=0) if self.both else np.any(regions, axis=0)
            power[chosen] = Independent(*sizes).chance(region, cells[2, chosen], cells[3, chosen])
        return power


def around_target(
    power_of: Callable[[Counts], Floats],
    slack: Callable[[int], float],
    target: float,
    guess: int,
    most: int,
    batch: int,
) -> dict[int, float]:
    """The power at every size in a run that holds all its crossings of `target`.

    The run grows from `guess`, by `batch` sizes at a time. Each end stops where the normal quantile
    of the power is clear of the target's by `slack`, which no tooth can make up, or at 1 or `most`.
    """
    powers: dict[int, float] = {}
    for way, start in (1, guess), (-1, guess - 1):
        while 1 <= start <= most:
            sizes = start + way * np.arange(batch)
            sizes = sizes[(sizes >= 1) & (sizes <= most)]
            found = power_of(sizes)
            powers.update(zip(sizes.tolist(), found.tolist(), strict=True))
            clearance = way * (special.ndtri(found) - special.ndtri(target))
            if clearance.min() > 0 and clearance.max() > slack(int(sizes[-1])):
                break
            start += way * batch
    return dict(sorted(powers.items()))
