"""What other programs leave in a column, and can be undone without a guess."""

from typing import Any

import numpy as np
import pandas as pd

from iutstats import _checks
from iutstats.engines._arrays import Floats

SAS_ZERO = 16.0**-65  # what pandas.read_sas makes of a 0 in a transport file


def restored_value(value: Any) -> Any:
    """One label as it was meant: decoded, without padding, and 0 for SAS's zero."""
    if isinstance(value, bytes):
        try:
            value = value.decode()
        except UnicodeDecodeError:
            value = value.decode("cp1252", errors="replace")  # SAS's default on Windows
    if isinstance(value, str):
        return value.strip("\0\ufeff").strip()
    return 0.0 if isinstance(value, float) and abs(value) == SAS_ZERO else value


def restored(column: pd.Series, single: bool = False) -> tuple[pd.Series, str]:
    """A plain column as it was meant, and a note if that is another.

    `single` says that its numbers were stored in single precision, as Stata's are by default.
    """
    if isinstance(column.dtype, pd.CategoricalDtype):
        categories, note = restored(pd.Series(column.cat.categories, name=column.name))
        if not note:
            return column, ""
        merged, levels = pd.factorize(categories)
        codes = np.append(merged, -1)[column.cat.codes]
        labels = pd.Categorical.from_codes(codes, levels, column.cat.ordered)
        return pd.Series(labels, column.index, name=column.name), note
    if column.dtype == object:
        return _text(column)
    return _numbers(column, single) if column.dtype.kind == "f" else (column, "")


def _text(column: pd.Series) -> tuple[pd.Series, str]:
    given = [value for value in pd.unique(column.to_numpy()) if isinstance(value, (str, bytes))]
    changes = {value: new for value in given if (new := restored_value(value)) != value}
    if not changes:
        return column, ""
    values = [changes.get(value, value) for value in column.to_numpy()]
    old, new = next(iter(changes.items()))
    what = "bytes are read as text" if isinstance(old, bytes) else "padding is ignored"
    note = f"In {column.name}, {what}: {_checks.plain(old)!r} is {new!r}."
    return pd.Series(values, column.index, object, column.name), note


def _numbers(column: pd.Series, single: bool) -> tuple[pd.Series, str]:
    values, changes = restored_numbers(column.to_numpy(), single)
    if not changes:
        return column, ""
    note = " ".join(f"In {column.name}, {change}." for change in changes)
    return pd.Series(values, column.index, name=column.name), note


def restored_numbers(values: Floats, single: bool = False) -> tuple[Floats, list[str]]:
    """Floats as they were meant, and a clause for each kind of change."""
    changes = []
    if (zeros := values == SAS_ZERO).any():
        values = np.where(zeros, 0.0, values)
        changes.append("5.4e-79 is read as 0, which it stands for in a SAS file")
    # The first rows settle it for a measurement, which then costs no pass over the column.
    if _nearly_whole(values[:16], single):
        whole = np.rint(values)
        off = (whole != values) & ~np.isnan(values)
        if off.any() and _nearly_whole(values[off], single):
            given = float(values[off][0])
            changes.append(f"rounding error is removed: {given!r} is {whole[off][0]:.0f}")
            values = whole
    return values, changes


def _nearly_whole(values: np.ndarray, single: bool) -> bool:
    if len(values) and 0.01 < float(values[0]) % 1 < 0.99:
        return False
    values = values[np.isfinite(values)]
    relative, absolute = (2e-7, 1e-3) if single else (_checks.ROUNDING, 1e-8)
    reach = np.minimum(relative * np.abs(values), absolute)
    return bool((np.abs(values - np.rint(values)) <= reach).all())
