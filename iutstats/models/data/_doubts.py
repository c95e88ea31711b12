"""Signs that a frame does not mean what it seems to. Each gives a caution, or None."""

import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from iutstats import _checks
from iutstats import _format as fmt
from iutstats.models.data._columns import bare, doubtful_labels
from iutstats.models.data._exports import restored_value
from iutstats.models.data._held import MOST_KEPT, Held

_MOST_ARMS = 30  # beyond which labels are names of subjects or sites, and are often alike
_TOTAL = re.compile(
    r"(?:(?P<sure>(?:grand|sub)?-?(?:total[se]?|overall|sum|summe|gesamt))"
    r"|all|both|combined|pooled)"
    r"(?:subjects|patients|participants|arms|groups|treatments|doses|active|population)?"
    r":?(?:[(\[]?n=\d[\d,]*[)\]]?|\(\d+\))?"
)
MENTIONS_TOTAL = re.compile(r"tot|all|sum|gesamt|both|combined|pooled", re.IGNORECASE)
_NO = ("n", "no", "false", "0", "0.0")


def beyond_doubt(labels: tuple[str, ...]) -> bool:
    """Whether these labels can raise no caution, whichever rows have them."""
    return len(labels) <= MOST_KEPT and _beyond_doubt(labels)


@lru_cache(maxsize=128)
def _beyond_doubt(labels: tuple[str, ...]) -> bool:
    total = any(map(MENTIONS_TOTAL.search, labels))
    return not (total or doubtful_labels("", labels) or _slips(labels))


def _as_given(given: pd.Series, column: pd.Series, level: Any) -> Any:
    """A level as the caller's frame has it, with its bytes or padding, so that a cure finds it."""
    return _checks.plain(given.iloc[(column == level).to_numpy().argmax()])


def mistyped(given: pd.Series, column: pd.Series, levels: Any) -> str | None:
    """A rare label that is one slip of the hand from a common one."""
    pairs = _slips(levels)
    counts = column.value_counts() if pairs else {}
    for rare, common in pairs:
        if counts[rare] <= max(min(2, counts[common] / 3), counts[common] / 8):
            wrong, right = (_as_given(given, column, level) for level in (rare, common))
            return (
                f"Column {column.name!r} has {rare!r} in {fmt.count(counts[rare], 'row')}, as a "
                f"level of its own beside {common!r} in {counts[common]:,}. If it is mistyped, "
                f"use .replace({wrong!r}, {right!r}) first."
            )
    return None


def _slips(levels: Any) -> list[tuple[str, ...]]:
    texts = [level for level in levels if isinstance(level, str)]
    if len(texts) > _MOST_ARMS:
        return []
    return [pair for pair in permutations(texts, 2) if _one_slip(*pair)]


def _one_slip(typed: str, meant: str) -> bool:
    """Whether one letter is added, lost, changed or swapped with the next, in a real word."""
    if abs(len(typed) - len(meant)) > 1:
        return False
    first, second = (re.findall(r"[^\W\d_]+|\d+", text) for text in (typed, meant))
    if len(first) != len(second):
        return False
    differing = [(a, b) for a, b in zip(first, second, strict=True) if a.lower() != b.lower()]
    if len(differing) != 1:
        return False
    a, b = differing[0]
    code = len(b) < 3 or (len(b) == 3 and b.isupper()) or re.fullmatch("[IVX]+|[TR]+", b)
    if code or not (a + b).isalpha() or (a[:-1] == b[:-1] and b[-1].isupper() != b[-2].isupper()):
        return False  # as "Drug A", "Stage III", "TRTR" and "DrugA" have siblings
    a, b = a.lower(), b.lower()
    same = next((i for i, (x, y) in enumerate(zip(a, b, strict=False)) if x != y), len(a))
    a, b = a[same:], b[same:]
    return a[1:] in (b, b[1:]) or a == b[1:] or a[1::-1] + a[2:] == b or not a or not b


def total_row(
    given: pd.Series,
    column: pd.Series,
    levels: Any,
    amounts: Iterable[pd.Series],
    by_label: bool = True,
) -> str | None:
    """Rows labelled as totals: a lone one `by_label`, or any whose `amounts` sum the others'."""
    for level in levels:
        if not (isinstance(level, str) and MENTIONS_TOTAL.search(level)):
            continue
        if not (found := _TOTAL.fullmatch(bare(level))):
            continue
        rows = (column == level).to_numpy()
        numbers = [one.to_numpy(float) for one in amounts if one.dtype.kind in "if"]
        sums = (x[rows].sum() > 1 and np.isclose(x[rows].sum(), x[~rows].sum()) for x in numbers)
        lone = by_label and found["sure"] and rows.sum() == 1
        if lone or (2 * rows.sum() < len(rows) and any(sums)):
            first = _checks.plain(column.index[rows.argmax()])
            which = "The last row" if rows.argmax() == len(rows) - 1 else f"Row {first!r}"
            return (
                f"{which} has {level!r} in {column.name!r}, and is used as data. If it is a total, "
                f"drop it: data[data[{column.name!r}] != {_as_given(given, column, level)!r}]."
            )
    return None


def unlabelled_total(columns: Held, name: str) -> str | None:
    """A response that is the sum of all the others, whatever its row is called."""
    if columns.is_categorical(name) or (values := columns.array(name)).dtype.kind not in "if":
        return None
    top = values[place := values.argmax()]
    # Small counts add up so by chance.
    if top < 30 or abs(values.sum() - 2 * top) > 1e-9 * top or np.count_nonzero(values) < 7:
        return None
    return (
        f"In row {_checks.plain(columns.index[place])!r}, {name!r} is {top:g}, the sum of "
        "all other rows, and is used as data. If it is a total, drop that row."
    )


def blank_flag(given: pd.Series, blanks: int) -> str | None:
    """A flag: one value, such as "Y" or "Dead", or blank. `given` are its rows in use."""
    first = _checks.plain(given.iloc[0])
    if not blanks or str(restored_value(first)).casefold() in _NO or given.nunique() > 1:
        return None
    column = f"data[{given.name!r}]"
    return (
        f"Column {given.name!r} holds only {first!r} and blanks. Blanks are missing values, which "
        f"drops {fmt.count(blanks, 'row')}. If a blank means no, name no event, and make the "
        f"column True or False first: {column} = {column}.isin([{first!r}])."
    )
