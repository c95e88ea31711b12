"""The gold-standard trial: a test treatment, a reference and a placebo."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

from iutstats._types import (
    Better,
    FrameLike,
    Label,
)
from iutstats.models.data import _events, _formula, _frames, _rows
from iutstats.models.designs._design import Model
from iutstats.models.designs.means import _arm_means
from iutstats.models.designs.means._groups import read_groups
from iutstats.models.designs.means._protocol import read_protocol
from iutstats.models.designs.means._trial_fit import ThreeArmFit


class ThreeArm(Model[ThreeArmFit]):
    """A three-arm trial, ready to fit. `iut.three_arm` makes one from a row for each subject.

    Examples
    --------
    >>> import iutstats as iut
    >>> roles = dict(arm="arm", test="Treatment", reference="Standard", placebo="Placebo")
    >>> table = iut.datasets.load("asthma")
    >>> trial = iut.ThreeArm.from_summary(table, **roles, noninferiority=1.2).fit()
    >>> trial.iut_bounds().reject
    True
    """

    @classmethod
    def from_summary(
        cls,
        table: FrameLike,
        *,
        arm: str,
        test: Label,
        reference: Label,
        placebo: Label,
        n: str = "n",
        mean: str = "mean",
        sd: str = "sd",
        superiority: float = 0,
        noninferiority: float | None = None,
        better: Better = "higher",
        equal_var: bool = True,
        family: Literal["binomial", "poisson", "negbin"] | None = None,
        method: Literal["auto", "wald", "score", "guarded-score"] = "auto",
    ) -> "ThreeArm":
        """The trial from a row for each arm.

        Parameters
        ----------
        table : DataFrame
        n, mean, sd : str
            The columns. ``family="binomial"`` needs no `sd`, nor does ``"poisson"`` unless
            ``equal_var=False``. ``"negbin"`` needs the raw data.
        arm, test, reference, placebo, superiority, noninferiority, better, equal_var, family
            As in `iut.three_arm`.
        method : {"auto", "wald", "score", "guarded-score"}
            As in `iut.three_arm`.

        Returns
        -------
        ThreeArm

        Examples
        --------
        >>> import iutstats as iut
        >>> roles = dict(arm="arm", test="Treatment", reference="Standard", placebo="Placebo")
        >>> trial = iut.ThreeArm.from_summary(iut.datasets.load("asthma"), **roles).fit()
        >>> round(trial.retention(0.5, alpha=0.025).ratio_lower, 4)
        0.3922
        """
        table = _frames.as_frame(table, "table")
        roles = {"test": test, "reference": reference, "placebo": placebo}
        margins = {"superiority": superiority, "noninferiority": noninferiority}
        protocol, keep = read_protocol(
            table, arm, roles, margins, better, equal_var, family, method
        )
        if family == "negbin":
            raise ValueError("family='negbin' needs each subject's count: use iut.three_arm.")
        spread = family is None or (family == "poisson" and not protocol.equal_var and sd in table)
        groups, origin = read_groups(table[keep], arm, n, mean, sd if spread else None)
        means = partial(_arm_means.from_groups, groups, origin, protocol.equal_var, family)
        return cls("ThreeArm.from_summary", partial(ThreeArmFit, protocol, means))


def three_arm(
    formula: str,
    data: FrameLike,
    *,
    arm: str,
    test: Label,
    reference: Label,
    placebo: Label,
    superiority: float = 0,
    noninferiority: float | None = None,
    better: Better = "higher",
    equal_var: bool = True,
    family: Literal["binomial", "poisson", "negbin"] | None = None,
    method: Literal["auto", "wald", "score", "guarded-score"] = "auto",
    event: Label | Sequence[Label] = None,
) -> ThreeArm:
    """A trial of a test treatment against both a reference and a placebo.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ arm + baseline"``.
    data : DataFrame
        A row for each subject. Rows of other arms are left out.
    arm : str
        The column of arms.
    test, reference, placebo : label
    superiority : float
        By how much the test must beat placebo.
    noninferiority : float, optional
        By how much it may fall short of the reference. Both margins are sizes, never negative.
    better : {"higher", "lower"}
        It sets the default `alternative` of every method of the fit.
    equal_var : bool
        False gives each arm its own variance: Welch's tests, also of counts, or with covariates
        HC3. Proportions and standardised means have a variance for each arm in any case.
    family : {"binomial", "poisson", "negbin"}, optional
        For a response of 0 and 1, or of counts. Effects and margins are then differences of
        proportions or of mean counts. Covariates give means standardised over all subjects, with
        Ye, Shao, Yi and Zhao's variance.
    method : {"auto", "wald", "score", "guarded-score"}
        The test of binomial or Poisson arms without covariates. ``"score"`` is Miettinen and
        Nurminen's. ``"guarded-score"`` raises its p-value to the enumerated chance of the estimate
        at the restricted means, where that is larger. ``"auto"`` is Wald's test for a comparison
        with 10 or more events and non-events in each arm and little skew, and else the guarded one.
    event : label or list, optional
        The value or values of a binary response that are the event, such as "Y". The default is 1.

    Returns
    -------
    ThreeArm
        Its `fit()` gives the trial, with `summary`, `iut_bounds` and `retention`.

    Examples
    --------
    >>> import iutstats as iut
    >>> roles = dict(arm="Treat", test="FT", reference="CBT", placebo="Cont")
    >>> data = iut.datasets.load("anorexia")
    >>> trial = iut.three_arm("Postwt ~ Treat + Prewt", data, **roles, noninferiority=3).fit()
    >>> print(trial.conclusion)
    FT is shown to be better than Cont and not worse than CBT by 3 or more
    (p = 0.0004, alpha = 0.05).
    """
    data = _frames.as_frame(data)
    roles = {"test": test, "reference": reference, "placebo": placebo}
    margins = {"superiority": superiority, "noninferiority": noninferiority}
    protocol, keep = read_protocol(data, arm, roles, margins, better, equal_var, family, method)
    if arm not in _formula.variables(_formula.sides(formula)[1]):
        raise ValueError(f"The formula {formula!r} must have the arm, {arm!r}, among its terms.")
    caller, subset = _formula.caller_namespace(), None if keep.all() else keep
    table = _rows.read_table(formula, data, caller, labels=[arm], subset=subset)
    if not table.columns.is_categorical(arm):
        arms = table.columns[arm].astype("category")
        table = replace(table, columns=table.columns.replacing(arm, arms))
    if family == "binomial":
        table = _events.with_event(table, event)
    elif event is not None:
        raise ValueError("event= names a value of a binary response: give family='binomial' too.")
    present = table.factor(arm).levels
    for role, label in zip(roles, protocol.roles, strict=True):
        if label not in present:
            raise ValueError(
                f"The {role} arm, {label!r}, is empty: all its rows have missing values."
            )
    means = partial(_arm_means.from_table, table, arm, protocol.equal_var, family)
    return ThreeArm(f"three_arm({formula!r})", partial(ThreeArmFit, protocol, means))
