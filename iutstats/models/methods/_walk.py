"""An onset interval over separate times: a walk outward from the start, until a test fails."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from iutstats import _checks
from iutstats import _format as fmt
from iutstats._cautions import Caution, DataWarning, MarginWarning
from iutstats._progress import clocked
from iutstats.engines._arrays import Flags, Floats
from iutstats.engines.onset._onset import discrete_intervals, visited
from iutstats.engines.survival._comparison import CurveTests
from iutstats.engines.survival._summaries import LifeTable
from iutstats.estimates._evidence import Evidence
from iutstats.estimates._quantity import Quantity
from iutstats.models.data._timeline import Timeline, rounding
from iutstats.models.methods._search import read_search
from iutstats.results._onset import OnsetResult, Search

#: Each group's name, and its own value at each time on the link scale.
GroupValues = Sequence[tuple[str, Floats]]


@dataclass(frozen=True, kw_only=True)
class Course:
    """One effect at each of several times."""

    quantity: Quantity  # the effect, at no time in particular
    timeline: Timeline
    evidence: Evidence  # an entry for each time
    n: Floats | None = None
    groups: GroupValues = ()
    curves: Mapping[str, LifeTable] | None = None  # each group's, where it is of survival
    uses_margins: bool = True  # False for a test that has its own hypothesis
    costly: CurveTests | None = None  # the evidence's tests, if most can wait for the table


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
    evidence = course.evidence.against_one(margins)
    edges = np.reshape(search.working_margins, (2, 1))
    evidence = evidence.doubting(edges, search.level, [[1], [-1]])
    search, inside = searched(search, timeline.times)
    times = timeline.times[inside]

    columns: Callable[[], Mapping[str, Floats]] = partial(_points, evidence, search, course.n)
    if course.costly is None:
        points = columns()  # at once: a test may be random, or the user's own
        columns, pvalues = (lambda: points), points["pvalue"]
        rejected, unknown = pvalues <= search.level, np.flatnonzero(np.isnan(pvalues)).tolist()
    else:
        unknown = list(evidence.untestable)
        rejected = _on_the_way(course.costly, unknown, search, timeline.times, inside)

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
    return OnsetResult._of(
        course.quantity,
        search,
        discrete_intervals(times, rejected[inside], search.starts),
        lambda: pd.DataFrame({name: one[inside] for name, one in columns().items()}, times),
        evidence.test,
        evidence.origin.noting(cautions=cautions),
        times=times,
        groups=partial(_groups, course, inside) if course.groups else None,
        curves=course.curves,
    )


def searched(search: Search, times: Floats) -> tuple[Search, Flags]:
    """`search` with its starts on the times that they miss by rounding, and the times within it."""
    distances, slack = np.abs(times[:, None] - search.starts), rounding(times)
    on_a_time = (distances <= slack[:, None]).any(axis=0)
    if on_a_time.any():
        nearest = times[distances.argmin(axis=0)]
        search = replace(search, starts=np.where(on_a_time, nearest, search.starts))
    inside = (search.within[0] <= times + slack) & (times - slack <= search.within[1])
    times = times[inside]
    if not len(times) or search.starts[0] < times[0] or search.starts[-1] > times[-1]:
        starts = fmt.joined(map(search.place, search.starts))
        raise ValueError(
            f"start={starts} is outside the times that can be searched "
            f"({fmt.joined(map(search.place, times)) or 'none'}). It must be on one or between two."
        )
    return search, inside


def _on_the_way(
    tests: CurveTests, unknown: list[int], search: Search, times: Floats, inside: Flags
) -> Flags:
    """Whether each test rejects, at the times that the walks visit. Elsewhere it is z's guess.

    The walks are made on the guesses, those that they meet are put right, and so on.
    """
    sides = list(zip(search.working_margins, (1, -1), strict=True))
    testable = inside.copy()
    testable[unknown] = False

    def rejections(chosen: Flags) -> Flags:
        found = testable
        for margin, sign in sides:
            if np.isfinite(margin):
                found = found & tests.rejects(margin, search.level, sign, chosen)
        return found

    guessed = testable & tests.by_beta.any(axis=0)
    rejected = rejections(np.zeros(len(times), dtype=bool))
    while (due := guessed & visited(times, rejected, search.starts)).any():
        rejected, guessed = np.where(due, rejections(due), rejected), guessed & ~due
    return rejected


@clocked("Testing")
def _points(evidence: Evidence, search: Search, n: Floats | None) -> dict[str, Floats]:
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
    return ({} if n is None else {"n": n}) | columns | {"pvalue": pvalue}


def _groups(course: Course, inside: Flags) -> pd.DataFrame:
    scale, (names, columns) = course.evidence.scale, zip(*course.groups, strict=True)
    values = scale.outward(scale.factor * np.transpose(columns)[inside])
    return pd.DataFrame(values, course.timeline.times[inside], list(names))
