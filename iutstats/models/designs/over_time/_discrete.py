"""The methods of a fit that has a separate test at each time, and no model over time."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from iutstats._cautions import Caution
from iutstats.engines._arrays import Floats
from iutstats.engines._one_sided import InTurn, OneSidedTests
from iutstats.engines.survival._comparison import CurveTests
from iutstats.engines.survival._summaries import LifeTable
from iutstats.estimates._effects import Timed
from iutstats.estimates._evidence import Blocks, Doubter, Evidence
from iutstats.estimates._origin import Origin
from iutstats.estimates._quantity import Estimand
from iutstats.estimates._scale import Scale
from iutstats.models.data._timeline import Timeline
from iutstats.models.designs._design import DesignFit
from iutstats.models.designs.over_time._chosen_times import only, split_time
from iutstats.models.effects import _effects
from iutstats.models.methods._walk import Course, GroupValues, untested
from iutstats.results._display import Report
from iutstats.results._summary import Table


@dataclass(frozen=True, kw_only=True)
class TimeTests:
    """One effect at every time, on the link scale."""

    estimand: Estimand
    origin: Origin
    method: str
    name: str  # of the test, for a summary
    n: Floats
    estimate: Floats
    tests: OneSidedTests
    se: Floats | None = None
    df: Floats | None = None  # for t and z tests
    untestable: Mapping[int, str] = field(default_factory=dict)  # why, by position
    groups: GroupValues = ()
    uses_margins: bool = True  # False for a function that has its own hypothesis
    doubts: Doubter | None = None
    curves: Mapping[str, LifeTable] | None = None


class DiscreteFit(DesignFit):
    """A subclass tests one effect at every time."""

    _timeline: Timeline
    _origin: Origin

    def _time_report(
        self,
        title: str,
        columns: dict[str, list[str]],
        facts: list[tuple[str, str]],
        notes: list[str],
    ) -> Report:
        """The fit's own summary: `columns` has a cell for each time."""
        timeline, origin = self._timeline, self._origin
        shown = np.unique(np.linspace(0, len(timeline) - 1, 40).round().astype(int))
        rows = [[timeline.label(i), *(cells[i] for cells in columns.values())] for i in shown]
        heading = f"{len(shown)} of the times" if len(shown) < len(timeline) else ""
        table = Table([timeline.axis.name, *columns], rows, heading)
        facts = [*origin.facts, ("Times", f"{len(timeline):,}"), *facts]
        return Report(title, facts, [table], [*notes, *origin.notes])

    def _doubts(self) -> Iterable[Caution]:
        return self._origin.cautions

    def _tests(self, effect: Any) -> list[TimeTests]:
        raise TypeError(f"{type(self).__name__} has no tests.")

    def _check_bounded(self) -> None:
        """Refuse where the tests give no confidence limits."""

    def _levels(self, factor: Any) -> tuple[tuple[Any, ...], bool]:
        raise ValueError("A minimum effective dose is for one time: fit its rows with iut.ols.")

    def _course(self, effect: Any, over: Any, at: Any, scale: Any) -> Course:
        timeline = self._timeline
        if over is not None and str(over) != timeline.axis.name:
            raise ValueError(f"over must be this fit's time, {timeline.axis.name!r}, not {over!r}.")
        runs = self._tests(None if effect is at is None else _effects.single(effect, at))
        _effects.check_single([run.estimand for run in runs])
        evidence, run = self._joined(runs, scale), runs[0]
        return Course(
            quantity=evidence.quantities[0],
            timeline=timeline,
            evidence=evidence,
            n=run.n,
            groups=run.groups,
            curves=run.curves,
            uses_margins=run.uses_margins,
            costly=run.tests if isinstance(run.tests, CurveTests) else None,
        )

    def _evidence(self, effects: Any, scale: Any) -> Evidence:
        """Each effect at each time, or at those that its `at` names."""
        self._check_bounded()
        timeline = self._timeline
        asked: dict[Any, list[TimeTests]] = {}  # a list in `at` repeats an effect for each time
        runs: list[TimeTests] = []
        rows: list[int] = []
        cautions: list[Caution] = []
        starts: dict[Any, int] = {}
        for name, given in _effects.listed(effects):
            effect, times = split_time(given, timeline)
            key = name, repr(effect)
            if (
                effect is given
                or key not in asked
                or starts[key] * len(timeline) + times[0] in rows
            ):
                asked[key], starts[key] = self._tests(effect), len(runs)
                runs += [
                    replace(run, estimand=_effects.renamed(run.estimand, name))
                    for run in asked[key]
                ]
            for k, run in enumerate(asked[key], starts[key]):
                rows += [k * len(timeline) + i for i in times]
                reasons = {i: why for i, why in run.untestable.items() if i in times}
                cautions += untested(timeline, reasons, "so no claim holds for all times")
        evidence = self._labelled(self._joined(runs, scale)).noting(cautions=cautions)
        return evidence if rows == list(range(len(evidence))) else only(evidence, rows)

    def _labelled(self, evidence: Evidence) -> Evidence:
        """Joined effects with a label for each time."""
        timeline, count = self._timeline, len(self._timeline)
        effects = evidence.quantities[::count]
        names = tuple(quantity.label for quantity in effects)
        timed = Timed(timeline.axis.name, names, tuple(map(timeline.label, range(count))))
        estimands = [
            quantity.estimand.labelled(f"{quantity.label} at {timed.axis}={time}")
            for quantity in effects
            for time in timed.times
        ]
        return replace(
            evidence,
            quantities=tuple(map(evidence.scale.quantity, _effects.distinct(estimands))),
            timed=timed,
            blocks=Blocks(
                tuple(frozenset([name]) for name in names),
                tuple(i // count for i in range(len(estimands))),
            ),
        )

    def _joined(self, runs: list[TimeTests], scale_name: Any) -> Evidence:
        """One run after another. All the times of a run have the same quantity."""
        first, count = runs[0], len(self._timeline)
        scale = Scale.of(scale_name, first.origin.measure)
        quantities = [scale.quantity(run.estimand) for run in runs]

        def joined(parts: Iterable[Floats | None]) -> Floats:
            return np.concatenate([np.full(count, np.nan) if p is None else p for p in parts])

        def doubts(*questions: Floats) -> Iterator[Caution]:
            by_run = (np.hsplit(values, len(runs)) for values in questions)
            for run, *asked in zip(runs, *by_run, strict=True):
                yield from run.doubts(*asked) if run.doubts else ()

        return Evidence(
            quantities=tuple(one for one in quantities for _ in range(count)),
            values=scale.factor * joined(run.estimate for run in runs),
            se=scale.factor * joined(run.se for run in runs),
            df=None if first.df is None else joined(run.df for run in runs),
            scale=scale,
            origin=first.origin,
            method=first.method,
            test=first.name,
            tests=InTurn([run.tests for run in runs], count),
            doubts=doubts if any(run.doubts for run in runs) else None,
            untestable={
                k * count + i: why
                for k, run in enumerate(runs)
                for i, why in run.untestable.items()
            },
        )
