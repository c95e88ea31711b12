"""Whether the Wald test of one effect keeps its level.

Each check predicts the true rate of a one-sided test at 0.05 from the weight that each row has in
the effect, so rows that play no part in it, such as those of a sparse centre, raise no caution.
An effect that passes them keeps a misgiving, which questions a close claim at any level.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from iutstats import _format as fmt
from iutstats._cautions import Caution
from iutstats._storage import Stored
from iutstats.engines._arrays import Floats
from iutstats.engines.linear._sandwich import Starts, moments, totals, weighted_totals
from iutstats.engines.linear._spread import clear_level, excess_pvalue
from iutstats.estimates._dispersion import HARMFUL
from iutstats.estimates._misgivings import Misgiving, unpooled
from iutstats.estimates._origin import Origin

EVENT_CURES = {
    "binary": "Compare the arms with iut.proportions(..., method='exact'), which keeps its level.",
    "count": (
        "For Poisson counts, iut.rates(..., method='exact') keeps its level. Counts that vary more "
        "than those need a larger sample."
    ),
    "time": "Compare the arms' survival at a fixed time with iut.survival.",
    "positive": "Analyse the logarithm of the response with iut.ols.",
}
_LEVEL = 0.05
# The triggers, which tests/validation/corners/regression.py measures.
_FEWEST_EVENTS = 6
_MOST_BY_SIZE, _MOST_BY_SKEW = 0.06, 0.0625
_FEW_GROUPS = 8  # degrees of freedom
_ALONE = "No correction mends this: an arm has one independent unit, and needs more."
_ELSEWHERE = "The data show separation, but only in rows that play no part in these effects."
_REMEMBERED = 1000  # effects

#: A cause for caution with its explanation, or failing that any misgiving.
Verdict = tuple[str, str] | Misgiving | None


@dataclass(frozen=True)
class Events(Stored):
    """The skewness of the rows, taken as independent."""

    influence: Floats  # of each row's standardised residual on each coefficient
    skewness: Floats
    bend: Floats  # see `Working`
    rarity: Floats | None  # about 1 / expected events; None if the response does not count them
    cure: str

    def number(self, weights: Floats) -> float:
        """The effective number: the sum over two like arms, or that of a much rarer arm alone."""
        if self.rarity is None:
            return np.inf
        shares = (self.influence @ weights) ** 2
        return float(shares.sum() ** 2 / (shares**2 @ self.rarity))

    def freedom(self, weights: Floats) -> float:
        """The degrees of freedom of a variance that moves with the fitted means.

        A canonical link makes up for that. With the others, enumeration gives tails like this t's.
        """
        shares = (self.influence @ weights) ** 2
        slopes = np.abs(self.skewness + self.bend)
        lumps = 0 if self.rarity is None else np.sqrt(self.rarity)
        return float(shares.sum() ** 2 / (shares**2 @ (slopes * (slopes + lumps))))

    def skewing(self, misgiving: Misgiving, weights: Floats) -> Misgiving:
        """`misgiving` with the skewness of the effect."""
        a = self.influence @ weights
        cubes = a * a * a / (a @ a) ** 1.5
        skewness, bend = float(cubes @ self.skewness), float(cubes @ self.bend)
        return replace(misgiving, skewness=skewness, bend=bend, cure=self.cure)


@dataclass(frozen=True)
class Units(Stored):
    """The whitened rows, sorted by cluster."""

    q: Floats
    transform: Floats  # q is the whitened design times this
    starts: Starts

    @cached_property
    def leverage(self) -> Floats:
        return np.einsum("ij,ij->i", self.q, self.q)

    def influence(self, weights: Floats) -> Floats:
        return self.q @ (weights @ self.transform)


@dataclass(frozen=True)
class Sandwich(Stored):
    """A variance that is estimated from the residuals of each unit."""

    units: Units
    adjusted: Floats  # q, after any correction for leverage
    factor: float
    shared: float  # the variance common to a cluster

    def quality(self, weights: Floats) -> tuple[float, float]:
        """The estimate's mean as a share of the true variance, and its degrees of freedom."""
        units, a = self.units, self.units.influence(weights)
        used = self.adjusted @ (weights @ units.transform)
        mean, df = moments(units.q, units.starts, used, self.shared)
        true = a @ a + self.shared * np.sum(totals(a, units.starts) ** 2)
        return float(self.factor * mean / true), df

    def rests_on_one(self, weights: Floats) -> bool:
        """Whether a unit that weighs in an effect is fitted exactly, as an arm of one is."""
        units, a = self.units, self.units.influence(weights)
        own = totals(a * a, units.starts)
        fitted = np.sum(weighted_totals(units.q, a, units.starts) ** 2, axis=1)
        return bool(((fitted > (1 - 1e-6) * own) & (own > 0.1 * own.sum())).any())


