"""Whether one pooled variance does justice to the groups that an effect compares."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from iutstats import _format as fmt
from iutstats._cautions import Caution
from iutstats._storage import Stored
from iutstats.engines._arrays import Floats
from iutstats.engines.linear._spread import clear_level, excess_pvalue
from iutstats.estimates._dispersion import HARMFUL
from iutstats.estimates._misgivings import unpooled
from iutstats.estimates._origin import Origin

_CURE = "Use equal_var=False."
_MOST_ROWS = 100_000  # in a group; by then any harmful excess is clear


@dataclass(frozen=True)
class Pooling(Stored):
    """The check that a regression makes of its residuals, made of groups' summaries."""

    n: Floats
    variances: Floats  # as multiples of the pooled one

    def review(self, origin: Origin, weights: Floats, labels: Sequence[str], df: Floats) -> Origin:
        """`origin` with a caution for the effects whose standard errors pooling makes too small."""
        level = clear_level(len(weights))
        ratios = {k: self._excess(row, level) for k, row in zip(labels, weights, strict=True)}
        harmed = {label: ratio for label, ratio in ratios.items() if ratio}
        mild = (
            unpooled(label, row / self.n, self.n, self.variances, _CURE)
            for label, row in zip(labels, weights, strict=True)
            if label not in harmed and np.isfinite(row).all()
        )
        origin = replace(origin, misgivings=tuple(filter(None, mild)))
        if not harmed:
            return origin
        text = (
            f"The standard error is too small for {fmt.joined(harmed)}: the groups that weigh most "
            "in it, such as a small arm, have a larger spread than the pooled variance allows "
            f"(about {max(harmed.values()):.1f} times the variance), so false claims are too "
            f"likely. {_CURE}"
        )
        return origin.noting(cautions=[Caution(text)])

    def _excess(self, weights: Floats, level: float) -> float | None:
        """An effect's variance as a multiple of the pooled one, if clearly and harmfully larger."""
        if not weights.any() or not np.isfinite(weights).all():
            return None
        shares = weights**2 / self.n / np.sum(weights**2 / self.n) - self.n / self.n.sum()
        squares = np.where(self.n > 1, self.variances - 1, 0)
        ratio = float(1 + shares @ squares)
        if not ratio > HARMFUL + 0.1:
            return None
        rows = np.minimum(self.n, _MOST_ROWS).astype(int)
        pvalue = excess_pvalue(np.repeat(shares / rows, rows), np.repeat(squares, rows))
        return ratio if pvalue < level else None
