import numpy as np
import pytest
from scipy.signal import resample_poly

from lava_wear.signals.resample import Resampler


def resample_keeping_power(samples, from_hz, to_hz):
    return Resampler(from_hz, to_hz, samples.shape[1], band_limited=True).push(samples, last=True)


@pytest.mark.parametrize("from_hz", [100, 185, 500, 1259.26])
def test_a_sine_is_read_at_the_new_instants(from_hz):
    def sine(rate_hz):
        return np.sin(2 * np.pi * 17 * np.arange(int(4 * rate_hz))[:, None] / rate_hz)

    found = resample_keeping_power(sine(from_hz), from_hz, 200)
    np.testing.assert_allclose(found[50:700], sine(200)[50:700], atol=0.01)


def test_wide_band_noise_keeps_its_power():
    noise = np.random.default_rng(0).normal(0, 1, (50_000, 1))
    assert resample_keeping_power(noise, 1000, 200).std() == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(("from_hz", "up", "down"), [(200, 5, 1), (300, 2, 3), (1000, 1, 5)])
def test_a_rational_change_is_scipys_interpolation_without_an_anti_alias_filter(from_hz, up, down):
    noise = np.random.default_rng(0).normal(size=(300, 2))
    expected = resample_poly(noise, up, 1, axis=0)[::down]
    np.testing.assert_allclose(
        resample_keeping_power(noise, from_hz, from_hz * up / down), expected, atol=1e-12
    )


@pytest.mark.parametrize(("up", "down"), [(1, 4), (3, 7), (5, 2)])
def test_a_mean_is_that_of_the_held_samples_over_its_interval(up, down):
    noise = np.random.default_rng(0).normal(size=(280, 2))
    expected = np.repeat(noise, up, axis=0).reshape(-1, down, 2).mean(axis=1)
    np.testing.assert_allclose(Resampler(10 * down, 10 * up, 2).push(noise), expected, atol=1e-12)
