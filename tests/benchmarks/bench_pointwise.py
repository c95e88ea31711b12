"""A pointwise analysis, from the frame to the interval, against a loop over the times."""

import numpy as np
import pandas as pd
from scipy import stats

import iutstats as iut
from tests.benchmarks.harness import Row, megabytes, seconds


def frame(subjects, times):
    subject, time = np.divmod(np.arange(subjects * times), times)
    y = np.random.default_rng(0).normal(subject % 2 * np.sin(np.pi * time / times))
    arm = np.where(subject % 2, "new", "old")
    return pd.DataFrame({"subject": subject, "time": time, "arm": arm, "y": y})


def ours(data):
    fit = iut.pointwise("y ~ arm", data, time="time", subject="subject").fit()
    return fit.onset_interval(iut.diff("arm", "new", "old"), start=data["time"].iloc[-1] / 2)


def loop(data):
    pvalues = []
    for _, rows in data.groupby("time"):
        new = rows["arm"] == "new"
        pvalues.append(stats.ttest_ind(rows["y"][new], rows["y"][~new], alternative="greater")[1])
    return pvalues


def rows(size):
    data, quarter = frame(500, 1000 * size), frame(500, 250 * size)
    np.testing.assert_allclose(ours(data).summary_frame()["pvalue"], loop(data))
    mine, theirs, less = seconds(lambda: ours(data), lambda: loop(data), lambda: ours(quarter))
    what = f"`iut.pointwise` to an interval, 500 subjects at {1000 * size:,} times"
    yield Row(what, theirs / mine, "x faster than a `groupby` loop over `ttest_ind`", 5)
    yield Row("The same", mine / less, "x the time of a quarter of the rows", at_most=5)
    growth = megabytes(lambda: ours(data)) / megabytes(lambda: ours(quarter))
    yield Row("The same", growth, "x the memory of a quarter of the rows", at_most=5)
