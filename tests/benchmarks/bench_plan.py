"""Planning against PowerTOST, and `simulate` on two workers against one.

PowerTOST is not run here. Its stated times, 0.34 ms for a power and 1.0 ms for a sample size, come
from a machine on which `scipy.stats.dunnett` with its interval took 36 ms, and are scaled by the
time that this call takes in the same run.
"""

import time

import numpy as np
from joblib.externals.loky import get_reusable_executor
from scipy import stats

import iutstats as iut
from iutstats.plan import equivalence_power, equivalence_sample_size, simulate
from tests.benchmarks.harness import Row, seconds

STUDY = {"effect": 0.95, "margins": (0.8, 1.25), "design": "2x2"}


def against_powertost(size):
    a, b, control = np.random.default_rng(0).normal(size=(3, 20))
    cvs = np.linspace(0.1, 0.6, 100).tolist()
    totals = np.arange(12, 12 + 100 * size)[:, None]
    yardstick, power, sample_size, grid = seconds(
        lambda: stats.dunnett(a, b, control=control).confidence_interval(),
        lambda: [equivalence_power(40, cv=cv, **STUDY) for cv in cvs],
        lambda: [equivalence_sample_size(0.8, cv=cv, **STUDY) for cv in cvs],
        lambda: equivalence_power(totals, cv=cvs, **STUDY),
        repeat=9,
    )
    millisecond, points = yardstick / 36, totals.size * len(cvs)
    unit = "x as fast as PowerTOST"
    yield Row("One equivalence power", 0.34 * millisecond / (power / len(cvs)), unit, 1)
    yield Row("One equivalence sample size", millisecond / (sample_size / len(cvs)), unit, 1)
    yield Row(f"A grid of {points:,} powers", 0.34 * millisecond / (grid / points), unit, 10)


def two_workers(size):
    def generate(rng):
        return {"arm": ["new", "old"] * 20, "y": rng.normal(size=40)}

    def analyse(data):
        fit = iut.welch("y ~ arm", data).fit()
        return {"reject": fit.equivalence(iut.diff("arm", "new"), 1).reject}

    def timed(n_jobs):
        start = time.perf_counter()
        simulate(generate, analyse, 1500 * size, n_jobs=n_jobs, progress=False)
        return time.perf_counter() - start

    get_reusable_executor().shutdown()
    cold = timed(2)
    one, two = np.min([(timed(1), timed(2)) for _ in range(3)], axis=0)
    unit = "x as fast as on one"
    yield Row(f"`simulate` on two workers, for a job of {one:.0f} s", one / two, unit, 1.7)
    yield Row("The same, in the first call, which starts the workers", one / cold, unit, 1.7)


def rows(size):
    yield from against_powertost(size)
    yield from two_workers(size)
