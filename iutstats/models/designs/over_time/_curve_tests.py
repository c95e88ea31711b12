"""The choice between Greenwood's z and beta products, which all survival fits share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from iutstats._cautions import Caution
from iutstats.engines._arrays import Floats
from iutstats.engines._one_sided import StudentTests
from iutstats.engines.survival._comparison import CurveTests, shape, z_is_safe
from iutstats.engines.survival._melded import Link
from iutstats.engines.survival._summaries import Summaries
from iutstats.estimates._misgivings import Misgiving
from iutstats.estimates._origin import Accuracy, Origin
from iutstats.estimates._quantity import LOG_ODDS
from iutstats.estimates._ratios import bend, linked
from iutstats.estimates._scale import Scale

SurvivalMethod: TypeAlias = Literal["auto", "greenwood", "beta-product"]
METHODS = ("auto", "greenwood", "beta-product")

_BETA_PRODUCT = Accuracy(
    "approximate",
    "Limits and p-values are from beta products, melded for two groups (Fay, Brittain and "
    "Proschan), which err on the safe side. They do not use the standard errors, which are "
    "Greenwood's.",
    "independent censoring",
)


@dataclass(frozen=True)
class Compared:
    """One effect at one time or several, on the working scale."""

    tests: CurveTests
    doubtful: NDArray[np.bool_]  # where z is used, though it is unsafe
    slopes: Floats  # of the effect in each group's summary
    bends: Floats  # the second derivatives over the first

    @classmethod
    def of(
        cls, groups: Summaries, weights: Floats, method: str, scale: Scale, top: float = 1
    ) -> "Compared":
        """`groups` has a row for each time and a column for each weight; `top` is its unit."""
        used = used_groups(weights)
        groups, weights = Summaries(*(field[:, used] for field in groups)), weights[used]
        values, slopes = np.reshape(linked(top * groups.value.ravel(), scale), (2, -1, len(used)))
        slopes = top * slopes * weights
        with np.errstate(invalid="ignore"):
            values, se = values @ weights, np.sqrt((groups.variance * slopes**2).sum(axis=1))
        known = ~np.isnan(groups.value).any(axis=1)
        safe = z_is_safe(groups, slopes)
        meldable = weights.tolist() in ([1], [1, -1])
        if method == "beta-product" and not meldable:
            raise ValueError(
                "method='beta-product' is for one group or a comparison of two. For other "
                "weights, use method='greenwood'."
            )
        by_beta = known & ((method == "beta-product") | ~safe & (method == "auto" and meldable))
        link = Link.log(top) if scale.ratio else Link.identity(top)
        tests = CurveTests(
            by_z=StudentTests(values, se, np.full(len(se), np.inf)),
            groups=groups,
            link=Link.logit() if scale.measure == LOG_ODDS else link,
            by_beta=by_beta,
        )
        bends = top * bend(top * groups.value.ravel(), scale).reshape(slopes.shape)
        return cls(tests, (~safe & ~by_beta).any(axis=0) & (se > 0), slopes, bends)

    def misgiving(self, label: str) -> Misgiving:
        """That about the z test, of an effect at one time."""
        groups = self.tests.groups
        (se,), (skewness,), (shortfall,) = shape(groups, self.slopes)
        with np.errstate(all="ignore"):
            return Misgiving(
                label=label,
                cure="With method='beta-product' in iut.survival, the test errs on the safe side.",
                bias=1 - shortfall,
                df=groups.value.size / shortfall,
                skewness=skewness,
                bend=np.sum(groups.variance**2 * self.slopes**3 * self.bends) / se**3,
            )

    @property
    def untestable(self) -> NDArray[np.bool_]:
        return ~self.tests.by_beta.all(axis=0) & ~(self.tests.by_z.se > 0)


def used_groups(weights: Floats) -> NDArray[np.intp]:
    """The groups that an effect involves, the baseline last."""
    order = (-weights).argsort()
    return order[weights[order] != 0]


def described(
    origin: Origin, by_beta: NDArray[np.bool_], where: Callable[[NDArray[np.bool_]], str]
) -> tuple[Origin, str]:
    """The origin with a note on the tests in use, and their name. `where` words chosen columns."""
    if not by_beta.any():
        return origin, "normal (z)"
    if by_beta.all():
        return replace(origin, accuracy=_BETA_PRODUCT), "beta product"
    sides = zip(("lower limit", "upper limit"), by_beta, strict=True)
    places = "; ".join(f"the {side} {where(chosen)}" for side, chosen in sides if chosen.any())
    note = (
        "Where events or subjects at risk are too few for z, a limit and its p-value are from beta "
        f"products (Fay, Brittain and Proschan), which err on the safe side: {places}."
    )
    return origin.noting(note), "z or beta product"


def unsafe_z(where: str) -> Caution:
    return Caution(
        f"Greenwood's z is unsafe {where}: with so few events or subjects at risk, it can make "
        "false claims far more often than alpha. With method='auto' in iut.survival, iut_bounds "
        "and equivalence keep the level for one group or a comparison of two."
    )
