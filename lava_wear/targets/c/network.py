"""One tick of a `Network` in C: its layers advance, and each spike goes through its synapses at once."""

import math
from collections import defaultdict
from collections.abc import Mapping
from itertools import accumulate

import numpy as np

from lava_wear._support.errors import about
from lava_wear.network.graph import Network, Source, lava_order
from lava_wear.network.layers import Input
from lava_wear.targets.c.flow import Channels, Flow, Signal
from lava_wear.targets.c.neurons import C_NEURONS, LayerState, NeuronCode
from lava_wear.targets.c.program import NETWORK, Program
from lava_wear.targets.c.synapses import Target, projections_into, write_synapses
from lava_wear.targets.c.text import INT32_MAX, block, in_comment, loop, plus


class NetworkCode:
    """It defines the function `tick`, which takes the array `inputs` and fills the array `observed`.

    The first holds all inputs, one after another. The second holds the spikes of the output layers, or the
    voltages of those that never fire.

    Args:
        largest_inputs: By name, the size that no value of an input passes.
    """

    def __init__(self, program: Program, network: Network, largest_inputs: Mapping[str, int]) -> None:
        self._program, self._network = program, network
        self.input_starts, self.inputs = _starts({k: math.prod(s) for k, s in network.input_shapes.items()})
        self._observed_starts, self.observed = _starts(
            {index: math.prod(network.shapes[index]) for index in network.output_layers}
        )
        self._neurons: list[NeuronCode] = []
        self._sums: dict[int, str] = {}
        self._awake: dict[int, str] = {}
        self._sends: dict[Source, list[str]] = defaultdict(list)
        self._finishes: list[str] = []
        indices = range(len(network.layers))
        for index in indices:
            with about(network.label(index)):
                self._add_neurons(index)
                self._add_synapses(index, largest_inputs)
        reset = network.reset_of()
        has_reset = reset is not None and any(code.cleared for code in self._neurons)
        self._phase, turn = "", []
        if reset is not None and has_reset:
            kind = "int32_t" if reset.interval <= INT32_MAX else "int64_t"
            self._phase = program.member(NETWORK, "reset_phase", kind=kind)
            turn = [f"{self._phase} = ({self._phase} + 1) % {reset.interval};"]
        calls = [self._layer(index) for index in indices]
        sending = [line for name in network.input_shapes for line in self._input(name)]
        self.tick = program.function(
            "network_tick",
            "One tick. The last layer goes first, so that each spike arrives a tick later.",
            [*reversed(calls), *sending, *self._finishes, *turn],
            ("const int32_t *inputs", "int32_t *observed"),
        )

    def output(self, name: str, flow: Flow) -> Signal:
        """Return the output `name`, flat and without its scale. An average comes as its sum."""
        network, wanted = self._network, self._network.named_outputs[name]
        sizes = [math.prod(network.shapes[index]) for index in wanted.layers]
        places = np.concatenate(
            [self._observed_starts[k] + np.arange(size) for k, size in zip(wanted.layers, sizes, strict=True)]
        )
        whole = Channels.of("observed", self.observed, -INT32_MAX - 1, INT32_MAX)
        if network.average is not None:
            picks = np.argsort(lava_order(network.shapes[-1])).reshape(network.average, -1)
        elif wanted.picks:
            picks = np.stack([np.append(places, -1)[pick.ravel()] for pick in wanted.picks], axis=1)
        else:
            return Signal(tuple(group for (group,) in flow.picked(Signal((whole,)), places.tolist())))
        count, each = picks.shape
        add = [
            f"const int32_t pick = {flow.program.table('picks', picks)}[{each} * i + k];",
            "x = add(x, pick < 0 ? 0 : observed[pick]);",
        ]
        return Signal((Channels(count, ("int32_t x = 0;", *loop("k", each, add)), whole.low, whole.high),))

    def _add_neurons(self, index: int) -> None:
        layer, name = self._network.layers[index], f"layer{index}"
        code: NeuronCode = C_NEURONS.build(layer.neuron, layer, LayerState(self._program, name, layer))
        self._neurons.append(code)
        if isinstance(layer, Input):
            return
        size = math.prod(layer.shape) * (2 if layer.neuron.is_complex else 1)
        first = 0 if code.total_from is None else code.total_from
        self._sums[index] = self._program.member(NETWORK, f"{name}_input", size, first=first)
        if code.is_busy != "true" and index not in self._observed_starts:
            self._awake[index] = self._program.member(NETWORK, f"{name}_is_awake", kind="bool", first=1)

    def _add_synapses(self, index: int, largest_inputs: Mapping[str, int]) -> None:
        network = self._network
        wake = (f"{self._awake[index]} = true;",) if index in self._awake else ()
        for projection in projections_into(network, index):
            source = projection.source
            is_graded = network.is_graded(source)
            largest = largest_inputs[source] if isinstance(source, str) else INT32_MAX + 1
            largest = largest if is_graded else 1
            code = write_synapses(
                self._program, network, projection, largest, Target(self._sums[index], wake)
            )
            self._sends[source].append(f"{code.deliver}(state, n, {'spike' if is_graded else 1});")
            self._finishes += [f"{code.finish}(state);"] if code.finish else []

    def _sent(self, source: Source) -> list[str]:
        return block("if (spike != 0)", self._sends[source]) if self._sends[source] else []

    def _input(self, name: str) -> list[str]:
        if not self._sends[name]:
            return []
        spike = f"const int32_t spike = inputs[{plus('n', self.input_starts[name])}];"
        return loop("n", math.prod(self._network.input_shapes[name]), [spike, *self._sent(name)])

    def _layer(self, index: int) -> str:
        """Define the function that advances a layer's neurons, and return its call."""
        network, layer, code = self._network, self._network.layers[index], self._neurons[index]
        size, before, parameters = math.prod(layer.shape), list[str](), {}
        if isinstance(layer, Input):
            start = self.input_starts[str(network.source_of(index))]
            each, parameters["inputs"] = (
                [f"const int32_t input = inputs[{plus('n', start)}];"],
                "const int32_t",
            )
        else:
            each = self._taken_input(index)
        each += [*code.lines, *self._sent(index)]
        if index in self._observed_starts:
            value = code.voltage if layer.neuron.never_fires else "spike"
            each.append(f"observed[{plus('n', self._observed_starts[index])}] = {value};")
            parameters["observed"] = "int32_t"
        if not self._sends[index] and (index not in self._observed_starts or layer.neuron.never_fires):
            each.append("(void)spike;")
        if awake := self._awake.get(index):
            before += [*block(f"if (!{awake})", ["return;"]), f"{awake} = false;"]
            each += [] if code.is_busy == "false" else block(f"if ({code.is_busy})", [f"{awake} = true;"])
        if (reset := network.reset_of()) is not None and code.cleared:
            clear = loop("n", size, [f"{variable} = 0;" for variable in code.cleared])
            before += block(f"if ({self._phase} == {reset.phase(network.depths[index])})", clear)
        name = self._program.function(
            f"layer{index}_tick",
            in_comment(f"Advances {network.label(index)}: {size} neurons of {layer.neuron}."),
            [*before, *loop("n", size, each)],
            [f"{kind} *{name}" for name, kind in parameters.items()],
        )
        return f"{name}({', '.join(['state', *parameters])});"

    def _taken_input(self, index: int) -> list[str]:
        layer, sums, lines = self._network.layers[index], self._sums[index], []
        starts = {"input": 0, "imaginary_input": math.prod(layer.shape)}
        for name in starts if layer.neuron.is_complex else ["input"]:
            lines.append(f"const int32_t {name} = {sums}[{plus('n', starts[name])}];")
            if self._neurons[index].total_from is None:
                lines.append(f"{sums}[{plus('n', starts[name])}] = 0;")
        return lines


def _starts(sizes: dict) -> tuple[dict, int]:
    """Return where each part starts if they lie one after another, and their whole size."""
    return dict(zip(sizes, accumulate(sizes.values(), initial=0), strict=False)), sum(sizes.values())
