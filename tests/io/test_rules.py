"""Each rule by which a table's rate, clock and columns are decided, on a small file with a known reading."""

import re

import numpy as np
import pandas as pd
import pytest

import lava_wear as lw
from lava_wear.datasets.motion import simulate_imu

pytestmark = pytest.mark.filterwarnings("ignore::lava_wear.LavaWearWarning")
IMU = simulate_imu(duration_s=12).cut(slice(600, None))
ROWS = np.arange(600)
TIME_S, IN_G = ROWS / 100, IMU.acc / 9.80665
EMG = np.random.default_rng(0).normal(0, 20, (600, 3)).round(2) + 0.001
CLASSES = np.repeat([1, 2], 300)


def text(header, *columns, delimiter=","):
    frame = pd.concat([pd.DataFrame(column) for column in columns], axis=1)
    return f"{header}\n" * bool(header) + frame.to_csv(index=False, header=False, sep=delimiter)


@pytest.fixture
def read(tmp_path):
    def read(content, name="a.csv", **options):
        (tmp_path / name).write_text(content)
        return lw.read(tmp_path / name, **options)

    return read


@pytest.mark.parametrize(
    "preamble",
    [
        "Sample rate: 1,000 Hz",
        "Sample rate: 1 000 Hz",
        "samplerate=1000",
        "Samples per second: 1000",
        "1 msec/sample",
        "dt = 0.001 s",
        "Total sampling time: 10 s\nRate: 1 kHz",
        "Sampling rate: 1000 Hz\nFrame rate: 100 Hz",
        "Frequency: 1000\nStimulation frequency: 30 Hz\nRest period: 5 s",
    ],
)
def test_a_preamble_gives_the_rate_of_the_samples(read, preamble):
    assert read(text(f"{preamble}\nemg1,emg2,emg3", EMG)).rate_hz == 1000


def test_a_preamble_gives_names_and_units(read):
    found = read(text("# Simple log\n# Rate (Hz):= 1000\n# Labels:= ECG", EMG[:, 0]))
    assert (found.rate_hz, list(found.signals)) == (1000, ["ecg"])
    found = read(text("Rate: 100\nUnits: deg/s\ngyro_x,gyro_y,gyro_z", np.degrees(IMU.gyr)))
    np.testing.assert_allclose(found.gyr, IMU.gyr)


def test_a_start_time_and_a_rate_in_the_first_rows_are_no_samples(read):
    found = read(text("1495437325.0,1495437325.0,1495437325.0\n32.0,32.0,32.0", IN_G), "ACC.csv")
    assert found.rate_hz == 32
    np.testing.assert_allclose(found.acc, IMU.acc)


