"""Repeated measures with dropout.

Four visits, with a spread that grows. The drug works at the middle two and not at the first or
the last, so a claim at the last visit is false, and so is an onset interval that reaches either
end. Subjects who did badly at one visit tend to leave, on the drug more than on placebo: about
60% and 80% complete. At each point all methods see the same trials. `pointwise` tests those who
are present, and is biased. The data do not show that at any one visit. In the last rows there is no
effect, the drug doubles the spread or changes the correlation, and every subject leaves after the
first value above a limit.
"""

import numpy as np
import pandas as pd
from scipy import special

import iutstats as iut
from tests.validation.corners import corner

PROMISE = "About level alpha with dropout at random, or a warning"
EFFECT = iut.diff("arm", "drug", "placebo")
SD = np.linspace(1, 1.6, 4)
ROOT = np.linalg.cholesky(0.8 ** np.abs(np.subtract.outer(range(4), range(4))))


def trial(per_arm):
    drug = np.repeat([0, 1], per_arm)[:, None]

    def generate(rng):
        errors = rng.normal(size=(2 * per_arm, 4)) @ ROOT.T
        leaves = special.expit(-3 + drug * (0.8 - errors[:, :-1]) - errors[:, :-1])
        stays = np.cumprod(rng.random(leaves.shape) > leaves, axis=1)
        who, when = np.nonzero(np.column_stack([np.ones(2 * per_arm), stays]))
        y = errors * SD + drug * np.array([0, 3, 3, 0])
        arm = np.array(["placebo", "drug"])[drug[who, 0]]
        return pd.DataFrame({"subject": who, "week": when + 1, "arm": arm, "y": y[who, when]})

    return generate


def mmrm(**options):
    """The onset interval, whose table also has the test at the last visit."""

    def analyse(data):
        model = iut.mmrm("y ~ arm * C(week)", data, subject="subject", visit="week", **options)
        return model.fit().onset_interval(EFFECT, start=2.5)

    return analyse


def pointwise(data):
    fit = iut.pointwise("y ~ arm", data, time="week", subject="subject").fit()
    return fit.onset_interval(EFFECT, start=2.5)


def at_last_visit(result):
    return result.summary_frame()["pvalue"].iloc[-1] <= 0.05


def too_wide(result):
    return result.onset == 1 or result.end == 4


def dropout(effort):
    for per_arm in 15, 100:
        regular = {"regular": per_arm == 100}
        for name, analyse, kind in [
            ("mmrm Kenward-Roger", mmrm(df="kenward-roger"), regular),
            ("mmrm Satterthwaite", mmrm(), regular),
            ("pointwise", pointwise, {"unseen": "mmrm.md"}),
        ]:
            claims = {f"{name}, last visit": at_last_visit, f"{name}, onset": too_wide}
            point = f"{per_arm} per arm"
            yield from corner(point, trial(per_arm), analyse, claims, effort, runs=500, **kind)


def strained(effort):
    for per_arm, name, options in [
        (8, "mmrm Satterthwaite", {}),
        (15, "mmrm with a wrong cs", {"covariance": "cs"}),
        (100, "mmrm with a wrong cs", {"covariance": "cs"}),
    ]:
        point, claims = f"{per_arm} per arm", {f"{name}, last visit": at_last_visit}
        yield from corner(point, trial(per_arm), mmrm(**options), claims, effort, runs=150)


def cut_off(sizes, sd=2, rho=(0.6, 0.6), limits=(1.5, 1.5)):
    """No effect, and everyone leaves after a value above their arm's limit. `sd` is the drug's."""
    lags, drug = np.abs(np.subtract.outer(range(4), range(4))), np.repeat([0, 1], sizes)
    roots = np.linalg.cholesky([rho[0] ** lags, sd**2 * rho[1] ** lags])[drug]

    def generate(rng):
        y = np.einsum("sij,sj->si", roots, rng.normal(size=(len(drug), 4)))
        is_low = y[:, :-1] < np.take(limits, drug)[:, None]
        stays = np.cumprod(np.column_stack([np.ones(len(y)), is_low]), axis=1)
        who, when = np.nonzero(stays)
        arm = np.array(["placebo", "drug"])[drug[who]]
        return pd.DataFrame({"subject": who, "week": when + 1, "arm": arm, "y": y[who, when]})

    return generate


def at_the_end(point, generate, name, effort, sides=("less", "greater"), kind=None, **options):
    last = iut.diff("arm", "drug", "placebo", at={"week": 4})

    def fit(data):
        columns = {"subject": "subject", "visit": "week", "df": "kenward-roger"}
        return iut.mmrm("y ~ arm * C(week)", data, **columns, **options).fit()

    claims = {
        f"{name}, {side}": lambda fit, side=side: fit.iut_bounds(last, alternative=side).reject
        for side in sides
    }
    return corner(point, generate, fit, claims, effort, runs=500, **kind or {})


def steep(effort):
    for sizes in (40, 15), (30, 30), (100, 100):
        point = f"{sizes[0]} and {sizes[1]}, who leave after a high value"
        for variance in "gls", "joint":
            name, options = f"mmrm, variance {variance}", {"by": "arm", "variance": variance}
            yield from at_the_end(point, cut_off(sizes), name, effort, **options)


def biased(effort):
    for n in 30, 100:
        point, name = f"{n} per arm, correlations 0.4 and 0.7", "mmrm with one covariance"
        generate = cut_off((n, n), sd=1, rho=(0.4, 0.7), limits=(1, 1))
        unseen = {"unseen": "mmrm.md"}
        yield from at_the_end(point, generate, name, effort, ["less"], unseen, variance="joint")

        point, name = f"{n} per arm, only one arm leaves", "mmrm with a wrong csh"
        generate = cut_off((n, n), sd=1, rho=(0.7, 0.7), limits=(np.inf, 1))
        yield from at_the_end(point, generate, name, effort, covariance="csh", variance="joint")


PARTS = [dropout, strained, steep, biased]
