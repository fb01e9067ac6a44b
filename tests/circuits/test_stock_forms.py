import numpy as np
import pytest

import lava_wear as lw
from lava_wear.targets.lava.isolation import Call, started

pytestmark = pytest.mark.lava
pytest.importorskip("lava.magma")

from lava.magma.core.run_conditions import RunSteps  # noqa: E402
from lava.proc.io import sink, source  # noqa: E402
from stock_forms import leaves_of, spikes_of  # noqa: E402

from lava_wear import processes  # noqa: E402

ON_CHIP = {
    "LIF",
    "Dense",
    "Sparse",
    "LearningDense",
    "GradedVec",
    "GradedReluVec",
    "ProdNeuron",
    "Delta",
    "SigmaDelta",
}
TICKS = 2000


def both(name, settings, **inputs):
    return [spikes_of(name, settings, inputs, stock) for stock in (False, True)]


def poisson(rates_hz, ticks, seed=0):
    return np.random.default_rng(seed).random((len(rates_hz), ticks)) < np.array(rates_hz)[:, None] / 1000


def swaying(size):
    time_s = np.arange(TICKS) / 1000
    return size * (
        np.array([[1], [0.3], [0]]) + np.array([[0], [0.6], [1]]) * np.sin(np.outer([6, 4, 13], time_s))
    )


@pytest.mark.parametrize(
    "settings",
    [{}, {"gain": 0}, {"gain": 0.3}, {"gain": 2}, {"tick_s": 0.01}, {"tick_s": 0.0002}, {"tau_s": 0.1}],
    ids=str,
)
def test_the_stock_neuron_fires_as_the_fixed_point_one(settings):
    steady = np.repeat([[500], [700], [1200], [2500], [5000], [20_000]], TICKS, axis=1)
    current = np.vstack([steady, np.random.default_rng(0).normal(1000, 3000, (1, TICKS))])
    (ours, _), (stock, _) = both(
        "DynamicThresholdLIF", {"shape": (7,), "input_unit": 0.001, **settings}, a_in=current
    )
    assert ours[0].sum() == 0 and ours[1:].sum(axis=1).min() > 5
    np.testing.assert_allclose(stock.sum(axis=1), ours.sum(axis=1), rtol=0.04, atol=1)


@pytest.mark.parametrize("mode", ["leaky", "integral", "change"])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"sensor": "gyr"},
        {"input_unit": 1.0},
        {"adaptation": 0.3, "adaptation_hz": 1.0, "refractory_s": 0},
        {"window_ticks": 300, "gap_ticks": 10},
    ],
    ids=str,
)
def test_the_stock_encoder_fires_as_the_fixed_point_one(mode, settings):
    settings = {"mode": mode, "input_unit": 0.001, **settings}
    for size in (10, 40):
        signal = np.rint(swaying(size) / settings["input_unit"])
        (ours, _), (stock, _) = both("AdaptiveEncoder", settings, a_in=signal)
        assert np.count_nonzero(ours) > 5
        assert np.count_nonzero(stock) == pytest.approx(np.count_nonzero(ours), rel=0.06, abs=1)


def test_the_stock_encoders_payloads_add_up_to_the_signal():
    settings = {"mode": "change", "input_unit": 0.001, "adaptation": 0, "refractory_s": 0}
    spikes, _ = spikes_of("AdaptiveEncoder", settings, {"a_in": np.rint(swaying(10_000))}, stock=True)
    assert np.abs(spikes.cumsum(axis=1) * 0.05 - swaying(10)).max() < 0.801


@pytest.mark.parametrize("rate_hz", [30, 60, 150])
@pytest.mark.parametrize(
    "settings",
    [{}, {"plastic": False}, {"learning_rate": 0.1}, {"target_rate_hz": None, "max_conductance_us": 4}],
    ids=str,
)
def test_the_stock_fusion_fires_as_the_fixed_point_one(rate_hz, settings):
    settings = {"shape": (3, 6), "weights": [[0.3], [0.5], [0.9]], **settings}
    (ours, _), (stock, _) = both("STDPFusion", settings, s_in=poisson([rate_hz] * 6, 4000))
    assert ours.sum(axis=1).min() > 5
    np.testing.assert_allclose(stock.sum(axis=1), ours.sum(axis=1), rtol=0.25)


