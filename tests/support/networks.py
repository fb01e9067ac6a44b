"""Random networks that fire, and a slow reference written straight from the equations."""

from dataclasses import replace

import numpy as np

import lava_wear as lw
from lava_wear.network.graph import Network
from lava_wear.network.layers import Conv, Dense, Input
from lava_wear.network.neurons import MAX_THRESHOLD, Cuba, Sigma, SigmaDelta


def random_dense(rng, inputs, outputs, plain=False):
    """`plain` keeps to what SLAYER blocks express."""
    weight = 2 * rng.integers(-40, 64, (outputs, inputs)) * (rng.random((outputs, inputs)) < 0.8)
    weight[0, 0] = 100
    delay = [
        None,
        rng.integers(0, 9, outputs),
        rng.integers(0, 63, outputs),
        rng.integers(0, 6, weight.shape),
    ]
    bias = None if plain or rng.random() < 0.6 else rng.integers(-10, 30, outputs)
    decays = rng.choice([4096, 2048, 1024, 777, 300], 2)
    neuron = Cuba(int(decays[0]), int(decays[1]), int(rng.integers(32, 300)))
    return Dense(weight, neuron, delay[rng.integers(3 if plain else 4)], bias)


def random_network(rng, plain=False, widest=80):
    sizes = rng.integers(3, widest, rng.integers(2, 5))
    return Network([random_dense(rng, sizes[i], sizes[i + 1], plain) for i in range(len(sizes) - 1)])


def random_spikes(rng, network, ticks=150):
    return (rng.random((*network.input_shape, ticks)) < rng.uniform(0.1, 0.5)).astype(np.uint8)


def random_conv(rng, shape, neuron):
    groups = int(rng.choice([g for g in (1, 1, 2, 3) if shape[2] % g == 0]))
    kernel, stride, dilation = rng.integers(1, 4, 2), rng.integers(1, 3, 2), rng.integers(1, 3, 2)
    padding = np.maximum(rng.integers(0, 2, 2), (dilation * (kernel - 1) + 3 - shape[:2]) // 2)
    weight = 2 * rng.integers(-30, 60, (groups * rng.integers(1, 5), shape[2] // groups, *kernel[::-1]))
    weight.flat[0] = 110
    if not isinstance(neuron, Cuba):
        weight = 2 * (weight // 8)
    bias = None if rng.random() < 0.6 else rng.integers(0, 8, len(weight))
    return Conv(weight, neuron, shape, tuple(stride), tuple(padding), tuple(dilation), groups, bias)


def random_mixed(rng):
    """Any kinds of layer and neuron, with an input on which all of them fire."""
    while True:
        graded = rng.random() < 0.4
        shape = (*rng.integers(4, 9, 2).tolist(), int(rng.choice([1, 2, 3, 4])))

        def neuron(graded=graded):
            decays = rng.choice([4096, 2048, 1024, 300], 2).tolist()
            return (
                SigmaDelta(int(rng.integers(0, 4))) if graded else Cuba(*decays, int(rng.integers(30, 150)))
            )

        layers = [Input(shape, neuron())] if rng.random() < 0.5 else []
        for _ in range(rng.integers(1, 3)):
            layers.append(random_conv(rng, layers[-1].shape if layers else shape, neuron()))
        hidden = random_dense(rng, int(np.prod(layers[-1].shape)), 9)
        if graded:
            hidden = Dense(2 * (hidden.weight // 16), neuron(), hidden.delay, hidden.bias)
        elif rng.random() < 0.5:
            hidden = Dense(hidden.weight, hidden.neuron, recurrent=2 * rng.integers(-60, 20, (9, 9)))
        last = [neuron(), Sigma(), Cuba(1024, 512, MAX_THRESHOLD), neuron(False)][rng.integers(4)]
        layers += [hidden, Dense(2 * rng.integers(-10, 30, (4, 9)), last)]
        network = Network(layers, graded_input=graded and not isinstance(layers[0], Input))
        spikes = rng.integers(0, 64, (*shape, 90)) * (rng.random((*shape, 90)) < 0.3)
        spikes[..., 30:60] = 0  # so that layers come to rest, and start again
        spikes = spikes if network.is_graded("input") else np.minimum(spikes, 1)
        result = lw.simulate(network, spikes, record=True)
        if all(0 < np.count_nonzero(layer) < layer.size for layer in result.observed):
            return network, spikes


def reference(network, spikes):
    """Every layer's spikes and synaptic operations, for networks that never overflow."""
    layers, operations = [], []
    for layer in network.layers:
        weight = layer.weight.astype(np.int64)
        delay = np.broadcast_to(
            0 if layer.delay is None else layer.delay.reshape(len(weight), -1), weight.shape
        )
        past = np.pad(spikes.astype(np.int64), ((0, 0), (64, 0)))
        u, v = np.zeros((2, len(weight)), np.int64)
        out = np.zeros((len(weight), spikes.shape[1]), np.uint8)
        for t in range(spikes.shape[1]):
            arriving = (weight * past[np.arange(weight.shape[1]), 63 + t - delay]).sum(axis=1)
            u = np.trunc(u * (4096 - layer.neuron.current_decay) / 4096).astype(np.int64) + 64 * arriving
            v = np.trunc(v * (4096 - layer.neuron.voltage_decay) / 4096).astype(np.int64) + u
            v += 0 if layer.bias is None else 64 * layer.bias
            out[:, t] = v > 64 * layer.neuron.threshold
            v[out[:, t] > 0] = 0
        operations.append(int(((weight != 0) @ spikes.astype(np.int64)).sum()))
        layers.append(spikes := out)
    return layers, operations


def assert_same_and_lively(expected, found):
    assert len(expected) == len(found)
    for ours, theirs in zip(expected, found, strict=True):
        np.testing.assert_array_equal(ours, theirs)
        assert 0 < np.count_nonzero(ours) < ours.size


RESTLESS = ("bias", "recurrence", "delays", "skip", "feedback")


def with_network(model, kind):
    """Return the classifier with a random network in which one window would leave a trace in the next."""
    rng, neuron = np.random.default_rng(0), lw.Cuba(2048, 256, 150)

    def weights(*shape):
        return 2 * rng.integers(-10, 16, shape)

    inputs = model.front_end.shape[0]
    first, last = lw.Dense(weights(8, inputs) // 4 * 2, neuron), lw.Dense(4 * weights(4, 8), neuron)
    if kind == "bias":
        first, last = replace(first, bias=rng.integers(20, 90, 8)), replace(last, bias=np.full(4, 40))
    if kind == "recurrence":
        first = replace(first, recurrent=4 * weights(8, 8))
    if kind == "delays":
        last = replace(last, delay=np.array([0, 3, 9, 30]))
    links = {
        "skip": [lw.Link("input", 1, weights(4, inputs))],
        "feedback": [lw.Link(1, 0, 4 * weights(8, 4))],
    }
    return replace(model, network=lw.Network([first, last], links=links.get(kind, ())))
