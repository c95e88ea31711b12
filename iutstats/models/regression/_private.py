"""All that relies on statsmodels' private fields, or differs between its versions."""

import copy
from collections.abc import Callable, Container, Sequence
from types import MethodType, SimpleNamespace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import patsy
import statsmodels
import statsmodels.formula
from statsmodels.base._constraints import LinearConstraints
from statsmodels.base.model import Model, Results
from statsmodels.discrete.discrete_model import BinaryResults, NegativeBinomial
from statsmodels.duration.hazard_regression import PHReg, PHRegResults, PHSurvivalTime
from statsmodels.genmod.generalized_estimating_equations import GEE, ParameterConstraint
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.regression.linear_model import RegressionModel
from statsmodels.regression.mixed_linear_model import MixedLM
from statsmodels.robust.robust_linear_model import RLM

from iutstats.engines._arrays import Floats
from iutstats.models.data._held import Held
from iutstats.models.data._terms import Surroundings
from iutstats.models.effects import _plain

_Copied = TypeVar("_Copied")

_BEFORE_0_15 = statsmodels.__version__.startswith("0.14")

#: The field in which a model's data keep the formula's specification.
SPEC_FIELD = "design_info" if _BEFORE_0_15 else "model_spec"

_OF_THE_DESIGN = {
    *("data", "exog", "wexog", "exog_li", "surv", "k_fe", "k_params", "_lin", "_quad"),
    *("constraint", "_offset_exposure", "offset_li", "_tmp_like_exog"),
}


# Copies


def inner(result: Results) -> Results:
    """The results behind statsmodels' wrapper, whose fields are plain arrays."""
    return vars(result).get("_results", result)


def shallow(thing: _Copied) -> _Copied:
    """A copy that does not go through pickling's hooks, which evaluate formulas again."""
    copied = object.__new__(type(thing))
    _copy_fields(thing, copied, ())
    return copied


def _copy_fields(source: object, target: object, skipped: Container[str]) -> None:
    """A method kept in a field, as NegativeBinomial keeps its likelihood, is bound anew."""
    for name, value in vars(source).items():
        if name not in skipped:
            bound = isinstance(value, MethodType) and value.__self__ is source
            vars(target)[name] = MethodType(value.__func__, target) if bound else value


def independent(result: Results) -> Results:
    """A copy of a fit that can be changed without changing the fit."""
    fits = [inner(result), getattr(result, "results_constrained", None)]
    models = [fit.model for fit in fits if fit is not None]
    memo = {id(model.data): shallow(model.data) for model in models}
    memo |= {id(model): object.__new__(type(model)) for model in models}
    for model in models:
        fields = {k: v for k, v in vars(model).items() if k not in ("formula", SPEC_FIELD)}
        vars(memo[id(model)]).update(vars(model) | copy.deepcopy(fields, memo))
    return copy.deepcopy(result, memo)


def moved(result: Results, model: Model, params: Floats) -> Results:
    """A copy of `result` with another model and estimates, and nothing derived from the old."""
    copied = shallow(inner(result))
    copied.model, copied.params, copied._cache = model, params, {}
    return copied


def without_formula(result: Results) -> Results:
    """A copy that takes a design matrix as it is: some predictions ignore transform=False."""
    copied = shallow(inner(result))
    copied.model = shallow(copied.model)
    vars(copied.model).pop("formula", None)
    return copied


def keep_groups(result: Results) -> None:
    """In 0.14 the clusters of a Cox fit are only in its model, where the next fit replaces them."""
    if isinstance(result, PHRegResults):
        vars(result).setdefault("groups", result.model.groups)


def remember(result: Results, name: str, value: Any) -> None:
    """Set an attribute that statsmodels computes once and keeps."""
    result._cache[name] = value


def remove_data(result: Results) -> None:
    vars(inner(result)).setdefault("_cache", {})  # which some results lack
    result.remove_data()


# Formulas


def formula_environment(namespace: dict[str, Any]) -> Any:
    """The variables of a formula, as the `eval_env` of `from_formula`."""
    return patsy.EvalEnvironment([namespace]) if _BEFORE_0_15 else namespace


def missing_rows(model: Model) -> Sequence[int]:
    """The positions of the rows that statsmodels left out, as far as it records them."""
    return getattr(model.data, "missing_row_idx", ())


