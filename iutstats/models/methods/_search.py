"""The arguments of `onset_interval` that say where to search."""

from typing import Any

import numpy as np

from iutstats import _checks
from iutstats.engines.onset._onset import Piece
from iutstats.estimates._axis import Axis
from iutstats.estimates._scale import Scale
from iutstats.results._onset import Search


def read_search(
    axis: Axis,
    start: Any,
    within: Any,
    observed: Any,
    margins: Piece | None,
    alpha: Any,
    scale: Scale,
    span: str = "",
) -> Search:
    """The arguments of a search, checked against each other and against the observed range.

    `span` says what that range is of, if not of the whole column.
    """
    alpha = _checks.level(alpha)
    given = start if _checks.is_sequence(start) else [start]
    starts = np.array(sorted({axis.number("start", one) for one in given}))
    if not len(starts):
        raise ValueError(
            "start is empty. Give one or more points, chosen before the data were seen."
        )
    if within is None and observed is None:
        raise ValueError(
            "A curve given as a function needs within=(low, high), the range to search."
        )
    if within is None:
        low, high = observed
    elif _checks.is_sequence(within) and len(within) == 2:
        low, high = (
            open_end if end is None else axis.number("within", end, infinite=True)
            for end, open_end in zip(within, (-np.inf, np.inf), strict=True)
        )
        if low >= high:
            raise ValueError(f"within must be (low, high) with low below high, not {within!r}.")
    else:
        raise ValueError(f"within must be a pair (low, high), not {within!r}.")
    search = Search(axis, starts, (float(low), float(high)), margins, alpha, scale)
    for outside in starts[(starts < low) | (starts > high)]:
        where = (span or f"the observed range of {axis.name!r}") if within is None else "within"
        raise ValueError(
            f"start={search.place(outside)} is outside {where}, {search.place(low)} to "
            f"{search.place(high)}. A start must lie inside the range that `within` allows."
        )
    return search
