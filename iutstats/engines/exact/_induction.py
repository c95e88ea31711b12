"""The inductive ordering of Wang's section 3.

The outcomes ranked so far form a staircase. Of its corners, the one that would have the largest
limit enters next.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from iutstats.engines.exact._corners import TIE, UNRANKED, Corners
from iutstats.engines.exact._spaces import Ints, Point, Space
from iutstats.engines.exact._window import Window, edges

Progress = Callable[[int, int], None]


@dataclass
class _Start:
    """The ranks found so far, and the upper end of the window from which to go on."""

    reached: tuple[Ints, int]


@lru_cache(maxsize=32)
def _cache(space: Space, alpha: float) -> _Start:
    ranks = np.full(space.shape, UNRANKED, dtype=np.int64)
    return _Start((ranks, len(edges(space, alpha)) - 1))


def clear_cache() -> None:
    _cache.cache_clear()


def inductive_ranks(
    space: Space,
    alpha: float,
    *,
    until: Point | None = None,
    above: float = -np.inf,
    progress: Progress | None = None,
) -> Ints:
    """Each outcome's rank, from 0 for the first, or UNRANKED.

    The ranking goes at least as far as the outcome `until`, or through every outcome whose limit
    is `above` or more, whichever comes first.
    """
    start = _cache(space, alpha)
    ranks, top = start.reached
    ends = edges(space, alpha)
    weakest = int(space.room.nonzero()[0][0])
    last = until or (weakest, int(space.room[weakest]) - 1)
    expected = _expected_count(space, last, above) if progress else 0
    while ranks[last] == UNRANKED and ends[top] >= above - TIE:
        # The cache changes in one assignment, so an interrupt or a thread cannot leave it torn.
        ranks = ranks.copy()
        corners = Corners(Window(space, alpha, ends[top - 1], ends[top]), ranks)
        while ranks[last] == UNRANKED:
            if not corners.advance():
                top -= 1
                break
        ranks.flags.writeable = False
        start.reached = ranks, top
        if progress:
            progress(min(int((ranks != UNRANKED).sum()), expected), expected)
    return ranks


def _expected_count(space: Space, last: Point, above: float) -> int:
    """Roughly how many outcomes will be ranked: those with a large enough estimate."""
    x, y = space.outcomes.nonzero()
    n, m = space.shape[0] - 1, space.shape[1] - 1
    observed = space.observed(x / n, y / m)
    least = np.maximum(space.observed(last[0] / n, last[1] / m), above)
    return max(1, int((observed >= least).sum()))
