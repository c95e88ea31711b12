"""Predictors that have one coefficient for each level of a factor."""

from dataclasses import replace
from typing import Any

import numpy as np

from iutstats import _format as fmt
from iutstats.engines._arrays import Floats
from iutstats.estimates._ratios import linked, on_scale
from iutstats.estimates._scale import Scale
from iutstats.models.data._held import Held, kept_for_few
from iutstats.models.effects import _effects
from iutstats.models.effects._blueprint import Indicators
from iutstats.models.effects._grid import Grid
from iutstats.models.effects._predictor import Predictor


def level_grid(factor: str | None, levels: tuple[Any, ...], ordered: bool = False) -> Grid:
    """The grid of a model with one mean for each level."""
    # The text tells 1 from 1.0 and True, which are equal but print differently.
    return _level_grid(tuple(levels), factor, ordered, repr(levels))


@kept_for_few
def _level_grid(levels: tuple[Any, ...], factor: str | None, ordered: bool, text: str) -> Grid:
    blueprint = Indicators(factor, levels, ordered)
    return Grid(blueprint, Held.of(blueprint.frame), np.eye(len(levels)))


def weights_of(predictor: Predictor, effects: Any) -> Floats:
    """A row of weights on the levels for each effect."""
    return np.vstack([predictor.rows(one).weights for _, one in _effects.listed(effects)])


def rescaled(predictor: Predictor, effects: Any, scale: Scale) -> Predictor:
    """A predictor with a coefficient for each group, on the working scale of `group_scale`."""
    if not scale.ratio:
        return predictor
    means = predictor.coefficients
    undefined = weights_of(predictor, effects).any(axis=0) & ~np.isfinite(
        linked(means.values, scale)[0]
    )
    for i in np.flatnonzero(undefined):
        raise ValueError(
            f"The {means.origin.measure.noun} of {predictor.names[i]!r} is "
            f"{fmt.short(means.values[i])}, so the {scale.measure.ratio} has no standard error. "
            "Use scale='difference'."
        )
    return replace(predictor, coefficients=on_scale(means, scale))
