# %% [markdown]
# # Onset and duration
#
# Where is an effect beyond a threshold? We ask it first of a fitted curve, and then of repeated
# measurements with no model over time. In a real study, the protocol fixes each start.

# %%
import matplotlib.pyplot as plt

import iutstats as iut

figure, axes = plt.subplots(3, figsize=(7, 12), layout="constrained")

# %% [markdown]
# ## From a quadratic model
#
# A house's gas use was measured each week, before and after insulation. With a quadratic in the
# outside temperature for each period, where is the saving more than 1,000 cubic feet?

# %%
fit = iut.ols("Gas ~ Insul * (Temp + I(Temp**2))", iut.datasets.load("whiteside")).fit()
saving = fit.onset_interval(iut.diff("Insul", "Before", "After"), start=4, threshold=1)
print(saving.summary())
saving.plot(axes[0])

# %% [markdown]
# The cold end is only the edge of the data. The warm end is where the test first fails.
#
# ## From repeated measurements
#
# Twelve subjects took theophylline. When is the mean concentration above 5 mg/L? Each time gets its
# own t test, so the correlation within subjects does not matter. The start is between two times.

# %%
theoph = iut.datasets.load("theoph")
fit = iut.pointwise("conc ~ 1", theoph, time="nominal", subject="Subject").fit()
window = fit.onset_interval(start=2.5, threshold=5)
print(window.summary())
window.plot(axes[1])

# %% [markdown]
# ## Two groups
#
# From which day are chicks on diet 3 heavier than those on diet 1? The spreads differ between the
# diets, so we use Welch's test. A few chicks died, and each day is analysed with those still alive.

# %%
chicks = iut.datasets.load("chickweight")
fit = iut.pointwise("weight ~ Diet", chicks, time="Time", subject="Chick", test="welch").fit()
heavier = fit.onset_interval(iut.diff("Diet", 3, 1), start=15)
print(heavier.conclusion)
heavier.plot(axes[2], kind="pvalue")
figure.savefig("onset.png", dpi=120)

# %% [markdown]
# ## Conclusion
#
# Each of these holds with 95% confidence. Insulation saves more than 1,000 cubic feet a week from
# -0.8 to 7.8 degrees. Theophylline is above 5 mg/L from 1 to 5 hours. Chicks on diet 3 are heavier
# from day 2 to the end of the study. Each true range may be wider.
