import numpy as np
import pytest

from lava_wear.papers.imu_fusion import power as epidermal


def test_the_devices_follow_their_equations():
    assert epidermal.memristor_conductance_s(np.array(0.7)) == pytest.approx((0.1e-6 + 10e-6) / 2)
    off, half, full = epidermal.oect_conductance_s(np.array([-0.3, 0.3, 0.8]))
    assert (off, full) == (0, pytest.approx(2 * half))
    assert full == pytest.approx(2.1 * 1.8 * 1e-5 * 20 / 5)  # in the manuscript's centimetres, at 1 V


def test_stored_weights_take_200_values_near_the_wanted_ones():
    wanted = np.linspace(0, 1, 5000)
    stored = epidermal.stored_weights(wanted, np.random.default_rng(0))
    assert 190 < len(np.unique(stored)) <= 200
    assert np.abs(stored - wanted).max() < 0.015


def test_power_counts_events():
    idle, busy = (epidermal.estimate_power(spikes, 0, 0, 10) for spikes in (0, 1000))
    assert busy.total_w - idle.total_w == pytest.approx(100 * 8.3e-9)
    assert busy.battery_h < idle.battery_h
