"""Who was seen at which visit, and whether that is enough for a covariance structure."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

from iutstats import _checks
from iutstats import _format as fmt
from iutstats._cautions import quietly
from iutstats._storage import Stored
from iutstats.models.data._columns import Factor
from iutstats.models.data._table import Table
from iutstats.models.data._timeline import times_of_levels

CovarianceName: TypeAlias = Literal["unstructured", "cs", "csh", "ar1", "ar1h", "toeplitz"]
COVARIANCES = get_args(CovarianceName)
OWN_VARIANCES = ("unstructured", "csh", "ar1h")  # one for each visit
BY_LAG = ("ar1", "ar1h", "toeplitz")

MOST_VISITS, MOST_GROUPS, MOST_PARAMETERS = 40, 20, 1700


@dataclass(frozen=True)
class Layout(Stored):
    """Each row's subject, visit and covariance group. The visits are in order, if they have one."""

    subject: Factor
    visit: Factor
    by: Factor | None

    @property
    def group(self) -> NDArray[np.intp]:
        return np.zeros_like(self.visit.codes) if self.by is None else self.by.codes

    @cached_property
    def seen(self) -> list[NDArray[np.bool_]]:
        """For each group, its subjects by the visits."""
        seen = np.zeros((len(self.subject.levels), len(self.visit.levels)), dtype=bool)
        seen[self.subject.codes, self.visit.codes] = True
        group_of = np.zeros(len(seen), dtype=np.intp)
        group_of[self.subject.codes] = self.group
        return [seen[group_of == group] for group in range(group_of.max() + 1)]

    def among(self, group: int) -> str:
        """The words that restrict a sentence to one group."""
        return "" if self.by is None else f" with {self.by.name} = {self.by.levels[group]!r}"

    def at(self, visit: int) -> str:
        return f"{self.visit.name} = {self.visit.levels[visit]!r}"

    def obstacle(self, structure: str) -> str | None:
        """Why the pattern of visits cannot determine a structure, if it cannot."""
        if structure in BY_LAG and not self.visit.ordered:
            return f"The visits in {self.visit.name!r} have no order."
        return next(self._obstacles(structure), None)

    def _obstacles(self, structure: str) -> Iterator[str]:
        visits = len(self.visit.levels)
        parameters = len(self.seen) * visits * (visits + 1) // 2
        if structure == "unstructured" and parameters > MOST_PARAMETERS:
            yield f"It has {parameters:,} parameters, and the limit is {MOST_PARAMETERS:,}."
        for group, seen in enumerate(self.seen):
            together, among = seen.T.astype(float) @ seen, self.among(group)
            if seen.sum(axis=1).max() < 2:
                yield f"No subject{among} has two visits, so no correlation can be estimated."
            if structure in OWN_VARIANCES:
                for visit in np.flatnonzero(np.diag(together) < 2).tolist():
                    count = fmt.count(int(together[visit, visit]), "subject")
                    yield f"{self.at(visit)} has {count}{among}: too few for a variance of its own."
            if structure == "unstructured":
                if len(seen) <= visits:
                    yield f"There are too few subjects{among}: {len(seen)} for {visits} visits."
                apart = [(a, b) for a, b in np.argwhere(together == 0) if a < b]
                if apart:
                    others = f" The same holds for {fmt.count(len(apart) - 1, 'more pair')}."
                    yield (
                        f"No subject{among} has both {self.at(apart[0][0])} and "
                        f"{self.at(apart[0][1])}, so their covariance is unknown."
                        + (others if len(apart) > 1 else "")
                    )
            if structure == "toeplitz":
                for lag in range(1, visits):
                    if not np.diagonal(together, lag).any():
                        yield (
                            f"No subject{among} has two visits that are {lag} apart, as "
                            f"{self.at(0)} and {self.at(lag)} are."
                        )


def read_layout(table: Table, structure: str) -> tuple[Layout, Table]:
    """The layout, and the table with what a summary must say of the visits' order."""
    subject, visit = table.factor("subject"), table.factor("visit")
    if not 2 <= len(visit.levels) <= MOST_VISITS:
        cure = "For one visit use iut.ols."
        if len(visit.levels) > 1:
            cure = "Give the planned visits, not the actual days; or fit a curve with iut.mixedlm."
        raise ValueError(
            f"The visit column {visit.name!r} must have from 2 to {MOST_VISITS} levels in the rows "
            f"used, but has {len(visit.levels):,}: {_checks.listing(visit.levels, 4)}. {cure}"
        )
    visit, table = _in_order(visit, table, needed=structure in BY_LAG)
    _check_one_row_each(subject, visit)
    by = table.factor("by") if "by" in table.extra else None
    if by is not None:
        _check_groups(subject, by)
    return Layout(subject, visit, by), table


def _in_order(visit: Factor, table: Table, *, needed: bool) -> tuple[Factor, Table]:
    if needed:
        timeline, levels = times_of_levels(visit.name, visit.levels, visit.ordered)
        table = table.noting(timeline.note, timeline.cautions)
    else:  # the order is only for display
        try:
            with quietly():
                levels = times_of_levels(visit.name, visit.levels, visit.ordered)[1]
        except ValueError:
            return replace(visit, ordered=False), table
    places = np.array([levels.index(level) for level in visit.levels])
    return Factor(visit.name, tuple(levels), places[visit.codes], True), table


def _check_one_row_each(subject: Factor, visit: Factor) -> None:
    counts = np.bincount(subject.codes * len(visit.levels) + visit.codes)
    if counts.max() == 1:
        return
    who, when = divmod(int(counts.argmax()), len(visit.levels))
    raise ValueError(
        f"The subject {subject.levels[who]!r} of {subject.name!r} has {counts.max()} rows with "
        f"{visit.name} = {visit.levels[when]!r}, and must have one. Select one parameter and one "
        "record for each visit. If subject numbers start again in each arm or site, make them "
        "unique. For true replicates, a random intercept would work: "
        f"iut.mixedlm(..., groups={subject.name!r})."
    )


def _check_groups(subject: Factor, by: Factor) -> None:
    group_of = np.zeros(len(subject.levels), dtype=np.intp)
    group_of[subject.codes] = by.codes
    moved = group_of[subject.codes] != by.codes
    if moved.any():
        raise ValueError(
            f"by must be the same in all of a subject's rows, but {by.name!r} changes within "
            f"{subject.name} = {subject.levels[subject.codes[moved.argmax()]]!r}."
        )
    if len(by.levels) > MOST_GROUPS:
        raise ValueError(
            f"by gives each level of {by.name!r} a covariance of its own. It takes up to "
            f"{MOST_GROUPS} levels, not {len(by.levels):,}."
        )
