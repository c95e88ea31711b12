"""The fit of Kaplan-Meier curves: compared at each time, or reduced to one number for each."""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from iutstats import _checks
from iutstats import _format as fmt
from iutstats._cautions import warn_now
from iutstats._types import Label
from iutstats.engines._arrays import Floats, sorted_set
from iutstats.engines.survival._summaries import LifeTable, Summaries, area, binomial_shape, heights
from iutstats.estimates._axis import Axis
from iutstats.estimates._evidence import Evidence
from iutstats.estimates._origin import LARGE_SAMPLE
from iutstats.estimates._quantity import SURVIVAL, Measure
from iutstats.estimates._scale import Scale
from iutstats.models.data import _columns, _table
from iutstats.models.data._table import Table
from iutstats.models.data._timeline import Timeline
from iutstats.models.designs.means._groups import level_rows
from iutstats.models.designs.over_time._curve_summary import CurveSummaryFit
from iutstats.models.designs.over_time._curve_tests import (
    Compared,
    described,
    unsafe_z,
    used_groups,
)
from iutstats.models.designs.over_time._discrete import DiscreteFit, TimeTests
from iutstats.results._canvas import axes, finish, literal
from iutstats.results._display import Report
from iutstats.results._rows import Labels, relabelled
from iutstats.results._survival_plot import draw_survival, time_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GREENWOOD = LARGE_SAMPLE.adding("Standard errors are Greenwood's.")
# A time seems to be in another unit if it has at most these shares of the events and follow-up.
_FEW_EVENTS, _EARLY = 0.02, 0.1


