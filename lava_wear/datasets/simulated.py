"""The simulated sensors as files, on which the tutorials and the examples in the docs run."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from lava_wear._support.files import PathLike, make_folder
from lava_wear.datasets.activities import simulate_activities
from lava_wear.datasets.armband import simulate_session, simulate_set, simulate_wearers
from lava_wear.datasets.body import simulate_ecg, simulate_knee
from lava_wear.datasets.camera import simulate_clips
from lava_wear.datasets.motion import simulate_imu
from lava_wear.datasets.walk import Walk, simulate_walk
from lava_wear.io.write import write_table
from lava_wear.signals.recording import Recording

CONTENTS = {
    "armband/": "three labelled sessions of an eight-channel armband, with four gestures",
    "turned/": "the band turned by one electrode: a short session 1 to calibrate on, and a session 2",
    "wearers/": "five people who differ and tire, of whom the last wears the band turned",
    "camera/": "event clips of the same four gestures, in train/ and test/",
    "activities/": "three people who lie, stand, walk and run, with a labelled IMU on the waist",
    "imu.csv": "a minute of motion with its true orientation, and a magnet from 30 to 40 s",
    "knees/": "three people's EMG with the angle of the knee",
    "hearts/": "three people's ECG, each with a table of its beats",
    "walks/": "six walks with their true paths, in RIDI's layout",
    "walk.csv": "the one test walk, as a phone would log it",
}
_MARK = ["# simulated by lava-wear"]
_AXES = {
    "acc": ("xyz", " (m/s^2)"),
    "gyr": ("xyz", " (rad/s)"),
    "mag": ("xyz", " (uT)"),
    "orientation": ("wxyz", ""),
}
_WALKS = 6


def write_simulated(folder: PathLike = "simulated") -> None:
    """Write the simulated recordings on which the tutorials and the docs run.

    Args:
        folder: Where to write them. Files of the same names in it are replaced.

    Example:
        >>> write_simulated()
        >>> recording = read("simulated/imu.csv")
    """
    folder = Path(folder)
    for item in simulate_set():
        write_recording(folder / "armband" / f"session{item.session}.csv", item.recording)
    for item in simulate_wearers():
        write_recording(
            folder / "wearers" / f"subject{item.subject}_session{item.session}.csv", item.recording
        )
    rng = np.random.default_rng(1)
    for session, cycles in ((1, 2), (2, 3)):
        worn = simulate_session(rng, cycles)
        write_recording(
            folder / "turned" / f"session{session}.csv",
            replace(worn, emg=np.roll(worn.signals["emg"], 1, axis=1)),
        )
    for part, seed, each in (("train", 0, 4), ("test", 1, 1)):
        for number, clip in enumerate(simulate_clips(seed, each)):
            events = np.asarray(clip.recording.events)
            columns = {"t (s)": events["t"].round(6), **{name: events[name] for name in "xyp"}}
            _write(folder / "camera" / part / str(clip.label) / f"clip{number % each + 1}.csv", columns)
    for subject in (1, 2, 3):
        write_recording(folder / "activities" / f"subject{subject}.csv", simulate_activities(subject))
        write_recording(folder / "knees" / f"subject{subject}.csv", simulate_knee(subject))
        write_recording(folder / "hearts" / f"subject{subject}.csv", heart := simulate_ecg(subject))
        _write(folder / "hearts" / f"subject{subject}_marks.csv", heart.marks)
    write_recording(folder / "imu.csv", simulate_imu(magnet_s=(30, 40)))
    walks = {f"simulated_{seed + 1}": simulate_walk(seed) for seed in range(_WALKS)}
    for name, walk in walks.items():
        _write_as_ridi(folder / "walks" / name / "data.csv", walk)
    *training, test = walks
    for part, names in (("train", training), ("test", [test])):
        write_table(folder / "walks" / f"{part}.txt", [[name] for name in names])
    write_recording(folder / "walk.csv", walks[test].recording)


def write_recording(path: Path, recording: Recording) -> None:
    """Write a simulated recording as a CSV file, with its units and labels."""
    columns: dict[str, np.ndarray] = {}
    for name, values in recording.signals.items():
        columns["time_s"] = np.arange(len(values)) / (recording.rate_hz or 1)
        if name == "emg":
            columns |= {f"emg{k + 1}": channel.astype(int) for k, channel in enumerate(values.T)}
        elif name in recording.extra:
            columns[name] = values[:, 0].round(4)
        else:
            columns |= _named(name, values, *_AXES[name])
    _write(path, columns if recording.labels is None else columns | {"label": recording.labels})


def _write_as_ridi(path: Path, walk: Walk) -> None:
    signals, samples = walk.recording.signals, len(walk.position)
    columns = {"time": np.rint(1e9 * np.arange(samples) / (walk.recording.rate_hz or 1)).astype(np.int64)}
    columns |= _named("gyro", signals["gyr"]) | _named("acce", signals["acc"])
    columns |= _named("pos", np.c_[walk.position, np.zeros(samples)])
    _write(
        path,
        columns | _named("ori", walk.references[0], "wxyz") | _named("rv", signals["orientation"], "wxyz"),
    )


def _named(stem: str, values: np.ndarray, axes: str = "xyz", unit: str = "") -> dict[str, np.ndarray]:
    return {f"{stem}_{axis}{unit}": column for axis, column in zip(axes, values.round(6).T, strict=True)}


def _write(path: Path, columns: Mapping[str, np.ndarray]) -> None:
    make_folder(path.parent)
    write_table(
        path, [_MARK, list(columns), *zip(*(column.tolist() for column in columns.values()), strict=True)]
    )
