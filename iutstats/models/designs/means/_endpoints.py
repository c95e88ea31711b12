"""Several responses of the same subjects, all of which must pass."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from iutstats import _checks
from iutstats import _format as fmt
from iutstats._cautions import Caution, quietly, warn_now
from iutstats._types import (
    Column,
    FrameLike,
)
from iutstats.engines._arrays import Floats
from iutstats.engines.linear._absorb import within
from iutstats.engines.linear._freedom import Freedom, Separate
from iutstats.estimates._estimates import Estimates
from iutstats.estimates._evidence import Blocks, Evidence
from iutstats.estimates._formulations import Formulations
from iutstats.estimates._origin import EXACT_NORMAL, Origin
from iutstats.estimates._quantity import (
    Measure,
)
from iutstats.models.data import _formula, _frames, _rows, _table
from iutstats.models.designs._design import DesignFit, Model
from iutstats.models.designs.means._crossover import CrossoverFit
from iutstats.models.designs.means._overlap import Overlap
from iutstats.models.designs.means._paired import PairedFit
from iutstats.models.designs.means._subjects import read_subjects, roles, treatment_of
from iutstats.models.designs.means._within import WithinFit
from iutstats.models.effects import _effects
from iutstats.models.effects._effects import Diff
from iutstats.models.methods._shifts import Shift
from iutstats.models.regression._building import from_table
from iutstats.models.regression._statsmodels import OLS
from iutstats.results._display import Report
from iutstats.results._summary import Table

_ACCURACY = replace(EXACT_NORMAL, note=f"Each endpoint's test is exact for {EXACT_NORMAL.assumes}.")
_ALONE = "For that, fit this response alone: the claim holds if each response passes its own test."


class EndpointsFit(DesignFit):
    """One linear model for each response. An effect applies to each of them, in order."""

    _overlap: Overlap | None = None  # None where the responses have the same rows

    def __init__(
        self,
        fitters: Mapping[str, Callable[[], Any]],
        origin: Origin,
        rows: Sequence[NDArray[np.intp]] = (),
    ) -> None:
        self._fits = {code: fit() for code, fit in fitters.items()}
        self._origins = [fit._predictor().coefficients.origin for fit in self._fits.values()]
        fits = list(self._fits.values())
        residuals = [
            np.asarray(f._residuals if isinstance(f, WithinFit) else f.resid) for f in fits
        ]
        df = min(fit.df_resid for fit in fits)
        if all(np.array_equal(one, rows[0]) for one in rows):
            scaled = residuals / np.linalg.norm(residuals, axis=1, keepdims=True)
            self._correlation = (scaled @ scaled.T).clip(-1, 1)
        else:
            self._overlap = Overlap.of(rows, list(map(_design, fits)), residuals)
            self._correlation = self._overlap.correlation
            df = max(df - (min(map(len, rows)) - self._overlap.shared), 1)
        measures = {one.measure for one in self._origins}
        self._origin = replace(
            origin,
            response=fmt.joined(self._responses),
            accuracy=_ACCURACY,
            measure=measures.pop() if len(measures) == 1 else Measure.linked("responses' own"),
            correlation_df=float(df),
        )

    @property
    def _responses(self) -> list[str]:
        return [_table.describe(code) for code in self._fits]

    @property
    def fits(self) -> dict[str, Any]:
        """The fit of each response alone."""
        return dict(zip(self._responses, self._fits.values(), strict=True))

    @property
    def correlation(self) -> pd.DataFrame:
        """The correlations between the responses' residuals."""
        return pd.DataFrame(self._correlation, self._responses, self._responses, copy=True)

    def _predictor(self) -> NoReturn:
        raise ValueError(
            "This method takes one response at a time. Call it on one of this fit's `fits`, such "
            f"as fit.fits[{self._responses[0]!r}]."
        )

    def _estimates(self, effects: Any) -> Estimates:
        parts = [fit._estimates(effects) for fit in self._fits.values()]
        first, plain = parts[0], [_plain_name(code) for code in self._fits]
        for name, part in zip(self._responses, parts, strict=True):
            if _compared(part) != _compared(first):
                raise ValueError(
                    f"{self._responses[0]} has the effects {_checks.listing(first.labels)}, but "
                    f"{name} has {_checks.listing(part.labels)}: one is missing in a whole group. "
                    "Name the levels to compare, as in iut.diff('arm', 'a', 'b')."
                )
        values, se = (
            np.transpose([getattr(p, name) for p in parts]).ravel() for name in ("values", "se")
        )
        freedom: Freedom = first.freedom
        if self._lacks_correlation(effects):
            correlation = np.eye(len(se))  # which `_evidence` withholds
            freedom = Separate(correlation, np.transpose([p.df for p in parts]).ravel())
        elif self._overlap is None:  # with one design, the correlation is a Kronecker product
            correlation = np.kron(first.correlation, self._correlation)
        else:
            correlation = self._overlap.between([_weights(f, effects) for f in self._fits.values()])
            freedom = Separate(np.eye(len(se)), np.tile([p.df[0] for p in parts], len(first)))
        cov = correlation * np.outer(se, se)
        ratio_names = plain if len(set(plain)) == len(plain) else self._responses
        estimands = tuple(
            replace(
                one,
                label=f"{name}, {one.label}",
                ratio_label=f"{ratio_name}, {one.ratio_label}",
                response=name,
                measure=own.measure,
            )
            for row in zip(*(part.estimands for part in parts), strict=True)
            for name, ratio_name, own, one in zip(
                self._responses, ratio_names, self._origins, row, strict=True
            )
        )
        origin = replace(self._origin, notes=self._notes([part.origin for part in parts]))
        within = any(isinstance(fit, WithinFit) for fit in self._fits.values())
        cure = "" if within else _ALONE
        for name, part in zip(self._responses, parts, strict=True):
            origin = _with_doubts(origin, name, part.origin, cure)
        return Estimates(estimands, values, cov, freedom, origin)

    def _lacks_correlation(self, effects: Any) -> bool:
        """The residuals within subjects say nothing of how the subjects' own levels covary."""
        within = any(isinstance(fit, WithinFit) for fit in self._fits.values())
        return within and _effects.has_mean(effects)

    def _notes(self, origins: list[Origin]) -> tuple[str, ...]:
        """The responses' notes: once if all have them, and otherwise under each one's name."""
        notes = [
            note if all(note in other.notes for other in origins) else f"{name}: {note}"
            for name, origin in zip(self._responses, origins, strict=True)
            for note in origin.notes
        ]
        if self._overlap is not None:
            sizes = zip(self._responses, origins, strict=True)
            counts = ", ".join(f"{origin.nobs:,} for {name}" for name, origin in sizes)
            notes.append(
                f"Each response uses all its own rows: {counts}. Their correlations are estimated "
                "from the rows that they share."
            )
        return tuple(dict.fromkeys(notes))

    def _evidence(self, effects: Any, scale: Any) -> Evidence:
        evidence = super()._evidence(effects, scale)
        if self._lacks_correlation(effects):
            evidence = replace(evidence, joint=None)
        names = [frozenset([code, _table.describe(code), _plain_name(code)]) for code in self._fits]
        members = tuple(i % len(names) for i in range(len(evidence)))
        return replace(evidence, blocks=Blocks(tuple(names), members))

    def _shifts(self, effects: Any) -> list[Shift]:
        parts = [fit._shifts(effects) for fit in self._fits.values()]
        return [shift for row in zip(*parts, strict=True) for shift in row]

    def _formulations(self, effect: Diff) -> list[Formulations]:
        parts = [fit._formulations(effect) for fit in self._fits.values()]
        self._estimates(effect)  # which refuses responses that have different treatments
        return [one for row in zip(*parts, strict=True) for one in row]

    def _doubts(self) -> Iterable[Caution]:
        return self._origin.cautions

    def _report(self) -> Report:
        tables = [replace(_own_table(fit), title=name) for name, fit in self.fits.items()]
        rows = [
            [name, fmt.cell(origin.sigma), *(f"{r:.3f}" for r in row)]
            for name, origin, row in zip(
                self._responses, self._origins, self._correlation, strict=True
            )
        ]
        title = "Standard deviations and correlations of the residuals"
        tables.append(Table(["", "std dev", *self._responses], rows, title))
        origin = self._origin
        df = np.array([fit.df_resid for fit in self._fits.values()], dtype=float)
        facts = [*origin.facts, ("Distribution", fmt.distribution(df))]
        notes = [origin.accuracy.note, *self._notes(self._origins)]
        return Report("Several Endpoints", facts, tables, notes)


