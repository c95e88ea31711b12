"""The checks of t tests on groups or pairs that are tiny, or whose response has few values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from iutstats import _format as fmt
from iutstats._cautions import Caution
from iutstats._storage import Stored
from iutstats.engines._arrays import Floats, sorted_set
from iutstats.estimates._origin import Origin
from iutstats.models.data._columns import label as written
from iutstats.models.designs.means._skew import Skew
from iutstats.models.effects._predictor import Predictor, Reviewer
from iutstats.models.methods._shift_doubts import TINY_FOR_WELCH
from iutstats.models.methods._ties import WEIGHTY, is_nearly_constant, tied_cautions
from iutstats.models.regression._scrutiny import EVENT_CURES, Events, Pooled, Scrutiny

if TYPE_CHECKING:  # since it needs statsmodels, and groups do not
    from iutstats.models.designs.means._subjects import Subjects

_IN_TRIAL = "In iut.three_arm, family='binomial' has tests for a response of 0 and 1."
_FEWEST_DISCORDANT = 10  # enumeration then leaves a silent rate of about 1.25 alpha at most


@dataclass(frozen=True)
class GroupChecks(Stored):
    """A regression's check of events, and those that `iut.pointwise` makes of Welch's test."""

    checks: tuple[Reviewer, ...]
    n: Floats
    constant: Sequence[bool]  # whether each group is nearly so, and has a variance of its own
    tiny: bool  # whether to look for groups too small for that

    def review(self, origin: Origin, weights: Floats, labels: Sequence[str], df: Floats) -> Origin:
        """`origin` with the cautions for the effects in the rows of `weights`."""
        for check in self.checks:
            origin = check.review(origin, weights, labels, df)
        tied, tiny = [], []
        for label, row in zip(labels, weights, strict=True):
            shares, sizes = row**2 / self.n, self.n[row != 0]
            if (self.constant & (shares > WEIGHTY * shares.sum())).any():
                tied.append(label)
            elif self.tiny and sizes.min() <= min(TINY_FOR_WELCH, sizes.max() / 2):
                tiny.append(label)
        cautions = tied_cautions(tied)
        if tiny:
            text = (
                f"A group has at most {TINY_FOR_WELCH} values in {fmt.joined(tiny)}, too few to "
                "estimate its variance, so Welch's test can make a false claim twice as often as "
                "alpha. If the spreads are known to be alike, pool them: with iut.ols, or with "
                "equal_var=True in iut.from_summary."
            )
            cautions.append(Caution(text))
        return origin.noting(cautions=cautions)


def with_group_checks(
    predictor: Predictor, n: Floats, values: Sequence[Floats], *, trial: bool = False
) -> Predictor:
    """The `predictor` of groups' means, with their checks. Summaries have no `values`.

    A `trial` has a caution of its own about tiny arms.
    """
    means = predictor.coefficients
    own_variances = means.origin.sigma is None
    checks = [predictor.scrutiny] if predictor.scrutiny else []
    commonest = np.where(means.se == 0, n, 1)
    if values:
        tallies = list(map(_tally, values))
        commonest = np.array([most for _, most in tallies])
        if len(levels := sorted({value for seen, _ in tallies for value in seen})) == 2:
            events = np.array([np.sum(group == levels[1]) for group in values])
            checks.insert(0, _events(events, n, _IN_TRIAL if trial else EVENT_CURES["binary"]))
            commonest[:] = 1  # the check of events says it all
        elif own_variances and (skew := Skew.of(n, means.se, values)):
            checks.append(skew)
    constant = [
        own_variances and is_nearly_constant(*one) for one in zip(commonest, n, strict=True)
    ]
    found = GroupChecks(tuple(checks), n, constant, own_variances and not trial)
    return replace(predictor, scrutiny=found)


def _tally(values: Floats) -> tuple[list[float], int]:
    """The least three distinct values, and how often the commonest occurs."""
    seen = sorted_set(values)
    most = 1 if len(seen) == len(values) else np.unique(values, return_counts=True)[1].max()
    return seen[:3].tolist(), most


def _events(events: Floats, n: Floats, cure: str) -> Scrutiny:
    """As a linear model of these rows has it, with each group as one row."""
    chances = (events + 0.5) / (n + 1)
    sd = np.sqrt(chances * (1 - chances) / n)
    skewness = (1 - 2 * chances) / (n * sd)
    found = Events(np.diag(sd), skewness, np.zeros(len(n)), skewness**2 + 1 / n, cure)
    return Scrutiny(Pooled(), cure, found, None, np.zeros((len(n), 0)), (), ())


def discordance_cautions(data: "Subjects") -> list[Caution]:
    """A caution where few subjects respond differently to two treatments."""
    distinct = len(np.unique(data.y))
    if distinct > len(data.y) - 3:
        return []
    shape = len(data.subject.levels), len(data.treatment.levels)
    cells, size = data.subject.codes * shape[1] + data.treatment.codes, shape[0] * shape[1]
    with np.errstate(invalid="ignore"):
        means = np.bincount(cells, data.y, size) / np.bincount(cells, minlength=size)
    wide, names, pairs = means.reshape(shape), list(map(written, data.treatment.levels)), []
    for i in range(shape[1]):
        gaps = np.abs(wide[:, :i] - wide[:, [i]])
        same, differ = (gaps == 0).sum(axis=0), (gaps > 0).sum(axis=0)
        coarse = (same + differ > 0) if distinct == 2 else (same >= differ) & (same > 2)
        for j in np.flatnonzero(coarse & (differ < _FEWEST_DISCORDANT)):
            pairs.append(f"{differ[j]} of {same[j] + differ[j]:,} for {names[j]} and {names[i]}")
    if not pairs:
        return []
    text = (
        f"Too few subjects respond differently to the treatments ({fmt.joined(pairs)}). They say "
        "little about the variance, so the t test can make a false claim far more often than "
        "alpha. Analyse the response as 0 and 1, with iut.proportions and its subject=."
    )
    return [Caution(text)]
