"""The balanced circuit as a Lava graph. `dynamics.balanced_circuit` explains the wiring."""

from typing import Any

import numpy as np
from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.run_conditions import RunSteps
from lava.magma.core.run_configs import Loihi2SimCfg
from lava.proc.dense.process import Dense
from lava.proc.io.source import RingBuffer

from lava_wear.dynamics.balanced_circuit import Circuit
from lava_wear.dynamics.delta_rule import Rule
from lava_wear.dynamics.emg_encoders import EmgEncoder
from lava_wear.processes.dynapse.delta_rule import DeltaRule
from lava_wear.processes.dynapse.neurons import DpiNeurons
from lava_wear.processes.emg import encoders
from lava_wear.processes.probes.tap import Tap

_FIXED_ENCODERS = {
    encoders.DeltaEncoder: encoders.PyDeltaEncoderFixed,
    encoders.LevelEncoder: encoders.PyLevelEncoderFixed,
    encoders.PulseEncoder: encoders.PyPulseEncoderFixed,
}


def count_spikes(
    circuit: Circuit,
    weights: np.ndarray,
    encoder: EmgEncoder,
    windows: np.ndarray,
    tick_s: float,
    teacher: np.ndarray | None = None,
    rule: Rule = Rule(),  # noqa: B008
) -> tuple[np.ndarray, np.ndarray]:
    """Each E neuron's spikes (W, outputs) for the samples `windows` (W, T, C), and the last weights."""
    count, ticks, channels = windows.shape
    timing: dict[str, Any] = {
        "tick_s": tick_s,
        "window_ticks": ticks,
        "gap_ticks": 1,
    }  # the gap empties the synapses
    source = RingBuffer(data=np.pad(windows, ((0, 0), (0, 1), (0, 0))).reshape(-1, channels).T)
    source.s_out.connect((inputs := encoders.encoder_process(encoder, channels, **timing)).a_in)
    e, ff, i = (
        DpiNeurons(shape=(size,), seed=seed, **timing, **vars(neuron))
        for neuron, size, seed in circuit.populations(*weights.shape)
    )
    learnt = DeltaRule(weights=weights, **timing, **vars(rule))
    lessons = np.full((len(weights), 1), -1.0) if teacher is None else np.repeat(teacher, ticks + 1, axis=0).T
    RingBuffer(data=lessons).s_out.connect(learnt.teacher_in)
    inputs.s_out.connect(learnt.s_in)
    e.s_out.connect(learnt.post_in)
    learnt.a_out.connect(e.nmda_in)
    input_to_ff, *all_to_all = circuit.fixed_weights()
    _join(inputs.s_out, input_to_ff * np.eye(weights.shape[1]), ff.ampa_in)
    ends = ((ff, e.gaba_a_in), (e, i.ampa_in), (i, e.gaba_b_in), (i, i.gaba_b_in))
    for (sender, port), weight in zip(ends, all_to_all, strict=True):
        _join(sender.s_out, np.full((*port.shape, *sender.s_out.shape), weight), port)
    counter = Tap(e.s_out, count, ticks + 1, ticks)
    try:
        config = Loihi2SimCfg(select_tag="floating_pt", exception_proc_model_map=dict(_FIXED_ENCODERS))
        source.run(RunSteps(num_steps=count * (ticks + 1)), config)
        return counter.record.copy(), learnt.read_weights()
    finally:
        source.stop()


def _join(source: OutPort, weights: np.ndarray, target: InPort) -> None:
    synapses = Dense(weights=weights, num_message_bits=8)
    source.connect(synapses.s_in)
    synapses.a_out.connect(target)
