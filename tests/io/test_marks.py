"""Marks and targets come from users' files."""

import numpy as np
import pandas as pd
import pytest

import lava_wear as lw

EMG = np.random.default_rng(0).normal(0, 0.1, (1000, 2))
FRAME = pd.DataFrame({"time (s)": np.arange(1000) / 500, "emg1": EMG[:, 0], "emg2": EMG[:, 1]})


def marks_in(path):
    return {kind: times_s.round(6).tolist() for kind, times_s in lw.read(path).marks.items()}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.5\n1.25\n", {"mark": [0.5, 1.25]}),
        ("0,5\r\n1,25\r\n", {"mark": [0.5, 1.25]}),
        ("beat\n0,5\n1\n", {"beat": [0.5, 1.0]}),
        ("time,kind\n1.25,heel strike\n0.5,toe\n\n,\n", {"heel strike": [1.25], "toe": [0.5]}),
        ("\ufeffLabel;Time (ms)\nup;500,5\n", {"up": [0.5005]}),
        ("# by hand\nsample\tsymbol\n250\t1\n", {"1": [0.5]}),
        ("0.5 left\n0.75 right\n", {"left": [0.5], "right": [0.75]}),
        ("time\n", {"mark": []}),
        ("Steps of Anna\n\ntime,kind\n0.5,a\n", {"a": [0.5]}),
    ],
)
def test_a_table_of_times_beside_the_recording(text, expected, tmp_path):
    FRAME.to_csv(tmp_path / "walk.csv", index=False)
    (tmp_path / "walk_marks.csv").write_text(text, "utf-8")
    assert marks_in(tmp_path / "walk.csv") == marks_in(tmp_path) == expected
    assert [own.marks.keys() for own in lw.read_set(tmp_path)] == [expected.keys()]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time\n1\nsoon\n", "line 3 has 'soon'"),
        ("1.5,2.5\n", "unclear"),
        ("1\n#N/A\n", "line 2"),
        ("", "empty"),
    ],
)
def test_a_table_that_is_unclear_is_refused(text, cause, tmp_path):
    FRAME.to_csv(tmp_path / "walk.csv", index=False)
    (tmp_path / "walk_marks.csv").write_text(text)
    with pytest.raises(lw.LavaWearError, match=f"walk_marks.csv: .*{cause}"):
        lw.read(tmp_path / "walk.csv")


def test_edf_annotations_with_no_duration(tmp_path):
    edfio = pytest.importorskip("edfio")
    notes = [
        edfio.EdfAnnotation(0.25, None, "R"),
        edfio.EdfAnnotation(1.5, 0, "R"),
        edfio.EdfAnnotation(1, 0.5, "run"),
    ]
    edfio.Edf([edfio.EdfSignal(EMG[:, 0], 500, label="EMG")], annotations=notes).write(tmp_path / "a.edf")
    assert marks_in(tmp_path / "a.edf") == {"R": [0.25, 1.5]} and "run" in lw.read(tmp_path / "a.edf").labels


def test_c3d_events_count_from_the_files_first_frame(tmp_path):
    writer = pytest.importorskip("c3d").Writer(point_rate=100, analog_rate=500)
    writer.add_frames([(np.zeros((1, 5)), part.T) for part in np.split(EMG, 200)])
    writer.set_point_labels(["marker"])
    writer.set_analog_labels(["EMG 1", "EMG 2"])
    writer.set_start_frame(6001)
    group = writer.add_group(40, "EVENT", "")
    group.add("USED", "", 2, "<h", 2)
    group.add_array("TIMES", "", np.array([[1, 0.5], [1, 1.25]], np.float32))
    group.add_str("LABELS", "", "Foot StrikeFoot Off   ", 11, 2)
    group.add_str("CONTEXTS", "", "Left Right", 5, 2)
    with (tmp_path / "a.c3d").open("wb") as file:
        writer.write(file)
    assert marks_in(tmp_path / "a.c3d") == {"Left Foot Strike": [0.5], "Right Foot Off": [1.25]}


def test_wfdb_annotations_give_the_beats_of_every_kind_and_tell_of_the_others(tmp_path):
    wfdb = pytest.importorskip("wfdb")
    wfdb.wrsamp("a", 500, ["mV"], ["MLII"], EMG[:, :1], fmt=["16"], write_dir=str(tmp_path))
    wfdb.wrann("a", "atr", np.array([5, 100, 450]), ["+", "N", "V"], write_dir=str(tmp_path))
    assert marks_in(tmp_path / "a.hea") == {"beat": [0.2, 0.9]}
    assert any("no beats" in note for note in lw.read(tmp_path / "a.hea").notes)


@pytest.mark.parametrize("name", ["angle", "knee angle (deg)", "FX [deg]"])
def test_an_angle_beside_emg_is_no_channel(name):
    frame = FRAME.rename(columns={"emg1": "RF [mV]", "emg2": "VM [mV]"}).assign(
        **{name: np.linspace(0, 90, 1000)}
    )
    with pytest.warns(lw.LavaWearWarning, match="guessed"):
        recording = lw.read(frame)
    assert recording.emg.shape == (1000, 2) and recording.extra["angle"][-1] == 90


@pytest.mark.filterwarnings("ignore::lava_wear.LavaWearWarning")
def test_the_public_sets_are_read_as_they_are(data):
    hearts = lw.read_set(data / "mitbih.zip", pattern="{subject}.dat")
    assert len(hearts) == 44 and hearts[0].marks["beat"][:2].tolist() == [45 / 360, 342 / 360]
    knees = lw.read_set(data / "knee-emg.zip", 1000, pattern="{subject}Nsen")
    assert {(own.emg.shape[1], own.extra["angle"].shape[1]) for own in knees} == {(4, 1)}
