"""Whether an effect has opposite signs in different strata.

Gail and Simon (1985), Testing for qualitative interactions between treatment effects and patient
subsets.
"""

import numpy as np
import scipy
from scipy import special

from iutstats.engines.counts._score_statistic import Tables, statistic


def crossover_pvalue(tables: Tables) -> float:
    """Of the hypothesis that the effect has one sign, from each stratum's test of no effect."""
    varied = tables.informative("ratio" if tables.poisson else "odds-ratio") > 0
    z = statistic(tables, 1.0, "ratio")[varied]
    lesser = min(np.sum(z[z > 0] ** 2), np.sum(z[z < 0] ** 2))
    if not lesser > 0:
        return 1.0
    df = np.arange(1, len(z))
    return float(scipy.stats.binom.pmf(df, len(z) - 1, 0.5) @ special.chdtrc(df, lesser))
