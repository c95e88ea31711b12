"""Margins, checked against what they are margins of. No design checks its own."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from iutstats import _format as fmt
from iutstats._cautions import Caution, MarginWarning
from iutstats.estimates._logarithms import false_ratio
from iutstats.estimates._quantity import LOG_HAZARD, RATE, Estimand, Measure, Quantity
from iutstats.estimates._unit_free import UnitFree

_USUAL_RATIOS = (0.6, 3)  # where margins for ratios lie; 0.5 is as often meant as a logarithm
_PERCENTAGES = (50, 200)
_LEAST_PERCENT = 10  # an upper margin for a ratio that is more likely a rise in percent
_FAR_GOAL = 10  # times the highest rate; months for years, or 100 years for one, go further
_MOST_DEVIATIONS = 3  # a standardised margin beyond this is more likely in the response's unit


def margin_cautions(
    quantities: Sequence[Quantity],
    margins: ArrayLike,
    signs: ArrayLike | None = None,
    highest_rate: float | None = None,
    response: str = "",
) -> Iterator[Caution]:
    """Doubts about margins on the user's scale, with a column for each effect.

    The rows are the lower and the upper margins, or there is one, whose sides `signs` gives.
    """
    columns = np.atleast_2d(margins).T.tolist()
    directions = np.full(len(columns), 0 if signs is None else signs)
    for quantity, sides, sign in zip(quantities, columns, directions, strict=True):
        open_below = 0 if quantity.is_ratio else -math.inf
        given = [margin for margin in sides if open_below < margin < math.inf]
        above = sign > 0 if len(sides) == 1 else math.isinf(sides[1])
        doubts = [
            *_out_of_range(quantity, given),
            _in_units(quantity, given),
            _ratio_as_logarithm(quantity, given),
            _other_base(quantity, given),
            _beyond_the_rates(quantity, given, highest_rate),
            _goal_beyond_the_rates(quantity, given, highest_rate),
            _ratio_as_points(quantity, given, above=above),
            _not_a_ratio(quantity, given, above=above),
            _harm_as_claim(quantity, given, above=above),
            _of_another_ratio(quantity, given, response),
        ]
        for text in filter(None, doubts):
            yield Caution(text, MarginWarning)
            break  # the first explains the rest


def comparison_cautions(
    measure: Measure, low: float, high: float, *, ratio: bool, highest_rate: float | None = None
) -> tuple[Caution, ...]:
    """The same for two groups that come without a fit. Either margin may be open."""
    quantity = Quantity.of(Estimand.named("", "difference"), measure, ratio=ratio)
    return tuple(margin_cautions([quantity], [[low], [high]], highest_rate=highest_rate))


def _out_of_range(quantity: Quantity, margins: list[float]) -> Iterator[str]:
    measure = quantity.measure
    one_point = quantity.high == 1 and {abs(margin) for margin in margins} == {1}
    for margin in sorted(margins, key=abs, reverse=True):
        if quantity.low <= margin <= quantity.high and not one_point:
            continue
        where = f"is at least {quantity.low:g}"
        if math.isfinite(quantity.high):
            where = f"lies between {quantity.low:g} and {quantity.high:g}"
        text = f"A {quantity.name} {where}, but the margin is {margin:g}."
        if measure.standardised:
            raise ValueError(f"{text} Give one inside that range, such as 0.2.")
        if quantity.compares and min(margins) > 0 and 1 < margin <= _USUAL_RATIOS[1]:
            text += " If it is a margin for a ratio, give scale='ratio', on a fit that takes it."
        around_one = 0 < min(margins) < 1 < max(margins)
        if quantity.high == 1 and 1 <= abs(margin) <= 100 and not around_one:
            text += f" For {margin:g} percentage points, write {margin / 100:g}."
        if measure.strict and abs(margin) > measure.high - measure.low:
            raise ValueError(text)
        yield f"{text} No data are needed to decide such a claim."


def _in_units(quantity: Quantity, margins: list[float]) -> str | None:
    """A margin in the unit of the response, given where standard deviations are read."""
    size = max(map(abs, margins), default=0)
    if not quantity.measure.standardised or size <= _MOST_DEVIATIONS:
        return None
    return (
        f"With scale='smd' a margin is a number of standard deviations, such as 0.5, but one is "
        f"{size:g}. If it is in the units of the response, use scale='difference'."
    )


def _ratio_as_logarithm(quantity: Quantity, margins: list[float]) -> str | None:
    """A ratio, or a percentage, given where its logarithm is read."""
    measure = quantity.measure
    if quantity.is_ratio or not measure.ratio or not quantity.compares or not margins:
        return None
    low, high, base = min(margins), max(margins), measure.to_natural_log
    if 10 <= max(-low, high) <= _PERCENTAGES[1]:
        example = "margins that are fractions, such as 0.8 for 80%"
    elif _reads_as_ratio(quantity, low, high):
        example = "these numbers" if low > 0 else "the ratios themselves"
    else:
        return None
    with np.errstate(over="ignore"):
        ratios = np.exp(base * np.array(margins))
    return (
        f"Margins are read on the {measure.link} scale, so {_written(margins)} stands for "
        f"{_written(ratios.tolist())} as the {measure.ratio}. To set margins for that ratio, give "
        f"scale='ratio' with {example}."
    )


def size_as_ratio(name: str, size: float, measure: Measure) -> Caution | None:
    """The same of the size of a margin, given as the argument `name`, which takes no scale."""
    quantity = Quantity.of(Estimand.named(name, "difference"), measure, ratio=False)
    if not _ratio_as_logarithm(quantity, [size]):
        return None
    ratio = size if size < 10 else size / 100 + (size < _PERCENTAGES[0])
    log = f"np.{measure.link}"
    with np.errstate(over="ignore"):
        meant = np.exp(measure.to_natural_log * size)
    text = (
        f"{name}={size:g} is read on the {measure.link} scale, whatever scale= a method is given, "
        f"so it stands for a factor of {meant:.4g} in the {measure.ratio}. For a ratio of "
        f"{ratio:g}, give {name}={'-' * (ratio < 1)}{log}({ratio:g})."
    )
    return Caution(text, MarginWarning)


def _other_base(quantity: Quantity, margins: list[float]) -> str | None:
    """A natural logarithm, given where one to another base is read."""
    measure, base = quantity.measure, quantity.measure.to_natural_log
    if quantity.is_ratio or base == 1 or not quantity.compares:
        return None
    for size in map(abs, margins):
        if (ratio := _antilogarithm(size, 1)) and not _antilogarithm(size, base):
            return (
                f"{fmt.short(size)} is the natural logarithm of {ratio:g}, but margins are read on "
                f"the {measure.link} scale, where it stands for {math.exp(base * size):.4g} as the "
                f"{measure.ratio}. Give scale='ratio' with the ratios themselves."
            )
    return None


def _beyond_the_rates(
    quantity: Quantity, margins: list[float], highest: float | None
) -> str | None:
    """A ratio, or a rate in a larger unit, given for a difference of rates that are far smaller."""
    if highest is None or quantity.is_ratio or quantity.form != "difference" or not margins:
        return None
    margin = max(margins, key=abs)
    like_a_ratio = min(margins) > 0 and _USUAL_RATIOS[0] <= margin <= _USUAL_RATIOS[1]
    if abs(margin) <= highest * (1 if like_a_ratio else 5):
        return None
    return (
        f"The margin {margin:g} is read as a {quantity.name}, in "
        f"{quantity.unit or 'events per subject'}, but every group's rate is smaller, so "
        "hardly any data could fail it. If it is a margin for the rate ratio, give scale='ratio', "
        "on a fit that takes it. If it is for another unit of exposure, convert it."
    )


def _goal_beyond_the_rates(
    quantity: Quantity, margins: list[float], highest: float | None
) -> str | None:
    """A goal for one group's rate, given in a larger unit of exposure."""
    if highest is None or quantity.form != "level" or quantity.name != RATE.noun:
        return None
    if not margins or max(margins) <= _FAR_GOAL * highest:
        return None
    return (
        f"The margin {max(margins):g} is read as a rate, in "
        f"{quantity.unit or 'events per subject'}, but every group's rate is far smaller, so "
        "hardly any data could reach it. If it is for another unit of exposure, such as 100 "
        "years, convert it."
    )