class SurvivalFit(DiscreteFit):
    """Survival curves. `iut_bounds` and `equivalence` make their claim for the whole grid."""

    # What 0.1.0 stored keeps its z tests. Its fits have their curves on the grid alone.
    _tables: tuple[LifeTable, ...] = ()
    _method = "greenwood"
    _needs_grid = False  # where there are no events whose times could stand for one

    def __init__(self, table: Table, grid: Any, method: str = "greenwood") -> None:
        name = _table.describe(table.response_names[0])
        time, status = table.response(), table.amounts("status")
        if (time < 0).any():
            raise ValueError(
                f"Survival times must not be negative, but {name} holds {time.min():g}."
            )
        axis = table.axes.get(name, Axis(name))
        if isinstance(axis.zero, pd.Timestamp):
            raise ValueError(f"{name!r} holds dates. Subtract each subject's date of entry first.")
        self._factor, self._method = table.grouping("iut.survival"), method
        codes = np.zeros(len(time), dtype=int) if self._factor is None else self._factor.codes
        members = [codes == code for code in range(codes.max() + 1)]
        self._tables = tuple(LifeTable.of(time[rows], status[rows]) for rows in members)
        self._needs_grid = grid is None and not status.any()
        marks = time if self._needs_grid else time[status == 1]
        self._timeline = Timeline(axis, _times(grid, axis, marks))
        times = self._timeline.times
        self._at_risk = np.transpose([one.at_risk(times) for one in self._tables])
        self._heights = _beside([heights(one, times) for one in self._tables])
        accuracy = LARGE_SAMPLE.adding(
            "Standard errors are Greenwood's, and n is the number at risk."
        )
        self._origin = table.origin(
            "Kaplan-Meier", response="survival", measure=SURVIVAL, accuracy=accuracy
        )
        if not status.any():
            text = (
                f"There are no events: {table.extra['status'].name!r} marks every row as censored."
            )
            self._origin = self._origin.noting(cautions=warn_now([text]))

    @cached_property
    def _heights(self) -> Summaries:
        """Those of a fit that 0.1.0 stored."""
        value, variance = vars(self)["_survival"], vars(self)["_variance"]
        shape = binomial_shape(value, variance, self._at_risk)
        return Summaries(value, variance, *shape, *np.full((4, *value.shape), np.nan))

    def _names(self) -> list[str]:
        return [""] if self._factor is None else list(map(_columns.label, self._factor.levels))

    def _curves(self) -> dict[str, LifeTable]:
        if not self._tables:
            raise ValueError(
                "This fit was stored by iutstats 0.1.0, without its subjects' times. Fit it again."
            )
        return dict(zip(self._names(), self._tables, strict=True))

    def _places(self, label: str, chosen: NDArray[np.bool_]) -> str:
        """Such as "for b - a at time = 1 to 9 and 40", for the chosen times of the grid."""
        timeline = self._timeline
        padded = np.concatenate([[False], chosen, [False]])
        edges = (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2)
        spans = (" to ".join(map(timeline.label, sorted({a, b - 1}))) for a, b in edges.tolist())
        return f"for {label} at {timeline.axis.name} = {fmt.joined(spans)}"

    def _tests(self, effect: Any) -> list[TimeTests]:
        if self._needs_grid:
            raise ValueError(
                "There are no events, at whose times to compare the curves. Give the times to test "
                "as grid in iut.survival, or use this fit's at(time) or rmst(tau)."
            )
        rows, found = level_rows(self._factor, effect, self._origin), []
        for weights, estimand in zip(rows.weights, rows.estimands, strict=True):
            compared = Compared.of(self._heights, weights, self._method, Scale(False, SURVIVAL))
            used, tests = used_groups(weights), compared.tests
            survival, at_risk = tests.groups.value, self._at_risk[:, used]
            reasons = {
                int(i): "no events yet" if (survival[i] == 1).all() else "no one left at risk"
                for i in np.flatnonzero(compared.untestable)
            }
            label = estimand.label
            if estimand.form == "level":  # a probability, and no mean
                label = label.removeprefix("mean ")
            where = partial(self._places, label)
            origin, name = described(self._origin, tests.by_beta, where)
            if compared.doubtful.any():
                origin = origin.noting(cautions=[unsafe_z(where(compared.doubtful))])
            names = [self._names()[i] for i in used]
            two = estimand.form == "difference"
            found.append(
                TimeTests(
                    estimand=estimand.labelled(label),
                    origin=origin,
                    method="z",
                    name=name,
                    n=at_risk.sum(axis=1),
                    estimate=tests.by_z.values,
                    tests=tests,
                    se=tests.by_z.se,
                    df=tests.by_z.df,
                    untestable=reasons,
                    groups=list(zip(names, survival.T, strict=True)) if two else (),
                    curves={n: self._curves()[n] for n in names} if self._tables else None,
                )
            )
        return found

    def _joined(self, runs: list[TimeTests], scale_name: Any) -> Evidence:
        if isinstance(scale_name, str) and scale_name in ("ratio", "odds-ratio"):
            raise ValueError(
                f"scale={scale_name!r} is for one time: use this fit's at(time) or rmst(tau). "
                "Whole curves are compared by their difference."
            )
        evidence = super()._joined(runs, scale_name)
        for run in runs[1:]:
            notes = [note for note in run.origin.notes if note not in evidence.origin.notes]
            evidence = evidence.noting(*notes, cautions=run.origin.cautions)
        if len({run.name for run in runs}) > 1:
            return replace(evidence, test="z or beta product")
        return evidence

    def _levels(self, factor: Any) -> tuple[tuple[Any, ...], bool]:
        raise ValueError(
            "A minimum effective dose is for one time: use this fit's at(time) or rmst(tau)."
        )

    def at(self, time: Label) -> CurveSummaryFit:
        """The groups' survival probabilities at one time, such as five years.

        Parameters
        ----------
        time : float or time span
            Fixed before the data are seen, and within every group's follow-up. It need not be on
            the grid. Deaths at that time count.

        Returns
        -------
        fit
            With each group's probability in `params`. Its methods take ``scale="difference"``,
            ``"ratio"`` or ``"odds-ratio"``.

        Examples
        --------
        >>> import iutstats as iut
        >>> curves = iut.survival("time ~ rx", iut.datasets.load("colon"), status="status").fit()
        >>> bounds = curves.at(1826).iut_bounds(iut.diff("rx", "Lev+5FU", "Obs"), alpha=0.025)
        >>> bounds.lower.round(4).tolist()
        [0.0309]
        """
        end = self._within_reach("time", time)
        groups = _beside([heights(table, np.array([end])) for table in self._tables])
        place = f"at {self._timeline.axis.name} = {fmt.short(self._timeline.axis.value(end))}"
        measure = replace(
            SURVIVAL, noun=f"{SURVIVAL.noun} {place}", plural=f"{SURVIVAL.plural} {place}"
        )
        early = self._before_the_events(end, closed=True)
        return self._summary_fit(groups, end, 1, measure, place, early)

    def rmst(self, tau: Label) -> CurveSummaryFit:
        """The groups' restricted mean survival times: the areas under their curves up to `tau`.

        Parameters
        ----------
        tau : float or time span
            Fixed before the data are seen. It may pass a group's last time only if that group's
            curve has reached zero.

        Returns
        -------
        fit
            With each group's restricted mean in `params`: in the unit of the times, or in days
            for time spans. Its methods take ``scale="difference"`` or ``"ratio"``.

        References
        ----------
        Uno and others, Moving beyond the hazard ratio in quantifying the between-group difference
        in survival analysis.

        Examples
        --------
        >>> import iutstats as iut
        >>> curves = iut.survival("time ~ rx", iut.datasets.load("colon"), status="status").fit()
        >>> bounds = curves.rmst(1826).iut_bounds(iut.diff("rx", "Lev+5FU", "Obs"), alpha=0.025)
        >>> bounds.lower.round(2).tolist()
        [19.29]
        """
        end, axis = self._within_reach("tau", tau), self._timeline.axis
        groups = _beside([area(table, end) for table in self._tables])
        span = f"up to {fmt.short(axis.value(end))}"
        measure = Measure(
            noun=f"restricted mean survival time {span}",
            plural=f"restricted mean survival times {span}",
            unit=f"the unit of {axis.name}" if axis.zero is None else "days",
            low=0,
            high=end,
            of_response=False,
        )
        early = self._before_the_events(end, closed=False)  # an event at tau costs no area
        return self._summary_fit(groups, end, end, measure, span, early)

    def _within_reach(self, argument: str, value: Any) -> float:
        axis = self._timeline.axis
        end = _checks.positive(argument, axis.number(argument, value))
        name, table = min(self._curves().items(), key=lambda item: item[1].reach)
        if math.isclose(end, table.reach, rel_tol=1e-12):
            return table.reach
        if end > table.reach:
            largest = (
                f"{table.reach:.15g}" if axis.zero is None else repr(str(axis.value(table.reach)))
            )
            raise ValueError(
                f"{argument}={_checks.plain(value)!r} is beyond the follow-up"
                f"{name and f' of {name!r}'}, where the curve is not known. The largest that works "
                f"is {argument}={largest}."
            )
        return end

    def _summary_fit(
        self,
        groups: Summaries,
        end: float,
        top: float,
        measure: Measure,
        when: str,
        early: str | None,
    ) -> CurveSummaryFit:
        counts = pd.DataFrame(
            [
                (one.exposed[0], one.deaths[one.times <= end].sum(), *one.at_risk(np.array([end])))
                for one in self._tables
            ],
            columns=["subjects", "events", "at_risk"],
        )
        origin = replace(
            self._origin, response=f"survival {when}", measure=measure, accuracy=_GREENWOOD
        )
        origin = origin.noting(cautions=warn_now([early]))
        return CurveSummaryFit(self._factor, groups, top, counts.astype(int), origin, self._method)

    def _before_the_events(self, end: float, *, closed: bool) -> str | None:
        """The caution about a time that is so early that it may be in another unit."""
        counted = np.less_equal if closed else np.less
        events = int(sum(one.deaths[counted(one.times, end)].sum() for one in self._tables))
        total = int(sum(one.deaths.sum() for one in self._tables))
        last, axis = max(one.times[-1] for one in self._tables), self._timeline.axis
        if not total or events > _FEW_EVENTS * total or end > _EARLY * last:
            return None
        return (
            f"{'By' if closed else 'Before'} {axis.name} = {fmt.short(axis.value(end))} there are "
            f"{events:,} of the {fmt.count(total, 'event')}, and follow-up runs to "
            f"{fmt.short(axis.value(last))}, so a claim up to then says little. If that time is in "
            f"another unit than {axis.name!r}, such as years for days, convert it."
        )

    def plot(self, ax: "Axes | None" = None, *, labels: Labels = None) -> "Axes":
        """Draw the curves as steps, with marks for censoring and the numbers at risk.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. The default is a new figure.
        labels : list or dict of str, optional
            Your own words for the groups: one for each, or a dict from some of their labels.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import iutstats as iut
        >>> curves = iut.survival("time ~ rx", iut.datasets.load("colon"), status="status").fit()
        >>> curves.plot().get_ylabel()
        'survival probability'
        """
        curves, axis = self._curves(), self._timeline.axis
        names, ax = relabelled(list(curves), curves, labels), axes(ax)
        unit, stretch = time_unit(axis, max(table.times[-1] for table in self._tables))
        draw_survival(ax, list(zip(names, curves.values(), strict=True)), stretch)
        ax.set_xlabel(literal(axis.name + unit))
        finish(ax)
        return ax

    def _report(self) -> Report:
        columns = {}
        curves = zip(self._names(), self._at_risk.T, self._heights.value.T, strict=True)
        for name, n, survival in curves:
            columns[f"n {name}".strip()] = [f"{size:.0f}" for size in n]
            columns[name or "survival"] = list(map(fmt.cell, survival))
        return self._time_report("Kaplan-Meier Curves", columns, [], [self._origin.accuracy.note])


def _times(grid: Any, axis: Axis, events: Floats) -> Floats:
    if grid is None:
        return sorted_set(events)
    if not _checks.is_sequence(grid) or not len(grid):
        raise ValueError(
            f"grid must be a list of times, or None for the event times; got {grid!r}."
        )
    return np.unique([axis.number("Each time of grid", one) for one in grid])


def _beside(groups: list[Summaries]) -> Summaries:
    """A column for each group."""
    return Summaries(*np.array(groups).transpose(1, 2, 0))
