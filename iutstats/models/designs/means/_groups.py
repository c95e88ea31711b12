"""A mean for each group: from raw data with a variance per group, or from published summaries."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from iutstats import _checks
from iutstats import _format as fmt
from iutstats._cautions import warn_now
from iutstats._storage import Stored
from iutstats._types import (
    FrameLike,
)
from iutstats.engines._arrays import Floats
from iutstats.engines.linear._freedom import Fixed, Satterthwaite
from iutstats.estimates._estimates import Estimates
from iutstats.estimates._formulations import Arm, Formulations
from iutstats.estimates._origin import EXACT_NORMAL, SATTERTHWAITE, Origin
from iutstats.estimates._quantity import (
    Measure,
)
from iutstats.models.data import _columns, _doubts, _frames, _rows
from iutstats.models.data._columns import Factor
from iutstats.models.data._formula import caller_namespace
from iutstats.models.designs._design import LinearFit, Model
from iutstats.models.designs.means._coarse import with_group_checks
from iutstats.models.designs.means._pooling import Pooling
from iutstats.models.effects._effects import Diff
from iutstats.models.effects._levels import level_grid
from iutstats.models.effects._predictor import Predictor, Rows, effect_rows
from iutstats.models.methods import _formulations
from iutstats.models.methods._cohen import Samples
from iutstats.models.methods._shifts import Shift, compared_cells, group_shifts
from iutstats.results._display import Report
from iutstats.results._summary import Table


@dataclass(frozen=True)
class Groups(Stored):
    """The size, mean and standard deviation of each level of a factor, or of one sample."""

    factor: str | None
    levels: tuple[Any, ...]
    ordered: bool
    n: Floats
    mean: Floats
    sd: Floats

    @classmethod
    def of(cls, y: Floats, factor: Factor | None) -> "Groups":
        factor = factor or Factor("", ("mean",), np.zeros(len(y), dtype=np.intp), False)
        n = np.bincount(factor.codes).astype(float)
        mean = np.bincount(factor.codes, y) / n
        mean += np.bincount(factor.codes, y - mean[factor.codes]) / n
        squares = np.bincount(factor.codes, (y - mean[factor.codes]) ** 2)
        sd = np.sqrt(squares / np.maximum(n - 1, 1))
        sd[sd <= 1e-15 * np.abs(mean)] = 0
        mean[np.abs(mean) <= 1e-15 * sd] = 0
        return cls(factor.name or None, factor.levels, factor.ordered, n, mean, sd)

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(map(_columns.label, self.levels))

    def only(self, positions: list[int]) -> "Groups":
        levels = tuple(self.levels[i] for i in positions)
        n, mean, sd = self.n[positions], self.mean[positions], self.sd[positions]
        return replace(self, levels=levels, n=n, mean=mean, sd=sd)

    def estimates(self, origin: Origin, equal_var: bool) -> Estimates:
        """The means, with one pooled variance or with a variance each."""
        df = self.n - 1
        if not equal_var and (df < 1).any():
            raise ValueError(
                f"The group {self.labels[df.argmin()]!r} has one observation, so it has no "
                "variance of its own. Each group needs at least 2."
            )
        if df.sum() < 1:
            raise ValueError("There are no residual degrees of freedom: every group has one row.")
        if not self.sd.any():
            raise ValueError(
                "The response has no variance within any group, so nothing can be tested."
            )
        if equal_var or len(df) == 1:
            sigma = float(np.sqrt(df @ self.sd**2 / df.sum()))
            origin = replace(
                origin, accuracy=EXACT_NORMAL, fixed_shape=True, known_correlation=True, sigma=sigma
            )
            return Estimates.named(
                self.labels, self.mean, np.diag(sigma**2 / self.n), Fixed(df.sum()), origin
            )
        variances = self.sd**2 / self.n
        origin = replace(origin, accuracy=SATTERTHWAITE.adding("Each group has its own variance."))
        freedom = Satterthwaite.welch(variances, df)
        return Estimates.named(self.labels, self.mean, np.diag(variances), freedom, origin)

    def predictor(self, means: Estimates) -> Predictor:
        """`means`, one for each group, as something that takes `iut.diff` and `iut.mean`."""
        grid, sigma = level_grid(self.factor, self.levels, self.ordered), means.origin.sigma
        pooling = Pooling(self.n, (self.sd / sigma) ** 2) if sigma else None
        return Predictor(self.labels, means, grid, scrutiny=pooling)


def level_rows(factor: Factor | None, effect: Any, origin: Origin) -> Rows:
    """One effect as weights on the levels of `factor`, or on the one sample."""
    name, levels = (None, ("mean",)) if factor is None else (factor.name, factor.levels)
    return effect_rows(tuple(map(_columns.label, levels)), level_grid(name, levels), effect, origin)


class GroupFit(LinearFit):
    """The means of groups. `params` has one for each."""

    _values: Sequence[Floats] = ()  # of each group; summaries have none

    def __init__(
        self, groups: Groups, origin: Origin, equal_var: bool, values: Sequence[Floats] = ()
    ) -> None:
        predictor = groups.predictor(groups.estimates(origin, equal_var))
        super().__init__(with_group_checks(predictor, groups.n, values))
        self._groups, self._values = groups, values

    def _shifts(self, effects: Any) -> list[Shift]:
        if not self._values:
            return super()._shifts(effects)
        shifts = group_shifts(self._predictor(), effects, np.eye(len(self._values)), self._values)
        return [replace(shift, own_variances=len(self._values) > 1) for shift in shifts]

    def _samples(self, effects: Any) -> list[Samples]:
        if self._values:
            return super()._samples(effects)
        groups, samples = self._groups, []
        own = self._linear.coefficients.origin.sigma is None
        for *cells, constant in compared_cells(self._linear, effects, np.eye(len(groups.n))):
            used = groups.only([int(cell) for cell in cells if cell is not None])
            difference = float(used.mean[0] - used.mean[1:].sum() - (constant or 0))
            samples.append(Samples(difference, used.n, used.sd, own))
        return samples

    def _formulations(self, effect: Diff) -> list[Formulations]:
        origin, levels, found = self._linear.coefficients.origin, self._groups.levels, []
        self._linear.variable(effect.factor, "factor")
        for test, reference, pair in _formulations.pairs(effect, levels):
            two = self._groups.only([test, reference])
            alone = two.predictor(two.estimates(origin, equal_var=origin.sigma is not None))
            arms = list(map(Arm, two.labels, map(int, two.n), np.where(two.n > 1, two.sd, np.nan)))
            found.append(_formulations.in_parallel(alone, pair, arms, len(levels)))
        return found

    def _report(self) -> Report:
        groups, means = self._groups, self._linear.coefficients
        columns = zip(groups.labels, groups.n, groups.mean, groups.sd, means.se, strict=True)
        rows = [[label, f"{n:.0f}", *map(fmt.cell, rest)] for label, n, *rest in columns]
        table = Table([groups.factor or "", "n", "mean", "std dev", "std err"], rows)
        origin = means.origin
        pooled = [("Pooled std dev", fmt.cell(origin.sigma))] if origin.sigma else []
        facts = [*origin.facts, *pooled, ("Distribution", fmt.distribution(means.df))]
        return Report("Group Means", facts, [table], origin.footer)


def welch(formula: str, data: FrameLike) -> Model[GroupFit]:
    """Groups that each have their own variance, with Satterthwaite degrees of freedom per effect.

    Parameters
    ----------
    formula : str
        ``"y ~ arm"``: a response, which may be transformed, and one column of groups.
    data : DataFrame

    Returns
    -------
    Model
        Its `fit()` gives each group's mean, with a variance of its own.

    Examples
    --------
    >>> import iutstats as iut
    >>> fit = iut.welch("len ~ supp", iut.datasets.load("toothgrowth")).fit()
    >>> round(fit.equivalence(iut.diff("supp", "OJ", "VC"), margins=8).df, 3)
    55.309
    """
    table = _rows.read_table(formula, data, caller_namespace(), labels=True)
    y, factor = table.response(), table.grouping("iut.welch")
    groups = Groups.of(y, factor)
    values = [y] if factor is None else factor.split(y)
    fit = partial(GroupFit, groups, table.origin("Welch"), False, values)
    return Model(f"welch({formula!r})", fit)


def read_groups(table: Any, group: Any, n: Any, mean: Any, sd: Any) -> tuple[Groups, Origin]:
    """A table with a row for each group. Without `sd`, the standard deviations are zero."""
    table = _frames.as_frame(table, "table")
    names = {"group": group, "n": n, "mean": mean} | ({} if sd is None else {"sd": sd})
    given = {role: _frames.column(table, name, f"for {role}") for role, name in names.items()}
    missing = pd.DataFrame({role: _columns.is_missing(values) for role, values in given.items()})
    blank = missing.all(axis=1).to_numpy()
    if blank.all():
        raise ValueError("The table has no rows.")
    read = {role: _columns.read(values[~blank]) for role, values in given.items()}
    columns = {role: values for role, (values, _) in read.items()}
    for role, values in columns.items():
        if (gaps := missing[role].to_numpy()[~blank]).any():
            raise ValueError(f"Column {values.name!r} is missing in row {values.index[gaps][0]!r}.")
        if role != "group" and values.dtype.kind not in "if":
            raise _columns.not_numbers(str(values.name), values)
        _columns.check_finite(str(values.name), values)

    factor = Factor.of(str(group), columns["group"])
    if len(factor.levels) < len(factor.codes):
        repeated = factor.levels[np.bincount(factor.codes).argmax()]
        raise ValueError(
            f"Column {group!r} has {repeated!r} more than once. Give a row to a group."
        )
    numbers = pd.DataFrame({role: values.to_numpy() for role, values in columns.items()})
    numbers = numbers.reindex(columns=["n", "mean", "sd"], fill_value=0)
    sizes, means, sds = numbers.to_numpy(dtype=float)[factor.codes.argsort()].T
    for level, size, spread in zip(factor.levels, sizes, sds, strict=True):
        _checks.whole(f"The size {n!r} of group {level!r}", size, 2)
        if spread < 0:
            raise ValueError(
                f"The standard deviation {sd!r} of group {level!r} is negative: {spread:g}."
            )
    total = _doubts.total_row(
        given["group"][~blank], columns["group"], factor.levels, [columns["n"]]
    )
    cautions = warn_now([_columns.doubtful_labels(factor.name, factor.levels), total])
    notes = (f"{fmt.count(blank.sum(), 'blank row')} dropped.",) if blank.any() else ()
    origin = Origin("group summaries", nobs=int(sizes.sum()), notes=notes, cautions=cautions)
    origin = origin.noting(*(note for _, note in read.values()))
    return Groups(factor.name, factor.levels, factor.ordered, sizes, means, sds), origin


def from_summary(
    table: FrameLike,
    *,
    group: str,
    n: str = "n",
    mean: str = "mean",
    sd: str = "sd",
    equal_var: bool = True,
    log: bool = False,
) -> GroupFit:
    """A fit from the size, mean and standard deviation of each group.

    Parameters
    ----------
    table : DataFrame
        A row for each group.
    group, n, mean, sd : str
        The columns. The standard deviation is the usual one, with n - 1.
    equal_var : bool
        Pool the variances, as `iut.ols` does. False is `iut.welch`.
    log : bool
        The summaries are of natural logarithms, which allows ``scale="ratio"``.

    Returns
    -------
    GroupFit
        Ready for `iut_bounds`, `equivalence` and the other methods, with no call of `fit()`.

    Examples
    --------
    >>> import iutstats as iut
    >>> fit = iut.from_summary(iut.datasets.load("horse_chestnut"), group="arm")
    >>> fit.equivalence(iut.diff("arm", "HCSE", "Compression"), margins=50).reject
    True
    """
    groups, origin = read_groups(table, group, n, mean, sd)
    if _checks.flag("log", log):
        origin = replace(origin, measure=Measure.mean_logarithm())
    return GroupFit(groups, origin, _checks.flag("equal_var", equal_var))
