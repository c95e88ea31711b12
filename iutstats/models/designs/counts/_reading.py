"""The columns of counts that `proportions` and `rates` read."""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from iutstats import _checks
from iutstats._cautions import AccuracyWarning, Caution, warn_now
from iutstats.engines._arrays import Floats
from iutstats.estimates._dispersion import overdispersion
from iutstats.models.data import _columns, _table
from iutstats.models.data._columns import Factor


def groups_of(table: _table.Table, design: str) -> Factor:
    """The groups of "y ~ arm", of which there must be two or more."""
    factor = table.grouping(design)
    if factor is None or len(factor.levels) < 2:
        found = "none" if factor is None else f"only {factor.levels[0]!r} in {factor.name!r}"
        raise ValueError(
            f"{design} compares two or more groups, as in 'y ~ arm', but the rows have {found}."
        )
    return factor


def for_each_row(value: Any, data: pd.DataFrame) -> Any:
    """An argument that may be a column's name, values by row, or one number for all rows."""
    one_number = _checks.is_number(value) and value not in data.columns
    return np.full(len(data), float(value)) if one_number else value


def numbers(table: _table.Table, argument: str) -> tuple[str, Floats]:
    """The name and the values of the column that an argument gave."""
    values = table.extra[argument]
    if values.dtype.kind not in "if":
        raise _columns.not_numbers(str(values.name), values)
    return str(values.name), values.to_numpy(float)


def require(table: _table.Table, holds: Any, rule: str, values: Floats, cure: str = "") -> None:
    """Name the first row that breaks a rule."""
    if not holds.all():
        first = holds.argmin()
        row = _checks.plain(table.frame.index[first])
        raise ValueError(f"{rule}, but row {row!r} has {values[first]:.12g}. {cure}".strip())


def require_counts(table: _table.Table, name: str, values: Floats, cure: str = "") -> None:
    rule = f"{name!r} must hold counts: whole numbers of at least 0"
    require(table, (values >= 0) & (values % 1 == 0), rule, values, cure)
    require(table, values <= 1e12, f"{name!r} must hold counts of at most 1e12", values)


def totals(factor: Factor, values: Floats) -> Floats:
    """Each group's sum, to the last bit whatever the order of the rows."""
    return np.array([math.fsum(part.tolist()) for part in factor.split(values)])


def uneven_rows(
    cells: NDArray[np.intp], counts: Floats, sizes: Floats, cure: str, *, poisson: bool
) -> tuple[Caution, ...]:
    """Warn if the rows of a cell vary too much to share one rate. Those of cell -1 are not used."""
    used = (cells >= 0) & (sizes > 0)
    cells, counts, sizes = cells[used], counts[used], sizes[used]
    total, size = np.bincount(cells, counts), np.bincount(cells, sizes)
    fitted = int(((total > 0) & (poisson | (total < size))).sum())
    expected = total[cells] * (sizes / size[cells])
    spread = overdispersion(counts, expected, fitted, cure, 0.0 if poisson else -1 / sizes)
    return warn_now((caution.text for caution in spread), AccuracyWarning)
