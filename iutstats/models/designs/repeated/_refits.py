"""Fits with a freer covariance than the user's, where the data prefer them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from iutstats import _format as fmt
from iutstats.engines.repeated._influence import Influence
from iutstats.engines.repeated._patterns import Codes
from iutstats.engines.repeated._reml import RemlFit, score_statistic
from iutstats.engines.repeated._structures import named_structure
from iutstats.models.data._columns import Factor
from iutstats.models.designs.repeated._layout import Layout
from iutstats.models.designs.repeated._measures import Measures

REJECTED = 0.005  # the p-value at which the data reject a structure, or a straight line
MOST_VISITS = 15  # for the second fit that judges the first
_MOST_PARAMETERS = 400  # for that fit, if it splits the groups
_SPARE = 4  # subjects beyond the number of visits, at each visit, for a covariance of their own


class Refit(NamedTuple):
    fit: RemlFit
    reason: str  # why it deserves more trust
    cure: str  # how to ask for it


def unstructured(data: Measures, structure: str, fit: RemlFit) -> Iterator[Refit]:
    if structure == "unstructured" or not _can_judge(data, "unstructured"):
        return
    free = data.fit("unstructured", adjust=True)
    extra = len(free.theta) - len(fit.theta)
    if free.converged and not free.singular and extra > 0:
        pvalue = stats.chi2.sf(2 * (free.loglike - fit.loglike), extra)
        if pvalue < REJECTED:
            reason = f"The data reject covariance={structure!r} ({fmt.p_equals(pvalue)})"
            yield Refit(free, reason, 'Use covariance="unstructured".')


def by_levels(data: Measures, structure: str, fit: RemlFit) -> Iterator[Refit]:
    """With a covariance for each level of a factor. A score test spares most of these fits."""
    layout, visits = data.layout, len(data.layout.visit.levels)
    thetas = fit.theta.reshape(len(layout.seen), -1)
    excess = max(Influence.of(data.y, data.x, data.patterns, fit).kurtosis - 1, 0)
    for name, codes in data.arms().items():
        most = _MOST_PARAMETERS // thetas.shape[1]
        groups, parents, is_merged = _split(layout, codes[layout.subject.codes], most)
        added = len(parents) - len(thetas)
        by = Factor(name, tuple(range(len(parents))), groups, False)
        apart = replace(data, layout=replace(layout, by=by))
        if not added or not _can_judge(apart, structure):
            continue
        separate, df = named_structure(structure, visits, len(parents)), added * thetas.shape[1]
        statistic = score_statistic(apart.patterns, separate, thetas[parents].ravel())
        # Heavy tails raise the statistic's mean, most of all along each group's overall scale.
        pvalue = stats.chi2.sf(statistic / (1 + excess * (1 + added * visits / (2 * df))), df)
        other = apart.fit(structure, adjust=True) if pvalue < REJECTED else None
        if other is None or not other.converged or other.singular:
            continue
        cure = f"Use by={name!r}."
        if layout.by is not None:
            cure = f"For by, use a column that joins {layout.by.name!r} and {name!r}."
        if is_merged:
            cure += " Levels with few subjects may have to be merged, in a column for by."
        reason = f"The data reject one covariance for all levels of {name!r}"
        yield Refit(other, f"{reason} ({fmt.p_equals(pvalue)})", cure)


def _split(layout: Layout, levels: Codes, most: int) -> tuple[Codes, Codes, bool]:
    """The groups of `layout`, split by each row's level into at most about `most`.

    A part that is too small joins the largest of its group. Returns each row's new group, the old
    group of each new one, and whether any part had to join another.
    """
    shape = len(layout.seen), int(levels.max()) + 1, len(layout.visit.levels)
    cells = np.ravel_multi_index((layout.group, levels, layout.visit.codes), shape)
    counts = np.bincount(cells, minlength=int(np.prod(shape))).reshape(shape)
    fewest, parts = counts.min(axis=2), np.arange(shape[0] * shape[1]).reshape(shape[:2])
    places = (-fewest).argsort(axis=None, kind="stable").argsort().reshape(fewest.shape)
    largest = np.take_along_axis(parts, fewest.argmax(axis=1)[:, None], axis=1)
    joins = np.where((fewest >= shape[2] + _SPARE) & (places < most), parts, largest)
    kept, numbers = np.unique(joins.ravel(), return_inverse=True)
    return numbers[cells // shape[2]], kept // shape[1], bool(counts[joins != parts].any())


def _can_judge(data: Measures, structure: str) -> bool:
    return len(data.layout.visit.levels) <= MOST_VISITS and not data.obstacle(structure)
