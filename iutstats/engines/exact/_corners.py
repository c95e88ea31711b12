"""One step of the induction: which corner of the staircase has the largest limit.

A corner's limit only falls as the staircase grows, so an old value is an upper bound, and each step
needs to look again only at the few corners that lead. Those are refined until one is certain to
win, or until they are known to be tied. Limits are held as positions in the window.
"""

import math

import numpy as np

from iutstats.engines.exact._spaces import Ints
from iutstats.engines.exact._terms import Terms
from iutstats.engines.exact._window import STENCIL_REACH, Tangents, Window

TIE = 1e-8
UNRANKED = np.iinfo(np.int32).max

_PRECISION = 1e-12
_MOST_LOOKS = 200_000
# A bound is loose by the square of its distance from where it was taken, so all are taken again
# when the limit has moved this far.
_STALE = 0.012
# They are also taken again within a step, if they are as loose as this.
_LOOSE = 0.01


class Corners:
    """The staircase within one window. Arrays are indexed by x, which has at most one corner."""

    def __init__(self, window: Window, ranks: Ints) -> None:
        self.window, self.space, self.ranks = window, window.space, ranks
        tail = ranks != UNRANKED
        self.rank = int(ranks.max(initial=-1, where=tail)) + 1
        heights = tail.sum(axis=1)
        self.heights: list[int] = heights.tolist()
        self.room: list[int] = self.space.room.tolist()
        self.excess = window.of_set(tail)

        # Newton's error is below this times the squared step. A power bends without such a bound.
        self.bend = 1e3 if self.space.starts_from_nothing(window.low, window.high) else 1.0
        self.is_last = window.low <= self.space.span[0]
        self.tie, self.precision = TIE / window.radius, _PRECISION / window.radius
        # Roots are followed a little past the end, so a tie across two windows is seen as one.
        self.floor = -1 - 2 * self.tie

        count, angles = len(self.room), len(self.excess)
        self.upper = np.full(count, -np.inf)
        self.guess = [1.0] * count
        self.evidence = np.zeros(count)
        self.reach = math.ceil(1.1 * math.sqrt(count))  # of one outcome's term, in x
        # Twins make the staircase symmetric, and a corner that speaks for one is likelier before
        # the middle angle than after it. Later angles set no limit, and only stencils need them.
        self.last_angle = angles // 2 + 1 if self.space.twin((0, 0)) != (0, 0) else angles
        self.excess = self.excess[: self.last_angle + STENCIL_REACH + 2]
        corners = list(filter(self._competes, range(count)))
        self.terms = Terms(window, self.heights, corners, len(self.excess), self.bend)
        for x in corners:
            self._open(x, 1.0, 1.0)
        self._screen_all(Tangents(self.window, self.excess, 1.0))

    def _competes(self, x: int) -> bool:
        """Whether x has a corner, and that corner speaks for its twin."""
        y = self.heights[x]
        if y >= self.room[x]:
            return False
        is_corner = x + 1 == len(self.room) or self.heights[x + 1] > y or y >= self.room[x + 1]
        return is_corner and self.space.twin((x, y))[0] <= x

    def _open(self, x: int, upper: float, guess: float) -> None:
        self.terms.open(x, self.upper)
        self.upper[x], self.guess[x] = upper, guess
        self.evidence[x] = self.space.evidence(x, self.heights[x])

    def advance(self) -> bool:
        """Rank the best corner. Returns False if every limit lies below the window."""
        upper, tie = self.upper, self.tie
        lower: dict[int, float] = {}
        looks: dict[int, Tangents] = {}
        leader, self.is_capped = -math.inf, False
        for _ in range(_MOST_LOOKS):
            x = first = int(upper.argmax())
            top = upper.item(first)
            if top < -1 and not self.is_last:
                return False
            if leader >= top - tie and leader >= -1:
                favourite = self._favourite(leader - tie)
                if lower.get(favourite, -math.inf) >= top - tie:
                    x = favourite
                    break
            upper[first] = -math.inf  # for a moment, to find the runner-up
            second, upper[first] = upper.item(upper.argmax()), top
            if second >= top - tie:
                x = self._favourite(top - tie)
            if x in lower and upper.item(x) - lower[x] <= self.precision:
                if top - lower.get(first, -math.inf) <= self.precision:
                    break
                x = first
            rival = second if x == first else top
            low, looks[x] = self._look(x, rival)
            if low > rival + tie and low > -1:
                break
            self._learn(x, looks[x].angle, is_behind=upper.item(x) < rival - tie / 2)
            lower[x] = max(low, self.floor)
            leader = max(leader, lower[x])
        else:
            raise ArithmeticError("The ordering did not converge. Please report the sizes.")
        self._enter(x, looks[x], is_tied=x in lower)
        return True

    def _favourite(self, least: float) -> int:
        """The corner to which a tie would go, of those whose limit may reach `least`."""
        x = (self.upper >= least).nonzero()[0]
        evidence = self.evidence[x]
        return x[evidence >= evidence.item(evidence.argmax()) - 1e-12].item(-1)

    def _look(self, x: int, rival: float) -> tuple[float, Tangents]:
        """Take a Newton step for one corner, tighten its upper bound, and return a lower one.

        Mostly the grid of angles alone shows the corner to be ahead of its rival, or behind.
        """
        values, start, stop, _ = self.terms.of[x]
        grown = self.excess.copy()
        grown[start:stop] += values[: len(grown) - start]
        kept = self.upper.item(x)
        at = min(self.guess[x], kept)
        tangents = Tangents(self.window, grown, at)
        low, high = self._bounds(tangents)
        if high >= rival - self.tie and (low <= rival + self.tie or low <= -1):
            tangents.refine(self.last_angle)
            low, high = self._bounds(tangents)
        self.upper[x] = high = max(min(high, kept), self.floor)
        self.guess[x] = max(min(at + tangents.most, high), self.floor)
        return low, tangents

    def _bounds(self, tangents: Tangents) -> tuple[float, float]:
        """Bounds on a root, from bounds on Newton's step towards it."""
        at, least, most = tangents.position, tangents.least, tangents.most
        error = self._error(most if most > -least else least)
        high = at + most + error
        return at + least - error, at if most < 0 and at < high else high

    def _error(self, step: float) -> float:
        error = self.bend * step * step
        return error if error <= 0.25 / self.bend else math.inf

    def _learn(self, x: int, angle: int, *, is_behind: bool) -> None:
        """Tighten other bounds, after a look found x's limit at `angle` but settled nothing."""
        at = self.guess[x]
        if self.terms.is_large(x, angle):
            self.terms.centre(x, angle)
        elif is_behind and not self.is_capped:
            self._cap(at)
        if self.bend * (self.screened_at - at) ** 2 > _LOOSE:
            self._screen_all(Tangents(self.window, self.excess, at))

    def _cap(self, at: float) -> None:
        """Bound every corner by the limit of the staircase itself.

        After twins enter, that limit can be lower than most corners' bounds, and all those far
        from the twins then tie with it. Nearer ones fall just short, at the same angle.
        """
        self.is_capped = True
        tangents = Tangents(self.window, self.excess, at)
        tangents.refine(self.last_angle)
        limit = max(self._bounds(tangents)[1], self.floor)
        np.minimum(self.upper, limit, out=self.upper)
        tied = (self.upper >= limit - self.tie).nonzero()[0].tolist()
        for x, bound in self.terms.bounds_at_spot(tangents, tied):
            self.upper[x] = max(min(bound, self.upper.item(x)), self.floor)

    def _screen_all(self, tangents: Tangents) -> None:
        self.screened_at = tangents.position
        self._screen(tangents, *self.terms.extent)

    def _screen(self, tangents: Tangents, start: int, stop: int) -> None:
        """Tighten these upper bounds cheaply, from the tangents of the staircase or of a part."""
        upper = self.upper[start:stop]
        np.minimum(upper, self.terms.bounds(tangents, start, start + len(upper)), out=upper)
        if self.is_last:
            np.maximum(upper, self.floor, out=upper, where=upper > -np.inf)

    def _enter(self, x: int, look: Tangents, *, is_tied: bool) -> None:
        """Rank the corner at x, with its twin, and open the corners that lay behind it."""
        heights, upper, terms = self.heights, self.upper, self.terms
        point = x, heights[x]
        twin = self.space.twin(point)
        self.ranks[point] = self.ranks[twin] = self.rank
        self.rank += 1
        heights[x] += 1
        self.excess = look.one_set
        at, limit, upper[x] = self.guess[x], upper.item(x), -np.inf
        # The look serves for screening too, unless it was far off or the twin adds much.
        is_outdated = self.bend * (look.position - at) ** 2 > 1e-4
        if twin != point:
            heights[twin[0]] += 1
            self._add_mirror_image(x)
            is_outdated |= twin[0] == x - 1 or terms.is_large(x, self.last_angle - 1)
        del terms.of[x]

        for each in x, x - 1:  # Those behind the twin are the twins of these.
            if each >= 0 and each not in terms.of and self._competes(each):
                self._open(each, limit, at)
        if is_tied:
            np.minimum(upper, limit, out=upper)
        tangents = Tangents(self.window, self.excess, at) if is_outdated else look
        if self.screened_at - at > _STALE:
            self._screen_all(tangents)
        else:
            self._screen(tangents, max(x - self.reach, 0), x + self.reach)

    def _add_mirror_image(self, x: int) -> None:
        values, start, stop, _ = self.terms.of[x]
        angles = self.window.shape[0]
        if angles - stop < len(self.excess):
            there = self.excess[angles - stop : angles - start]
            there += values[::-1][: len(there)]
