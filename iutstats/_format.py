"""Numbers and lists as they are written in summaries and conclusions."""

import math
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd


def cell(value: float) -> str:
    """A number in a table: four decimals where they say enough."""
    size = abs(value)
    if math.isnan(size):
        return "-"
    if size == 0 or 0.01 <= size < 1e3:
        return f"{value + 0.0:.4f}"
    if 1e3 <= size < 1e7:
        return f"{value:.2f}"
    return f"{value:.6f}" if 1e-3 <= size < 1 else f"{value:.3e}"


def short(value: Any) -> str:
    """A number, time or label in a sentence."""
    if isinstance(value, pd.Timestamp):
        return str(value.date() if value == value.normalize() else value.floor("s"))
    if isinstance(value, pd.Timedelta):
        return str(value.round("s") if abs(value) >= pd.Timedelta(minutes=1) else value)
    if isinstance(value, float | np.floating):
        if 1e3 <= abs(float(value)) < 1e15:
            return f"{value:.2f}".rstrip("0").rstrip(".")
        return f"{value + 0.0:.5g}"
    return str(value)


def beside(value: float, margin: float) -> tuple[str, str]:
    """A limit and its margin, with enough digits to show which is the larger."""
    usual = cell(value), short(float(margin))
    if not (math.isfinite(value) and math.isfinite(margin)):
        return usual
    longer = ((f"{value:.{digits}g}", f"{margin:.{digits}g}") for digits in range(5, 13))
    order = np.sign(value - margin)
    clear = (
        one for one in chain([usual], longer) if np.sign(float(one[0]) - float(one[1])) == order
    )
    return next(clear, usual)


def apart(value: float, other: float, decimals: int = 2) -> str:
    """A number with so many decimals, or with as many more as show its side of `other`."""
    texts = [f"{value:.{places}f}" for places in range(decimals, 16)]
    order = np.sign(value - other)
    return next((text for text in texts if np.sign(float(text) - other) == order), texts[0])


def pvalue(value: float, level: float | None = None) -> str:
    """A p-value, which never prints as zero, nor on the wrong side of `level`."""
    if math.isnan(value):
        return "-"
    if level is None:
        return "<0.0001" if value < 1e-4 else f"{value:.4f}"
    if value < 1e-4 <= level or value == 0:
        return "<0.0001"
    usual = f"{value:.4f}" if value >= 1e-4 else f"{value:.2g}"
    texts = chain([usual], (f"{value:.{digits}g}" for digits in range(3, 18)))
    return next(text for text in texts if (float(text) <= level) == (value <= level))


def p_equals(value: float, level: float | None = None) -> str:
    """A p-value in a sentence."""
    text = pvalue(value, level)
    return f"p < {text[1:]}" if text.startswith("<") else f"p = {text}"


def tested(axis: str, places: Sequence[str]) -> str:
    """That a claim is for these times, which follow one another, and for none between them."""
    if len(places) <= 2:
        return (
            f"at the tested {'value' if len(places) == 1 else 'values'} {axis} = {joined(places)}"
        )
    return (
        f"at each of the {len(places):,} tested values of {axis} from {places[0]} to {places[-1]}"
    )


def percent(share: float) -> str:
    """A confidence level."""
    return f"{100 * share:.5g}%"


def yes_no(value: bool) -> str:
    return "yes" if value else "no"


def count(n: int, noun: str) -> str:
    """Such as "1 row" or "3 rows"."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def joined(items: Iterable[str], word: str = "and", most: int = 6) -> str:
    """Such as "a, b and c"."""
    parts = list(items)
    if len(parts) > most:
        parts[most - 1 :] = [f"{len(parts) - most + 1} more"]
    return f" {word} ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def distribution(df: Any) -> str:
    """The reference distribution of statistics with these degrees of freedom."""
    each = np.asarray(df)
    low, high = float(each.min()), float(each.max())
    if math.isinf(low):
        return "normal (z)"
    ends = dict.fromkeys(short(round(end, 1)) for end in (low, high))
    return f"t, {' to '.join(ends)} df"


def claim(label: str, low: float, high: float, ratio: bool = False) -> str:
    """That an effect lies inside margins, of which one may be open."""
    if math.isinf(high):
        return f"{label} is above {short(low)}"
    if low == (0 if ratio else -math.inf):
        return f"{label} is below {short(high)}"
    return f"{label} is between {short(low)} and {short(high)}"
