"""A model's effect at each level of an ordered factor, such as the visits of a trial."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from iutstats._cautions import Caution, DataWarning
from iutstats.engines._arrays import Floats
from iutstats.estimates._evidence import Evidence
from iutstats.estimates._quantity import Estimand
from iutstats.models.data import _columns
from iutstats.models.data._timeline import times_of_levels
from iutstats.models.effects import _effects
from iutstats.models.effects._effects import Diff, Mean
from iutstats.models.methods._walk import Course

Tester = Callable[[list[Diff | Mean]], Evidence]


def over_levels(
    test: Tester, effect: Diff | Mean, over: str, levels: tuple[Any, ...], ordered: bool
) -> Course:
    """`effect` with `over` held at each of its levels in turn."""
    if over in dict(effect.at) or over == getattr(effect, "factor", None):
        raise ValueError(f"{over!r} cannot be both `over` and fixed by the effect or by `at`.")
    timeline, in_order = times_of_levels(over, levels, ordered)
    effects = [replace(effect, at=(*effect.at, (over, level))) for level in in_order]
    evidence = _with_gaps(test, effects)
    at_first = evidence.quantities[: len(evidence) // len(effects)]
    estimands = [_anywhere(quantity.estimand, effect) for quantity in at_first]
    _effects.check_single(estimands)
    cautions = [*timeline.cautions, *_unchanging(evidence, effect, over)]
    return Course(
        quantity=evidence.scale.quantity(estimands[0]),
        timeline=timeline,
        evidence=evidence.noting(timeline.note, cautions=cautions),
    )


def _with_gaps(test: Tester, effects: list[Diff | Mean]) -> Evidence:
    """The tests of the effects, of which those that the model cannot give are untestable."""
    try:
        return test(effects)
    except ValueError:
        refused = np.array([_is_refused(test, effect) for effect in effects])
        if refused.all() or not refused.any():
            raise
    # Another effect keeps the place of each gap, and its numbers are then struck out.
    filler = effects[refused.argmin()]
    evidence = test([filler if gap else one for one, gap in zip(effects, refused, strict=True)])
    if len(evidence) > len(effects):  # several at each level, which the caller refuses
        return evidence
    gaps = dict.fromkeys(np.flatnonzero(refused).tolist(), "the model has no estimate there")
    blank, known = np.where(refused, np.nan, 1), ~refused
    alone = test(list(compress(effects, known)))  # whose cautions name no stand-in

    def doubts(margins: Floats, levels: Floats, signs: Floats) -> Iterable[Caution]:
        questions = margins[:, known], levels[:, known], signs[:, known]
        return alone.doubts(*questions) if alone.doubts else ()

    return replace(
        evidence,
        values=evidence.values * blank,
        se=evidence.se * blank,
        df=None if evidence.df is None else evidence.df * blank,
        joint=None,
        origin=alone.origin,
        doubts=doubts,
        untestable={**evidence.untestable, **gaps},
    )


def _is_refused(test: Tester, effect: Diff | Mean) -> bool:
    try:
        test([effect])
    except ValueError:
        return True
    return False


def _anywhere(estimand: Estimand, effect: Diff | Mean) -> Estimand:
    """The estimand of `effect` itself, from that at one level."""
    where = ", ".join(f"{name}={_columns.label(value)}" for name, value in effect.at)
    label, ratio_label = (
        text.removesuffix(f" at {estimand.where}") + (where and f" at {where}")
        for text in (estimand.label, estimand.ratio_label)
    )
    return replace(estimand, label=label, ratio_label=ratio_label, where=where)


def _unchanging(evidence: Evidence, effect: Diff | Mean, over: str) -> list[Caution]:
    """The caution about a model that has one effect for all levels, and so no onset."""
    joint = evidence.joint
    if joint is None or len(joint) < 2 or not isinstance(effect, Diff):
        return []
    if np.ptp(joint.cov) > 1e-10 * joint.cov[0, 0]:
        return []
    return [common_effect(effect.factor, over)]


def common_effect(factor: str, over: str) -> Caution:
    """The caution that differences in `factor` do not depend on `over`."""
    text = (
        f"By the form of the model, the effect is the same at every level of {over!r}, so a claim "
        f"is for all of them or none. For an effect at each, fit {factor} * {over}."
    )
    return Caution(text, DataWarning)
