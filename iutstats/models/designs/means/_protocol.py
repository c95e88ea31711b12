"""What was fixed before a three-arm trial: its roles, margins, direction and model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from iutstats import _checks
from iutstats import _format as fmt
from iutstats._cautions import Caution, warn_now
from iutstats._storage import Stored
from iutstats._types import (
    Alternative,
)
from iutstats.models.data import _columns, _doubts, _frames
from iutstats.models.data._held import tidy
from iutstats.models.designs.means import _arm_means


@dataclass(frozen=True)
class _Protocol(Stored):
    """What was fixed before the trial."""

    arm: str
    roles: tuple[Any, Any, Any]  # the labels of test, reference and placebo
    superiority: float
    noninferiority: float | None
    sign: int
    equal_var: bool
    family: str | None
    notes: tuple[str, ...]
    cautions: tuple[Caution, ...]
    method: str = "auto"

    @property
    def alternative(self) -> Alternative:
        return "greater" if self.sign > 0 else "less"


def read_protocol(
    data: pd.DataFrame,
    arm: str,
    roles: dict[str, Any],
    margins: dict[str, Any],
    better: Any,
    equal_var: Any,
    family: Any,
    method: Any,
) -> tuple[_Protocol, NDArray[np.bool_]]:
    """The checked arguments, and which rows are not of some other arm."""
    column = _frames.column(data, arm, "for arm")
    factor, known = tidy(column), np.ones(len(column), dtype=bool)
    if not isinstance(factor, _columns.Factor):
        known = ~_columns.is_missing(column)
        factor = _columns.Factor.of(arm, _columns.plain(column[known]))
    places = [_columns.position(arm, factor.levels, label) for label in roles.values()]
    for place in places:
        if places.count(place) > 1:
            shared = [role for role, other in zip(roles, places, strict=True) if other == place]
            raise ValueError(f"{factor.levels[place]!r} is given as both {' and '.join(shared)}.")
    sizes = {name: m if m is None else _checks.number(name, m) for name, m in margins.items()}
    for name, size in sizes.items():
        if size is not None and size < 0:
            raise ValueError(
                f"{name} is the size of a margin, so it must not be negative; got {size:g}. "
                "better= sets its direction."
            )
    if family is not None:
        _checks.choice("family", family, list(_arm_means.FAMILIES))
    method = _checks.choice("method", method, ["auto", "wald", "score", "guarded-score"])
    if method != "auto" and family is None:
        raise ValueError(f"method={method!r} is for binary or count data: give family= too.")

    keep = np.ones(len(data), dtype=bool)
    keep[known] = np.array([i in places for i in range(len(factor.levels))])[factor.codes]
    others = fmt.joined(
        _columns.label(one) for i, one in enumerate(factor.levels) if i not in places
    )
    left_out = f"{fmt.count((~keep).sum(), 'row')} of other arms ({others}) left out."
    doubts = []
    if others:  # whose rows are gone before the table is read and looked over
        doubts.append(_columns.doubtful_labels(arm, factor.levels))
        given = column[known]
        doubts.append(_doubts.mistyped(given, _columns.plain(given), factor.levels))
    test, reference, placebo = (factor.levels[place] for place in places)
    protocol = _Protocol(
        arm,
        (test, reference, placebo),
        sizes["superiority"] or 0.0,
        sizes["noninferiority"],
        1 if _checks.choice("better", better, ["higher", "lower"]) == "higher" else -1,
        _checks.flag("equal_var", equal_var),
        family,
        (left_out,) if others else (),
        warn_now(doubts),
        method,
    )
    return protocol, keep
