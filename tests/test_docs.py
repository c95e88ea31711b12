"""The README, the manual and the tutorials run, and print what they say that they print."""

import runpy

import pytest

from tests.manual import rendered
from tests.reference import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_print_what_the_page_shows(page):
    assert rendered(page) == page.read_text("utf-8"), f"run: python -m tests.manual {page.name}"


@pytest.mark.parametrize("script", sorted((ROOT / "tutorials").glob("*.py")), ids=lambda s: s.name)
def test_tutorial_reaches_a_conclusion_and_saves_a_figure(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    assert "Conclusion" in capsys.readouterr().out
    assert list(tmp_path.glob("*.png"))
