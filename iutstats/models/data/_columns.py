"""One column as people really have it, made into plain numbers, labels, dates or time spans."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api import types

from iutstats import _checks
from iutstats.engines._arrays import sorted_set
from iutstats.models.data._exports import restored, restored_value
from iutstats.models.data._formula import quoted

_NUMBER = re.compile(
    r"[(+\-\u2212$\u20ac\u00a3\s]*(\d[\d.,'\s]*|[.,]\d+)([eE][+-]?\d+)?[\s%$\u20ac\u00a3)\-]*"
)
_WHOLE = re.compile(r"\s*[+-]?\d+\s*")
_PLACEHOLDER = re.compile(
    r"\s*([.?*\-\u2013\u2014]+|[<>\u2264\u2265#].*|n[./]?[ad]\.?|nan|null|none|missing|bl[oq]+d?"
    r"|bql|l+o[qd])\s*",
    re.IGNORECASE,
)
_NUMERIC_KINDS = {"integer", "floating", "mixed-integer-float", "decimal"}
_FEW_ROWS = 2000  # below which pandas' fixed cost of a call outweighs its speed on each row


@dataclass(frozen=True)
class Factor:
    """A column of labels: its levels in order, and each row's level as a position."""

    name: str
    levels: tuple[Any, ...]
    codes: NDArray[np.intp]
    ordered: bool  # whether the order of the levels means something

    @classmethod
    def of(cls, name: str, column: pd.Series) -> "Factor":
        dtype = column.dtype
        if isinstance(dtype, np.dtype) and dtype.kind == "i" and len(column) < _FEW_ROWS:
            return cls.of_array(name, column.to_numpy())
        if isinstance(dtype, pd.CategoricalDtype):
            labels, codes = dtype.categories.tolist(), column.array.codes.astype(np.intp)
            used = np.bincount(codes + 1, minlength=len(labels) + 1)[1:]
            if used.all() and all(type(one) is str for one in labels):
                return cls(name, tuple(labels), codes, bool(dtype.ordered))
        if text := cls.of_text(name, column):
            return text
        codes, levels = pd.factorize(column, sort=True)
        ordered = getattr(column.dtype, "ordered", False) or np.asarray(levels).dtype.kind in "ifmM"
        numbers = isinstance(levels.dtype, np.dtype) and levels.dtype.kind in "biuf"
        labels = levels.tolist() if numbers else map(_checks.plain, levels)
        return cls(name, tuple(labels), codes, bool(ordered))

    @classmethod
    def of_text(cls, name: str, column: pd.Series) -> "Factor | None":
        """None unless the column is of strings, without gaps."""
        if not _may_be_text(column):
            return None
        if (texts := _few_texts(column)) is not None:
            labels = tuple(sorted(set(texts)))
            positions = {text: i for i, text in enumerate(labels)}
            return cls(name, labels, np.array([positions[one] for one in texts], np.intp), False)
        if column.dtype == object and types.infer_dtype(column, skipna=False) != "string":
            return None
        codes, found = pd.factorize(column, sort=True)
        labels = tuple(found.tolist())
        if {*map(type, labels)} != {str} or codes.min() < 0:
            return None
        return cls(name, labels, codes, False)

    @classmethod
    def of_array(cls, name: str, numbers: NDArray[Any]) -> "Factor":
        levels = sorted_set(numbers)
        return cls(name, tuple(levels.tolist()), levels.searchsorted(numbers), True)

    def split(self, values: NDArray[Any]) -> list[NDArray[Any]]:
        """The values of each level, in the order of their rows."""
        ordered, ends = values[self.codes.argsort(kind="stable")], np.bincount(self.codes).cumsum()
        return [ordered[i:j] for i, j in pairwise([0, *ends.tolist()])]

    def position(self, level: Any) -> int:
        return position(self.name, self.levels, level)


def position(name: str, levels: tuple[Any, ...], level: Any) -> int:
    """Where `level` stands in `levels`. The number 1 and the text "1" name the same level."""
    if _checks.is_sequence(level):
        raise TypeError(f"A level of {name!r} must be one label, not {level!r}.")
    if level in levels:
        return levels.index(level)
    spellings = _spellings(level)
    matches = [i for i, one in enumerate(levels) if spellings & _spellings(one)]
    if len(matches) != 1:
        raise _checks.unknown("level", level, levels, f"of {name!r}")
    return matches[0]


