"""Our methods on a result that statsmodels fitted."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from statsmodels.base.model import Model, Results
from statsmodels.base.wrapper import ResultsWrapper

from iutstats import _checks
from iutstats._cautions import Caution, warn_now
from iutstats.engines._arrays import Floats
from iutstats.estimates._origin import Origin
from iutstats.models.data import (
    _columns,
    _doubts,
    _events,
    _formula,
    _frames,
    _rows,
    _table,
    _unused,
)
from iutstats.models.data._held import Held
from iutstats.models.effects._blueprint import Blueprint, patsy_namespace, spec_attribute
from iutstats.models.regression import _constraints, _private, _reading, _reread, _twin
from iutstats.models.regression._curves import subject_codes
from iutstats.models.regression._extended import StatsmodelsFit, extend
from iutstats.models.regression._kinds import is_binary
from iutstats.models.regression._mixed import settle
from iutstats.models.regression._source import Source, adopt, used_rows


def wrap(result: Results | ResultsWrapper | StatsmodelsFit) -> StatsmodelsFit:
    """Add the methods of iutstats to a copy of a fitted statsmodels result.

    Parameters
    ----------
    result : statsmodels result
        A fit of OLS, WLS, GLS, GLSAR, QuantReg, RLM, GLM, GEE, MixedLM, PHReg, Logit, Probit,
        Poisson, a negative binomial or GeneralizedPoisson. It stays untouched. From arrays, it
        takes effects as text or weights; from a formula, `iut.diff` and `iut.mean` too.

    Returns
    -------
    StatsmodelsFit
        A copy of `result`, with `iut_bounds`, `equivalence` and the other methods added.

    Examples
    --------
    >>> import statsmodels.formula.api as smf
    >>> import iutstats as iut
    >>> result = smf.ols("len ~ supp + dose", iut.datasets.load("toothgrowth")).fit(cov_type="HC3")
    >>> iut.wrap(result).iut_bounds(iut.diff("supp", "OJ", "VC")).reject
    True
    """
    if isinstance(result, StatsmodelsFit):
        return result
    _check_supported(result)
    plain = _private.independent(result)
    fitted, model = _private.inner(plain), plain.model
    if hasattr(fitted, "results_constrained"):
        _private.forget_formula(fitted.results_constrained.model)
    if spec_attribute(model.data) is None:
        source = _array_source(model)
    else:
        source = _formula_source(model, _formula.caller_namespace())
    basis = _twin.basis_of(model, _constraints.of_fit(fitted))
    if basis is not None and _reading.kind(model) == "MixedLM":
        settle(fitted, _twin.design(model) @ basis.transform)
    if basis is None or _reading.kind(model) == "MixedLM":
        return extend(plain, source, basis)
    return extend(plain, source, basis, _reread.on_basis(fitted, basis))


def _check_supported(result: Any) -> None:
    if not (hasattr(result, "model") and hasattr(result, "params")):
        hint = " Call .fit() first." if hasattr(result, "fit") else ""
        raise TypeError(
            f"iut.wrap takes a fitted statsmodels result, not {type(result).__name__}.{hint}"
        )
    name = type(_private.inner(result)).__name__
    if _constraints.is_penalised(_private.inner(result)):
        raise TypeError(f"iut.wrap cannot read this {name}. {_constraints.PENALISED}")
    if _reading.kind(result.model) not in _reading.SUPPORTED:
        raise TypeError(
            f"iut.wrap cannot read a {name}. It takes unpenalised fits of "
            f"{_checks.listing(_reading.SUPPORTED, 20)}. For others use iut.from_estimates."
        )
    if result.model.exog is None:
        raise ValueError("This fit has no data left. Call iut.wrap before remove_data().")
    names = result.model.data.ynames
    if isinstance(names, list) and "[" in names[0]:
        raise ValueError(
            f"The response became the columns {_checks.listing(names)}, because it is bool or "
            f"text, so the fit models {names[0]} rather than the successes. Fit again with a "
            "response such as I(1.0 * (y == 'Yes')); or use iut.glm, which reads a bool rightly "
            "and takes the label of a success as event=."
        )


def _origin(
    model: Model, response: str, dropped: int, cautions: tuple[Caution, ...] = (), losses: str = ""
) -> Origin:
    # MixedLM keeps no record of the rows that it drops.
    known = dropped or _reading.kind(model) != "MixedLM"
    origin = Origin(
        "",
        _table.describe(response),
        len(model.endog),
        measure=_table.response_measure(response, model.endog),
        dropped=dropped,
        notes=(_table.dropped_note(dropped, (), losses),) if known else (),
        cautions=cautions,
    )
    if _reading.kind(model) == "PHReg":
        return origin.noting(_events.status_note(model.status))
    if is_binary(model):
        return origin.noting(_events.event_note(origin.response, np.asarray(model.endog)))
    return origin


def _array_source(model: Model) -> Source:
    names = model.endog_names
    name = str(names[0] if isinstance(names, list) else names)
    response = name if _formula.logarithm_base(name) else _formula.quoted(name)
    dropped = len(_private.missing_rows(model))
    reason = "This fit was made from arrays, so it knows no columns or levels."
    return Source(_origin(model, response, dropped), reason)


def _formula_source(model: Model, caller: Mapping[str, Any]) -> Source:
    formula = model.formula if isinstance(model.formula, str) else model.formula.describe()
    _formula.check_powers(formula)
    response, terms = _formula.sides(formula)
    data = _frames.as_frame(model.data.frame)
    known = patsy_namespace(getattr(model.data, _private.SPEC_FIELD))
    columns, namespace = _rows.resolve(terms, data, caller if known is None else known)
    frame = pd.DataFrame({name: one.array for name, one in columns.items()}, data.index, copy=True)
    kept = used_rows(model, data)
    blueprint = adopt(model, formula, Held.of(frame), namespace)
    used = frame if kept is None else frame.iloc[kept]
    rows = np.arange(len(data)) if kept is None else kept

    cautions, outcomes = [], pd.Series(model.endog)
    bare = [code for code in _formula.factors(terms) if not code.startswith("C(")]
    for name, values in used.items():
        if values.dtype.kind == "O":
            if name in map(_formula.column_of, bare) and values.dtype != "category":
                cautions.append(_columns.numbers_as_text(name, values, _formula.quoted(name)))
            cautions.append(_columns.doubtful_labels(name, values.unique()))
            cautions.append(_doubts.mistyped(values, values, values.unique()))
            cautions.append(_doubts.total_row(values, values, values.unique(), [outcomes]))
    raised = warn_now([*cautions, _status_doubt(model, data, rows)])
    roles = {"entry": None} if np.any(getattr(model, "entry", None)) else {}
    raised += tuple(_unused.stacked_rows(data, rows, set(_formula.variables(formula)), roles))
    dropped = len(data) - len(used)
    keep = np.isin(np.arange(len(data)), rows)
    losses = _table.losses_by_level((frame[name] for name in frame), keep) if dropped else ""
    origin = _origin(model, _formula.factors(response)[0], dropped, raised, losses)
    if not _reproduces(blueprint, kept, _private.full_design(model)):
        return Source(
            origin,
            "The formula no longer gives this fit's design matrix: the frame has changed since the "
            "fit. Fit again.",
        )
    subjects = subject_codes(data, rows)
    return Source(origin, blueprint, kept=kept, index=data.index, rows=rows, subjects=subjects)


def _status_doubt(model: Model, data: pd.DataFrame, rows: NDArray[np.intp]) -> str | None:
    """A Cox model's status that seems to be the wrong way round, or to have been left out."""
    if _reading.kind(model) != "PHReg":
        return None
    if model.status.all():
        return _events.unused_status(data, rows)
    name = _events.under_own_name(pd.Series(model.status, name="status"), data, rows).name
    if not _events.says_censored(name):
        return None
    return (
        f"The name {name!r} suggests that 1 is censoring, but as the fit's status its 1 is the "
        f"event. If 0 is the event, as in ADaM, fit again with status=1 - data[{name!r}]. If 1 is, "
        "confirm it with event=1 in iut.phreg."
    )


def _reproduces(blueprint: Blueprint, kept: NDArray[np.intp] | None, exog: Floats) -> bool:
    try:
        matrix = blueprint.transform(blueprint.frame)[slice(None) if kept is None else kept]
    except Exception:  # whatever the user's own functions raise
        return False
    return matrix.shape == exog.shape and np.allclose(matrix, exog, rtol=1e-9, atol=1e-12)
