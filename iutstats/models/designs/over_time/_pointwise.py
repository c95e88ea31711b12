"""A separate test at each time, with no model of the curve or of the correlation over time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from iutstats import _checks
from iutstats import _format as fmt
from iutstats._cautions import IutWarning, warn_now
from iutstats._types import (
    FrameLike,
    Label,
    Seed,
)
from iutstats.engines._arrays import Floats
from iutstats.engines._one_sided import (
    OneSidedTest,
    Separately,
    StudentTests,
)
from iutstats.engines.linear._cells import Cells, regression_contrast
from iutstats.estimates._misgivings import CloseCalls
from iutstats.estimates._origin import SATTERTHWAITE, Accuracy, Origin
from iutstats.estimates._quantity import (
    COUNTED_PROPORTION,
    Estimand,
)
from iutstats.models.data import _columns, _events, _formula, _frames, _rows
from iutstats.models.data._columns import Factor
from iutstats.models.data._table import Table
from iutstats.models.data._timeline import read_times
from iutstats.models.designs._design import Model
from iutstats.models.designs.means._groups import level_rows
from iutstats.models.designs.over_time import _t_doubts, _time_tests
from iutstats.models.designs.over_time._discrete import DiscreteFit, TimeTests
from iutstats.models.designs.over_time._time_tests import Samples
from iutstats.models.designs.over_time._visits import Codes, Visits
from iutstats.models.effects._predictor import Rows, effect_rows
from iutstats.models.methods._rearranged import REARRANGING, spelled, test_of
from iutstats.models.methods._shift_doubts import Doubts
from iutstats.models.regression import _statsmodels
from iutstats.models.regression._building import from_table
from iutstats.results._display import Report

Test = Literal["t", "welch", "rank", "permutation", "studentised", "studentized", "exact"]

_TESTS = ["t", "welch", *REARRANGING, "exact"]
_SHIFT = Accuracy(
    "exact",
    "Exact if, at each time, groups differ only by a shift, or one sample or the paired "
    "differences are symmetric.",
    "values that can be exchanged once shifted",
)


class PointwiseFit(DiscreteFit):
    """Repeated measurements. `iut_bounds` and `equivalence` make their claim for all times."""

    def __init__(
        self,
        table: Table,
        visits: Visits,
        test: Any,
        rows: pd.DataFrame | None,
        options: dict[str, Any],
    ) -> None:
        self._timeline, self._visits = visits.timeline, visits
        self._test, self._rows, self._options = test, rows, options
        self._factor: Factor | None = None
        self._regression: tuple[Floats, Any] | None = None
        if table.terms == "1" or _lone_column(table.terms):
            self._factor = table.grouping("iut.pointwise")
            factors = list(filter(None, [self._factor]))
        else:
            if test != "t" and not callable(test):
                raise ValueError(
                    f"test={test!r} takes no covariates. Use test='t', or a formula such as 'y ~ "
                    "arm'."
                )
            model = from_table(_statsmodels.OLS, table, {})
            if len(model.exog) < len(table):
                raise ValueError(
                    f"The formula {table.formula!r} has no value in some rows. Drop them."
                )
            self._regression = model.exog, model._source.grid(model)
            factors = [
                table.factor(name)
                for name in table.frame
                if name in _formula.variables(table.terms)
            ]
        self._within = [factor for factor in factors if visits.varies_within_visits(factor)]
        visits.check_unique(self._within)
        self._design = "paired" if self._within else "parallel groups" if factors else "one sample"
        self._origin = table.origin(f"pointwise, {self._design}")

    def _check_bounded(self) -> None:
        if callable(self._test):
            raise ValueError("A test function gives no confidence limits, so use onset_interval.")

    def _tests(self, effect: Any) -> list[TimeTests]:
        if callable(self._test):
            return [self._by_function(effect)]
        rows = self._effect_rows(effect)
        origin = replace(self._origin, notes=(*filter(None, rows.notes), *self._origin.notes))
        found = []
        for weights, estimand in zip(rows.weights, rows.estimands, strict=True):
            blank = _untested(estimand, origin)
            if self._regression is not None:
                found.append(self._by_regression(blank, self._regression[0], weights, effect))
            else:
                found.append(self._by_groups(blank, weights))
        return found

    def _effect_rows(self, effect: Any) -> Rows:
        if self._regression is None:
            return level_rows(self._factor, effect, self._origin)
        grid = self._regression[1]
        return effect_rows(grid.blueprint.names, grid, effect, self._origin)

    def _by_function(self, effect: Any) -> TimeTests:
        assert self._rows is not None
        estimand = Estimand.named("the effect")
        if effect is not None:
            estimand = self._effect_rows(effect).estimands[0]
        timeline, positions = self._timeline, self._visits.by_time(self._visits.time)
        tests = [
            _time_tests.by_function(
                self._test, self._rows.iloc[rows], f"{timeline.axis.name} = {timeline.label(i)}"
            )
            if len(rows)
            else None
            for i, rows in enumerate(positions)
        ]
        n = np.array([len(rows) for rows in positions], dtype=float)
        accuracy = Accuracy("given", "As exact as the test function is. It must be one-sided.")
        return TimeTests(
            estimand=estimand,
            origin=replace(self._origin, accuracy=accuracy),
            method="function",
            name="own function",
            n=n,
            estimate=np.full(len(n), np.nan),
            tests=Separately(tests),
            untestable=dict.fromkeys(np.flatnonzero(n == 0).tolist(), "no rows"),
            uses_margins=_time_tests.takes_threshold(self._test),
        )

    def _by_regression(
        self, blank: TimeTests, x: Floats, weights: Floats, effect: Any
    ) -> TimeTests:
        visits = self._visits
        blocks = visits.subject.codes if visits.subject and self._within else None
        if blocks is not None:
            name = getattr(effect, "factor", None)
            treatment = [factor for factor in self._within if factor.name == name]
            if not treatment:
                raise ValueError(
                    "With covariates in paired data, the effect must be iut.diff of a column that "
                    f"varies within subjects: {_checks.listing(f.name for f in self._within)}."
                )
            visits.check_unique(treatment)
        positions = visits.by_time(visits.time)
        found = [
            regression_contrast(
                visits.y[rows], x[rows], weights, None if blocks is None else blocks[rows]
            )
            for rows in positions
        ]
        n = np.array([len(rows) for rows in positions], dtype=float)
        tested = _by_t(
            replace(blank, n=n), "t within subjects" if self._within else "t", *np.transpose(found)
        )
        if blocks is not None:
            return tested
        usable = {i: rows for i, rows in enumerate(positions) if i not in tested.untestable}
        pooled = {
            i: sides
            for i, rows in usable.items()
            if (sides := _t_doubts.pooled_rows(visits.y[rows], x[rows], weights))
        }
        return replace(tested, doubts=self._doubts_of("t", shifts={}, pooled=pooled))

    def _by_groups(self, blank: TimeTests, weights: Floats) -> TimeTests:
        visits, factor, used = self._visits, self._factor, np.flatnonzero(weights)
        cells = visits.cells(factor)
        compared = blank.estimand.form == "difference"
        order = [int(weights.argmax()), int(weights.argmin())][: 1 + compared]
        if len(used) > len(order) and (self._within or self._test not in ("t", "welch")):
            raise ValueError(
                "This test cannot average over groups. Choose one, with iut.mean(at=...)."
            )
        blank = replace(blank, n=cells.n[:, used].sum(axis=1))
        if factor is not None and compared:
            names = [_columns.label(factor.levels[i]) for i in order]
            means = np.where(cells.n > 0, cells.mean, np.nan)[:, order]
            blank = replace(blank, groups=list(zip(names, means.T, strict=True)))

        paired = factor is not None and compared and bool(self._within)
        if factor is not None and paired:
            first, second, time = visits.pairs(factor, *order)
            unpaired = int(blank.n.sum() - 2 * len(time))
            note = f"{fmt.count(unpaired, 'row')} with no partner at the same time left out."
            size = np.abs(visits.y).max()
            cells, weights = Cells.of(first - second, time, (len(cells.n), 1), size), np.ones(1)
            blank = replace(
                blank, n=cells.n[:, 0], origin=blank.origin.noting(note if unpaired else "")
            )

        @cache
        def positions() -> list[Codes]:
            return visits.by_time(time if paired else visits.time)

        codes = np.zeros(len(visits.y), dtype=int) if factor is None else factor.codes

        def values(i: int, code: int) -> Floats:
            rows = positions()[i]
            return visits.y[rows[codes[rows] == code]]

        def samples(i: int) -> Samples:
            if paired:
                return Samples(first[positions()[i]], second[positions()[i]], True)
            return Samples(values(i, order[0]), values(i, order[1]) if compared else None)

        if self._test not in ("t", "welch"):
            name = f"paired {self._test}" if paired else self._test
            every = list(map(samples, range(len(cells.n))))
            make = _by_counts if self._test == "exact" else self._by_rearranging
            return make(replace(blank, name=name, method=self._test), every)

        pooled = self._test == "t" and not self._within
        welch = not (paired or pooled or len(used) == 1)
        name = "paired t" if paired else "Welch t" if welch else "t"
        contrast = cells.contrast(weights, pooled=pooled)
        tested = _by_t(blank, name, *contrast)
        if welch:
            tested = replace(tested, origin=replace(tested.origin, accuracy=SATTERTHWAITE))
        if paired:
            suspects = _t_doubts.suspect_times(first - second, time, cells, [0])
        elif compared:
            suspects = _t_doubts.suspect_times(visits.y, visits.time, cells, order)
        else:
            rows = codes == order[0]
            suspects = _t_doubts.suspect_times(visits.y[rows], visits.time[rows], cells, order)
            suspects &= len(used) == 1
        times = set(np.flatnonzero(suspects).tolist()) - set(tested.untestable)
        underrated = _t_doubts.pooled_groups(cells, weights, values) if pooled else {}
        lopsided = _t_doubts.lopsided_times(cells, weights, underrated, self._place)
        doubts = self._doubts_of(
            "welch" if welch else "t",
            shifts={i: samples(i).shift() for i in sorted(times)},
            pooled=underrated,
            close=CloseCalls(StudentTests(*contrast), lopsided),
        )
        return replace(tested, doubts=doubts)

    def _place(self, i: int) -> str:
        return f"{self._timeline.axis.name} = {self._timeline.label(i)}"

    def _doubts_of(self, test: str, **found: Any) -> Doubts:
        timeline = self._timeline
        places = list(map(timeline.label, range(len(timeline))))
        return Doubts(test, "test", places, f"at {timeline.axis.name} =", **found)

    def _by_rearranging(self, blank: TimeTests, samples: list[Samples]) -> TimeTests:
        fewest = 2 if self._test == "studentised" else 1
        shifts = {i: one.shift() for i, one in enumerate(samples) if one.fewest >= fewest}
        options = self._options["n_resamples"], self._options["rng"]
        tests = {i: test_of(shift, self._test, *options) for i, shift in shifts.items()}
        accuracy = _SHIFT
        if self._test == "studentised":
            accuracy = accuracy.adding("With unequal spreads the level holds in large samples.")
        if not all(test.exact for test in tests.values()):
            accuracy = replace(accuracy.adding("The p-values are Monte Carlo."), kind="monte-carlo")
        if self._test == "rank":
            accuracy = accuracy.adding("Estimates are Hodges and Lehmann's.")
        blank = replace(
            blank,
            origin=replace(blank.origin, accuracy=accuracy),
            doubts=self._doubts_of(self._test, shifts=shifts, tests=tests),
        )
        return _separately(blank, {i: (one.estimate(), one.one_sided) for i, one in tests.items()})

    def _report(self) -> Report:
        factor, visits = self._factor, self._visits
        cells = visits.cells(factor)
        names = [""] if factor is None else [f" {_columns.label(level)}" for level in factor.levels]
        columns = {}
        for name, n, mean in zip(names, cells.n.T, cells.mean.T, strict=True):
            columns[f"n{name}"] = [f"{size:.0f}" for size in n]
            columns[f"mean{name}"] = list(map(fmt.cell, np.where(n > 0, mean, np.nan)))
        facts = [("Test", "own function" if callable(self._test) else self._test)]
        facts += [("Subjects", f"{len(visits.subject.levels):,}")] if visits.subject else []
        paired = (
            "Subjects have several treatments at a time, so comparisons are paired within them."
        )
        return self._time_report(
            "Pointwise Means", columns, facts, [paired] if self._within else []
        )


def _untested(estimand: Estimand, origin: Origin) -> TimeTests:
    """An effect whose numbers and tests are yet to be filled in."""
    none = np.empty(0)
    return TimeTests(
        estimand=estimand,
        origin=origin,
        method="t",
        name="",
        n=none,
        estimate=none,
        tests=Separately([]),
    )


def _separately(blank: TimeTests, found: Mapping[int, tuple[float, OneSidedTest]]) -> TimeTests:
    """`found` has the estimate and the test of each time that has enough rows."""
    times = range(len(blank.n))
    return replace(
        blank,
        estimate=np.array([found[i][0] if i in found else np.nan for i in times]),
        tests=Separately([found[i][1] if i in found else None for i in times]),
        untestable={i: "too few rows" for i in times if i not in found},
    )


def _by_counts(blank: TimeTests, samples: list[Samples]) -> TimeTests:
    accuracy = Accuracy("exact", "Exact at each time.", "binomial counts")
    origin = replace(blank.origin, accuracy=accuracy, measure=COUNTED_PROPORTION)
    found = {i: _time_tests.by_counts(one) for i, one in enumerate(samples) if one.fewest}
    return _separately(replace(blank, origin=origin), found)


def _by_t(blank: TimeTests, name: str, estimate: Floats, se: Floats, df: Floats) -> TimeTests:
    reasons = {
        int(i): "no variance" if se[i] == 0 else "too few rows" for i in np.flatnonzero(~(se > 0))
    }
    origin = replace(blank.origin, accuracy=Accuracy.exact_for("normal errors at each time"))
    return replace(
        blank,
        name=name,
        origin=origin,
        estimate=estimate,
        tests=StudentTests(estimate, se, df),
        se=se,
        df=df,
        untestable=reasons,
    )


def _lone_column(terms: str) -> bool:
    codes = _formula.factors(terms)
    return len(codes) == 1 and _formula.column_of(codes[0]) is not None


def pointwise(
    formula: str,
    data: FrameLike,
    *,
    time: str,
    subject: str | None = None,
    test: Test | Callable[..., Any] = "t",
    n_resamples: float | None = None,
    rng: Seed = 0,
    event: Label | Sequence[Label] = None,
) -> Model[PointwiseFit]:
    """A separate test at each time, for `onset_interval` on repeated measurements.

    Parameters
    ----------
    formula : str
        The model at one time: ``"conc ~ 1"``, ``"y ~ arm"`` or ``"y ~ arm + baseline"``. A lone
        term is always taken as groups.
    data : DataFrame
        A row for each subject, time and treatment.
    time : str
        The column of nominal times: numbers, dates, time spans or an ordered categorical.
    subject : str, optional
        Where subjects have several treatments at one time, comparisons are paired.
    test : {"t", "welch", "rank", "permutation", "studentised", "exact"} or callable
        Only ``"t"`` takes covariates; it pools the variance over all groups at a time.
        ``"exact"`` is for a response of 0 and 1. A function gets one time's complete rows and
        returns a one-sided p-value; if it has the parameters `threshold` and `alternative`, it
        gets those too.
    n_resamples, rng
        For ``"rank"``, ``"permutation"`` and ``"studentised"``, as in `equivalence`.
    event : label or list, optional
        With ``test="exact"``, the value or values of the response that are counted, such as "Y".

    Returns
    -------
    Model
        Its `fit()` gives a test at each time, for `onset_interval` and the other methods.

    References
    ----------
    Berger and Boos, Confidence limits for the onset and duration of treatment effect, section 2.

    Examples
    --------
    >>> import iutstats as iut
    >>> data = iut.datasets.load("theoph")
    >>> fit = iut.pointwise("conc ~ 1", data, time="nominal", subject="Subject").fit()
    >>> fit.onset_interval(start=2.5, threshold=5)
    OnsetResult(onset=1, end=5, alpha=0.05)
    """
    test = spelled(test)
    if not callable(test):
        _checks.choice("test", test, _TESTS)
    options = {
        "n_resamples": _checks.resamples(n_resamples, "test", test),
        "rng": _checks.seed(rng),
    }
    if rng is not None and options["rng"] and test not in REARRANGING:
        warn_now(["rng has no effect: it is for the tests that rearrange the values."], IutWarning)
    data, terms = _frames.as_frame(data), _formula.sides(formula)[1]
    # Times are read from all rows, so that one whose responses are all missing is not skipped.
    timeline, places = read_times(time, _frames.column(data, time, "for time"))
    if time in _formula.variables(terms):
        raise ValueError(f"The formula is the model at one time, so leave {time!r} out of it.")
    extra = {"time": np.where(places < 0, np.nan, places), "subject": subject}
    table = _rows.read_table(
        formula, data, _formula.caller_namespace(), extra, labels=_lone_column(terms)
    )
    table = replace(
        table, incomplete=tuple(time if name == "time" else name for name in table.incomplete)
    )
    table = table.noting(timeline.note, timeline.cautions)
    if test == "exact":
        table = _events.with_event(table, event)
    elif event is not None:
        raise ValueError("event= names the value that test='exact' counts. Give both, or neither.")
    y = table.response()
    if test == "exact" and (wrong := (y != 0) & (y != 1)).any():
        raise ValueError(f"test='exact' needs a response of 0 and 1, but it holds {y[wrong][0]:g}.")
    visits = Visits(
        timeline, y, places[table.rows], None if subject is None else table.factor("subject")
    )
    visits.check_nominal()
    rows = data.iloc[table.rows].copy() if callable(test) else None
    return Model(
        f"pointwise({formula!r})", partial(PointwiseFit, table, visits, test, rows, options)
    )
