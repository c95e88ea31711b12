"""A binary response, in independent groups or in matched subjects."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from iutstats import _checks
from iutstats import _format as fmt
from iutstats._cautions import warn_now
from iutstats._types import Column, FrameLike, Label
from iutstats.engines._arrays import Floats
from iutstats.engines.counts._counts import check_size
from iutstats.engines.counts._score_statistic import Contrast
from iutstats.estimates._origin import Origin
from iutstats.estimates._quantity import COUNTED_PROPORTION
from iutstats.models.data import _columns, _frames, _rows, _table
from iutstats.models.data._columns import Factor
from iutstats.models.data._formula import caller_namespace
from iutstats.models.designs._design import Model
from iutstats.models.designs.counts import _choice, _reading
from iutstats.models.designs.counts._counts import CountFit, Totals
from iutstats.models.designs.counts._strata import Strata, read_strata, strata_arguments

_UNEVEN = "If the rows are strata, name them with strata=. If they are clusters, use iut.gee."


class ProportionsFit(CountFit):
    """The proportions of groups, with exact or score limits for their differences and ratios."""

    _title = "Proportions"
    _poisson = False
    _regression = "iut.logit, or iut.glm with a binomial family"

    def __init__(
        self,
        factor: Factor,
        counts: Totals,
        discordant: Floats | None,
        method: _choice.Method | bool,
        origin: Origin,
        progress: bool | None,
        strata: Strata | None = None,
    ) -> None:
        """For matched subjects, `discordant[i, j]` counts successes on level i but not on j."""
        if isinstance(method, bool):  # from a stored model: whether it is exact
            method = "exact" if method else "score"
        super().__init__(factor, counts, origin, progress, method, strata)
        self._discordant = discordant

    def _compare(self, level: int, baseline: int, scale: Contrast) -> _choice.Test:
        first, second = self._totals[level], self._totals[baseline]
        if self._discordant is None:
            largest = max(size for _, size in self._totals)
            return _choice.for_proportions((*first, *second), scale, self._method, largest)
        if scale != "difference":
            raise ValueError(
                f"scale={scale!r} does not apply to matched subjects, whose limits are for "
                "differences. For ratios fit iut.gee with a binomial family."
            )
        n10, n01 = self._discordant[level, baseline], self._discordant[baseline, level]
        return _choice.for_pairs(int(n10), int(n01), first[1], self._method)


def proportions(
    formula: str,
    data: FrameLike,
    *,
    trials: Column | float | None = None,
    success: Label = None,
    event: Label = None,
    subject: Column | None = None,
    strata: Column | Sequence[Column] | None = None,
    weights: Literal["mh", "inverse-variance"] | None = None,
    method: Literal["auto", "exact", "score", "melded"] = "auto",
    progress: bool | None = None,
) -> Model[ProportionsFit]:
    """Differences, ratios and odds ratios of proportions, with exact or score limits.

    The fit has `iut_bounds`, `equivalence` and `minimum_effective_dose`, which take
    ``scale="difference"``, ``"ratio"`` or ``"odds-ratio"``. Effects are `iut.diff` and `iut.mean`.
    A margin of -0.1 on a difference is ten percentage points.

    Parameters
    ----------
    formula : str
        ``"y ~ arm"``. The response is 0 or 1, a bool, one of two labels, or with `trials` a count.
    data : DataFrame
    trials : str or number, optional
        The column that says how many subjects each row counts. A group's rows are added up.
    success, event : label, optional
        The value of the response that is a success, by either name. The default is 1.
    subject : str, optional
        The column that matches rows, when each subject has every treatment once.
    strata : str or list of str, optional
        The columns whose combinations are the strata. The test is then the stratified score test.
        A stratum with only one group is left out, with a warning.
    weights : {None, "mh", "inverse-variance"}
        How the strata are combined. None is Mantel and Haenszel's weights, but inverse
        variances for an odds ratio.
    method : {"auto", "exact", "score", "melded"}
        ``"exact"`` is Wang's smallest limit, for up to 1000 per group. ``"score"`` is Miettinen and
        Nurminen's large-sample limit, or Tango's for matched subjects; it warns where the counts
        are too few for it. ``"melded"`` is a cautious exact limit for any size. ``"auto"`` is
        Wang's if no group has more than 300. Otherwise each comparison has the score test where
        that keeps its level, and an exact one where it does not.
    progress : bool, optional
        Whether exact limits show a progress bar. By default it appears after two seconds.

    Returns
    -------
    Model
        Its `fit()` gives each group's proportion, and the methods that compare them.

    References
    ----------
    Wang, On construction of the smallest one-sided confidence interval for the difference of two
    proportions.

    Miettinen and Nurminen, Comparative analysis of two rates.

    Fay, Proschan and Brittain, Combining one-sample confidence procedures for inference in the
    two-sample case.

    Tango, Equivalence test and confidence interval for the difference in proportions for the
    paired-sample design.

    Examples
    --------
    >>> import iutstats as iut
    >>> data = {"arm": ["new", "old"], "cured": [21, 19], "n": [23, 32]}
    >>> fit = iut.proportions("cured ~ arm", data, trials="n").fit()
    >>> fit.iut_bounds(iut.diff("arm", "new", "old")).lower.round(6).to_dict()
    {'arm: new - old': 0.133007}

    A ratio, within the strata of a trial:

    >>> data = {"arm": ["new", "old"] * 2, "cured": [81, 76, 52, 55], "site": ["A", "A", "B", "B"]}
    >>> fit = iut.proportions("cured ~ arm", data, trials=100, strata="site").fit()
    >>> fit.iut_bounds(iut.diff("arm", "new", "old"), margins=0.85, scale="ratio").reject
    True
    """
    _checks.choice("method", method, ["auto", "exact", "score", "melded"])
    progress = None if progress is None else _checks.flag("progress", progress)
    if success is not None and event is not None:
        raise ValueError("success= and event= mean the same. Give only one of them.")
    success = event if success is None else success
    if trials is not None and (success is not None or subject is not None):
        raise ValueError(
            f"{'subject' if success is None else 'success'}= needs a row for each observation, "
            "and trials= a row of counts for each group. Give only one of them."
        )
    if strata is not None and subject is not None:
        raise ValueError(
            "Matched subjects are their own strata. Give subject= or strata=, not both."
        )
    data = _frames.as_frame(data)
    extra = {"trials": _reading.for_each_row(trials, data), "subject": subject}
    extra |= strata_arguments(strata, weights, method, data)
    table = _rows.read_table(formula, data, caller_namespace(), extra, labels=True)
    factor = _reading.groups_of(table, "iut.proportions")
    discordant, layers = None, None
    notes: list[str] = []
    cautions: list[str] = []
    if trials is not None:
        hits, sizes = _counted(table)
        notes.append(f"The successes are counted in {_table.describe(table.response_names[0])}.")
    else:
        hits, sizes = _binary(table, success, cautions), np.ones(len(table))
        notes.append(f"A success is {1 if success is None else _checks.plain(success)!r}.")
    rows, cells = (hits, sizes), factor.codes
    if strata is not None:
        layers, cells, left_out = read_strata(table, factor, hits, sizes, weights)
        hits, sizes = layers.counts.sum(axis=0), layers.sizes.sum(axis=0)
        cautions.append(left_out)
        notes.append(f"Groups are compared within the strata of {fmt.joined(layers.names)}.")
    elif subject is None:
        hits, sizes = _reading.totals(factor, hits), _reading.totals(factor, sizes)
    else:
        wide = _by_subject(hits, table.factor("subject"), factor, notes)
        hits, sizes = wide.sum(axis=0), np.full(wide.shape[1], len(wide))
        discordant = wide.T @ (1 - wide)
    if not sizes.all():
        raise ValueError(
            f"The group {factor.levels[sizes.argmin()]!r} of {factor.name!r} is empty: it has 0 "
            "trials. Remove its rows."
        )

    if method == "exact":
        check_size(*[int(sizes.max())] * (2 if subject is None else 1))
    model = "proportions" if subject is None else "paired proportions"
    origin = table.origin(model, nobs=int(sizes.sum()), measure=COUNTED_PROPORTION)
    origin = origin.noting(*notes, cautions=warn_now(cautions))
    if trials is not None:
        origin = origin.noting(cautions=_reading.uneven_rows(cells, *rows, _UNEVEN, poisson=False))
    whole = {"successes": hits.astype(np.int64), "trials": sizes.astype(np.int64)}
    counts = whole | {"proportion": hits / sizes}
    fit = partial(ProportionsFit, factor, counts, discordant, method, origin, progress, layers)
    return Model(f"proportions({formula!r})", fit)


def _counted(table: _table.Table) -> tuple[Floats, Floats]:
    """Each row's successes and trials."""
    hits, response = table.response(), _table.describe(table.response_names[0])
    name, sizes = _reading.numbers(table, "trials")
    _reading.require_counts(table, response, hits, "Give the number of successes, not their share.")
    _reading.require_counts(table, name, sizes)
    rule = f"{response!r} cannot count more successes than the trials in {name!r}"
    _reading.require(
        table, hits <= sizes, rule, hits, f"Its trials are {sizes[(hits > sizes).argmax()]:g}."
    )
    return hits, sizes


