"""The fields of each stored class, from the format that wrote them to today's.

Pickle restores what an object holds before the object itself, so a step may rely on its fields'
own migrations. Format 1 kept in words much that is data now, so only here are words read.
"""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from iutstats._cautions import Caution, DataWarning
from iutstats.engines.linear._freedom import Fixed
from iutstats.engines.repeated._influence import Influence
from iutstats.estimates import _origin, _quantity
from iutstats.estimates._effects import Timed
from iutstats.estimates._origin import Accuracy
from iutstats.estimates._quantity import Estimand, Measure, Quantity
from iutstats.estimates._scale import Scale

Fields = dict[str, Any]

_BY_RATIO = {
    measure.ratio: measure
    for measure in vars(_quantity).values()
    if isinstance(measure, Measure) and measure.ratio
}
_BY_MODEL = {
    "Kaplan-Meier": _quantity.SURVIVAL,
    "Poisson rates": _quantity.RATE,
    "proportions": _quantity.COUNTED_PROPORTION,
    "binomial": _quantity.PROPORTION,
    "poisson": _quantity.RATE,
}


def _settled(texts: Iterable[str]) -> tuple[Caution, ...]:
    return tuple(Caution(text, DataWarning, settled=True) for text in texts if text)


def _measure(fields: Fields) -> None:
    link, ratio, factor = fields.pop("name"), fields.pop("ratio"), fields.pop("to_natural_log")
    if ratio == "ratio of geometric means":
        measure = replace(Measure.mean_logarithm(math.exp(factor)), link=link)
    else:
        measure = _BY_RATIO.get(ratio, Measure.linked(link))
    fields.update(vars(measure), to_natural_log=factor)


def _accuracy(note: str) -> Accuracy:
    for known in (_origin.EXACT_NORMAL, _origin.LARGE_SAMPLE, _origin.SATTERTHWAITE):
        if note.startswith(known.note):
            return replace(known, note=note)
    if "Monte Carlo" in note:
        return Accuracy("monte-carlo", note)
    if note.startswith("As exact as"):
        return Accuracy("given", note)
    return Accuracy("exact" if note.startswith(("Exact", "Each")) else "approximate", note)


def _origin_fields(fields: Fields) -> None:
    measure = fields.pop("link")
    if measure == _quantity.MEAN:
        model = fields["model"].lower()
        measure = next((m for name, m in _BY_MODEL.items() if name.lower() in model), measure)
    dropped = re.search(r"([\d,]+) rows? dropped for", " ".join(fields["notes"]))
    fields.update(
        measure=measure,
        accuracy=_accuracy(fields["accuracy"]),
        dropped=int(dropped[1].replace(",", "")) if dropped else 0,
        cautions=tuple(Caution(text) for text in fields["cautions"] if text),
    )


def _estimates(fields: Fields) -> None:
    labels = fields.pop("labels")
    fields["estimands"] = tuple(map(Estimand, labels, fields.pop("ratio_labels") or labels))
    if not hasattr(fields["freedom"], "df"):
        fields["freedom"] = Fixed(fields["freedom"])


def _scale(fields: Fields) -> None:
    fields["measure"] = fields.pop("link")


def _named(label: str, scale: Scale) -> Quantity:
    return scale.quantity(Estimand.named(label))


def _effects(fields: Fields) -> None:
    fields["quantities"] = tuple(_named(label, fields["scale"]) for label in fields.pop("labels"))
    fields["timed"] = fields["timed"] and Timed(*fields["timed"])
    fields.setdefault("method", "own" if fields["df"] is None else "t")


def _outcome(fields: Fields) -> None:
    effects = fields["effects"]
    origin = effects.origin.noting(cautions=map(Caution, fields.pop("cautions")))
    fields["effects"] = replace(effects, origin=origin)
    fields["by_normal_theory"] = "normal" in fields["calibration"]


def _onset(fields: Fields) -> None:
    fields["_quantity"] = _named(fields.pop("_label"), fields["_search"].scale)


def _bounds(fields: Fields) -> None:
    fields["_cautions"] = tuple(map(Caution, fields["_cautions"]))


def _read_cautions(fields: Fields) -> None:
    fields["cautions"] = _settled(fields["cautions"])


def _shared_covariance(fields: Fields) -> None:
    """Format 2 held an MMRM's rows whitened, so that each subject's covariance is the identity."""
    units, ones = fields.pop("units"), fields.pop("ones")
    rows = np.column_stack([units.q @ np.linalg.inv(units.transform), fields.pop("residuals")])
    sizes = np.diff(units.starts, append=len(rows))
    members = tuple(units.starts[sizes == k] + np.arange(k)[:, None] for k in np.unique(sizes))
    for index in members:
        # A reflection turns the whitened constant into a constant, and keeps all inner products.
        mirror = ones[index] / np.linalg.norm(ones[index], axis=0) - len(index) ** -0.5
        mirror /= np.maximum(np.linalg.norm(mirror, axis=0), 1e-8)
        rows[index] -= 2 * mirror[..., None] * np.einsum("vs,vsc->sc", mirror, rows[index])
    identities = tuple(np.eye(len(index)) for index in members)
    fields["influence"] = Influence(rows[:, :-1], rows[:, -1], units.transform, members, identities)
    order = np.argsort(sizes, kind="stable")
    fields["arms"] = {name: codes[order] for name, codes in fields["arms"].items()}


#: By the format that a step leaves, and the name of the class.
_STEPS: dict[int, dict[str, Callable[[Fields], None]]] = {
    1: {
        "Measure": _measure,
        "Origin": _origin_fields,
        "Estimates": _estimates,
        "Scale": _scale,
        "Effects": _effects,
        "Marginals": _effects,
        "Outcome": _outcome,
        "OnsetResult": _onset,
        "BoundsResult": _bounds,
        "Table": _read_cautions,
        "_Protocol": _read_cautions,
    },
    2: {"SharedCovariance": _shared_covariance},
}


def migrate(cls: type, version: int, fields: Fields) -> Fields:
    """`fields`, as format `version` held them, brought up to date."""
    for left, steps in _STEPS.items():
        if left >= version and cls.__name__ in steps:
            steps[cls.__name__](fields)
    return fields