def _ratio_as_points(quantity: Quantity, margins: list[float], *, above: bool) -> str | None:
    """A ratio below 1, given as the upper margin for a difference of probabilities."""
    measure = quantity.measure
    if quantity.is_ratio or quantity.form != "difference" or (measure.low, measure.high) != (0, 1):
        return None
    margin = max(margins, default=0)
    if above or not (_USUAL_RATIOS[0] <= margin < 1 and _is_round(margin, 2)):
        return None
    return (
        f"The margin {margin:g} is read as a {quantity.name}, of {100 * margin:.4g} percentage "
        "points, so hardly any data could fail it. If it is a margin for a ratio, give "
        "scale='ratio', on a fit that takes it."
    )


def _reads_as_ratio(quantity: Quantity, low: float, high: float) -> bool:
    base = quantity.measure.to_natural_log
    if low < high and low != -high:
        return 0 < low < 1 < high  # around no effect for a ratio, and clear of it for a logarithm
    size = abs(high)
    if low < 0 and size in (0.8, 1.25):
        return low < high or quantity.measure.of_logarithms
    if high < 0 or (low < 0 and size <= 1) or (base != 1 and size.is_integer()):
        return False  # whole numbers count doublings, or powers of ten
    usual = _USUAL_RATIOS[0] <= size <= _USUAL_RATIOS[1]
    return usual and _is_round(size, 4) and _antilogarithm(size, base) is None