def _binary(table: _table.Table, success: Any, cautions: list[str]) -> Floats:
    """1 for each row that is a success, and 0 for the others."""
    code, *others = table.response_names
    name = _table.describe(code)
    if others:
        raise ValueError(
            f"The formula {table.formula!r} has several responses. Give the successes alone, and "
            "their number of trials as trials=."
        )
    outcome, is_text = _outcome(table, code, name)
    labels = outcome.levels
    if len(labels) > 2 or (success is None and not set(labels) <= {0, 1}):
        cure = "Name the one that is a success with success=."
        if len(labels) > 2:
            cure = f"Reduce it to two, as in I({code} == {labels[-1]!r})."
        if not is_text:
            cure = f"If these are counts, give their trials as trials=. Otherwise: {cure}"
        raise ValueError(
            f"The response {name!r} holds {_checks.listing(labels, 6)}, not 0 and 1. {cure}"
        )
    try:
        return (outcome.codes == outcome.position(1 if success is None else success)).astype(float)
    except ValueError:
        # No success at all is ordinary, but looks the same as a misspelt label.
        if len(labels) == 2 or str(success).strip().lower() == str(labels[0]).strip().lower():
            raise _checks.unknown("success", success, labels, f"for {name!r}") from None
        if success is not None:
            cautions.append(
                f"No row of {name!r} is {_checks.plain(success)!r}: all are {labels[0]!r}, and "
                "count as failures."
            )
        return np.zeros(len(table))


