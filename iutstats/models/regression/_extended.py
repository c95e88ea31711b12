"""A statsmodels result with our methods added."""

import contextlib
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar

from statsmodels.base.model import Results
from statsmodels.iolib import summary2
from statsmodels.iolib.summary import Summary

from iutstats._cautions import Caution
from iutstats._storage import Stamp
from iutstats.engines.linear._basis import Basis
from iutstats.estimates._axis import Extent
from iutstats.estimates._formulations import Formulations
from iutstats.models.data._table import dropped_note
from iutstats.models.effects._effects import Diff
from iutstats.models.effects._grid import Grid
from iutstats.models.effects._predictor import Predictor
from iutstats.models.methods._methods import METHODS, Inference
from iutstats.models.methods._shifts import Shift
from iutstats.models.regression import (
    _constraints,
    _corrections,
    _private,
    _reading,
    _reliability,
    _twin,
)
from iutstats.models.regression._faults import Examined
from iutstats.models.regression._groups_of_rows import least_squares_shifts
from iutstats.models.regression._marginal import MarginalFit
from iutstats.models.regression._mixed import freedom_notes
from iutstats.models.regression._parallel import parallel_formulations
from iutstats.models.regression._source import Source
from iutstats.models.regression._standardised import standardised

T = TypeVar("T")


