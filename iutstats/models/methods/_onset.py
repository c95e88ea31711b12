"""The method `onset_interval`."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from iutstats import _format as fmt
from iutstats._cautions import Caution
from iutstats._progress import clocked
from iutstats._types import (
    Alternative,
    Label,
    MarginPair,
    Numbers,
    ScaleName,
)
from iutstats.engines._arrays import Floats, sorted_set
from iutstats.engines.distributions._student import critical_value, upper_tail
from iutstats.engines.onset._onset import continuous_intervals
from iutstats.estimates._axis import Extent
from iutstats.estimates._margins import margin_cautions
from iutstats.estimates._scale import Scale
from iutstats.models.data import _columns
from iutstats.models.effects._effects import Diff, Mean, single
from iutstats.models.effects._grid import Covariate
from iutstats.models.effects._predictor import Curve
from iutstats.models.methods._fit import Fit
from iutstats.models.methods._search import read_search
from iutstats.models.methods._walk import walk
from iutstats.results._display import announced
from iutstats.results._onset import OnsetResult, Search


class OnsetMethod(Fit):
    @clocked("Searching")
    def onset_interval(
        self,
        effect: Diff | Mean | Sequence[Diff | Mean] | Callable[[float], Numbers] | None = None,
        *,
        over: str | None = None,
        start: Label | Sequence[Label] | Numbers,
        threshold: MarginPair | None = None,
        within: Sequence[Label] | None = None,
        at: Mapping[str, Label] | None = None,
        alpha: float = 0.05,
        alternative: Alternative = "greater",
        scale: ScaleName = "difference",
    ) -> OnsetResult:
        """Find the stretch around `start` on which an effect is shown to be beyond a threshold.

        Parameters
        ----------
        effect : iut.diff, iut.mean, or a function from x to weights, optional
            A difference of two curves, or one curve. The default is ``iut.mean()``.
        over : str, optional
            The covariate along which to search: numbers, dates or time spans. It may be left out
            where the model has only one. Or a factor whose levels have an order, such as the
            visits of a trial: an ordered categorical, numbers, or labels such as "Week 8".
        start : value or list of values
            Where the search starts. Choose it before you see the data. Each of k starts is
            searched at alpha / k.
        threshold : float or pair, optional
            None means no effect: 0, or 1 for a ratio. (low, high) asks where the effect is inside
            those margins.
        within : pair, optional
            How far to search; either end may be infinite. The default is the observed range. A
            function of x needs it.
        at : dict, optional
            Values at which to hold other columns.
        alpha : float
            The chance that the statement is false anywhere in the interval.
        alternative : {"greater", "less"}
        scale : {"difference", "ratio"}

        Returns
        -------
        OnsetResult

        Notes
        -----
        The interval ends at the first point whose one-sided test at alpha / 2 fails. For a
        polynomial that is a root of (g - delta)^2 = c^2 var(g). Any other curve is searched on a
        grid that is refined wherever its curvature could hide a gap.

        Over a factor, the model's effect is tested at each level, and `start`, `within` and the
        interval's ends are levels.

        Where a fit has a separate test at each time, `over` can only be that time. A start between
        two times is better than one on a time: it needs only one of them to pass. A time that
        cannot be tested ends the interval.

        References
        ----------
        Berger and Boos, Confidence limits for the onset and duration of treatment effect.

        Examples
        --------
        >>> import iutstats as iut
        >>> data = iut.datasets.load("whiteside")
        >>> fit = iut.ols("Gas ~ Insul * (Temp + I(Temp**2))", data).fit()
        >>> saving = iut.diff("Insul", "Before", "After")
        >>> fit.onset_interval(saving, over="Temp", start=4, threshold=1)
        OnsetResult(onset=-0.8, end=7.8122, alpha=0.05)
        """
        course = self._course(effect, over, at, scale)
        if course is not None:
            course = replace(course, quantity=course.evidence.tested(course.quantity))
            return announced(walk(course, start, threshold, within, alpha, alternative))
        curve = self._predictor().curve(effect, over, at)
        chosen = Scale.of(scale, curve.origin.measure)
        observed = None if curve.landmarks is None else tuple(curve.landmarks[[0, -1]])
        margins = chosen.threshold(threshold, alternative)
        search = read_search(curve.axis, start, within, observed, margins, alpha, chosen)
        groups = {}
        if not callable(effect):
            cautions = self._curve_cautions(curve.axis.name, _factors(single(effect, at)))
            curve = replace(curve, origin=curve.origin.noting(cautions=cautions))
            groups = self._groups_along(curve.axis.name, single(effect, at))
        return announced(_along_curve(curve, search, observed, groups))

    def _groups_along(self, over: str, effect: Diff | Mean) -> dict[str, Extent]:
        """The values of `over` in each group whose curve is part of the effect."""
        groups = {}
        for name in _factors(effect):
            variable = self._predictor().variable(name, "at")
            if isinstance(variable, Covariate) and len(variable.landmarks) > 2:
                continue
            values = self._observed(over, variable.name)
            levels = tuple(values)
            if isinstance(effect, Diff) and name == effect.factor:
                given = [*effect.levels, effect.baseline]
                if not effect.levels or effect.baseline is ...:  # two levels, named or not
                    given = list(levels)
            else:
                given = [dict(effect.at)[name]]
            for label in given:
                with suppress(ValueError):  # a number between a covariate's two values
                    level = levels[_columns.position(name, levels, label)]
                    groups[f"{variable.name} = {_columns.label(level)}"] = values[level]
        return groups


def _factors(effect: Diff | Mean) -> list[str]:
    """The columns that choose the effect's curves."""
    compared = [effect.factor] if isinstance(effect, Diff) else []
    return [*compared, *(name for name, _ in effect.at)]


