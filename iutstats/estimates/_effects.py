"""What is known of several effects before there are margins, and how claims on them are worded."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from iutstats import _format as fmt
from iutstats._storage import Stored
from iutstats.engines._arrays import Floats
from iutstats.estimates._estimates import Estimates
from iutstats.estimates._origin import Origin
from iutstats.estimates._quantity import Quantity, reversal
from iutstats.estimates._scale import Scale


@lru_cache(maxsize=8)
def _index(labels: tuple[str, ...]) -> pd.Index:
    """A result has many series, and an index of text is slow to make. Each takes a view."""
    return pd.Index(labels, name="effect")


class Timed(NamedTuple):
    """Effects that are each taken at every one of several times; the times vary fastest."""

    axis: str
    effects: tuple[str, ...]
    times: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Effects(Stored):
    """The estimates that a result describes."""

    quantities: tuple[Quantity, ...]
    values: Floats  # on the working scale
    se: Floats
    scale: Scale
    origin: Origin
    method: str  # the kind of test: "t", "z", "exact", "score", "permutation", "rank"
    test: str  # for the head of a summary, such as "t, 68 df"
    df: Floats | None = None  # where the standard errors have degrees of freedom
    resamples: Floats | None = None  # where tests are random; infinite for one that is not
    joint: Estimates | None = None  # on the working scale, where the covariance is known
    timed: Timed | None = None

    def __len__(self) -> int:
        return len(self.quantities)

    @cached_property
    def labels(self) -> tuple[str, ...]:
        return tuple(quantity.label for quantity in self.quantities)

    def described(self) -> dict[str, Any]:
        """The fields of `Effects` alone, from which to make another kind."""
        return {name: getattr(self, name) for name in Effects.__dataclass_fields__}

    def series(self, name: str, values: ArrayLike) -> pd.Series:
        return pd.Series(values, _index(self.labels).view(), name=name, copy=True)

    @cached_property
    def _qualified(self) -> bool:
        """Whether levels of several factors are compared, so that each needs its factor's name."""
        compared = (quantity.estimand.compared for quantity in self.quantities)
        return len({one[0] for one in compared if one}) > 1

    @property
    def captions(self) -> list[str]:
        """A short label in words for each effect, for plots."""
        captions = [quantity.caption(qualified=self._qualified) for quantity in self.quantities]
        if self.timed is None:
            return captions
        axis, _, times = self.timed
        return [
            caption if quantity.form == "combination" else f"{caption} at {axis}={time}"
            for quantity, caption, time in zip(self.quantities, captions, cycle(times))
        ]

    def tested(self, quantity: Quantity) -> Quantity:
        """A quantity under the name of what these tests are about."""
        return quantity.by_ranks() if self.method == "rank" else quantity

    def claims(self, relations: Sequence[str], chosen: ArrayLike, word: str) -> str:
        """Each chosen effect with its relation, such as "is above 0", joined by `word`.

        Effects of one kind share their subject, and an effect's times are gathered.
        """
        conjunction = word.split()[0]
        kinds = defaultdict(list)
        for i, relation in self._over_times(relations, chosen, conjunction):
            quantity = self.tested(self.quantities[i])
            if self.timed and quantity.form == "combination":
                quantity = replace(quantity, label=self.timed.effects[i // len(self.timed.times)])
            detail = quantity.detail(qualified=self._qualified)
            kinds[quantity.subject(self.origin.response), relation].append(detail)
        clauses = []
        for (subject, relation), details in kinds.items():
            if len(details) > 1 and all(details):
                each = (one if one.startswith("at ") else f"for {one}" for one in details)
                clauses.append(f"{subject} {relation} {fmt.joined(each, conjunction)}")
            else:
                clauses += [f"{subject}{one and f' ({one})'} {relation}" for one in details]
        return fmt.joined(clauses, word)

    def _over_times(
        self, relations: Sequence[str], chosen: ArrayLike, conjunction: str
    ) -> Iterator[tuple[int, str]]:
        """The chosen rows with their relations; of an effect at several times, one for them all."""
        rows = np.flatnonzero(np.broadcast_to(chosen, len(self))).tolist()
        if self.timed is None:
            yield from ((i, relations[i]) for i in rows)
            return
        axis, _, times = self.timed
        gathered = defaultdict(list)
        for i in rows:
            gathered[i - i % len(times), relations[i]].append(times[i % len(times)])
        for (i, relation), where in gathered.items():
            if len(where) == len(times) and conjunction == "and":
                yield i, f"{relation} {fmt.tested(axis, where)}"
            else:
                yield i, f"{relation} at {axis} = {fmt.joined(where, conjunction)}"

    @property
    def reversal(self) -> str:
        """What a conclusion must add where a link reverses order."""
        return reversal(self.quantities)
