"""The numbers behind an equivalence result, and the cautions that they call for."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from iutstats import _format as fmt
from iutstats._cautions import Caution, MarginWarning
from iutstats._storage import Stored
from iutstats.engines._arrays import Floats
from iutstats.engines.distributions._student import critical_value
from iutstats.engines.equivalence._calibration import rejection_probability
from iutstats.estimates._effects import Effects

_HOPELESS = 0.1  # a greatest power under this is almost no chance
_ROOM = special.ndtri(0.5 + _HOPELESS)  # within which a normal error falls twice that often
_SHARPER = 0.7  # a rank interval this much shorter than t's shows tails that are far from normal


@dataclass(frozen=True, kw_only=True)
class Outcome(Stored):
    """Two one-sided tests of each effect. Where there are two rows, the lower side comes first."""

    effects: Effects
    principle: str
    alpha: float
    margins: Floats  # two rows, as the user gave them
    pvalues: Floats  # two rows
    limits: Floats  # two rows, on the user's scale
    levels: Floats  # of each effect's one-sided tests
    sizes: Floats  # each effect's p-value, to compare with alpha
    errors: Floats  # their Monte Carlo standard errors
    calibration: str = ""  # how it was done, if it was
    by_normal_theory: bool = False

    @property
    def inward(self) -> bool:
        """Whether the claim is that the effects are inside their margins."""
        return self.principle == "iu"

    @property
    def partial(self) -> Floats:
        """The deciding one-sided p-value of each effect."""
        return self.pvalues.max(axis=0) if self.inward else self.pvalues.min(axis=0)

    @property
    def shown(self) -> NDArray[np.bool_]:
        return self.sizes <= self.alpha

    @property
    def deciding(self) -> int:
        """The effect whose p-value is that of the whole test."""
        return int(self.sizes.argmax() if self.inward else self.sizes.argmin())

    @property
    def widths(self) -> Floats:
        """The distance between the margins, on the working scale."""
        low, high = self.effects.scale.inward(self.margins)
        return high - low

    @property
    def df(self) -> Floats:
        return np.full(len(self.effects), np.inf) if self.effects.df is None else self.effects.df

    def cautions(self) -> Iterator[Caution]:
        yield from self.effects.origin.cautions
        of_means = self.effects.method in ("t", "permutation", "rank", "studentised")
        if of_means and self.effects.timed is None:
            yield from map(Caution, self._unbounded())
            if self.inward and self.calibration:
                yield from map(Caution, self._heavy_tails())
                yield from (Caution(text, MarginWarning) for text in self._over_a_half())
            elif self.inward:
                yield from (Caution(text, MarginWarning) for text in self._narrow())
        error = self.errors[self.deciding]
        if abs(self.sizes[self.deciding] - self.alpha) < 2 * error:
            yield Caution(
                f"The p-value is within two Monte Carlo errors ({error:.2g} each) of alpha, so "
                "another rng could change the decision."
            )

    def _named(self, chosen: NDArray[np.bool_]) -> str:
        labels = self.effects.labels
        return f" for {fmt.joined(np.array(labels)[chosen])}" if len(labels) > 1 else ""

    def _lengths(self) -> Floats:
        """The lengths of the intervals, on the working scale."""
        lower, upper = self.effects.scale.inward(self.limits)
        return upper - lower

    def _unbounded(self) -> Iterator[str]:
        if self.effects.method != "t" and np.isinf(self._lengths()).any():
            yield (
                f"There are too few values or resamples{self._named(np.isinf(self._lengths()))}: "
                "no permutation p-value can be as small as the level, whatever the margins."
            )

    def _narrow(self) -> Iterator[str]:
        if (self.shown | np.isinf(self.widths)).all():
            return
        half = self.widths / self.effects.se / 2
        # s is below sigma more than half of the time, which bounds the power from below.
        critical = critical_value(self.levels, self.df)
        if (self.shown | ((critical >= 0) & (half - critical > _ROOM))).all():
            return
        power = rejection_probability(self.levels, -half, half, self.df)
        hopeless = (power < _HOPELESS) & ~self.shown
        if self.effects.method == "rank":  # which can be far sharper than the standard error says
            hopeless &= self._lengths() > 0.9 * self.widths
        if hopeless.any():
            best = power[hopeless].max()
            chance = "under 0.1%" if best < 0.001 else f"about {best:.1%}"
            yield (
                f"The margins are so narrow{self._named(hopeless)} that this test has almost no "
                f"chance to reject: its power is {chance} even for an effect midway between them. "
                "It needs more data; calibrate=True recovers a little power."
            )

    def _over_a_half(self) -> Iterator[str]:
        if (over := self.levels > 0.5).any():
            yield (
                f"The margins are so narrow{self._named(over)} that the calibrated level is over "
                "0.5. The interval has shrunk to a point, and even an estimate outside the margins "
                "can pass. The data cannot settle this question: see the interval with "
                "calibrate=False."
            )

    def _heavy_tails(self) -> Iterator[str]:
        if self.effects.method != "rank" or not self.by_normal_theory:
            return
        by_t = 2 * critical_value(self.levels, self.df) * self.effects.se
        sharper = (self._lengths() < _SHARPER * by_t) & (self.levels > 1.05 * self.alpha)
        if sharper.any():
            yield (
                f"The rank interval{self._named(sharper)} is much shorter than the t interval, as "
                "with outliers. Normal theory then sets the level too high: use calibrate=False, "
                "or give calibrate the distribution."
            )
