"""The walk outward from a start, for as long as the pointwise tests reject.

Berger and Boos, Confidence limits for the onset and duration of treatment effect.
"""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray
from scipy import fft

from iutstats.engines._arrays import Floats, sorted_set

Piece = tuple[float, float]
# From points to the estimate there, and the distance from it to its confidence limits.
Band = Callable[[Floats], tuple[Floats, Floats]]

_NODES = 129
_COSINES = np.cos(np.pi * np.arange(_NODES) / (_NODES - 1))
_FAR = 1e10  # in widths of the data: where a curve is taken to have reached its limit
_CLOSE_IN = np.r_[-(10.0 ** -np.arange(1, 14)), 0, 10.0 ** -np.arange(1, 14)]
_SPLIT = np.linspace(0, 1, 9)[1:-1]
_MOST_POINTS = 200_000


def pointwise_level(alpha: float, n_starts: int) -> float:
    return alpha / (2 * n_starts)


def walk(times: Floats, rejected: NDArray[np.bool_], start: float) -> tuple[NDArray[np.intp], ...]:
    """Section 2: the positions of L and U, along the last axis. L > U is the empty interval."""
    position = np.arange(len(times))
    first = np.where(~rejected & (times <= start), position, -1).max(axis=-1) + 1
    last = np.where(~rejected & (times >= start), position, len(times)).min(axis=-1) - 1
    return first, last


def discrete_intervals(times: Floats, rejected: NDArray[np.bool_], starts: Floats) -> list[Piece]:
    """The union of the walks from all the starts, over times in increasing order."""
    walks = (walk(times, rejected, start) for start in starts)
    return union((float(times[i]), float(times[j])) for i, j in walks if i <= j)


def visited(times: Floats, rejected: NDArray[np.bool_], starts: Floats) -> NDArray[np.bool_]:
    """The times whose tests decide the walks: those that they pass, and those that stop them."""
    seen = np.zeros(len(times), dtype=bool)
    for start in starts:
        first, last = map(int, walk(times, rejected, start))
        seen[max(first - 1, 0) : last + 2] = True
    return seen


def union(pieces: Iterable[Piece]) -> list[Piece]:
    """Two walks that meet cover the same run of rejections, so a union only removes repeats."""
    return sorted(set(pieces))