def _spellings(level: Any) -> set[str]:
    level = restored_value(_checks.plain(level))
    spellings = {label(level), str(level)}
    if isinstance(level, float) and abs(level) < 1e30 and float(np.float32(level)) == level:
        spellings.add(str(np.float32(level)))  # Stata's 0.1 is 0.10000000149
    return spellings


def label(level: Any) -> str:
    """A level as text. A whole number reads alike as an integer and as a float."""
    if isinstance(level, float):
        return f"{level:.15g}"
    return str(
        level.date() if isinstance(level, pd.Timestamp) and level == level.normalize() else level
    )


def is_text(column: pd.Series) -> bool:
    """Whether a plain column holds labels rather than numbers, bools or times."""
    return isinstance(column.dtype, pd.CategoricalDtype) or column.dtype == object


def is_missing(column: pd.Series) -> NDArray[np.bool_]:
    """Which rows have no value. Blank text is none."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return np.isnan(column.to_numpy())
    if (few := _few_texts(column)) is not None and all(map(restored_value, set(few))):
        return np.zeros(len(column), dtype=bool)
    if column.dtype.kind in "biufmM":
        missing = column.isna().to_numpy()
        if types.is_extension_array_dtype(column) and column.dtype.kind == "f":
            missing = np.isnan(column.to_numpy(dtype=float, na_value=np.nan))
        return missing
    try:
        codes, values = pd.factorize(column)
    except (TypeError, NotImplementedError):
        raise TypeError(f"Column {column.name!r} must hold one number or label a row.") from None
    labels = np.asarray(values, dtype=object)
    blank = [isinstance(value, (str, bytes)) and not restored_value(value) for value in labels]
    return np.array([*blank, True])[codes]


def _may_be_text(column: pd.Series) -> bool:
    return type(column.dtype) is pd.StringDtype or column.dtype == object


def _few_texts(column: pd.Series) -> list[str] | None:
    """The values of a short column that holds nothing but text; None for any other."""
    if len(column) < _FEW_ROWS and _may_be_text(column):
        values = np.asarray(column.array, dtype=object).tolist()
        if {*map(type, values)} == {str}:
            return values
    return None


def plain(column: pd.Series) -> pd.Series:
    """A copy of `column` as it was meant: `typed`, and without the marks of its file's format."""
    return read(column)[0]


def read(column: pd.Series) -> tuple[pd.Series, str]:
    """The `plain` column, and a note if any of its values had to be restored."""
    return restored(typed(column), single=column.dtype == np.float32)


def as_numbers(column: pd.Series) -> pd.Series:
    """A categorical of numbers as those numbers: value labels make one. Others stay as they are."""
    if column.dtype == "category" and column.cat.categories.dtype.kind in "bif":
        return typed(column.astype(object))
    return column


def typed(column: pd.Series) -> pd.Series:
    """A copy of `column` in a numpy dtype, or as a categorical with no unused level."""
    if isinstance(column.dtype, np.dtype) and column.dtype in (float, np.int64, bool):
        return column.copy()
    if (texts := _few_texts(column)) is not None:
        return pd.Series(np.array(texts, object), column.index, object, column.name, copy=False)
    arrow = str(getattr(column.dtype, "pyarrow_dtype", ""))
    if isinstance(column.dtype, pd.CategoricalDtype):
        used = column.cat.remove_unused_categories()
        return used.cat.rename_categories(pd.Index(typed(pd.Series(used.cat.categories))))
    if arrow.startswith("dictionary"):
        chunks = column.array.__arrow_array__()
        return typed(pd.Series(chunks.to_pandas().array, column.index, name=column.name))
    kind, gaps = column.dtype.kind, column.hasnans
    if kind in "mM" and not arrow:
        return column.copy()
    if kind not in "biuf":
        column = column.astype(object)
        inferred = types.infer_dtype(column, skipna=True)
        if inferred in ("datetime", "datetime64", "date"):
            return pd.to_datetime(column)
        if inferred in ("timedelta", "timedelta64"):
            return pd.to_timedelta(column)
        if inferred not in (*_NUMERIC_KINDS, "boolean"):
            if inferred.startswith("mixed") and column.dropna().map(_checks.is_number).all():
                inferred = "floating"
            else:
                return column.where(column.notna(), np.nan) if gaps else column.copy()
        kind = {"integer": "i", "boolean": "b"}.get(inferred, "f")
    if kind == "f" or gaps:
        values = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
    else:
        values = column.to_numpy(dtype=bool if kind == "b" else np.int64, copy=True)
    return pd.Series(values, column.index, name=column.name, copy=False)


