"""Whether one covariance does justice to the arms that an effect compares."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from iutstats import _format as fmt
from iutstats._cautions import Caution
from iutstats._storage import Stored
from iutstats.engines._arrays import Floats
from iutstats.engines.repeated._influence import Influence, Parts
from iutstats.engines.repeated._reml import RemlFit
from iutstats.estimates._origin import Origin
from iutstats.models.designs.repeated._measures import Measures
from iutstats.models.effects._predictor import Reviewer
from iutstats.models.regression._scrutiny import Spread, Units


@dataclass(frozen=True)
class SharedCovariance(Stored):
    """The fit's `checks`, and that which a regression makes of its rows, made of the subjects."""

    checks: Reviewer
    influence: Influence
    arms: Mapping[str, NDArray[np.intp]]  # each subject's level, in the columns that `by` takes

    @classmethod
    def added(cls, checks: Reviewer, data: Measures, fit: RemlFit) -> Reviewer:
        """`checks` themselves where no covariance is shared between groups."""
        layout = data.layout
        if layout.by is not None or not fit.converged or not (arms := data.arms()):
            return checks
        influence = Influence.of(data.y, data.x, data.patterns, fit)
        subjects = layout.subject.codes[influence.first_rows]
        return cls(checks, influence, {name: codes[subjects] for name, codes in arms.items()})

    def review(self, origin: Origin, weights: Floats, labels: Sequence[str], df: Floats) -> Origin:
        """`origin` with the cautions for the effects in the rows of `weights`."""
        origin = self.checks.review(origin, weights, labels, df)
        harmed: dict[str, dict[str, float]] = {}  # by cure
        mild = []
        effects = np.flatnonzero(weights.any(axis=1) & np.isfinite(weights).all(axis=1)).tolist()
        for i, parts in zip(effects, self.influence.parts(weights[effects]), strict=True):
            label, spread = labels[i], self._of_subjects(parts)
            if ratio := spread.excess(np.ones(1), len(weights)):
                harmed.setdefault(spread.cure, {})[label] = ratio
            elif misgiving := spread.misgiving(label, np.ones(1)):
                mild.append(misgiving)
        cautions = [
            Caution(
                f"The standard error is too small for {fmt.joined(ratios, most=3)}: the subjects "
                "that weigh most in it, such as those of a small arm, have a larger spread than "
                f"one covariance for all allows (about {max(ratios.values()):.1f} times the "
                f"variance), so false claims are too likely. {cure}"
            )
            for cure, ratios in harmed.items()
        ]
        return replace(origin, misgivings=tuple(mild)).noting(cautions=cautions)

    def _of_subjects(self, parts: Parts) -> Spread:
        """An effect as a regression on one column, with a row for each subject."""
        own = parts.variance
        used = own > 1e-12 * own.max()
        sizes = np.where(used, own, np.inf)
        left, squares = 1 - parts.fitted / sizes, parts.residual**2 / sizes
        squares = np.where(left > 1e-6, squares / np.maximum(left, 1e-6), 1)
        if not used.all():  # those of other arms hold the rest of the pooled variance
            squares[~used] = max(len(own) - squares.sum() + squares[~used].sum(), 0) / (~used).sum()
        column = np.copysign(np.sqrt(used * own / own.sum()), parts.total)

        def explained(name: str) -> float:
            codes = self.arms[name]
            return float(np.sum(np.bincount(codes, column) ** 2 / np.bincount(codes)))

        cure = f"Use by={max(self.arms, key=explained)!r}, which gives each group a covariance."
        residuals, none = np.sqrt(squares * np.maximum(1 - column**2, 0)), np.zeros(len(own))
        return Spread(Units(column[:, None], np.eye(1), None), residuals, none, none, True, cure)
