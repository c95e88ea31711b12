"""The sample spaces of two binomial counts and of matched pairs.

An outcome is a point (x, y), where a large x and a small y speak for a large difference. The
nuisance parameter is an angle in [0, pi/2], whose squared sine is the position within the range
that the difference leaves open. On that scale every peak of a probability is about as wide as any
other, and the two ends are stationary points.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from iutstats.engines._arrays import Floats

Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Point = tuple[int, int]
Probability = Callable[[ArrayLike, ArrayLike], Floats]

ANGLES_PER_SD = 4
SMALLEST_ALPHA = 1e-8

_RUN = 16  # angles
_BLOCK = 8  # counts


def _log(chances: ArrayLike) -> Floats:
    """A logarithm that stays finite, so that a count of zero cancels a chance of zero."""
    return np.log(np.maximum(chances, 1e-300))


def _exponents(*counts: ArrayLike) -> Floats:
    """Rows that give multinomial log probabilities, when they multiply `chance_logs`."""
    columns = np.stack(np.broadcast_arrays(*counts), axis=-1).astype(float)
    ways = special.gammaln(columns.sum(-1) + 1) - special.gammaln(columns + 1).sum(-1)
    return np.concatenate([columns, ways[..., None]], axis=-1)


def chance_logs(*chances: Floats) -> Floats:
    """The logarithms of the chances, a row each, and a row of ones."""
    return np.vstack([_log(chances), np.ones_like(chances[0])])


def _masses(exponents: Floats, logs: Floats) -> Floats:
    product = exponents @ logs
    return np.exp(product, out=product)


def _likely(exponents: Floats, logs: Floats, least: float) -> tuple[slice, Floats]:
    """The binomial counts whose log probability can reach `least`, and their masses."""
    odds = logs[0] - logs[1]
    extremes = exponents.dot(logs[:, odds.argmin()]), exponents.dot(logs[:, odds.argmax()])
    likely = (np.maximum(*extremes) > least).nonzero()[0]
    counts = slice(likely[0], likely[-1] + 1)
    return counts, _masses_in_blocks(exponents[counts], logs)


def _masses_in_blocks(exponents: Floats, logs: Floats) -> Floats:
    """`_masses` of consecutive binomial counts, with far fewer exponentials.

    A mass is that of its block's first count, times a power of the odds and a ratio of ways.
    """
    logs = np.maximum(logs, -69)  # Chances of at least 1e-30 keep the powers finite.
    firsts, count = exponents[::_BLOCK], len(exponents)
    powers = np.exp(np.arange(_BLOCK)[:, None] * (logs[0] - logs[1]))
    masses = (_masses(firsts, logs)[:, None] * powers).reshape(-1, logs.shape[1])[:count]
    masses *= np.exp(exponents[:, 2] - firsts[:, 2].repeat(_BLOCK)[:count])[:, None]
    return masses


def _shares(difference: ArrayLike, angle: ArrayLike) -> list[Floats]:
    """Four parts of one: the difference if positive, if negative, and the rest cut by the angle."""
    difference, angle = (each.ravel() for each in np.broadcast_arrays(difference, angle))
    rest = 1 - np.abs(difference)
    gain, loss = np.maximum(difference, 0), np.maximum(-difference, 0)
    return [gain, loss, rest * np.sin(angle) ** 2, rest * np.cos(angle) ** 2]


def angle_grid(trials: float) -> Floats:
    """Angles that resolve every peak, where their information is at most four times `trials`."""
    return np.linspace(0, np.pi / 2, math.ceil(ANGLES_PER_SD * np.pi * math.sqrt(trials + 4)))


class Space(ABC):
    """The outcomes of one design, and their probabilities."""

    @property
    @abstractmethod
    def sizes(self) -> tuple[int, ...]:
        """The number of independent trials in each sample."""

    @property
    @abstractmethod
    def room(self) -> Ints:
        """For each x, how many values y can take."""

    @abstractmethod
    def logs(self, difference: ArrayLike, angle: ArrayLike) -> Floats:
        """A column for each pair of parameter values: see `exponents`."""

    @abstractmethod
    def exponents(self, x: Ints | int, y: Ints | int) -> Floats:
        """A row for each outcome, such that ``exponents @ logs`` is its log probability."""

    @abstractmethod
    def probability(self, tail: Mask) -> Probability:
        """The probability of a set of outcomes, as a function of difference and angle."""

    @abstractmethod
    def standardised(self, x: Ints, y: Ints) -> Floats:
        """A standardised difference."""

    @cached_property
    def evidence(self) -> Floats:
        """What settles ties in the inductive ordering, by outcome. The larger x settles its own."""
        x, y = np.indices(self.shape, sparse=True)
        return self.standardised(x, y) + 1e-13 * x

    def on_grid(self, tail: Mask, differences: Floats, angles: Floats, least: float) -> Floats:
        """`probability` for a column of close differences and a row of angles.

        Counts whose log probability is below `least` may be left out.
        """
        return self.probability(tail)(differences, angles).reshape(-1, len(angles))

    def twin(self, point: Point) -> Point:
        """The outcome that symmetry gives the same limit, or the point itself."""
        return point

    def is_mirrored(self, tail: Mask) -> bool:
        """Whether a set holds each outcome's twin, and so is as likely at mirror-image angles."""
        return self.twin((0, 0)) != (0, 0) and bool((tail == tail[::-1, ::-1].T).all())

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.room), int(self.room[0])

    @property
    def outcomes(self) -> Mask:
        return np.arange(self.shape[1]) < self.room[:, None]

    def angles(self, difference: float) -> Floats:
        """A grid that resolves every peak over the nuisance parameter."""
        return angle_grid(sum(self.sizes) * (1 - abs(difference)))

    def observed(self, first: ArrayLike, second: ArrayLike) -> Floats:
        """A rough estimate of the parameter, from the two counts' shares."""
        return np.subtract(first, second)

    @property
    def span(self) -> tuple[float, float]:
        """No limit lies outside this range."""
        return -1.0, 1.0

    @property
    def is_even(self) -> bool:
        """Whether the parameter moves all samples alike, so that none can level off a tail."""
        return max(self.sizes) <= 2 * min(self.sizes)

    def starts_from_nothing(self, low: float, high: float) -> bool:
        """Whether a probability can grow like a power in this window: just above -1 and 0."""
        return low % 1 <= high - low

    def differences(self, per_sd: float) -> Floats:
        """A grid from -1 to 1, closest near -1, 0 and 1, where a count can have no variance."""
        steps = math.ceil(per_sd * np.pi * math.sqrt(max(self.sizes) + 1))
        half = np.sin(np.linspace(0, np.pi / 2, steps + 1)) ** 2
        return np.concatenate([-half[:0:-1], half])