def _outcome(table: _table.Table, code: str, name: str) -> tuple[Factor, bool]:
    """The response as labels, and whether those are text."""
    if isinstance(table.columns.held.get(code), np.ndarray):  # numbers, which have been read
        return table.columns.factor(code), False
    values = table.evaluate(code)
    if np.shape(values) != (len(table),):
        raise ValueError(f"{code} in the formula must give one value for each row.")
    column = _columns.plain(pd.Series(values, name=name))
    if column.hasnans:
        table.check_finite(code, np.where(column.isna(), np.nan, 0))
    return Factor.of(name, column), _columns.is_text(column)


def _by_subject(hits: Floats, subjects: Factor, factor: Factor, notes: list[str]) -> Floats:
    """A row for each subject who has every treatment, and a column for each treatment."""
    shape = len(subjects.levels), len(factor.levels)
    cells = np.ravel_multi_index((subjects.codes, factor.codes), shape)
    rows = np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)
    if rows.max() > 1:
        who, level = np.unravel_index(rows.argmax(), shape)
        raise ValueError(
            f"Subject {subjects.levels[who]!r} of {subjects.name!r} has {rows.max()} rows for "
            f"{factor.levels[level]!r}. Give one row per subject and treatment, or use iut.gee."
        )
    complete = rows.all(axis=1)
    if not complete.any():
        raise ValueError(
            f"No subject in {subjects.name!r} has every level of {factor.name!r}. For independent "
            "groups, leave out subject=."
        )
    if not complete.all():
        lost = fmt.count((~complete).sum(), "subject"), fmt.count(rows[~complete].sum(), "row")
        notes.append(f"{lost[0]} ({lost[1]}) left out for lacking a level of {factor.name}.")
    wide = np.zeros(shape)
    wide.flat[cells] = hits
    return wide[complete]
