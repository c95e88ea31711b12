# %% [markdown]
# # A three-arm trial
#
# Patients with chronic venous insufficiency had horse chestnut seed extract (HCSE), compression
# stockings or placebo. The response is the reduction of oedema, in ml. Is the extract better than
# placebo by more than 20 ml, and less than 50 ml worse than compression? Only the arms' summaries
# were published; with a row for each patient, use `iut.three_arm`.

# %%
import iutstats as iut

table = iut.datasets.load("horse_chestnut")
roles = {"arm": "arm", "test": "HCSE", "reference": "Compression", "placebo": "Placebo"}
trial = iut.ThreeArm.from_summary(table, **roles, superiority=20, noninferiority=50).fit()
print(trial.summary())
trial.plot().figure.savefig("three_arm.png", dpi=120)

# %% [markdown]
# Both claims are shown, and both bounds clear their margins. Dunnett's bounds, which are built for
# the claim that *any* comparison succeeds, would contradict the test: the first is under 20.

# %%
effects = [iut.diff("arm", "HCSE", "Placebo"), iut.diff("arm", "HCSE", "Compression")]
compared = trial.iut_bounds().lower.to_frame("compatible")
print(compared.assign(dunnett=trial.dunnett(effects, [20, -50]).lower).round(2))

# %% [markdown]
# ## Does it depend on equal variances?
#
# As a check on the planned analysis, give each arm its own variance.

# %%
margins = {"superiority": 20, "noninferiority": 50}
print(iut.ThreeArm.from_summary(table, **roles, **margins, equal_var=False).fit().conclusion)

# %% [markdown]
# ## A margin that is a fraction
#
# A trial in asthma asked instead whether the new treatment keeps more than half of the standard's
# effect over placebo, at a one-sided 2.5%.

# %%
roles = {"arm": "arm", "test": "Treatment", "reference": "Standard", "placebo": "Placebo"}
asthma = iut.ThreeArm.from_summary(iut.datasets.load("asthma"), **roles).fit()
print(asthma.retention(0.5, alpha=0.025).summary())

# %% [markdown]
# ## Conclusion
#
# With 95% confidence, the extract reduces oedema by at least 24.6 ml more than placebo, and by at
# most 46.4 ml less than compression. The asthma treatment is shown to keep 39% of the standard's
# effect, but not half of it.
