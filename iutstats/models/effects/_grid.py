"""The weights of adjusted means: covariates at their means, and factors averaged equally."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from iutstats import _checks
from iutstats import _format as fmt
from iutstats.engines._arrays import Floats, sorted_set
from iutstats.estimates._axis import Axis
from iutstats.models.data import _columns, _formula
from iutstats.models.data._held import Held, categories, kept_for_few
from iutstats.models.effects._blueprint import Blueprint, Indicators, Term
from iutstats.models.effects._nesting import Nest, find_nests, linked

_MOST_CELLS = 20_000_000
_LANDMARKS = 65

Settings = Mapping[str, NDArray[Any]]  # by variable: the positions of levels, or numbers


@dataclass(frozen=True)
class Categorical:
    name: str
    levels: tuple[Any, ...]
    ordered: bool
    values: pd.Series  # the levels in the column's own dtype

    def setting(self, value: Any) -> int:
        return _columns.position(self.name, self.levels, value)

    def text(self, setting: Any) -> str:
        return _columns.label(self.levels[setting])

    def column(self, settings: NDArray[Any]) -> pd.Series:
        return pd.Series(self.values.array.take(settings, allow_fill=True), dtype=self.values.dtype)


@dataclass(frozen=True)
class Covariate:
    name: str
    axis: Axis
    converted: bool  # whether the formula sees the axis's numbers, not the dates themselves
    mean: float
    landmarks: Floats  # the distinct values, or their quantiles where there are many
    # Where the formula makes a factor of it: that factor, and the values to average over.
    factor: str = ""
    levels: Floats | None = None

    def setting(self, value: Any) -> float:
        return self.axis.number(f"The value of {self.name!r}", value)

    def text(self, setting: Any) -> str:
        return _columns.label(self.axis.value(setting))

    def column(self, settings: NDArray[Any]) -> Any:
        return settings if self.converted else pd.Series(self.axis.values(settings))


class Grid:
    """What a model's variables can be set to, and the row of weights that each setting gives."""

    nests: Sequence[Nest] = ()

    def __init__(
        self,
        blueprint: Blueprint | Indicators,
        columns: Held,
        exog: Floats,
        axes: Mapping[str, Axis] | None = None,
        frequencies: Floats | None = None,
    ) -> None:
        self.blueprint = blueprint
        self.terms = [term for term in blueprint.terms if term.columns]
        counts = blueprint.level_counts()
        # Each matrix that we build also gets these rows of the data, to prove that the formula
        # means on new rows what it meant in the fit.
        witnesses = sorted_set(np.concatenate([exog.argmax(axis=0), exog.argmin(axis=0)]))
        witnesses = witnesses[:: 1 + len(witnesses) // 64]
        self.proof = exog[witnesses]
        self.witnesses: dict[str, NDArray[Any]] = {}
        self.variables: dict[str, Categorical | Covariate] = {}
        codes = {}
        for name, values in columns.held.items():
            if not any(name in term.variables for term in self.terms):
                continue
            if isinstance(values, _columns.Factor):
                factor, levels = values, _text_levels(values.levels, name)
            else:
                as_is = isinstance(values, np.ndarray) or values.dtype in (float, "category")
                plain = values if as_is else _columns.typed(values)
                if not _is_factor(name, plain, counts):
                    axis = (axes or {}).get(name)
                    self._add_covariate(name, plain, axis, frequencies, witnesses, counts)
                    continue
                factor = columns.factor(name) if as_is else _columns.Factor.of(name, plain)
                found, first = np.unique(factor.codes, return_index=True)
                first = first[found >= 0]  # a term such as arm.fillna("a") leaves gaps
                own = values if isinstance(values, np.ndarray) else values.array
                levels = pd.Series(own.take(first), dtype=values.dtype, name=name)
            self.variables[name] = Categorical(name, factor.levels, factor.ordered, levels)
            self.witnesses[name] = factor.codes[witnesses]
            codes[name] = factor.codes
        if len(codes) > 1:
            self.nests = find_nests(codes, self.terms)

    def _add_covariate(
        self,
        name: str,
        values: pd.Series | NDArray[Any],
        axis: Axis | None,
        frequencies: Floats | None,
        witnesses: NDArray[np.intp],
        factors: Iterable[str],
    ) -> None:
        own = Axis.of(name, values)
        known = numbers = own.numbers(values)
        if not (finite := np.isfinite(numbers)).all():
            known, frequencies = (
                numbers[finite],
                None if frequencies is None else frequencies[finite],
            )
        if frequencies is None:
            mean = known.sum() / len(known)
        else:
            mean = (known * frequencies).sum() / frequencies.sum()
        landmarks = distinct = sorted_set(known)
        if len(distinct) > _LANDMARKS:
            landmarks = distinct[np.arange(_LANDMARKS) * (len(distinct) - 1) // (_LANDMARKS - 1)]
        covariate = Covariate(name, axis or own, own.zero is None, float(mean), landmarks)
        for code in factors:
            if name in _formula.variables(code):
                # emmeans averages over the values in factor(x > 5), but not over those in x > 5.
                levels = None if _is_condition(code) else distinct
                if covariate.levels is None:
                    covariate = replace(covariate, factor=code, levels=levels)
        self.variables[name] = covariate
        self.witnesses[name] = numbers[witnesses]

    def variable(self, name: Any, role: str) -> Categorical | Covariate:
        if not isinstance(name, str):
            raise TypeError(f"{role} must be the name of a column, not {name!r}.")
        name = name if name in self.variables else _formula.column_of(name) or name
        if name not in self.variables:
            if not self.variables:
                raise ValueError(f"{role} is {name!r}, but the model has no terms but its mean.")
            raise _checks.unknown("column", name, self.variables, f"in the model's terms ({role})")
        return self.variables[name]

    def means(self, settings: Settings, involving: str | None = None) -> Floats:
        """A row of weights for each setting.

        With `involving`, the terms without that variable are zero, as they cancel in a difference.
        """
        if isinstance(self.blueprint, Indicators) and len(settings) == 1:
            return np.eye(len(self.blueprint.levels))[next(iter(settings.values()))]
        size = max(map(len, settings.values()), default=1)
        varying = {name for name, values in settings.items() if len(values) > 1}
        active = self._active(involving)
        # Averaging each term over its own factors alone avoids the full cross of all of them.
        groups: dict[tuple[tuple[str, ...], int], list[int]] = defaultdict(list)
        for term in active:
            names = linked(term.variables, self.nests)
            free = tuple(sorted(self._averaged(names, settings)))
            groups[free, size if names & varying else 1] += term.columns

        shapes = {key: [len(self._levels(name)) for name in key[0]] for key in groups}
        rows = sum(math.prod(shape) * key[1] for key, shape in shapes.items())
        if rows * self.proof.shape[1] > _MOST_CELLS and size > 1:
            halves = (slice(size // 2), slice(size // 2, None))
            parts = ({k: v[s] if k in varying else v for k, v in settings.items()} for s in halves)
            return np.vstack([self.means(part, involving) for part in parts])

        blocks = [self._block(settings, *key, shape) for key, shape in shapes.items()]
        matrix = self._build(blocks, rows, active)
        weights, start = np.zeros((size, matrix.shape[1])), 0
        for (key, columns), block in zip(groups.items(), blocks, strict=True):
            stop = start + key[1] * math.prod(shapes[key])
            cells = matrix[start:stop, columns]
            if key[0]:
                shares = self._shares(block, key[0], settings, len(cells)).reshape(key[1], -1, 1)
                shares[~shares.any(axis=(1, 2))] = 1  # cells that do not exist: not estimable
                cells = cells.reshape(key[1], -1, len(columns))
                cells = (cells * shares).sum(axis=1) / shares.sum(axis=1)
            weights[:, columns] = cells
            start = stop
        return weights

    def _shares(self, block: Settings, free: tuple[str, ...], fixed: Settings, size: int) -> Floats:
        """The weights of a block's rows, up to a factor: equal, unless factors are nested."""
        shares = np.ones(size)
        for nest in self.nests:
            if set(nest.names) & set(free):
                shares *= nest.weights(block, fixed)
        return shares

    def rows(self, settings: Settings, size: int, terms: list[Term]) -> Floats:
        """The design matrix of `size` rows for which every variable is set, right in `terms`."""
        return self._build([settings], size, terms)[:size]

    def bearing_on(self, involving: str | None) -> frozenset[str]:
        """The variables on which a difference in `involving` depends; with None, a mean."""
        used = frozenset(name for term in self._active(involving) for name in term.variables)
        return linked(used, self.nests)

    def note(self, fixed: Sequence[str], involving: str | None = None) -> str:
        """The footer's sentence on the variables that the user did not set."""
        used = self.bearing_on(involving)
        held, averaged, spread = [], [], []
        for name, variable in self.variables.items():
            if name not in used or name in fixed:
                continue
            if isinstance(variable, Categorical):
                outer = [one for nest in self.nests if nest.inner == name for one in nest.outer]
                averaged.append(f"{name} (nested in {fmt.joined(outer)})" if outer else name)
            elif variable.levels is not None:
                count = len(variable.levels)
                spread.append(f"the {count:,} distinct values of {name} in {variable.factor}")
            else:
                level = f" (and so {variable.factor} at one level)" if variable.factor else ""
                mean = fmt.short(variable.axis.value(variable.mean))
                held.append(f"{name} at its mean, {mean}{level}")
        parts = [f"hold {'; '.join(held)}"] if held else []
        if averaged:
            spread.insert(0, f"the levels of {fmt.joined(averaged)}")
        if spread:
            parts.append(f"weight {fmt.joined(spread)} equally")
        return f"Adjusted means {', and '.join(parts)}." if parts else ""

    def _active(self, involving: str | None) -> list[Term]:
        if involving is None:
            return self.terms
        names = linked(frozenset([involving]), self.nests)
        return [term for term in self.terms if names & term.variables]

    def _averaged(self, names: frozenset[str], fixed: Settings) -> list[str]:
        free = [name for name in self.variables if name in names and name not in fixed]
        return [name for name in free if self.variables[name].levels is not None]

    def _levels(self, name: str) -> NDArray[Any]:
        """The settings of a variable that is averaged over."""
        levels = self.variables[name].levels
        return np.arange(len(levels)) if isinstance(levels, tuple) else np.asarray(levels)

    def _block(
        self, settings: Settings, free: tuple[str, ...], size: int, shape: list[int]
    ) -> Settings:
        cells = math.prod(shape)
        positions = np.indices(shape).reshape(len(shape), cells) if free else ()
        crossed = dict(zip(free, positions, strict=True))
        block = {}
        for name, variable in self.variables.items():
            if name in crossed:
                block[name] = np.tile(self._levels(name)[crossed[name]], size)
            else:
                default = np.array([variable.mean if isinstance(variable, Covariate) else 0])
                given = np.asarray(settings.get(name, default))
                block[name] = given[:size].repeat(cells if len(given) >= size else cells * size)
        return block

    def _build(self, blocks: list[Settings], rows: int, active: list[Term]) -> Floats:
        if isinstance(self.blueprint, Indicators) and self.blueprint.factor is not None:
            # No formula is evaluated, so there is nothing to prove, and no need for a frame.
            levels = np.concatenate([block[self.blueprint.factor] for block in blocks])
            return np.eye(len(self.blueprint.levels))[levels]
        settings = {
            name: np.concatenate([block[name] for block in [*blocks, self.witnesses]])
            for name in self.variables
        }
        size = rows + len(self.proof)
        matrix = self._build_plain(settings, size)
        if matrix is None:
            matrix = self._build_by_engine(settings, size, active)
        if len(matrix) != size:
            raise _not_repeatable(active[-1])
        gaps = np.abs(matrix[rows:] - self.proof).max(axis=0)
        kept = (gaps <= 1e-9 * np.abs(self.proof).max(axis=0)).tolist()
        for term in active:
            if not all(kept[i] for i in term.columns) or _aggregates(term.name):
                raise _not_repeatable(term)
        return matrix

    def _build_plain(self, settings: Settings, size: int) -> Floats | None:
        if not isinstance(self.blueprint, Blueprint):
            return None
        columns: dict[str, Any] = {}
        for name, variable in self.variables.items():
            if isinstance(variable, Categorical):
                columns[name] = _columns.Factor(name, variable.levels, settings[name], False)
            elif variable.converted:
                columns[name] = settings[name]
            else:
                return None
        return self.blueprint.build_plain(columns, size)

    def _build_by_engine(self, settings: Settings, size: int, active: list[Term]) -> Floats:
        columns = {name: one.column(settings[name]) for name, one in self.variables.items()}
        frame = pd.DataFrame(columns, index=pd.RangeIndex(size))
        try:
            return self.blueprint.build(frame)
        except Exception:  # perhaps in a term that is not needed
            return np.sum([self._build_term(frame, term) for term in active], axis=0)

    def _build_term(self, frame: pd.DataFrame, term: Term) -> Any:
        try:
            return self.blueprint.build(frame, [term])
        except Exception as error:
            raise ValueError(
                f"The term {term.name} cannot be evaluated at the values asked for. A spline has "
                "no value outside the observed range: keep `within` and `at` inside it."
            ) from error


def _is_factor(name: str, values: pd.Series | NDArray[Any], counts: Mapping[str, int]) -> bool:
    """Whether a column's own values are levels. `counts` has those of the engine's factors."""
    if values.dtype.kind in "bO" or any(_formula.column_of(code) == name for code in counts):
        return True
    sizes = [n for code, n in counts.items() if _formula.variables(code)[:1] == [name]]
    return bool(sizes) and pd.Series(values).nunique() in sizes


@kept_for_few
def _text_levels(labels: tuple[str, ...], name: str) -> pd.Series:
    return pd.Series(labels, dtype=categories(labels), name=name)


def _is_condition(code: str) -> bool:
    """Whether an expression that the engine takes as a factor is only true or false."""
    made = re.search(r"\b(C|cut|qcut|Categorical|where|select|map|astype)\(", code)
    return not made and bool(re.search(r"[<>]|[=!]=|\b(isin|between|isna|notna|isnull)\(", code))


@lru_cache(maxsize=1024)
def _aggregates(code: str) -> bool:
    """Whether an expression summarises its rows, and so changes with them."""
    return bool(re.search(r"\b(nan)?(mean|median|quantile|percentile|rank|qcut)\(", code))


def _not_repeatable(term: Term) -> ValueError:
    return ValueError(
        f"The term {term.name} takes other values on new rows than it took in the fit, so "
        "predictions and adjusted means would be wrong. Use center(x) or standardize(x) in place "
        "of x - x.mean(), or compute the column before the fit."
    )
