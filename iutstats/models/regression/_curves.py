"""What the rows of a regression say against a curve: its shape, or their own independence."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from statsmodels.base.model import Results

from iutstats import _format as fmt
from iutstats._cautions import Caution
from iutstats.engines._arrays import Floats, sorted_set
from iutstats.engines.onset._misfit import Codes, broken_lines, lack_of_fit, likeness
from iutstats.models.data._columns import Factor
from iutstats.models.data._held import Held
from iutstats.models.data._unused import SUBJECT
from iutstats.models.regression import _corrections, _working
from iutstats.models.regression._kinds import kind

# The triggers, which tests/validation/corners/means.py measures.
_CLEAR_MISFIT, _CLEAR_LIKENESS = 0.005, 0.001
_MOST_CELLS = 12


def subject_codes(data: pd.DataFrame, rows: Codes) -> tuple[str, Codes] | None:
    """The first column that is named like a subject's and repeats in `rows`, as bare codes."""
    for position, name in enumerate(data.columns.tolist()):
        if isinstance(name, str) and SUBJECT.match(name):
            codes, labels = pd.factorize(
                data.iloc[rows, position].astype(str), use_na_sentinel=False
            )
            if 2 < len(labels) < len(codes):
                return name, codes
    return None


def curve_cautions(
    result: Results,
    columns: Held,
    over: str,
    factors: Sequence[str],
    subjects: tuple[str, Codes] | None,
) -> Iterator[Caution]:
    """Doubts about a curve along `over`, for each setting of `factors`, in these `columns`."""
    model = result.model
    if kind(model) in ("PHReg", "RLM", "QuantReg", "GLSAR"):
        return
    x = columns.numbers(over)
    if len(x) != len(model.endog):
        return
    if _working.frequencies(model) is not None or not np.isfinite(x).all():
        return
    rows, variance = _working.working(result, model.exog), _corrections.variance_of(result)
    cells = _cells(columns, factors)
    added = broken_lines(x, cells)
    whitened = kind(model) in ("WLS", "GLS")
    added = model.whiten(added) if whitened else added * np.abs(rows.slopes)[:, None]
    if not (np.isfinite(rows.design).all() and np.isfinite(rows.residuals).all()):
        return

    units = np.arange(len(x)) if variance.sandwich else None
    if variance.groups is not None:
        units = pd.factorize(np.asarray(variance.groups))[0]
    known = not rows.estimated_scale
    pvalue = lack_of_fit(rows.design, rows.residuals, added, units, known_scale=known)
    if pvalue < _CLEAR_MISFIT:
        yield Caution(
            f"The data reject the shape of the curve in {over!r} (lack of fit, "
            f"{fmt.p_equals(pvalue)}), so the interval may cover values at which the claim is "
            "false. Use a more flexible curve for each group, or iut.pointwise, which needs none."
        )
    if variance.groups is None and kind(model) != "GLS":
        yield from _repeated(rows.residuals, x, cells, subjects)


def _cells(columns: Held, factors: Sequence[str]) -> Codes:
    """The groups that have curves of their own. A column with many values makes none."""
    cells = np.zeros(len(columns.index), dtype=np.intp)
    for name in factors:
        factor = columns.factor(name)
        finer = Factor.of_array(name, cells * (len(factor.levels) + 1) + factor.codes)
        if len(finer.levels) <= _MOST_CELLS:
            cells = finer.codes
    return cells


def _repeated(
    residuals: Floats, x: Floats, cells: Codes, subjects: tuple[str, Codes] | None
) -> Iterator[Caution]:
    units = subjects[1] if subjects else _by_order(residuals, x, cells)
    if units is None:
        return
    correlation, pvalue = likeness(residuals, units)
    if pvalue < _CLEAR_LIKENESS:
        which = f"with the same {subjects[0]!r}" if subjects else "that seem to be of one subject"
        yield Caution(
            f"Rows {which} are alike (a correlation of {correlation:.2f}), but this fit takes them "
            "as independent, so its standard errors may be too small. Use iut.mixedlm or iut.gee "
            "with the subject as groups=, or iut.pointwise."
        )


def _by_order(residuals: Floats, x: Floats, cells: Codes) -> Codes | None:
    """The subjects of a frame that is sorted by subject and then time, or the other way round."""
    if len(sorted_set(x)) > len(x) / 2:
        return None
    visits = pd.Series(residuals).groupby([cells, x])
    if visits.ngroups > len(x) / 2 or not (visits.diff() < 0).any():
        return None  # no times repeat, or the rows were sorted by their response
    runs = np.r_[0, np.cumsum((np.diff(x) <= 0) | (np.diff(cells) != 0))]
    if runs[-1] < len(x) / 2:
        return runs
    return pd.factorize(visits.cumcount().to_numpy() * _MOST_CELLS + cells)[0]
