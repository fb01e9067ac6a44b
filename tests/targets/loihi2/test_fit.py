import json
from dataclasses import astuple

import numpy as np
import pytest

import lava_wear as lw
from lava_wear.network.layers import Dense
from lava_wear.network.neurons import Cuba, SigmaDelta
from lava_wear.network.run import Activity
from lava_wear.targets.loihi2 import cores as loihi
from lava_wear.targets.loihi2 import cost as loihi_cost

NEURON = Cuba(0, 0, 9)


@pytest.mark.parametrize(
    ("chip", "layer", "cores", "words", "limit"),
    [
        # Each input takes a header and 18 bits a synapse. A half of the neurons would need 18,688 words.
        (loihi.LOIHI_1, Dense(np.ones((512, 256)), NEURON), 3, 256 * (1 + 49), "memory"),
        # A third of them would need 12,800 words of the 12,000.
        (loihi.LOIHI_2, Dense(np.ones((512, 256)), NEURON), 4, 256 * (1 + 36), "memory"),
        (loihi.LOIHI_1, Dense(np.ones((3000, 1)), NEURON), 3, 1 + 282, "neurons"),
        # A delay of 10 takes 16 of the 4,096 slots for each neuron, and 6 more bits a synapse.
        (
            loihi.LOIHI_1,
            Dense(np.ones((600, 4)), NEURON, delay=np.full((600, 4), 10)),
            3,
            4 * 76,
            "delay slots",
        ),
        # The state of 16 x 31 x 8 neurons fills a core, and they share eight kernels of 18 bytes.
        (loihi.LOIHI_2, lw.Conv(np.ones((8, 2, 3, 3)), NEURON, (64, 64, 2)), 8, 18, "memory"),
    ],
)
def test_cores_and_memory_equal_a_count_by_hand(chip, layer, cores, words, limit):
    (fit,) = loihi.fit(chip, lw.Network([layer])).layers
    assert astuple(fit)[2::2] == (cores * words * 8, cores) and astuple(fit)[-1] == limit


@pytest.mark.parametrize(
    ("layer", "cause"),
    [
        (Dense(np.ones((2, 5000)), Cuba(0, 0, 9)), "5,000 axons in"),
        (Dense(np.ones((140_000, 1)), Cuba(0, 0, 9)), "cores, and Loihi 1 has 128"),
        (Dense(np.ones((2, 2)), SigmaDelta(1)), "graded spikes"),
    ],
)
def test_a_broken_limit_is_named(layer, cause):
    fit = loihi.fit(loihi.LOIHI_1, lw.Network([layer]))
    assert not fit.fits and cause in " ".join(fit.problems)


def test_energy_and_time_follow_the_published_constants():
    fit = loihi.fit(loihi.LOIHI_1, lw.Network([Dense(np.ones((10, 4)), Cuba(0, 0, 9))]))
    quiet, busy = (loihi_cost.cost(fit, [Activity(30, ops, 0)], ticks=20) for ops in (1000, 400_000))
    counted = (1000 * 23.6 + 30 * (81 + 1.7) + 170 * 52) * 1e-12
    assert quiet.energy_j == pytest.approx(counted + 20 * (loihi_cost.TICK_J + loihi_cost.CORE_TICK_J))
    assert (quiet.time_s, busy.time_s) == pytest.approx((20 * 29e-6, 400_000 * 3.5e-9))


def test_the_ranges_and_the_busiest_core_follow_the_documented_model():
    fit = loihi.fit(loihi.LOIHI_1, lw.Network([Dense(np.ones((3000, 1)), NEURON)]))
    cost = loihi_cost.cost(fit, [Activity(0, 600_000, 0)], ticks=10)
    energy_j = (600_000 * 23.6 + 30_000 * 52) * 1e-12 + 10 * (0.72e-6 + 3 * 12e-9)
    steps_s = (29e-6, 20_000 * 3.5e-9, 1000 * 8.4e-9)
    assert cost.energy_range_j == pytest.approx((energy_j / 2, energy_j * 2))
    assert cost.time_range_s == pytest.approx((10 * steps_s[1], 30 * sum(steps_s)))
    assert cost.static_power_w == 0.029


def test_neurobench_metrics_equal_a_count_by_hand():
    network = lw.Network(
        [lw.Conv(np.array([[[[0, 2], [2, 2]]]]), Cuba(4096, 4096, 1), (2, 2, 1), padding=(1, 1))]
    )
    spikes = np.zeros((2, 2, 1, 10), bool)
    spikes[0, 0, 0, 2] = True
    assert lw.chip_fit(network, recording=spikes).neurobench == {
        "Footprint": 4 + 9 * 6,
        "ParameterCount": 4,
        "ConnectionSparsity": 0.25,
        "ActivationSparsity": pytest.approx(1 - 3 / 90),
        "SynapticOperations": {"Effective_MACs": 0, "Effective_ACs": 3, "Dense": 4 * 4 * 10},
    }


@pytest.mark.filterwarnings("ignore::lava_wear.LavaWearWarning")
def test_the_advice_for_a_network_that_does_not_fit_holds():
    weight, neuron = np.full((9000, 4), 2), Cuba(4096, 4096, 3)
    delayed = lw.chip_fit(lw.Network([Dense(weight, neuron, np.full(9000, 62))]), "loihi1", ticks=4)
    plain = lw.chip_fit(lw.Network([Dense(weight, neuron)]), "loihi1", ticks=4)
    assert not delayed.fits and plain.fits and plain.advice == ()
    assert f"Without delays it would take {plain.cores} cores." in delayed.advice


def test_the_command_reports_faulty_layers_and_exits_with_the_verdict(cli, tmp_path):
    layers = [Dense(np.full((3, 600), 254), Cuba(0, 0, 5)), Dense(np.full((2, 3), -6), Cuba(4096, 4096, 9))]
    lw.write_netx(lw.Network(layers), "a.net")
    np.save("ones.npy", np.ones((600, 100)))
    status, out, _ = cli("fit", "a.net", "ones.npy", "--json", "--report", "a.html")
    result = json.loads(out)
    assert (status, result["fits"], result["cores"]) == (0, True, 2)
    assert "overflowing" in result["activity"][0]["state"] and result["activity"][1]["state"] == "silent"
    assert "estimate" in (page := (tmp_path / "a.html").read_text()) and "data:image/png" in page
    lw.write_netx(lw.Network([Dense(np.full((2, 5000), 2), Cuba(0, 0, 9))]), "wide.net")
    status, out, _ = cli("fit", "wide.net", "--chip", "loihi1")
    assert status == 1 and "does NOT fit" in out
