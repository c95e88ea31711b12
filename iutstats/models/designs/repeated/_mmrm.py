"""The mixed model for repeated measures."""

from functools import partial
from typing import Literal

from iutstats import _checks
from iutstats._types import Column, FrameLike
from iutstats.engines.repeated._kenward_roger import DF_METHODS
from iutstats.models.data import _rows
from iutstats.models.data._formula import caller_namespace
from iutstats.models.designs._design import Model
from iutstats.models.designs.means._subjects import roles
from iutstats.models.designs.repeated._fit import MMRMFit
from iutstats.models.designs.repeated._layout import COVARIANCES, CovarianceName
from iutstats.models.designs.repeated._measures import read_measures


def mmrm(
    formula: str,
    data: FrameLike,
    *,
    subject: Column,
    visit: Column,
    covariance: CovarianceName = "unstructured",
    by: Column | None = None,
    df: Literal["satterthwaite", "kenward-roger"] = "satterthwaite",
    variance: Literal["gls", "joint"] = "gls",
) -> Model[MMRMFit]:
    """A mixed model for repeated measures: fixed effects, and a covariance over visits, by REML.

    Parameters
    ----------
    formula : str
        Such as ``"change ~ baseline + arm * visit"``. Write ``C(week)`` for visits that are
        numbers.
    data : DataFrame
        A row for each subject and visit. A missed visit may have no row, or no response.
    subject : str
        The column of subjects, whose labels must not start again in each arm.
    visit : str
        The column of planned visits, of which there may be up to 40.
    covariance : {"unstructured", "cs", "csh", "ar1", "ar1h", "toeplitz"}
        "cs" has one correlation, "ar1" its powers, and "toeplitz" one for each lag. These three
        have one variance, and "csh" and "ar1h" one for each visit. Lags count visits.
    by : str, optional
        A column, such as the arm, each of whose levels has a covariance of its own.
    df : {"satterthwaite", "kenward-roger"}
        Kenward and Roger's method also enlarges the standard errors, for the uncertainty in the
        covariance. Choose it for a small trial.
    variance : {"gls", "joint"}
        "gls" gives the usual standard errors, those of generalised least squares. They are too
        small where dropout depends strongly on earlier responses, and a warning then says so.
        "joint" allows for that, by the observed information of all the parameters together.

    Returns
    -------
    Model
        Its `fit()` has every method, and `params`, `bse`, `cov_params()`, `covariance`,
        `correlation`, `llf`, `aic`, `bic` and `converged`.

    See Also
    --------
    pointwise : A separate test at each visit, on the subjects who are present.
    mixedlm : Random effects, for times that differ between subjects.

    Notes
    -----
    The estimates stay valid when dropout depends on earlier responses, if the covariance is right
    in each arm. Both kinds of degrees of freedom use the observed information, and Kenward and
    Roger's adjustment is in its linear form. A structure that cannot be fitted is refused, and
    never replaced by another.

    References
    ----------
    Kenward and Roger, Small sample inference for fixed effects from restricted maximum likelihood.

    Kenward and Molenberghs, Likelihood based frequentist inference when data are missing at random.

    Examples
    --------
    >>> import iutstats as iut
    >>> data = iut.datasets.load("orthodont")
    >>> fit = iut.mmrm("distance ~ Sex * C(age)", data, subject="Subject", visit="age").fit()
    >>> fit.onset_interval(iut.diff("Sex", "Male", "Female"), start=14)
    OnsetResult(onset=12, end=14, alpha=0.05)
    """
    structure = _checks.choice("covariance", covariance, COVARIANCES)
    method = _checks.choice("df", df, DF_METHODS)
    joint = _checks.choice("variance", variance, ["gls", "joint"]) == "joint"
    columns = roles(subject=subject, visit=visit) | {"by": by}
    table = _rows.read_table(formula, data, caller_namespace(), columns)
    measures = read_measures(table, structure)
    return Model(f"mmrm({formula!r})", partial(MMRMFit, measures, structure, method, joint))
