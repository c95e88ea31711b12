import os
import pickle
import time
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from iutstats import IutWarning
from iutstats.plan import _workers, simulate


def generate(rng):
    return rng.normal(size=10)


def analyse(y):
    return {"mean": y.mean(), "reject": y.mean() > 0.3}


def fragile(y):
    if y[0] > 1:
        raise ZeroDivisionError("no variance")
    return analyse(y)


def text(result):
    return " ".join(str(result.summary()).split())


def test_each_run_has_its_own_child_of_the_seed():
    result = simulate(generate, analyse, 70, rng=3)
    expected = [generate(child).mean() for child in np.random.default_rng(3).spawn(70)]
    assert result.frame["mean"].tolist() == expected
    assert generate(result.generator(41)).mean() == expected[41]
    assert simulate(generate, analyse, 9, rng=3).frame.equals(result.frame[:9])


@pytest.mark.parametrize("rng", [None, np.random.default_rng(1), np.random.SeedSequence(1)])
def test_the_recorded_seed_repeats_a_simulation(rng):
    result = simulate(generate, analyse, 5, rng=rng)
    assert simulate(generate, analyse, 5, rng=result.seed).frame.equals(result.frame)


@pytest.mark.filterwarnings("ignore:.*runs raised", "ignore:.*fork")
@pytest.mark.parametrize(
    ("backend", "n_jobs"), [("loky", 2), ("threading", 3), ("multiprocessing", 2), ("loky", None)]
)
def test_the_numbers_do_not_depend_on_the_workers(backend, n_jobs):
    expected = simulate(generate, fragile, 301).frame
    with joblib.parallel_config(backend=backend):
        found = simulate(lambda rng: rng.normal(size=10), fragile, 301, n_jobs=n_jobs)
    pd.testing.assert_frame_equal(found.frame, expected, check_exact=True)


@pytest.fixture
def cluster():
    """Two worker processes, with nothing listening beyond the loopback interface."""
    distributed = pytest.importorskip("distributed")
    # Even with no dashboard each node serves HTTP, and older versions do so on every interface.
    http = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": http}
    with distributed.LocalCluster(n_workers=0, threads_per_worker=1, **options) as local:
        local.new_spec["options"].update(http)
        local.scale(2)
        with distributed.Client(local) as client:
            client.wait_for_workers(2, timeout=120)
            yield


def test_a_dask_cluster_gives_the_same_numbers_though_it_loses_a_worker(cluster, tmp_path):
    ballast, flag = np.ones(50_000), tmp_path / "lost"  # joblib would scatter so large an argument
    fatal = generate(np.random.default_rng(0).spawn(200)[150])[0]

    def draw(rng):
        return rng.normal(size=10) * ballast[0]

    def die_once(y):
        if y[0] == fatal and not flag.exists():
            flag.write_text(str(os.getpid()))
            os._exit(1)
        time.sleep(0.002)
        return {"mean": y.mean(), "reject": y.mean() > 0.3}

    with joblib.parallel_config(backend="dask"):
        found = simulate(draw, die_once, 200)
    assert int(flag.read_text()) != os.getpid()
    assert found.n_failed == 0
    pd.testing.assert_frame_equal(found.frame, simulate(generate, analyse, 200).frame)


def test_the_summary_has_means_rates_and_their_errors():
    result = simulate(generate, analyse, 400)
    frame, found = result.frame, result.summary_frame()
    mean, hits = frame["mean"], frame["reject"].sum()
    interval = stats.ttest_1samp(mean, 0).confidence_interval()
    assert found.loc["mean"].tolist() == pytest.approx([mean.mean(), mean.sem(), *interval, 400])
    rate, interval = hits / 400, stats.binomtest(hits, 400).proportion_ci()
    error = np.sqrt(rate * (1 - rate) / 400)
    assert found.loc["reject"].tolist() == pytest.approx([rate, error, *interval, 400])
    assert list(frame) == ["mean", "reject"]


def test_a_rate_of_zero_still_has_an_interval():
    found = simulate(generate, lambda y: {"never": False}, 100).summary_frame()
    assert found.loc["never", "upper"] == pytest.approx(1 - 0.025 ** (1 / 100))


def test_a_run_that_raises_is_recorded_and_the_others_are_kept():
    with pytest.warns(UserWarning, match="of 200 runs raised"):
        result = simulate(generate, fragile, 200)
    whole = simulate(generate, lambda y: {**analyse(y), "first": y[0]}, 200).frame
    failed = whole["first"] > 1
    assert result.n_failed == failed.sum() > 0
    assert result.errors.index.tolist() == whole.index[failed].tolist()
    assert set(result.frame["error"].dropna()) == {"ZeroDivisionError: no variance"}
    assert result.frame["mean"].equals(whole["mean"].mask(failed))
    assert result.summary_frame().loc["reject", "mean"] == whole["reject"][~failed].mean()
    hits = whole["reject"][~failed].sum()
    assert f"between {hits / 200:.4f} and {(hits + failed.sum()) / 200:.4f}" in text(result)


def test_when_every_run_raises_the_summary_says_why():
    with pytest.warns(UserWarning):
        result = simulate(lambda rng: 1 / 0, analyse, 3)
    assert (result.n_failed, len(result.frame)) == (3, 3)
    assert "ZeroDivisionError" in text(result)
    with pytest.raises(ValueError, match="nothing to plot"):
        result.plot()


def test_an_outcome_named_error_is_not_overwritten():
    with pytest.warns(UserWarning):
        frame = simulate(generate, lambda y: {"error": fragile(y)["reject"]}, 50).frame
    assert list(frame) == ["error", "error_"]
    assert frame["error"].dtype == "boolean"


