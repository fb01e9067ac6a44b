"""The attitude filter in each situation that it has a rule for."""

from dataclasses import replace

import numpy as np
import pytest

import lava_wear as lw
from lava_wear.datasets.motion import simulate_imu
from lava_wear.signals import quaternions as q
from lava_wear.tasks.orientation.metrics import score

RATE_HZ = 60


def worn(situation):
    """A minute on a walker, with a gyro whose gains are off, and a magnetometer that lags."""
    clean = simulate_imu(3, RATE_HZ, 60, 4 if "raw" in situation else 0.4, magnet_s=(25, 31))
    time_s = np.arange(len(clean.gyr))[:, None] / RATE_HZ
    stride = (time_s > 5) * [1.2, 0.8, 1.5] * np.sin(time_s * [6, 11, 12])
    gyr, acc = clean.gyr * [1.01, 0.99, 1.005], clean.acc + q.rotate(q.conjugate(clean.orientation), stride)
    mag = np.vstack([clean.mag[:2], clean.mag[:-2]])
    if situation == "another room":
        mag = mag + (time_s > 35) * q.rotate(q.conjugate(clean.orientation), np.array([6.0, 9, 14]))
    if situation == "dropouts":
        acc[:30] = acc[900:960] = mag[:400] = mag[2000:2100] = 0
    recording = replace(clean, gyr=gyr, acc=acc, mag=None if "no field" in situation else mag)
    rows = np.arange(8 * RATE_HZ if "in motion" in situation else 0, len(gyr))
    if situation == "jump":
        rows = np.delete(rows, np.s_[1000:1200])
    if "long rest" in situation:
        rows = np.concatenate([rows[:1200], np.arange(1200) % 290])
    return replace(recording, **{name: own[rows] for name, own in recording.signals.items()})


SITUATIONS = ["usual", "in motion", "another room", "dropouts", "jump", "long rest", "no field"]
SITUATIONS += ["raw", "raw, in motion", "raw, in motion, long rest"]


@pytest.mark.filterwarnings("ignore::lava_wear.LavaWearWarning")
@pytest.mark.parametrize("situation", [own for own in SITUATIONS if "long rest" not in own])
def test_in_the_end_the_tilt_is_right(situation):
    recording = worn(situation)
    found = lw.orient(recording).quat
    most_deg = 2.5 if situation == "jump" else 2  # Lost samples leave a wrong bias behind.
    assert score(found[-600:], recording.orientation[-600:], RATE_HZ).inclination_deg < most_deg


@pytest.mark.parametrize("situation", SITUATIONS)
def test_the_spiking_estimate_is_as_recorded(situation, recorded):
    found = lw.orient(worn(situation), fixed_point=situation == "another room")
    recorded(quat=found.quat, trust=found.trust, spikes=found.spikes, fraction=found.event_fraction)


@pytest.mark.parametrize("situation", ["in motion", "dropouts", "no field"])
@pytest.mark.parametrize("method", ["complementary", "ekf", "loihi"])
def test_the_other_estimates_are_as_recorded(method, situation, recorded):
    recorded(found=lw.orient(worn(situation).cut(slice(900)), method))
