import numpy as np
import pytest

import lava_wear as lw

RNG = np.random.default_rng(0)
US, X, Y, P = (
    np.sort(RNG.choice(900_000, 500, replace=False)),
    *RNG.integers(0, 128, (2, 500)),
    RNG.integers(0, 2, 500),
)
US[0] = 0


def aedat(stamps=US):
    return (
        b"#!AER-DAT2.0\r\n# note\r\n"
        + np.stack([(127 - X) << 1 | Y << 8 | P, stamps], 1).astype(">u4").tobytes()
    )


def assert_ours(events, count=500):
    np.testing.assert_allclose(events["t"], US[:count] / 1e6, atol=1e-9)
    np.testing.assert_array_equal([events["x"], events["y"], events["p"]], [X[:count], Y[:count], P[:count]])


@pytest.mark.parametrize(
    ("name", "count", "width"),
    [
        ("sample.aedat4", 111_954, 320),
        ("sample_ncars.dat", 2009, 120),
        ("evt3_sample.raw", 219_596, 1280),
        ("IMU_translBoxes.aedat", 162_771, 240),
    ],
)
@pytest.mark.filterwarnings("ignore:.*step backward")
def test_cameras_own_files_give_their_known_counts(data, name, count, width):
    recording = lw.read(data / "exports/events" / name)
    assert len(recording.events) == count and width / 2 < recording.events["x"].max() < width
    assert 0.005 < recording.duration_s < 10 and 0.2 < recording.events["p"].mean() < 0.8


@pytest.mark.parametrize("start", [0, 5_000_000, 2**31 - 400_000, 2**32 - 400_000])
def test_a_dvs128_file_is_read_through_a_wrap_of_its_clock(tmp_path, start):
    (tmp_path / "a.aedat").write_bytes(aedat((US + start) % (2**31 if start < 2**31 else 2**32)))
    assert_ours(lw.read(tmp_path / "a.aedat").events)


def test_a_cut_file_keeps_its_whole_events_and_says_so(tmp_path):
    (tmp_path / "a.aedat").write_bytes(aedat()[:-3])
    with pytest.warns(lw.LavaWearWarning, match="truncated"):
        assert_ours(lw.read(tmp_path / "a.aedat").events, 499)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("", (US / 1e6, X, Y, P)),
        ("", (X, Y, US, 2 * P - 1)),
        ("x,y,polarity,timestamp (ms)", (X, Y, P, US / 1e3)),
        ("t_us,x,y,p", (US, X, Y, P)),
    ],
)
def test_tables_and_arrays_of_events_are_recognised(tmp_path, header, columns):
    np.savetxt(tmp_path / "a.csv", np.stack(columns, 1), "%.10g", ",", header=header, comments="")
    assert_ours(lw.read(tmp_path / "a.csv").events)
    for array in () if header else (np.stack(columns, 1), np.stack(columns)):
        np.save(tmp_path / "a.npy", array)
        assert_ours(lw.read(tmp_path / "a.npy").events)


def test_shuffled_events_are_sorted():
    with pytest.warns(lw.LavaWearWarning, match="sorted by time"):
        assert_ours(lw.read(np.random.default_rng(1).permutation(np.stack([US / 1e6, X, Y, P], 1))).events)


def test_two_channels_with_a_time_and_a_label_are_no_events():
    table = np.stack([np.arange(500) / 200, X, Y, np.arange(500) // 250], 1)
    with pytest.warns(lw.LavaWearWarning, match="guessed"):
        assert lw.read(table).emg.shape == (500, 2)


def test_a_negative_coordinate_is_named(tmp_path):
    (tmp_path / "a.csv").write_text("t,x,y,p\n0.1,3,4,1\n0.2,-1,4,0\n")
    with pytest.raises(lw.LavaWearError, match="event 2 has x = -1"):
        lw.read(tmp_path / "a.csv")


def test_evt3_times_equal_those_of_another_decoder(data):
    path = data / "exports/events/evt3_sample.raw"
    theirs = pytest.importorskip("evt3").decode_file(str(path)).timestamp
    ours = lw.read(path).events["t"]
    # The two differ by some microseconds on a few events. A stretched clock would differ by milliseconds.
    apart_us = np.abs(1e6 * (ours - ours[0]) - (np.sort(theirs) - theirs.min()))
    assert np.mean(apart_us < 0.5) > 0.99 and apart_us.max() < 12
