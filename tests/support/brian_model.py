"""The DYNAP-SE circuit written as differential equations for Brian 2, with no background."""

import warnings

import numpy as np

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import brian2 as b

EQUATIONS = """
dI/dt = (gain / leak * (I_in - loss) - I * loss / leak) / (tau * (1 + gain / I)) : 1 (unless refractory)
I_in = clip(ampa + nmda - gaba_b + constant, 0, inf) : 1
loss = leak + gaba_a + ahp : 1
dahp/dt = -ahp / tau_ahp : 1
dampa/dt = -ampa / tau_ampa : 1
dnmda/dt = -nmda / tau_nmda : 1
dgaba_a/dt = -gaba_a / tau_gaba_a : 1
dgaba_b/dt = -gaba_b / tau_gaba_b : 1
"""
KINDS = ("ampa", "nmda", "gaba_a", "gaba_b")


def build(circuit, weights, spikes, tick_s):
    """The network, and a spike counter on E, for binary `spikes` (T, inputs)."""
    b.defaultclock.dt = tick_s * b.second
    p = circuit.neuron

    def tau(leak_pa, capacitance_pf=p.capacitance_pf):
        return capacitance_pf * b.pF * 25 * b.mV / (0.705 * leak_pa * b.pA)

    groups = []
    for neuron, size, _ in circuit.populations(*weights.shape):
        names = {"gain": p.gain_pa, "leak": p.leak_pa, "constant": p.constant_pa, "tau": tau(p.leak_pa)}
        names |= {
            f"tau_{kind}": tau(leak, p.synapse_capacitance_pf)
            for kind, leak in zip(KINDS, p.synapse_leak_pa, strict=True)
        }
        names["tau_ahp"] = tau(p.adaptation_leak_pa)
        rules = {
            "threshold": f"I > {p.threshold_pa}",
            "reset": f"I = {p.reset_pa}; ahp += {neuron.adaptation_pa}",
        }
        group = b.NeuronGroup(
            size,
            EQUATIONS,
            method="euler",
            refractory=neuron.refractory_s * b.second,
            namespace=names,
            **rules,
        )
        group.I = p.reset_pa
        group.run_regularly("I = clip(I, 0.5, inf)", when="after_groups")
        groups.append(group)
    e, ff, i = groups
    tick, source = np.nonzero(spikes)
    inputs = b.SpikeGeneratorGroup(spikes.shape[1], source, tick * tick_s * b.second)

    def join(sender, target, kind, values):
        synapses = b.Synapses(sender, target, "w : 1", on_pre=f"{kind}_post += w")
        post, pre = np.nonzero(np.ones((len(target), len(sender))))
        synapses.connect(i=pre, j=post)
        unit = p.unit_pa[KINDS.index(kind)]
        synapses.w = (
            np.broadcast_to(values, (len(target), len(sender))).ravel()
            * unit
            * p.synapse_gain_pa
            / p.synapse_leak_pa[KINDS.index(kind)]
        )
        return synapses

    links = [join(inputs, e, "nmda", weights)]
    if circuit.feed_forward:
        links += [
            join(inputs, ff, "ampa", circuit.input_to_ff * np.eye(len(ff))),
            join(ff, e, "gaba_a", circuit.ff_to_e),
        ]
    if circuit.balance:
        links += [
            join(e, i, "ampa", circuit.e_to_i),
            join(i, e, "gaba_b", circuit.i_to_e),
            join(i, i, "gaba_b", circuit.i_to_i),
        ]
    counter = b.SpikeMonitor(e)
    return b.Network(inputs, *groups, *links, counter), counter
