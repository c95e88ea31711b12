"""Large-sample score tests and limits for a difference of two proportions.

Miettinen and Nurminen (1985), Comparative analysis of two rates, for independent groups, and
Tango (1998), Equivalence test and confidence interval for the difference in proportions for the
paired-sample design.
"""

import math
from collections.abc import Callable
from typing import Any

from scipy import optimize, special

# The multiplier that ties the two proportions together lies within exp(-_RANGE) and exp(_RANGE).
_RANGE = 80.0
_USUAL = -2.0, 7.0  # the logarithms between which it mostly lies


def _bisect(holds: Callable[[Any], Any], low: Any, width: Any) -> Any:
    """The last place where a condition holds. Plain arithmetic serves numbers and arrays alike."""
    for _ in range(62):
        width = width / 2
        low = low + width * holds(low + width)
    return low


def _pulled_down(count: Any, nobs: int, pull: Any) -> Any:
    """The proportion p at which the binomial score, (count - nobs p) / (p (1 - p)), is `pull`."""
    return 2 * count / (nobs + pull + ((nobs - pull) ** 2 + 4 * pull * (nobs - count)) ** 0.5)


def _restricted(count1: Any, nobs1: int, count2: Any, nobs2: int, log_pull: Any) -> tuple[Any, Any]:
    """A difference below the observed one, and its score statistic.

    The restricted estimates are written in terms of their Lagrange multiplier. The usual cubic
    equation loses half of its digits when a count is near 0 or its number of trials.
    """
    pull = math.e**log_pull
    p1, q2 = _pulled_down(count1, nobs1, pull), _pulled_down(nobs2 - count2, nobs2, pull)
    variance = abs(p1 * (1 - p1) / nobs1 + q2 * (1 - q2) / nobs2)
    return p1 - (1 - q2), pull * (variance * (1 - 1 / (nobs1 + nobs2))) ** 0.5


def _log_pull(excess: Callable[[Any], Any]) -> Any:
    """The last multiplier at which a rising function is not positive."""
    low, high = map(excess, _USUAL)
    if isinstance(low, float) and low < 0 < high:
        return optimize.brentq(excess, *_USUAL, xtol=1e-15)
    return _bisect(lambda at: excess(at) <= 0, -_RANGE, 2 * _RANGE)


def lower_limit(count1: Any, nobs1: int, count2: Any, nobs2: int, alpha: float) -> Any:
    """Miettinen and Nurminen's lower limit for p1 - p2. The counts may be arrays."""
    table, critical = (count1, nobs1, count2, nobs2), -float(special.ndtri(alpha))
    log_pull = _log_pull(lambda at: _restricted(*table, at)[1] - critical)
    return _restricted(*table, log_pull)[0]


def pvalue(count1: int, nobs1: int, count2: int, nobs2: int, margin: float) -> float:
    """The p-value of Miettinen and Nurminen's test of p1 - p2 <= margin."""
    excess = count1 / nobs1 - count2 / nobs2 - margin
    if excess == 0:
        return 0.5
    table = (count1, nobs1, count2, nobs2) if excess > 0 else (count2, nobs2, count1, nobs1)
    sign = math.copysign(1, excess)
    log_pull = _log_pull(lambda at: sign * margin - _restricted(*table, at)[0])
    return float(special.ndtr(-sign * _restricted(*table, log_pull)[1]))


def _rarer_cell(n10: int, n01: int, nobs: int, difference: float) -> float:
    """The most likely p01, where p10 exceeds it by a difference of at least 0."""
    spread = difference * (1 - difference)
    linear = (2 * nobs - n10 + n01) * difference - n10 - n01
    return (math.sqrt(linear**2 + 8 * nobs * n01 * spread) - linear) / (4 * nobs)


def paired_discordance(n10: int, n01: int, nobs: int, difference: float) -> float:
    """The most likely p10 + p01 at a difference."""
    counts = (n01, n10) if difference < 0 else (n10, n01)
    return 2 * _rarer_cell(*counts, nobs, abs(difference)) + abs(difference)


def _paired_statistic(n10: int, n01: int, nobs: int, difference: float) -> float:
    if difference < 0:
        return -_paired_statistic(n01, n10, nobs, -difference)
    p01, spread = _rarer_cell(n10, n01, nobs, difference), difference * (1 - difference)
    excess, variance = n10 - n01 - nobs * difference, nobs * (2 * p01 + spread)
    if variance == 0:
        return math.copysign(math.inf, excess) if excess else 0.0
    return excess / math.sqrt(variance)


def paired_lower_limit(n10: int, n01: int, nobs: int, alpha: float) -> float:
    """Tango's lower limit for p10 - p01."""
    critical = -float(special.ndtri(alpha))
    return _bisect(lambda at: _paired_statistic(n10, n01, nobs, at) > critical, -1.0, 2.0)


def paired_pvalue(n10: int, n01: int, nobs: int, margin: float) -> float:
    """The p-value of Tango's test of p10 - p01 <= margin."""
    return float(special.ndtr(-_paired_statistic(n10, n01, nobs, margin)))
