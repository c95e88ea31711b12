# %% [markdown]
# # Quickstart
#
# Three kinds of claim that need several things to hold at once, on two real data sets.

# %%
import iutstats as iut

# %% [markdown]
# ## Better than the control, and not worse than the standard
#
# Young women with anorexia had family therapy (FT), cognitive behavioural therapy (CBT) or
# neither. Does FT add weight over the control, and fall less than 1 lb short of CBT?

# %%
fit = iut.ols("Postwt ~ Treat + Prewt", iut.datasets.load("anorexia")).fit()
vs_control, vs_standard = iut.diff("Treat", "FT", "Cont"), iut.diff("Treat", "FT", "CBT")
bounds = fit.iut_bounds([vs_control, vs_standard], margins=[0, -1])
print(bounds.summary(), end="\n\n")

# %% [markdown]
# ## Above the lower margin, and below the upper
#
# Are the two therapies within 5 lb of each other? The data leave that open.

# %%
equivalence = fit.equivalence(vs_standard, margins=(-5, 5))
print(equivalence.summary(), end="\n\n")

# %% [markdown]
# ## Beyond a threshold at every point of a range
#
# A house was measured before and after insulation. At which outside temperatures is the saving more
# than 1,000 cubic feet of gas a week? The search starts at 4 degrees, a typical winter week.

# %%
curves = iut.ols("Gas ~ Insul * (Temp + I(Temp**2))", iut.datasets.load("whiteside")).fit()
saving = iut.diff("Insul", "Before", "After")
onset = curves.onset_interval(saving, over="Temp", start=4, threshold=1)
print(onset.summary(), end="\n\n")

# %%
onset.plot().figure.savefig("quickstart.png", dpi=120)
print("The onset interval is drawn in quickstart.png.")
