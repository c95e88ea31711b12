"""An onset interval over separate times: a walk outward from the start, until a test fails."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from iutstats import _checks
from iutstats import _format as fmt
from iutstats._cautions import Caution, DataWarning, MarginWarning
from iutstats.engines._arrays import Floats
from iutstats.engines.onset._onset import discrete_intervals
from iutstats.engines.survival._summaries import LifeTable
from iutstats.estimates._evidence import Evidence
from iutstats.estimates._origin import Origin
from iutstats.estimates._quantity import (
    Quantity,
)
from iutstats.models.data._timeline import Timeline, rounding
from iutstats.models.methods._search import read_search
from iutstats.results._onset import OnsetResult, Search


@dataclass(frozen=True, kw_only=True)
class Course:
    """One effect at each of several times."""

    quantity: Quantity  # the effect, at no time in particular
    timeline: Timeline
    evidence: Evidence  # an entry for each time
    n: Floats | None = None
    groups: pd.DataFrame | None = None  # each group's own values, on the link scale
    curves: Mapping[str, LifeTable] | None = None  # each group's, where it is of survival
    uses_margins: bool = True  # False for a test that has its own hypothesis


def untested(timeline: Timeline, reasons: Mapping[int, str], outcome: str) -> list[Caution]:
    """The caution about the times, by position, at which there is no test."""
    if not reasons:
        return []
    places = fmt.joined(f"{timeline.label(i)} ({why})" for i, why in sorted(reasons.items()))
    text = f"No test is possible at {timeline.axis.name} = {places}, {outcome}."
    return [Caution(text, DataWarning)]


def walk(
    course: Course, start: Any, threshold: Any, within: Any, alpha: Any, alternative: Any
) -> OnsetResult:
    """The onset interval of `course`, from the user's arguments."""
    timeline, scale = course.timeline, course.evidence.scale
    margins = scale.threshold(threshold, alternative)
    start = timeline.snapped(start)
    span = "the times tested (those of the events, unless you give grid=)" if course.curves else ""
    search = read_search(
        timeline.axis, start, within, timeline.times[[0, -1]], margins, alpha, scale, span
    )
    evidence = course.evidence.against(np.tile(margins, (len(timeline), 1)).T)
    edges = np.reshape(search.working_margins, (2, 1))
    evidence = evidence.doubting(edges, search.level, [[1], [-1]])
    points = ({} if course.n is None else {"n": course.n}) | _points(evidence, search)

    unknown = np.flatnonzero(np.isnan(points["pvalue"])).tolist()
    reasons = {i: evidence.untestable.get(i, "the test gave nan") for i in unknown}
    cautions = untested(timeline, reasons, "so a walk stops there")
    if not course.uses_margins:
        search = replace(search, margins=None)
        if threshold is not None or _checks.sign(alternative) < 0:
            text = (
                "threshold and alternative were not used: the test function does not have those "
                "two parameters, so its own hypothesis applies."
            )
            cautions.append(Caution(text, MarginWarning))
    origin = evidence.origin.noting(cautions=cautions)
    result = walk_points(
        course.quantity, search, timeline.times, points, evidence.test, origin, course.groups
    )
    return replace(result, _curves=course.curves)


def _points(evidence: Evidence, search: Search) -> dict[str, Floats]:
    """Each time's estimate, limits and p-value, which is the larger of the two sides'."""
    outward, (low, high) = evidence.scale.outward, search.working_margins
    columns = {"estimate": outward(evidence.values)}
    if evidence.df is not None:
        columns["se"] = evidence.se
    pvalue = np.zeros(len(evidence))
    for name, margin, sign in [("lower", low, 1), ("upper", high, -1)]:
        limits = np.full(len(evidence), -sign * np.inf)
        # On the open side, only a t test's limit comes cheaply enough to be worth showing.
        if np.isfinite(margin) or evidence.df is not None:
            pvalues, limits = evidence.one_sided(margin, search.level, sign)
            pvalue = np.maximum(pvalue, pvalues)
        columns[name] = outward(limits)
    if evidence.df is not None:
        value, se = evidence.values, np.where(evidence.se > 0, evidence.se, np.nan)
        nearer = np.where(value - low < high - value, value - low, value - high)
        columns |= {"df": evidence.df, "statistic": nearer / se}
    if np.isnan(evidence.values).all():
        columns = {}
    return columns | {"pvalue": pvalue}


def walk_points(
    quantity: Quantity,
    search: Search,
    times: Floats,
    points: Mapping[str, Floats],
    test: str,
    origin: Origin,
    groups: pd.DataFrame | None = None,
) -> OnsetResult:
    """The walk over `times`. `points` has a column of p-values; `groups` is on the link scale."""
    nearest = times[np.abs(times[:, None] - search.starts).argmin(axis=0)]
    slack = rounding(times)
    on_a_time = (np.abs(times[:, None] - search.starts) <= slack[:, None]).any(axis=0)
    search = replace(search, starts=np.where(on_a_time, nearest, search.starts))
    inside = (search.within[0] <= times + slack) & (times - slack <= search.within[1])
    times, points = times[inside], {name: values[inside] for name, values in points.items()}
    if not len(times) or search.starts[0] < times[0] or search.starts[-1] > times[-1]:
        starts = fmt.joined(map(search.place, search.starts))
        raise ValueError(
            f"start={starts} is outside the times that can be searched "
            f"({fmt.joined(map(search.place, times)) or 'none'}). It must be on one or between two."
        )
    pieces = discrete_intervals(times, points["pvalue"] <= search.level, search.starts)
    if groups is not None:
        values = search.scale.outward(search.scale.factor * groups.to_numpy(float)[inside])
        groups = pd.DataFrame(values, times, groups.columns)
    frame = pd.DataFrame(points, times)
    return OnsetResult._of(
        quantity, search, pieces, frame, test, origin, discrete=True, groups=groups
    )
