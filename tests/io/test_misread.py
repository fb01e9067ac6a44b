"""Files whose names, units, attributes or sidecars state what they hold, and the account of what was read."""

import io
import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lava_wear as lw
from lava_wear.datasets.motion import simulate_imu

pytestmark = pytest.mark.filterwarnings("ignore::lava_wear.LavaWearWarning")
G = 9.80665


def told(source, **options):
    """The recording, and everything that was said about it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        recording = lw.read(source, **options)
    return recording, " ".join([*recording.notes, *(str(own.message) for own in caught)])


def size(values):
    return np.nanmedian(np.linalg.norm(values, axis=1))


@pytest.mark.parametrize(
    ("name", "rate_hz", "shapes"),
    [
        ("wfdb_ecg_as_acc/a103l.hea", 250, {"ecg": (25_000, 2), "ppg": (25_000, 1)}),
        ("wfdb_multi_frequency/03700181.hea", 500, {"ecg": (30_000, 1), "ABP": (30_000, 1)}),
        ("wfdb_multi_segment/041s.hea", 500, {"ecg": (8000, 3)}),
        ("wfdb_leads_annotations/102.hea", 360, {"ecg": (10_800, 2)}),
        ("opensignals_h5/SampleEMG.h5", 1000, {"emg": (5000, 1)}),
        ("c3d_moments_as_mag/pc_int.c3d", 200, {"MX1": (356, 1)}),
        ("xdf_dropout/dropout.xdf", 200, {"emg": (10_000, 2)}),
        ("xlsx_dimension/dim101.xlsx", 1000, {"emg": (400, 2)}),
        ("xlsx_dimension/dimA1.xlsx", 1000, {"emg": (400, 2)}),
        ("hdf5_stated/bytes.h5", 1000, {"emg": (1280, 4)}),
        ("trigno_discover_markers/discover.csv", 2148.15, {"emg": (430, 2)}),
        ("opensim_sto/walking_orientations.sto", 100, {"orientation": (194, 4)}),
        ("bids_motion/sub-01_task-pullstand_tracksys-mocap_motion.tsv", 256, {}),
        ("first_cell_na/na-value.csv", 1000, {"ecg": (400, 1)}),
        ("first_cell_na/empty-cell.csv", 1000, {"ecg": (400, 1)}),
        ("pandas_time_index/stair_up.csv", 204.8, {"acc": (398, 3), "gyr": (398, 3)}),
    ],
)
def test_a_file_is_read_whole_and_claims_no_sensor_that_it_lacks(data, name, rate_hz, shapes):
    recording = lw.read(data / "misread" / name)
    assert recording.rate_hz == pytest.approx(rate_hz, rel=1e-5)
    assert {kind: recording.signals[kind].shape for kind in shapes} == shapes
    assert {"emg", "acc", "gyr", "mag"} & set(recording.signals) <= set(shapes)


def test_samples_stay_in_the_order_and_at_the_rate_in_which_they_are_stored(data):
    import h5py
    import wfdb

    with h5py.File(path := data / "misread/opensignals_h5/SampleEMG.h5") as file:
        (device,) = file.values()
        (stored,) = (own[:] for name, own in device["raw"].items() if name.startswith("channel"))
    np.testing.assert_array_equal(lw.read(path).emg, stored)
    path = data / "misread/wfdb_multi_frequency/03700181"
    fastest = wfdb.rdrecord(str(path), smooth_frames=False).e_p_signal[0]
    np.testing.assert_allclose(lw.read(f"{path}.hea").extra["ecg"][:, 0], fastest)


def test_xdf_keeps_its_labels_in_place_and_tells_of_what_is_missing(data):
    recording, said = told(data / "misread/xdf_dropout/dropout.xdf")
    assert np.flatnonzero(recording.labels == "fist")[[0, -1]].tolist() == [4800, 5199] and "0.6 s" in said
    assert "cut short" in told(data / "misread/xdf_truncated/truncated.xdf")[1]
    eeg = lw.read(data / "misread/xdf_clock_reset/clock_resets_cut.xdf").extra["eeg"]
    assert np.isfinite(eeg).all(axis=1).sum() == pytest.approx(3181, abs=10)
    emg = lw.read(data / "misread/xdf_two_emg_streams/twoemg.xdf").emg
    assert emg.mean(axis=0).round(-1).tolist() == [100, 200, 300, 400]


def test_every_channel_and_annotation_of_a_container_is_kept(data):
    many = lw.read(data / "misread/c3d_922_channels/many_analogs_cut.c3d")
    assert sum(own.shape[1] for own in many.extra.values()) == 922
    marks = lw.read(data / "misread/edf_annotations/onsets.edf").marks
    assert {kind: own.tolist() for kind, own in marks.items()} == {"fist": [2], "rest": [5]}
    assert np.sum(lw.read(data / "misread/edf_annotations/overlap.edf").labels == "fist") == 3000


def test_stated_units_and_offsets_give_gravity(data):
    stated = lw.read(data / "misread/hdf5_stated/imu_keys.h5")
    assert (size(stated.acc), size(stated.gyr)) == pytest.approx((9.81, 0.46), abs=0.005)
    path = data / "misread/st_unico_spaces/Vehicle_motion_mod.txt"
    np.testing.assert_allclose(lw.read(path, 52).acc, np.loadtxt(path, skiprows=1)[:, :3] * G / 1000)
    path = data / "misread/hmp_offset_counts/Accelerometer-brush_teeth.txt"
    acc = lw.read(path, 32, units="acc=0.46698@31.5").acc
    np.testing.assert_allclose(acc, G * (-1.5 + 3 * np.loadtxt(path) / 63), atol=1e-3)
    assert "far larger than gravity" in told(path, rate_hz=32, units="acc=0.46698")[1]


def test_a_set_pairs_the_files_of_one_sensor_each(data):
    found = lw.read_set(data / "misread/metawear_set", pattern="{subject}-{label}-*.csv")
    assert [set(own.signals) for own in found] == [{"acc", "gyr"}] * 2 and found.classes == ["bench", "squat"]


def test_a_bids_sidecar_beats_the_values_and_an_option_beats_the_sidecar(tmp_path):
    in_g = np.random.default_rng(0).normal([0, 0, 1], 0.01, (500, 3))
    np.savetxt(path := tmp_path / "sub-1_task-a_motion.tsv", in_g, delimiter="\t")
    (tmp_path / "sub-1_task-a_motion.json").write_text(json.dumps({"SamplingFrequency": 120}))
    rows = "".join(f"head_{axis}\t{axis}\tPOS\tm\n" for axis in "xyz")
    (tmp_path / "sub-1_task-a_channels.tsv").write_text(f"name\tcomponent\ttype\tunits\n{rows}")
    stated, chosen = lw.read(path), lw.read(path, 60, columns="acc=1-3", units="acc=g")
    assert (stated.rate_hz, list(stated.signals)) == (120, ["head"])
    assert chosen.rate_hz == 60 and size(chosen.acc) == pytest.approx(G, abs=0.02)


def test_every_suggested_option_reads_the_columns_that_it_names(data):
    """Each option that a message offers is pasted back. What it names must be there, as the file has it."""
    tried = 0
    for path in sorted(
        own for name in ("misread", "exports", "more-exports") for own in (data / name).rglob("*")
    ):
        if not path.is_file() or path.suffix in (".md", ".dat", ".atr") or path.stat().st_size > 400_000:
            continue
        try:
            before, said = told(path, rate_hz=100)
        except lw.LavaWearError as error:
            before, said = None, str(error)
        for option in re.findall(r"--columns ((?:\w+=[\d,-]*\d,?)+)", said):
            roles = re.findall(r"(\w+)=", option)
            units = None if "guessed" in said else {kind: 1.0 for kind in ("acc", "gyr") if kind in roles}
            after, tried = lw.read(path, 100, columns=option, units=units or None), tried + 1
            assert set(roles) - {"time", "label"} <= set(after.signals), path
            if f"state it with --columns {option}" in said:
                for kind in set(roles) & set(after.signals):
                    np.testing.assert_array_equal(after.signals[kind], before.signals[kind], str(path))
    assert tried >= 8


NAMES = ["emg 1", "emg 2", "force", "Knee", "MX1", "temp (C)", "pos_x", "battery", "ECG II", "state", ""]


@given(
    seed=st.integers(0, 1000),
    names=st.lists(st.sampled_from(NAMES), min_size=1, max_size=6, unique=True),
    holes=st.lists(st.tuples(st.integers(0, 39), st.integers(0, 5)), max_size=3),
    unstamped=st.sets(st.integers(0, 39), max_size=2),
)
def test_every_value_of_a_table_is_in_the_recording_or_is_accounted_for(
    tmp_path, seed, names, holes, unstamped
):
    values = np.random.default_rng(seed).normal(0, 30, (40, len(names))).round(4)
    for row, column in holes:
        values[row, column % len(names)] = np.nan
    frame = pd.DataFrame(values, columns=names)
    frame.insert(0, "time (s)", [np.nan if row in unstamped else row / 100 for row in range(40)])
    frame.to_csv(text := io.StringIO(), index=False)
    (tmp_path / "a.csv").write_text(text.getvalue())
    recording, said = told(tmp_path / "a.csv")
    kept = np.hstack(list(recording.signals.values()))
    for name, column in zip(names, values.T, strict=True):
        lost = set(np.flatnonzero(~np.isin(column, kept) & ~np.isnan(column)))
        is_left_out = re.search(rf"left out[^.]*{re.escape(name)}", said)
        assert not lost or is_left_out or (lost <= unstamped and "time stamp" in said), (name, said)


@pytest.mark.parametrize(
    ("cell", "time_s"), [('"1,250.5"', 1250.5), ("1'250.5", 1250.5), ("1 250.5", 1250.5)]
)
def test_event_times_with_thousands_separators_are_read_rightly(tmp_path, cell, time_s):
    pd.DataFrame({"time (s)": np.arange(1300), "ecg": np.sin(np.arange(1300))}).to_csv(
        tmp_path / "a.csv", index=False
    )
    (tmp_path / "a.marks.csv").write_text(f"time (s),kind\n2.5,beat\n{cell},beat\n")
    assert lw.read(tmp_path / "a.csv").marks["beat"].tolist() == [2.5, time_s]


def test_the_suggestion_for_a_wide_table_without_names_finds_an_accelerometer_and_its_gyro(tmp_path):
    """As in PAMAP2: a time, a label and a pulse, and three devices that each have two accelerometers."""
    imu, rng = simulate_imu(), np.random.default_rng(0)
    rows = np.arange(len(imu.acc))
    columns = [8.38 + rows / 100, rows // 1000, np.where(rows % 11, np.nan, 100)]
    for _ in range(3):
        both = [imu.acc + rng.normal(0, 0.05, imu.acc.shape) for _ in range(2)]
        columns += [30 + rows // 500 / 16, *both, imu.gyr, imu.mag, np.tile([1, 0, 0, 0], (len(rows), 1))]
    np.savetxt(path := tmp_path / "subject.dat", np.column_stack(columns), fmt="%.6g")
    with pytest.raises(lw.LavaWearError) as refusal:
        lw.read(path)
    found = lw.read(path, columns=re.search(r"for an IMU, --columns (\S+);", str(refusal.value))[1])
    np.testing.assert_allclose(found.gyr, imu.gyr, atol=1e-4)
    np.testing.assert_allclose(found.acc, imu.acc, atol=0.3)
