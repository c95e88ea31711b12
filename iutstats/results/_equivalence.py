"""The result of `equivalence`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from iutstats import _checks
from iutstats.engines._student import Floats
from iutstats.engines._tost import compatible_interval
from iutstats.results import _format as fmt
from iutstats.results._display import Report, Result
from iutstats.results._forest import draw_forest
from iutstats.results._marginals import Marginals
from iutstats.results._summary import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class EquivalenceResult(Result):
    """Two one-sided tests that each effect lies between its margins.

    Attributes
    ----------
    estimate, se, df : float, or Series for several effects
        With ``scale="ratio"``, `se` is that of the natural logarithm. `df` is infinite unless the
        test is a t test.
    pvalue_lower, pvalue_upper : float, or Series for several effects
        Against the effect being at or below the lower margin, and at or above the upper.
    partial_pvalue, partial_alpha : float
        The deciding one-sided p-value, and the level with which it is compared.
    pvalue : float
    reject : bool
        Whether equivalence was shown for every effect.
    alpha : float
    """

    estimate: Any
    se: Any
    df: Any
    pvalue_lower: Any
    pvalue_upper: Any
    partial_pvalue: float
    partial_alpha: float
    pvalue: float
    reject: bool
    alpha: float
    _above: Marginals  # the tests that each effect is above its lower margin
    _below: Marginals
    _limits: Floats  # the 1 - 2 alpha intervals: the lower ends, then the upper

    _repr_fields = ("reject", "pvalue", "alpha")

    @classmethod
    def _of(
        cls, above: Marginals, below: Marginals, limits: Floats, df: Floats
    ) -> "EquivalenceResult":
        columns = {
            "estimate": above.scale.outward(above.values),
            "se": above.se,
            "df": df,
            "pvalue_lower": above.pvalues,
            "pvalue_upper": below.pvalues,
        }
        pvalue = float(max(above.pvalues.max(), below.pvalues.max()))
        return cls(
            **{
                name: float(values[0]) if len(values) == 1 else above.series(name, values)
                for name, values in columns.items()
            },
            partial_pvalue=pvalue,
            partial_alpha=above.alpha,
            pvalue=pvalue,
            reject=pvalue <= above.alpha,
            alpha=above.alpha,
            _above=above,
            _below=below,
            _limits=limits,
        )

    @property
    def _shown(self) -> Any:
        return np.maximum(self._above.pvalues, self._below.pvalues) <= self.partial_alpha

    @property
    def _margins(self) -> Floats:
        return np.stack([self._above.margins, self._below.margins])

    def conf_int(self, compatible: bool = False) -> pd.DataFrame:
        """Each effect's confidence interval, which is inside its margins exactly if it passes.

        Parameters
        ----------
        compatible : bool
            False gives the usual 1 - 2 alpha interval. True gives the 1 - alpha interval, which
            is that one stretched to the margins' midpoint; with an infinite margin it is the
            one-sided bound.
        """
        limits, scale = self._limits, self._above.scale
        if _checks.flag("compatible", compatible):
            inner = scale.inward(limits)
            wider = np.stack(compatible_interval(*inner, *scale.inward(self._margins)))
            limits = np.where(wider == inner, limits, scale.outward(wider))
        index = pd.Index(self._above.labels, name="effect")
        return pd.DataFrame({"lower": limits[0], "upper": limits[1]}, index)

    def _claim(self, i: int) -> str:
        low, high = self._margins[:, i]
        return fmt.claim(self._above.labels[i], low, high, self._above.scale.ratio)

    @property
    def _goal(self) -> str:
        one_sided = np.isinf(self._above.scale.inward(self._margins)).any(axis=0).all()
        return "Non-inferiority" if one_sided else "Equivalence"

    @property
    def conclusion(self) -> str:
        level = f"{fmt.p_equals(self.pvalue)}, alpha = {self.alpha:g}"
        claims = np.array([self._claim(i) for i in range(len(self._shown))])
        if self.reject:
            return f"{self._goal} is shown: {fmt.joined(claims)} ({level})."
        failed = fmt.joined(claims[~self._shown], "or that")
        return f"{self._goal} is not shown: the data do not establish that {failed} ({level})."

    def summary_frame(self) -> pd.DataFrame:
        """A row for each effect, with both of its intervals."""
        interval = self.conf_int()
        fields = {"estimate": self.estimate, "se": self.se, "df": self.df}
        fields |= {"margin_lower": self._margins[0], "margin_upper": self._margins[1]}
        fields |= {"pvalue_lower": self.pvalue_lower, "pvalue_upper": self.pvalue_upper}
        parts = [interval, self.conf_int(compatible=True).add_prefix("compatible_")]
        return pd.DataFrame(fields, interval.index).join(parts).assign(shown=self._shown)

    def _report(self) -> Report:
        origin, frame = self._above.origin, self.summary_frame()
        usual, compatible = fmt.percent(1 - 2 * self.alpha), fmt.percent(1 - self.alpha)
        tests, intervals = [], []
        for label, row in frame.iterrows():
            margins = f"({fmt.short(row.margin_lower)}, {fmt.short(row.margin_upper)})"
            pvalues = map(fmt.pvalue, [row.pvalue_lower, row.pvalue_upper])
            tests.append([label, margins, *pvalues, fmt.yes_no(row.shown)])
            limits = [row.lower, row.upper, row.compatible_lower, row.compatible_upper]
            ends = [fmt.cell(limit) for limit in limits]
            pairs = [f"[{ends[i]}, {ends[i + 1]}]" for i in (0, 2)]
            intervals.append([label, fmt.cell(row.estimate), fmt.cell(row.se), *pairs])
        facts = [
            *origin.facts,
            ("Distribution", self._above.test),
            ("Alpha", f"{self.alpha:g}"),
            ("P-value", fmt.pvalue(self.pvalue)),
            (f"{self._goal} shown", fmt.yes_no(self.reject)),
        ]
        several = len(frame) > 1
        notes = [
            f"H0: {'some' if several else 'the'} effect is at or outside its margins. The p-value "
            "is the largest one-sided one. A test that fails shows neither equivalence nor a "
            "difference.",
            f"The {usual} interval and the compatible {compatible} interval both lie inside the "
            "margins exactly when the effect passes." + " Each is for its effect alone." * several,
            self._above.scale.note,
            *origin.footer,
        ]
        tables = [
            Table(
                ["", "estimate", "std err", f"{usual} interval", f"compatible {compatible}"],
                intervals,
            ),
            Table(["", "margins", "p lower", "p upper", "shown"], tests),
        ]
        return Report(f"{self._goal} by One-Sided Tests", facts, tables, notes, origin.cautions)

    def _draw(self, ax: "Axes") -> None:
        above = self._above
        draw_forest(
            *(ax, above.labels, above.scale.outward(above.values), *self._limits),
            margins=self._margins.T,
            shown=self._shown,
            xlabel=above.scale.noun(above.origin.response),
            title=f"{self._goal}: {fmt.percent(1 - 2 * self.alpha)} interval "
            f"({fmt.p_equals(self.pvalue)})",
            ratio=above.scale.ratio,
        )
