# %% [markdown]
# # Bioequivalence
#
# Is a generic formulation (T) equivalent to the reference (R)? The ratios of geometric means of
# both AUC and Cmax must lie between 0.8 and 1.25.
#
# ## A 2x2 crossover
#
# These data are simulated: 28 subjects, a true ratio of 0.97, and one subject who left after the
# first period.

# %%
import numpy as np
import pandas as pd

import iutstats as iut

rng = np.random.default_rng(7)
data = pd.DataFrame({"subject": np.repeat(range(1, 29), 2), "period": [1, 2] * 28})
data["treatment"] = list("TR" * 14 + "RT" * 14)
level = rng.normal(0, 0.35, 28).repeat(2) + np.log(0.97) * (data["treatment"] == "T")
data["auc"] = 150 * np.exp(level + rng.normal(0, 0.15, 56))
data["cmax"] = 20 * np.exp(level + rng.normal(0, 0.22, 56))
data = data.drop(index=19)

design = {"subject": "subject", "period": "period"}
print(iut.crossover("np.log(auc) ~ treatment", data, **design).fit().summary())

# %% [markdown]
# Both endpoints must pass, so each is tested at the full 5%, with no adjustment.

# %%
fit = iut.endpoints("np.log(auc) + np.log(cmax) ~ treatment", data, **design).fit()
effect = iut.diff("treatment", "T", "R")
result = fit.equivalence(effect, (0.8, 1.25), scale="ratio")
print(result.summary())
result.plot().figure.savefig("bioequivalence.png", dpi=120)

# %% [markdown]
# ## By permutation
#
# In Hirotsu's bridging study, which is real, 20 Japanese and 13 Caucasian subjects took one drug.
# Are their log peak concentrations within 0.125? The permutation test assumes only that the two
# groups differ by a shift, and at this size it counts every relabelling.

# %%
bridging = iut.ols("log_cmax ~ group", iut.datasets.load("hirotsu")).fit()
effect = iut.diff("group", "Japanese", "Caucasian")
print(bridging.equivalence(effect, 0.125, method="permutation").summary())

# %% [markdown]
# The paper that analysed these data also tried narrower margins, and ranks. A real study fixes one
# margin and one method in advance.

# %%
pvalues = {
    method: {
        m: bridging.equivalence(effect, m, method=method).pvalue for m in (0.071, 0.109, 0.125)
    }
    for method in ("t", "permutation", "rank")
}
print(pd.DataFrame(pvalues).rename_axis("margin").round(4))

# %% [markdown]
# ## Conclusion
#
# The simulated formulations are bioequivalent in both AUC and Cmax. The two populations are
# equivalent within 0.125; at the narrower margins the study leaves the question open.
