import numpy as np
import pytest

from lava_wear.targets.lava.isolation import Call, started

pytestmark = pytest.mark.lava


def on_lava(*jobs):
    with started([Call("lava_jobs", name, arguments) for name, *arguments in jobs], 300) as results:
        return results()


def test_the_same_settings_mean_the_same_under_every_model():
    current = np.repeat([[800], [1200], [2500]], 400, axis=1).astype(np.int32)
    settings = {"shape": (3,), "input_unit": 0.001}
    neuron = ("DynamicThresholdLIF", settings, current)
    encoder = ("AdaptiveEncoder", settings | {"threshold": 0.5}, current)
    outputs = on_lava(
        *(("through", *job, tag) for job in (encoder, neuron) for tag in ("floating_pt", "fixed_pt"))
    )
    counts = [spikes.sum(axis=1) for spikes in outputs]
    assert np.min(counts) > 5
    np.testing.assert_allclose(counts[1::2], counts[::2], atol=1)


@pytest.mark.parametrize("mode", ["change", "integral"])
def test_a_signed_encoder_with_a_fixed_threshold_is_a_stock_sigma_delta(mode):
    signal = np.cumsum(np.random.default_rng(0).integers(-3, 4, (3, 150)), axis=1).astype(np.int32)
    settings = {"mode": mode, "threshold": 8, "quantum": 1, "adaptation": 0, "refractory_s": 0, "tick_s": 1}
    job = ("AdaptiveEncoder", settings, signal)
    ours, stock = on_lava(("through", *job, "fixed_pt"), ("from_stock_processes", *job))
    np.testing.assert_array_equal(ours, stock)
    assert ours.min() < 0 < ours.max()


def test_fusion_weights_learn_by_timing_and_can_be_read_and_frozen():
    floating, fixed = on_lava(("fusion_weights", "floating_pt"), ("fusion_weights", "fixed_pt"))
    np.testing.assert_allclose(floating, fixed, atol=0.002)
    start, learnt, frozen = fixed
    assert learnt[0] > start[0] and learnt[1] < start[1]
    np.testing.assert_array_equal(learnt, frozen)


def test_unknown_keywords_are_refused():
    shapes = {"AdaptiveEncoder": (3,), "DynamicThresholdLIF": (3,), "STDPFusion": (1, 3)}
    for message in on_lava(
        *(("refusal", name, {"shape": shape, "vth": 1}) for name, shape in shapes.items())
    ):
        assert "vth" in message