def test_every_kind_of_outcome_is_kept():
    def mixed(y):
        return {
            "bound": pd.Series(y[:2], ["a", "b"]),
            "side": "low" if y[0] < 0 else "high",
            "onset": np.nan if y[0] < 0 else y[0],
            "lower": -np.inf if y[0] < 0 else 0.0,
            "pieces": [(0, 1)],
            **({"rare": True} if y[0] > 1 else {}),
        }

    result = simulate(generate, mixed, 100)
    found, low = result.summary_frame(), (result.frame["bound[a]"] < 0).sum()
    assert found.loc["side = low", "mean"] == low / 100
    assert found.loc["onset", "runs"] == 100 - low
    assert found.loc["rare", "mean"] == 1
    assert f"onset has no value in {low} runs" in text(result)
    assert f"lower is infinite in {low} runs" in text(result)
    assert "not averaged: pieces" in text(result)


def test_a_reused_dict_does_not_change_earlier_runs():
    shared = {}

    def reuse(y):
        shared["first"] = y[0]
        return shared

    assert simulate(generate, reuse, 100).frame["first"].is_unique


def test_the_result_is_frozen_pickles_and_plots():
    result = pickle.loads(pickle.dumps(simulate(generate, analyse, 50)))
    frame = result.frame
    frame["mean"] = 0.0
    assert result.frame["mean"].ne(0).all()
    assert repr(result) == "Simulation(n_sim=50, n_failed=0)"
    assert result.plot().lines[0].get_ydata()[-1] == result.frame["reject"].mean()


def test_the_progress_bar_is_shown_only_when_wanted(capsys):
    simulate(generate, analyse, 20, progress=False)
    assert capsys.readouterr().err == ""
    simulate(generate, analyse, 20, progress=True)
    assert "0/20" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"generate": [1, 2]}, "generate must be a function"),
        ({"analyse": lambda y: y.mean()}, "analyse must return a dict"),
        ({"n_sim": 0}, "n_sim must be a whole number of at least 1"),
        ({"rng": -1}, "rng must be a whole number of at least 0"),
        ({"rng": 0.5}, "rng must be a whole number"),
        ({"n_jobs": 0}, "n_jobs must be a number of workers"),
        ({"n_jobs": 1.5}, "n_jobs must be a number of workers"),
        ({"progress": "yes"}, "progress must be True or False"),
    ],
)
def test_bad_arguments_are_refused(change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        simulate(**{"generate": generate, "analyse": analyse, "n_sim": 5, **change})


def noisy(y):
    if y[0] > 1:
        for _ in range(2):
            warnings.warn("a large first value", RuntimeWarning, stacklevel=1)
    warnings.warn("an old name", DeprecationWarning, stacklevel=1)
    time.sleep(0.0002)
    return {"first": y[0]}


@pytest.mark.parametrize(("backend", "n_jobs"), [("loky", 1), ("threading", 3)])
def test_warnings_are_counted_and_told_once(backend, n_jobs):
    with joblib.parallel_config(backend=backend), pytest.warns(IutWarning) as told:
        before = warnings.showwarning, list(warnings.filters)
        result = simulate(generate, noisy, 200, n_jobs=n_jobs)
        assert (warnings.showwarning, warnings.filters) == before
    large = result.frame.index[result.frame["first"] > 1]
    assert result.warnings.to_dict() == dict.fromkeys(large, "RuntimeWarning: a large first value")
    assert result.n_warned == len(large)
    assert [str(one.message) for one in told] == list(result.cautions)
    assert f"{len(large)} of 200 runs warned" in text(result)


def test_a_short_job_starts_no_process():
    _workers.stop_processes()
    result = simulate(generate, lambda y: {"process": os.getpid()}, 1, n_jobs=2)
    assert result.frame["process"].tolist() == [os.getpid()]
    assert not _workers._processes


def test_short_jobs_add_up_to_a_process(monkeypatch):
    def slow(y):
        time.sleep(0.02)
        return {"first": y[0]}

    _workers.stop_processes()
    monkeypatch.setattr(_workers, "_IMPORTS", 600)
    first = simulate(generate, slow, 20, n_jobs=2)
    assert not _workers._processes
    monkeypatch.setattr(_workers, "_IMPORTS", sum(_workers._unaided))
    assert simulate(generate, slow, 20, n_jobs=2).frame.equals(first.frame)
    assert _workers._processes
    _workers.stop_processes()


@pytest.mark.filterwarnings("ignore:.*runs warned")
def test_the_caller_works_and_a_process_joins_it(tmp_path):
    caller, flag = os.getpid(), tmp_path / "joined"

    def shared(y):
        if os.getpid() != caller:
            flag.touch()
        deadline = time.monotonic() + 120
        while not flag.exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        if y[0] > 1:
            warnings.warn("a large first value", RuntimeWarning, stacklevel=1)
        return {"first": y[0], "process": os.getpid()}

    found, expected = simulate(generate, shared, 100, n_jobs=2), simulate(generate, noisy, 100)
    assert found.frame["process"][0] == caller
    assert found.frame["process"].nunique() == 2
    assert found.frame["first"].equals(expected.frame["first"])
    assert found.warnings.equals(expected.warnings)

    def interrupted(y):
        if os.getpid() == caller:
            raise KeyboardInterrupt
        time.sleep(120)

    with pytest.raises(KeyboardInterrupt):
        simulate(generate, interrupted, 100, n_jobs=2)
    assert not _workers._processes


def test_the_workers_handle_numpy_errors_as_the_caller_does():
    with np.errstate(invalid="raise"), joblib.parallel_config("threading"):
        result = simulate(
            generate, lambda y: {"raises": np.geterr()["invalid"] == "raise"}, 8, n_jobs=2
        )
    assert result.frame["raises"].all()
