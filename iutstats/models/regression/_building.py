"""From a formula and the caller's data to a statsmodels model, on a clean copy of the rows."""

import contextlib
import copy
import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from statsmodels.base.model import Model
from statsmodels.genmod.families import Binomial

from iutstats import _checks
from iutstats._cautions import own_filters
from iutstats._types import FrameLike, RowSubset
from iutstats.models.data import _events, _formula, _frames, _rows, _table
from iutstats.models.data._held import Held
from iutstats.models.data._surrounded import SurroundedTable
from iutstats.models.data._table import Table
from iutstats.models.data._terms import Surroundings
from iutstats.models.regression import _private, _reading
from iutstats.models.regression._curves import subject_codes
from iutstats.models.regression._source import Source, adopt, used_rows
from iutstats.models.regression._statsmodels import GEE, GLM, LABELS, Logit, MixedLM, PHReg

_AMOUNTS = ("weights", "freq_weights", "var_weights", "exposure", "offset", "status", "entry")
_OBJECTS = {"family": "sm.families.Binomial()", "cov_struct": "sm.cov_struct.Exchangeable()"}

_Model = TypeVar("_Model", bound=Model)


def build(
    cls: type[_Model], formula: str, data: FrameLike, subset: RowSubset | None, /, **options: Any
) -> _Model:
    """The model `cls`. This must be called straight from the function that the user called."""
    caller = _namespace(options.pop("eval_env", None))
    missing = _checks.choice("missing", options.pop("missing", "drop"), ["drop", "raise", "none"])
    options = {name: value for name, value in options.items() if value is not None}
    for name, example in _OBJECTS.items():
        if isinstance(options.get(name), type | str):
            raise TypeError(f"{name} must be an object such as {example}, not {options[name]!r}.")
    if "family" in options:  # a binomial one keeps the trials of the last model that had it
        options["family"] = copy.copy(options["family"])
    by_row = {name: value for name, value in options.items() if name in (*_AMOUNTS, *LABELS)}
    event = options.pop("event", None)
    if cls is PHReg and "censored" in options:
        by_row["censored"] = options.pop("censored")
    for name, value in by_row.items():
        if name in _AMOUNTS and _checks.is_number(value):
            by_row[name] = np.full(len(_frames.as_frame(data)), value)
    more_terms = [text.lstrip("~ ") for text in _other_formulas(options)]
    table = _rows.read_table(
        formula,
        data,
        caller,
        by_row,
        more_terms=more_terms,
        subset=subset,
        as_engine=cls is not MixedLM,
    )
    if table.dropped and missing != "drop":
        raise ValueError(
            f"{table.dropped} rows have missing values, in {_checks.listing(table.incomplete)}, "
            f"and missing={missing!r}. Use missing='drop' to leave them out."
        )
    if cls is PHReg:
        table = _events.with_status(table, event, data)
    elif cls is Logit or isinstance(options.get("family"), Binomial):
        table = _events.with_event(table, event)
    elif event is not None:
        raise ValueError("event= names a value of a binary response: give a binomial family too.")
    model = from_table(cls, table, options)
    subjects = subject_codes(_frames.as_frame(data), model._source.rows)
    model._source = replace(model._source, subjects=subjects)
    return model


def _other_formulas(options: Mapping[str, Any]) -> list[str]:
    """The terms in the arguments of a mixed model or a GEE."""
    components, dependence = options.get("vc_formula", {}), options.get("dep_data", ())
    if not isinstance(components, Mapping):
        raise TypeError(f"vc_formula must be a dict of formulas, not {components!r}.")
    texts = [options.get("re_formula", ""), *components.values()]
    if not all(isinstance(text, str) for text in texts):
        raise TypeError(f"re_formula and vc_formula take text, such as '~ time'; got {texts!r}.")
    if isinstance(dependence, str):
        texts.append(dependence)
    elif isinstance(dependence, list | tuple):
        texts += [_formula.quoted(name) for name in dependence if isinstance(name, str)]
    return list(filter(None, texts))