def _with_doubts(origin: Origin, name: str, own: Origin, cure: str) -> Origin:
    """`origin` with what the fit of one response says of its effects, under its name."""

    def cured(text: str) -> str:
        return f"{text} {cure}".rstrip()

    mild = (replace(m, label=f"{name}, {m.label}", cure=cured(m.cure)) for m in own.misgivings)
    origin = replace(origin, misgivings=(*origin.misgivings, *mild))
    cautions = (one for one in own.cautions if one not in origin.cautions)
    return origin.noting(cautions=[replace(c, text=cured(f"{name}: {c.text}")) for c in cautions])


def _compared(part: Estimates) -> list[str]:
    """What tells a response's effects apart. The label of a mean names the response too."""
    return [one.where if one.form == "level" else one.label for one in part.estimands]


def _design(fit: Any) -> Floats:
    if isinstance(fit, WithinFit):
        return within(fit._data.design, fit._data.subject.codes)
    return np.asarray(fit.model.exog)


def _weights(fit: Any, effects: Any) -> Floats:
    return np.vstack([fit._predictor().rows(one).weights for _, one in _effects.listed(effects)])


def _plain_name(code: str) -> str:
    """A response by its column, if it has just one: "auc" for np.log(auc)."""
    columns = [name for name in _formula.variables(code) if name not in ("np", "numpy")]
    return columns[0] if len(columns) == 1 else code


