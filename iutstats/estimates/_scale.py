"""Between the scale on which users give margins and the scale on which we compute."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from iutstats import _checks
from iutstats._format import count
from iutstats._storage import Stored
from iutstats.engines._arrays import Floats
from iutstats.estimates import _words
from iutstats.estimates._estimates import Estimates
from iutstats.estimates._quantity import MEAN, Estimand, Measure, Quantity

#: The scales that have tests of their own, made from the means and spreads of groups.
UNIT_FREE = ("smd", "ratio-of-means")
_GROUPS = {"proportion": "iut.proportions", "rate": "iut.rates"}  # the designs that have ratios


@dataclass(frozen=True)
class Scale(Stored):
    """Differences on the link scale, or ratios, which we compute as natural logarithms."""

    ratio: bool = False
    measure: Measure = MEAN

    @classmethod
    def of(cls, scale: Any, measure: Measure) -> "Scale":
        """The `scale` argument of a method, checked against the fit."""
        if isinstance(scale, str) and scale in UNIT_FREE:
            raise ValueError(
                f"scale={scale!r} does not apply here. It is for equivalence, iut_bounds and "
                "estimates, with effects that you name and margins on that scale."
            )
        names = ["difference", *measure.ratio_scales, *UNIT_FREE]
        ratio = _checks.choice("scale", scale, names) != "difference"
        if ratio and not measure.ratio and measure.noun in _GROUPS:
            raise ValueError(
                f"This fit compares {measure.plural} by their difference, and has no "
                f"scale={scale!r}. For their ratio, use {_GROUPS[measure.noun]}, or fit.marginal "
                "on a regression with covariates. Otherwise use scale='difference'."
            )
        if ratio and not measure.ratio:
            raise ValueError(
                "scale='ratio' needs a logarithm that can be seen: a response such as np.log(y), "
                "a log or logit link, or log=True in from_summary or from_estimates. This fit has "
                "none. For a ratio of geometric means, take the logarithm of the response. For a "
                "ratio of raw means, use scale='ratio-of-means', which gives Fieller's limits. "
                "Otherwise use scale='difference'."
            )
        return cls(ratio, measure)

    @property
    def factor(self) -> float:
        """What takes the link scale to the working scale."""
        return self.measure.to_natural_log if self.ratio else 1.0

    def quantity(self, estimand: Estimand) -> Quantity:
        """What an effect is on this scale."""
        return Quantity.of(estimand, self.measure, ratio=self.ratio)

    def working(self, estimates: Estimates) -> Estimates:
        """The estimates on the working scale."""
        if self.factor == 1:
            return estimates
        return estimates.combine(self.factor * np.eye(len(estimates)))

    def inward(self, values: ArrayLike) -> Any:
        """From the user's scale to the working scale."""
        if not self.ratio:
            return np.asarray(values, dtype=float)[()]
        with np.errstate(divide="ignore"):
            return np.log(values)

    def outward(self, values: ArrayLike) -> Any:
        """From the working scale to the user's."""
        if not self.ratio:
            return np.asarray(values, dtype=float)[()]
        with np.errstate(over="ignore"):
            return np.exp(values)

    def bound(self, excess: Floats, margins: Floats, signs: ArrayLike) -> Floats:
        """The limits that lie `excess` beyond `margins`, on the user's scale.

        Rounding never moves a limit across its margin: it reaches it only if `excess` >= 0.
        """
        side = np.asarray(signs, dtype=float)
        limits = side * self.outward(self.inward(margins) + side * excess)
        edge = side * margins
        missed = np.minimum(limits, np.nextafter(edge, -np.inf))
        reached = np.where(excess == 0, edge, np.maximum(limits, edge))
        return side * np.where(excess < 0, missed, reached)

    def margins(self, margins: Any, labels: tuple[str, ...], name: str = "margins") -> Floats:
        """One margin for each effect, on the user's scale. None means no effect."""
        given = [float(self.ratio) if m is None else m for m in each(name, margins, labels)]
        values = np.array([_checks.number(name, margin) for margin in given])
        if self.ratio and (values <= 0).any():
            raise ValueError(
                f"With scale={self.argument!r}, {name} must be positive, such as 0.8; got "
                f"{values.min():g}. Give the ratio itself, and not its logarithm."
            )
        return values

    def threshold(self, threshold: Any, alternative: Any) -> tuple[float, float]:
        """The margins inside which a curve is to be shown, on the user's scale."""
        greater = _checks.sign(alternative) > 0
        if _checks.is_sequence(threshold):
            return _checks.margin_pair(threshold, ratio=self.ratio, name="threshold values")
        value = float(self.margins(threshold, ("curve",), "threshold")[0])
        return (value, np.inf) if greater else (float(self.outward(-np.inf)), value)

    def noun(self, response: str) -> str:
        """The label of an axis that shows effects."""
        if self.ratio:
            return self.measure.ratio
        measure = self.measure
        on = f" ({measure.link} scale)" if measure.link and not measure.transformed else ""
        response = _words.unlogged(response) if measure.of_logarithms else _words.plain(response)
        return f"effect on {response}{on}" if response else f"effect{on}"

    @property
    def name(self) -> str:
        return "ratio" if self.ratio else "difference"

    @property
    def argument(self) -> str:
        """The value of `scale` that asks for this one."""
        return self.name

    @property
    def note(self) -> str:
        """The footer's sentence on the scale; none for the response's own."""
        if self.ratio:
            return (
                f"Ratio scale: a comparison is the {self.measure.ratio}. Standard errors are "
                "those of its natural logarithm."
            )
        if not self.measure.link:
            return ""
        advice = " Use scale='ratio' to work with ratios." if self.measure.ratio else ""
        if self.measure.reverses:
            advice += " That link reverses order: a higher mean response is a lower value on it."
        return f"Effects and margins are on the {self.measure.link} scale.{advice}"


def each(name: str, values: Any, labels: tuple[str, ...]) -> list[Any]:
    """An argument given once for all effects, once for each, or by label, as a list."""
    if isinstance(values, pd.Series) and values.index.inferred_type == "string":
        values = values.to_dict()
    if isinstance(values, dict):
        if set(values) != set(labels):
            raise ValueError(
                f"{name} is labelled {_checks.listing(values)}, but the effects are "
                f"{_checks.listing(labels)}. Use those labels, or a list in their order."
            )
        return [values[label] for label in labels]
    if not _checks.is_sequence(values):
        return [values] * len(labels)
    if len(values) != len(labels):
        raise ValueError(
            f"{name} has {count(len(values), 'value')} for {count(len(labels), 'effect')} "
            f"({_checks.listing(labels)}). Give one value for all, or one for each."
        )
    return list(values)
