"""What a fit hands to every method: effects, and the means to test each at any margin and level."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from iutstats import _checks
from iutstats import _format as fmt
from iutstats._cautions import Caution
from iutstats.engines._arrays import Floats
from iutstats.engines._one_sided import OneSidedTests, StudentTests
from iutstats.estimates._effects import Effects
from iutstats.estimates._estimates import Estimates
from iutstats.estimates._marginals import Marginals
from iutstats.estimates._margins import margin_cautions
from iutstats.estimates._misgivings import CloseCalls
from iutstats.estimates._quantity import Quantity
from iutstats.estimates._scale import Scale, each

#: From margins, levels and signs, each with a row for each side, to cautions about those tests.
Doubter = Callable[[Floats, Floats, Floats], Iterable[Caution]]
_SIDES = np.array([[1.0], [-1.0]])


@dataclass(frozen=True)
class Blocks:
    """Sets of effects that can share one margin: those of one response, or one at all times."""

    names: tuple[frozenset[str], ...]  # what each block may be called
    members: tuple[int, ...]  # the block of each effect

    def spread(self, values: Any) -> list[Any] | None:
        """A value for each effect, if `values` has one for each block, by name or in order."""
        if isinstance(values, pd.Series) and values.index.inferred_type != "string":
            values = values.tolist()
        if isinstance(values, Mapping | pd.Series):
            keys = [list(names & dict(values).keys()) for names in self.names]
            if len(values) == len(keys) and all(len(matches) == 1 for matches in keys):
                return [values[keys[block][0]] for block in self.members]
        elif _checks.is_sequence(values) and len(values) == len(self.names):
            return [values[block] for block in self.members]
        return None


@dataclass(frozen=True, kw_only=True)
class Evidence(Effects):
    """Effects with their tests. It lives for one call, and is never stored."""

    tests: OneSidedTests  # on the link scale
    untestable: Mapping[int, str] = field(default_factory=dict)  # why, by position
    blocks: Blocks | None = None
    doubts: Doubter | None = None  # on the link scale

    @classmethod
    def by_t(cls, estimates: Estimates, scale: Scale) -> "Evidence":
        """The t or z tests of jointly normal estimates."""
        joint = scale.working(estimates)
        tests = StudentTests(estimates.values, estimates.se, joint.df)
        known = {one.label: one for one in estimates.origin.misgivings}
        mild = {i: known[label] for i, label in enumerate(estimates.labels) if label in known}
        return cls(
            quantities=tuple(map(scale.quantity, estimates.estimands)),
            values=joint.values,
            se=joint.se,
            df=joint.df,
            scale=scale,
            origin=estimates.origin,
            method="t",
            test=fmt.distribution(joint.df),
            joint=joint,
            tests=tests,
            doubts=CloseCalls(tests, mild) if mild else None,
        )

    def noting(self, *notes: str, cautions: Iterable[Caution] = ()) -> "Evidence":
        """The same with more notes and cautions."""
        origin = self.origin.noting(*notes, cautions=cautions)
        return self if origin is self.origin else replace(self, origin=origin)

    def each(self, name: str, values: Any) -> list[Any]:
        """An argument given for all effects, for each block or for each effect, as a list."""
        spread = self.blocks and self.blocks.spread(values)
        return spread or each(name, values, self.labels)

    def one_sided(
        self, margins: ArrayLike, levels: ArrayLike, signs: ArrayLike
    ) -> tuple[Floats, Floats]:
        """P-values and limits on the working scale. With no test, nan and an open limit."""
        margins, levels, signs = (np.full(len(self), v, float) for v in (margins, levels, signs))
        pvalues, limits = self.tests(margins / self.scale.factor, levels, signs)
        for i in self.untestable:
            pvalues[i] = limits[i] = np.nan
        return pvalues, np.where(np.isnan(limits), -signs * np.inf, self.scale.factor * limits)

    def against(self, margins: ArrayLike, signs: ArrayLike | None = None) -> "Evidence":
        """The same, once margins on the user's scale have been checked against the quantities."""
        return self._checked(self.quantities, margins, signs)

    def against_one(self, margins: tuple[float, float]) -> "Evidence":
        """`against` for one effect at several times, which share a lower and an upper margin."""
        return self._checked(self.quantities[:1], np.array(margins)[:, None], None)

    def _checked(
        self, quantities: tuple[Quantity, ...], margins: ArrayLike, signs: ArrayLike | None
    ) -> "Evidence":
        rate, response = self.origin.highest_rate, self.origin.response
        cautions = list(margin_cautions(quantities, margins, signs, rate, response))
        return self.noting(cautions=cautions) if cautions else self

    def doubting(self, margins: ArrayLike, levels: ArrayLike, signs: ArrayLike) -> "Evidence":
        """The same, with the cautions that tests at these working margins call for."""
        if self.doubts is None:
            return self
        shape = np.broadcast(margins, levels, signs, self.values[None]).shape
        margins, levels, signs = (np.full(shape, one, float) for one in (margins, levels, signs))
        return self.noting(cautions=self.doubts(margins / self.scale.factor, levels, signs))

    def at_limits(self, limits: Floats, level: float) -> "Evidence":
        """The same, with the cautions for lower and upper working limits that have no margins."""
        return self.doubting(np.where(np.isfinite(limits), limits, self.values), level, _SIDES)

    def marginals(self, margins: Any, alternative: Any, alpha: Any) -> Marginals:
        """Each effect's own test and limit, from the user's arguments."""
        alpha = _checks.level(alpha)
        margins = self.scale.margins(self.each("margins", margins), self.labels)
        signs = np.array(list(map(_checks.sign, self.each("alternative", alternative))), float)
        checked, edges = self.against(margins, signs), self.scale.inward(margins)
        pvalues, limits = self.one_sided(edges, alpha, signs)
        return Marginals(
            **checked.doubting(edges, alpha, signs).described(),
            pvalues=np.where(np.isnan(pvalues), 1.0, pvalues),
            excess=signs * (limits - edges),
            margins=margins,
            signs=signs,
            alpha=alpha,
        )