def test_a_json_header_names_the_sensors_and_its_counter_shows_a_gap(read):
    header = (
        '# {"a": {"sensor": ["EMGBIT", "ECGBIT"], "column": ["nSeq", "A1", "A2"], "sampling rate": 1000}}'
    )
    found = read(text(header, ROWS + 5 * (ROWS > 300), EMG[:, :2], delimiter="\t"))
    assert (found.emg.shape, found.extra["ecg"].shape) == ((605, 1), (605, 1))


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("time", [[f"2024-03-05 9:5:{k // 100}:{k % 100 * 10}" for k in ROWS]]),
        ("time", [1_682_938_795 + ROWS // 100]),
        ("time", [45_000.5 + TIME_S / 86_400]),
        ("stamp.nanosec,stamp.sec", [ROWS % 100 * 10**7, ROWS // 100]),
        ("locationTimestamp(s),accelerometerTimestamp(s)", [ROWS // 250, TIME_S]),
    ],
    ids=["colon", "whole seconds", "days", "ros", "slow clock first"],
)
def test_time_stamps_give_the_rate(read, header, times):
    assert read(text(f"{header},ax,ay,az", *times, IN_G)).rate_hz == pytest.approx(100, rel=1e-4)


@pytest.mark.parametrize("header", ["T,ax,ay,az", ""])
def test_a_rising_temperature_is_no_clock(read, header):
    warming = 25 + np.cumsum(np.random.default_rng(0).exponential(0.01, 600)).round(2)
    with pytest.raises(lw.LavaWearError, match="--rate"):
        read(text(header, warming, IN_G))
    np.testing.assert_allclose(read(text(header, warming, IN_G), rate_hz=100).acc, IMU.acc)


def test_a_row_without_a_time_is_reported_and_an_error_cell_is_no_comment(read):
    dated = text("time,ax,ay,az", [f"10:00:{time_s:06.3f}" for time_s in TIME_S], IN_G)
    found = read(dated + "Total,1,2,3\n")
    assert (found.rate_hz, found.faults) == (
        100,
        ("1 rows have no time stamp, or repeat the one before, and were left out.",),
    )
    with pytest.raises(lw.LavaWearError, match="line 2, column 1"):
        read(text("emg1,emg2,emg3\n#DIV/0!,5,7", EMG), rate_hz=100)


def test_each_sensor_may_have_its_own_clock_or_its_own_stated_rate(read):
    names = ["EMG 1 (mV)", "ACC X (G)", "ACC Y (G)", "ACC Z (G)"]
    timed = ",".join(f"{name[:5]} Time Series (s),{name}" for name in names)
    slow = [column for axis in IN_G[:60].T for column in (TIME_S[:60], axis)]
    for content in (
        text(timed, ROWS / 1000, EMG[:, 0], *slow),
        text(",".join(names) + "\n1000 Hz,100 Hz,100 Hz,100 Hz", EMG[:, 0], IN_G[:60]),
    ):
        found = read(content)
        assert found.rate_hz == 1000
        np.testing.assert_allclose(
            np.c_[found.emg, found.acc][::10], np.c_[EMG[::10, 0], IMU.acc[:60]], atol=1e-6
        )


@pytest.mark.parametrize(
    "content",
    [
        text("", TIME_S, IMU.gyr, IMU.acc),
        text("# time (s) ax ay az gx gy gz", TIME_S, IN_G, IMU.gyr, delimiter=" "),
        text(
            "t,acc_x,acc_y,acc_z,raw_acc_x,raw_acc_y,raw_acc_z,gx,gy,gz", TIME_S, EMG / 99, IMU.acc, IMU.gyr
        ),
        text("", ROWS, 555 + 10 * ROWS, IN_G, IMU.gyr),
        text("", IN_G, IMU.gyr, 555 + 10 * ROWS),
        text(
            "",
            [f"10:00:{time_s:06.3f} -> {acc[0]}" for time_s, acc in zip(TIME_S, IN_G, strict=True)],
            IN_G[:, 1:],
            IMU.gyr,
        ),
        text(
            "time,"
            + ",".join(f"{name}_{axis}" for name in ("a_acc", "b_gyr", "a_gyr") for axis in "xyz").replace(
                "a_", "leg_"
            ),
            TIME_S,
            IMU.acc,
            -IMU.gyr,
            IMU.gyr,
        ),
        text(
            "time,sensor,x,y,z",
            TIME_S.repeat(2),
            ["ACC", "GYR"] * 600,
            np.c_[IMU.acc, IMU.gyr].reshape(-1, 3),
        ),
        text(
            "time,device,ax,ay,az,gx,gy,gz",
            TIME_S.repeat(2),
            ["left", "right"] * 600,
            np.c_[IMU.acc, IMU.gyr, -IMU.acc, -IMU.gyr].reshape(-1, 6),
        ),
        text("time,ax (g),ay (g),az (g),gx,gy,gz,attitude_roll", TIME_S, IN_G, IMU.gyr, TIME_S),
    ],
    ids=[
        "gyro first",
        "savetxt",
        "gravity only in raw",
        "counter",
        "time last",
        "arduino",
        "two imus",
        "sensor rows",
        "device rows",
        "not apple",
    ],
)
def test_an_imu_is_found(read, content):
    found = read(content)
    assert found.rate_hz == 100
    np.testing.assert_allclose(np.c_[found.acc, found.gyr], np.c_[IMU.acc, IMU.gyr], atol=1e-6)


@pytest.mark.parametrize(
    "content",
    [
        text("Biceps (mV),Triceps (mV),Force (N)", EMG),
        text("Biceps,Triceps,ax,ay,az", EMG[:, :2], IN_G),
        text("Plate,EMG - Voltage,\nFz,BIC,TRI\nN,V,V", EMG[:, [2, 0, 1]]),
        text("EMG_time,EMG_1,EMG_2", ROWS / 1000, EMG[:, :2]),
        text("0,1", EMG[:, :2]),
        text("", EMG[:, :2], ROWS // 150, CLASSES),
        text("Frame,EMG1,EMG2", ROWS, EMG[:, :2]) + "\nMarkers\nFrame,X,Y,Z\n1,2.5,3.5,4.5\n2,2.5,3.5,4.5\n",
    ],
    ids=["force", "muscles", "group", "own time", "numbered", "trial and label", "second table"],
)
def test_only_the_emg_is_read_as_emg(read, content):
    np.testing.assert_allclose(read(content, rate_hz=1000).emg, EMG[:, :2])


@pytest.mark.parametrize(
    ("name", "header", "signal"), [("a.csv", "Fz,C4,O1", "eeg"), ("rest_ecg.csv", "", "ecg")]
)
def test_another_body_signal_is_not_emg(read, name, header, signal):
    assert list(read(text(header, EMG), name, rate_hz=250).signals) == [signal]


def test_emg_on_offsets_that_add_up_to_about_one_is_not_gravity(read):
    volts = EMG / 500 + [0.5, 0.65, 0.8]
    np.testing.assert_allclose(read(text("", volts), rate_hz=1000).emg, volts)


COUNTS = np.random.default_rng(0).normal([0, 0, 16384], 60, (600, 3)).round()


@pytest.mark.parametrize(
    ("content", "reading", "signal", "values"),
    [
        (text("Epoch Period (hh:mm:ss) 00:01:00", EMG), "another signal", "signal", EMG),
        (text("", COUNTS, EMG.round()), "an accelerometer alone", "acc", COUNTS),
        (text("", 300 + EMG[:, 0], IN_G, 0.01 * EMG[:, 1:]), "an accelerometer alone", "acc", IN_G),
    ],
    ids=["epochs", "counts", "light first"],
)
def test_what_is_unclear_is_refused_with_columns_that_read_it(read, content, reading, signal, values):
    with pytest.raises(lw.LavaWearError) as refusal:
        read(content)
    columns = re.search(rf"for {reading}, --columns (\S+)[;.]", str(refusal.value))[1]
    np.testing.assert_allclose(
        read(content, rate_hz=100, columns=columns, units="acc=1").signals[signal], values
    )