def continuous_intervals(
    band: Band, margins: Piece, starts: Floats, within: Piece, landmarks: Floats
) -> list[Piece]:
    """Section 3: the largest intervals around the starts on which the band is inside `margins`.

    `landmarks` span the stretch where the curve has its features; `within` may reach beyond it.
    """
    core = np.clip([min(landmarks[0], starts[0]), max(landmarks[-1], starts[-1])], *within)
    if core[0] == core[1]:
        core = np.clip(core + np.array([-1, 1]) * max(1, abs(core[0])), *within)
    middle, half = (core[0] + core[1]) / 2, (core[1] - core[0]) / 2
    nodes = middle - half * _COSINES
    nodes[[0, -1]] = core
    inside = landmarks[(core[0] < landmarks) & (landmarks < core[1])]
    beyond = [_outward(edge, limit, half) for edge, limit in zip(core, within, strict=True)]

    x = np.concatenate([nodes, starts, inside, *beyond])
    value, reach = band(x)
    sizes = np.abs(value[:_NODES]) + reach[:_NODES]
    # Where the estimate and its error both vanish, rounding must not count as a rejection.
    noise = 1e-14 * np.sort(np.where(np.isfinite(sizes), sizes, 0))[_NODES // 2]

    def clearance(value: Floats, reach: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            room = np.minimum(value - margins[0], margins[1] - value) - reach - noise
        return np.where(np.isfinite(room), room, -np.inf)

    room = clearance(value, reach)
    roots = middle + half * _roots(value[:_NODES], reach[:_NODES], margins)
    new = (roots[:, None] + half * _CLOSE_IN).ravel()
    new = new[(x.min() < new) & (new < x.max())]
    while True:
        x, order = np.unique(x, return_index=True)
        room = room[order]
        runs = union((int(i), int(j)) for i, j in (walk(x, room > 0, s) for s in starts) if i <= j)
        doubts = (_doubts(x, room, int(i), int(j), half) for i, j in runs)
        new = sorted_set(np.concatenate([new, *doubts]))
        new = new[x.take(x.searchsorted(new), mode="clip") != new]
        if not runs or not len(new):
            break
        if len(x) + len(new) > _MOST_POINTS:
            raise ValueError("The curve is too rough to follow. Give a narrower `within`.")
        x, room = np.concatenate([x, new]), np.concatenate([room, clearance(*band(new))])
        new = np.empty(0)

    ends = x.copy()
    for side, limit in zip((0, -1), within, strict=True):
        if np.isinf(limit) and any(int(run[side]) == side % len(x) for run in runs):
            _check_settled(band, margins, middle, x[side])
            ends[side] = limit
    return [(float(ends[int(i)]), float(ends[int(j)])) for i, j in runs]


def _outward(edge: float, limit: float, half: float) -> Floats:
    """Points from the edge of the data to the limit of the search, ever farther apart."""
    if edge == limit:
        return np.empty(0)
    distance = abs(limit - edge) if np.isfinite(limit) else _FAR * half
    steps = np.geomspace(min(half, distance) / 64, distance, 160)[:-1]
    last = limit if np.isfinite(limit) else edge + np.sign(limit) * distance
    return np.append(edge + np.sign(limit - edge) * steps, last)


def _roots(value: Floats, reach: Floats, margins: Piece) -> Floats:
    """Where the band meets a margin or comes nearest to it, in units of the Chebyshev nodes.

    For a polynomial curve, (g - delta)^2 - c^2 var(g) is a polynomial, so these are all the ends
    and all the possible gaps, however narrow. For other curves they are places to look.
    """
    places = [np.empty(0)]
    for margin in filter(np.isfinite, margins):
        with np.errstate(all="ignore"):
            series = fft.dct(((value - margin) ** 2 - reach**2)[::-1], type=1)
        if not np.isfinite(series).all():
            continue
        series[0] /= 2
        sizes = np.abs(series)
        noise = max(30 * sizes[48:].max(), 1e-14 * sizes.max())
        if noise < 1e-5 * sizes.max():
            degree = (sizes > noise).nonzero()[0][-1]
            roots = chebyshev.chebroots(series[: degree + 1])
            places.append(roots.real[np.abs(roots.imag) < 0.05 * (1 + np.abs(roots.real))])
    return np.concatenate(places)


def _doubts(x: Floats, room: Floats, first: int, last: int, half: float) -> Floats:
    """More points for one run: at its two ends, and wherever a gap could hide inside it."""
    width = x[1:] - x[:-1]
    wide = width > 4e-13 * half + 4 * np.spacing(np.abs(x[1:]))
    points = [np.empty(0)]
    for i in (first - 1, last):
        if 0 <= i < len(width) and wide[i]:
            with np.errstate(invalid="ignore"):
                secant = room[i] / (room[i] - room[i + 1])
            shares = np.concatenate([_SPLIT, secant + _CLOSE_IN])
            points.append(x[i] + width[i] * shares[(shares > 0) & (shares < 1)])

    # A smooth curve sags below a chord by an eighth of its second difference. Splitting every
    # cell whose ends clear the margin by less than the whole of it also catches kinks and jumps.
    with np.errstate(invalid="ignore", over="ignore"):
        slope = (room[1:] - room[:-1]) / width
        bend = np.abs(slope[1:] - slope[:-1]) / (width[:-1] + width[1:])
    bend = np.concatenate([[0], np.where(np.isfinite(bend), bend, 0), [0]])
    cells = np.arange(first, last)
    sag = 2 * np.maximum(bend[cells], bend[cells + 1]) * width[cells] ** 2
    cells = cells[(np.minimum(room[cells], room[cells + 1]) < sag) & (width[cells] > 1e-9 * half)]
    return np.concatenate([*points, (x[cells, None] + width[cells, None] * _SPLIT).ravel()])


def _check_settled(band: Band, margins: Piece, middle: float, far: float) -> None:
    """An interval reaches infinity only if the test statistic has stopped falling on the way."""
    value, reach = band(middle + (far - middle) * np.array([1e-3, 1]))
    with np.errstate(all="ignore"):
        nearer, farther = np.minimum(value - margins[0], margins[1] - value) / reach
    if farther < nearer * (1 - 1e-4):
        raise ValueError(
            f"The test still rejects at {far:.3g}, but is growing weaker, so the end cannot be "
            "found. Give a finite `within`."
        )
