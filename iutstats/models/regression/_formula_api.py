"""The calls of `statsmodels.formula.api`, with fits that have our methods too."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from statsmodels.genmod.cov_struct import CovStruct
from statsmodels.genmod.families import Family

from iutstats._types import Amounts, Column, FrameLike, Label, Missing, RowSubset
from iutstats.models.regression._building import build
from iutstats.models.regression._statsmodels import (
    GEE,
    GLM,
    OLS,
    WLS,
    Logit,
    MixedLM,
    NegativeBinomial,
    PHReg,
    Poisson,
)


def ols(
    formula: str,
    data: FrameLike,
    subset: RowSubset | None = None,
    drop_cols: Sequence[str] | None = None,
    **kwargs: Any,
) -> OLS:
    """Ordinary least squares.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ arm + x"``. It sees the caller's variables, ``np``, ``log``, ``sqrt`` and
        ``exp``.
    data : DataFrame
        pandas or polars. The columns used are copied, and incomplete rows are dropped and counted.
    subset : array_like, optional
        The rows to use: True or False for each row, or labels of the index.
    drop_cols : list of str, optional
        Columns of the design matrix to leave out.
    **kwargs
        As in ``statsmodels.formula.api.ols``.

    Returns
    -------
    OLS
        statsmodels' model. Its ``.fit()`` gives statsmodels' result, with `iut_bounds`,
        `equivalence` and the other methods added.

    Examples
    --------
    >>> import iutstats as iut
    >>> fit = iut.ols("log(Postwt) ~ Treat + log(Prewt)", iut.datasets.load("anorexia")).fit()
    >>> fit.equivalence(iut.diff("Treat", "FT", "CBT"), 1.25, scale="ratio").reject
    True
    """
    return build(OLS, formula, data, subset, drop_cols=drop_cols, **kwargs)


def wls(
    formula: str,
    data: FrameLike,
    subset: RowSubset | None = None,
    drop_cols: Sequence[str] | None = None,
    *,
    weights: Amounts | None = None,
    **kwargs: Any,
) -> WLS:
    """Weighted least squares.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ arm + x"``. It sees the caller's variables, ``np``, ``log``, ``sqrt`` and
        ``exp``.
    data : DataFrame
        pandas or polars. The columns used are copied, and incomplete rows are dropped and counted.
    subset : array_like, optional
        The rows to use: True or False for each row, or labels of the index.
    drop_cols : list of str, optional
        Columns of the design matrix to leave out.
    weights : str or array_like, optional
        In inverse proportion to each row's variance. A column's name, or a value for each row.
    **kwargs
        As in ``statsmodels.formula.api.wls``.

    Returns
    -------
    WLS
        statsmodels' model. Its ``.fit()`` gives statsmodels' result, with `iut_bounds`,
        `equivalence` and the other methods added.

    Examples
    --------
    >>> import iutstats as iut
    >>> data = iut.datasets.load("toothgrowth")
    >>> fit = iut.wls("len ~ supp + C(dose)", data, weights=1 / data["dose"]).fit()
    >>> fit.iut_bounds(iut.diff("supp", "OJ", "VC")).reject
    True
    """
    return build(WLS, formula, data, subset, drop_cols=drop_cols, weights=weights, **kwargs)


def glm(
    formula: str,
    data: FrameLike,
    subset: RowSubset | None = None,
    drop_cols: Sequence[str] | None = None,
    *,
    family: Family | None = None,
    offset: Amounts | None = None,
    exposure: Amounts | None = None,
    freq_weights: Amounts | None = None,
    var_weights: Amounts | None = None,
    event: Label | Sequence[Label] = None,
    **kwargs: Any,
) -> GLM:
    """A generalised linear model.

    Effects are on the scale of the link. With a log or logit link, ``scale="ratio"`` gives rate,
    risk or odds ratios. A bool response is 1 where it is True.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ arm + x"``. It sees the caller's variables, ``np``, ``log``, ``sqrt`` and
        ``exp``.
    data : DataFrame
        pandas or polars. The columns used are copied, and incomplete rows are dropped and counted.
    subset : array_like, optional
        The rows to use: True or False for each row, or labels of the index.
    drop_cols : list of str, optional
        Columns of the design matrix to leave out.
    family : statsmodels Family, optional
        Such as ``sm.families.Binomial()``. The default is Gaussian.
    offset : str or array_like, optional
        Added to the linear predictor. A column's name, or a value for each row.
    exposure : str or array_like, optional
        Time at risk, whose logarithm is an offset. A column's name, or a value for each row.
    freq_weights : str or array_like, optional
        The number of observations that each row stands for.
    var_weights : str or array_like, optional
        In inverse proportion to each row's variance.
    event : label or list, optional
        The value or values of a binary response that are the event, such as "Y". The default is 1.
    **kwargs
        As in ``statsmodels.formula.api.glm``.

    Returns
    -------
    GLM
        statsmodels' model. Its ``.fit()`` gives statsmodels' result, with `iut_bounds`,
        `equivalence` and the other methods added.

    Examples
    --------
    >>> import iutstats as iut
    >>> from statsmodels.genmod.families import Binomial
    >>> fit = iut.glm("low ~ C(smoke) + lwt", iut.datasets.load("birthwt"), family=Binomial()).fit()
    >>> fit.iut_bounds(iut.diff("smoke", 1, 0), scale="ratio").lower.round(2).to_dict()
    {'smoke: 1 / 0': 1.15}
    """
    return build(
        GLM,
        formula,
        data,
        subset,
        drop_cols=drop_cols,
        family=family,
        offset=offset,
        exposure=exposure,
        freq_weights=freq_weights,
        var_weights=var_weights,
        event=event,
        **kwargs,
    )


def logit(
    formula: str,
    data: FrameLike,
    subset: RowSubset | None = None,
    drop_cols: Sequence[str] | None = None,
    *,
    event: Label | Sequence[Label] = None,
    **kwargs: Any,
) -> Logit:
    """Logistic regression, in which ``scale="ratio"`` gives odds ratios.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ arm + x"``. It sees the caller's variables, ``np``, ``log``, ``sqrt`` and
        ``exp``.
    data : DataFrame
        pandas or polars. The columns used are copied, and incomplete rows are dropped and counted.
    subset : array_like, optional
        The rows to use: True or False for each row, or labels of the index.
    drop_cols : list of str, optional
        Columns of the design matrix to leave out.
    event : label or list, optional
        The value or values of a binary response that are the event, such as "Y". The default is 1.
    **kwargs
        As in ``statsmodels.formula.api.logit``.

    Returns
    -------
    Logit
        statsmodels' model. Its ``.fit()`` gives statsmodels' result, with `iut_bounds`,
        `equivalence` and the other methods added.

    Examples
    --------
    >>> import iutstats as iut
    >>> fit = iut.logit("low ~ C(smoke) + lwt", iut.datasets.load("birthwt")).fit(disp=0)
    >>> fit.iut_bounds(iut.diff("smoke", 1, 0), scale="ratio").lower.round(2).to_dict()
    {'smoke: 1 / 0': 1.15}
    """
    return build(Logit, formula, data, subset, drop_cols=drop_cols, event=event, **kwargs)


def poisson(
    formula: str,
    data: FrameLike,
    subset: RowSubset | None = None,
    drop_cols: Sequence[str] | None = None,
    *,
    offset: Amounts | None = None,
    exposure: Amounts | None = None,
    **kwargs: Any,
) -> Poisson:
    """Poisson regression, in which ``scale="ratio"`` gives rate ratios.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ arm + x"``. It sees the caller's variables, ``np``, ``log``, ``sqrt`` and
        ``exp``.
    data : DataFrame
        pandas or polars. The columns used are copied, and incomplete rows are dropped and counted.
    subset : array_like, optional
        The rows to use: True or False for each row, or labels of the index.
    drop_cols : list of str, optional
        Columns of the design matrix to leave out.
    offset : str or array_like, optional
        Added to the linear predictor. A column's name, or a value for each row.
    exposure : str or array_like, optional
        Time at risk, whose logarithm is an offset. A column's name, or a value for each row.
    **kwargs
        As in ``statsmodels.formula.api.poisson``.

    Returns
    -------
    Poisson
        statsmodels' model. Its ``.fit()`` gives statsmodels' result, with `iut_bounds`,
        `equivalence` and the other methods added.

    Examples
    --------
    >>> import iutstats as iut
    >>> data = iut.datasets.load("birthwt")
    >>> fit = iut.poisson("low ~ C(smoke)", data).fit(disp=0, cov_type="HC0")
    >>> fit.iut_bounds(iut.diff("smoke", 1, 0), scale="ratio").lower.round(2).to_dict()
    {'smoke: 1 / 0': 1.13}
    """
    return build(
        Poisson,
        formula,
        data,
        subset,
        drop_cols=drop_cols,
        offset=offset,
        exposure=exposure,
        **kwargs,
    )


def negativebinomial(
    formula: str,
    data: FrameLike,
    subset: RowSubset | None = None,
    drop_cols: Sequence[str] | None = None,
    *,
    offset: Amounts | None = None,
    exposure: Amounts | None = None,
    **kwargs: Any,
) -> NegativeBinomial:
    """Negative binomial regression, for counts that vary more than Poisson counts do.

    The dispersion is estimated, and ``scale="ratio"`` gives rate ratios.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ arm + x"``. It sees the caller's variables, ``np``, ``log``, ``sqrt`` and
        ``exp``.
    data : DataFrame
        pandas or polars. The columns used are copied, and incomplete rows are dropped and counted.
    subset : array_like, optional
        The rows to use: True or False for each row, or labels of the index.
    drop_cols : list of str, optional
        Columns of the design matrix to leave out.
    offset : str or array_like, optional
        Added to the linear predictor. A column's name, or a value for each row.
    exposure : str or array_like, optional
        Time at risk, whose logarithm is an offset. A column's name, or a value for each row.
    **kwargs
        As in ``statsmodels.formula.api.negativebinomial``.

    Returns
    -------
    NegativeBinomial
        statsmodels' model. Its ``.fit()`` gives statsmodels' result, with `iut_bounds`,
        `equivalence` and the other methods added.

    Examples
    --------
    >>> import iutstats as iut
    >>> data = iut.datasets.load("warpbreaks")
    >>> fit = iut.negativebinomial("breaks ~ wool + tension", data).fit(disp=0)
    >>> fit.iut_bounds(iut.diff("tension", "L", "H"), scale="ratio").lower.round(2).to_dict()
    {'tension: L / H': 1.36}
    """
    return build(
        NegativeBinomial,
        formula,
        data,
        subset,
        drop_cols=drop_cols,
        offset=offset,
        exposure=exposure,
        **kwargs,
    )


def mixedlm(
    formula: str,
    data: FrameLike,
    re_formula: str | None = None,
    vc_formula: Mapping[str, str] | None = None,
    subset: RowSubset | None = None,
    use_sparse: bool = False,
    missing: Missing = "drop",
    *,
    groups: Column,
    **kwargs: Any,
) -> MixedLM:
    """A linear mixed model, whose methods use Satterthwaite's degrees of freedom.

    ``.fit()`` finds the optimum with a search of its own, unless it is given `method`, `maxiter`,
    `start_params` or `free`. With ``.fit(df="kenward-roger")`` the methods use Kenward and Roger's
    standard errors and degrees of freedom, from the expected information as in R's pbkrtest.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ arm + x"``. It sees the caller's variables, ``np``, ``log``, ``sqrt`` and
        ``exp``.
    data : DataFrame
        pandas or polars. The columns used are copied, and incomplete rows are dropped and counted.
    re_formula : str, optional
        The correlated random effects, such as ``"~ time"``. The default is a random intercept.
    vc_formula : dict of str, optional
        By name, the formula of each variance component within a group.
    subset : array_like, optional
        The rows to use: True or False for each row, or labels of the index.
    use_sparse : bool, default False
        Whether statsmodels holds the variance components' designs as sparse matrices.
    missing : {"drop", "raise", "none"}, default "drop"
        Incomplete rows are dropped and counted. With the other two they are an error.
    groups : str or array_like
        The independent units, such as subjects. A column's name, or a value for each row.
    **kwargs
        As in ``statsmodels.formula.api.mixedlm``.

    Returns
    -------
    MixedLM
        statsmodels' model. Its ``.fit()`` gives statsmodels' result, with `iut_bounds`,
        `equivalence` and the other methods added.

    Examples
    --------
    >>> import iutstats as iut
    >>> data = iut.datasets.load("orthodont")
    >>> fit = iut.mixedlm("distance ~ age + Sex", data, groups="Subject").fit()
    >>> round(fit.equivalence(iut.diff("Sex", "Male", "Female"), margins=4).df, 2)
    25.0
    """
    return build(
        MixedLM,
        formula,
        data,
        subset,
        re_formula=re_formula,
        vc_formula=vc_formula,
        use_sparse=use_sparse,
        missing=missing,
        groups=groups,
        **kwargs,
    )


def gee(
    formula: str,
    groups: Column,
    data: FrameLike,
    subset: RowSubset | None = None,
    time: Column | None = None,
    offset: Amounts | None = None,
    exposure: Amounts | None = None,
    *,
    family: Family | None = None,
    cov_struct: CovStruct | None = None,
    event: Label | Sequence[Label] = None,
    **kwargs: Any,
) -> GEE:
    """Generalised estimating equations, for rows that are correlated within groups.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ arm + x"``. It sees the caller's variables, ``np``, ``log``, ``sqrt`` and
        ``exp``.
    groups : str or array_like
        The independent units, such as subjects. A column's name, or a value for each row.
    data : DataFrame
        pandas or polars. The columns used are copied, and incomplete rows are dropped and counted.
    subset : array_like, optional
        The rows to use: True or False for each row, or labels of the index.
    time : str or array_like, optional
        Each row's time within its group, for the correlation structures that need it.
    offset : str or array_like, optional
        Added to the linear predictor. A column's name, or a value for each row.
    exposure : str or array_like, optional
        Time at risk, whose logarithm is an offset. A column's name, or a value for each row.
    family : statsmodels Family, optional
        Such as ``sm.families.Binomial()``. The default is Gaussian.
    cov_struct : statsmodels CovStruct, optional
        The working correlation, such as ``sm.cov_struct.Exchangeable()``. The default is none.
    event : label or list, optional
        The value or values of a binary response that are the event, such as "Y". The default is 1.
    **kwargs
        As in ``statsmodels.formula.api.gee``.

    Returns
    -------
    GEE
        statsmodels' model. Its ``.fit()`` gives statsmodels' result, with `iut_bounds`,
        `equivalence` and the other methods added.

    Examples
    --------
    >>> import iutstats as iut
    >>> from statsmodels.genmod.cov_struct import Exchangeable
    >>> data = iut.datasets.load("chickweight")
    >>> fit = iut.gee("weight ~ Time + C(Diet)", "Chick", data, cov_struct=Exchangeable()).fit()
    >>> fit.iut_bounds(iut.diff("Diet", 3, 1)).reject
    True
    """
    return build(
        GEE,
        formula,
        data,
        subset,
        groups=groups,
        time=time,
        offset=offset,
        exposure=exposure,
        family=family,
        cov_struct=cov_struct,
        event=event,
        **kwargs,
    )


def phreg(
    formula: str,
    data: FrameLike,
    status: Amounts | None = None,
    entry: Amounts | None = None,
    strata: Column | None = None,
    offset: Amounts | None = None,
    subset: RowSubset | None = None,
    ties: Literal["breslow", "efron"] = "breslow",
    missing: Missing = "drop",
    *,
    censored: Amounts | None = None,
    event: Label | Sequence[Label] = None,
    **kwargs: Any,
) -> PHReg:
    """Cox regression, in which ``scale="ratio"`` gives hazard ratios.

    The response is the time of the event or of censoring.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ arm + x"``. It sees the caller's variables, ``np``, ``log``, ``sqrt`` and
        ``exp``.
    data : DataFrame
        pandas or polars. The columns used are copied, and incomplete rows are dropped and counted.
    status : str or array_like, optional
        1 for an event and 0 for censoring. By default every row has an event.
    entry : str or array_like, optional
        The time from which each row is at risk.
    strata : str or array_like, optional
        The groups that have a baseline hazard of their own.
    offset : str or array_like, optional
        Added to the linear predictor. A column's name, or a value for each row.
    subset : array_like, optional
        The rows to use: True or False for each row, or labels of the index.
    ties : {"breslow", "efron"}, default "breslow"
        How tied event times enter the partial likelihood.
    missing : {"drop", "raise", "none"}, default "drop"
        Incomplete rows are dropped and counted. With the other two they are an error.
    censored : str or array_like, optional
        In place of `status`, a column such as ADaM's CNSR: 0 for an event, and any positive code
        for censoring.
    event : label or list, optional
        The value or values of `status` that are an event, such as "Dead". All others are censoring.
    **kwargs
        As in ``statsmodels.formula.api.phreg``.

    Returns
    -------
    PHReg
        statsmodels' model. Its ``.fit()`` gives statsmodels' result, with `iut_bounds`,
        `equivalence` and the other methods added.

    Examples
    --------
    >>> import iutstats as iut
    >>> fit = iut.phreg("time ~ C(trt)", iut.datasets.load("veteran"), status="status").fit()
    >>> fit.equivalence(iut.diff("trt", 2, 1), 1.5, scale="ratio").reject
    True
    """
    return build(
        PHReg,
        formula,
        data,
        subset,
        status=status,
        entry=entry,
        strata=strata,
        offset=offset,
        ties=ties,
        missing=missing,
        censored=censored,
        event=event,
        **kwargs,
    )
