"""All the methods, for a model that has done its two duties."""

from iutstats.models._bounds import BoundsMethod
from iutstats.models._closed_test import ClosedTestMethod
from iutstats.models._doses import DoseMethod
from iutstats.models._dunnett import DunnettMethod
from iutstats.models._equivalence import EquivalenceMethod
from iutstats.models._onset import OnsetMethod


class Inference(
    BoundsMethod, EquivalenceMethod, OnsetMethod, DoseMethod, DunnettMethod, ClosedTestMethod
):
    """The methods that every fit has."""