def test_the_stock_learning_window_is_the_equations():
    apart = np.array([-40, -20, -5, 0, 5, 20, 40])
    pairs, inputs, teacher = 60, np.zeros((1, 400), int), np.zeros((len(apart), 400), int)
    inputs[0, 100], teacher[np.arange(len(apart)), 100 + apart] = 1, 1
    settings = {
        "shape": (len(apart), 1),
        "target_rate_hz": None,
        "max_conductance_us": 0.5,
        "learning_rate": 0.03,
    }
    ports = {"s_in": np.tile(inputs, pairs), "teacher_in": np.tile(teacher, pairs)}
    spikes, weights = spikes_of("STDPFusion", settings, ports, stock=True)
    np.testing.assert_array_equal(spikes, ports["teacher_in"])
    window = np.where(apart > 0, 0.2 * np.exp(-apart / 20), -0.15 * np.exp(apart / 30))
    np.testing.assert_allclose(weights[:, 0] - 0.5, pairs * 0.03 * window, atol=0.03)


def test_the_stock_fusion_separates_correlated_inputs_and_holds_its_target_rate():
    inputs = np.vstack([np.repeat(poisson([12], 60_000, 1), 8, axis=0), poisson([12] * 8, 60_000)])
    inputs[:8] &= poisson([700] * 8, 60_000, 2)
    settings = {"shape": (1, 16), "weights": 0.2, "learning_rate": 0.03}
    spikes, weights = spikes_of("STDPFusion", settings, {"s_in": inputs}, stock=True)
    assert weights[0, :8].min() > weights[0, 8:].max() + 0.1
    settings = {"shape": (2, 16), "weights": [[0.08], [0.6]], "learning_rate": 0.05}
    spikes, _ = spikes_of("STDPFusion", settings, {"s_in": poisson([20] * 16, 60_000)}, stock=True)
    assert spikes[0, :1000].sum() < 8 and spikes[1, :1000].sum() > 25
    np.testing.assert_allclose(spikes[:, 30_000:].sum(axis=1) / 30, 15, rtol=0.25)


def test_the_stock_fusion_can_be_frozen_between_runs():
    fusion = processes.STDPFusion(shape=(1, 6), learning_rate=0.2)
    source.RingBuffer(data=poisson([40] * 6, 500).astype(int)).s_out.connect(fusion.s_in)
    with lw.in_process():
        fusion.run(RunSteps(500), processes.loihi_config())
        learnt = fusion.read_weights()
        fusion.freeze()
        fusion.run(RunSteps(500))
        np.testing.assert_array_equal(fusion.read_weights(), learnt)
        fusion.stop()
    assert np.abs(learnt - 0.5).max() > 0.05


def test_a_connected_weight_port_is_refused_with_a_remedy_that_works():
    def wired():
        fusion = processes.STDPFusion(shape=(1, 2))
        fusion.w_out.connect(sink.RingBuffer(shape=(1, 2), buffer=1).a_in)
        return fusion

    with pytest.raises(lw.LavaWearError, match="on_host"):
        leaves_of(wired(), processes.loihi_config())
    fusion = wired()
    assert fusion in leaves_of(fusion, processes.loihi_config(on_host=[fusion]))


def test_every_leaf_is_a_stock_process():
    from lava.proc.graded.process import GradedVec

    from lava_wear.circuits.wiring import wired
    from lava_wear.network.stock import stock_processes
    from lava_wear.processes.package.stock import build
    from lava_wear.tasks.orientation.stock import circuit_at

    graphs = [
        *(processes.AdaptiveEncoder(mode=mode, sensor="gyr") for mode in ("leaky", "integral", "change")),
        processes.DynamicThresholdLIF(shape=(3,)),
        processes.STDPFusion(shape=(2, 3)),
        build(stock_processes(wired(circuit_at(100))), {"samples": GradedVec(shape=(9,), vth=0).s_out})[0][0],
    ]
    for graph in graphs:
        leaves = leaves_of(graph, processes.loihi_config())
        assert len(leaves) > 3
        for leaf in leaves:
            assert type(leaf).__module__.startswith("lava.proc.") and type(leaf).__name__ in ON_CHIP
            assert -8 <= leaf.proc_params.get("weight_exp", 0) <= 7


def test_stock_lava_gives_the_same_spikes():
    jobs = [
        (
            "AdaptiveEncoder",
            {"sensor": "gyr", "input_unit": 0.001},
            {"a_in": np.rint(swaying(8000))[:, :120]},
            True,
        ),
        ("STDPFusion", {"shape": (2, 6), "learning_rate": 0.3}, {"s_in": poisson([90] * 6, 120)}, True),
    ]
    with started([Call("stock_forms", "spikes_of", (*job, False)) for job in jobs], 300) as results:
        for job, (spikes, weights) in zip(jobs, results(), strict=True):
            np.testing.assert_equal(spikes_of(*job), (spikes, weights))
            assert spikes.sum() > 5
