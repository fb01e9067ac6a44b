"""A new kind of neuron costs its dataclass, its step function and one builder for each target."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest
from c_programs import needs_compiler, replayed
from networks import assert_same_and_lively
from warm_lava import run_package

import lava_wear as lw
from lava_wear.engine.neurons import ENGINE, NeuronStep
from lava_wear.network.neurons import Neuron
from lava_wear.network.stock import LAVA, Constructor, StockNeurons
from lava_wear.targets.c.neurons import C_NEURONS, NeuronCode


@dataclass(frozen=True)
class Gate(Neuron):
    """It sends its input where that is above `level`."""

    level: int

    is_binary = False


class GateConstants(NamedTuple):
    level: int


def gate_step(c, state, out):
    for n in range(len(out)):
        out[n] = state.activation[n] if state.activation[n] > c.level else 0
    return 0


ENGINE.register(Gate)(lambda neuron, layer: NeuronStep(GateConstants(neuron.level), gate_step))
LAVA.register(Gate)(
    lambda neuron, layer, reset: StockNeurons(
        Constructor("lava.proc.graded.process.GradedReluVec", {"shape": layer.shape, "vth": neuron.level})
    )
)
C_NEURONS.register(Gate)(
    lambda neuron, layer, state: NeuronCode((f"const int32_t spike = input > {neuron.level} ? input : 0;",))
)

RNG = np.random.default_rng(0)
WEIGHT, SPIKES = 2 * RNG.integers(-30, 60, (5, 8)), RNG.random((8, 30)) < 0.3
NETWORK = lw.Network(
    [lw.Dense(WEIGHT, Gate(50)), lw.Dense(2 * RNG.integers(-2, 4, (3, 5)), lw.Cuba(4096, 512, 900))]
)


def test_it_runs_on_the_engine_and_survives_a_file(tmp_path):
    lw.write_netx(NETWORK, tmp_path / "gate.net")
    with pytest.warns(lw.LavaWearWarning, match="Gate neurons, which only lava-wear can load"):
        network = lw.read_network(tmp_path / "gate.net")
    drive = WEIGHT @ np.pad(SPIKES, ((0, 0), (1, 0)))[:, :-1]
    assert_same_and_lively([drive * (drive > 50)], lw.simulate(network, SPIKES, record=True).layers[:1])
    assert lw.chip_fit(network, recording=SPIKES).cores == 2


@pytest.mark.lava
@pytest.mark.filterwarnings("ignore:.*only lava-wear can load")
def test_it_is_verified_on_lava_and_runs_in_a_package(tmp_path):
    checked = lw.verify(NETWORK, SPIKES)
    assert checked.executors == ["engine", "Lava"] and checked.mismatches == 0 and min(checked.spikes) > 5
    lw.deploy(NETWORK, tmp_path / "package", SPIKES)
    assert run_package(tmp_path / "package", "--cpu")[0] == 0


@needs_compiler
@pytest.mark.filterwarnings("ignore:.*only lava-wear can load")
def test_it_runs_in_c(tmp_path):
    lw.deploy(NETWORK, tmp_path / "c", SPIKES, target="c")
    assert_same_and_lively([lw.simulate(NETWORK, SPIKES).output.T], [replayed(tmp_path / "c", SPIKES.T)])


def test_a_target_without_its_builder_refuses_it_by_name(tmp_path):
    with pytest.raises(lw.LavaWearError, match="NIR has no Gate"):
        lw.write_nir(NETWORK, tmp_path / "gate.nir", tick_s=0.001)
