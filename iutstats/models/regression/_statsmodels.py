"""statsmodels' models, with fits that have our methods."""

import contextlib
import inspect
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import patsy
from statsmodels.base.model import Results
from statsmodels.discrete import discrete_model
from statsmodels.duration import hazard_regression
from statsmodels.genmod import generalized_estimating_equations, generalized_linear_model
from statsmodels.regression import linear_model, mixed_linear_model

from iutstats._progress import clocked
from iutstats._storage import Stamp, blank
from iutstats.models.methods._methods import Unfitted
from iutstats.models.regression import _constraints, _corrections, _private, _twin
from iutstats.models.regression._extended import StatsmodelsFit, extend
from iutstats.models.regression._mixed import fit_to_optimum
from iutstats.models.regression._source import Source

#: The arguments that label the rows.
LABELS = ("groups", "time", "strata")


class _Extending(Unfitted):
    """Mixed into a statsmodels model, so that its fits have our methods."""

    _source: Source | None = None  # None in the models that statsmodels builds for itself
    exog_names: list[str]

    # Not a `Stored`, since some of statsmodels' models have their own way to pickle their fields.
    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return blank, (Stamp(), type(self)), self.__getstate__()

    def __setstate__(self, fields: dict[str, Any]) -> None:
        if hasattr(super(), "__setstate__"):
            super().__setstate__(fields)  # type: ignore[misc]
        vars(self).update(fields)  # some of which statsmodels' own hook resets
        _private.update_model(self)

    @clocked("Fitting")
    def fit(self, *args: Any, **options: Any) -> StatsmodelsFit:
        """Fit as statsmodels does.

        Parameters
        ----------
        *args, **options
            Those of statsmodels' own `fit`, such as ``cov_type="HC3"``. The types "CR2" and "CR3"
            are sandwiches corrected for small samples or few clusters. Cluster labels may be
            given for all rows of the data, or for those that were used. A mixed model also takes
            ``df="kenward-roger"``.

        Returns
        -------
        StatsmodelsFit
            statsmodels' result, with `iut_bounds`, `equivalence` and the other methods added.

        Examples
        --------
        >>> import iutstats as iut
        >>> fit = iut.ols("len ~ supp + dose", iut.datasets.load("toothgrowth")).fit(cov_type="HC3")
        >>> fit.iut_bounds(iut.diff("supp", "OJ", "VC")).reject
        True
        """
        fit = super().fit  # type: ignore[misc]
        if self._source is None:
            return fit(*args, **options)
        if args:
            names = inspect.signature(fit).parameters
            options = dict(zip(names, args, strict=False)) | options
        if _corrections.is_correction(options.get("cov_type")):
            asked = {key: options.pop(key) for key in {"cov_type", "use_t", "groups"} & {*options}}
            asked |= options.pop("cov_kwds", None) or {}
            return self.fit(**options).get_robustcov_results(**asked)
        options = self._trimmed(options)
        basis = _twin.basis_of(self, _constraints.of_model(self))
        if basis is None or not _twin.allows(options):
            return extend(self._run(options), self._source, basis)
        twin = _twin.twin_of(self, basis)._run(_twin.options_for(options, self, basis))
        return extend(_twin.transplant(twin, self, basis), self._source, basis, twin)

    def fit_regularized(self, *args: Any, **options: Any) -> StatsmodelsFit:
        """Fit with a penalty, as statsmodels does.

        Parameters
        ----------
        *args, **options
            Those of statsmodels' own `fit_regularized`.

        Returns
        -------
        StatsmodelsFit
            statsmodels' result. It has no valid tests, and `iut_bounds` and the others say so.
        """
        with self._as_statsmodels():
            result = super().fit_regularized(*args, **options)  # type: ignore[misc]
        return result if self._source is None else extend(result, self._source)

    @contextlib.contextmanager
    def _as_statsmodels(self) -> Iterator[None]:
        """Leave alone the fits that statsmodels makes on its way to another."""
        source, self._source = self._source, None
        try:
            yield
        finally:
            self._source = source

    def _trimmed(self, options: Mapping[str, Any]) -> dict[str, Any]:
        assert self._source is not None
        trimmed = dict(options)
        if options.get("cov_kwds"):
            trimmed["cov_kwds"] = self._trimmed(options["cov_kwds"])
        for name in LABELS:
            if options.get(name) is not None:
                trimmed[name] = self._source.trimmed(name, options[name])
        return trimmed

    def _run(self, options: dict[str, Any]) -> Results:
        try:
            return super().fit(**options)  # type: ignore[misc]
        except ValueError as error:
            if not isinstance(error, np.linalg.LinAlgError) and "first guess" not in str(error):
                raise
            raise ValueError(
                f"The model cannot be fitted ({error}). The usual cause is separation: a group or "
                "range in which the outcome never varies."
            ) from error


class _Constraining(_Extending):
    """The same for a model that has `fit_constrained`."""

    def fit_constrained(
        self, constraints: Any, start_params: Any = None, **options: Any
    ) -> StatsmodelsFit:
        """Fit under linear constraints, as statsmodels does.

        Parameters
        ----------
        constraints : str, tuple or array_like
            Such as ``"x = 0.1"``, or a matrix R and a vector q for which R @ params = q.
        start_params : array_like, optional
            Where the search starts.
        **options
            Those of `fit`.

        Returns
        -------
        StatsmodelsFit
            statsmodels' result, with `iut_bounds`, `equivalence` and the other methods added.
        """
        if self._source is None:
            return super().fit_constrained(constraints, start_params, **options)  # type: ignore[misc]
        options = self._trimmed({**options, "start_params": start_params})
        parsed = patsy.DesignInfo(self.exog_names).linear_constraint(constraints)
        matrices = parsed.coefs, np.ravel(parsed.constants)
        basis = _twin.basis_of(self, matrices)
        if basis is None:
            return extend(self._run_constrained(constraints, options), self._source)
        twin = _twin.twin_of(self, basis)._run_constrained(
            _twin.rebased(matrices, basis), _twin.options_for(options, self, basis)
        )
        plain = _twin.transplant(twin, self, basis)
        _private.inner(plain).constraints = _private.linear_constraints(parsed)
        return extend(plain, self._source, basis, twin)

    def _run_constrained(self, constraints: Any, options: dict[str, Any]) -> Results:
        with self._as_statsmodels():
            result = self.fit_constrained(constraints, **options)
        _private.forget_formula(result.results_constrained.model)
        return result


class OLS(_Extending, linear_model.OLS):
    pass


class WLS(_Extending, linear_model.WLS):
    pass


class GLM(_Constraining, generalized_linear_model.GLM):
    pass


class Logit(_Constraining, discrete_model.Logit):
    pass


class Poisson(_Constraining, discrete_model.Poisson):
    pass


class NegativeBinomial(_Extending, discrete_model.NegativeBinomial):
    def _run(self, options: dict[str, Any]) -> Results:
        # statsmodels' 35 iterations are often too few.
        return super()._run({"maxiter": 500, **options})


class MixedLM(_Extending, mixed_linear_model.MixedLM):
    def _run(self, options: dict[str, Any]) -> Results:
        return fit_to_optimum(self, super()._run, options)


class GEE(_Extending, generalized_estimating_equations.GEE):
    pass


class PHReg(_Extending, hazard_regression.PHReg):
    def score_residuals(self, params: Any) -> Any:
        # A row that is never at risk has a score of 0. statsmodels' nan would spoil the sandwich.
        residuals = super().score_residuals(params)
        return np.nan_to_num(residuals) if np.isfinite(self.score(params)).all() else residuals