class StatsmodelsFit(Inference):
    """A statsmodels result that also has `iut_bounds`, `equivalence` and the other methods.

    It stays an instance of statsmodels' class, and has all its attributes.

    Attributes
    ----------
    params, bse, tvalues, pvalues : Series
        statsmodels' own. They are arrays in a Cox model and in a fit to arrays.
    model : statsmodels Model
        The model that was fitted.

    Examples
    --------
    >>> import iutstats as iut
    >>> fit = iut.ols("len ~ supp + dose", iut.datasets.load("toothgrowth")).fit()
    >>> float(fit.params["dose"].round(2)), fit.iut_bounds(iut.diff("supp", "OJ", "VC")).reject
    (9.76, True)
    """

    if TYPE_CHECKING:
        # statsmodels' class joins at run time and has no types, so editors are told of it here.
        params: Any
        bse: Any
        tvalues: Any
        pvalues: Any
        model: Any
        conf_int: Callable[..., Any]
        cov_params: Callable[..., Any]
        t_test: Callable[..., Any]
        wald_test: Callable[..., Any]
        save: Callable[..., None]

        def __getattr__(self, name: str) -> Any: ...

    _plain: Results  # the result as statsmodels made it
    _source: Source
    _basis: Basis | None  # a better conditioned one, where the design needs it
    _twin_result: Results | None  # the fit on that basis
    _read: Predictor | None  # all that our methods need, once it has been read

    def _fitted(self) -> Results:
        """The result whose numbers are to be trusted."""
        return _private.inner(self._plain if self._twin_result is None else self._twin_result)

    def _predictor(self) -> Predictor:
        if self._read is None:
            result = _private.inner(self._plain)
            model = result.model
            if _constraints.is_penalised(result):
                raise ValueError(_constraints.PENALISED)
            if model.exog is None:
                raise ValueError(
                    "This fit could not be tested before remove_data() was called on it."
                )
            exog = model.exog
            size = exog.shape[1]
            if self._basis is not None:
                exog = _twin.design(model) @ self._basis.transform
            constraints, examined = _constraints.of_fit(result), Examined(self._fitted(), exog)
            predictor = Predictor(
                names=tuple(map(str, model.exog_names[:size])),
                coefficients=_reading.coefficients(examined, self._source.origin),
                grid=self._source.grid(model),
                basis=self._basis,
                spare=len(result.params) - size,
                mean_note=_reading.mean_note(model),
                fixed=None if constraints is None else constraints[0],
            )
            self._read = _reliability.scrutinised(predictor, examined)
        return self._read

    def _shifts(self, effects: Any) -> list[Shift]:
        return least_squares_shifts(_private.inner(self._plain), self._predictor(), effects)

    def _formulations(self, effect: Diff) -> list[Formulations]:
        result = _private.inner(self._plain)
        return parallel_formulations(result, self._predictor(), self._source, effect)

    def _curve_cautions(self, over: str, factors: Sequence[str]) -> list[Caution]:
        result = _private.inner(self._plain)
        return list(self._once(self._source.curve_cautions, result, over, tuple(factors)))

    def _once(self, read: Callable[..., T], *arguments: Hashable) -> T:
        """What takes a pass over every row is remembered for the next call."""
        known, key = vars(self).setdefault("_remembered", {}), (read.__name__, *arguments)
        if key not in known:
            known[key] = read(*arguments)
        return known[key]

    def _observed(self, over: str, factor: str) -> Mapping[Any, Extent]:
        return self._once(self._source.observed, over, factor)

    def marginal(self, factor: str) -> MarginalFit:
        """Each arm's risk, rate or mean, averaged over all subjects as if they had been in it.

        Parameters
        ----------
        factor : str
            The column of arms: a factor, or a number with two values.

        Returns
        -------
        MarginalFit
            A fit on the response's scale, with all the methods. They take ``scale="difference"``,
            ``"ratio"`` and, for risks, ``"odds-ratio"``.

        Notes
        -----
        The variance allows for the sampling of covariates, and in a randomised trial it holds
        even if the model is wrong. It does not use the fit's own covariance, and takes no credit
        for stratified randomisation. With an exposure or an offset, a rate is per unit of exposure.

        The fit must be of independent subjects: from `ols`, `glm`, `logit`, `poisson` or
        `negativebinomial`, or `wrap` of one of these.

        References
        ----------
        Ye, Shao, Yi and Zhao, Toward better practice of covariate adjustment in analyzing
        randomized clinical trials.

        Examples
        --------
        >>> import iutstats as iut
        >>> fit = iut.ols("Postwt ~ Treat + Prewt", iut.datasets.load("anorexia")).fit()
        >>> means = fit.marginal("Treat")
        >>> result = means.iut_bounds(iut.diff("Treat", "FT", "Cont"), scale="ratio")
        >>> result.estimate.round(3).item()
        1.106
        """
        parts = self._fitted(), self._plain.model, self._predictor(), self._source
        return MarginalFit(*standardised(*parts, factor))

    def __dir__(self) -> list[str]:
        return sorted({*dir(self._plain), *METHODS, "marginal"})

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        # Read now, since another version of statsmodels may misread the fields of this one.
        # A fit that cannot be read is stored all the same, and its methods say what is wrong.
        with contextlib.suppress(Exception):
            self._predictor()
        parts = self._plain, self._source, self._basis, self._twin_result, self._read
        return reopen, (Stamp(), *parts)

    def summary(self, *args: Any, **kwargs: Any) -> Summary | summary2.Summary:
        """statsmodels' summary, with notes on how the data were read and on any fault in the fit.

        Parameters
        ----------
        *args, **kwargs
            Those of statsmodels' own `summary`, such as `alpha`.

        Returns
        -------
        Summary
            statsmodels' tables, to print.
        """
        summary = self._plain.summary(*args, **kwargs)
        origin = self._source.origin
        lines = [note for note in origin.notes if note != dropped_note(0)]
        lines += [caution.text for caution in origin.cautions if caution.settled]
        if self._plain.model.exog is None and self._read is not None:  # after remove_data()
            cautions = self._read.coefficients.origin.cautions
            lines += [caution.text for caution in cautions if not caution.settled]
        elif self._plain.model.exog is not None and not _constraints.is_penalised(self._fitted()):
            lines += _reading.faults(self._fitted())
        lines += _corrections.summary_notes(self._fitted()) + freedom_notes(self._fitted())
        if hasattr(summary, "add_text"):
            for line in lines:
                summary.add_text(line)
        elif lines:
            summary.add_extra_txt([summary.extra_txt, *lines] if summary.extra_txt else lines)
        return summary

    def predict(self, *args: Any, **kwargs: Any) -> Any:
        """statsmodels' predictions. New data are read as the fit's own were.

        Parameters
        ----------
        *args, **kwargs
            Those of statsmodels' own `predict`. New data come first, or as `exog`.

        Returns
        -------
        Series or ndarray
            A prediction for each row. A Cox model gives an object with `predicted_values`.
        """
        return self._on_new_data("predict", args, kwargs)

    def get_prediction(self, *args: Any, **kwargs: Any) -> Any:
        """statsmodels' predictions with intervals. New data are read as the fit's own were.

        Parameters
        ----------
        *args, **kwargs
            Those of statsmodels' own `get_prediction`. New data come first, or as `exog`.

        Returns
        -------
        PredictionResults
            statsmodels' class for this kind of model, with `summary_frame` and `conf_int`.
        """
        return self._on_new_data("get_prediction", args, kwargs)

    def _on_new_data(self, name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        model, method = self._plain.model, getattr(self._plain, name)
        if len(args) == 1 and _reading.kind(model) != "PHReg":
            kwargs = {"exog": args[0], **kwargs}
            args = ()
        data = kwargs.get("exog")
        if data is None or args or not kwargs.get("transform", True):
            return method(*args, **kwargs)
        grid = self._source.grid(model) if self._read is None else self._read.grid
        if isinstance(grid, Grid):
            rows = self._source.design_rows(data, grid)
            if name == "get_prediction":
                method = _private.without_formula(self._plain).get_prediction
                rows = rows.dropna() if kwargs.get("average") else rows
            kwargs = {**kwargs, "exog": rows, "transform": False}
        return method(**kwargs)

    def get_robustcov_results(
        self, cov_type: str = "HC1", use_t: bool | None = None, **kwargs: Any
    ) -> "StatsmodelsFit":
        """The same fit with another covariance, and with our methods still.

        Parameters
        ----------
        cov_type : str, default "HC1"
            One of statsmodels' types, such as "HC3" or "cluster"; or a small-sample correction,
            "CR2" (Bell and McCaffrey) or "CR3" (Mancl and DeRouen), which always uses t.
        use_t : bool, optional
            Whether tests use t rather than z. By default they use what this fit does.
        **kwargs
            What the type needs, such as `groups`: for all rows of the data, or for those used.

        Returns
        -------
        StatsmodelsFit
            A new fit. This one stays as it is.
        """
        for name in {"groups", "time"} & set(kwargs):
            kwargs[name] = self._source.trimmed(name, kwargs[name])
        if _corrections.is_correction(cov_type):
            if use_t is False:
                raise ValueError(f"cov_type={cov_type!r} always uses t. Leave use_t out.")
            parts = self._plain, self._basis, self._twin_result
            plain, twin = _corrections.corrected(*parts, cov_type, kwargs)
            return extend(plain, self._source, self._basis, twin)
        if self._basis is None or self._twin_result is None:
            plain = self._plain.get_robustcov_results(cov_type, use_t, **kwargs)
            return extend(plain, self._source)
        twin = self._twin_result.get_robustcov_results(cov_type, use_t, **kwargs)
        plain = _twin.transplant(twin, self._plain.model, self._basis)
        return extend(plain, self._source, self._basis, twin)

    def remove_data(self) -> None:
        """Drop statsmodels' arrays. The methods go on working, and the formula's columns stay."""
        with contextlib.suppress(ValueError):  # a fit that cannot be tested can still be stored
            self._predictor()
        self._twin_result = None
        _private.remove_data(self._plain)


@cache
def _extended(base: type) -> type:
    return type(base.__name__, (StatsmodelsFit, base), {"__module__": __name__})


def extend(
    plain: Results,
    source: Source,
    basis: Basis | None = None,
    twin: Results | None = None,
    read: Predictor | None = None,
) -> StatsmodelsFit:
    """`plain` with our methods."""
    _private.keep_groups(plain)
    fit: StatsmodelsFit = object.__new__(_extended(plain.__class__))
    vars(fit).update(vars(plain))
    vars(fit).update(_plain=plain, _source=source, _basis=basis, _twin_result=twin, _read=read)
    return fit


def reopen(
    stamp: object,
    plain: Results,
    source: Source,
    basis: Basis | None,
    twin: Results | None,
    read: Predictor | None,
) -> StatsmodelsFit:
    """A stored fit. Pickles call this, so its path and its arguments must stay."""
    for result in (plain, twin):
        if result is not None:
            _private.update_result(_private.inner(result))
    return extend(plain, source, basis, twin, read)


def reopen_unstamped(*parts: Any) -> StatsmodelsFit:
    """A fit that 0.1.0 stored. It holds what was read only if its data had been removed."""
    return reopen(None, *parts)