def check_finite(name: str, column: pd.Series) -> None:
    if column.dtype.kind == "f" and (infinite := np.isinf(column.to_numpy())).any():
        raise ValueError(
            f"Column {name!r} has infinite values ({infinite.sum()} of {len(column)}), the first "
            f"in row {_checks.plain(column.index[infinite.argmax()])!r}. Correct them, or make "
            "them missing."
        )


def not_numbers(name: str, column: pd.Series, otherwise: str = "") -> ValueError:
    """The error for a column of text where numbers are needed."""
    values = pd.Series(column.dropna().unique()).astype(object)
    odd = values[pd.to_numeric(values, errors="coerce").isna()]
    if 0 < len(values) <= 4 and all(str(value)[:1].isalpha() for value in values):
        flag = " Blanks are missing values, unless you fill them first." * (len(values) == 1)
        return ValueError(
            f"Column {name!r} is text, not numbers: it holds {_checks.listing(values)}. Give each "
            f"label a number with .map(), or in a formula write I({quoted(name)} == "
            f"{max(values, key=str)!r}) for 1 and 0.{flag}"
        )
    return ValueError(
        f"Column {name!r} is text, not numbers: it holds "
        f"{_checks.listing(odd if len(odd) else values, 4)}. Convert it with pd.to_numeric, or "
        f"read the file with decimal=, thousands= or na_values=.{otherwise and ' ' + otherwise}"
    )


def has_numbers(labels: Iterable[Any]) -> bool:
    """Whether any of the labels reads as a number."""
    return any(_NUMBER.fullmatch(str(one)) for one in labels)


def numbers_as_text(name: str, column: pd.Series, written: str) -> str | None:
    """Refuse a column of text that is about to become a factor but holds measurements.

    Where it may as well hold codes, return a caution instead.
    """
    counts = column.value_counts()
    texts = [str(value) for value in counts.index]
    numeric = np.array([_NUMBER.fullmatch(text) is not None for text in texts], dtype=bool)
    placeholder = np.array([_PLACEHOLDER.fullmatch(text) is not None for text in texts], dtype=bool)
    labels = ~numeric & ~placeholder
    if not numeric.any() or counts[labels].sum() > counts[numeric].sum():
        return None
    whole = np.array([_WHOLE.fullmatch(text) is not None for text in texts], dtype=bool)
    cure = f"If these are labels, write C({written})."
    if placeholder.any() or (numeric & ~whole).any() or numeric.sum() > max(len(column) / 2, 10):
        raise not_numbers(name, column, cure)
    if len(texts) <= 2:
        return None
    return (
        f"Column {name!r} holds numbers as text ({_checks.listing(sorted(texts), 4)}) and is taken "
        f"as a factor. {cure} Otherwise convert it with pd.to_numeric."
    )


def bare(text: str) -> str:
    """A label without its case, spaces, invisible characters, encoding and final full stop."""
    folded = unicodedata.normalize("NFKC", text).casefold()
    visible = folded if folded.isprintable() else "".join(filter(str.isprintable, folded))
    visible = visible.replace(" ", "")
    return visible.rstrip(".") or visible


def doubtful_labels(name: str, levels: Any) -> str | None:
    """A caution about labels that differ only in case or spaces, or that stand for no value."""
    spellings = defaultdict(list)
    for level in levels:
        if isinstance(level, str):
            spellings[bare(level)].append(level)
    if twins := [level for group in spellings.values() if len(group) > 1 for level in group]:
        twins.sort()  # so that a column which is read twice gives one caution
        return (
            f"Column {name!r} has labels that differ only in case, spaces or the like, and each is "
            f"a level of its own: {_checks.listing(twins)}. If they mean the same, give them one "
            "spelling first, as with .str.lower() or .replace()."
        )
    if gaps := [group[0] for text, group in spellings.items() if text in (".", "?", "n/a", "nan")]:
        return (
            f"Column {name!r} has {_checks.listing(gaps)} as a level, not as a missing value. If "
            "it is one, read the file with na_values=."
        )
    return None
