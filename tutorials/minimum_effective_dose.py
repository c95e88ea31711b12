# %% [markdown]
# # The minimum effective dose in a migraine trial
#
# Patients with an acute migraine took placebo or one of seven doses of a drug, and the response is
# freedom from pain. From which dose up is the drug shown to beat placebo? Some groups have only
# four or five responders, so we use exact limits.

# %%
import matplotlib.pyplot as plt

import iutstats as iut

data = iut.datasets.load("migraine")
fit = iut.proportions("painfree ~ dose", data, trials="ntrt").fit()
print(fit.summary())

# %% [markdown]
# ## Step down from the highest dose
#
# Each dose is compared with placebo at the full one-sided level of 2.5%, from the top, until one
# fails. The chance of calling any ineffective dose effective is then at most 2.5%, even if the
# response does not grow with the dose. Every group size needs its own ordering of the possible
# outcomes, so this takes a few seconds.

# %%
result = fit.minimum_effective_dose("dose", control=0, alpha=0.025)
print(result.summary())
result.plot()
plt.savefig("minimum_effective_dose.png", dpi=120)

# %% [markdown]
# The procedure stops at 20, so the doses from 50 up are shown to be effective. Taken alone, dose 10
# would pass. It may not be claimed: going on after a failure would spend more than the 2.5%.
# Nor are the low doses shown to be useless. Their groups are small, and their p-values of 1 say
# only that the data are far from a rejection.
#
# ## A relevant effect
#
# Had the protocol asked for more than 10 points over placebo, the margin would be 0.1. The
# orderings are kept, so this analysis is quick. A real trial fixes one margin in advance.

# %%
relevant = fit.minimum_effective_dose("dose", control=0, margin=0.1, alpha=0.025)
print(relevant.conclusion)

# %% [markdown]
# ## Beside the large-sample method
#
# The score limits are close to the exact ones here, but do not guarantee their level.

# %%
score_fit = iut.proportions("painfree ~ dose", data, trials="ntrt", method="score").fit()
score = score_fit.minimum_effective_dose("dose", control=0, alpha=0.025)
limits = result.marginal_lower.to_frame("exact").assign(score=score.marginal_lower)
print(limits.round(4))

# %% [markdown]
# ## Conclusion
#
# At a familywise one-sided level of 2.5%, the doses 50, 100 and 200 free more patients from pain
# than placebo does. The trial leaves the lower doses open.
