"""Long jobs against the release, which must give the same numbers. Each runs once, uncached."""

from tests.benchmarks.release import against_release, trees


def rows(size):
    with trees() as pair:
        # The release refuses larger groups.
        what = "`proportions(...).equivalence`, exact, 300 + 300"
        options = {"at_least": 5, "warm_up": 10, "repeat": 4, "anew": True, "atol": 1e-6}
        yield against_release(pair, what, "exact_equivalence", 300, **options)
        what = "Exact limit, 500 + 500"
        yield against_release(pair, what, "exact_limit", 500, at_least=3, warm_up=12, atol=1e-6)
        many = 100_000 * size
        what = f"Rank equivalence, {many:,} rows"
        yield against_release(pair, what, "rank_equivalence", many, at_least=5, warm_up=300)
        # The release integrates by quasi-Monte Carlo.
        what, job = "`dunnett` with a covariate, 40 arms", "dunnett_with_a_covariate"
        yield against_release(pair, what, job, 40, at_least=5, warm_up=5, atol=2e-3)
