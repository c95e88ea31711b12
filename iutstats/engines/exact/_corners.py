"""One step of the induction: which corner of the staircase has the largest limit.

A corner's limit only falls as the staircase grows, so an old value is an upper bound, and each step
needs to look again only at the few corners that lead. Those are refined until one is certain to
win, or until they are known to be tied. Limits are held as positions in the window.
"""

import math

import numpy as np

from iutstats.engines.exact._spaces import Ints
from iutstats.engines.exact._terms import Terms
from iutstats.engines.exact._window import ROUND, STENCIL_REACH, Spot, Steps, Tangents, Window

TIE = 1e-8
UNRANKED = np.iinfo(np.int32).max

_PRECISION = 1e-12
_MOST_LOOKS = 200_000
# A bound is loose by the square of its distance from where it was taken, so all are taken again
# when the limit has moved this far.
_STALE = 0.018
# They are also taken again within a step, if they are as loose as this.
_LOOSE = 0.01
# A look is far off if its error is larger than this.
_FAR_OFF = 2e-3
# A first look is from a round position, unless the rival is as near as this.
_NEAR = 1e-4
# Other positions are rounded too: not so as to cost precision, but a run of ties then shares one.
_FINE = 2.0**-32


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

        self.bend, self.sag = window.bend, window.sag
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
        self.angles = len(self.excess)
        corners = list(filter(self._competes, range(count)))
        self.terms = Terms(window, self.heights, corners, self.angles)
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
        self.evidence[x] = self.space.evidence.item(x, self.heights[x])

    def advance(self) -> bool:
        """Rank the best corner. Returns False if every limit lies below the window."""
        upper, tie = self.upper, self.tie
        lower: dict[int, float] = {}
        looks: dict[int, Steps] = {}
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
            favourite = x
            if x in lower and upper.item(x) - lower[x] <= self.precision:
                if top - lower.get(first, -math.inf) <= self.precision:
                    break
                x = first
            rival = second if x == first else top
            low, looks[x] = self._look(x, rival, is_first=x not in looks)
            if low > rival + tie and low > -1:
                break
            lower[x] = max(low, self.floor)
            # The favourite needs only to be level with the top.
            if x == favourite and low >= top - self.precision and low >= -1:
                break
            self._learn(x, looks[x], is_behind=upper.item(x) < rival - tie / 2)
            leader = max(leader, lower[x])
        else:
            raise ArithmeticError("The ordering did not converge. Please report the sizes.")
        self._enter(x, looks[x], is_tied=x in lower)
        return True

    def _favourite(self, least: float) -> int:
        """The corner to which a tie would go, of those whose limit may reach `least`."""
        x = (self.upper >= least).nonzero()[0]
        return x.item(self.evidence[x].argmax())

    def _look(self, x: int, rival: float, *, is_first: bool) -> tuple[float, Steps]:
        """Take a Newton step for one corner, tighten its upper bound, and return a lower one.

        Mostly the grid of angles alone shows the corner to be ahead of its rival, or behind.
        """
        values, start, stop, _ = self.terms.of[x]
        grown = self.excess.copy()
        run = grown[start:stop]
        run += values if stop <= self.angles else values[: self.angles - start]
        kept = self.upper.item(x)
        at = _clipped(self.guess[x], self.floor, kept)
        at -= at % (ROUND if is_first and kept - rival > _NEAR else _FINE)
        look = Steps(self.window, grown, at)
        step = look.most
        low, high = -math.inf, self._above(at, step)
        if high >= rival - self.tie:
            dips = look.dips()
            least = dips.item(dips.argmin())
            low = at + least - self._error(step if step > -least else least)
            if low <= rival + self.tie or low <= -1:
                step = look.refined(dips, self.last_angle)
                low, high = at + step - self._error(step), self._above(at, step)
        self.upper[x] = high = _clipped(high, self.floor, kept)
        self.guess[x] = _clipped(at + step, self.floor, high)
        return low, look

    def _above(self, at: float, step: float) -> float:
        """An upper bound on a root, from Newton's step towards it at any angle."""
        high = at + step + self.sag * step * step if self._error(step) < math.inf else math.inf
        return at if step < 0 and at < high else high

    def _error(self, step: float) -> float:
        error = self.bend * step * step
        return error if error <= 0.25 / self.bend else math.inf

    def _learn(self, x: int, look: Steps, *, is_behind: bool) -> None:
        """Tighten other bounds, after a look at x that settled nothing."""
        at = self.guess[x]
        if self.terms.is_large(x, look.angle):
            self.terms.centre(x, look.angle)
        elif is_behind and not self.is_capped:
            self._cap(at)
        elif is_behind:  # What holds x back at another's angle may hold its neighbours too.
            near = [each for each in range(x - self.reach, x + self.reach) if each in self.terms.of]
            self._bound_at((np.array([look.angle]), np.ones(1)), look, near)
        if self.bend * (self.screened_at - at) ** 2 > _LOOSE:
            self._screen_all(Tangents(self.window, self.excess, at))

    def _cap(self, at: float) -> None:
        """Bound every corner by the limit of the staircase itself.

        After twins enter, that limit can be lower than most corners' bounds, and all those far
        from the twins then tie with it. Nearer ones fall just short, at the same angle.
        """
        self.is_capped = True
        look = Steps(self.window, self.excess, at)
        limit = max(self._above(at, look.refined(look.dips(), self.last_angle)), self.floor)
        np.minimum(self.upper, limit, out=self.upper)
        if look.spot:
            self._bound_at(look.spot, look, (self.upper >= limit - self.tie).nonzero()[0].tolist())

    def _bound_at(self, spot: Spot, look: Tangents, corners: list[int]) -> None:
        """Tighten these corners' bounds by their roots at one place, from the look's position."""
        for x, bound in self.terms.bounds_at(spot, look, self.excess, corners):
            self.upper[x] = _clipped(bound, self.floor, self.upper.item(x))

    def _screen_all(self, tangents: Tangents) -> None:
        self.screened_at = tangents.position
        self._screen(tangents, *self.terms.extent)

    def _screen(self, tangents: Tangents, start: int, stop: int) -> None:
        """Tighten these upper bounds cheaply, from the tangents of the staircase or of a part."""
        upper = self.upper[start:stop]
        np.minimum(upper, self.terms.bounds(tangents, start, len(upper)), out=upper)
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
        is_outdated = self.bend * (look.position - at) ** 2 > _FAR_OFF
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
        tangents = Tangents(self.window, self.excess, at - at % ROUND) if is_outdated else look
        if self.screened_at - at > _STALE:
            self._screen_all(tangents)
        else:
            self._screen(tangents, max(x - self.reach, 0), x + self.reach)

    def _add_mirror_image(self, x: int) -> None:
        values, start, stop, _ = self.terms.of[x]
        angles = self.window.shape[0]
        if angles - stop < len(self.excess):
            there = self.excess[angles - stop : angles - start]
            there += values[: -len(there) - 1 : -1].copy()  # which is quicker than adding a view


def _clipped(value: float, least: float, most: float) -> float:
    """The value within these ends, of which `least` prevails. Quicker than `min` and `max`."""
    value = value if value < most else most
    return value if value > least else least
