"""The chance that the t tests of several correlated endpoints all reject.

Distances are in true standard errors. Endpoint i passes if low_i + c S_i <= Z_i <= high_i - c S_i,
where Z is normal and, independently, df S_i^2 is the diagonal of a Wishart matrix with the same
correlation. So each test has its own denominator, and the denominators are correlated too.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import scipy
from scipy import special

from iutstats.engines._arrays import Floats
from iutstats.engines.distributions._bivariate import normal_upper
from iutstats.engines.distributions._student import critical_value
from iutstats.engines.power._power import both_reject

_REACH = 7.0  # standard deviations
_ORDERS = (32, 48, 72, 108, 162, 243)
_SETTLED = 1e-8
_REPLICATES, _POINTS = 16, 2**12
_STANDARD_ERRORS = 3.0  # with 16 replicates, a 99% bound
_legendre = cache(np.polynomial.legendre.leggauss)


def each_passes(low: Floats, high: Floats, alpha: float, df: float) -> Floats:
    """The power of each endpoint alone. `df` is infinite for known variances."""
    c = critical_value(alpha, df)
    if np.isinf(df):
        return np.maximum(special.ndtr(high - c) - special.ndtr(low + c), 0)
    return both_reject(low, high, c, df)


def is_sampled(count: int, df: float) -> bool:
    """Whether so many endpoints are past the reach of quadrature."""
    return count > (3 if np.isinf(df) else 2)


def all_pass(
    low: Floats, high: Floats, correlation: Floats, alpha: float, df: float
) -> tuple[float, float]:
    """The power, and a bound on its absolute error."""
    c, alone = float(critical_value(alpha, df)), each_passes(low, high, alpha, df)
    least, most = max(1 - float(np.sum(1 - alone)), 0), float(alone.min())
    if most - least < _SETTLED:
        return most, _SETTLED
    if is_sampled(len(low), df):
        order = np.argsort(alone, kind="stable")  # the likeliest failure is integrated exactly
        power, error = _by_sampling(low[order], high[order], correlation[order][:, order], c, df)
    elif np.isfinite(df):
        power, error = _refined(partial(_two_estimated, low, high, correlation[0, 1], c, df))
    elif len(low) == 3:
        power, error = _refined(partial(_three_known, low + c, high - c, correlation))
    else:
        power, error = _rectangle(low + c, high - c, correlation[0, 1]), _SETTLED
    return float(np.clip(power, least, most)), error


def _refined(integral: Callable[[int], float]) -> tuple[float, float]:
    """An integral by ever finer rules, and the last change."""
    value = integral(_ORDERS[0])
    for order in _ORDERS[1:]:
        last, value = value, integral(order)
        if abs(value - last) < _SETTLED:
            break
    return value, max(abs(value - last), _SETTLED)


def _rule(start: Any, stop: Any, order: int) -> tuple[Floats, Floats]:
    nodes, weights = _legendre(order)
    radius = (stop - start) / 2
    return start + radius * (1 + nodes), radius * weights


def _rectangle(low: Any, high: Any, rho: float) -> Any:
    """P(low_i <= Z_i <= high_i) for two standard normal variables."""
    high = [np.maximum(start, stop) for start, stop in zip(low, high, strict=True)]
    beyond = partial(normal_upper, rho=rho, tails=False)
    return beyond(*low) - beyond(low[0], high[1]) - beyond(high[0], low[1]) + beyond(*high)


def _three_known(low: Floats, high: Floats, correlation: Floats, order: int) -> float:
    start, stop = np.clip([low[0], high[0]], -_REACH, _REACH)
    z, weights = _rule(start, max(start, stop), order)
    r = correlation[1:, :1]
    spread = np.sqrt(1 - r**2)
    ends = [(end[1:, None] - r * z) / spread for end in (low, high)]
    given = _rectangle(ends[0], ends[1], (correlation[1, 2] - r.prod()) / spread.prod())
    return float(weights @ (given * np.exp(-z * z / 2)) / np.sqrt(2 * np.pi))


def _two_estimated(low: Floats, high: Floats, rho: float, c: float, df: float, order: int) -> float:
    """Over S1, and over S2 given S1, which is a scaled noncentral chi variable."""
    # Past these values of S a test cannot reject.
    largest = np.min([(high - low) / 2, high + _REACH, _REACH - low], axis=0) / max(c, 1e-100)
    r, rest = max(abs(rho), 1e-6), (1 - rho) * (1 + rho)

    def below(centre: Any, sd: float, cap: float, log_density: Callable[..., Floats]) -> Any:
        """A rule for S up to `cap`. The part above it serves only to scale the weights."""
        start, stop = np.maximum(centre - _REACH * sd, 0), centre + _REACH * sd
        cut = np.clip(cap, start, stop)
        parts = _rule(start, cut, order), _rule(cut, stop, order)
        s, weights = (np.concatenate(both, axis=-1) for both in zip(*parts, strict=True))
        density = log_density(np.maximum(s, 1e-100))
        weights = weights * np.exp(density - density.max(axis=-1, keepdims=True))
        return s[..., :order], (weights / weights.sum(axis=-1, keepdims=True))[..., :order]

    def first(s: Floats) -> Floats:
        return (df - 1) * np.log(s) - df / 2 * (s - 1) * (s + 1)

    def second(s: Floats) -> Floats:
        bessel = _log_scaled_bessel(df / 2 - 1, r * df * s1 * s / rest)
        return df / 2 * np.log(s) - df * (s - r * s1) ** 2 / (2 * rest) + bessel

    s1, outer = below(np.sqrt(1 - 0.5 / df), df**-0.5, largest[0], first)
    s1 = np.maximum(s1, 1e-100)[:, None]
    centre = np.sqrt((r * s1) ** 2 + rest * (1 - 0.5 / df))
    s2, inner = below(centre, np.sqrt(rest / df), largest[1], second)
    ends = [[end[0] + way * s1, end[1] + way * s2] for end, way in ((low, c), (high, -c))]
    return float(outer @ (inner * _rectangle(ends[0], ends[1], rho)).sum(axis=1))


def _log_scaled_bessel(order: float, x: Floats) -> Floats:
    """log(I(x) exp(-x)), by Debye's expansion where that is as good or scipy's underflows."""
    radius = np.hypot(order, x)
    t = (order / radius) ** 2
    series = 1 + (3 - 5 * t) / (24 * radius) + (81 - 462 * t + 385 * t * t) / (1152 * radius**2)
    with np.errstate(all="ignore"):
        result = order**2 / (radius + x) + order * np.log(x / (order + radius))
        result += np.log(series / np.sqrt(2 * np.pi * radius))
        near = radius < 400
        direct = special.ive(order, x[near])
        result[near] = np.where(direct > 1e-280, np.log(direct), result[near])
    return result


def _by_sampling(
    low: Floats, high: Floats, correlation: Floats, c: float, df: float
) -> tuple[float, float]:
    """Genz's sequential conditioning for Z and Bartlett's decomposition for S, on fixed points."""
    count, root = len(low), np.linalg.cholesky(correlation)
    rank = 0 if np.isinf(df) else int(min(count, df))
    rows, columns = np.tril_indices(count, -1, rank) if rank else np.zeros((2, 0), dtype=int)
    scores = np.linspace(-6.5, 6.5, 105)
    chis = [
        scipy.interpolate.CubicSpline(
            scores, np.sqrt(special.chdtri(df - j, special.ndtr(-scores)))
        )
        for j in range(rank)
    ]
    sobol = scipy.stats.qmc.Sobol(count + rank + len(rows), scramble=False).random(_POINTS)
    digits = (sobol.T * 2**30).astype(np.int64)
    estimates = []
    for shift in np.random.default_rng(0).integers(2**30, size=(_REPLICATES, len(digits), 1)):
        uniform = ((digits ^ shift) + 0.5) / 2**30
        s = np.ones((count, 1))
        if rank:
            normal = special.ndtri(uniform[count:])
            bartlett = np.zeros((count, rank, _POINTS))
            bartlett[range(rank), range(rank)] = [chi(normal[j]) for j, chi in enumerate(chis)]
            bartlett[rows, columns] = normal[rank:]
            s = np.sqrt((np.tensordot(root, bartlett, 1) ** 2).sum(axis=1) / df)
        chance, errors = np.ones(_POINTS), np.zeros((count, _POINTS))
        for i in range(count):
            ends = np.array([low[i] + c * s[i], high[i] - c * s[i]]) - root[i] @ errors
            start, stop = special.ndtr(ends / root[i, i])
            width = np.maximum(stop - start, 0)
            chance *= width
            errors[i] = special.ndtri(np.clip(start + width * uniform[i], 1e-16, 1 - 1e-16))
        estimates.append(chance.mean())
    error = _STANDARD_ERRORS * np.std(estimates, ddof=1) / np.sqrt(_REPLICATES)
    return float(np.mean(estimates)), max(float(error), _SETTLED)
