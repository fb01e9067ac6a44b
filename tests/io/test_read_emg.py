import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lava_wear as lw


@given(
    seed=st.integers(0, 2**32 - 1),
    style=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), (" ", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    header=st.booleans(),
    packed=st.booleans(),
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, seed, style, encoding, ending, header, packed):
    rng = np.random.default_rng(seed)
    emg = np.round(rng.normal(0, 50, (40, rng.integers(2, 12))), 2)
    rows = [[f"Élec{n}" for n in range(emg.shape[1])]] * header
    rows += [[f"{value:.2f}".replace(".", style[1]) for value in row] for row in emg]
    data = ending.join(style[0].join(row) for row in [*rows, []]).encode(encoding)
    (tmp_path / "a.csv").write_bytes(gzip.compress(data) if packed else data)
    with pytest.warns(lw.LavaWearWarning, match="guessed"):
        np.testing.assert_array_equal(lw.read(tmp_path / "a.csv", 200).emg, emg)


def test_time_and_label_columns_are_no_channels(tmp_path):
    rows = [f"{4 * n},{n % 3},{-n % 5},{'fist' if n > 4 else 'none'}\n" for n in range(10)]
    (tmp_path / "a.csv").write_text("Time (ms),emg1,emg2,Label\n" + "".join(rows))
    recording = lw.read(tmp_path / "a.csv")
    assert (recording.rate_hz, recording.emg.shape, recording.labels[-1]) == (250, (10, 2), "fist")


def test_the_myo_readings_match_numpys_reading(data):
    for path in sorted((data / "myo-readings").rglob("*.txt"))[:3]:
        with pytest.warns(lw.LavaWearWarning, match="--columns emg=1-8,label=9"):
            table, recording = np.loadtxt(path, delimiter=","), lw.read(path, 200)
        np.testing.assert_array_equal(recording.emg, table[:, :8])
        np.testing.assert_array_equal(recording.labels.astype(int), table[:, 8])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"only words\n", "no rows of numbers"),
        (b"1,2\n3,4\n5\n6,7\n8,9\n", "line 3 has 1 values"),
        (b"1,2\n3,4\n5,x\n6,7\n", "line 3, column 2"),
        (bytes(range(256)), "binary"),
        (b"\x93NUMPY\x01\x00", "npy"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_cause(tmp_path, content, cause):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(lw.LavaWearError, match=rf"a\.csv: .*{cause}"):
        lw.read(tmp_path / "a.csv", 200)


def test_a_pickled_array_is_never_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}]), allow_pickle=True)
    with pytest.raises(lw.LavaWearError, match="pickled"):
        lw.read(tmp_path / "a.npy", 200)
