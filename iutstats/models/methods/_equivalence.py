"""The method `equivalence`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from iutstats import _checks
from iutstats import _format as fmt
from iutstats._cautions import Caution, IutWarning, MarginWarning
from iutstats._progress import clocked
from iutstats._types import (
    EffectScale,
    MarginPairs,
    Principle,
    Seed,
)
from iutstats.engines._arrays import Floats
from iutstats.engines.equivalence._tost import strictly
from iutstats.estimates._effects import Effects
from iutstats.estimates._evidence import Evidence
from iutstats.estimates._two_tests import Outcome
from iutstats.models.effects._effects import EffectsLike
from iutstats.models.methods import _partial_level
from iutstats.models.methods._fit import Fit
from iutstats.models.methods._partial_level import Distribution, Level
from iutstats.models.methods._rearranged import REARRANGING, rearranged, spelled
from iutstats.models.methods._shifts import Shift, not_a_shift
from iutstats.results._display import announced
from iutstats.results._equivalence import EquivalenceResult

Method = Literal["t", "permutation", "rank", "studentised", "studentized", "exact", "score"]

_OF_COUNTS = ("exact", "score")


class EquivalenceMethod(Fit):
    @clocked("Testing")
    def equivalence(
        self,
        effect: EffectsLike,
        margins: MarginPairs,
        *,
        method: Method | None = None,
        principle: Principle = "iu",
        calibrate: bool | Distribution = False,
        n_resamples: float | None = None,
        rng: Seed = 0,
        alpha: float = 0.05,
        scale: EffectScale = "difference",
    ) -> EquivalenceResult:
        """Test that an effect lies between two margins, or that it lies outside them.

        Parameters
        ----------
        effect : effect, or list or dict of effects
        margins : float, pair, or a list of pairs
            (low, high) on the effect's own scale. One may be infinite, for non-inferiority. A
            single number m means (-m, m), or (1/m, m) for a ratio.
        method : {None, "t", "permutation", "rank", "studentised"}
            None is the design's own test: t, or the exact or score test for counts. The last three
            permute means, mid-ranks and Welch's t, for two groups, one sample, pairs or a 2x2
            crossover. "studentised" (or "studentized") allows unequal spread, so a fit of
            `iut.welch` takes it too.
        principle : {"iu", "ui"}
            "iu" sets out to show that every effect is inside its margins. "ui" sets out to show
            that some effect is outside them; with margins of 0 it is the two-sided test.
        calibrate : bool or frozen scipy distribution
            Raise the level of the one-sided tests until the pair has size alpha. True does so by
            normal theory. A distribution does so by Monte Carlo: it is that of the errors (for
            pairs, of the differences) in the units of the response, scale included.
        n_resamples : int, optional
            The number of random permutations. None is exact where that is cheap, and ``np.inf``
            insists on exact.
        rng : int, Generator or None
            The seed of anything that is random.
        alpha : float
            The level of the whole test.
        scale : {"difference", "ratio", "odds-ratio", "smd", "ratio-of-means"}
            "smd" is Cohen's d, or d_z for pairs, by the noncentral t. "ratio-of-means" is of raw
            means, by Sasabuchi's test with Fieller's limits.

        Returns
        -------
        EquivalenceResult

        Notes
        -----
        Permutation tests are exact if two groups differ only by a shift, or if one sample or the
        paired differences are symmetric. Calibration is approximate, and not a regulatory method.

        References
        ----------
        Arboretti, Pesarin and Salmaso, A unified approach to permutation testing for equivalence.
        Their lambda is `partial_pvalue`.

        Janssen, Studentized permutation tests for non-i.i.d. hypotheses and the generalized
        Behrens-Fisher problem.

        Examples
        --------
        >>> import iutstats as iut
        >>> fit = iut.ols("Postwt ~ Treat + Prewt", iut.datasets.load("anorexia")).fit()
        >>> fit.equivalence(iut.diff("Treat", "CBT", "Cont"), margins=(-8, 8))
        EquivalenceResult(reject=True, pvalue=0.021553, alpha=0.05)

        >>> fit = iut.ols("log_cmax ~ group", iut.datasets.load("hirotsu")).fit()
        >>> fit.equivalence(iut.diff("group", "Japanese"), margins=0.125, method="rank")
        EquivalenceResult(reject=True, pvalue=0.03892, alpha=0.05)
        """
        alpha = _checks.level(alpha)
        _checks.choice("principle", principle, ["iu", "ui"])
        method, calibrate = spelled(method), _partial_level.read_calibrate(calibrate)
        n_resamples, seed = _checks.resamples(n_resamples, "method", method), _checks.seed(rng)
        seeded = rng is not None and seed != 0

        evidence = self._on_scale(effect, scale)
        _check_method(evidence, method, calibrate)
        pairs = margin_pairs(margins, evidence, principle)
        evidence = evidence.against(pairs)
        to_rearrange = method in REARRANGING and method != evidence.method
        shifts = self._shifts(effect) if to_rearrange or not isinstance(calibrate, bool) else []
        if method != "studentised" and any(shift.own_variances for shift in shifts):
            raise not_a_shift(
                "Welch's model has unequal variances, which only method='studentised' allows"
            )
        if to_rearrange:
            evidence = rearranged(evidence, shifts, str(method), n_resamples, seed)

        levels = _levels(evidence, pairs, shifts, alpha, principle, calibrate, seed)
        cautions = [Caution(level.caution) for level in levels if level.caution]
        cautions += _doubtful_pair(margins, evidence)
        cautions += _unused(evidence, pairs, to_rearrange, calibrate, n_resamples, seeded)
        signs = np.array([[1], [-1]] if principle == "iu" else [[-1], [1]])
        evidence = evidence.noting(cautions=cautions).doubting(
            evidence.scale.inward(pairs), [level.value for level in levels], signs
        )
        outcome = replace(
            _run(evidence, pairs, levels, alpha, principle),
            calibration=_partial_level.calibration_note(calibrate),
            by_normal_theory=calibrate is True,
        )
        return announced(EquivalenceResult._of(outcome))


def margin_pairs(margins: Any, evidence: Evidence, principle: str) -> Floats:
    """The lower margins and the upper, from one pair or number for all effects, or one each."""
    labels, ratio, blocks = evidence.labels, evidence.scale.ratio, evidence.blocks
    by_effect = isinstance(margins, Mapping)
    if isinstance(margins, pd.Series):
        named = blocks and margins.index.inferred_type == "string" and blocks.spread(margins)
        by_effect = bool(named) or set(margins.index) == set(labels)
    if _checks.is_sequence(margins):
        # Two numbers are one pair, even for two effects.
        counts = {len(labels), len(blocks.names) if blocks else 0} - {0, 1, 2}
        by_effect |= any(map(_checks.is_sequence, margins)) or len(margins) in counts
    given = evidence.each("margins", margins) if by_effect else [margins]
    pairs = [_checks.margin_pair(pair, ratio=ratio, equal=True) for pair in given]
    for low, high in pairs:
        if low == high and principle == "iu":
            raise ValueError(
                f"margins ({low:g}, {high:g}) have no width, and no data can show that an effect "
                f"is exactly {low:g}. Widen them, or use principle='ui' to test for a difference."
            )
    return np.array(pairs if by_effect else pairs * len(labels), dtype=float).T


def _doubtful_pair(margins: Any, evidence: Evidence) -> list[Caution]:
    """A caution where two numbers for two effects may have been meant as one each."""
    ratio = evidence.scale.ratio
    two_numbers = isinstance(margins, list) and all(map(_checks.is_number, margins))
    if not (len(evidence) == 2 and two_numbers and ratio < margins[0] < margins[1] < math.inf):
        return []
    pairs = [_checks.margin_pair(margin, ratio=ratio) for margin in margins]
    written = ", ".join(f"({fmt.short(low)}, {fmt.short(high)})" for low, high in pairs)
    text = f"margins={margins} is one pair for both effects. For one each, write [{written}]."
    return [Caution(text, MarginWarning)]


def _unused(
    evidence: Evidence,
    margins: Floats,
    rearranging: bool,
    calibrate: Any,
    n_resamples: float | None,
    seeded: bool,
) -> list[Caution]:
    """A caution for each argument that was given and can have no effect."""
    texts = []
    if calibrate is not False and np.isinf(evidence.scale.inward(margins)).any(axis=0).all():
        texts.append(
            "calibrate has no effect: with an infinite margin there is one test, whose size is "
            "alpha already."
        )
    if not rearranging:
        given = ["n_resamples"] if n_resamples is not None else []
        if seeded and isinstance(calibrate, bool):
            given.append("rng")
        why = "nothing in this test is random"
        if evidence.method in REARRANGING:
            why = "the tests are chosen with the model, so give it to iut.pointwise"
        texts += [f"{name} has no effect: {why}." for name in given]
    return [Caution(text, IutWarning) for text in texts]


def _check_method(evidence: Evidence, method: str | None, calibrate: Any) -> None:
    """t tests can be replaced or calibrated. Any other test is chosen with the model."""
    replaceable = evidence.joint is not None and evidence.method == "t"
    if method is not None:
        _checks.choice("method", method, ["t", *REARRANGING, *(() if replaceable else _OF_COUNTS)])
    other = method not in (None, evidence.method)
    if not replaceable and (other or calibrate is not False):
        asked = f"method={method!r}" if other else "calibrate"
        raise ValueError(
            f"{asked} does not apply: this fit ({evidence.origin.model}) has its own test "
            f"({evidence.test}), which is chosen with the model. Leave method=None and "
            "calibrate=False."
        )


def _levels(
    effects: Effects,
    margins: Floats,
    shifts: list[Shift],
    alpha: float,
    principle: str,
    calibrate: Any,
    seed: int,
) -> list[Level]:
    low, high = effects.scale.inward(margins)
    alpha /= len(low) if principle == "ui" else 1
    levels = []
    for i, width in enumerate((high - low).tolist()):
        if calibrate is False or math.isinf(width):
            level = _partial_level.plain(alpha, width, principle)
        elif calibrate is True:
            assert effects.df is not None
            width /= effects.se[i]
            level = _partial_level.by_normal_theory(alpha, width, effects.df[i], principle)
        else:
            level = _partial_level.by_simulation(
                alpha,
                width / effects.scale.factor,
                shifts[i],
                calibrate,
                method=effects.method,
                principle=principle,
                seed=seed,
            )
        levels.append(level)
    return levels


def _run(
    evidence: Evidence, margins: Floats, levels: list[Level], alpha: float, principle: str
) -> Outcome:
    """Both tests of each effect. The p-values decide, and levels and limits are made to agree."""
    scale, inward = evidence.scale, principle == "iu"
    # The lower limit comes from the test of "greater", which for "ui" is at the upper margin.
    order = slice(None, None, 1 if inward else -1)
    tested, values = margins[order], np.array([level.value for level in levels])
    edges = scale.inward(tested)
    sides = [evidence.one_sided(edges[0], values, 1), evidence.one_sided(edges[1], values, -1)]
    pvalues, limits = np.array(sides).transpose(1, 0, 2)
    closed, limits = np.isfinite(edges), scale.outward(limits)
    pvalues = np.where(closed, np.where(np.isnan(pvalues), 1.0, pvalues), float(not inward))

    partial = pvalues.max(axis=0) if inward else pvalues.min(axis=0)
    chances = 1 if inward else len(levels)
    resamples = [np.inf] * len(levels) if evidence.resamples is None else evidence.resamples
    sizes, errors = chances * np.array(list(map(_size, levels, partial, resamples))).T
    sizes = np.minimum(sizes, 1)
    values = np.where(
        sizes <= alpha, np.maximum(values, partial), np.minimum(values, np.nextafter(partial, 0))
    )
    above = (pvalues <= values) == np.array([[True], [False]])
    limits = np.where(closed, strictly(limits, tested, above), limits)
    # At a level over a half the limits cross. The point between them that is nearest to the
    # margins' midpoint is inside the margins exactly when both tests reject.
    crossed = limits[0] > limits[1]
    if inward and crossed.any():
        with np.errstate(invalid="ignore"):
            middle = scale.outward(np.nan_to_num(edges.mean(axis=0)))
        limits = np.where(crossed, np.clip(middle, limits[1], limits[0]), limits)
    return Outcome(
        effects=Effects(**evidence.described()),
        principle=principle,
        alpha=alpha,
        margins=margins,
        pvalues=pvalues[order],
        limits=limits,
        levels=values,
        sizes=sizes,
        errors=errors,
    )


def _size(level: Level, partial: float, resamples: float) -> tuple[float, float]:
    """The p-value of a pair of tests, from the deciding one's, and its Monte Carlo error."""
    size = float(level.size(partial))
    error = math.sqrt(partial * (1 - partial) / resamples)
    if error:
        error = (level.size(min(partial + error, 1)) - level.size(max(partial - error, 0))) / 2
    return size, math.hypot(error, math.sqrt(size * (1 - size) / level.studies))
