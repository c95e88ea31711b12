"""The columns that a model uses, restored and looked over, with all that a summary must say."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from iutstats import _checks
from iutstats.models.data import _columns, _doubts, _formula
from iutstats.models.data._exports import restored_value
from iutstats.models.data._held import Held, Values

_LITERAL = re.compile(r"""(['"])(.*?)\1""")


@dataclass(frozen=True)
class Review:
    """A formula's columns and those of other arguments, as the caller has them, and which rows."""

    formula: str
    columns: Mapping[str, pd.Series]
    others: Mapping[str, pd.Series]
    namespace: Mapping[str, Any]
    keep: NDArray[np.bool_]

    @property
    def _responses(self) -> list[str]:
        return _formula.variables(_formula.sides(self.formula)[0])

    def _kept(self, column: pd.Series) -> pd.Series:
        return column if self.keep.all() else column[self.keep]

    def cleaned(
        self, tidy: Mapping[str, Values]
    ) -> tuple[dict[str, Values], dict[str, pd.Series], tuple[str, ...]]:
        """Copies of the rows to keep, of both sets of columns, and notes of what was restored.

        `tidy` has the columns that need nothing done.
        """
        notes = []

        def clean(column: pd.Series, as_given: bool = False) -> pd.Series:
            column = self._kept(column)
            column, note = (_columns.typed(column), "") if as_given else _columns.read(column)
            _columns.check_finite(str(column.name), column)
            notes.append(note)
            return column

        def clean_term(name: str) -> pd.Series:
            column = clean(self.columns[name], self._spelt_out(name))
            return _columns.as_numbers(column) if name in self._responses else column

        columns = {name: tidy[name] if name in tidy else clean_term(name) for name in self.columns}
        others = {argument: clean(one) for argument, one in self.others.items()}
        return columns, others, tuple(dict.fromkeys(filter(None, notes)))

    def _spelt_out(self, name: str) -> bool:
        """Whether the formula expects bytes or padding in a column, as in I(flag == 'Y  ')."""
        if self.columns[name].dtype.kind in "biufmM":
            return False
        for code in _formula.factors(self.formula):
            names = _formula.variables(code)
            if name not in names:
                continue
            labels = [text for _, text in _LITERAL.findall(code)]
            for value in map(self.namespace.get, names):
                several = isinstance(value, list | tuple | set | dict)
                labels += list(value) if several else [value]  # type: ignore[arg-type]
            texts = [one for one in labels if isinstance(one, str | bytes) and one not in names]
            if "decode" in code or any(restored_value(one) != one for one in texts):
                return True
        return False

    def doubts(self, columns: Held, others: Mapping[str, pd.Series]) -> Iterator[str | None]:
        """The cautions about the `cleaned` columns."""
        yield from self._blank_flags()
        responses = [name for name in self._responses if name in columns]
        pairs = [
            (self.columns[k], columns[k], True) for k, v in columns.held.items() if _doubted(v)
        ]
        pairs += [(self.others[k], v, k == "status") for k, v in others.items() if _doubted(v)]
        totals = []
        for given, values, words in pairs:  # subjects and sites have codes, which may be alike
            amounts = [columns[name] for name in responses]
            amounts += [others[k] for k in ("trials", "exposure") if k in others]
            given, levels = self._kept(given), distinct(values)
            yield _columns.doubtful_labels(str(values.name), levels)
            yield _doubts.mistyped(given, values, levels) if words else None
            totals.append(_doubts.total_row(given, values, levels, amounts))
        if any(totals):
            yield from totals
        else:
            yield from (_doubts.unlabelled_total(columns, name) for name in responses)

    def _blank_flags(self) -> Iterator[str | None]:
        if self.keep.all():
            return
        lost = ~self.keep
        flags = [self.others[k] for k in ("status", "censored") if k in self.others]
        given = [*self.columns.values(), *self.others.values()]
        gaps = np.array([_columns.is_missing(column[lost]) for column in given])
        alone = (gaps & (gaps.sum(axis=0) == 1)).sum(axis=1)  # rows that lack nothing else
        for i, (column, blanks) in enumerate(zip(given, alone, strict=True)):
            if blanks and (i < len(self.columns) or any(column is flag for flag in flags)):
                yield _doubts.blank_flag(column[self.keep], blanks)


def _doubted(values: Values) -> bool:
    """Whether they are labels that need a look."""
    if isinstance(values, _columns.Factor):
        return not _doubts.beyond_doubt(values.levels)
    return isinstance(values, pd.Series) and _columns.is_text(values)


def distinct(values: pd.Series) -> list[Any]:
    """The distinct labels, which must be of one kind to have an order."""
    if values.dtype == "category":
        return values.dtype.categories.tolist()
    levels = pd.unique(values.to_numpy())
    levels = levels[pd.notna(levels)]
    texts = [isinstance(level, str) for level in levels]
    if any(texts) and not all(texts):
        raise ValueError(
            f"Column {values.name!r} mixes text with other values: "
            f"{_checks.listing([levels[texts.index(True)], levels[texts.index(False)]])}. Convert "
            "it with pd.to_numeric, or with .astype(str) if these are labels."
        )
    return list(levels)
