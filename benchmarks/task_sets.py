"""The sets with marks in time, and those with continuous values."""

import json
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
from common import data_folder

import lava_wear as lw
from lava_wear.datasets.walks import load_walks

MITBIH_TRAINING = (101, 106, 108, 109, 112, 114, 115, 116, 118, 119, 122, 124, 201, 203, 205, 207, 208, 209)
MITBIH_TRAINING += (215, 220, 223, 230)
_STEP_MARGIN = 25


def mitbih() -> tuple[lw.LabelledSet, lw.LabelledSet]:
    """The usual training and test records (de Chazal et al. 2004), from the WFDB files as they are."""
    test, training = lw.read_set(
        data_folder() / "mitbih.zip", pattern="{subject}.dat", columns="ecg=MLII"
    ).split(subject=MITBIH_TRAINING)
    return training, test


def heel_strikes(place: str) -> lw.LabelledSet:
    """One walk of each person, from the left foot ("lf") with its own strikes, or the back ("lb") with both.

    The set marks no steps outside the trial or in its U-turn, so those samples are unscored.
    """
    recordings, people = [], []
    with zipfile.ZipFile(data_folder() / "gait-events.zip") as archive:
        for name in sorted(n for n in archive.namelist() if n.endswith(".json") and "lossy" not in n):
            trial = json.loads(archive.read(name))
            table = pd.read_csv(archive.open(name.replace(".json", f"_{place}.txt")), sep="\t", skiprows=1)
            counter = table["PacketCounter"].to_numpy()
            rows = np.arange(counter[0], counter[-1] + 1)
            table = table.set_index("PacketCounter").reindex(rows)
            feet = ("Left",) if place == "lf" else ("Left", "Right")
            strikes = np.array([pair[1] for foot in feet for pair in trial[f"{foot}FootEvents"]])
            (start, _), (turn_start, turn_end) = trial["TrialBoundaries"], trial["UTurnBoundaries"]
            is_marked = np.zeros(len(rows), bool)
            for own in (strikes[strikes <= turn_start], strikes[strikes >= turn_end]):
                is_marked |= (own.min() - _STEP_MARGIN <= rows) & (rows <= own.max() + _STEP_MARGIN)
            is_marked |= (rows < start - 2 * _STEP_MARGIN) & (
                rows > 0
            )  # The person stands still before the trial.
            signals = {key: table.filter(like=key.title()).to_numpy() for key in ("acc", "gyr")}
            labels, marks = np.where(is_marked, "", "unscored"), {"strike": (strikes - rows[0]) / 100}
            recordings.append(lw.Recording(rate_hz=100, **signals, labels=labels, marks=marks))
            people.append(trial["Subject"])
    return lw.LabelledSet(recordings, subjects=people)


def knees(exercise: str = "sen") -> lw.LabelledSet:
    """How far the knee is straightened from where it starts, since the files' signs and offsets differ.

    Person 2's files are copies of person 1's, and are left out.
    """
    pattern = "{subject}N" + exercise
    data = lw.read_set(data_folder() / "knee-emg.zip", 1000, pattern=pattern).split(subject=2)[0]
    recordings = []
    for recording in data:
        angle = recording.extra["angle"]
        recordings.append(replace(recording, extra={"angle": (angle[0] - angle) * np.sign(angle[0])}))
    return lw.LabelledSet(recordings, subjects=data.subjects)


def walking_speeds() -> tuple[lw.LabelledSet, lw.LabelledSet]:
    """OxIOD's training walks, and those of the unseen walker.

    The speed is the median over the last second.
    """
    parts: dict[bool, list] = {False: [], True: []}
    for walk in load_walks(data_folder() / "oxiod"):
        is_unseen = "user4" in walk.name
        if is_unseen or walk.part == "train":
            own = walk.recording
            steps = pd.Series(np.linalg.norm(walk.position[20:, :2] - walk.position[:-20, :2], axis=1))
            speed = np.pad(steps.rolling(100).median() * own.rate_hz / 20, (20, 0), constant_values=np.nan)
            parts[is_unseen].append(
                lw.Recording(rate_hz=own.rate_hz, acc=own.acc, gyr=own.gyr, extra={"speed": speed})
            )
    return lw.LabelledSet(parts[False]), lw.LabelledSet(parts[True])
