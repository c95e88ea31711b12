"""The short way through a tidy column gives what the long way gives."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

from iutstats.engines._arrays import sorted_set
from iutstats.models.data import _columns
from iutstats.models.data._exports import SAS_ZERO
from iutstats.models.data._held import Held, Plain, tidy

TIDY = [[0.5, -2.25], [3, 1], [True, False], ["b", "a", "B", "é"], ["10", "9"]]
UNTIDY = [
    [0.5, np.nan],
    [0.5, np.inf],
    [0.5, SAS_ZERO],
    [3 + 1e-15, 1.0],
    ["a", None],
    ["a", np.nan],
    ["a", ""],
    ["a", "b "],
    ["a", "\ufeffb"],
    ["a", b"b"],
    ["a", 1],
    ["a", ["b"]],
]


def columns(values, size):
    rows = values * (size // len(values))
    yield pd.Series(rows, range(len(rows), 0, -1), name="c")
    if isinstance(values[0], str):
        yield pd.Series(rows, dtype=object, name="c")


@pytest.mark.parametrize("size", [8, 4000])
@pytest.mark.parametrize("values", TIDY, ids=str)
def test_a_tidy_column_is_read_as_any_other(values, size):
    for column in columns(values, size):
        found, (expected, note) = {"c": tidy(column)}, _columns.read(column)
        assert not note
        assert_series_equal(Plain(found, column.index)["c"], expected)
        if expected.dtype == object:
            expected = expected.astype("category")
        held = Held(found, column.index)
        assert_frame_equal(held.frame, expected.to_frame())
        factor, (codes, levels) = held.factor("c"), pd.factorize(expected, sort=True)
        assert (factor.levels, factor.codes.tolist()) == (tuple(levels), codes.tolist())


@pytest.mark.parametrize("size", [8, 4000])
@pytest.mark.parametrize("values", UNTIDY, ids=ascii)
def test_what_needs_a_look_is_not_tidy(values, size):
    assert all(tidy(column) is None for column in columns(values, size))


def test_what_is_held_is_a_copy():
    column = pd.Series([0.5, 1.5])
    held = Held({"c": tidy(column)}, column.index)
    column.iloc[0] = 9
    taken = held["c"]
    taken.iloc[1] = 9
    assert held.array("c").tolist() == [0.5, 1.5]


@pytest.mark.parametrize("values", [[], [2.0], [3, 1, 3, 2, 1], [True, False, True], [0.0, -0.0]])
def test_sorted_set(values):
    assert sorted_set(np.array(values)).tolist() == np.unique(values).tolist()
