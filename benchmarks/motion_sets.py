"""HAPT and the LIS alphabet as labelled sets, built from their files' arrays."""

import json
import zipfile
from datetime import datetime

import numpy as np
import pandas as pd
from common import data_folder

import lava_wear as lw

G = 9.80665
HAPT_TEST_USERS = (2, 4, 9, 10, 12, 13, 18, 20, 24)
_ACTIVITIES = ("walking", "upstairs", "downstairs", "sitting", "standing", "lying")
_TRANSITIONS = ("stand to sit", "sit to stand", "sit to lie", "lie to sit", "stand to lie", "lie to stand")


def hapt(gyro: bool = True, transitions: bool = False) -> lw.LabelledSet:
    """One recording for each experiment.

    Unlabelled samples have the label none, and by default transitions too.
    """
    recordings, users = [], []
    with zipfile.ZipFile(data_folder() / "hapt.zip") as archive:
        intervals = np.loadtxt(archive.open("RawData/labels.txt"), int)
        for experiment, user in np.unique(intervals[:, :2], axis=0):
            acc, gyr = (
                pd.read_csv(
                    archive.open(f"RawData/{sensor}_exp{experiment:02}_user{user:02}.txt"),
                    sep=" ",
                    header=None,
                )
                for sensor in ("acc", "gyro")
            )
            labels = np.full(len(acc), "none", "U12")
            for activity, first, last in intervals[intervals[:, 0] == experiment, 2:]:
                if activity <= len(_ACTIVITIES) or transitions:
                    labels[first - 1 : last] = (*_ACTIVITIES, *_TRANSITIONS)[activity - 1]
            recordings.append(lw.Recording(rate_hz=50, acc=G * acc, gyr=gyr if gyro else None, labels=labels))
            users.append(user)
    data = lw.LabelledSet(recordings, subjects=users)
    data.name = "HAPT"
    return data


def lis_alphabet() -> lw.LabelledSet:
    """One recording for each trial. Its session is its place among its letter's 30 trials, in time.

    Sessions 1 to 27 are from June, and 28 to 30 from July.
    """
    trials = []
    with zipfile.ZipFile(data_folder() / "lis-alphabet.zip") as archive:
        for name in (name for name in archive.namelist() if name.endswith(".json")):
            trial = json.load(archive.open(name))
            recording = lw.Recording(
                rate_hz=200,
                emg=trial["emg"]["data"],
                acc=G * np.array([row["acceleration"] for row in trial["imu"]["data"]]),
                gyr=np.radians([row["gyroscope"] for row in trial["imu"]["data"]]),
            )
            trials.append(
                (name.split("/")[1], datetime.strptime(trial["timestamp"], "%d/%m/%y/%H:%M:%S"), recording)
            )
    letters, _, recordings = zip(*sorted(trials, key=lambda trial: trial[:2]), strict=True)
    return lw.LabelledSet(recordings, sessions=np.arange(len(trials)) % 30 + 1, labels=letters)
