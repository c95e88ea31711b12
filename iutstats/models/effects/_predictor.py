"""A linear predictor's two duties: effects to estimates, and an effect to a curve."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd
import patsy

from iutstats import _checks
from iutstats import _format as fmt
from iutstats._storage import Stored
from iutstats.engines._arrays import Floats
from iutstats.engines.linear._basis import Basis
from iutstats.engines.linear._freedom import Fixed
from iutstats.estimates._axis import Axis
from iutstats.estimates._estimates import Estimates
from iutstats.estimates._origin import Origin
from iutstats.estimates._quantity import (
    Estimand,
)
from iutstats.models.data import _formula
from iutstats.models.effects import _effects
from iutstats.models.effects._effects import Diff, Mean, Means
from iutstats.models.effects._grid import Categorical, Covariate, Grid

_ROUNDING = 1e-14  # in standard errors: an estimate this small is what arithmetic left of a zero


@dataclass(frozen=True)
class Curve:
    """One effect as a function of a covariate."""

    estimand: Estimand
    axis: Axis
    landmarks: Floats | None  # observed values, from the smallest to the largest
    at: Callable[[Floats], tuple[Floats, Floats, Floats]]  # value, standard error and df
    origin: Origin


@dataclass(frozen=True)
class Rows:
    """Effects as weights on the user's coefficients, less constants."""

    weights: Floats
    estimands: list[Estimand]
    notes: Sequence[str] = ()
    constants: Any = 0.0


class Reviewer(Protocol):
    """A judge of whether the tests of some effects keep their level."""

    def review(self, origin: Origin, weights: Floats, labels: Sequence[str], df: Floats) -> Origin:
        """`origin` with the cautions for the effects in the rows of `weights`."""


