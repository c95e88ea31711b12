"""An onset interval from tests that were made elsewhere."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from iutstats import _checks
from iutstats._types import (
    Label,
    Numbers,
)
from iutstats.engines.onset._onset import discrete_intervals
from iutstats.estimates._origin import Accuracy, Origin
from iutstats.estimates._quantity import Estimand
from iutstats.estimates._scale import Scale
from iutstats.models.data import _columns
from iutstats.models.data._timeline import read_times
from iutstats.models.methods._search import read_search
from iutstats.models.methods._walk import searched, untested
from iutstats.results._display import announced
from iutstats.results._onset import OnsetResult


def onset_from_pvalues(
    times: Sequence[Label] | Numbers | pd.Categorical,
    pvalues: Numbers,
    *,
    start: Label | Sequence[Label] | Numbers,
    alpha: float = 0.05,
) -> OnsetResult:
    """The onset interval of one-sided p-values, one for each time.

    Parameters
    ----------
    times : sequence
        Numbers, dates, time spans or an ordered categorical, in any order.
    pvalues : sequence of float
        One-sided. A missing one stops the walk.
    start : value or list of values
        Chosen before the data were seen; on a time or between two.
    alpha : float
        Each p-value is compared with alpha / 2, or with alpha / (2 k) for k starts.

    Returns
    -------
    OnsetResult

    Examples
    --------
    >>> import iutstats as iut
    >>> table = iut.datasets.load("berger_boos")
    >>> iut.onset_from_pvalues(table["time"], table["pvalue"], start=2.2)
    OnsetResult(onset=0.7, end=8, alpha=0.05)
    """
    if not (_checks.is_sequence(times) and _checks.is_sequence(pvalues)):
        raise TypeError("times and pvalues must be sequences, with one p-value for each time.")
    if len(times) != len(pvalues) or not len(times):
        raise ValueError(
            f"There are {len(times)} times and {len(pvalues)} pvalues; give one for each."
        )
    column = pd.Series(times)
    timeline, places = read_times("time" if column.name is None else str(column.name), column)
    if (places < 0).any():
        raise ValueError(f"times is missing at position {places.argmin()}.")
    if len(timeline) < len(places):
        repeated = timeline.label(int(np.bincount(places).argmax()))
        raise ValueError(f"times has {repeated} more than once. Give one p-value for each time.")
    given = pd.Series(pvalues, name="pvalues")
    given = _columns.plain(given.mask(_columns.is_missing(given)))
    if given.dtype.kind not in "if" and not given.isna().all():
        raise _columns.not_numbers("pvalues", given)
    values = given.to_numpy(dtype=float)[places.argsort()]
    if (outside := (values < 0) | (values > 1)).any():
        raise ValueError(f"pvalues must be between 0 and 1, but one is {values[outside][0]:g}.")

    missing = {int(i): "no p-value" for i in np.flatnonzero(np.isnan(values))}
    origin = Origin(
        "given p-values",
        accuracy=Accuracy("given", "As exact as the given p-values are. They must be one-sided."),
        cautions=tuple(untested(timeline, missing, "so a walk stops there")),
    ).noting(timeline.note, cautions=timeline.cautions)
    start = timeline.snapped(start)
    search = read_search(timeline.axis, start, None, timeline.times[[0, -1]], None, alpha, Scale())
    search, _ = searched(search, timeline.times)
    pieces = discrete_intervals(timeline.times, values <= search.level, search.starts)
    points = partial(pd.DataFrame, {"pvalue": values}, timeline.times)
    quantity = search.scale.quantity(Estimand.named("the effect"))
    return announced(
        OnsetResult._of(
            quantity, search, pieces, points, "made elsewhere", origin, times=timeline.times
        )
    )
