"""The one-sided test, on which every method is built: a p-value for a margin, a limit for a level.

A sign is 1 to show that the effect is greater than the margin, with a lower limit, and -1 to show
that it is less, with an upper limit. Both come from one call, since an exact test's ordering
depends on the level. A margin may be infinite, when only the limit is wanted.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from iutstats.engines._arrays import Floats
from iutstats.engines.distributions._student import critical_value, upper_tail

#: One effect's test: from a margin, a level and a sign, to the p-value and the limit.
OneSidedTest = Callable[[float, float, int], tuple[float, float]]


class OneSidedTests(Protocol):
    """The tests of several effects, each taken alone."""

    def __call__(self, margins: Floats, levels: Floats, signs: Floats) -> tuple[Floats, Floats]:
        """The p-values and the limits. Each argument has an entry for each effect."""


@dataclass(frozen=True)
class StudentTests:
    """t tests, or with infinite degrees of freedom z tests."""

    values: Floats
    se: Floats
    df: Floats

    def __call__(self, margins: Floats, levels: Floats, signs: Floats) -> tuple[Floats, Floats]:
        with np.errstate(divide="ignore", invalid="ignore"):
            limits = self.values - signs * critical_value(levels, self.df) * self.se
        return self.pvalues(margins, signs), limits

    def pvalues(self, margins: Floats | float, signs: Floats | float) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return upper_tail(signs * (self.values - margins) / self.se, self.df)


@dataclass(frozen=True)
class Separately:
    """A test of its own for each effect. One that is None gives nan."""

    tests: Sequence[OneSidedTest | None]

    def __call__(self, margins: Floats, levels: Floats, signs: Floats) -> tuple[Floats, Floats]:
        answers = [
            (np.nan, np.nan) if test is None else test(float(margin), float(level), int(sign))
            for test, margin, level, sign in zip(self.tests, margins, levels, signs, strict=True)
        ]
        pvalues, limits = np.array(answers, dtype=float).T
        return pvalues, limits


@dataclass(frozen=True)
class InTurn:
    """The tests of several runs of `size` effects, one run after another."""

    runs: Sequence[OneSidedTests]
    size: int

    def __call__(self, margins: Floats, levels: Floats, signs: Floats) -> tuple[Floats, Floats]:
        questions = (np.reshape(values, (-1, self.size)) for values in (margins, levels, signs))
        answers = [tests(*run) for tests, *run in zip(self.runs, *questions, strict=True)]
        pvalues, limits = np.concatenate(answers, axis=1)
        return pvalues, limits