@dataclass(frozen=True)
class Predictor(Stored):
    """Coefficients, and the means to weight them."""

    names: tuple[str, ...]
    coefficients: Estimates  # those of `basis`, where there is one
    grid: Grid | str  # or the reason that there is none
    basis: Basis | None = None
    spare: int = 0  # parameters after the coefficients, such as variances
    mean_note: str | None = ""  # None where the model has differences but no mean
    scrutiny: Reviewer | None = None
    fixed: Floats | None = None  # the combinations of coefficients that constraints fix

    def estimates(self, effects: Any) -> Estimates:
        names, listed = zip(*_effects.listed(effects), strict=True)
        parts: list[Rows] = []
        for name, rows in zip(names, self._rows_of_all(listed), strict=True):
            estimands = [_effects.renamed(estimand, name) for estimand in rows.estimands]
            parts.append(Rows(rows.weights, estimands, rows.notes, rows.constants))
        named = _effects.distinct([estimand for part in parts for estimand in part.estimands])
        labels = [estimand.label for estimand in named]
        weights = np.concatenate([part.weights for part in parts])
        for label, row in zip(labels, weights, strict=True):
            if not np.isfinite(row).all():
                raise ValueError(f"The effect {label!r} has no finite value. Check `at`.")
            if not row.any():
                raise ValueError(f"The effect {label!r} is zero by the form of the model.")
            if self._is_fixed(row):
                raise ValueError(f"The effect {label!r} is fixed by the fit's constraints.")
        found = self.coefficients.combine(self.rebased(weights, labels), named)
        for label, se in zip(labels, found.se, strict=True):
            if not se > 0:
                raise ValueError(f"The effect {label!r} has no variance, so it cannot be tested.")
        constants = np.concatenate([np.full(len(p.weights), p.constants) for p in parts])
        notes = dict.fromkeys(note for part in parts for note in part.notes if note)
        origin = self._reviewed(found.origin, weights, labels)
        if notes:
            origin = replace(origin, notes=(*notes, *origin.notes))
        values = found.values - constants
        values[np.abs(values) < _ROUNDING * found.se] = 0
        return replace(found, values=values, origin=origin)

    def _rows_of_all(self, effects: Sequence[Any]) -> list[Rows]:
        """Each effect's rows. One effect at many visits needs only one design matrix."""
        first = effects[0]
        if len(effects) == 1 or not all(_differs_at_last(first, one) for one in effects):
            return [self.rows(effect, number) for number, effect in enumerate(effects, 1)]
        described = [self._adjusted(effect, None) for effect in effects]
        variable = self.variable(first.at[-1][0], "at")
        weights_at = self._adjusted(replace(first, at=first.at[:-1]), variable.name)[2]
        weights = weights_at(np.array([variable.setting(one.at[-1][1]) for one in effects]))
        return [
            Rows(weights[i :: len(effects)], estimands, notes)
            for i, (estimands, notes, _) in enumerate(described)
        ]

    def _is_fixed(self, weights: Floats) -> bool:
        """Such an effect has no variance, though rounding may leave it a trace of one."""
        if self.fixed is None:
            return False
        left = weights - weights @ np.linalg.pinv(self.fixed) @ self.fixed
        return bool(np.abs(left).max() <= 1e-12 * np.abs(weights).max())

    def curve(self, effect: Any, over: Any, at: Any) -> Curve:
        if callable(effect):
            if at is not None:
                raise ValueError("at does not apply to a function of x, which sets every weight.")
            return self._function_curve(effect, Axis("x" if over is None else str(over)))
        chosen = _effects.single(effect, at)
        covariate = self._covariate(over, chosen)
        estimands, notes, weights_at = self._adjusted(chosen, covariate.name)
        _effects.check_single(estimands)
        marks = covariate.landmarks
        inside = weights_at(marks[[len(marks) // 4, len(marks) // 2, 3 * len(marks) // 4]])
        origin = self._reviewed(self.coefficients.origin, inside, [estimands[0].label] * 3)
        origin = replace(origin, notes=(*notes, *origin.notes))
        along = self._along(weights_at, estimands[0].label)
        return Curve(estimands[0], covariate.axis, covariate.landmarks, along, origin)

    def variable(self, name: Any, role: str) -> Categorical | Covariate:
        return self._grid().variable(name, role)

    def _grid(self) -> Grid:
        if isinstance(self.grid, str):
            raise ValueError(
                f"{self.grid} Give effects as text, such as {self.names[-1]!r}, or as weights; and "
                "a curve as a function from x to weights."
            )
        return self.grid

    def _covariate(self, over: Any, effect: Diff | Mean) -> Covariate:
        taken = [name for name, _ in effect.at] + [getattr(effect, "factor", None)]
        covariates = [v for v in self._grid().variables.values() if isinstance(v, Covariate)]
        free = [v for v in covariates if v.name not in taken]
        if over is None and len(free) == 1:
            return free[0]
        advice = (
            f"The model's numeric covariates are: {_checks.listing(v.name for v in covariates)}."
            if covariates
            else "This model has no numeric covariate."
        )
        variables = self._grid().variables.values()
        factors = [v.name for v in variables if isinstance(v, Categorical) and v.name not in taken]
        if factors:
            advice += f" A factor will do if its levels have an order: {_checks.listing(factors)}."
        elif not covariates:
            advice += " Use iut.mmrm or iut.pointwise for separate times."
        if over is None:
            raise ValueError(f"over must name the covariate along which to search. {advice}")
        variable = self.variable(over, "over")
        assert isinstance(variable, Covariate)  # a factor gives a course, not a curve
        if variable.name in taken:
            raise ValueError(f"{over!r} cannot be both `over` and fixed by the effect or by `at`.")
        return variable

    def _function_curve(self, function: Callable[[float], Any], axis: Axis) -> Curve:
        def weights_at(x: Floats) -> Floats:
            with np.errstate(all="ignore"):
                rows = [function(point) for point in x]
            if isinstance(rows[0], pd.Series) or np.shape(rows[0]) != (len(self.names),):
                rows = [self._weights(row) for row in rows]
            return np.array(rows, dtype=float)

        along = self._along(weights_at, "curve")
        # The range is not known here, so every coefficient is judged.
        each = np.eye(len(self.names))
        each = each if self.basis is None else each[self.basis.estimable(each)]
        origin = self._reviewed(self.coefficients.origin, each, ["the curve"] * len(each))
        return Curve(Estimand.named("the curve"), axis, None, along, origin)

    def _reviewed(self, origin: Origin, weights: Floats, labels: Sequence[str]) -> Origin:
        if self.scrutiny is None or not len(weights):
            return origin
        weights = self.rebased(weights, labels)
        return self.scrutiny.review(origin, weights, labels, self.coefficients.along(weights)[2])

    def _along(
        self, weights_at: Callable[[Floats], Floats], label: str
    ) -> Callable[[Floats], tuple[Floats, Floats, Floats]]:
        def along(x: Floats) -> tuple[Floats, Floats, Floats]:
            with np.errstate(all="ignore"):  # a curve may be undefined beyond the data
                return self.coefficients.along(self.rebased(weights_at(x), [label] * len(x)))

        return along

    def rebased(self, weights: Floats, labels: Sequence[str]) -> Floats:
        """Weights on the user's coefficients as weights on `coefficients`, if estimable."""
        if self.basis is None:
            return weights
        refused = ~self.basis.estimable(weights) & np.isfinite(weights).all(axis=1)
        if refused.any():
            raise ValueError(
                f"The effect {labels[int(refused.argmax())]!r} is not estimable: the design has "
                "an empty cell or aliased terms. Fix a factor with at=, or simplify the formula."
            )
        return weights @ self.basis.transform

    def rows(self, effect: Any, number: int = 1) -> Rows:
        """The weights of one effect, which is the `number`-th of a list."""
        if isinstance(effect, Diff | Mean):
            estimands, notes, weights_at = self._adjusted(effect, None)
            return Rows(weights_at(np.zeros(1)), estimands, notes)
        if isinstance(effect, Means):
            factor = self.variable(effect.factor, "factor")
            if isinstance(factor, Covariate):
                raise ValueError(
                    f"{factor.name!r} is a covariate, which has no levels. Give a value with at=, "
                    f"or fit it as C({factor.name})."
                )
            each = [self.rows(mean) for mean in effect.each(factor.levels)]
            estimands = [one.estimands[0] for one in each]
            return Rows(np.vstack([one.weights for one in each]), estimands, each[0].notes)
        if isinstance(effect, str):
            return self._constraint(effect)
        if _checks.is_sequence(effect):
            weights = self._weights(effect)
            label = _expression(self.names, weights)
            label = label if 0 < len(label) <= 40 else f"effect {number}"
            return Rows(weights[None], [Estimand.named(label)])
        hint = " A function of x is for onset_interval." if callable(effect) else ""
        raise TypeError(
            "An effect must be iut.diff(...), iut.mean(...), text such as 'x1 - x2', or an array "
            f"of weights; got {effect!r}.{hint}"
        )

    def _weights(self, values: Any) -> Floats:
        if isinstance(values, pd.Series) and values.index.inferred_type == "string":
            for name in values.index.difference(self.names):
                if values[name] != 0:
                    raise _checks.unknown("coefficient", name, self.names)
            values = values.reindex(self.names, fill_value=0)
        weights, size = _checks.vector("Each weight", np.ravel(values)), len(self.names)
        if len(weights) not in (size, size + self.spare) or weights[size:].any():
            raise ValueError(
                f"An effect needs one weight for each of the {size} coefficients "
                f"({_checks.listing(self.names)}); got {len(weights)}."
            )
        return weights[:size]

    def _constraint(self, text: str) -> Rows:
        if text in self.names:
            return Rows(np.eye(len(self.names))[[self.names.index(text)]], [Estimand.named(text)])
        try:
            parsed = patsy.DesignInfo(list(self.names)).linear_constraint(text)
        except patsy.PatsyError as error:
            raise ValueError(
                f"{_checks.unknown('combination of coefficients', text, self.names)} To compare "
                "the levels of a factor, use iut.diff(column, level, baseline)."
            ) from error
        constants = parsed.constants[:, 0]
        labels = [
            _expression([*self.names, ""], np.append(row, -constant))
            for row, constant in zip(parsed.coefs, constants, strict=True)
        ]
        return Rows(parsed.coefs, list(map(Estimand.named, labels)), (), constants)

    def _adjusted(
        self, effect: Diff | Mean, over: str | None
    ) -> tuple[list[Estimand], list[str], Callable[[Floats], Floats]]:
        """Adjusted means or their differences, the notes on them, and their weights at x."""
        grid = self._grid()
        held = [(grid.variable(name, "at"), value) for name, value in effect.at]
        fixed = {v.name: np.array([v.setting(value)]) for v, value in held}
        where = ", ".join(f"{v.name}={v.text(fixed[v.name][0])}" for v, _ in held)
        suffix = where and f" at {where}"
        named = [*fixed, *filter(None, [over])]

        if isinstance(effect, Mean):
            if self.mean_note is None:
                raise ValueError("This model estimates differences, but no mean. Use iut.diff.")
            origin = self.coefficients.origin
            noun = origin.measure.noun if origin.measure.quantile else "mean"
            label = f"{noun} {origin.response}".strip() + suffix
            notes = [grid.note(named), self.mean_note]
            return (
                [Estimand(label, label, "level", where=where)],
                notes,
                lambda x: grid.means(fixed | ({over: x} if over else {})),
            )

        factor = grid.variable(effect.factor, "factor")
        if factor.name in fixed:
            raise ValueError(f"at cannot fix {factor.name!r}, whose levels iut.diff compares.")
        levels, baseline = _compared(effect, factor, grid)
        estimands = [
            _effects.comparison(factor.name, factor.text(one), factor.text(baseline), where)
            for one in levels
        ]

        def weights_at(x: Floats) -> Floats:
            settings = fixed | {factor.name: np.array([*levels, baseline]).repeat(len(x))}
            if over:
                settings[over] = np.concatenate([x] * (len(levels) + 1))
            means = grid.means(settings, factor.name).reshape(len(levels) + 1, len(x), -1)
            return (means[:-1] - means[-1]).reshape(len(levels) * len(x), -1)

        return estimands, [grid.note([*named, factor.name], factor.name)], weights_at


def _differs_at_last(first: Any, other: Any) -> bool:
    """Whether two effects are the same but for the last value in `at`."""
    if not (
        isinstance(first, Diff | Mean) and type(other) is type(first) and first.at and other.at
    ):
        return False
    same_column = first.at[-1][0] == other.at[-1][0]
    return same_column and replace(first, at=first.at[:-1]) == replace(other, at=other.at[:-1])


def effect_rows(names: tuple[str, ...], grid: Grid, effect: Any, origin: Origin) -> Rows:
    """The weights of an effect, for a design whose coefficients are estimated elsewhere."""
    if effect is None:
        factors = [v for v in grid.variables.values() if isinstance(v, Categorical)]
        if factors:
            name, levels = factors[0].name, factors[0].levels
            raise ValueError(
                f"Name the effect: a difference, such as iut.diff({name!r}, {levels[-1]!r}, "
                f"{levels[0]!r}), or one curve, such as iut.mean(at={{{name!r}: {levels[0]!r}}})."
            )
    if not isinstance(effect, Diff | Mean | Means | None):
        raise TypeError(f"Here an effect must be iut.diff(...) or iut.mean(...), not {effect!r}.")
    nothing = Estimates.named(
        names, np.zeros(len(names)), np.eye(len(names)), Fixed(np.inf), origin
    )
    return Predictor(names, nothing, grid).rows(effect or Mean())


def _compared(effect: Diff, variable: Categorical | Covariate, grid: Grid) -> tuple[list[Any], Any]:
    """The settings of the compared levels, and that of the baseline."""
    if isinstance(variable, Categorical):
        return effect.positions(variable.levels)
    observed = tuple(map(variable.axis.value, variable.landmarks))
    if len(observed) <= 2 and all(v in observed or isinstance(v, str) for v in effect.levels):
        levels, baseline = effect.positions(observed)
        return list(variable.landmarks[levels]), variable.landmarks[baseline]

    written = _formula.quoted(variable.name)
    codes = {code for term in grid.terms for code in _formula.factors(term.name)}
    straight = all(_formula.column_of(c) for c in codes if variable.name in _formula.variables(c))
    coded = len(observed) <= 10 and not (variable.landmarks % 1).any() and straight
    if coded or not effect.levels or effect.baseline is ...:
        ends = _checks.listing([variable.name, observed[-1], observed[0]])
        cure = f"To compare two values along the curve, name both, as in iut.diff({ends})."
        if straight:
            cure = f"For the slope of a straight line, give the effect as {written!r}."
        raise ValueError(
            f"{variable.name!r} is a number in the formula, with the values "
            f"{_checks.listing(observed, 6)}. To compare them as groups, write C({written}) in the "
            f"formula. {cure}"
        )
    return [variable.setting(level) for level in effect.levels], variable.setting(effect.baseline)


def _expression(names: Sequence[str], weights: Floats) -> str:
    """Such as "x1 - 2*x2", with what is added before what is subtracted."""
    text = ""
    for i in sorted(np.flatnonzero(weights).tolist(), key=lambda i: weights[i] < 0):
        size = fmt.short(abs(weights[i]))
        term = names[i] if size == "1" and names[i] else "*".join(filter(None, [size, names[i]]))
        text += f" {'-' if weights[i] < 0 else '+'} {term}"
    return text[3:] if text.startswith(" +") else text.replace(" - ", "-", 1)
