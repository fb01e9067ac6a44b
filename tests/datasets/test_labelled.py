import shutil

import numpy as np
import pytest

from lava_wear import LavaWearError
from lava_wear.datasets.labelled import load_set, split

pytestmark = pytest.mark.filterwarnings("ignore:.*is dead")


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "set").mkdir()
    for subject in (1, 2):
        for session in (1, 2, 3):
            stem = folder / f"subject{subject:02}_session{session:02}"
            np.save(f"{stem}_emg.npy", np.full((50, 3), 10 * subject + session))
            np.save(f"{stem}_ann.npy", np.array(["wave"] * 50, dtype="S" if session == 1 else "U"))
    return folder


def test_a_zip_reads_like_its_folder(folder):
    def seen(path):
        return [(i.subject, i.session, i.digest, set(i.recording.labels)) for i in load_set(path)]

    assert seen(shutil.make_archive(folder, "zip", folder)) == seen(folder)
    assert [labels for *_, labels in seen(folder)] == [{"wave"}] * 6


@pytest.mark.parametrize(("rule", "held"), [("session=3", [13, 23]), ("subject=02", [21, 22, 23])])
def test_a_holdout_takes_whole_recordings(folder, rule, held):
    kept, test = split(load_set(folder), rule)
    assert [item.recording.emg[0, 0] for item in test] == held
    assert len(kept) + len(test) == 6


@pytest.mark.parametrize(
    ("rule", "cause"), [("session=9", "It has: 1, 2, 3"), ("3", "like session=3"), ("day=1", "day")]
)
def test_a_bad_holdout_says_what_is_possible(folder, rule, cause):
    with pytest.raises(LavaWearError, match=cause):
        split(load_set(folder), rule)


@pytest.mark.parametrize(
    ("name", "subjects", "labels"),
    [("ceolini-emg.zip", 21, 6), ("roshambo.zip", 10, 4), ("myo-readings", 1, 8)],
)
def test_the_public_sets_have_their_published_shape(data, name, subjects, labels):
    items = load_set(data / name)
    assert len({item.subject for item in items}) == subjects
    assert len({item.session for item in items}) == 3
    assert len({label for item in items for label in np.unique(item.recording.labels)}) == labels
