"""Rows of a design matrix for new data, from either formula engine."""

import importlib
import types
import warnings
from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import patsy

from iutstats._cautions import own_filters
from iutstats.engines._arrays import Floats
from iutstats.models.data import _formula
from iutstats.models.data._held import Held
from iutstats.models.data._terms import Trial
from iutstats.models.effects import _plain


@dataclass(frozen=True)
class Term:
    name: str
    variables: frozenset[str]
    columns: tuple[int, ...]


def spec_attribute(data: Any) -> str | None:
    """Where this version of statsmodels keeps a formula model's specification."""
    names = ("model_spec", "design_info")
    return next((name for name in names if getattr(data, name, None) is not None), None)


def patsy_namespace(spec: Any) -> Mapping[str, Any] | None:
    """The variables that a patsy specification was built with; formulaic keeps none."""
    states = [info.state for info in getattr(spec, "factor_infos", {}).values()]
    # Each expression keeps only the names that it uses.
    kept = [state["eval_env"].namespace for state in states if "eval_env" in state]
    return ChainMap(*kept) if kept else None


class Blueprint:
    """A formula's specification, with all that it takes to build that again after pickling."""

    def __init__(
        self,
        formula: str,
        columns: Held,
        namespace: dict[str, Any],
        spec: Any,
        names: Sequence[str],
    ) -> None:
        self.formula, self.columns, self.namespace = formula, columns, namespace
        self.spec, self.names = spec, tuple(names)

    @property
    def frame(self) -> pd.DataFrame:
        return self.columns.frame

    @property
    def _patsy(self) -> bool:
        return isinstance(self.spec, patsy.DesignInfo)

    def __getstate__(self) -> dict[str, Any]:
        from joblib import wrap_non_picklable_objects

        modules = {k: v.__name__ for k, v in self.namespace.items() if type(v) is types.ModuleType}
        objects = {k: v for k, v in self.namespace.items() if k not in modules}
        if any(isinstance(value, types.FunctionType) for value in objects.values()):
            # A function from a script or notebook has to travel by value.
            objects = wrap_non_picklable_objects(objects, keep_wrapper=False)
        return {
            "formula": self.formula,
            "frame": self.frame,
            "names": self.names,
            "modules": modules,
            "objects": objects,
            "spec": self.spec.term_names if self._patsy else self.spec,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        namespace = {k: importlib.import_module(name) for k, name in state["modules"].items()}
        namespace.update(state["objects"])
        formula, frame, spec = state["formula"], state["frame"], state["spec"]
        if isinstance(spec, list):  # patsy refuses to be pickled
            terms = _formula.sides(formula)[1]
            environment = patsy.EvalEnvironment([namespace])
            whole = patsy.incr_dbuilder(terms, lambda: iter([frame]), environment)
            spec = whole if whole.term_names == spec else whole.subset(spec)
        Blueprint.__init__(self, formula, Held.of(frame), namespace, spec, state["names"])

    @cached_property
    def _parts(self) -> list[tuple[Any, list[str], list[str]]]:
        """Each of the engine's terms, with the code of its factors and its columns' names."""
        if self._patsy:
            names = self.spec.column_names
            slices = self.spec.term_slices.items()
            return [(t, [f.name() for f in t.factors], names[part]) for t, part in slices]
        return [
            (row.term, [_code(factor) for factor in row.term.factors], list(row.columns))
            for row in self.spec.structure
        ]

    @cached_property
    def terms(self) -> list[Term]:
        variables = frozenset(self.columns)
        position = {name: i for i, name in enumerate(self.names)}
        return [
            Term(
                ":".join(codes),
                frozenset(name for code in codes for name in _formula.variables(code)) & variables,
                tuple(position[name] for name in columns if name in position),
            )
            for _, codes, columns in self._parts
        ]

    @cached_property
    def row_aware(self) -> list[Term]:
        """The terms that mean to look along the rows or to fill gaps, on new data too."""
        trial = Trial(self.columns, self.namespace, len(self.columns.index))
        return [
            term
            for term, (_, codes, _) in zip(self.terms, self._parts, strict=True)
            if any(trial.fills(code) or trial.is_sequential(code) for code in codes)
        ]

    def transform(self, frame: pd.DataFrame) -> Floats:
        """The design matrix of `frame`, with nan in the rows that the engine would leave out."""
        frame = frame.reset_index(drop=True)
        with np.errstate(all="ignore"):
            if self._patsy:
                matrix = patsy.build_design_matrices([self.spec], frame, return_type="dataframe")[0]
            else:
                matrix = self.spec.get_model_matrix(frame, context=self.namespace, na_action="drop")
        built = pd.DataFrame(np.asarray(matrix, float), matrix.index, list(self.spec.column_names))
        return built.reindex(index=frame.index, columns=list(self.names)).to_numpy(copy=True)

    def level_counts(self) -> dict[str, int]:
        """The number of levels of each expression that the engine took as a factor."""
        if self._patsy:
            infos = self.spec.factor_infos.items()
            return {f.name(): len(info.categories) for f, info in infos if info.categories}
        states = {code: state for code, (_, state) in self.spec.encoder_state.items()}
        return {code: len(s["categories"]) for code, s in states.items() if "categories" in s}

    def build_plain(self, columns: _plain.Columns, size: int) -> Floats | None:
        """What `build` gives, without a frame; None unless the formula is plain."""
        if not self._patsy or tuple(self.spec.column_names) != self.names:
            return None
        return _plain.matrix(self.spec, columns, self.namespace, size)

    def build(self, frame: pd.DataFrame, only: Sequence[Term] | None = None) -> Floats:
        """The design matrix of `frame`. With `only`, the other terms' columns are zero."""
        spec = self.spec
        if only is not None:
            parts = zip(self._parts, self.terms, strict=True)
            spec = spec.subset([part[0] for part, term in parts if term in only])
        with np.errstate(all="ignore"):
            if self._patsy:
                keep = patsy.NAAction(NA_types=[])
                matrix = patsy.build_design_matrices([spec], frame, NA_action=keep)[0]
            else:
                from formulaic.errors import DataMismatchWarning

                with own_filters():
                    warnings.simplefilter("error", DataMismatchWarning)  # an unseen level
                    options = {"context": self.namespace, "na_action": "ignore"}
                    matrix = spec.get_model_matrix(frame.reset_index(drop=True), **options)
        matrix = np.asarray(matrix, dtype=float)
        if tuple(spec.column_names) == self.names:
            return matrix
        built = pd.DataFrame(matrix, columns=list(spec.column_names))
        return built.reindex(columns=list(self.names), fill_value=0.0).to_numpy()


def _code(factor: Any) -> str:
    return _formula.quoted(factor.expr) if factor.eval_method.value == "lookup" else factor.expr


@dataclass(frozen=True)
class Indicators:
    """The blueprint of a model with one mean for each level of a factor, or one in all."""

    factor: str | None
    levels: tuple[Any, ...]
    ordered: bool = False

    @property
    def frame(self) -> pd.DataFrame:
        if self.factor is None:
            return pd.DataFrame(index=[0])
        return pd.DataFrame({self.factor: pd.Categorical(self.levels, self.levels, self.ordered)})

    @property
    def terms(self) -> list[Term]:
        variables = frozenset([] if self.factor is None else [self.factor])
        return [Term(self.factor or "1", variables, tuple(range(len(self.levels))))]

    def level_counts(self) -> dict[str, int]:
        return {}

    def build(self, frame: pd.DataFrame, only: Sequence[Term] | None = None) -> Floats:
        if self.factor is None:
            return np.ones((len(frame), 1))
        return np.eye(len(self.levels))[frame[self.factor].cat.codes]
