"""A pickle carries the version of its format, and one of a newer format is refused."""

import lzma
import pickle
from pathlib import Path

import numpy as np
import pytest

import iutstats as iut
from iutstats import _storage
from tests.models.designs.repeated.trials import WEEKS, mmrm, trial
from tests.stored import corpus

NEWER = _storage.FORMAT + 1
REFUSAL = f"stored in format {NEWER}, by a newer iutstats.*Upgrade iutstats"


class Record(_storage.Stored):
    def __init__(self):
        self.value = 3


def from_a_newer_release(value, protocol=None):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_storage, "FORMAT", NEWER)
        return pickle.dumps(value, protocol)


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_the_version_travels_with_the_pickle(protocol):
    assert pickle.loads(pickle.dumps(Record(), protocol)).value == 3
    with pytest.raises(ValueError, match=REFUSAL):
        pickle.loads(from_a_newer_release(Record(), protocol))


def test_the_version_is_checked_before_an_unknown_class_is_looked_up():
    with pytest.raises(ValueError, match=REFUSAL):
        pickle.loads(from_a_newer_release(Record()).replace(b"Record", b"Future"))


def test_every_kind_of_object_carries_the_version():
    kinds = {}
    for name, entry in corpus.READABLE.items():
        if name.split("/")[1] in ("model", "fit", "result", "summary", "effect", "partition"):
            stored = pickle.loads(entry["pickle"])
            kinds.setdefault(type(stored), stored)
    opened = []
    for kind, stored in kinds.items():
        try:
            pickle.loads(from_a_newer_release(stored))
        except ValueError as error:
            assert f"stored in format {NEWER}" in str(error)
        else:
            opened.append(kind.__name__)
    assert not opened


@pytest.mark.filterwarnings("ignore::iutstats.AccuracyWarning")
def test_an_mmrm_of_format_2_answers_and_warns_as_a_fresh_one():
    file = Path(__file__).with_name("mmrm-format-2.pickle.xz")
    stored, data = pickle.loads(lzma.decompress(file.read_bytes())), trial((40, 8), dropout=0.15)
    fresh = mmrm(data.assign(y=data["y"] * np.where(data["arm"] == "drug", 3, 1)))
    effects = iut.diff("arm", "drug", "placebo", at={"visit": WEEKS})
    expected = fresh.iut_bounds(effects)
    (spread,) = (text for text in expected.cautions if "larger spread" in text)
    for fit in stored, pickle.loads(pickle.dumps(stored)):
        found = fit.iut_bounds(effects)
        np.testing.assert_allclose(found.lower, expected.lower, rtol=1e-7)
        assert spread in found.cautions
