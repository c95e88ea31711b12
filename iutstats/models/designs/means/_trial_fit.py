"""A fitted three-arm trial: its tests and its report."""

import contextlib
import inspect
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import wraps
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import numpy as np
import pandas as pd

from iutstats import _checks, partitions
from iutstats._cautions import Caution, MarginWarning, quietly
from iutstats._types import (
    Alternatives,
    EffectScale,
    MarginPairs,
    Margins,
)
from iutstats.estimates._evidence import Evidence
from iutstats.estimates._gains import Gains
from iutstats.estimates._marginals import Marginals
from iutstats.estimates._margins import size_as_ratio
from iutstats.estimates._scale import Scale
from iutstats.models.data import _columns
from iutstats.models.designs._design import DesignFit
from iutstats.models.designs.means import _arm_tests
from iutstats.models.designs.means._arm_means import ArmMeans
from iutstats.models.designs.means._protocol import _Protocol
from iutstats.models.effects._effects import Diff, EffectsLike, diff, mean
from iutstats.models.effects._levels import weights_of
from iutstats.models.effects._predictor import Predictor
from iutstats.models.methods._bounds import compatible_bounds
from iutstats.results._bounds import BoundsResult
from iutstats.results._display import announced
from iutstats.results._equivalence import EquivalenceResult
from iutstats.results._retention import RetentionResult
from iutstats.results._rows import Labels
from iutstats.results._summary import Summary
from iutstats.results._trial import TrialReport

if TYPE_CHECKING:
    from matplotlib.axes import Axes


Trial = TypeVar("Trial", bound=type)