class _Design(Model):
    """Receives what `from_formula` makes of a formula, and builds no model."""

    _formula_max_endog = None

    def __init__(self, endog: pd.DataFrame, exog: pd.DataFrame, **fields: Any) -> None:
        self.matrices, self.fields, self.data = (endog, exog), fields, SimpleNamespace()


def from_plain_formula(
    cls: type[Model],
    formula: str,
    columns: Held,
    namespace: dict[str, Any],
    options: dict[str, Any],
) -> Model | None:
    """The model that `cls.from_formula` gives, once it is adopted; None unless that is plain."""
    engine = "patsy" if _BEFORE_0_15 else statsmodels.formula.options.formula_engine
    if engine != "patsy" or issubclass(cls, GEE | MixedLM) or "drop_cols" in options:
        return None
    cox = issubclass(cls, PHReg)
    matrices = (
        None
        if cox and "Intercept" in columns
        else _plain.designs(formula, columns, namespace, constant=not cox)
    )
    if matrices is None or matrices[0].matrix.shape[1] > 1:
        return None
    complete = np.zeros(len(columns.index), dtype=bool)  # statsmodels need not look for gaps
    own = {"missing_idx": complete, "formula": formula, SPEC_FIELD: matrices[1].spec}
    options = {name: value for name, value in options.items() if name != "eval_env"}
    model = cls(*(design.matrix for design in matrices), **options, missing="drop", **own)
    model.formula, data = formula, model.data
    del data.orig_endog, data.orig_exog
    data.designs = matrices
    (response,), names = (design.spec.column_names for design in matrices)
    added = data._cache.get("xnames", [])[len(names) :]  # as a negative binomial adds its alpha
    data.ynames, data.xnames = response, [*names, *added]
    return model


def from_formula_on_rows(
    cls: type[Model],
    formula: str,
    frame: pd.DataFrame,
    around: Surroundings,
    options: dict[str, Any],
) -> Model:
    """`cls.from_formula` on `frame`, with the values that its terms have among all the rows.

    statsmodels does this itself for least squares, but fails at it for GEE and mixed models.
    """
    whole, used = around.around(frame), around.used
    dropped = ["Intercept"] if issubclass(cls, PHReg) else options.get("drop_cols")
    environment = formula_environment(around.namespace)
    design = _Design.from_formula(formula, whole, drop_cols=dropped, eval_env=environment)
    gaps = design.fields["missing_idx"]
    present = np.ones(len(whole), dtype=bool) if gaps is None else ~np.asarray(gaps)
    if not present[used].all():
        raise ValueError(f"The terms of {formula!r} have no value in some complete rows.")
    rows = (np.cumsum(present) - 1)[used]
    endog, exog = (matrix.iloc[rows].set_axis(frame.index) for matrix in design.matrices)
    own = {"formula": formula, SPEC_FIELD: design.fields[SPEC_FIELD]}

    def substitute(_: type, *stand_ins: Any, **arguments: Any) -> Model:
        return cls(endog, exog, **(arguments | own))

    reader: Any = type(cls.__name__, (cls,), {"__new__": substitute})
    model = reader.from_formula("_y ~ _x", data=frame.assign(_y=0.0, _x=0.0), **options)
    model.formula = formula
    return model


# Another design matrix in the same model


def linear_constraints(parsed: patsy.LinearConstraint) -> LinearConstraints:
    """Constraints as `fit_constrained` keeps them in its result."""
    return LinearConstraints(parsed.coefs, parsed.constants, parsed.variable_names)


def constraint_of(model: Model) -> ParameterConstraint | None:
    return model.constraint if isinstance(model, GEE) else None


def full_design(model: Model) -> Floats:
    """A column for each coefficient. A constrained GEE holds fewer until it has been fitted."""
    constraint = constraint_of(model)
    return model.exog if constraint is None else constraint.restore_exog()