def _not_a_ratio(quantity: Quantity, margins: list[float], *, above: bool) -> str | None:
    """A percentage, or a logarithm, given where a ratio is read."""
    if not quantity.is_ratio or not quantity.compares or not margins:
        return None
    low, high = min(margins), max(margins)
    scale = "ratio-of-means" if isinstance(quantity, UnitFree) else "ratio"
    start = f"With scale={scale!r} a margin is the {quantity.name} itself, which is 1 for no effect"
    symmetric = math.isclose(low * high, 1)
    if (10 if symmetric else _PERCENTAGES[0]) <= high <= _PERCENTAGES[1]:
        return f"{start}, but one is {high:g}. Write percentages as fractions: 0.8 for 80%."
    if not above and _LEAST_PERCENT <= high < _PERCENTAGES[0] and float(high).is_integer():
        return f"{start}, but one is {high:g}. For a rise of {high:g}%, give {1 + high / 100:g}."
    ratio = _antilogarithm(high, 1)
    if high < 1 and ratio is not None:
        return f"{start}, but {fmt.short(high)} is the logarithm of {ratio:g}. Give {ratio:g}."
    if above and high < 0.3:
        return (
            f"{start}, so above {high:g} allows a fall of {1 - high:.0%}. For a fall of at most "
            f"{high:.0%}, give {1 - high:g}; for a logarithm, use scale='difference'."
        )
    return None


def _harm_as_claim(quantity: Quantity, margins: list[float], *, above: bool) -> str | None:
    """The non-inferiority margin of a hazard ratio, with the default side."""
    hazard = quantity.measure.ratio == LOG_HAZARD.ratio and quantity.compares
    if not (hazard and above and margins and margins[0] > quantity.null):
        return None
    return (
        f"The claim is that the {quantity.name} is above {fmt.short(margins[0])}: that events come "
        "sooner in the first group. If the event is a harm, non-inferiority is the claim that it "
        "is below that margin: use alternative='less', or give it as the upper margin."
    )


def _of_another_ratio(quantity: Quantity, margins: list[float], response: str) -> str | None:
    """A margin for a ratio of shifted or logged values. One of no effect holds in any unit."""
    of_logarithms = quantity.is_ratio and quantity.measure.of_logarithms and quantity.compares
    if not of_logarithms or all(margin == 1 for margin in margins):
        return None
    return false_ratio(quantity.estimand.response or response)


def _is_round(value: float, decimals: int) -> bool:
    """Whether a number, or its reciprocal, looks typed rather than computed."""
    return any(math.isclose(x, round(x, decimals), rel_tol=1e-12) for x in (value, 1 / value))


def _antilogarithm(value: float, base: float) -> float | None:
    """The round ratio whose logarithm `value` is, exactly or to three decimals or more."""
    if not 0 < value * base < 5:
        return None
    ratio = round(20 * math.exp(value * base)) / 20
    exact = math.log(ratio) / base
    forms = [exact, *(round(exact, decimals) for decimals in (3, 4, 5, 6))]
    typed = _is_round(value, 2) and value != round(math.log(2), 2)
    close = any(math.isclose(value, form) for form in [*forms, round(exact, 2)])
    return ratio if close and not typed else None


def _written(margins: list[float]) -> str:
    numbers = ", ".join(f"{margin:.4g}" for margin in margins)
    return f"({numbers})" if len(margins) > 1 else numbers
