"""What the columns that a model does not use say about its rows."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from iutstats import _checks
from iutstats._cautions import Caution, DataWarning, warn_now
from iutstats.models.data import _columns, _doubts
from iutstats.models.data._exports import restored_value

Codes = NDArray[np.intp]

SUBJECT = re.compile(
    r"(u?subj(ect)?|pat(ient)?|participant|person|animal|volunteer|[ps]?id)[\W_]?(id|no|number)?$",
    re.IGNORECASE,
)
_PARAMETERS = ("PARAMCD", "PARAM", "PARAMN")
_LONGEST_TABLE = 2000  # rows; a longer frame lists subjects, and is not searched for totals
_BEYOND_CHANCE = 8  # repeated rows that agree in one column


@dataclass(frozen=True)
class RepeatedSubjects(Caution):
    """Raised with the results, and not on reading, since a clustered covariance answers it."""

    subjects: Codes | None = field(default=None, compare=False, repr=False)  # of each row
    certain: bool = True  # whether the column's name leaves no doubt that they are subjects

    def is_answered_by(self, clusters: Any, *, exactly: bool = False) -> bool:
        """Whether each subject lies in one of the rows' clusters, or `exactly` is one."""
        if self.subjects is None or len(clusters) != len(self.subjects):
            return True
        known = self.subjects >= 0
        subjects, codes = self.subjects[known], pd.factorize(np.asarray(clusters)[known])[0]
        return _is_fixed(codes, subjects) and (not exactly or _is_fixed(subjects, codes))


def stacked_rows(
    data: pd.DataFrame, rows: Codes, used: set[Any], roles: Mapping[str, Any]
) -> Iterator[Caution]:
    """Rows that are totals, mix parameters or repeat a subject, unknown to the model."""
    columns = data.columns.tolist()
    yield from warn_now(_totals(data, columns, rows, used))
    names = {str(name).upper(): name for name in columns}
    parameters = [names[name] for name in _PARAMETERS if name in names]
    if parameters and used.isdisjoint(parameters):
        codes = _taken(data, parameters[0], rows).dropna().unique()
        if len(codes) > 1:
            text = (
                f"The rows mix the parameters {_checks.listing(codes, 4)}. Keep one: "
                f"data[data[{parameters[0]!r}] == {_checks.plain(codes[0])!r}]."
            )
            yield Caution(text, DataWarning)
            return
    candidates = [name for key, name in names.items() if SUBJECT.match(key)]
    if {"subject", "entry"} & roles.keys() or not used.isdisjoint(candidates):
        return
    for name in [names["USUBJID"]] if "USUBJID" in names else candidates:
        if caution := _repeated(data, name, rows, used, roles):
            yield caution
            return


def _taken(data: pd.DataFrame, name: Any, rows: Codes) -> pd.Series:
    column = data[name]
    return (column.iloc[:, 0] if column.ndim == 2 else column).iloc[rows]


def _totals(
    data: pd.DataFrame, columns: list[Any], rows: Codes, used: set[Any]
) -> Iterator[str | None]:
    if len(rows) > _LONGEST_TABLE or used.issuperset(columns):
        return
    for name, dtype in zip(columns, data.dtypes.tolist(), strict=True):
        if name in used or dtype.kind not in "OU":
            continue
        given = _taken(data, name, rows)
        texts = {one for one in given.tolist() if isinstance(one, str | bytes)}
        if not _doubts.MENTIONS_TOTAL.search(" ".join(map(str, texts))):
            continue
        column = given.astype(object).map(restored_value)
        amounts = [_columns.typed(_taken(data, one, rows)) for one in used if one in data]
        levels = sorted(set(map(restored_value, texts)))
        yield _doubts.total_row(given, column, levels, amounts, by_label=False)


def _repeated(
    data: pd.DataFrame, name: Any, rows: Codes, used: set[Any], roles: Mapping[str, Any]
) -> RepeatedSubjects | None:
    column = _taken(data, name, rows)
    subjects, labels = pd.factorize(column)
    known = subjects >= 0
    if len(labels) == known.sum():
        return None
    keys = subjects
    if "time" in roles and "groups" not in roles:
        times = pd.factorize(np.asarray(roles["time"]))[0]
        keys = subjects * (times.max() + 1) + times
    repeats = pd.Index(keys).duplicated() & known
    if not repeats.any():
        return None
    certain = str(name).upper() == "USUBJID"
    if not certain:
        # Other numbers may start again in each arm or centre, and their rows then share nothing.
        others = [pd.factorize(_taken(data, one, rows))[0][known] for one in used if one in data]
        shared = [_is_fixed(codes, keys[known]) for codes in others if np.ptp(codes)]
        if not (any(shared) and (repeats.sum() >= _BEYOND_CHANCE or all(shared))):
            return None
    who = restored_value(_checks.plain(column.iloc[repeats.argmax()]))
    text = (
        f"Subjects in {name!r} have several rows, such as {who!r}, and each row counts as "
        "another subject. Keep one row for each, as by choosing one visit, or use a model for "
        f"repeated measures, such as iut.mixedlm with groups={name!r}."
    )
    return RepeatedSubjects(text, DataWarning, subjects=subjects, certain=certain)


def _is_fixed(codes: Codes, within: Codes) -> bool:
    """Whether rows that agree in `within` agree in `codes`."""
    _, first, inverse = np.unique(within, return_index=True, return_inverse=True)
    return bool((codes == codes[first][inverse]).all())