def from_table(cls: type[Model], table: Table, options: Mapping[str, Any]) -> Model:
    """The model `cls` on rows that have been read."""
    columns = table.columns
    if cls is MixedLM and not columns.index.is_unique:  # it looks groups up by index
        columns = Held.of(columns.frame.reset_index(drop=True))
    options = {**options, "eval_env": _private.formula_environment(table.namespace)}
    for name, values in table.extra.items():
        if name in _AMOUNTS:
            options[name] = table.amounts(name)
        elif name in LABELS:
            options[name] = np.asarray(values)
    if cls in (MixedLM, GEE) and "groups" in table.extra:
        column = table.extra["groups"].name
        if isinstance(column, str) and column != "groups":
            if column not in columns:
                columns = Held.of(columns.frame.assign(**{column: options["groups"]}))
            options["groups"] = column  # by which the summary labels them

    formula = _numeric_response(cls, table)
    around = table.surroundings if isinstance(table, SurroundedTable) else None
    try:
        with np.errstate(all="ignore"):
            model = None
            if around is None:
                model = _private.from_plain_formula(cls, formula, columns, table.namespace, options)
            model = model or _by_engine(cls, formula, columns.frame, around, options)
    except Exception as error:
        _blame(table)
        if isinstance(error, ValueError | TypeError):
            raise
        raise ValueError(f"Cannot build the model {table.formula!r}: {error}") from error
    kept = None if len(model.endog) == len(table) else used_rows(model, columns.frame)
    finite = np.isfinite(model.endog).all() and np.isfinite(model.exog).all()
    if not finite or kept is not None:
        _blame(table)
    _check_response(model, table)

    used = table
    if kept is not None:
        used = replace(table.subset(kept), dropped=table.dropped + len(table) - len(kept))
    namespace = table.namespace
    if around is not None:
        columns = Held.of(around.around(columns.frame))
        namespace, kept = around.namespace, around.used
    blueprint = adopt(model, formula, columns, namespace)
    model._source = Source(
        used.origin(""),
        blueprint,
        kept=kept,
        axes=table.axes,
        index=table.index,
        rows=used.rows,
        exposure=str(table.extra["exposure"].name) if "exposure" in table.extra else "",
    )
    return model


def _by_engine(
    cls: type[Model],
    formula: str,
    frame: pd.DataFrame,
    around: Surroundings | None,
    options: dict[str, Any],
) -> Model:
    with own_filters():
        warnings.filterwarnings("ignore", message=".*(encountered in|'0' or '1' terms)")
        if around is None:
            return cls.from_formula(formula, data=frame, **options)
        return _private.from_formula_on_rows(cls, formula, frame, around, options)


def _namespace(eval_env: Any) -> Mapping[str, Any]:
    """The variables that a formula sees. As in statsmodels, a number counts frames of the stack."""
    if eval_env is None or isinstance(eval_env, int):
        if eval_env == -1:
            return {}
        own_frames = 2  # those of `build` and of the public function
        return _formula.caller_namespace(own_frames + (eval_env or 1))
    return getattr(eval_env, "namespace", eval_env)


def _numeric_response(cls: type[Model], table: Table) -> str:
    """The formula, with a response that the engine will not split into a column for each label."""
    response, names = _formula.sides(table.formula)[0], table.response_names
    if len(names) > (2 if cls is GLM else 1):  # a GLM takes successes and failures
        table.response()  # which refuses them
    for code in names:
        column = _formula.column_of(code)
        if column or re.search(r"[<>=&|~]|isin", code):
            inner = _formula.quoted(column) if column else code
            table.numbers(inner)
            if code.startswith("C(") or table.array(inner).dtype == bool:
                response = response.replace(code, f"I(1.0 * ({inner}))")
    changed = response != _formula.sides(table.formula)[0]
    return f"{response} ~ {table.terms}" if changed else table.formula


def _blame(table: Table) -> None:
    """Raise the error that names the expression at fault, if one is."""
    for code in _formula.factors(table.formula):
        values = None
        with contextlib.suppress(_table.UnknownFunction):
            values = table.evaluate(code)
        if isinstance(values, np.ndarray | pd.Series | pd.DataFrame) and len(values) == len(table):
            values = np.asarray(values)
            if values.dtype.kind == "f":
                table.check_finite(code, values)


def _check_response(model: Model, table: Table) -> None:
    names, y = table.response_names, model.endog
    if len(names) > 1 and not _reading.is_binary(model):
        table.response()  # which refuses several
    given = vars(model.data).get("orig_endog")  # a plain formula has one column, and no frame yet
    if np.ndim(given) == 2 and given.shape[1] > len(names):  # a column for each label
        table.numbers(names[0])  # which refuses labels
    if isinstance(model, PHReg) and not model.status.any():
        raise ValueError(
            f"There are no events, so nothing can be fitted. {table.notes[-1]} If another value "
            "is the event, give the column as status=, and name that value with event=."
        )
    if isinstance(model, PHReg) and not (model.status * (y > 0)).any():
        raise ValueError(f"There are no events at a positive {names[0]}, so nothing can be fitted.")
    if _reading.is_binary(model):
        wrong, rule = ~((y >= 0) & (y <= 1)), "0 or 1, or a share of some trials"
    elif _reading.is_count(model) or isinstance(model, PHReg):
        wrong, rule = y < 0, "zero or positive"
    else:
        return
    if wrong.any():
        raise ValueError(f"The response {names[0]} must be {rule} here, but holds {y[wrong][0]:g}.")
