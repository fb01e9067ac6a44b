import numpy as np
import pytest
from encoding import encode
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from lava_wear import LavaWearError
from lava_wear.dynamics.emg_encoders import Delta, Levels


def test_a_ramp_spikes_once_for_each_threshold_that_it_climbs():
    ramp = np.arange(1001.0)[None, :, None] * [1, -1]
    spikes = encode(Delta(threshold=9.99, oversample_hz=4000), ramp, 0.001)[0]
    assert spikes.sum(axis=0).tolist() == [100, 0, 0, 100]


def test_the_refractory_time_caps_the_rate():
    ramp = 100 * np.arange(1000.0)[None, :, None]
    spikes = encode(Delta(threshold=1, oversample_hz=1000, refractory_s=0.004), ramp, 0.001)[0]
    assert set(np.diff(np.flatnonzero(spikes[:, 0]))) == {5}


def test_oversampling_equals_a_plain_modulator_on_the_interpolated_signal():
    signal = np.random.default_rng(0).normal(0, 1, 300)
    expected, level = np.zeros((300, 2)), signal[0]
    for step, value in enumerate(np.interp(np.arange(1, 299 * 4 + 1) / 4, np.arange(300), signal)):
        if abs(value - level) > 0.7:
            expected[1 + step // 4, int(value < level)], level = 1, value
    assert expected.sum() > 100
    np.testing.assert_array_equal(encode(Delta(0.7, 4000), signal[None, :, None], 0.001)[0], expected)


def test_levels_compare_scipys_low_pass_of_the_rectified_signal():
    signal = np.random.default_rng(1).normal(0, 10, (400, 3))
    keep = np.exp(-0.005 / 0.02)
    envelope = lfilter([1 - keep], [1, -keep], np.abs(signal), axis=0)
    expected = (envelope[:, :, None] > [4, 8, 12]).reshape(400, 9)
    assert 0.2 < expected.mean() < 0.8
    np.testing.assert_array_equal(encode(Levels((4, 8, 12), 0.02), signal[None], 0.005)[0], expected)


@given(
    st.integers(0, 2**32 - 1), st.sampled_from([Delta(300.25, 3500, 0.001), Levels((200, 400, 800), 0.01)])
)
def test_fixed_point_follows_float(seed, encoder):
    signal = np.random.default_rng(seed).normal(0, 500, (2, 300, 4)).astype(np.int32)
    fixed, exact = encode(encoder, signal, 0.001), encode(encoder, signal.astype(float), 0.001)
    assert exact.mean() > 0.1
    assert np.mean(fixed != exact) < 0.01


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Delta(threshold=float("nan")), "threshold"),
        (lambda: Levels((2, 1)), "rising"),
        (lambda: Delta(oversample_hz=10).constants(0.001, False), "oversample_hz"),
        (lambda: Delta(threshold=1e-4).constants(0.001, True), "fixed point"),
    ],
)
def test_impossible_settings_are_named(make, cause):
    with pytest.raises(LavaWearError, match=cause):
        make()
