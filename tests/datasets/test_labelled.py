import shutil

import numpy as np
import pytest

import lava_wear as lw
from lava_wear import LavaWearError
from lava_wear.datasets.layouts import load_set

pytestmark = pytest.mark.filterwarnings("ignore:.*is dead", "ignore:.*200 Hz was assumed")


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
    kept, test = lw.read_set(folder).split_by(rule)
    assert [recording.emg[0, 0] for recording in test] == held
    assert len(kept) + len(test) == 6


@pytest.mark.parametrize(
    ("rule", "cause"), [("session=9", "It has: 1, 2, 3"), ("3", "like session=3"), ("day=1", "day")]
)
def test_a_bad_holdout_says_what_is_possible(folder, rule, cause):
    with pytest.raises(LavaWearError, match=cause):
        lw.read_set(folder).split_by(rule)


@pytest.mark.parametrize(
    ("name", "subjects", "labels"),
    [("ceolini-emg.zip", 21, 6), ("roshambo.zip", 10, 4), ("myo-readings", 1, 8)],
)
@pytest.mark.filterwarnings("ignore:.*guessed from their values")
def test_the_public_sets_have_their_published_shape(data, name, subjects, labels):
    items = load_set(data / name)
    assert len({item.subject for item in items}) == subjects
    assert len({item.session for item in items}) == 3
    assert len({label for item in items for label in np.unique(item.recording.labels)}) == labels


def clip(value, **fields):
    return lw.Recording(rate_hz=50, acc=np.full((10, 3), value), **fields)


def test_arrays_split_by_any_spelling_of_a_subject():
    data = lw.LabelledSet(
        map(clip, range(4)),
        np.array([1.0, 2.0, 2.0, 10.0]),
        ["Mon", "Mon", "Tue", "Tue"],
        labels=[0, 1, 0, 1],
    )

    def held(**rule):
        seen, unseen = data.split(**rule)
        assert len(seen) + len(unseen) == 4
        return [recording.acc[0, 0] for recording in unseen]

    assert held(subject=2) == held(subject="02") == held(subject=np.array([2])) == [1, 2]
    assert held(subject=range(1, 3), session="tue") == [2]
    assert (data.classes, data.to_json()["subjects"]) == (["0", "1"], ["1", "2", "10"])
    assert len({member.digest for member in data.members}) == 4


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: lw.LabelledSet([]), "at least one"),
        (lambda: lw.LabelledSet(np.zeros((5, 10, 3))), "Wrap each array"),
        (lambda: lw.LabelledSet([np.zeros((10, 3))]), "recording 0: expected a Recording"),
        (lambda: lw.LabelledSet([clip(0), clip(1)], subjects=[1]), "each of the 2 recordings, but has 1"),
        (lambda: lw.LabelledSet([clip(0)]).split(subject=1), "cannot tell the subject of recording 0"),
        (lambda: lw.LabelledSet([clip(0)]).split(), "say what to hold out"),
        (lambda: lw.evaluate("emg-gestures", [clip(0)]), "recording 0 has no labels"),
    ],
)
def test_an_unfit_set_is_refused_with_a_remedy(make, cause):
    with pytest.raises(LavaWearError, match=cause):
        make()


def test_a_labelled_imu_table_is_never_given_an_armbands_rate(tmp_path):
    (tmp_path / "a.csv").write_text("ax (g),ay (g),az (g),label\n" + "0,0,1,sit\n0.1,0.1,0.9,sit\n" * 8)
    with pytest.raises(LavaWearError, match="--rate"):
        lw.read_set(tmp_path)
    assert lw.read_set(tmp_path, 25)[0].duration_s == 0.64
