"""Intersection-union inference: claims that need several things to hold at once.

Fit a model from a formula, then ask it for `iut_bounds`, `onset_interval` or `equivalence`.
"""

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
    import iutstats.datasets as datasets
    from iutstats import exact, partitions, plan, results
    from iutstats._regions import closed_region
    from iutstats.models._crossover import crossover
    from iutstats.models._effects import diff, mean
    from iutstats.models._endpoints import endpoints
    from iutstats.models._formula_api import (
        gee,
        glm,
        logit,
        mixedlm,
        negativebinomial,
        ols,
        phreg,
        poisson,
        wls,
    )
    from iutstats.models._from_estimates import from_estimates
    from iutstats.models._groups import from_summary, welch
    from iutstats.models._paired import paired
    from iutstats.models._pointwise import pointwise
    from iutstats.models._proportions import proportions
    from iutstats.models._pvalues import onset_from_pvalues
    from iutstats.models._rates import rates
    from iutstats.models._survival import survival
    from iutstats.models._three_arm import ThreeArm, three_arm
    from iutstats.models._wrap import wrap
    from iutstats.plan._simulate import simulate

__version__ = "0.1.0"

__all__ = [
    "ThreeArm",
    "closed_region",
    "crossover",
    "datasets",
    "diff",
    "endpoints",
    "exact",
    "from_estimates",
    "from_summary",
    "gee",
    "glm",
    "logit",
    "mean",
    "mixedlm",
    "negativebinomial",
    "ols",
    "onset_from_pvalues",
    "paired",
    "partitions",
    "phreg",
    "plan",
    "pointwise",
    "poisson",
    "proportions",
    "rates",
    "results",
    "simulate",
    "survival",
    "three_arm",
    "welch",
    "wls",
    "wrap",
]

# Each name is imported on first use, so that planning a study does not wait for statsmodels.
_HOMES = {
    "._regions": ["closed_region"],
    ".models._crossover": ["crossover"],
    ".models._effects": ["diff", "mean"],
    ".models._endpoints": ["endpoints"],
    ".models._formula_api": [
        "gee",
        "glm",
        "logit",
        "mixedlm",
        "negativebinomial",
        "ols",
        "phreg",
        "poisson",
        "wls",
    ],
    ".models._from_estimates": ["from_estimates"],
    ".models._groups": ["from_summary", "welch"],
    ".models._paired": ["paired"],
    ".models._pointwise": ["pointwise"],
    ".models._proportions": ["proportions"],
    ".models._pvalues": ["onset_from_pvalues"],
    ".models._rates": ["rates"],
    ".models._survival": ["survival"],
    ".models._three_arm": ["ThreeArm", "three_arm"],
    ".models._wrap": ["wrap"],
    ".plan._simulate": ["simulate"],
}


def _load(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'iutstats' has no attribute {name!r}")
    for home, names in _HOMES.items():
        if name in names:
            return globals().setdefault(
                name, getattr(_importlib.import_module(home, __name__), name)
            )
    return _importlib.import_module(f".{name}", __name__)


if not _typing.TYPE_CHECKING:
    __getattr__ = _load


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
