import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lava_wear as lw
from lava_wear.papers.imu_fusion import codec
from lava_wear.papers.imu_fusion.frames import BadFrameError, golomb, read_frame


def stream_of(seed, ticks=300, channels=9, density=0.3, rate_hz=100.0, largest=300):
    rng = np.random.default_rng(seed)
    spikes = rng.integers(-largest, largest + 1, (ticks, channels)) * (
        rng.random((ticks, channels)) < density
    )
    return codec.SpikeStream(spikes, rate_hz, (1.0,) * channels, tuple(bool(n % 2) for n in range(channels)))


def test_the_code_is_exponential_golomb():
    assert [golomb(n) for n in range(5)] == ["1", "010", "011", "00100", "00101"]
    assert golomb(5, 2) == "01001"


@given(
    st.integers(0, 1 << 30),
    st.integers(0, 200),
    st.integers(1, 20),
    st.sampled_from([0, 0.002, 0.2, 1]),
    st.sampled_from([20.0, 95.2, 1000.0]),
    st.sampled_from([1, 40, 65535]),
)
def test_spikes_come_back_exactly(seed, ticks, channels, density, rate_hz, largest):
    stream = stream_of(seed, ticks, channels, density, rate_hz, largest)
    back = codec.unpack(codec.pack(stream))
    np.testing.assert_array_equal(back.spikes, stream.spikes)
    assert (back.gaps, back.rate_hz, back.levels) == ((), rate_hz, stream.levels)


def test_the_frame_number_may_wrap_even_inside_a_gap():
    stream = stream_of(0, 70_000, 2, 0.02, 20.0)
    frames = codec.frames_of(stream)
    np.testing.assert_array_equal(codec.unpack(codec.pack(stream)).spikes, stream.spikes)
    kept = b"".join(frame for number, frame in frames.items() if not 100 <= number < 66_003)
    back = codec.unpack(codec.header_of(stream) + kept)
    np.testing.assert_array_equal(back.spikes[66_011:], stream.spikes[66_011:])
    assert not back.spikes[100:66_000].any() and len(back.gaps) == 1


@given(st.integers(0, 1 << 30), st.integers(1, 48), st.booleans())
def test_a_lost_or_corrupt_frame_is_reported_and_levels_recover(seed, number, corrupt):
    stream = stream_of(seed)
    frames = codec.frames_of(stream)
    frames[number] = bytes([frames[number][0] ^ 4]) + frames[number][1:] if corrupt else b""
    back = codec.unpack(codec.header_of(stream) + b"".join(frames.values()))
    assert back.gaps == ((5 * number, 5 * number + 5),)
    np.testing.assert_array_equal(back.spikes[:, 1::2].sum(axis=0), stream.spikes[:, 1::2].sum(axis=0))
    np.testing.assert_array_equal(back.spikes[251:], stream.spikes[251:])


def test_fuzzed_streams_and_frames_give_a_result_or_our_error():
    rng, data, opened = np.random.default_rng(0), codec.pack(stream_of(0, 60)), 0
    for _ in range(600):
        damaged = np.frombuffer(data, np.uint8)[: rng.integers(1, 2 * len(data))].copy()
        damaged[rng.integers(0, len(damaged), 3)] = rng.integers(0, 256, 3)
        with contextlib.suppress(lw.LavaWearError):
            opened += codec.unpack(damaged.tobytes()).spikes.shape == (60, 9)
        with contextlib.suppress(BadFrameError):
            assert read_frame(rng.bytes(rng.integers(1, 40)), 5, 9).spikes.shape == (5, 9)
    assert 100 < opened < 600


def test_a_newer_version_is_named():
    data = codec.pack(stream_of(0))
    with pytest.raises(lw.LavaWearError, match="version 9"):
        codec.unpack(data[:4] + b"\x09" + data[5:])


def test_the_radio_follows_the_spike_rate():
    assert [np.median(codec.radios(stream_of(0, 5000, density=d))) for d in (0.001, 0.02, 0.5)] == [0, 1, 2]