@dataclass(frozen=True)
class Pooled(Stored):
    """A variance from the model, whose scale has `df` degrees of freedom."""

    bias: float = 1.0
    df: float = np.inf

    def quality(self, weights: Floats) -> tuple[float, float]:
        return self.bias, self.df


@dataclass(frozen=True)
class Between(Stored):
    """A mixed model's variance.

    Few groups often give a variance of 0 between them, and Satterthwaite's degrees of freedom then
    count rows, although an effect that compares groups rests on the groups.
    """

    units: Units

    def quality(self, weights: Floats) -> tuple[float, float]:
        units, a = self.units, self.units.influence(weights)
        compares_groups = np.sum(totals(a, units.starts) ** 2) > 1.5 * (a @ a)
        df = moments(units.q, units.starts, a)[1] if compares_groups else np.inf
        return 1.0, df if df < _FEW_GROUPS else np.inf


@dataclass(frozen=True)
class Spread(Stored):
    """The residuals, to compare with the variance that the model gives an effect."""

    units: Units
    residuals: Floats
    skewness: Floats
    curvature: Floats
    estimated_scale: bool
    cure: str
    variances: Floats | None = None  # where the response has two values, its means fix these

    def excess(self, weights: Floats, effects: int = 1) -> float | None:
        """The variance as a multiple of the model's, if it is clearly and harmfully larger."""
        a, q, starts = self.units.influence(weights), self.units.q, self.units.starts
        shares = totals(a * a, starts) / (a @ a)
        if self.variances is not None:
            ratio = float(shares @ self.variances / self.variances.mean())
            return ratio if ratio > HARMFUL else None
        skewness, curvature = self.skewness, self.curvature
        if starts is None:
            left = 1 - self.units.leverage
            squares = self.residuals**2 - skewness * self.residuals
        else:
            own = np.maximum(totals(a * a, starts), 1e-300)
            left = 1 - np.sum(weighted_totals(q, a, starts) ** 2, axis=1) / own
            squares = totals(a * self.residuals, starts) ** 2 / own
            skewness = curvature = np.zeros(len(starts))
        squares = np.where(left > 1e-6, squares / np.maximum(left, 1e-6) - 1, 0)
        if self.estimated_scale and starts is None:
            shares = shares - 1 / len(shares)
        ratio = float(1 + shares @ squares)
        if not ratio > HARMFUL + 0.1:
            return None
        light = self.residuals[shares < 0] if starts is None else np.zeros(0)
        if light.any():  # heavy tails in the other rows make large residuals less surprising
            tails = (np.mean(light**4) / np.mean(light**2) ** 2 - 3) / 6
            curvature = np.maximum(curvature, min(tails, 1))
        pvalue = excess_pvalue(shares, squares, skewness, curvature)
        return ratio if pvalue < clear_level(effects) else None

    def misgiving(self, label: str, weights: Floats) -> Misgiving | None:
        """That about a lopsided comparison, in which a harmful excess need not be clear."""
        if not self.estimated_scale or self.units.starts is not None or self.variances is not None:
            return None
        left = 1 - self.units.leverage
        variances = np.where(left > 1e-6, self.residuals**2 / np.maximum(left, 1e-6), 1)
        return unpooled(label, self.units.influence(weights), 1, variances, self.cure)


