"""The balanced circuit as a Lava graph. `dynamics.balanced_circuit` explains the wiring."""

from typing import Any

import numpy as np
from lava.magma.core.process.ports.ports import InPort, OutPort

from lava_wear.dynamics.delta_rule import Rule
from lava_wear.papers.emg_inhibition.circuit import Circuit
from lava_wear.processes.dynapse.any_tag import FloatDeltaRule, FloatDense, FloatNeurons
from lava_wear.processes.probes.samples import SampleSource


def wire_circuit(
    circuit: Circuit,
    weights: np.ndarray,
    spikes: OutPort,
    tick_s: float,
    window_ticks: int,
    teacher: np.ndarray | None = None,
) -> tuple[OutPort, FloatDeltaRule]:
    """Feed the circuit from `spikes`. Return the E neurons' spikes, and the synapses that learn.

    They learn only if there is a `teacher` (windows, outputs). One silent tick after each window empties
    the synapses.
    """
    timing: dict[str, Any] = {"tick_s": tick_s, "window_ticks": window_ticks, "gap_ticks": 1}
    e, ff, i = (
        FloatNeurons(shape=(size,), seed=seed, **timing, **vars(neuron))
        for neuron, size, seed in circuit.populations(*weights.shape)
    )
    learnt = FloatDeltaRule(weights=weights, **timing, **vars(Rule()))
    lessons = np.full((len(weights), 1), -1.0)
    if teacher is not None:
        lessons = np.repeat(teacher, window_ticks + 1, axis=0).T
    SampleSource(data=lessons).s_out.connect(learnt.teacher_in)
    spikes.connect(learnt.s_in)
    e.s_out.connect(learnt.post_in)
    learnt.a_out.connect(e.nmda_in)
    input_to_ff, *all_to_all = circuit.fixed_weights()
    _join(spikes, input_to_ff * np.eye(weights.shape[1]), ff.ampa_in)
    ends = ((ff, e.gaba_a_in), (e, i.ampa_in), (i, e.gaba_b_in), (i, i.gaba_b_in))
    for (sender, port), weight in zip(ends, all_to_all, strict=True):
        _join(sender.s_out, np.full((*port.shape, *sender.s_out.shape), weight), port)
    return e.s_out, learnt


def _join(source: OutPort, weights: np.ndarray, target: InPort) -> None:
    synapses = FloatDense(weights=weights, num_message_bits=8)
    source.connect(synapses.s_in)
    synapses.a_out.connect(target)