def with_design(model: Model, exog: Floats, constraint: tuple[Floats, Floats] | None) -> Model:
    """`model` with other columns, and all that statsmodels derives from them."""
    twin, rank = shallow(model), exog.shape[1]
    twin.data = shallow(model.data)
    twin.exog = twin.data.exog = exog
    if rank < full_design(model).shape[1]:
        twin.data._cache = dict(getattr(model.data, "_cache", {}))
        twin.data.xnames = [f"x{i}" for i in range(rank)]
    twin.data.const_idx = 0 if model.data.const_idx == 0 else None
    vars(twin).pop("pinv_wexog", None)
    if hasattr(twin, "_tmp_like_exog"):  # a GLM's scratch space for its Hessian
        twin._tmp_like_exog = np.empty_like(exog)
    if isinstance(model, MixedLM):
        twin.exog_li = twin.group_list(exog)
        twin.k_fe, twin.k_params = rank, model.k_params - model.k_fe + rank
        twin._lin, twin._quad = twin._reparam()
    elif isinstance(model, GEE):
        if model.constraint is not None:
            _constrain(twin, constraint)
        size = twin.exog.shape[1]
        twin.exog_li = twin.cluster_list(twin.exog)
        twin.df_model, twin.df_resid = size - 1, len(exog) - size
        twin.cov_struct = copy.copy(model.cov_struct)
        twin.cov_struct.initialize(twin)
    elif isinstance(model, PHReg):
        twin.surv = PHSurvivalTime(
            twin.endog, twin.status, exog, twin.strata, twin.entry, twin.offset
        )
        twin.df_model, twin.df_resid = float(rank), float(len(exog) - rank)
    elif isinstance(model, RLM):
        twin._initialize()
    else:
        twin.initialize()
    return twin


def _constrain(model: GEE, constraint: tuple[Floats, Floats] | None) -> None:
    """Replace a GEE's constraint, whose fixed part it holds as an offset, or remove it."""
    model._offset_exposure = model._offset_exposure - model.constraint.offset_increment()
    model.constraint = constraint and ParameterConstraint(*constraint, model.exog)
    if model.constraint is not None:
        model._offset_exposure += model.constraint.offset_increment()
        model.constraint.exog_fulltrans_li = model.cluster_list(model.constraint.exog_fulltrans)
        model.exog = model.constraint.reduced_exog()
    model.offset_li = model.cluster_list(model._offset_exposure)


def take_fitted_state(model: Model, twin: Model, result: Results, transform: Floats) -> None:
    """Give `model` and its `result` what statsmodels leaves behind in fitting its twin."""
    _copy_fields(twin, model, _OF_THE_DESIGN)
    model.exog = full_design(model)
    if isinstance(model, RegressionModel):
        model.pinv_wexog = transform @ np.linalg.pinv(twin.wexog)
        model.normalized_cov_params = result.normalized_cov_params
        model.wexog_singular_values = np.linalg.svd(model.wexog, compute_uv=False)
        result._wexog_singular_values = model.wexog_singular_values


def gee_at(model: GEE, params: Floats) -> tuple[Floats, Callable[[str], Floats]]:
    """A GEE's next step from `params`, and its covariance there by type."""
    model.update_cached_means(params)
    step = model._update_mean_params()[0]
    robust, naive, _ = model._covmat()
    if step is None or robust is None:
        raise np.linalg.LinAlgError("The working covariance is singular.")
    known = {"robust": robust, "naive": naive}
    return step, lambda kind: known[kind] if kind in known else model._bc_covmat(naive)


# Pickles


def forget_formula(model: Model) -> None:
    """`fit_constrained` hands its inner model the formula, which could then not be unpickled."""
    for fields in (vars(model), vars(model.data)):
        fields.pop("formula", None)
        fields.pop(SPEC_FIELD, None)
    model._init_keys = [key for key in model._init_keys if key not in ("formula", SPEC_FIELD)]


def update_model(model: Model) -> None:
    """Give a model that statsmodels 0.14 stored the fields that later versions read."""
    if _BEFORE_0_15:
        return
    fields = vars(model)
    if "design_info" in fields.get("_init_keys", ()):
        model._init_keys = [key for key in model._init_keys if key != "design_info"]
    if isinstance(model, GLM) and "_has_offset" not in fields:  # a GEE is a GLM too
        # In 0.14 a model without an offset or an exposure has no such field at all.
        model._has_offset = fields.setdefault("offset", None) is not None
        model._has_exposure = fields.setdefault("exposure", None) is not None
        for name in ("offset", "exposure", "freq_weights", "var_weights"):
            fields.setdefault(f"_{name}_name", None)
        model._optim_hessian = None
        model._tmp_like_exog = None if model.exog is None else np.zeros(model.exog.shape)
        model._data_attr = [*model._data_attr, "_tmp_like_exog"]


def update_result(result: Results) -> None:
    """The same for a result and its model."""
    if isinstance(result.model, NegativeBinomial):
        result.model._transparams = False  # unpickling would have alpha read as its logarithm
    if _BEFORE_0_15:
        return
    update_model(result.model)
    if isinstance(result, BinaryResults):
        vars(result).setdefault("_separation_etext", [])  # our summary has its own such note
