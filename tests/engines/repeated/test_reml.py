"""The engine against the textbook formulas, on one dense matrix for all rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from iutstats.engines.repeated._influence import Influence
from iutstats.engines.repeated._patterns import Patterns
from iutstats.engines.repeated._reml import fit_reml
from iutstats.engines.repeated._structures import named_structure


def rows(n, seed=1):
    rng = np.random.default_rng(seed)
    subject, visit = np.repeat(np.arange(n), 3), np.tile(np.arange(3), n)
    arm, baseline = subject % 2, rng.normal(size=n)[subject]
    x = np.column_stack([np.eye(6)[3 * arm + visit], baseline])
    y = baseline + rng.normal(size=n)[subject] + rng.normal(size=3 * n) * (1 + visit / 2)
    kept = rng.random(3 * n) < 0.9
    return y[kept], x[kept], subject[kept], visit[kept], arm[kept]


@pytest.mark.parametrize("groups", [1, 2])
@pytest.mark.parametrize("name", ["unstructured", "cs", "csh", "ar1", "ar1h", "toeplitz"])
def test_against_dense_formulas(name, groups):
    y, x, subject, visit, arm = rows(44)
    group, structure = arm * (groups - 1), named_structure(name, 3, groups)
    fit = fit_reml(Patterns.of(y, x, subject, visit, group), structure, adjust=True)

    def dense(theta):
        same = subject[:, None] == subject
        return structure.matrices(theta)[group[:, None], visit[:, None], visit] * same

    def parts(theta):
        w = np.linalg.inv(dense(theta))
        phi = np.linalg.inv(x.T @ w @ x)
        k = w - w @ x @ phi @ x.T @ w
        slopes = [dense(theta + 1e-30j * unit).imag / 1e-30 for unit in np.eye(len(theta))]
        score = np.array([(k @ y) @ v @ (k @ y) - (k * v).sum() for v in slopes]) / 2
        return w, phi, k, slopes, score

    w, phi, k, slopes, score = parts(fit.theta)
    assert fit.converged
    assert_allclose(score, 0, atol=1e-7)
    logs = np.linalg.slogdet(w)[1] + np.linalg.slogdet(phi)[1]
    assert_allclose(fit.loglike, (logs - y @ k @ y - (len(y) - 7) * np.log(2 * np.pi)) / 2)
    assert_allclose(fit.coefficients, phi @ x.T @ w @ y, atol=1e-10)

    steps = 1e-7 * np.eye(len(score))
    c = np.linalg.inv([(score - parts(fit.theta + step)[-1]) / 1e-7 for step in steps])
    moved = np.array([v @ w @ x for v in slopes])
    excess = np.einsum("ij,iap,jaq->pq", c, moved, k @ moved, optimize=True)
    assert_allclose(fit.cov, phi + 2 * phi @ excess @ phi, atol=1e-7)
    g = np.diagonal(phi @ x.T @ w @ moved @ phi, axis1=1, axis2=2)
    df = 2 * np.diag(phi) ** 2 / np.diag(g.T @ c @ g)
    assert_allclose(fit.freedom.df(np.eye(7), np.diag(fit.cov)), df, rtol=1e-5)


def test_the_work_of_a_step_does_not_grow_with_the_subjects():
    few, many = (Patterns.of(*rows(n)[:4]) for n in (5_000, 20_000))
    assert max(len(few.rows), len(many.rows)) < 50  # rounding may add a stand-in or two


@pytest.mark.parametrize("offset", [1e1, 1e3, 1e7])
def test_a_far_origin_of_the_covariate_and_the_response_costs_few_digits(offset):
    y, x, subject, visit, _ = rows(2_000)
    structure = named_structure("unstructured", 3, 1)
    near = fit_reml(Patterns.of(y, x, subject, visit), structure)
    x[:, -1] += offset
    far = fit_reml(Patterns.of(y + offset, x, subject, visit), structure)
    assert_allclose(far.matrices, near.matrices, rtol=1e-7)
    assert_allclose(far.coefficients[-1], near.coefficients[-1], rtol=1e-7)
    assert_allclose(far.cov[-1, -1], near.cov[-1, -1], rtol=1e-7)


def test_each_subjects_part_in_many_effects_from_shuffled_rows():
    data, rng = rows(1_200), np.random.default_rng(0)
    order = rng.permutation(len(data[0]))
    y, x, subject, visit, _ = (column[order] for column in data)
    patterns = Patterns.of(y, x, subject, visit)
    fit = fit_reml(patterns, named_structure("unstructured", 3, 1))
    influence, weights = Influence.of(y, x, patterns, fit), rng.normal(size=(20, 7))
    parts, subjects = np.array(list(influence.parts(weights))), subject[influence.first_rows]
    assert sorted(subjects) == sorted(set(subject))
    for place in range(0, len(subjects), 23):
        own = subject == subjects[place]
        v = fit.matrices[0][np.ix_(visit[own], visit[own])]
        u = np.linalg.solve(v, x[own] @ fit.cov @ weights.T)
        expected = [
            np.diag(u.T @ v @ u),
            np.diag(u.T @ x[own] @ fit.cov @ x[own].T @ u),
            u.T @ (y - x @ fit.coefficients)[own],
            u.sum(axis=0),
        ]
        assert_allclose(parts[:, :, place].T, expected, rtol=1e-8)