def _following_better(cls: Trial) -> Trial:
    """Let the trial's direction be the default of every inherited method that has one."""

    def following(method: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(method)
        def call(self: Any, *args: Any, alternative: Any = None, **options: Any) -> Any:
            if alternative is None:
                alternative = self._protocol.alternative
            return method(self, *args, alternative=alternative, **options)

        return call

    for name, method in inspect.getmembers(cls, inspect.isfunction):
        inherited = not name.startswith("_") and name not in vars(cls)
        if inherited and "alternative" in inspect.signature(method).parameters:
            setattr(cls, name, following(method))
    return cls


@_following_better
class ThreeArmFit(DesignFit):
    """A fitted three-arm trial, which knows its effects and margins.

    In every method, the default `alternative` follows the trial's `better`.
    """

    def __init__(self, protocol: _Protocol, means: Callable[[], ArmMeans]) -> None:
        self._protocol, self._means = protocol, means()
        _arm_tests.check_method(self._means, protocol.method)

    def _predictor(self) -> Predictor:
        predictor, protocol = self._means.predictor, self._protocol
        if not (protocol.notes or protocol.cautions):
            return predictor
        origin = predictor.coefficients.origin.noting(*protocol.notes, cautions=protocol.cautions)
        return replace(predictor, coefficients=replace(predictor.coefficients, origin=origin))

    def _evidence(self, effects: Any, scale: Any) -> Evidence:
        if self._protocol.family is None:
            return super()._evidence(effects, scale)
        predictor = self._predictor()
        return _arm_tests.evidence(self._means, predictor, effects, scale, self._protocol.method)

    def _between(self, *pairs: tuple[int, int]) -> list[Diff]:
        roles = self._protocol.roles
        return [diff(self._protocol.arm, roles[i], roles[j]) for i, j in pairs]

    def iut_bounds(
        self,
        effects: EffectsLike | None = None,
        margins: Margins = None,
        *,
        partition: partitions._Partition = "auto",
        alpha: float = 0.05,
        alternative: Alternatives | None = None,
        scale: EffectScale = "difference",
    ) -> BoundsResult:
        """Superiority to placebo and non-inferiority to the reference, with compatible bounds.

        The arguments are those of any fit's `iut_bounds`, with the trial's own effects, margins
        and direction as defaults. With `partitions.Ratio` or `partitions.Difference` the effects
        are reference against placebo, then test against placebo, with no margins.

        Parameters
        ----------
        effects : effect or list of effects, optional
            The default is test against placebo, then test against reference.
        margins : float or sequence, optional
            With the default effects, the trial's `superiority` and `noninferiority`.
        partition : str or partition
        alpha : float
            The one-sided level.
        alternative : {"greater", "less"} or sequence, optional
            The default follows the trial's `better`.
        scale : str
            As in any fit's `iut_bounds`.

        Returns
        -------
        BoundsResult

        Examples
        --------
        >>> import iutstats as iut
        >>> roles = dict(arm="arm", test="Treatment", reference="Standard", placebo="Placebo")
        >>> table = iut.datasets.load("asthma")
        >>> trial = iut.ThreeArm.from_summary(table, **roles, noninferiority=1.2).fit()
        >>> trial.iut_bounds().lower.round(2).tolist()
        [0.14, -1.05]
        """
        protocol = self._protocol
        relative = isinstance(partition, partitions.Ratio | partitions.Difference)
        planned = effects is None and margins is None and not relative
        if effects is None and relative:
            effects = self._between((1, 2), (0, 2))
        elif effects is None:
            effects = self._between((0, 2), (0, 1))
            if margins is None:
                if protocol.noninferiority is None:
                    raise ValueError(
                        "iut_bounds() needs the margin of non-inferiority: pass noninferiority= to "
                        "three_arm. For a margin that is a fraction, use retention()."
                    )
                own = protocol.sign * np.array([protocol.superiority, -protocol.noninferiority])
                chosen = Scale.of(scale, self._means.predictor.coefficients.origin.measure)
                margins = chosen.outward(chosen.factor * own + 0.0)
        if alternative is None:
            alternative = protocol.alternative
        marginals = self._marginals(effects, margins, alpha, alternative, scale)
        if marginals.method == "score" and relative:
            origin = marginals.origin.noting(cautions=[_arm_tests.RELATIVE_BOUND])
            marginals = replace(marginals, origin=origin)
        marginals = self._as_planned(marginals) if planned else marginals
        return announced(compatible_bounds(marginals, partition))

    def _as_planned(self, marginals: Marginals) -> Marginals:
        """Tests at the trial's own margins, whose cure lies in the trial's arguments."""
        origin, protocol = marginals.origin, self._protocol
        sizes = {"superiority": protocol.superiority, "noninferiority": protocol.noninferiority}
        found = [size_as_ratio(name, size, origin.measure) for name, size in sizes.items() if size]
        if not any(found):
            return marginals
        others = (one for one in origin.cautions if one.category is not MarginWarning)
        return replace(marginals, origin=replace(origin, cautions=(*others, *filter(None, found))))

    def equivalence(
        self, effect: EffectsLike | None = None, margins: MarginPairs | None = None, **options: Any
    ) -> EquivalenceResult:
        """The `equivalence` of any fit. By default the effect is test against reference.

        Parameters
        ----------
        effect : effect or list of effects, optional
        margins : float or pair
            Required. A number m means (-m, m).
        **options
            Those of any fit's `equivalence`, such as `alpha` and `scale`.

        Returns
        -------
        EquivalenceResult

        Examples
        --------
        >>> import iutstats as iut
        >>> roles = dict(arm="arm", test="Treatment", reference="Standard", placebo="Placebo")
        >>> table = iut.datasets.load("asthma")
        >>> trial = iut.ThreeArm.from_summary(table, **roles, noninferiority=1.2).fit()
        >>> trial.equivalence(margins=1.2).reject
        True
        """
        if margins is None:
            raise TypeError("equivalence needs margins=, such as margins=(-5, 5).")
        effect = self._between((0, 1))[0] if effect is None else effect
        return super().equivalence(effect, margins, **options)

    def retention(
        self,
        fraction: float,
        *,
        alpha: float = 0.05,
        variance: Literal["restricted", "unrestricted"] = "restricted",
    ) -> RetentionResult:
        """Test that the reference beats placebo, and that the test keeps a fraction of that effect.

        Parameters
        ----------
        fraction : float
            Such as 0.8. It means the same whether higher or lower is better.
        alpha : float
            The one-sided level.
        variance : {"restricted", "unrestricted"}
            With a `family`, whether variances are estimated under the null hypothesis. With
            covariates or ``equal_var=False`` they are always unrestricted.

        Returns
        -------
        RetentionResult

        References
        ----------
        Pigeot, Schaefer, Roehmel and Hauschke, Assessing non-inferiority of a new treatment in a
        three-arm clinical trial including a placebo.

        Examples
        --------
        >>> import iutstats as iut
        >>> roles = dict(arm="arm", test="Treatment", reference="Standard", placebo="Placebo")
        >>> table = iut.datasets.load("asthma")
        >>> trial = iut.ThreeArm.from_summary(table, **roles, noninferiority=1.2).fit()
        >>> round(trial.retention(0.5, alpha=0.025).ratio_lower, 4)
        0.3922
        """
        if not 0 <= _checks.number("fraction", fraction) < 10:
            raise ValueError(f"fraction must be in [0, 10), such as 0.8 for 80%; got {fraction:g}.")
        restricted = (
            _checks.choice("variance", variance, ["restricted", "unrestricted"]) == "restricted"
        )
        counts, note = self._means.counts, ""
        if self._protocol.family is not None:
            restricted &= counts is not None
            note = (
                "Variances are restricted to the null hypothesis."
                if restricted
                else "Variances are unrestricted."
            )
        fraction, alpha, order = float(fraction), _checks.level(alpha), self._order()
        weights = np.eye(3)[order[1::-1]] - np.eye(3)[order[2]]
        if restricted and counts is not None:
            # The restricted variance exists even where the estimated one is zero.
            estimates = self._predictor().coefficients.combine(weights, "RT")
            counts = replace(counts, n=counts.n[order], mean=counts.mean[order])
        else:
            counts, estimates = None, self._estimates(self._between((1, 2), (0, 2)))
        gains = Gains(estimates, self._protocol.sign, counts)
        if self._protocol.family is None:
            doubts = self._pooling_doubts(fraction, alpha)
        else:
            doubts = _arm_tests.retention_doubts(self._means, gains, weights, fraction, alpha)
        origin = estimates.origin.noting(cautions=doubts)
        gains = replace(gains, estimates=replace(estimates, origin=origin))
        test, reference, placebo = map(_columns.label, self._protocol.roles)
        return announced(
            RetentionResult._of(gains, fraction, alpha, (test, reference, placebo), note)
        )

    def _pooling_doubts(self, fraction: float, alpha: float) -> Iterable[Caution]:
        """Those about close calls, in the two tests that `retention` makes."""
        reference, test = weights_of(self._predictor(), self._between((1, 2), (0, 2)))
        kept = (test - fraction * reference).tolist()
        tests = self._evidence(
            {"assay sensitivity": reference.tolist(), "retention": kept}, "difference"
        )
        checked = tests.doubting(0, alpha, self._protocol.sign)
        return checked.origin.cautions[len(tests.origin.cautions) :]

    def _order(self) -> list[int]:
        return [self._means.groups.levels.index(role) for role in self._protocol.roles]

    @property
    def arms(self) -> pd.DataFrame:
        """The size, mean and standard deviation of test, reference and placebo."""
        groups, protocol = self._means.groups, self._protocol
        frame = pd.DataFrame({"n": groups.n.astype(int), "mean": groups.mean, "sd": groups.sd})
        frame = frame.set_axis(pd.Index(groups.labels, name=protocol.arm)).iloc[self._order()]
        if self._means.adjusted:
            with contextlib.suppress(ValueError):  # differences can be estimable when means are not
                effects = [mean(at={protocol.arm: role}) for role in protocol.roles]
                frame = frame.assign(adjusted=self._estimates(effects).values)
        return frame if groups.sd.any() else frame.drop(columns="sd")

    def _trial(self, alpha: float = 0.05, partition: partitions._Partition = "auto") -> TrialReport:
        protocol = self._protocol
        if isinstance(partition, partitions.Ratio | partitions.Difference):
            raise ValueError("The report has no ratio or difference partition: use iut_bounds().")
        with quietly():
            sensitivity = self.iut_bounds(self._between((1, 2)), alpha=alpha)
            if protocol.noninferiority is None:
                margin = protocol.sign * protocol.superiority + 0.0
                effects, side = self._between((0, 2)), protocol.alternative
                marginals = self._marginals(effects, margin, alpha, side, "difference")
                claims = compatible_bounds(self._as_planned(marginals), "auto")
            else:
                claims = self.iut_bounds(alpha=alpha, partition=partition)
        return TrialReport(self.arms, sensitivity, claims)

    def _doubts(self) -> Iterable[Caution]:
        return self._trial()._doubts()

    def summary(self, *, alpha: float = 0.05, partition: partitions._Partition = "auto") -> Summary:
        """The trial's report: arms, assay sensitivity, both claims, their bounds and verdict.

        Parameters
        ----------
        alpha : float
            The one-sided level.
        partition : str or partition
            As in `iut_bounds`.

        Returns
        -------
        Summary
        """
        return announced(self._trial(alpha, partition)).summary()

    def report(self, *, alpha: float = 0.05, partition: partitions._Partition = "auto") -> str:
        """The trial's design, tests and verdict, as a paragraph for a paper.

        Parameters
        ----------
        alpha : float
            The one-sided level.
        partition : str or partition
            As in `iut_bounds`.

        Returns
        -------
        str
        """
        return announced(self._trial(alpha, partition)).report()

    def summary_frame(
        self, *, alpha: float = 0.05, partition: partitions._Partition = "auto"
    ) -> pd.DataFrame:
        """The report's tests: assay sensitivity, superiority and non-inferiority.

        Parameters
        ----------
        alpha : float
            The one-sided level.
        partition : str or partition
            As in `iut_bounds`.

        Returns
        -------
        DataFrame
        """
        return announced(self._trial(alpha, partition)).summary_frame()

    @property
    def conclusion(self) -> str:
        """The trial's verdict at alpha = 0.05, in one sentence."""
        return announced(self._trial()).conclusion

    def plot(self, ax: "Axes | None" = None, *, labels: Labels = None) -> "Axes":
        """Draw the 95% bounds against their margins, and return the axes.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. The default is a new figure.
        labels : list or dict of str, optional
            Your own words for the rows: one for each, or a dict from some of their labels.

        Returns
        -------
        Axes
        """
        return announced(self._trial()).plot(ax, labels=labels)
