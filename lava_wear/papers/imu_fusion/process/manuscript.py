"""The network of the IMU-fusion manuscript as one hierarchical Process."""

import numpy as np
from lava.magma.compiler.compiler_graphs import find_processes
from lava.magma.core.decorator import implements
from lava.magma.core.model.sub.model import AbstractSubProcessModel
from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol
from lava.proc.dense.process import Dense

from lava_wear.dynamics.decoder import KernelFilter, PopulationCode, PopulationDecoder
from lava_wear.papers.imu_fusion.layers import DECODER, ENCODERS, FUSION, NEURONS, SPIKE_CURRENT, TICK_S
from lava_wear.processes.base import StrictProcess
from lava_wear.processes.host.step import host_step
from lava_wear.processes.imu.encoder import AdaptiveEncoder
from lava_wear.processes.imu.fusion import STDPFusion
from lava_wear.processes.imu.neuron import DynamicThresholdLIF


class ManuscriptProcess(StrictProcess):
    """What `ManuscriptNetwork.to_process()` returns. Run it with `select_tag="floating_pt"`.

    It takes `acc_in`, `gyr_in` and, if connected, the decoder's noise on `noise_in`. It gives the decoder
    neurons' spikes on `s_out` and the orientation on `quat_out`.

    Attributes:
        fusion: Its STDPFusion, to read or freeze the weights.
    """

    def __init__(
        self, weights: np.ndarray, learning_rates: np.ndarray, readout: np.ndarray, plastic: bool
    ) -> None:
        super().__init__()
        channels = weights.shape[1]
        self.acc_in, self.gyr_in = InPort(shape=(channels // 2,)), InPort(shape=(channels // 2,))
        self.noise_in, self.s_out, self.quat_out = (
            InPort(shape=(NEURONS,)),
            OutPort(shape=(NEURONS,)),
            OutPort(shape=(4,)),
        )
        self.fusion = STDPFusion(
            shape=(NEURONS, weights.shape[1]),
            weights=weights,
            learning_rate=learning_rates,
            plastic=plastic,
            **vars(FUSION),
        )
        places = np.hsplit(np.eye(channels), 2)
        for port, encoder, place in zip((self.acc_in, self.gyr_in), ENCODERS.values(), places, strict=True):
            process, joined = AdaptiveEncoder(shape=port.shape, **vars(encoder)), Dense(weights=place)
            port.connect(process.a_in)
            process.s_out.connect(joined.s_in)
            joined.a_out.connect(self.fusion.s_in)
        synapses = Dense(weights=SPIKE_CURRENT * np.eye(NEURONS))
        neurons = DynamicThresholdLIF(shape=(NEURONS,), **vars(DECODER))
        self.fusion.s_out.connect(synapses.s_in)
        synapses.a_out.connect(neurons.a_in)
        self.noise_in.connect(neurons.a_in)
        decoder = host_step(_Decoder(readout), [(NEURONS,)], [(4,)], float)
        neurons.s_out.connect(decoder.receivers[0])
        neurons.s_out.connect(self.s_out)
        decoder.senders[0].connect(self.quat_out)

    def _post_init(self) -> None:
        """Lava calls this after the constructor. Only then do the ports know their Process."""
        super()._post_init()
        inner = sorted(set(find_processes(self.fusion)) - {self}, key=lambda process: process.id)
        self.register_sub_procs({f"{type(process).__name__}_{process.id}": process for process in inner})


class _Decoder:
    """The hidden and the output layer, one tick at a time."""

    def __init__(self, readout: np.ndarray) -> None:
        self._readout, self._kernels = readout, KernelFilter(TICK_S)
        self._rings = PopulationDecoder(PopulationCode(), 1 / TICK_S)

    def __call__(self, _tick: int, spikes: np.ndarray) -> np.ndarray:
        return self._rings.update(self._kernels.update(spikes[None] @ self._readout.T))


@implements(proc=ManuscriptProcess, protocol=LoihiProtocol)
class SubManuscript(AbstractSubProcessModel):
    """The Process has wired its parts already."""

    def __init__(self, proc: ManuscriptProcess) -> None:
        pass
