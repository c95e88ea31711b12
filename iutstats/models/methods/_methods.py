"""All the methods, for a model that has done its two duties."""

from typing import Any

from iutstats.models.methods._bioequivalence import BioequivalenceMethod
from iutstats.models.methods._bounds import BoundsMethod
from iutstats.models.methods._closed_test import ClosedTestMethod
from iutstats.models.methods._doses import DoseMethod
from iutstats.models.methods._dunnett import DunnettMethod
from iutstats.models.methods._equivalence import EquivalenceMethod
from iutstats.models.methods._estimates import EstimatesMethod
from iutstats.models.methods._graph import GraphMethod
from iutstats.models.methods._onset import OnsetMethod


class Inference(
    EstimatesMethod,
    BoundsMethod,
    EquivalenceMethod,
    BioequivalenceMethod,
    OnsetMethod,
    DoseMethod,
    DunnettMethod,
    GraphMethod,
    ClosedTestMethod,
):
    """The methods that every fit has."""


METHODS = frozenset(name for name in dir(Inference) if not name.startswith("_"))


class Unfitted:
    """A model, which says so when it is asked for a method of its fit."""

    def __getattr__(self, name: str) -> Any:
        if name == "summary" or name in METHODS:
            raise AttributeError(f"{name} is a method of the fit: write .fit().{name}(...).")
        return object.__getattribute__(self, name)
