"""The results of R's packages on public data, read from the folder in IUTSTATS_REFERENCE."""

import json
import os
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parent.parent
FOLDER = Path(os.environ.get("IUTSTATS_REFERENCE", ROOT.parent / "shared" / "reference"))
PRESENT = (FOLDER / "cases.json").exists()
ABSENT = "the reference results are absent: set IUTSTATS_REFERENCE to their folder"


def cases(kind):
    """A decorator that runs a test once for each `case` of one kind."""
    if not PRESENT:
        skipped = pytest.param(None, marks=pytest.mark.skip(reason=ABSENT))
        return pytest.mark.parametrize("case", [skipped])
    found = [c for c in json.loads((FOLDER / "cases.json").read_text("utf-8")) if c["kind"] == kind]
    assert found, f"no reference case of kind {kind}"
    return pytest.mark.parametrize("case", found, ids=[case["id"] for case in found])


def data(name):
    """One reference data set, with its label columns as text."""
    if not PRESENT:
        pytest.skip(ABSENT)
    labels = json.loads((FOLDER / "datasets.json").read_text("utf-8"))[name]["string_columns"]
    return pd.read_csv(FOLDER / "data" / f"{name}.csv", dtype=dict.fromkeys(labels, str))
