"""Permutation tests against scipy's, and crossovers against a column for each subject."""

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy import stats

import iutstats as iut
from tests.benchmarks.harness import Row, megabytes, seconds

EFFECT = iut.diff("treatment", "T", "R")


def two_groups(n_test, n_reference):
    y = np.random.default_rng(0).normal(size=n_test + n_reference)
    return pd.DataFrame({"y": y, "treatment": ["T"] * n_test + ["R"] * n_reference})


def permute(data, n_resamples, method="permutation"):
    """A job that fits the model and runs the test, with its interval."""
    options = {"method": method, "n_resamples": n_resamples}
    return lambda: iut.ols("y ~ treatment", data).fit().equivalence(EFFECT, 0.5, **options)


def permute_with_scipy(data, n_resamples):
    x, y = (data.y[data.treatment == level].to_numpy() for level in "TR")

    def difference(a, b, axis):
        return a.mean(axis=axis) - b.mean(axis=axis)

    options = {"vectorized": True, "n_resamples": n_resamples, "batch": 10**7 // len(data)}
    return lambda: [
        stats.permutation_test((x - margin, y), difference, alternative=alternative, **options)
        for margin, alternative in [(-0.5, "greater"), (0.5, "less")]
    ]


def crossover_speedup(n):
    data = pd.DataFrame(
        {
            "subject": np.repeat(np.arange(n), 2),
            "period": np.tile([1, 2], n),
            "treatment": np.resize(list("RTTR"), 2 * n),
            "pk": np.random.default_rng(0).lognormal(size=2 * n),
        }
    )

    def absorbed():
        model = iut.crossover("np.log(pk) ~ treatment", data, subject="subject", period="period")
        return model.fit().equivalence(EFFECT, 1.25, scale="ratio")

    def dummies():
        return smf.ols("np.log(pk) ~ treatment + C(period) + C(subject)", data).fit().conf_int(0.1)

    ours, theirs = seconds(absorbed, dummies, repeat=2)
    return theirs / ours


def rows(size):
    for sizes, n_resamples, target in [((20, 13), 100_000, 20), ((1000, 1000), 10_000, 5)]:
        data, n_resamples = two_groups(*sizes), round(n_resamples * size)
        jobs = permute(data, n_resamples), permute_with_scipy(data, n_resamples)
        ours, theirs = seconds(*jobs, repeat=3)
        what = f"Permutation test, {sizes[0]:,} + {sizes[1]:,} values, {n_resamples:,} resamples"
        unit = "x faster than two calls of `scipy.stats.permutation_test`"
        yield Row(what, theirs / ours, unit, at_least=target)

    half, many = round(50_000 * size), round(10_000_000 * size)
    for method in ("permutation", "rank"):
        peak = megabytes(permute(two_groups(half, half), 999, method))
        yield Row(f"{method.title()} test, {2 * half:,} rows", peak, "MB", at_most=200 * size)
    peak = megabytes(permute(two_groups(20, 13), many))
    yield Row(f"Permutation test, {many:,} resamples", peak, "MB", at_most=200 * size)

    # The dummies' time grows as the cube of the subjects.
    n = round(1000 * size ** (1 / 3))
    unit = "x faster than `smf.ols` with subject dummies"
    yield Row(f"2x2 crossover, {n:,} subjects", crossover_speedup(n), unit, at_least=20)
