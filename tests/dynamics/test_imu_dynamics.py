"""The three IMU step functions against closed forms, in both arithmetics."""

import numpy as np
import pytest

from lava_wear.dynamics import adaptive_encoder, dynamic_threshold, stdp
from lava_wear.dynamics.adaptive_encoder import Adaptive, encoder_run
from lava_wear.dynamics.arithmetic import state_type
from lava_wear.dynamics.dynamic_threshold import BASELINE, DynamicThreshold, threshold_step
from lava_wear.dynamics.stdp import WEIGHT_ONE, Stdp, stdp_step

pytestmark = pytest.mark.parametrize("fixed", [False, True])
UNIT = 1 / 1024


def encoded(encoder, signal, fixed, tick_s=0.001):
    counts = np.rint(signal / UNIT).astype(state_type(fixed)).reshape(len(signal), -1)
    spikes = np.zeros(counts.shape, np.int32)
    state = np.zeros((adaptive_encoder.STATE_ROWS, counts.shape[1]), counts.dtype)
    encoder_run(counts, state, encoder.constants(tick_s, fixed), spikes)
    return spikes


def interval_s(spikes, tick_s):
    return np.diff(np.flatnonzero(spikes))[-5:].mean() * tick_s


@pytest.mark.parametrize("level", [1.0, 2.0, 5.0])
def test_the_leaky_encoder_has_the_lif_interval(fixed, level):
    encoder = Adaptive("leaky", 0.8, 0.02, adaptation=0, input_unit=UNIT)
    spikes = encoded(encoder, np.full(5000, level), fixed, 1e-4)
    assert interval_s(spikes, 1e-4) == pytest.approx(
        0.005 + 0.02 * np.log((level + 0.16) / (level - 0.8)), rel=0.02
    )


def test_the_encoders_threshold_settles_at_the_closed_form(fixed):
    encoder = Adaptive("leaky", 0.8, 0.02, adaptation=0.5, adaptation_hz=2, input_unit=UNIT)
    spikes = encoded(encoder, np.full(50_000, 3.0), fixed, 1e-4)
    assert interval_s(spikes, 1e-4) == pytest.approx(0.005 + 0.02 * np.log(3.16 / (3 - 1.55)), rel=0.02)


def test_angular_acceleration_raises_the_threshold(fixed):
    signal = 2 + np.sin(np.arange(2000) / 10)
    calm, wary = (Adaptive("leaky", 0.5, 0.05, slope_s=slope, input_unit=UNIT) for slope in (0, 0.02))
    assert 0 < encoded(wary, signal, fixed).sum() < 0.8 * encoded(calm, signal, fixed).sum()


@pytest.mark.parametrize("mode", ["integral", "change"])
def test_signed_spikes_conserve_charge(fixed, mode):
    signal = np.cumsum(np.random.default_rng(0).normal(0, 0.1, (4000, 3)), axis=0)
    encoder = Adaptive(mode, 0.25, 0.1, adaptation=0, refractory_s=0, input_unit=UNIT)
    spikes = encoded(encoder, signal, fixed)
    target = np.cumsum(signal, axis=0) * 0.001 if mode == "integral" else signal
    assert np.abs(np.cumsum(spikes, axis=0) * encoder.payload_unit - target).max() < 0.26
    assert spikes.min() < 0 < spikes.max() and np.mean(spikes != 0) < 0.2


def run_neuron(neuron, current, fixed):
    state, spikes = (
        np.zeros((dynamic_threshold.STATE_ROWS, 1), state_type(fixed)),
        np.zeros((len(current), 1), np.int32),
    )
    constants, traces = neuron.constants(1e-4, fixed), []
    for value, out in zip(np.rint(current / UNIT).astype(state.dtype)[:, None], spikes, strict=True):
        threshold_step(value, state, constants, out)
        traces.append(state[1, 0] / BASELINE)
    return spikes[:, 0], np.array(traces)


@pytest.mark.parametrize("gain", [0, 0.05, 1])
@pytest.mark.parametrize("current", [0.8, 2.0])
def test_the_neurons_f_i_curve_solves_the_steady_state_equation(fixed, gain, current):
    from scipy.optimize import brentq

    spikes, _ = run_neuron(DynamicThreshold(gain=gain, input_unit=UNIT), np.full(8000, current), fixed)
    period = brentq(
        lambda t: current * -np.expm1(-t / 0.025) - 0.6 * (1 + gain / np.expm1(t / 0.05)), 1e-4, 1
    )
    assert interval_s(spikes, 1e-4) == pytest.approx(period, rel=0.02)


def test_the_neurons_threshold_decays_exponentially(fixed):
    spikes, traces = run_neuron(DynamicThreshold(input_unit=UNIT), np.append(200.0, np.zeros(1500)), fixed)
    assert spikes.sum() == 1
    np.testing.assert_allclose(traces, np.exp(-np.arange(1501) * 1e-4 / 0.05), atol=0.003)


def weight_change(rule, inputs, teacher, fixed, plastic=True, rate=1.0):
    kind = state_type(fixed)
    weights, state = (
        np.full((1, 1), WEIGHT_ONE // 2, kind),
        (np.zeros(1, kind), np.zeros((stdp.NEURON_ROWS, 1), kind)),
    )
    constants, out = rule.constants(np.full((1, 1), rate), 0.001, fixed), np.zeros(1, np.int32)
    for tick in range(max(*inputs, *teacher) + 1):
        stdp_step(
            np.int32([tick in inputs]), np.int32([tick in teacher]), plastic, weights, *state, constants, out
        )
    return weights[0, 0] / WEIGHT_ONE - 0.5


@pytest.mark.parametrize("lag_ms", [-60, -20, -3, 3, 20, 60])
def test_the_stdp_window_is_the_two_exponentials(fixed, lag_ms):
    expected = 0.2 * np.exp(-lag_ms / 20) if lag_ms > 0 else -0.15 * np.exp(lag_ms / 30)
    assert weight_change(Stdp(target_rate_hz=None), [70], [70 + lag_ms], fixed) == pytest.approx(
        expected, rel=0.01
    )


def test_weights_clip_freeze_and_do_not_grow_above_the_target_rate(fixed):
    inputs, teacher = range(0, 3000, 100), range(5, 3000, 100)
    assert weight_change(Stdp(target_rate_hz=None, max_conductance_us=1), inputs, teacher, fixed) == 0.5
    assert weight_change(Stdp(), inputs, teacher, fixed, plastic=False) == 0
    assert weight_change(Stdp(target_rate_hz=2), inputs, teacher, fixed, rate=0.1) < 0.02
