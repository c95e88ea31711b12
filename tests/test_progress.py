import threading
import time

import pytest

import iutstats as iut
from iutstats import _progress


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(_progress, "_PATIENCE", 0.01)


def test_a_slow_method_shows_a_clock_and_can_be_interrupted(impatient, capsys):
    def slow(x):
        shown, deadline = "", time.monotonic() + 60
        while "Searching: " not in shown:
            assert time.monotonic() < deadline
            time.sleep(0.01)
            shown += capsys.readouterr().err
        raise KeyboardInterrupt

    fit = iut.from_estimates([1.0, 2.0], [[1, 0], [0, 1]])
    with pytest.raises(KeyboardInterrupt):
        fit.onset_interval(slow, start=0, within=(-1, 1))
    for thread in filter(is_watch, threading.enumerate()):
        thread.join(60)
        assert not thread.is_alive()


def is_watch(thread):
    return "_tick" in thread.name


def test_jobs_share_one_thread():
    with _progress.clock("First"):
        watch = _progress._watch
        other = threading.Thread(
            target=_progress.clocked("Second")(lambda: seen.append(len(watch.jobs)))
        )
        seen = []
        other.start()
        other.join()
        assert seen == [2]
        assert sum(map(is_watch, threading.enumerate())) == 1
    assert not watch.jobs


def test_a_quick_job_shows_nothing(monkeypatch, capsys):
    monkeypatch.setattr(_progress, "_PATIENCE", 600)
    with _progress.clock("Quick"):
        pass
    assert capsys.readouterr().err == ""


def test_a_job_that_wants_no_progress_gets_no_clock_from_its_parts(impatient, capsys):
    with _progress.progress_bar(False, "Whole"), _progress.clock("Part"):
        time.sleep(2 * _progress._TICK)
    assert capsys.readouterr().err == ""
