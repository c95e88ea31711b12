"""The fit that `proportions` and `rates` share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import combinations
from typing import Any, Literal, NoReturn, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from iutstats import _checks
from iutstats import _format as fmt
from iutstats._cautions import Caution, DataWarning
from iutstats._progress import progress_bar
from iutstats.engines._arrays import Floats
from iutstats.engines._one_sided import Separately
from iutstats.engines.counts._one_group import OneGroup
from iutstats.engines.counts._score_statistic import Contrast, Tables
from iutstats.estimates._evidence import Evidence
from iutstats.estimates._origin import Origin
from iutstats.estimates._quantity import Estimand
from iutstats.estimates._ratios import group_scale
from iutstats.models.data import _columns
from iutstats.models.data._columns import Factor
from iutstats.models.designs._design import DesignFit
from iutstats.models.designs.counts import _choice
from iutstats.models.designs.counts._choice import Method, Test
from iutstats.models.designs.counts._strata import Strata, some_strata
from iutstats.models.effects import _effects
from iutstats.results._display import Report
from iutstats.results._exact import LEVEL_BOUND
from iutstats.results._summary import Table

Totals: TypeAlias = Mapping[str, NDArray[Any]] | pd.DataFrame


class CountFit(DesignFit, ABC):
    """Counts by group. Each group, and each comparison of two, has a test of its own."""

    _title: str
    _poisson: bool
    _regression: str  # what to use for all that this design cannot do
    _strata: Strata | None = None
    _by_level: Totals | None = None  # a stored fit may have only their frame, `_counts`
    _asked: Method | None = None
    _exact = True  # all that a stored fit without `_asked` says of its method

    def __init__(
        self,
        factor: Factor,
        counts: Totals,
        origin: Origin,
        progress: bool | None,
        method: Method | None = None,
        strata: Strata | None = None,
    ) -> None:
        """`counts` has, for each level, a count, what it is out of, and their quotient."""
        self._factor, self._groups, self._ordered = factor.name, factor.levels, factor.ordered
        self._by_level = {name: np.asarray(counts[name]) for name in counts}
        self._origin, self._progress = origin, progress
        self._asked, self._strata = method, strata

    @property
    def _method(self) -> Method:
        return self._asked or ("exact" if self._exact else "score")

    @cached_property
    def _counts(self) -> pd.DataFrame:
        return pd.DataFrame(self._by_level, pd.Index(self._groups, name=self._factor))

    @cached_property
    def _totals(self) -> list[tuple[int, Any]]:
        """Each group's count and size."""
        columns = self._by_level or self._counts
        count, size, _ = (columns[name].tolist() for name in columns)
        return list(zip(count, size, strict=True))

    @abstractmethod
    def _compare(self, level: int, baseline: int, scale: Contrast) -> Test:
        """One group against another, by position, where there are no strata."""

    def _differences(self) -> list[Test]:
        """The tests that the differences between groups get."""
        if self._strata is not None:
            return [_choice.STRATIFIED]
        pairs = combinations(range(len(self._groups)), 2)
        return [self._compare(level, baseline, "difference") for baseline, level in pairs]

    @property
    def method(self) -> Literal["exact", "score"]:
        """That for differences: "score" if all have the score test. Each result names its own."""
        return "exact" if any(test.exact for test in self._differences()) else "score"

    def _doubts(self) -> Iterable[Caution]:
        return self._origin.cautions

    @property
    def params(self) -> pd.Series:
        """Each group's observed proportion or rate."""
        return self._counts.iloc[:, -1].copy()

    def summary_frame(self) -> pd.DataFrame:
        """A row for each group: its count, what that is out of, and the proportion or rate.

        Returns
        -------
        DataFrame
        """
        return self._counts.copy()

    @property
    def strata(self) -> pd.DataFrame | None:
        """The same columns as `summary_frame` for each group in each stratum; None without any."""
        strata = self._strata
        if strata is None:
            return None
        count, size, share = self._counts.columns
        frame = pd.DataFrame(
            {count: strata.counts.ravel(), size: strata.sizes.ravel()},
            strata.index(self._counts.index),
        )
        frame = frame[frame[size] > 0].astype(self._counts.dtypes.iloc[:2].to_dict())
        return frame.assign(**{share: frame[count] / frame[size]})

    def _report(self) -> Report:
        header = [self._factor, *self._counts.columns]
        rows = [
            [_columns.label(level), *_cells(*rest)] for level, *rest in self._counts.itertuples()
        ]
        tables, tests = [Table(header, rows)], self._differences()
        origin = _described(self._origin, tests)
        facts = [*origin.facts, ("Method", _names(tests))]
        if (frame := self.strata) is not None and self._strata is not None:
            rows = [
                [", ".join(map(_columns.label, key[:-1])), _columns.label(key[-1]), *_cells(*rest)]
                for key, *rest in frame.itertuples()
            ]
            tables.append(Table([", ".join(self._strata.names), *header], rows, "By stratum"))
            facts.append(("Strata", f"{len(self._strata.codes):,}"))
        return Report(self._title, facts, tables, origin.footer)

    def _levels(self, factor: Any) -> tuple[tuple[Any, ...], bool]:
        if str(factor) != self._factor:
            raise _checks.unknown("factor", factor, [self._factor])
        return self._groups, self._ordered

    def _is_factor(self, over: Any) -> bool:
        return over == self._factor

    def _predictor(self) -> NoReturn:
        raise ValueError(
            "This fit compares its groups one pair at a time, for iut_bounds, equivalence and "
            f"minimum_effective_dose. For other methods fit {self._regression}; for an onset "
            "over separate times, use iut.pointwise."
        )

    def _chosen(self, at: dict[str, Any]) -> Strata | None:
        """The strata that have the values in `at`."""
        strata = self._strata
        if at and (strata is None or not at.keys() <= set(strata.names)):
            others = f" than {fmt.joined(strata.names)}" if strata else ""
            raise ValueError(
                f"at={at!r} does not apply: this fit has no other columns{others}. Select those "
                f"rows first, or fit {self._regression}."
            )
        if strata is None or not at:
            return strata
        rows = np.all([strata.matching(*held) for held in at.items()], axis=0)
        return replace(
            strata, codes=strata.codes[rows], counts=strata.counts[rows], sizes=strata.sizes[rows]
        )

    def _within(
        self, strata: Strata, level: int, baseline: int, scale: Contrast, lost: list[Caution]
    ) -> Test:
        """One group against another, in the strata that have both."""
        (x1, x2), (n1, n2) = (a[:, [level, baseline]].T for a in (strata.counts, strata.sizes))
        both, one = (n1 > 0) & (n2 > 0), (n1 > 0) != (n2 > 0)
        pair = f"{self._groups[level]!r} and {self._groups[baseline]!r}"
        if not both.any():
            raise ValueError(f"No stratum of this effect has both {pair}. Use coarser strata.")
        if labels := strata.labels(one):
            text = (
                f"The comparison of {pair} leaves out {some_strata(labels)} with only one of "
                f"these arms ({_checks.listing(labels, 5)}). To use those rows, merge strata."
            )
            lost.append(Caution(text, DataWarning))
        tables = Tables(x1[both], n1[both], x2[both], n2[both], self._poisson)
        return _choice.for_strata(tables, scale, strata.weights)

    def _comparisons(
        self, effect: _effects.Diff, scale: Contrast, lost: list[Caution]
    ) -> Iterator[tuple[Estimand, Test]]:
        strata, where = self._chosen(dict(effect.at)), _where(effect.at)
        levels, baseline = effect.positions(self._levels(effect.factor)[0])
        for level in levels:
            first, second = (_columns.label(self._groups[i]) for i in (level, baseline))
            estimand = _effects.comparison(self._factor, first, second, where)
            if strata is None:
                yield estimand, self._compare(level, baseline, scale)
            else:
                yield estimand, self._within(strata, level, baseline, scale, lost)

    def _means(self, effect: _effects.Mean, scale: Contrast) -> Iterator[tuple[Estimand, Test]]:
        at = dict(effect.at)
        if self._factor not in at:
            raise ValueError(
                f"iut.mean needs a group here: write iut.mean({self._factor!r}) for each, or "
                f"iut.mean(at={{{self._factor!r}: {self._groups[0]!r}}}) for one."
            )
        level = _columns.position(self._factor, self._groups, at.pop(self._factor))
        (count, size), strata = self._totals[level], self._chosen(at)
        where = _where([(self._factor, self._groups[level]), *at.items()])
        if strata is not None:
            count, size = int(strata.counts[:, level].sum()), float(strata.sizes[:, level].sum())
        if not size:
            raise ValueError(f"No rows that this fit uses have {where}.")
        test = _choice.for_group(
            OneGroup(count, size, self._poisson, self._method != "score", scale)
        )
        if strata is not None and len(strata.codes) > 1:
            test = test.noting(
                "A group's own value is that of all its subjects, across the strata."
            )
        label = f"mean {self._origin.response} at {where}"
        yield Estimand(label, label, "level", where=where), test

    def _tests(
        self, effects: Any, scale: Contrast, lost: list[Caution]
    ) -> Iterator[tuple[Estimand, Test]]:
        for name, effect in _effects.expanded(effects, self._levels):
            if isinstance(effect, _effects.Diff):
                pairs = self._comparisons(effect, scale, lost)
            elif isinstance(effect, _effects.Mean):
                pairs = self._means(effect, scale)
            else:
                example = f"{self._factor!r}, {self._groups[1]!r}, {self._groups[0]!r}"
                raise TypeError(
                    f"This fit has only differences of groups, such as iut.diff({example}), and "
                    f"iut.mean({self._factor!r}); got {effect!r}. For other effects fit "
                    f"{self._regression}."
                )
            yield from ((_effects.renamed(estimand, name), test) for estimand, test in pairs)

    def _evidence(self, effects: Any, scale: Any) -> Evidence:
        working = group_scale(scale, self._origin.measure)
        cautions: list[Caution] = []
        estimands, tests = zip(*self._tests(effects, scale, cautions), strict=True)
        quantities = tuple(map(working.quantity, _effects.distinct(estimands)))
        origin = _described(self._origin, tests)
        for quantity, test in zip(quantities, tests, strict=True):
            cautions += [Caution(f"For {quantity.label}, {doubt}") for doubt in test.doubts]
            if math.isnan(test.engine.estimate):
                why = "there are no events" if scale == "ratio" else "the outcome never varies"
                origin = origin.noting(f"{quantity.label} has no estimate, since {why}.")
        return Evidence(
            quantities=quantities,
            values=np.array([test.engine.estimate for test in tests]),
            se=np.array([test.engine.se for test in tests]),
            scale=working,
            origin=origin.noting(cautions=cautions),
            method="exact" if all(test.exact for test in tests) else "score",
            test=_names(tests),
            tests=partial(self._one_sided, tests),
        )

    def _one_sided(
        self, tests: Sequence[Test], margins: Floats, levels: Floats, signs: Floats
    ) -> tuple[Floats, Floats]:
        with progress_bar(self._progress, "Ranking") as update:
            each = [partial(test.engine.one_sided, progress=update) for test in tests]
            return Separately(each)(margins, levels, signs)


def _where(at: Iterable[tuple[str, Any]]) -> str:
    return ", ".join(f"{name}={_columns.label(value)}" for name, value in at)


def _cells(count: int, size: float, share: float) -> list[str]:
    return [f"{count:,}", fmt.short(size), fmt.cell(share)]


def _names(tests: Iterable[Test]) -> str:
    return ", ".join(dict.fromkeys(test.name for test in tests))


def _described(origin: Origin, tests: Sequence[Test]) -> Origin:
    """With the accuracy of the least accurate test, and what else there is to say of each."""
    weakest, *others = dict.fromkeys(t.accuracy for t in sorted(tests, key=lambda t: t.exact))
    notes = [note for note in origin.notes if note != LEVEL_BOUND]  # which stored fits hold
    notes += [accuracy.note for accuracy in others]
    notes += [note for test in tests for note in test.notes]
    return replace(origin, accuracy=weakest, notes=tuple(dict.fromkeys(notes)))
