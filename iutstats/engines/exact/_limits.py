"""Theorem 1: the limits, p-values and rejection regions that an ordering gives."""

import bisect
from itertools import pairwise
from typing import Any

import numpy as np

from iutstats.engines._arrays import Floats
from iutstats.engines.exact._corners import UNRANKED
from iutstats.engines.exact._induction import Progress, inductive_ranks
from iutstats.engines.exact._orderings import statistic_ranks
from iutstats.engines.exact._search import crossing, first_crossing, highest, peak
from iutstats.engines.exact._spaces import Independent, Ints, Mask, Point, Space, is_staircase
from iutstats.engines.exact._window import Window, edges

MOST_TRIALS = 1000

_BATCH = 24


def round_down(limit: Any, least: float = -1.0) -> Any:
    """To eight decimals, and past any error of the search, so that rounding costs no coverage."""
    return np.maximum(np.floor(limit * 1e8 - 0.3) / 1e8, least)


class Tail:
    """A set of outcomes: the observed one, and all that rank at least as high."""

    def __init__(self, space: Space, members: Mask) -> None:
        self.space, self.probability = space, space.probability(members)
        self.is_monotone = is_staircase(members, space.outcomes)
        self._is_mirrored = space.is_mirrored(members)

    def size(self, difference: float, floor: float = 0.0) -> float:
        """The largest probability over the nuisance parameter: 1 - f in Wang's (6)."""
        angles = self.space.angles(difference)
        if self._is_mirrored:
            angles = angles[: len(angles) // 2 + 2]
        return min(1.0, peak(lambda at: self.probability(difference, at), angles, floor)[1])

    def lower_limit(self, alpha: float) -> float:
        low, high = self.space.span
        if not self.is_monotone:
            limit = first_crossing(self.size, alpha, self.space.differences(per_sd=3))
        elif self.size(low) > alpha:
            limit = low
        else:
            limit = crossing(self.size, alpha, low, high)
        return float(round_down(limit, low))

    def pvalue(self, margin: float) -> float:
        """The largest probability over all differences up to the margin: Wang's (13)."""
        if self.is_monotone:
            return self.size(margin)
        grid = self.space.differences(per_sd=3)
        return highest(self.size, np.append(grid[grid < margin], margin))[1]


def ranks_under(
    ordering: str | Ints,
    space: Space,
    alpha: float,
    until: Point | None = None,
    progress: Progress | None = None,
) -> Ints:
    """The ranks that a named ordering gives, or the ranks themselves."""
    if not isinstance(ordering, str):
        return ordering
    if ordering == "inductive":
        return inductive_ranks(space, alpha, until=until, progress=progress)
    assert isinstance(space, Independent)
    return statistic_ranks(space, ordering, alpha)


def tail_of(
    space: Space,
    point: Point,
    alpha: float,
    ordering: str | Ints = "inductive",
    progress: Progress | None = None,
) -> Tail:
    ranks = ranks_under(ordering, space, alpha, point, progress)
    return Tail(space, ranks <= ranks[point])


def rejection_region(
    space: Space, margin: float, alpha: float, progress: Progress | None = None
) -> Mask:
    """The outcomes at which the inductive test rejects difference <= margin: Wang's (12)."""
    ranks = inductive_ranks(space, alpha, above=margin, progress=progress)
    known = range(int(ranks[ranks != UNRANKED].max(initial=-1)) + 1)
    return ranks < bisect.bisect_right(
        known, alpha, key=lambda rank: Tail(space, ranks <= rank).size(margin, alpha / 2)
    )


def all_limits(
    space: Independent, ranks: Ints, alpha: float, progress: Progress | None = None
) -> Floats:
    """The lower limit of every outcome.

    The difference rises from -1, and the tail sheds its last outcome whenever its size reaches
    alpha. So each limit is a first crossing, whether or not the ordering is monotone.
    """
    order = np.argsort(-ranks, axis=None, kind="stable")
    x, y = np.unravel_index(order, ranks.shape)
    limits, tail, done = np.ones(ranks.size), np.ones(ranks.shape, dtype=bool), 0
    if (np.diff(ranks, axis=0) > 0).any() or (np.diff(ranks, axis=1) < 0).any():
        # Such a size can graze alpha, where the least error in a window would move the root far.
        alpha *= 1 - 2e-8
    for low, high in pairwise(edges(space, alpha, per_sd=2)):
        window = Window(space, alpha, low, high)
        excess, start = window.of_set(tail), -1.0
        while done < ranks.size:
            terms = window.of_points(x[done : done + _BATCH], y[done : done + _BATCH])
            shed = np.cumsum(terms, axis=0)
            roots = _first_roots(window, excess - shed + terms, start)
            count = int(np.cumprod(roots < 1).sum())
            batch = slice(done, done + count)
            limits[batch] = window.centre + window.radius * roots[:count]
            tail[x[batch], y[batch]] = False
            done += count
            if count < len(roots):
                break
            excess, start = excess - shed[-1], roots[-1]
        if progress:
            progress(done, ranks.size)
        if done == ranks.size:
            break
    # Outcomes of one rank share a limit: that of the tail which holds them all.
    descending = -ranks[x, y]
    table = np.empty(ranks.shape)
    table[x, y] = np.minimum.accumulate(limits[::-1])[::-1][np.searchsorted(descending, descending)]
    return round_down(table)


def _first_roots(window: Window, sets: Floats, start: float) -> Floats:
    """The position from `start` on at which each set's size reaches alpha, or 1 if it does not."""
    at = np.full(len(sets), start)
    low, high, active = at.copy(), np.full(len(sets), 2.0), np.arange(len(sets))
    for _ in range(100):
        here = at[active]
        step = window.newton_step(sets[active], here)
        low[active] = below = np.where(step >= 0, here, low[active])
        high[active] = above = np.where(step < 0, here, high[active])
        target = np.minimum(here + step, 1.0)
        at[active] = np.where((below <= target) & (target <= above), target, (below + above) / 2)
        active = active[np.abs(at[active] - here) > 1e-9]
        if not len(active):
            break
    at[active] = low[active]
    return at
