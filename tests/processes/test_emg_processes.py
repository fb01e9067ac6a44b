import numpy as np
import pytest
from encoding import encode

from lava_wear import LavaWearError
from lava_wear.dynamics.emg_encoders import Delta, Levels, Pulse
from lava_wear.targets.lava.isolation import Call, started

pytestmark = pytest.mark.lava


def test_both_models_of_each_encoder_give_the_step_functions_spikes():
    signal = np.random.default_rng(0).normal(0, 400, (80, 3)).astype(np.int32)
    encoders = {
        "DeltaEncoder": Delta(200, 3500, 0.001),
        "LevelEncoder": Levels((100, 300), 0.01),
        "PulseEncoder": Pulse(400, 800),
    }
    calls, expected = [], []
    for name, encoder in encoders.items():
        for tag, values in (("fixed_pt", signal), ("floating_pt", signal + 0.25)):
            settings = {"shape": (3,), "tick_s": 0.001, **vars(encoder)}
            calls.append(Call("lava_jobs", "through", (name, settings, values.T, tag)))
            expected.append(encode(encoder, values[None], 0.001)[0].T)
    with started(calls, 200) as results:
        np.testing.assert_array_equal(results(), expected)
    assert all(0.1 < spikes.mean() < 0.9 for spikes in expected)


def test_a_setting_that_only_fixed_point_lacks_is_an_error_and_no_hang():
    arguments = ("DeltaEncoder", {"shape": (2,), "threshold": 0.001}, np.ones((2, 5), int), "fixed_pt")
    with (
        pytest.raises(LavaWearError, match="in fixed point it must lie"),
        started([Call("lava_jobs", "through", arguments)], 100) as results,
    ):
        results()


def test_misspelt_and_impossible_settings_are_refused():
    settings = [{"shape": (3,), "treshold": 1}, {"shape": 3}, {"shape": (3,), "tick_s": 0}]
    with started([Call("lava_jobs", "refusal", ("DeltaEncoder", s)) for s in settings], 100) as results:
        for message, cause in zip(results(), ("treshold", "shape must", "tick_s must"), strict=True):
            assert cause in message
