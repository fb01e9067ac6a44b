"""The chip's neurons at the edges of their ranges, against values that follow from their equations."""

import numpy as np
import pytest
from scipy.signal import lfilter

from lava_wear.dynamics.lif import lif_from_currents, lif_step
from lava_wear.dynamics.resonator import resonator_step

LIMIT, ONE = 1 << 23, np.int32(4096)


def row(*values):
    return np.array(values, np.int32)


@pytest.mark.parametrize(
    ("before", "after", "overflows"),
    [
        ((0, 5), (64, 69), 0),
        ((0, LIMIT - 65), (64, LIMIT - 1), 0),
        ((0, LIMIT - 64), (64, LIMIT - 1), 1),
        ((-128, 10 - LIMIT), (-64, 1 - LIMIT), 1),
        ((LIMIT - 64, -7), (LIMIT, LIMIT - 7), 0),
        ((LIMIT - 63, 7), (1 - LIMIT, 8 - LIMIT), 1),
    ],
)
def test_a_lifs_current_wraps_and_its_voltage_saturates(before, after, overflows):
    current, voltage = row(before[0]), row(before[1])
    assert lif_step(row(1), current, voltage, ONE, ONE, row(0), np.int32(LIMIT), row(0)) == overflows
    assert (current[0], voltage[0]) == after


def test_a_lif_that_is_driven_by_currents_is_two_leaky_sums():
    drive, state, spikes = np.full((6, 1), 4096, np.int32), np.zeros((3, 1), np.int32), row(*[0] * 6)[:, None]
    lif_from_currents(drive, state, np.int32(2048), np.int32(1024), np.int32(LIMIT), spikes)
    current = lfilter([1], [1, -0.5], drive[:, 0])
    assert state[:, 0].tolist() == [current[-1], lfilter([1], [1, -0.25], current)[-1], 0]


@pytest.mark.parametrize(("before", "after", "fires"), [(-64, 0, 1), (-1, 63, 1), (0, 64, 0), (-65, -1, 0)])
def test_a_resonator_fires_as_its_imaginary_part_stops_being_negative(before, after, fires):
    imaginary, spikes = row(before), row(0)
    resonator_step(row(0, 1), row(100), imaginary, 0, 4096, 100, False, spikes)
    assert (imaginary[0], spikes[0]) == (after, fires)