@dataclass(frozen=True)
class Scrutiny(Stored):
    """All that is needed to judge the effects of one fit."""

    variance: Sandwich | Pooled | Between
    size_cure: str
    events: Events | None
    spread: Spread | None
    infinite: Floats  # columns: the directions in which the coefficients run away
    local: tuple[Caution, ...]  # of the fit's cautions, those that concern only these directions
    general: tuple[Caution, ...]  # cautions for every effect

    def review(self, origin: Origin, weights: Floats, labels: Sequence[str], df: Floats) -> Origin:
        """`origin` with the cautions for the effects in the rows of `weights`."""
        sound = self._sound(weights)
        if self.local and len(sound) == len(weights):
            kept = tuple(caution for caution in origin.cautions if caution not in self.local)
            origin = replace(origin, cautions=kept).noting(_ELSEWHERE)
        found: dict[str, list[tuple[str, str]]] = {}
        mild = []
        for i in sound:
            verdict = self._verdict(labels[i], weights[i], float(df[i]), len(weights))
            if isinstance(verdict, Misgiving):
                mild.append(verdict)
            elif verdict:
                found.setdefault(verdict[0], []).append((labels[i], verdict[1]))
        cautions = list(self.general)
        for cause, effects in found.items():
            (label, rest), others = effects[0], list(dict(effects))[1:]
            also = f" The same goes for {fmt.joined(others)}." if others else ""
            cautions.append(Caution(f"{cause} for {label}: {rest}{also}"))
        return replace(origin, misgivings=tuple(mild)).noting(cautions=cautions)

    def _sound(self, weights: Floats) -> Sequence[int]:
        """The rows of `weights` that have no part in a direction that runs away."""
        if not self.infinite.size:
            return range(len(weights))
        sizes = np.outer(np.abs(weights).max(axis=1), np.abs(self.infinite).max(axis=0))
        runaway = np.abs(weights @ self.infinite) > 1e-7 * sizes
        return np.flatnonzero(~runaway.any(axis=1)).tolist()

    @cached_property
    def _verdicts(self) -> dict[tuple[str, bytes, float, float], Verdict]:
        return {}

    def _verdict(self, label: str, weights: Floats, df: float, effects: int) -> Verdict:
        """It reads every row, so it is remembered for the next method."""
        key = label, weights.tobytes(), df, clear_level(effects)
        if key in self._verdicts:
            return self._verdicts[key]
        with np.errstate(all="ignore"):
            law = self._law(label, weights)
            verdict: Verdict = next(self._doubts(weights, df, law, effects), None)
            if not verdict and not self.general:
                verdict = self._misgiving(weights, law)
        if len(self._verdicts) < _REMEMBERED:
            self._verdicts[key] = verdict
        return verdict

    def _misgiving(self, weights: Floats, law: Misgiving) -> Misgiving:
        if self.spread and (lopsided := self.spread.misgiving(law.label, weights)):
            return lopsided
        if self.events and (df := self.events.freedom(weights)) < law.df:
            return replace(law, df=df, cure=self.events.cure)
        return law

    def _law(self, label: str, weights: Floats) -> Misgiving:
        bias, df = self.variance.quality(weights)
        law = Misgiving(label=label, cure=self.size_cure, bias=bias, df=df)
        if self.events is None:
            return law
        skewed = self.events.skewing(law, weights)
        # The cure is that of the larger fault.
        plain = law.pvalue(2, 1)
        by_size, by_skew = plain - special.ndtr(-2), abs(skewed.pvalue(2, 1) - plain)
        return replace(skewed, cure=law.cure) if by_size > by_skew else skewed

    def _doubts(
        self, weights: Floats, df: float, law: Misgiving, effects: int
    ) -> Iterator[tuple[str, str]]:
        """Causes with their explanations, the gravest first."""
        if self.events and (number := self.events.number(weights)) < _FEWEST_EVENTS:
            yield (
                "There are too few events",
                f"the test rests on about {fmt.count(max(int(number), 1), 'event')} of the rarer "
                "kind, and a large-sample test may then show a false claim too often. "
                f"{self.events.cure}",
            )
        critical = -special.stdtrit(min(df, 1e9), _LEVEL)
        rate = special.stdtr(min(law.df, 1e9), -critical * np.sqrt(law.bias))
        if rate > _MOST_BY_SIZE:
            yield self._too_small(rate, weights)
        if self.spread and not self.general and (ratio := self.spread.excess(weights, effects)):
            yield (
                "The standard error is too small",
                "the rows that weigh most in it, such as those of a small arm, have a larger "
                f"spread than the model's pooled variance allows (about {ratio:.1f} times the "
                f"variance), so false claims are too likely. {self.spread.cure}",
            )
        if self.events and (total := max(law.pvalue(critical, s) for s in (1, -1))) > _MOST_BY_SKEW:
            yield (
                "The estimate is too skewed",
                f"with so few events or subjects, {_rate(total)} {self.events.cure}",
            )

    def _too_small(self, rate: float, weights: Floats) -> tuple[str, str]:
        alone = isinstance(self.variance, Sandwich) and self.variance.rests_on_one(weights)
        cure = _ALONE if alone else self.size_cure
        starts = None if isinstance(self.variance, Pooled) else self.variance.units.starts
        if starts is None:
            return (
                "The sample is too small or too lopsided",
                f"with this variance estimate, {_rate(rate)} {cure}",
            )
        return (
            "The clusters are too few or too unequal",
            f"with these {len(starts):,} clusters, as they are spread over the arms, {_rate(rate)} "
            f"{cure}",
        )


def _rate(rate: float) -> str:
    return f"a test at 0.05 may show a false claim in about {min(rate, 0.5):.0%} of trials."
