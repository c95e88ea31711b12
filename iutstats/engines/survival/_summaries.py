"""A curve as one number, its height at a time or its area up to one, with all that tests need."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from iutstats.engines._arrays import Floats, sorted_set


@dataclass(frozen=True)
class LifeTable:
    """One group's subjects, at each distinct time of an event or of censoring."""

    times: Floats
    exposed: Floats  # at risk just before
    deaths: Floats

    @classmethod
    def of(cls, time: Floats, status: Floats) -> "LifeTable":
        times = sorted_set(time)
        which = times.searchsorted(time)
        exposed = np.bincount(which)[::-1].cumsum()[::-1].astype(float)
        return cls(times, exposed, np.bincount(which, status).astype(float))

    @property
    def survival(self) -> Floats:
        """Kaplan and Meier's curve, from each time until the next."""
        return (1 - self.deaths / self.exposed).cumprod()

    @property
    def greenwood(self) -> Floats:
        """The terms of Greenwood's sum. One that takes the curve to zero is zero."""
        left = self.exposed - self.deaths
        return np.where(left > 0, self.deaths / self.exposed / np.maximum(left, 1), 0)

    @property
    def censored(self) -> Floats:
        return self.exposed - self.deaths - np.append(self.exposed[1:], 0)

    @property
    def reach(self) -> float:
        """The last time at which the curve is known: for ever, once it is at zero."""
        return np.inf if self.deaths[-1] == self.exposed[-1] else float(self.times[-1])

    def at_risk(self, times: Floats) -> Floats:
        return np.concatenate([self.exposed, [0]])[self.times.searchsorted(times)]

    def height(self, times: Floats) -> Floats:
        """The curve at any times, counting the deaths at each; nan beyond its reach."""
        curve = np.concatenate([[1], self.survival])[self.times.searchsorted(times, "right")]
        return np.where(times <= self.reach, curve, np.nan)


class Summaries(NamedTuple):
    """Estimates as shares of their largest possible value. All fields have one shape."""

    value: Floats
    variance: Floats
    third: Floats  # cumulant
    shortfall: Floats  # for an area, 1 / n for the uncensored sample that has its variance
    step: Floats  # the most that one more death could take from the estimate
    # The counts on which the variance rests, when the estimate is too high and when too low.
    deaths: Floats
    survivors: Floats  # for an area, the deaths again
    # The means and variances of the beta products that give the lower limit and the upper.
    low_mean: Floats
    low_variance: Floats
    high_mean: Floats
    high_variance: Floats


def _product_moments(kept: Floats, lost: Floats) -> tuple[Floats, Floats]:
    """The first two moments of the running product of independent Beta(kept, lost)."""
    means: Floats = np.where(lost > 0, kept / np.maximum(kept + lost, 1), 1.0)
    squares: Floats = means * (kept + 1) / (kept + lost + 1)
    return means.cumprod(), squares.cumprod()


def binomial_shape(
    value: Floats, variance: Floats, at_risk: Floats
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """`third` to `survivors` for heights, from the binomial that has their variance."""
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = value * (1 - value)
        size = np.where(variance > 0, spread / variance, 0)
        third = np.where(variance > 0, spread * (1 - 2 * value) / size**2, 0)
    return (
        third,
        np.zeros(third.shape),
        value / np.maximum(at_risk, 1),
        size * (1 - value),
        size * value,
    )


def heights(table: LifeTable, times: Floats) -> Summaries:
    """The survival probability at each time, with Greenwood's variance."""
    # Fay, Brittain and Proschan: the upper limit's variable has a factor for each death, and the
    # lower limit's has one more, as if someone still at risk had just died.
    moments = _product_moments(table.exposed - table.deaths + 1, table.deaths)
    steps = np.array([*moments, table.greenwood.cumsum(), table.deaths, table.times])
    steps = np.concatenate([[[1], [1], [0], [0], [0]], steps], axis=1)
    mean, square, greenwood, deaths, last = steps[:, table.times.searchsorted(times, "right")]
    value, at_risk = table.height(times), table.at_risk(times)
    variance, left = value**2 * greenwood, at_risk - deaths * (last == times)
    low_mean, low_square = mean * left / (left + 1), square * left / (left + 2)
    shape = binomial_shape(value, variance, at_risk)
    return Summaries(
        value, variance, *shape, low_mean, low_square - low_mean**2, mean, square - mean**2
    )


def _area_moments(widths: Floats, kept: Floats, lost: Floats) -> tuple[float, float]:
    """The mean and variance of the area under a running beta product."""
    means, squares = _product_moments(kept, lost)
    parts = widths * means
    later = (parts[::-1].cumsum()[::-1] - parts) / np.where(means > 0, means, 1)
    return parts.sum(), squares * widths @ (widths + 2 * later) - parts.sum() ** 2


def area(table: LifeTable, tau: float) -> Summaries:
    """The restricted mean over `tau`, which must be within the curve's reach."""
    within = table.times < tau
    # A row at time 0, without deaths, stands for the stretch before the first time.
    exposed = np.append(table.exposed[0], table.exposed[within])
    deaths = np.append(0, table.deaths[within])
    starts = np.append(0, table.times[within]) / tau
    widths, curve = np.diff(starts, append=1), np.append(1, table.survival[within])
    beyond = (widths * curve)[::-1].cumsum()[::-1]
    value, variance = beyond[0], beyond[1:] ** 2 @ table.greenwood[within]

    masses, lives = -np.diff(curve, append=0), np.append(starts[1:], 1) - value
    spread = masses @ lives**2
    shortfall = variance / spread if variance > 0 else 0.0
    third = masses @ lives**3 * shortfall**2

    # As for a height, the upper limit adds a subject who outlives tau. The lower adds one who dies
    # when that costs the most: with no censoring, at once.
    staying = np.append(exposed[1:], table.at_risk(np.array([tau])))
    lifted = _product_moments(exposed - deaths + 1, deaths)[0]
    before = (widths * lifted).cumsum() - widths * lifted
    after = lifted * staying / (staying + 1) * beyond / np.where(curve > 0, curve, 1)
    worst = int((before + after).argmin())
    kept = exposed - deaths + (np.arange(len(deaths)) <= worst)
    low = _area_moments(
        np.insert(widths, worst, 0),
        np.insert(kept, worst + 1, staying[worst]),
        np.insert(deaths, worst + 1, 1),
    )
    high = _area_moments(widths, exposed - deaths + 1, deaths)
    step = (beyond / np.maximum(staying, 1)).max()
    fields = (value, variance, third, shortfall, step, deaths.sum(), deaths.sum(), *low, *high)
    return Summaries(*(np.array([field]) for field in fields))
