"""The effects that users name: differences of adjusted means, and the means themselves."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from iutstats import _checks
from iutstats._storage import Stored
from iutstats._types import (
    Label,
    Numbers,
)
from iutstats.estimates._quantity import (
    Estimand,
)
from iutstats.models.data import _columns

At = tuple[tuple[str, Any], ...]


@dataclass(frozen=True)
class Diff(Stored):
    factor: str
    level: Any
    baseline: Any
    at: At = ()

    def positions(self, levels: tuple[Any, ...]) -> tuple[list[int], int]:
        """Where the compared levels, and the baseline, stand in `levels`."""
        if len(levels) < 2:
            raise ValueError(
                f"{self.factor!r} has one level in the rows used, {_checks.listing(levels)}, so "
                "there is nothing to compare."
            )
        chosen = [_columns.position(self.factor, levels, level) for level in self.levels]
        if self.baseline is not ...:
            baseline = _columns.position(self.factor, levels, self.baseline)
        elif len(levels) == 2 and len(chosen) == 1:
            baseline = 1 - chosen[0]
        else:
            raise ValueError(
                f"iut.diff({self.factor!r}) needs baseline=, the level to compare with: one of "
                f"{_checks.listing(levels)}."
            )
        if baseline in chosen:
            raise ValueError(
                f"iut.diff compares {levels[baseline]!r} of {self.factor!r} with itself."
            )
        return chosen or [i for i in range(len(levels)) if i != baseline], baseline

    @property
    def levels(self) -> list[Any]:
        """The levels that were named."""
        if self.level is None:
            return []
        return list(self.level) if _checks.is_sequence(self.level) else [self.level]


@dataclass(frozen=True)
class Mean(Stored):
    at: At = ()


@dataclass(frozen=True)
class Means(Stored):
    """A mean for each level of a factor."""

    factor: str
    at: At = ()

    def each(self, levels: Iterable[Any]) -> list[Mean]:
        return [Mean(((self.factor, level), *self.at)) for level in levels]


#: `iut.diff`, `iut.mean`, text such as "x1 - x2", or weights on the coefficients.
Effect: TypeAlias = Diff | Mean | Means | str | Numbers
#: One effect or several. The keys of a dict, or the index of a frame of weights, are their labels.
EffectsLike: TypeAlias = Effect | Sequence[Effect] | Mapping[str, Effect] | pd.DataFrame


def diff(
    factor: str,
    level: Label | Sequence[Label] = None,
    baseline: Label = ...,
    *,
    at: Mapping[str, Any] | None = None,
) -> Diff:
    """The adjusted mean of one level of a factor, minus that of another.

    Parameters
    ----------
    factor : str
        A column of the data, by its own name: ``"arm"``, not ``"C(arm)"``.
    level : label or list of labels, optional
        The level to compare. By default, every level but the baseline, each as one effect.
    baseline : label
        The level to compare with. It may be left out only if `level` is one of just two.
    at : dict, optional
        Values at which to hold other columns. A list gives an effect for each of its values, and
        several lists for each combination.

    Returns
    -------
    Diff
        An effect, or several, to pass to the methods of any fit.

    Notes
    -----
    Adjusted (least-squares) means are on the link scale, with numeric covariates at their
    means and other factors averaged with equal weights. The contrast coding does not matter.

    Examples
    --------
    >>> import iutstats as iut
    >>> fit = iut.ols("len ~ supp * C(dose)", iut.datasets.load("toothgrowth")).fit()
    >>> fit.iut_bounds(iut.diff("supp", "OJ", "VC", at={"dose": 1})).estimate.round(2).to_dict()
    {'supp: OJ - VC at dose=1': 5.93}
    """
    if not isinstance(factor, str):
        raise TypeError(f"factor must be the name of a column, not {type(factor).__name__}.")
    level = tuple(level) if _checks.is_sequence(level) else level  # type: ignore[arg-type]
    return Diff(factor, level, ... if baseline is None else baseline, read_at(at, lists=True))


def mean(factor: str | None = None, *, at: Mapping[str, Any] | None = None) -> Mean | Means:
    """The adjusted mean of the response, on the link scale.

    Parameters
    ----------
    factor : str, optional
        A column of the data. Each of its levels then has a mean, as one effect.
    at : dict, optional
        Values at which to hold columns. Other covariates are at their means, and other factors
        are averaged with equal weights. An offset is 0 and an exposure is 1. A list gives a
        mean for each of its values.

    Returns
    -------
    Mean or Means
        An effect, or several, to pass to the methods of a fit.

    Examples
    --------
    >>> import iutstats as iut
    >>> fit = iut.ols("len ~ supp", iut.datasets.load("toothgrowth")).fit()
    >>> fit.iut_bounds(iut.mean(at={"supp": "OJ"}), margins=15).reject
    True
    """
    held = read_at(at, lists=True)
    if factor is None:
        return Mean(held)
    if not isinstance(factor, str):
        raise TypeError(
            f"factor must be the name of a column, not {type(factor).__name__}. Give values as at=."
        )
    if factor in dict(held):
        raise ValueError(f"at cannot fix {factor!r}, for each level of which there is a mean.")
    return Means(factor, held)


def read_at(at: Any, *, lists: bool = False) -> At:
    """The argument `at` as pairs. Where `lists` are allowed, each is held as a tuple."""
    if at is None:
        return ()
    if not isinstance(at, Mapping):
        raise TypeError(f"at must be a dict, such as {{'dose': 2}}, not {at!r}.")
    held = dict(at)
    for name, value in at.items():
        if isinstance(value, set | frozenset):
            raise TypeError(f"at needs a list of values for {name!r}: a set has no order.")
        if not _checks.is_sequence(value):
            continue
        if not lists:
            raise ValueError(
                f"Here at holds {name!r} at one value, not {list(value)!r}. Call the method once "
                "for each."
            )
        held[name] = tuple(value)
        if not held[name] or any(map(_checks.is_sequence, value)):
            raise ValueError(
                f"at needs a value, or a flat list of values, for {name!r}: {value!r}."
            )
    return tuple(held.items())


def _settings(effect: Any) -> list[Any]:
    """The effect at each combination of the values that `at` lists; the last varies fastest."""
    if not isinstance(effect, Diff | Mean | Means):
        return [effect]
    choices = [
        [(name, one) for one in (value if isinstance(value, tuple) else [value])]
        for name, value in effect.at
    ]
    return [replace(effect, at=at) for at in product(*choices)]


def single(effect: Any, at: Any) -> Diff | Mean:
    """The one effect of an onset interval, also held at `at`."""
    if isinstance(effect, list | tuple) and len(effect) == 1:
        effect = effect[0]
    effect = Mean() if effect is None else effect
    if not isinstance(effect, Diff | Mean):
        raise TypeError(
            "An onset interval needs one effect that can change along the way: iut.diff(...), "
            f"iut.mean(), or on a model a function from x to weights; got {effect!r}."
        )
    held = dict(read_at(dict(effect.at)))
    for name, value in read_at(at):
        if held.setdefault(name, value) != value:
            raise ValueError(f"at sets {name!r} twice: in the effect, and in the call.")
    return replace(effect, at=tuple(held.items()))


def check_single(estimands: Sequence[Estimand]) -> None:
    labels = [estimand.label for estimand in estimands]
    if len(labels) > 1:
        raise ValueError(
            f"An onset interval is for one effect, but this names {len(labels)}: "
            f"{_checks.listing(labels)}. Give iut.diff a level."
        )


def comparison(factor: str, level: str, baseline: str, where: str = "") -> Estimand:
    """One level against another, labelled as a difference and as a ratio."""
    start, end = f"{factor}: {level}", f"{baseline} at {where}" if where else baseline
    return Estimand(
        f"{start} - {end}", f"{start} / {end}", "difference", (factor, level, baseline), where
    )


def renamed(estimand: Estimand, name: str | None) -> Estimand:
    """With the label that the user gave it, if any."""
    return replace(estimand.labelled(name), title=name) if name else estimand


def listed(effects: Any) -> list[tuple[str | None, Any]]:
    """One effect or several, as a flat list with the names that the user gave them, if any."""
    if isinstance(effects, pd.DataFrame):
        effects = {str(name): row for name, row in effects.iterrows()}
    found: list[tuple[str | None, Any]]
    if isinstance(effects, Mapping):
        found = [(str(name), one) for name, many in effects.items() for _, one in listed(many)]
    elif isinstance(effects, list | tuple) or (
        isinstance(effects, np.ndarray) and effects.ndim > 1
    ):
        if len(effects) and all(map(_checks.is_number, effects)):
            return [(None, effects)]
        return [pair for one in effects for pair in listed(one)] or listed({})
    else:
        return [(None, one) for one in _settings(effects)]
    if not found:
        raise ValueError("No effects were given. Name one, such as iut.diff('arm', 'new', 'old').")
    return found


def expanded(
    effects: Any, levels_of: Callable[[str], tuple[tuple[Any, ...], bool]]
) -> list[tuple[str | None, Any]]:
    """As `listed`, with a mean for each level in the place of ``iut.mean(factor)``."""
    return [
        (name, one)
        for name, effect in listed(effects)
        for one in (
            effect.each(levels_of(effect.factor)[0]) if isinstance(effect, Means) else [effect]
        )
    ]


def distinct(estimands: Sequence[Estimand]) -> tuple[Estimand, ...]:
    """With repeated labels numbered, so that each picks one row of a result."""
    labels = _numbered(one.label for one in estimands)
    ratio_labels = _numbered(one.ratio_label for one in estimands)
    return tuple(
        one
        if (label, ratio_label) == (one.label, one.ratio_label)
        else replace(one, label=label, ratio_label=ratio_label)
        for one, label, ratio_label in zip(estimands, labels, ratio_labels, strict=True)
    )


def _numbered(labels: Iterable[str]) -> tuple[str, ...]:
    seen: dict[str, int] = {}
    for label in labels:
        name, n = label, 1
        while name in seen:
            n += 1
            name = f"{label} ({n})"
        seen[name] = n
    return tuple(seen)


def has_mean(effects: Any) -> bool:
    """Whether any of the effects is a mean, and not a comparison."""
    return any(isinstance(one, Mean | Means) for _, one in listed(effects))
