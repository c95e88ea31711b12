"""Where estimates came from, and how far their tests can be trusted."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from iutstats._cautions import Caution
from iutstats._storage import Stored
from iutstats.estimates._misgivings import Misgiving
from iutstats.estimates._quantity import MEAN, Measure

NONE_DROPPED = "No rows were dropped."


@dataclass(frozen=True)
class Accuracy(Stored):
    """How well a test keeps its level. Of "given" tests, only the caller knows."""

    kind: Literal["exact", "approximate", "monte-carlo", "given"]
    note: str  # for the foot of a summary
    assumes: str = ""

    @classmethod
    def exact_for(cls, assumes: str) -> "Accuracy":
        return cls("exact", f"Exact for {assumes}.", assumes)

    def adding(self, sentence: str) -> "Accuracy":
        return replace(self, note=f"{self.note} {sentence}")


EXACT_NORMAL = Accuracy.exact_for("independent normal errors with one variance")
LARGE_SAMPLE = Accuracy(
    "approximate",
    "A large-sample result: the level is approximate in small samples.",
    "a large sample",
)
SATTERTHWAITE = Accuracy(
    "approximate", "Approximate: the degrees of freedom are Satterthwaite's.", "normal errors"
)


def highest_rate(events: ArrayLike, exposures: ArrayLike) -> float:
    """Of groups with these counts. Three more events keep a rate of 0 in view."""
    return float(np.max(np.add(events, 3) / exposures))


def kenward_roger_accuracy(information: Literal["observed", "expected"]) -> Accuracy:
    note = (
        "Approximate: the standard errors and degrees of freedom are Kenward and Roger's, in the "
        f"linear form, from the {information} information."
    )
    return Accuracy("approximate", note, "normal errors")


@dataclass(frozen=True)
class Origin(Stored):
    """What every summary built on a fit has to say about that fit."""

    model: str
    response: str = ""
    nobs: int | None = None
    accuracy: Accuracy = LARGE_SAMPLE
    measure: Measure = MEAN
    # Whether the design fixes the covariance up to one factor, and so the correlations and the
    # ratios of the standard errors; where it does, `sigma` is the residual standard deviation.
    fixed_shape: bool = False
    sigma: float | None = None
    # Whether the correlations may be taken as known: by design, or on the caller's word.
    known_correlation: bool = False
    # Where they are sample correlations between responses, their degrees of freedom.
    correlation_df: float | None = None
    dropped: int = 0  # rows, for missing values
    notes: tuple[str, ...] = ()
    cautions: tuple[Caution, ...] = ()
    misgivings: tuple[Misgiving, ...] = ()  # about the effects that were asked for
    highest_rate: float | None = None  # of the groups, by which margins for rates are judged

    def of_rates(self, events: ArrayLike, exposures: ArrayLike) -> "Origin":
        """The same for groups with these counts."""
        return replace(self, highest_rate=highest_rate(events, exposures))

    def noting(self, *notes: str, cautions: Iterable[Caution] = ()) -> "Origin":
        """The same with more notes and cautions. An empty note is left out."""
        notes, cautions = tuple(filter(None, notes)), tuple(cautions)
        if not (notes or cautions):
            return self
        return replace(self, notes=(*self.notes, *notes), cautions=(*self.cautions, *cautions))

    @property
    def facts(self) -> list[tuple[str, str]]:
        """The first entries in the head of a summary."""
        nobs = "" if self.nobs is None else f"{self.nobs:,}"
        facts = [("Response", self.response), ("Model", self.model), ("Observations", nobs)]
        return [fact for fact in facts if fact[1]]

    @property
    def footer(self) -> list[str]:
        """The last notes of a summary."""
        return [self.accuracy.note, *self.notes]
