"""A released commit beside the working tree, each in a process of its own, on the same jobs."""

import contextlib
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.harness import Row

ROOT = Path(__file__).parents[2]
COMMIT, NAME = "efe6406", "0.1.0"


class Tree:
    """A process that imports iutstats from a folder, and times the jobs of `jobs.py`."""

    def __init__(self, folder):
        self.folder = folder
        self._start()

    def restart(self):
        """Forget what earlier jobs have cached."""
        self.close()
        self._start()

    def _start(self):
        folder = self.folder
        self.process = subprocess.Popen(
            [sys.executable, "-W", "ignore", str(Path(__file__).with_name("jobs.py"))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | {"PYTHONPATH": str(folder)},
        )
        imported = Path(self._answer())
        if not imported.resolve().is_relative_to(Path(folder).resolve()):
            raise RuntimeError(f"iutstats came from {imported}, not from {folder}.")

    def run(self, job, size):
        """The job's seconds on the processor, and the numbers that it found."""
        print(json.dumps([job, size]), file=self.process.stdin, flush=True)
        return self._answer()

    def _answer(self):
        line = self.process.stdout.readline()
        if not line:
            raise RuntimeError("A job failed; its traceback is above.")
        return json.loads(line)

    def close(self):
        self.process.kill()
        self.process.communicate()


@contextlib.contextmanager
def trees():
    """The working tree and the release; None for the latter without git or its commit."""
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        try:
            command = ["git", "-C", str(ROOT), "archive", COMMIT]
            archive = subprocess.run(command, capture_output=True, check=True).stdout
        except (OSError, subprocess.CalledProcessError):
            yield None, None
            return
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        yield [stack.enter_context(contextlib.closing(Tree(one))) for one in (ROOT, folder)]


def against_release(pair, what, job, size, *, at_least, warm_up, repeat=1, anew=False, atol=1e-9):
    """How much faster a job is. The two must agree to `atol`; None is for a corrected result.

    With `anew`, each repeat has new processes, for a job that keeps its work in a cache.
    """
    if pair[1] is None:
        return Row(what, np.nan, f"(not run: git does not have {COMMIT})", at_least)
    runs = []
    for _ in range(repeat):
        for tree in pair:
            if anew:
                tree.restart()
            if anew or not runs:
                tree.run(job, warm_up)
        runs.append([tree.run(job, size) for tree in pair])
    if atol is not None:
        (_, ours), (_, theirs) = runs[0]
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=atol, err_msg=what)
    ours, theirs = np.min([[time for time, _ in run] for run in runs], axis=0)
    return Row(what, theirs / ours, f"x as fast as {NAME}", at_least)
