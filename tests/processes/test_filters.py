"""The filters' Processes, against the frequency responses that their docstrings state."""

import numpy as np
import pytest
from lava_jobs import through
from scipy import signal

import lava_wear as lw

pytestmark = pytest.mark.lava
RATE_HZ, TICKS = 1000, 2000
HZ = np.fft.rfftfreq(TICKS, 1 / RATE_HZ)


def output(name, values, **settings):
    with lw.in_process():
        return through(name, {"shape": (len(values),), "rate_hz": RATE_HZ, **settings}, values, "floating_pt")


def responses(name, **settings):
    """Each output's frequency response, from an impulse on the second tick."""
    impulse = np.eye(1, TICKS + 1, 1)
    return np.fft.rfft(output(name, impulse, **settings)[:, 1:])


def response_of(*filters):
    return np.prod([signal.freqz(b, a, HZ, fs=RATE_HZ)[1] for b, a in filters], axis=0)


def test_the_mains_filter_has_notches_of_3_hz_and_a_high_pass_of_order_4():
    (found,) = responses("MainsFilter")
    notches = [signal.iirnotch(hz, hz / 3, RATE_HZ) for hz in (50, 60)]
    np.testing.assert_allclose(
        found, response_of(signal.butter(4, 20, "high", fs=RATE_HZ), *notches), atol=1e-5
    )
    gains = dict(zip(HZ, np.abs(found), strict=True))
    assert [gains[hz] for hz in (0, 20, 48.5, 50, 60, 200)] == pytest.approx(
        [0, 0.707, 0.707, 0, 0, 1], abs=0.012
    )


def test_the_bands_are_butterworth_filters_from_the_lowest_up():
    shapes = ((60, "low"), ((60, 200), "band"), (200, "high"))
    wanted = [response_of(signal.butter(2, edges, kind, fs=RATE_HZ)) for edges, kind in shapes]
    np.testing.assert_allclose(responses("BandFilter", edges_hz=(60, 200)), wanted, atol=1e-9)


def test_an_offset_makes_no_transient():
    np.testing.assert_allclose(output("MainsFilter", np.full((2, 50), 512.0)), 0, atol=1e-8)


def test_a_filter_carries_on_after_the_gap_between_windows():
    values = np.random.default_rng(0).normal(size=(2, 30))
    is_open = np.arange(30) % 15 < 10
    found = output("BandFilter", values, edges_hz=(100,), window_ticks=10, gap_ticks=5)
    bands = [
        signal.lfilter(*signal.butter(2, 100, kind, fs=RATE_HZ), values[:, is_open])
        for kind in ("low", "high")
    ]
    np.testing.assert_allclose(found[:, is_open], np.vstack(bands), atol=1e-12)
    assert not found[:, ~is_open].any()
