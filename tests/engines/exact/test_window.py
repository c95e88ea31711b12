"""The bounds on which the induction's early decisions rest."""

import numpy as np
import pytest
from scipy import optimize

from iutstats.engines.exact._corners import UNRANKED
from iutstats.engines.exact._induction import inductive_ranks
from iutstats.engines.exact._limits import Tail
from iutstats.engines.exact._ratios import OddsRatio, RiskRatio
from iutstats.engines.exact._spaces import Independent, Paired
from iutstats.engines.exact._window import Tangents, Window, edges


def value(position, window, row):
    return Tangents(window, row, position).rows[0]


@pytest.mark.parametrize("alpha", [1e-8, 0.025, 0.1, 0.5])
@pytest.mark.parametrize(
    "space",
    [
        *(Independent(n, m) for n, m in [(2, 2), (12, 12), (8, 16), (1, 30), (40, 3)]),
        *(scale(n, m) for scale in (RiskRatio, OddsRatio) for n, m in [(2, 12), (12, 2)]),
        Paired(12),
    ],
    ids=str,
)
def test_newtons_step_is_as_near_the_root_as_the_window_says(space, alpha):
    ranks, ends = inductive_ranks(space, alpha), edges(space, alpha)
    positions, checked = np.linspace(-1, 1, 21), 0
    for rank in np.unique(np.linspace(0, ranks[ranks != UNRANKED].max() - 1, 7).astype(int)):
        tail = ranks <= rank
        top = np.searchsorted(ends, Tail(space, tail).lower_limit(alpha) + 2e-8)
        window = Window(space, alpha, ends[top - 1], ends[top])
        excess = window.of_set(tail)
        values, falls = np.transpose(
            [Tangents(window, excess, at).rows for at in positions], (1, 2, 0)
        )
        for angle in np.flatnonzero((values[:, 0] < 0) & (values[:, -1] > 0)):
            root = optimize.brentq(value, -1, 1, args=(window, excess[angle]))
            rises = falls[angle] < 0
            steps = values[angle, rises] / falls[angle, rises]
            beyond, near = positions[rises] + steps - root, np.abs(steps) <= 0.5 / window.bend
            assert (beyond <= window.bend * steps**2 + 1e-9)[near].all()
            assert (-beyond <= window.sag * steps**2 + 1e-9)[near].all()
            # A screen takes any step s, as s / (1 - sag * s).
            room = 1 - window.sag * steps
            assert ((steps - beyond) * room <= steps + 1e-9)[room > 0].all()
            checked += near.sum()
    assert checked


@pytest.mark.parametrize(
    "space", [Independent(400, 400), Independent(1000, 3), RiskRatio(90, 50), OddsRatio(70, 70)]
)
@pytest.mark.parametrize("difference", [-0.9, -1e-4, 0.0, 0.3])
def test_masses_in_blocks_give_a_sets_probability_even_where_a_chance_is_zero(space, difference):
    x, y = np.indices(space.shape)
    tail = x * space.m - y * space.n >= round(difference * space.n * space.m)
    differences, angles = difference + np.array([[0], [1e-5]]), space.angles(difference)
    whole = space.probability(tail)(differences, angles).reshape(2, -1)
    assert np.allclose(space.on_grid(tail, differences, angles, -50), whole, rtol=1e-11, atol=1e-18)
