"""A fit against statsmodels' own, the methods against the fit, and the import."""

import subprocess
import sys

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import iutstats as iut
from tests.benchmarks.harness import Row, megabytes, seconds

FORMULA = "y ~ arm * (x + I(x**2))"
EFFECT = iut.diff("arm", "new", "placebo")
METHODS = {
    "iut_bounds": lambda fit: fit.iut_bounds([EFFECT, iut.diff("arm", "new", "old")], [0, -1]),
    "equivalence": lambda fit: fit.equivalence(EFFECT, 2),
    "onset_interval": lambda fit: fit.onset_interval(EFFECT, over="x", start=5),
}


def frame(n):
    rng = np.random.default_rng(0)
    arm, x = rng.choice(["new", "old", "placebo"], n), rng.uniform(0, 10, n)
    y = rng.normal((arm == "new") * (3 - 0.2 * (x - 5) ** 2))
    return pd.DataFrame({"arm": arm, "x": x, "y": y})


def large(size):
    n = 1_000_000 * size
    data = frame(n)
    jobs = [lambda api=api: api.ols(FORMULA, data).fit() for api in (iut, smf)]
    ours, theirs = seconds(*jobs, repeat=3)
    yield Row(
        f"`iut.ols(...).fit()`, {n:,} rows", ours / theirs, "x the time of `smf.ols`", None, 1.2
    )
    ours, theirs = map(megabytes, jobs)
    yield Row("The same", ours / theirs, "x the memory of `smf.ols`", at_most=1.5)
    fits = jobs[0](), iut.ols(FORMULA, frame(1000)).fit()
    for name, method in METHODS.items():
        many, few = seconds(*(lambda f=f, method=method: method(f) for f in fits), repeat=15)
        yield Row(f"`{name}` again, {n:,} rows", many / few, "x its time at 1,000 rows", None, 1.5)


def small():
    data = frame(100)
    for name, method in METHODS.items():
        fresh = [iut.ols(FORMULA, data).fit() for _ in range(25)]
        first, fit = seconds(
            lambda fresh=fresh, method=method: method(fresh.pop()),
            lambda: iut.ols(FORMULA, data).fit(),
            repeat=25,
        )
        yield Row(f"`{name}`, first call, 100 rows", first / fit, "x the time of the fit", None, 2)
    ours, theirs = seconds(
        *(lambda api=api: api.ols(FORMULA, data).fit() for api in (iut, smf)), repeat=25
    )
    yield Row("That fit", ours / theirs, "x the time of `smf.ols`")


def cox(size):
    for n in 60, 2000 * size:
        data = frame(n).assign(time=lambda d: np.exp(d["y"]), died=lambda d: (d["x"] < 8) * 1)
        ours, theirs = seconds(
            *(
                lambda api=api, data=data: api.phreg("time ~ arm + x", data, status="died").fit()
                for api in (iut, smf)
            )
        )
        what = f"`iut.phreg(...).fit()`, {n:,} rows"
        yield Row(what, ours / theirs, "x the time of `smf.phreg`", at_most=1.2)


def large_counts():
    def retention(typical):
        means = typical * np.repeat([1, 2, 2], 40)
        counts = np.random.default_rng(0).negative_binomial(5, 5 / (5 + means))
        data = {"arm": np.repeat(["placebo", "old", "new"], 40), "y": counts}
        roles = {"arm": "arm", "test": "new", "reference": "old", "placebo": "placebo"}
        return lambda: iut.three_arm("y ~ arm", data, **roles, family="negbin").fit().retention(0.5)

    many, few = seconds(retention(60_000), retention(6))
    what = "Negative binomial `retention`, 40 an arm with counts near 100,000"
    yield Row(what, many / few, "x its time with counts near 10", at_most=3)


def imports():
    codes = "import iutstats", "import iutstats; iutstats.ols", "import statsmodels.formula.api"
    runs = (
        lambda code=code: subprocess.run([sys.executable, "-c", code], check=True) for code in codes
    )
    bare, loaded, theirs = seconds(*runs)
    unit = "x the time of `import statsmodels.formula.api`"
    yield Row("`import iutstats`", bare / theirs, unit, at_most=1)
    yield Row("The same, and the first use of `iut.ols`", loaded / theirs, unit)


def rows(size):
    yield from large(size)
    yield from small()
    yield from cox(size)
    yield from large_counts()
    yield from imports()
