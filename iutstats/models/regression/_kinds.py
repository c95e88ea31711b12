"""What kind of model a statsmodels model is."""

from statsmodels.base.model import Model
from statsmodels.discrete import discrete_model as discrete
from statsmodels.genmod import families
from statsmodels.regression.linear_model import RegressionModel
from statsmodels.regression.mixed_linear_model import MixedLM


def kind(model: Model) -> str:
    """The name of the statsmodels class that `model` is."""
    bases = (c for c in type(model).__mro__ if c.__module__.startswith("statsmodels."))
    return next(bases, type(model)).__name__


def family_of(model: Model) -> families.Family | None:
    """The family of a GLM or a GEE. That of a discrete model plays no part in its fit."""
    return None if isinstance(model, discrete.DiscreteModel) else getattr(model, "family", None)


def is_binary(model: Model) -> bool:
    return isinstance(model, discrete.BinaryModel) or isinstance(
        family_of(model), families.Binomial
    )


def is_count(model: Model) -> bool:
    counts = families.Poisson | families.NegativeBinomial
    return isinstance(model, discrete.CountModel) or isinstance(family_of(model), counts)


def has_normal_errors(model: Model) -> bool:
    gaussian = isinstance(family_of(model), families.Gaussian)
    return gaussian or isinstance(model, RegressionModel | MixedLM)


def has_identity_link(model: Model) -> bool:
    family = family_of(model)
    return family is None or getattr(family.link, "power", None) == 1
