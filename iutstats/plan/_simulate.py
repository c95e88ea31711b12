"""Any generate-and-analyse pair, run many times on joblib."""

import threading
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import joblib
import numpy as np
import pandas as pd

from iutstats import _checks
from iutstats._cautions import Caution, warn
from iutstats._progress import progress_bar
from iutstats._types import Seed
from iutstats.plan import _workers
from iutstats.results._simulation import Simulation

Outcome = dict[Any, Any] | str  # what a run returned, or the text of what it raised
_Data = TypeVar("_Data")

# Python hides these by default, and they say nothing of a run.
_FOR_DEVELOPERS = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)


def simulate(
    generate: Callable[[np.random.Generator], _Data],
    analyse: Callable[[_Data], Mapping[str, object] | pd.Series],
    n_sim: int,
    *,
    rng: Seed = 0,
    n_jobs: int | None = 1,
    progress: bool | None = None,
) -> Simulation:
    """Generate a data set and analyse it, many times over.

    Parameters
    ----------
    generate : callable
        Takes a `numpy.random.Generator`, and returns one data set in any form. It must draw all
        its random numbers from that generator.
    analyse : callable
        Takes the data set, and returns a dict of outcomes. Bools become rates and numbers become
        means. A Series or a one-dimensional array gives a column for each entry.
    n_sim : int
        The number of runs.
    rng : int, Generator, SeedSequence or None
        The seed. None takes a new one, which the result records.
    n_jobs : int or None
        The number of workers; -1 is one for each core. None leaves it to
        `joblib.parallel_config`, which also chooses the backend, such as "dask" for a cluster.
        On the default backend, this process is one of the workers.
    progress : bool, optional
        Whether to show a progress bar. By default it appears after two seconds.

    Returns
    -------
    Simulation
        With `frame`, a row for each run, and `summary()`.

    Warns
    -----
    AccuracyWarning
        If some runs raised. They keep their rows, and `errors` holds their messages.
    IutWarning
        Once, if some runs warned. `n_warned` counts them, and `warnings` holds their messages.

    Notes
    -----
    Run i has its own generator, the i-th child of the seed. So the numbers are the same for any
    number of workers and any backend, and a longer simulation begins with a shorter one.

    Examples
    --------
    >>> from iutstats import simulate
    >>> def generate(rng):
    ...     return rng.normal(size=25)
    >>> def analyse(y):
    ...     return {"mean": y.mean(), "reject": y.mean() > 1.645 / 5}
    >>> result = simulate(generate, analyse, 2000)
    >>> result.summary_frame()[["mean", "mc_error"]].round(3)
              mean  mc_error
    outcome
    mean    -0.001     0.005
    reject   0.054     0.005
    """
    for name, function in [("generate", generate), ("analyse", analyse)]:
        if not callable(function):
            raise TypeError(f"{name} must be a function, not {type(function).__name__}.")
    n_sim, seed = _checks.whole("n_sim", n_sim, 1), _checks.seed(rng)
    if n_jobs is not None and (not isinstance(n_jobs, int | np.integer) or n_jobs == 0):
        raise ValueError(f"n_jobs must be a number of workers, or -1 for all, not {n_jobs!r}.")

    runs: list[Any] = [None] * n_sim
    run_batch, listen = _runner(generate, analyse, seed)
    with progress_bar(progress, "Simulating") as update, warnings.catch_warnings():
        if getattr(joblib.parallel.get_active_backend()[0], "uses_threads", False):
            listen()  # threads share the filters, and each run restores those that it found
        update(done := 0, n_sim)
        for start, batch in _workers.batches(run_batch, n_sim, n_jobs):
            runs[start : start + len(batch)] = batch
            update(done := done + len(batch), n_sim)

    outcomes = [outcome for outcome, _ in runs]
    failed = {run: text for run, text in enumerate(outcomes) if isinstance(text, str)}
    warned = {run: "\n".join(texts) for run, (_, texts) in enumerate(runs) if texts}
    errors, heard = _by_run(failed, "error"), _by_run(warned, "warning")
    result = Simulation(n_sim, len(failed), seed, errors, _table(outcomes), heard)
    if failed:
        text = (
            f"{len(failed):,} of {n_sim:,} runs raised; their outcomes are missing, and "
            f"result.errors has their messages. Run {errors.index[0]}: {errors.iloc[0]}"
        )
        warn([Caution(text)])
    warn(result._warned_runs())
    return result


