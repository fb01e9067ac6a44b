"""The scale of a model's 16-bit samples must not cost it what it would learn from floats."""

import tracemalloc
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

import lava_wear as lw
from lava_wear.dynamics.emg_encoders import Levels

WIDE_BAND = Path(__file__).parents[1] / "compatibility/v2/models/wide-band.net"


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


@dataclass(frozen=True)
class Plain(lw.SampledFrontEnd):
    @property
    def stages(self):
        return [lw.stages.Round(1), lw.stages.Encode(((Levels((0.5,)), sum(self.channels)),), self.tick_s)]


def units_for(*arrays):
    front_end = Plain(("x",), tick_s=0.02, channels=(arrays[0].shape[1],))
    return front_end.quantised([lw.Recording(rate_hz=50, extra={"x": x}) for x in arrays]).quantiser.unit


def quantised_emg():
    model = lw.load_model(WIDE_BAND)
    recording = lw.Recording(rate_hz=1000, emg=20 * noise(3000, 3))
    return replace(model, front_end=model.front_end.quantised([recording])), recording


def test_a_small_channel_beside_a_large_one_has_a_unit_of_its_own():
    assert units_for(noise(3000, 2) * [1, 2**16]) == (2**-8, 2**8)


def test_an_artefact_or_an_offset_in_one_recording_leaves_the_steps_fine():
    spoilt = noise(3000, 1)
    spoilt[:10] = -9999
    assert units_for(spoilt, noise(3000, 1)) == units_for(noise(3000, 1), noise(3000, 1) + 5000) == (2**-5,)


def test_a_channel_with_no_value_is_named():
    with pytest.raises(lw.LavaWearError, match="channel 2 of x has no value"):
        units_for(noise(300, 2) * [1, np.nan])


def test_an_offset_past_16_bits_is_still_filtered_out():
    model, recording = quantised_emg()
    shifted = replace(recording, emg=recording.emg + 2**15)
    scores = model.predict(recording).scores
    np.testing.assert_array_equal(model.predict(shifted).scores, scores)
    with pytest.warns(lw.LavaWearWarning, match="passes the model's 16-bit range"):
        difference = model.quantise(shifted) - model.quantise(recording)
    assert scores.any() and np.all(difference == 2**15 / model.front_end.quantiser.unit[0])


def test_quantising_takes_little_memory_beyond_its_result():
    model, recording = quantised_emg()[0], lw.Recording(rate_hz=1000, emg=20 * noise(3_000_000, 3))
    tracemalloc.start()
    samples = model.quantise(recording)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2.5 * samples.nbytes


def test_labelled_data_that_is_left_out_of_a_score_is_told():
    model, recording = quantised_emg()
    recording.emg[1000:2100] = np.nan
    with pytest.warns(lw.LavaWearWarning) as caught:
        lw.evaluate(model, replace(recording, labels=np.full(3000, model.classes[0])))
    assert any("1 s of labelled data are left out" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("channels", [3, 6])
def test_encoders_for_another_number_of_channels_are_refused(channels):
    stage = lw.stages.Encode(((Levels((1.0,)), channels),), 0.01)
    with pytest.raises(
        lw.LavaWearError, match=f"take {channels} channels in all, but the stage before gives 4"
    ):
        lw.stages.run([stage], np.zeros((1, 5, 4), int))


@pytest.mark.filterwarnings("ignore:layer . is silent")
def test_a_package_whose_test_is_shorter_than_a_window_gets_a_whole_one(tmp_path):
    model, recording = quantised_emg()
    package = lw.deploy(model, tmp_path / "package", recording, ticks=3)
    np.testing.assert_array_equal(package.results["scores"], model.predict(recording).scores[:1])