def _own_table(fit: Any) -> Table:
    if isinstance(fit, WithinFit):
        return fit._comparison_table()
    rows = [[name, fmt.cell(value), fmt.cell(fit.bse[name])] for name, value in fit.params.items()]
    return Table(["", "estimate", "std err"], rows)


def endpoints(
    formula: str,
    data: FrameLike,
    *,
    subject: Column | None = None,
    period: Column | None = None,
    sequence: Column | None = None,
) -> Model[EndpointsFit]:
    """Several responses that must all pass, such as AUC and Cmax.

    Parameters
    ----------
    formula : str
        Such as ``"np.log(auc) + np.log(cmax) ~ arm"``: the responses, joined by "+", and the
        terms of a linear model for each.
    data : DataFrame
        Each response uses all the rows in which it has a value.
    subject, period : str, optional
        With `subject` each response is fitted as by `iut.paired`; with both, as by `iut.crossover`.
    sequence : str, optional
        As in `iut.crossover`.

    Returns
    -------
    Model
        Its `fit()` gives the effects on each response, with their joint covariance.

    Notes
    -----
    An effect applies to each response, in order. Margins and alternatives may be given once for
    all, as a list with one for each response, or as a dict by response. Since all must pass, each
    is tested at the full alpha. The fit has `fits` and `correlation`.

    Examples
    --------
    >>> import iutstats as iut
    >>> fit = iut.endpoints("Prewt + Postwt ~ Treat", iut.datasets.load("anorexia")).fit()
    >>> result = fit.equivalence(iut.diff("Treat", "CBT", "Cont"), {"Prewt": 4, "Postwt": 9})
    >>> result.estimate.round(2).to_dict()
    {'Prewt, Treat: CBT - Cont': 1.13, 'Postwt, Treat: CBT - Cont': 4.59}
    >>> result.reject
    True
    """
    written, terms = _formula.sides(formula)
    codes = _formula.factors(written)
    if len(codes) < 2 or "".join(written.split()) != "".join("+".join(codes).split()):
        raise ValueError(
            f"iut.endpoints needs two or more different responses joined by '+', as in "
            f"'y1 + y2 ~ arm'; got {formula!r}. Write arithmetic as I(y1 - y0), and for one "
            "response use iut.ols."
        )
    if sequence is not None and period is None:
        raise ValueError("sequence is for a crossover, which needs subject and period too.")
    matched = subject is not None or period is not None
    columns = {**roles(subject=subject), "period": period, "sequence": sequence} if matched else {}
    labels = treatment_of(formula) if matched else ()
    data, caller = _frames.as_frame(data), _formula.caller_namespace()

    fitters: dict[str, Callable[[], Any]] = {}
    origins, rows = [], []
    with quietly():  # so that what the responses have in common is said once
        for code in codes:
            table = _rows.read_table(f"{code} ~ {terms}", data, caller, columns, labels=labels)
            if matched:
                subjects = read_subjects(table, data, subject)
                fitters[code] = partial(PairedFit if period is None else CrossoverFit, subjects)
                origins.append(subjects.origin)
                rows.append(table.rows)
            else:
                ols = from_table(OLS, table, {})
                fitters[code] = ols.fit
                origins.append(ols._source.origin)
                rows.append(ols._source.rows)
    cautions = tuple(dict.fromkeys(caution for one in origins for caution in one.cautions))
    warn_now(caution.text for caution in cautions if caution.settled)
    model = "OLS" if not matched else "paired" if period is None else "crossover"
    used = len(np.unique(np.concatenate(rows)))
    origin = Origin(
        f"{model}, {len(codes)} endpoints", nobs=used, dropped=len(data) - used, cautions=cautions
    )
    return Model(f"endpoints({formula!r})", partial(EndpointsFit, fitters, origin, rows))
