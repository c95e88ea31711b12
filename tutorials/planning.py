# %% [markdown]
# # Planning a three-arm trial
#
# A new treatment for venous insufficiency is to be compared with compression and with placebo. The
# response is the reduction in oedema, in ml. The trial succeeds if the new treatment beats placebo
# by more than 20 ml *and* is less than 30 ml worse than compression. How many patients does it
# need, and what should the protocol fix?

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import iutstats as iut

means = (60, 50, 0)  # test, reference, placebo
margins = {"superiority": 20, "noninferiority": 30}

# %% [markdown]
# ## The size
#
# Both tests must pass, so the power is their joint chance. First let the allocation be free.

# %%
best = iut.plan.three_arm_sample_size(0.8, means=means, sd=100, **margins)
print(best.summary())

# %% [markdown]
# Blocks of 4 : 3 : 3 are easy to randomise, and cost almost nothing.

# %%
plan = iut.plan.three_arm_sample_size(0.8, means=means, sd=100, allocation=(4, 3, 3), **margins)
print(plan.conclusion)

# %% [markdown]
# ## If the guesses are wrong
#
# One call gives the power for every pair of a true mean and a standard deviation.

# %%
test_means, sds = np.array([50, 55, 60, 65]), np.array([90, 100, 110])
grid = iut.plan.three_arm_power(plan.groups, means=(test_means[:, None], 50, 0), sd=sds, **margins)
print(pd.DataFrame(grid, pd.Index(test_means, name="mean"), pd.Index(sds, name="sd")).round(2))

# %% [markdown]
# ## The partition
#
# The protocol must also say how the two confidence bounds share the information. That does not
# change the test, only what can be said beside it.

# %%
bounds = iut.plan.expected_bounds(plan.groups, means=means, sd=100, **margins)
print(bounds.summary())

figure, (left, right) = plt.subplots(1, 2, figsize=(13, 4.5), layout="constrained")
plan.plot(left)
bounds.plot(right)
figure.savefig("planning.png")

# %% [markdown]
# ## Dropout and heavy tails
#
# The exact power assumes normal responses and no dropout. Simulate the trial as we fear it will be:
# a tenth of the patients lost at random, and errors from a t distribution with the same variance.


# %%
def generate(rng):
    arm = np.repeat(["new", "compression", "placebo"], plan.groups)
    errors = 100 * np.sqrt(3 / 5) * rng.standard_t(5, plan.n)
    data = pd.DataFrame({"arm": arm, "reduction": np.repeat(means, plan.groups) + errors})
    return data[rng.random(plan.n) > 0.1]


def analyse(data):
    roles = {"test": "new", "reference": "compression", "placebo": "placebo"}
    trial = iut.three_arm("reduction ~ arm", data, arm="arm", **roles, **margins)
    return {"success": trial.fit().iut_bounds().reject}


print(iut.simulate(generate, analyse, 200).summary())

# %% [markdown]
# So few runs only show the way: a protocol would use 20,000, with `n_jobs=-1`. The loss to dropout
# has an exact answer, and recruiting a ninth more makes it good.

# %%
completers = [round(0.9 * n) for n in plan.groups]
power = iut.plan.three_arm_power(completers, means=means, sd=100, **margins)
recruits = [int(np.ceil(n / 0.9)) for n in plan.groups]
print(f"With a tenth lost, the power is {power:.0%}. Recruit {sum(recruits)}: {recruits}.")
