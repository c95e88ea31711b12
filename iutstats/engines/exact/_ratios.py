"""Two binomial counts, when the parameter is the logarithm of their ratio or odds ratio.

Wang and Shan (2015), Exact confidence intervals for the relative risk and the odds ratio.

Some outcomes can be certain however small the ratio is, so their limit is 0 under any ordering.
They are given no room in the staircase, and are never ranked.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from iutstats.engines._arrays import Floats
from iutstats.engines.exact._spaces import (
    SMALLEST_ALPHA,
    Independent,
    Ints,
    Point,
    angle_grid,
    chance_logs,
)

# The widest window, in the logarithm, is this over `per_sd`.
_WIDEST = 0.5


@dataclass(frozen=True)
class LogScale(Independent):
    """What the two scales share. `Space`'s "difference" is here one of logarithms."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.n + 1, self.m + 1

    @property
    def span(self) -> tuple[float, float]:
        # The outcomes that have room have a probability of at most n m times the ratio.
        return math.log(SMALLEST_ALPHA / (self.n * self.m)) - 1, math.log(self.n * self.m) + 3

    @property
    def is_even(self) -> bool:
        return False

    def _evenly(self, half: Floats, width: float) -> Floats:
        """Continue a grid from 0 in steps of `width`, and reflect it, to cover the span."""
        low, high = self.span
        half = np.concatenate([half, np.arange(half[-1] + width, width - low, width)])
        return np.concatenate([-half[:0:-1], half[: np.searchsorted(half, high) + 1]])


@dataclass(frozen=True)
class RiskRatio(LogScale):
    """The larger of the two proportions is the squared sine of the angle."""

    @property
    def room(self) -> Ints:
        return np.array([0] + [self.m + 1] * self.n)

    def logs(self, difference: ArrayLike, angle: ArrayLike) -> Floats:
        ratio, angle = (each.ravel() for each in np.broadcast_arrays(difference, angle))
        hit, miss = np.sin(angle) ** 2, np.cos(angle) ** 2
        shrunk = np.minimum(ratio, 0), np.minimum(-ratio, 0)
        return np.vstack([chance_logs(hit * np.exp(s), miss - hit * np.expm1(s)) for s in shrunk])

    def angles(self, difference: float) -> Floats:
        larger, smaller = self.sizes if difference > 0 else self.sizes[::-1]
        return angle_grid(larger + smaller * math.exp(-abs(difference)))

    def differences(self, per_sd: float) -> Floats:
        shortfalls = super().differences(per_sd)
        half = -np.log1p(-shortfalls[(shortfalls >= 0) & (shortfalls < 1)])
        width = _WIDEST / per_sd
        return self._evenly(half[: 1 + np.cumprod(np.diff(half) <= width).sum()], width)

    def observed(self, first: ArrayLike, second: ArrayLike) -> Floats:
        return np.log(np.add(first, 0.5 / self.n) / np.add(second, 0.5 / self.m))

    def starts_from_nothing(self, low: float, high: float) -> bool:
        return 0 <= low <= high - low

    def twin(self, point: Point) -> Point:
        return point


@dataclass(frozen=True)
class OddsRatio(LogScale):
    """The nuisance parameter, in the place of the angle, is the mean of the two log odds."""

    @property
    def room(self) -> Ints:
        return np.array([0] + [self.m] * self.n)

    def logs(self, difference: ArrayLike, angle: ArrayLike) -> Floats:
        ratio, mean = (each.ravel() for each in np.broadcast_arrays(difference, angle))
        odds = mean + ratio / 2, mean - ratio / 2
        return np.vstack([chance_logs(special.expit(at), special.expit(-at)) for at in odds])

    def angles(self, difference: float) -> Floats:
        """The log odds of evenly spaced angles, stretched to reach both groups' middles.

        A whole `stretch` keeps every probability an even function of the angle about both ends.
        """
        stretch, shift = 2 * (1 + abs(difference) // 5), difference / 2
        mean = np.linspace(-1, 1, 81) * (abs(shift) + 8)
        information = sum(
            size / np.cosh((mean + side * shift) / 2) ** 2
            for size, side in zip(self.sizes, (1, -1), strict=True)
        )
        trials = np.max(information * np.cosh(mean / stretch) ** 2) * stretch**2 / 4
        inner = stretch * np.log(np.tan(angle_grid(trials + stretch**2)[1:-1]))
        return np.concatenate([inner[:1] - 40, inner, inner[-1:] + 40])

    def differences(self, per_sd: float) -> Floats:
        sd = 4 / math.sqrt(self.n + self.m)
        return self._evenly(np.zeros(1), min(sd, 2 * _WIDEST) / per_sd)

    def observed(self, first: ArrayLike, second: ArrayLike) -> Floats:
        x, y = np.multiply(first, self.n) + 0.5, np.multiply(second, self.m) + 0.5
        return special.logit(x / (self.n + 1)) - special.logit(y / (self.m + 1))

    def starts_from_nothing(self, low: float, high: float) -> bool:
        return False
