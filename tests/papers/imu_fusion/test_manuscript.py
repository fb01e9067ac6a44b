import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d
from scipy.signal import welch

import lava_wear as lw
from lava_wear.datasets.motion import simulate_imu
from lava_wear.dynamics.decoder import coloured_noise
from lava_wear.papers.imu_fusion.manuscript import reference_targets
from lava_wear.signals import quaternions as q

MOVING = simulate_imu(duration_s=9).cut(slice(600, 900))


@pytest.mark.parametrize(
    ("options", "kinds"), [({"symmetry": "none"}, 1), ({"symmetry": "none", "device": "oect"}, 64), ({}, 64)]
)
def test_its_neurons_stay_identical_unless_something_breaks_their_symmetry(options, kinds):
    network = lw.ManuscriptNetwork(**options)
    trained = network.train(MOVING)
    assert len(np.unique(trained.weights, axis=0)) == kinds
    assert np.abs(trained.weights - network.weights).max() > 0.01


def test_the_fusion_neurons_carry_a_slow_roll_and_the_read_out_is_fitted():
    def rolling(hz):
        angle = 1.2 * np.sin(2 * np.pi * hz * np.arange(3000) / 100)
        pose = q.from_rotation_vector(angle[:, None] * [1, 0, 0])
        acc = q.rotate(q.conjugate(pose), np.array([0, 0, 9.81]))
        return lw.Recording(
            rate_hz=100, gyr=np.gradient(angle, 0.01)[:, None] * [1, 0, 0], acc=acc, orientation=pose
        )

    network, unseen = lw.ManuscriptNetwork().train(seen := rolling(0.2)), rolling(0.13)
    rates, new_rates = (
        uniform_filter1d(1.0 * lw.ManuscriptNetwork().run(r).fusion_spikes, 400, axis=0)[10_000:]
        for r in (seen, unseen)
    )
    roll = new_rates @ np.linalg.lstsq(rates, reference_targets(seen)[10_000:, 0], rcond=0.01)[0]
    assert np.corrcoef(roll, reference_targets(unseen)[10_000:, 0])[0, 1] > 0.8
    # A least-squares fit leaves an error that is uncorrelated with what it gives, but for the ridge.
    fitted, target = network.run(seen).kernels[300::20, 0], reference_targets(seen)[300::20, 0]
    assert fitted @ target / (fitted @ fitted) == pytest.approx(1, abs=0.2)


def test_the_noise_is_off_by_default_and_seeded():
    quiet, again, noisy, same, other = (
        lw.ManuscriptNetwork(symmetry="none", **options).run(MOVING).decoder_spikes
        for options in ({}, {"seed": 1}, {"noise": 0.1}, {"noise": 0.1}, {"noise": 0.1, "seed": 1})
    )
    assert quiet.any() and np.array_equal(quiet, again) and np.array_equal(noisy, same)
    assert not np.array_equal(noisy, other)


def test_the_noise_has_the_stated_spectrum():
    noise = coloured_noise(40_000, 64, 0.001, seed=0)
    hz, power = welch(noise, 1000, nperseg=2000, axis=0)
    at = power.mean(axis=1)[np.searchsorted(hz, [2, 5, 20])]
    np.testing.assert_allclose(at, 4 / (2 * np.pi * 5) / (1 + (np.array([2, 5, 20]) / 5) ** 2), rtol=0.1)


@pytest.mark.lava
@pytest.mark.parametrize("options", [{"noise": 0.1, "device": "memristor"}, {"as_written": True}], ids=str)
def test_the_lava_graph_gives_the_same_spikes(options):
    from lava.magma.core.run_conditions import RunSteps
    from lava.magma.core.run_configs import Loihi2SimCfg

    from lava_wear.processes import SampleSink, SampleSource

    network = lw.ManuscriptNetwork(**options)
    expected = network.run(recording := MOVING.cut(slice(0, 80)))
    ticks, process = len(expected.quat), network.to_process()
    for name, values in network.inputs(recording).items():
        SampleSource(data=values).s_out.connect(getattr(process, name))
    spikes, quat = SampleSink(shape=(64,), ticks=ticks), SampleSink(shape=(4,), ticks=ticks)
    process.s_out.connect(spikes.a_in)
    process.quat_out.connect(quat.a_in)
    with lw.in_process():
        process.run(RunSteps(ticks), Loihi2SimCfg(select_tag="floating_pt"))
        process.stop()
    assert expected.decoder_spikes.sum() > 50
    np.testing.assert_array_equal(spikes.read().T, expected.decoder_spikes)
    np.testing.assert_allclose(quat.read().T, expected.quat, atol=1e-9)
