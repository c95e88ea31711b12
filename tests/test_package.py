"""The shape of the package: its layers, its public names and its data."""

import ast
import re
import subprocess
import sys

import pytest

import iutstats as iut
from tests.reference import ROOT

ABOVE = {
    "engines": "pandas|statsmodels|patsy|matplotlib|joblib|iutstats(?!\\.engines)",
    "results": "statsmodels|patsy|iutstats\\.(models|plan)",
    "models": "matplotlib(?!\\.axes)|iutstats\\.plan",
    "plan": "statsmodels|patsy|iutstats\\.models",
}
MODULES = [iut, iut.datasets, iut.exact, iut.partitions, iut.plan, iut.results]


@pytest.mark.parametrize("layer", ABOVE)
def test_imports_go_one_way(layer):
    for file in (ROOT / "iutstats" / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                lead = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                assert not any(re.match(ABOVE[layer], lead + one.name) for one in node.names), file


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_only_documented_names_are_public(module):
    assert {name for name in dir(module) if not name.startswith("_")} == set(module.__all__)
    reference = (
        (ROOT / "docs" / "api.md").read_text("utf-8").replace("::: data", "::: iutstats.data")
    )
    for name in module.__all__:
        assert getattr(module, name).__doc__
        assert re.search(rf"^::: {module.__name__}(\.{name})?$", reference, re.MULTILINE), name


def test_the_import_is_light_and_an_analysis_needs_no_matplotlib():
    script = """
import sys
import iutstats as iut
assert not {"matplotlib", "statsmodels", "pandas"} & set(sys.modules)
sys.modules["matplotlib"] = None
fit = iut.ols("len ~ supp", iut.datasets.load("toothgrowth")).fit()
print(fit.equivalence(iut.diff("supp", "OJ"), 9).summary())
"""
    assert "Equivalence is shown" in subprocess.check_output(
        [sys.executable, "-c", script], text=True
    )


@pytest.mark.parametrize("name", iut.datasets.names())
def test_a_data_set_has_its_source_terms_and_columns(name):
    head, columns = iut.datasets.describe(name).split("Columns:\n")
    assert re.search(r"^Source: \S.*\nTerms: \S", head, re.MULTILINE)
    assert re.findall(r"^  (\w+):", columns, re.MULTILINE) == list(iut.datasets.load(name))


def test_an_unknown_data_set_names_the_nearest():
    with pytest.raises(ValueError, match="Did you mean 'anorexia'"):
        iut.datasets.load("anorexa")