def is_staircase(tail: Mask, outcomes: Mask) -> bool:
    """Whether the set keeps an outcome when x grows or y falls (Barnard's condition).

    The size of such a set grows with the difference.
    """
    open_above = tail[:-1] & outcomes[1:] & ~tail[1:]
    return not (open_above.any() or (tail[:, 1:] & ~tail[:, :-1]).any())


@dataclass(frozen=True)
class Independent(Space):
    """x successes in n trials, and y in m others."""

    n: int
    m: int

    @property
    def sizes(self) -> tuple[int, ...]:
        return self.n, self.m

    @property
    def room(self) -> Ints:
        return np.full(self.n + 1, self.m + 1)

    @cached_property
    def _margins(self) -> tuple[Floats, Floats]:
        x, y = np.arange(self.n + 1), np.arange(self.m + 1)
        return _exponents(x, self.n - x), _exponents(y, self.m - y)

    def logs(self, difference: ArrayLike, angle: ArrayLike) -> Floats:
        gain, loss, both, neither = _shares(difference, angle)
        return np.vstack(
            [chance_logs(gain + both, loss + neither), chance_logs(loss + both, gain + neither)]
        )

    def exponents(self, x: Ints | int, y: Ints | int) -> Floats:
        first, second = self._margins
        return np.concatenate([first[x], second[y]], axis=-1)

    def _total(self, tail: Mask) -> Callable[[Floats], Floats]:
        rows, columns = tail.any(axis=1), tail.any(axis=0)
        first, second = self._margins[0][rows], self._margins[1][columns]
        weights = tail[rows][:, columns].astype(float)
        return lambda logs: np.einsum(
            "ij,ij->j", _masses(first, logs[:3]), weights @ _masses(second, logs[3:])
        )

    def probability(self, tail: Mask) -> Probability:
        total = self._total(tail)
        return lambda difference, angle: total(self.logs(difference, angle))

    def on_grid(self, tail: Mask, differences: Floats, angles: Floats, least: float) -> Floats:
        """A short run of angles makes few counts likely, so each run sums over those alone."""
        values = np.empty((len(differences), len(angles)))
        half = len(angles) // 2 if self.is_mirrored(tail) else 0
        logs = self.logs(differences.T, angles[half:, None]).reshape(2, 3, -1, len(differences))
        for start in range(0, len(angles) - half, _RUN):
            run = slice(start, start + _RUN)
            parts = logs[:, :, run].reshape(2, 3, -1)
            (rows, first), (columns, second) = map(_likely, self._margins, parts, [least] * 2)
            total = np.einsum("ij,ij->j", first, tail[rows, columns].astype(float) @ second)
            values[:, half:][:, run] = total.reshape(-1, len(differences)).T
        values[:, :half] = values[:, ::-1][:, :half]
        return values

    def chance(self, region: Mask, p1: Floats, p2: Floats) -> Floats:
        """The probability of a set of outcomes, for each pair of proportions."""
        logs = np.vstack([chance_logs(p1, 1 - p1), chance_logs(p2, 1 - p2)])
        parts = np.array_split(logs, 1 + len(p1) // 4096, axis=1)
        return np.minimum(np.concatenate(list(map(self._total(region), parts))), 1.0)

    def standardised(self, x: Ints, y: Ints) -> Floats:
        pooled = (x + y + 0.5) / (self.n + self.m + 1)
        return (x / self.n - y / self.m) / np.sqrt(pooled * (1 - pooled))

    def twin(self, point: Point) -> Point:
        return (self.n - point[1], self.n - point[0]) if self.n == self.m else point


@dataclass(frozen=True)
class Paired(Space):
    """Of n pairs, x succeed under the first treatment only and y under the second only."""

    n: int

    @property
    def sizes(self) -> tuple[int, ...]:
        return (self.n,)

    @property
    def room(self) -> Ints:
        return np.arange(self.n + 1, 0, -1)

    @staticmethod
    def _chances(difference: ArrayLike, angle: ArrayLike) -> tuple[Floats, Floats, Floats]:
        gain, loss, discordant, concordant = _shares(difference, angle)
        return gain + discordant / 2, loss + discordant / 2, concordant

    def logs(self, difference: ArrayLike, angle: ArrayLike) -> Floats:
        return chance_logs(*self._chances(difference, angle))

    def exponents(self, x: Ints | int, y: Ints | int) -> Floats:
        counts = np.array([x, y, self.n - np.add(x, y)])
        ways = special.gammaln(self.n + 1) - special.gammaln(counts + 1).sum(axis=0)
        return np.array([*counts, ways]).T

    def probability(self, tail: Mask) -> Probability:
        """For a staircase only, whose edge is enough to give its probability.

        Given x, y is binomial with n - x trials. Along the edge its distribution function gains
        one term with each step: P(Y = y) for a step up to y, and, for a step to the next x, the
        chance of y in the remaining trials times that of one more in the trial that is dropped.
        """
        heights = tail.sum(axis=1)
        x = np.flatnonzero(heights)
        steps, ends, y = [], [], -1
        for each in x.tolist():
            left = self.n - each
            if 0 <= y <= left:
                steps.append((y, left - y, 1))
            steps += [(up, left - up, 0) for up in range(y + 1, heights[each])]
            y = max(y, heights[each] - 1)
            ends.append(len(steps) - 1)
        hits, misses, dropped = np.array(steps, dtype=int).reshape(-1, 3).T
        edge, margin = _exponents(hits, misses), _exponents(x, self.n - x)
        edge[:, 0] += dropped

        def at(difference: ArrayLike, angle: ArrayLike) -> Floats:
            first, second, concordant = self._chances(difference, angle)
            rest = second + concordant
            share = np.divide(second, rest, out=np.zeros_like(rest), where=rest > 0)
            given_x = np.cumsum(_masses(edge, chance_logs(share, 1 - share)), axis=0)[ends]
            return np.einsum("ij,ij->j", _masses(margin, chance_logs(first, rest)), given_x)

        return at

    def standardised(self, x: Ints, y: Ints) -> Floats:
        return (x - y) / np.sqrt(x + y + 0.5)