def _by_run(texts: dict[int, str], name: str) -> pd.Series:
    return pd.Series(texts, pd.Index(texts, int, name="run"), object, name=name)


def _runner(
    generate: Callable[..., Any], analyse: Callable[..., Any], seed: int
) -> tuple[_workers.RunBatch, Callable[[], None]]:
    """A function that does a range of runs, and one that turns warnings to the run that gave them.

    They are closures, which travel by value: a cluster's worker need not have this package, and
    Dask can send them again after losing a worker, which it cannot do with a scattered argument.
    """
    # A callback stays behind, so the other ways to handle numpy's errors are those that travel.
    on_error: dict[str, Any] = {k: v for k, v in np.geterr().items() if v not in ("call", "log")}

    def listen() -> None:
        show = getattr(warnings.showwarning, "otherwise", warnings.showwarning)

        def keep(message: Any, category: type[Warning], *place: Any) -> None:
            heard = getattr(threading.current_thread(), "iutstats_warnings", None)
            if heard is None:
                show(message, category, *place)
            elif not issubclass(category, _FOR_DEVELOPERS):
                heard[f"{category.__name__}: {message}"] = None

        keep.otherwise = show  # type: ignore[attr-defined]
        warnings.simplefilter("always")
        warnings.showwarning = keep  # type: ignore[assignment]

    def run_one(run: int) -> Outcome:
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(run,)))
        try:
            outcome = analyse(generate(rng))
        except Exception as error:
            return "".join(traceback.format_exception_only(error)).strip()
        if hasattr(outcome, "items"):
            return dict(outcome.items())
        message = (
            "analyse must return a dict, such as {'reject': result.reject}, "
            f"not {type(outcome).__name__}."
        )
        if run == 0:  # a mistake in every run is best reported before the rest are done
            raise TypeError(message)
        return f"TypeError: {message}"

    def run_batch(start: int, stop: int) -> list[Any]:
        thread, runs = vars(threading.current_thread()), []
        outer = thread.get("iutstats_warnings")  # a run may itself be a simulation
        try:
            for run in range(start, stop):
                heard = thread["iutstats_warnings"] = {}
                with warnings.catch_warnings(), np.errstate(**on_error):
                    listen()
                    runs.append((run_one(run), tuple(heard)))
        finally:
            thread["iutstats_warnings"] = outer
        return runs

    return joblib.wrap_non_picklable_objects(run_batch, keep_wrapper=False), listen


def _table(outcomes: list[Outcome]) -> pd.DataFrame:
    """A row for each run. A column of bools stays one when some are missing."""
    rows = [{} if isinstance(outcome, str) else dict(_flat(outcome)) for outcome in outcomes]
    table = pd.DataFrame(rows, index=pd.RangeIndex(len(rows), name="run"))
    for name in table.columns[table.dtypes == "object"]:
        if pd.api.types.infer_dtype(table[name].dropna()) == "boolean":
            table[name] = table[name].astype("boolean")
    return table


def _flat(outcome: dict[Any, Any]) -> Iterator[tuple[Any, Any]]:
    for name, value in outcome.items():
        if isinstance(value, pd.Series):
            yield from ((f"{name}[{label}]", entry) for label, entry in value.items())
        elif isinstance(value, np.ndarray) and value.ndim == 1:
            yield from ((f"{name}[{i}]", entry) for i, entry in enumerate(value))
        else:
            yield name, value[()] if isinstance(value, np.ndarray) else value
