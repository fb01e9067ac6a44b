"""The decoder, the DPI circuits and the delta rule. tests/papers compares them with their papers."""

import numpy as np
import pytest

from lava_wear.dynamics import decoder, delta_rule, dpi
from lava_wear.dynamics.adaptive_encoder import MODES, Adaptive
from lava_wear.dynamics.dynamic_threshold import DynamicThreshold
from lava_wear.dynamics.emg_encoders import Delta, Levels, Pulse
from lava_wear.dynamics.stdp import NEURON_ROWS, WEIGHT_ONE, Stdp, stdp_run
from lava_wear.signals.quaternions import normalised

both_arithmetics = pytest.mark.parametrize("fixed", [False, True])


def test_the_delta_rule_takes_a_step_of_its_equation():
    rule = delta_rule.Rule(learning_rate=0.5, tau_s=0.01, max_weight=1.01)
    weights, x, y = np.array([[0.5, 1.0], [0.5, 0.01], [0.5, 0.5]]), np.array([0.2, 0.4]), np.full(3, 0.3)
    keep, before = np.exp(-0.2), weights.copy()
    inputs, outputs, teacher = np.array([1.0, 2]), np.array([0.0, 1, 1]), np.array([0.6, 0, -1])
    wanted_x, wanted_y = (keep * own + (1 - keep) * spikes / 2 for own, spikes in ((x, inputs), (y, outputs)))
    delta_rule.rule_step(inputs, outputs, teacher, weights, x, y, rule.constants(0.002))
    change = 0.5 * 2 * np.outer((teacher - wanted_y) * (teacher >= 0), wanted_x)
    np.testing.assert_allclose(weights, np.clip(before + change, 0, 1.01))
    delta_rule.weighted(before, inputs, out := np.ones(3))
    np.testing.assert_allclose(out, before @ inputs)


def test_coloured_noise_has_a_variance_of_1_from_its_start_and_forgets_at_its_corner():
    noise = decoder.coloured_noise(3, 40_000, 0.01, seed=0, corner_hz=4.0)
    np.testing.assert_allclose(noise.var(axis=1), 1, atol=0.03)
    assert np.mean(noise[1] * noise[2]) == pytest.approx(np.exp(-2 * np.pi * 4 * 0.01), abs=0.02)


def test_the_decoder_is_as_recorded(recorded):
    rng = np.random.default_rng(0)
    poses = normalised(np.cumsum(rng.normal(0, 0.1, (200, 4)), axis=0) + np.array([0.3, 0, 0, 0]))
    recorded(
        filtered=decoder.convolve_spikes(rng.random((80, 5)) < 0.2, rng.normal(size=(3, 5)), 0.005),
        poses=[decoder.PopulationCode().through(poses, rate_hz) for rate_hz in (20, 200)],
        noise=decoder.coloured_noise(20, 2, 0.01, 1),
    )


def test_dpi_neurons_are_as_recorded(recorded):
    circuit, rng = dpi.Dpi(mismatch=0.1, background_hz=100.0), np.random.default_rng(0)
    constants, state, rows = circuit.constants(6, 0.001, 1), circuit.initial_state(6, 2), []
    for weights in (rng.random((400, 4, 6)) < 0.2) * np.array([[2.0], [2], [1], [0.3]]) * np.arange(6):
        dpi.dpi_step(weights, state, constants, spikes := np.zeros(6, np.uint8))
        rows.append([*spikes, *state.ravel()])
    assert np.array(rows)[:, :6].sum() > 10
    recorded(constants=constants, rows=np.array(rows))


ENCODERS = {
    "delta": Delta(40.0, 3500.0, 0.002, counts=True),
    "merging delta": Delta(300.0, 1500.0),
    "levels": Levels((100, 400, 900), 0.004),
    "pulse": Pulse(900.0, 3000.0, 40.0),
    **{
        mode: Adaptive(
            mode, 3.0 if mode == "integral" else 90.0, 0.01, 0.3, 5.0, 1e-4, weight=0.7, input_unit=1.3
        )
        for mode in MODES
    },
}


@both_arithmetics
@pytest.mark.parametrize("name", ENCODERS)
def test_an_encoder_is_as_recorded(name, fixed, recorded):
    encoder, kind = ENCODERS[name], np.int32 if fixed else float
    samples = np.rint(np.cumsum(np.random.default_rng(0).normal(0, 150, (2, 150, 3)), axis=1)).astype(kind)
    state = np.zeros((2, encoder.state_rows, 3), kind)
    spikes = np.zeros((2, 150, 3 * encoder.outputs_per_channel), np.int32 if name in MODES else np.uint8)
    encoder.run(samples, state, constants := encoder.constants(0.001, fixed), spikes)
    assert spikes.any()
    recorded(constants=constants, spikes=spikes, state=state)


@both_arithmetics
def test_plastic_synapses_and_a_dynamic_threshold_are_as_recorded(fixed, recorded):
    rng, kind = np.random.default_rng(0), np.int32 if fixed else float
    inputs, teacher = ((rng.random((400, size)) < 0.06).astype(np.int32) for size in (3, 2))
    state = [np.full((2, 3), WEIGHT_ONE // 2, kind), np.zeros(3, kind), np.zeros((NEURON_ROWS, 2), kind)]
    constants, history = (
        Stdp(rate_tau_s=0.3).constants(np.full((2, 3), 0.2), 0.002, fixed),
        np.zeros((400, 2, 3), np.int32),
    )
    stdp_run(inputs, teacher, True, *state, constants, np.zeros(2, np.int32), history)

    neurons, held, spikes = (
        DynamicThreshold(gain=0.4, input_unit=0.01),
        np.zeros((3, 2), kind),
        np.zeros((200, 2), np.int32),
    )
    for current, out in zip(rng.integers(0, 400, (200, 2)).astype(kind), spikes, strict=True):
        neurons.step(current, held, neurons.constants(0.002, fixed), out)
    assert spikes.any()
    recorded(constants=constants, state=state, history=history, held=held, spikes=spikes)
