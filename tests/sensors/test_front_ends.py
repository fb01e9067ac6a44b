"""Front ends as users write them, and signals that ours were not tuned for. Nothing here is trained."""

import json
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pytest

import lava_wear as lw
from lava_wear.model.front_end import absent
from lava_wear.sensors.fused import FusedFrontEnd

NOISE = np.random.default_rng(0).normal(size=(400, 2))
RECORDING = lw.Recording(rate_hz=50, extra={"x": NOISE + np.array([0, 5])})


def fitted(settings, recording=RECORDING):
    return settings.fit([recording], lambda rough: rough.tile(recording), 0)


@dataclass(frozen=True)
class AboveMean(lw.SampledFrontEnd):
    mean: Any = field(default=None, repr=False)
    gain: Any = field(default=None, repr=False)

    def calibrated(self, windows):
        return replace(self, mean=windows.mean(axis=(0, 1), dtype=np.float32), gain=np.float32(0.5))

    def encode(self, windows):
        windows -= self.mean * 2 * self.gain
        return windows > 0


def test_numpy_fields_are_stored_and_come_back_as_arrays():
    front_end = fitted(AboveMean())
    restored = AboveMean.from_json(json.loads(json.dumps(front_end.to_json())))
    assert restored.mean.dtype == np.float32 and restored.mean.tolist() == front_end.mean.tolist()
    assert restored.gain == 0.5 and restored.signals == ("x",)


def test_an_encoder_may_change_its_argument_even_if_windows_overlap():
    front_end, before = fitted(AboveMean()), RECORDING.extra["x"].copy()
    windows = front_end.tile(RECORDING, step=10)
    np.testing.assert_array_equal(front_end.spikes(windows)[1], before[10:60] > front_end.mean)
    np.testing.assert_array_equal(windows[0], before[:50])


def test_an_encoder_that_needs_whole_windows_also_serves_their_first_parts():
    class Halves(lw.SampledFrontEnd):
        def encode(self, windows):
            return windows.reshape(-1, 2, 25, 2).mean(axis=2).repeat(25, axis=1) > 0

    front_end = fitted(Halves())
    windows = front_end.tile(RECORDING)
    np.testing.assert_array_equal(front_end.spikes(windows[:, :25]), front_end.spikes(windows)[:, :25])


@pytest.mark.parametrize(
    "rule", [lambda w: w > np.random.default_rng().normal(size=w.shape), lambda w: w > 0.8 * w.max()]
)
def test_an_encoder_that_depends_on_chance_or_on_its_batch_gets_a_warning(rule):
    class Unsteady(lw.SampledFrontEnd):
        encode = staticmethod(rule)

    with pytest.warns(lw.LavaWearWarning, match="other spikes alone than in a batch"):
        fitted(Unsteady())


def test_a_front_end_that_cannot_work_is_refused_before_training():
    class Silent(lw.SampledFrontEnd):
        def encode(self, windows):
            return windows > 100

    class Unsaveable(AboveMean):
        def calibrated(self, windows):
            return replace(self, mean=object())

    class OwnConstructor(Silent):
        def __init__(self):
            super().__init__()

    with pytest.raises(lw.LavaWearError, match="no spikes for any training window"):
        fitted(Silent())
    with pytest.raises(lw.LavaWearError, match=r"Unsaveable\.mean holds a value of the type object"):
        fitted(Unsaveable())
    with pytest.raises(lw.LavaWearError, match=r"Put @dataclass\(frozen=True\) above the class"):
        OwnConstructor()


def test_a_signal_that_is_named_twice_is_read_once():
    assert fitted(AboveMean(signals=("x", "x"))).signal_channels == {"x": 2}


def test_a_signal_that_resampling_would_erase_gets_a_tick_that_keeps_it():
    vibration = lw.Recording(rate_hz=1000, extra={"x": np.sin(np.arange(2000))})
    with pytest.warns(lw.LavaWearWarning, match=r"from 1000 Hz to 50 Hz removes most.*tick_s=0\.001\."):
        fitted(AboveMean(), vibration)
    assert fitted(AboveMean(tick_s=0.001), vibration).rate_hz == 1000


def test_an_extra_signal_in_a_larger_unit_gets_a_warning_but_a_quiet_one_does_not():
    pascals = lw.Recording(rate_hz=50, extra={"x": 101_325 + 30 * NOISE})
    front_end = fitted(lw.GeneralFrontEnd(), pascals)
    with pytest.warns(lw.LavaWearWarning, match=r"x is 0\.01 times as large"):
        front_end.warn_of(front_end.tile(pascals) / 100)
    motion = lw.Recording(rate_hz=50, extra={"x": NOISE})
    front_end = fitted(lw.GeneralFrontEnd(), motion)
    front_end.warn_of(front_end.tile(motion) / 100)


@pytest.mark.parametrize("rate_hz", [50, 130])
def test_a_sensor_may_leave_a_fused_stream_and_return(rate_hz):
    time_s = np.arange(6 * rate_hz) / rate_hz
    both = lw.Recording(rate_hz=rate_hz, extra={"x": np.sin(time_s), "y": np.cos(time_s)})
    front_end = FusedFrontEnd({name: fitted(AboveMean(signals=name), both) for name in "xy"}, 0)
    chunks = [both.cut(slice(start, start + 10)) for start in range(0, len(time_s), 10)]
    for number in range(rate_hz // 5, 2 * rate_hz // 5):  # from 2 to 4 s
        chunks[number] = replace(chunks[number], extra={"x": chunks[number].extra["x"]})
    with pytest.warns(lw.LavaWearWarning, match="no y, so the model decides from x alone") as caught:
        samples = np.concatenate(list(front_end.stream(chunks)))
    found, whole = front_end.parts(samples.reshape(6, 50)), front_end.parts(front_end.tile(both))
    # For its first 0.1 s, the gap counts as missing samples.
    assert len(caught) == 2 and np.flatnonzero(absent(found["y"])).tolist() == list(range(105, 200))
    np.testing.assert_allclose(found["x"], whole["x"])
    np.testing.assert_allclose(found["y"][[0, 1, 4, 5]], whole["y"][[0, 1, 4, 5]])


def test_branches_that_are_out_of_step_get_settings_that_suit_both():
    branches = {"a": fitted(AboveMean(window_s=0.75)), "b": fitted(AboveMean(window_s=2.0))}
    with pytest.raises(lw.LavaWearError, match=r"tick_s=0\.02 and window_s=0\.74\."):
        FusedFrontEnd(branches, 0)
