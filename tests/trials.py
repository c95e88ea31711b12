"""Simulated data that several test modules share."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf

import iutstats as iut


def trial(n=120, seed=0):
    """Three unbalanced arms, with a response of every kind."""
    rng = np.random.default_rng(seed)
    arm = rng.choice(["a", "b", "c"], n, p=[0.4, 0.35, 0.25])
    x = rng.integers(0, 21, n).astype(float)
    site = np.arange(n) % 12
    eta = (arm == "b") * (2 - 0.01 * (x - 8) ** 2) + 0.5 * (arm == "c") + 0.02 * x
    return pd.DataFrame(
        {
            "arm": arm,
            "x": x,
            "sex": rng.choice(["f", "m"], n),
            "flag": rng.random(n) < 0.4,
            "site": site,
            "w": rng.uniform(0.5, 2, n),
            "y": 5 + eta + rng.normal(size=12)[site] * 0.7 + rng.normal(size=n) * 0.6,
            "event": (rng.random(n) < 1 / (1 + np.exp(1 - eta))).astype(int),
            "count": rng.poisson(np.exp(1 + eta / 2) * rng.gamma(4, 1 / 4, n)),
            "time": rng.exponential(np.exp(-eta)),
            "status": (rng.random(n) < 0.85).astype(int),
        }
    )


def _gee(api, formula, data):
    return api.gee(formula, "site", data, cov_struct=sm.cov_struct.Exchangeable()).fit()


#: By name: the response, and a fit through either `iutstats` or `statsmodels.formula.api`.
MODELS = {
    "ols": ("y", lambda api, f, d: api.ols(f, d).fit()),
    "wls": ("y", lambda api, f, d: api.wls(f, d, weights=d["w"]).fit()),
    "glm": ("event", lambda api, f, d: api.glm(f, d, family=sm.families.Binomial()).fit()),
    "logit": ("event", lambda api, f, d: api.logit(f, d).fit(disp=0)),
    "poisson": ("count", lambda api, f, d: api.poisson(f, d, exposure=d["w"]).fit(disp=0)),
    "negativebinomial": (
        "count",
        lambda api, f, d: api.negativebinomial(f, d).fit(disp=0, maxiter=2000, gtol=1e-9),
    ),
    "mixedlm": ("y", lambda api, f, d: api.mixedlm(f, d, groups="site").fit()),
    "gee": ("y", _gee),
    "phreg": ("time", lambda api, f, d: api.phreg(f, d, status="status").fit()),
}


def fitted(name, terms, data, wrapped=False):
    response, fit = MODELS[name]
    result = fit(smf if wrapped else iut, f"{response} ~ {terms}", data)
    return iut.wrap(result) if wrapped else result