def _beyond_a_group(
    groups: Mapping[str, Extent], pieces: Sequence[tuple[float, float]], search: Search
) -> list[Caution]:
    """An interval that goes further past one group's data than 98% of normal samples would."""
    for name, (first, last, n) in groups.items():
        slack = (last - first) * max(0.4, 4 / np.sqrt(n))
        if any(low < first - slack or high > last + slack for low, high in pieces):
            text = (
                f"The interval reaches beyond the data of {name} ({search.place(first)} to "
                f"{search.place(last)}), where it rests on the model. Keep to the range that "
                "every group covers, with within=."
            )
            return [Caution(text)]
    return []


def _along_curve(
    curve: Curve, search: Search, observed: tuple[float, ...] | None, groups: Mapping[str, Extent]
) -> OnsetResult:
    """The interval of a modelled curve. `observed` is the range of the data."""
    scale = search.scale

    def tested(x: Floats) -> tuple[Floats, Floats, Floats]:
        value, se, df = curve.at(x)
        return scale.factor * value, scale.factor * se, df

    def band(x: Floats) -> tuple[Floats, Floats]:
        value, se, df = tested(x)
        return value, critical_value(search.level, df) * se

    landmarks = curve.landmarks
    if landmarks is None:
        ends = [end for end in search.within if np.isfinite(end)]
        landmarks = np.linspace(
            min(*ends, *search.starts, np.inf), max(*ends, *search.starts, -np.inf), 2001
        )
    pieces = continuous_intervals(
        band, search.working_margins, search.starts, search.within, landmarks
    )

    marks = np.concatenate([search.starts, np.ravel(pieces)])
    shown = np.concatenate([landmarks[[0, -1]].clip(*search.within), marks[np.isfinite(marks)]])
    x = sorted_set(np.concatenate([np.linspace(shown.min(), shown.max(), 101), shown]))
    value, se, df = tested(x)
    if not np.isfinite(value[x.searchsorted(search.starts)]).all():
        starts = fmt.joined(map(search.place, search.starts), "or")
        raise ValueError(f"The curve has no finite value at start={starts}.")
    points = partial(_t_points, search, x, value, se, df)
    quantity = scale.quantity(curve.estimand)
    margins = np.reshape(search.margins or (), (-1, 1))
    doubts = margin_cautions([quantity], margins, response=curve.origin.response)
    origin = curve.origin.noting(cautions=doubts)
    if observed and any(low < observed[0] or high > observed[1] for low, high in pieces):
        span = " to ".join(map(search.place, observed))
        caution = f"The interval reaches beyond the data ({span}), where it rests on the model."
        origin = origin.noting(cautions=[Caution(caution)])
    else:
        origin = origin.noting(cautions=_beyond_a_group(groups, pieces, search))
    test = fmt.distribution(df[se > 0] if se.any() else df)
    return OnsetResult._of(quantity, search, pieces, points, test, origin)


def _t_points(search: Search, x: Floats, value: Floats, se: Floats, df: Floats) -> pd.DataFrame:
    """Pointwise t tests and bounds, from estimates on the working scale."""
    (low, high), outward = search.working_margins, search.scale.outward
    with np.errstate(divide="ignore", invalid="ignore"):
        statistic = np.where(value - low < high - value, value - low, value - high) / se
        pvalue = upper_tail(np.minimum(value - low, high - value) / se, df)
        reach = critical_value(search.level, df) * se
        limits = {"lower": outward(value - reach), "upper": outward(value + reach)}
    columns = {"estimate": outward(value), "se": se, "df": df, **limits}
    columns |= {"statistic": statistic, "pvalue": pvalue}
    return pd.DataFrame(np.array(list(columns.values())).T, x, list(columns), copy=False)
