"""Models made in snnTorch, Norse and Sinabs, through their own NIR export, against their own spike counts.

It needs `pip install norse sinabs nirtorch` beside the development install. The weights are random and the
input is simulated. Each reset is read twice: with no option, and with the option that names it.
"""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import nir
import norse.torch as norse
import numpy as np
import sinabs
import snntorch
import torch
from common import publish
from norse.torch.functional.reset import reset_subtract
from sinabs import activation, layers
from snntorch.export_nir import export_to_nir
from torch import nn

import lava_wear as lw
from lava_wear.network.nir.reader import import_nir

TICKS, FLAT, IMAGE = 1000, (24,), (2, 12, 12)
Case = tuple[str, str, str, np.ndarray, nir.NIRGraph, float]
"""The framework, the model, its reset, the input, the exported graph and the framework's output spikes."""


def built(kind: str, neurons: Callable[[tuple[int, ...]], nn.Module], gain: float, pool: nn.Module) -> list:
    """The layers of an MLP or of a pooled CNN, with weights that make every layer fire."""
    torch.manual_seed(0)
    parts = [nn.Linear(24, 32), neurons((32,)), nn.Linear(32, 10), neurons((10,))]
    if kind == "pooled CNN":
        parts = [
            nn.Conv2d(2, 4, 3),
            neurons((4, 10, 10)),
            pool,
            nn.Flatten(),
            nn.Linear(100, 10),
            neurons((10,)),
        ]
    for part in parts:
        if isinstance(part, nn.Linear | nn.Conv2d):
            part.weight.data = gain * (part.weight.data + 0.8 / part.weight[0].numel())
            part.bias.data *= gain / 5
    return parts


def spikes_for(kind: str) -> torch.Tensor:
    return (torch.rand(TICKS, *(IMAGE if kind == "pooled CNN" else FLAT)) < 0.3).float()


def snntorch_cases() -> Iterator[Case]:
    for kind in ("MLP", "Synaptic MLP", "pooled CNN", "recurrent"):
        for reset in ("subtract", "zero"):
            options = {"init_hidden": True, "reset_mechanism": reset}

            def neurons(shape: tuple[int, ...], kind: str = kind, options: dict = options) -> nn.Module:
                beta, threshold = torch.full(shape, 0.9), torch.ones(shape)
                if kind == "recurrent" and shape == (32,):
                    return snntorch.RLeaky(beta, linear_features=32, threshold=threshold, **options)
                if kind == "Synaptic MLP":
                    return snntorch.Synaptic(torch.full(shape, 0.5), beta, threshold, **options)
                return snntorch.Leaky(beta, threshold, **options)

            model = nn.Sequential(
                *built(kind, neurons, 0.8 if kind == "Synaptic MLP" else 1.5, nn.AvgPool2d(2))
            )
            x = spikes_for(kind)
            count = sum(float(model(step[None]).sum()) for step in x)
            yield "snnTorch", kind, reset, x.numpy(), export_to_nir(model, x[:1], ignore_dims=[0]), count


def norse_cases() -> Iterator[Case]:
    """Norse's export has no pooling and no recurrent cell. Its LIFCell resets only to zero."""
    for kind, reset in (("MLP", "zero"), ("LIFBox MLP", "zero"), ("LIFBox MLP", "subtract")):

        def neurons(shape: tuple[int, ...], kind: str = kind, reset: str = reset) -> nn.Module:
            if kind == "MLP":
                return norse.LIFCell()
            return norse.LIFBoxCell(
                norse.LIFBoxParameters(**({"reset_method": reset_subtract} if reset == "subtract" else {}))
            )

        model = norse.SequentialState(*built(kind, neurons, 3 if kind == "MLP" else 15, nn.Identity()))
        x, state, count = spikes_for(kind), None, 0.0
        for step in x:
            spikes, state = model(step[None], state)
            count += float(spikes.sum())
        yield "Norse", kind, reset, x.numpy(), norse.to_nir(model, x[0]), count


def sinabs_cases() -> Iterator[Case]:
    """Sinabs's export has no recurrent layer."""
    for kind in ("MLP", "LIF MLP", "pooled CNN"):
        for reset in ("subtract", "zero"):
            zero = {"reset_fn": activation.MembraneReset(), "spike_fn": activation.SingleSpike}
            options = {"batch_size": 1} | (zero if reset == "zero" else {})

            def neurons(shape: tuple[int, ...], kind: str = kind, options: dict = options) -> nn.Module:
                if kind == "LIF MLP":
                    return layers.LIFSqueeze(tau_mem=10.0, **options)
                return layers.IAFSqueeze(**options)

            model = nn.Sequential(
                *built(kind, neurons, 15 if kind == "LIF MLP" else 0.7, layers.SumPool2d(2))
            )
            count = float(model(x := spikes_for(kind)).sum())
            graph = sinabs.to_nir(model, x[:1])
            if kind == "pooled CNN":  # it leaves these shapes out, and nir cannot write it without them
                graph.infer_types()
            yield "Sinabs", kind, reset, x.numpy(), graph, count


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder, torch.no_grad():
        for framework, kind, reset, x, graph, count in (*snntorch_cases(), *norse_cases(), *sinabs_cases()):
            path = Path(folder, "model.nir")
            nir.write(path, graph, compression=None)  # nir cannot compress a scalar
            found = []
            for option in (None, reset):
                imported = import_nir(path, reset=option)
                error = lw.simulate(imported.network, x.T).output.sum() / count - 1
                cause = "drop their input" if option or reset == "zero" else "which reset"
                is_told = any(cause in note for note in imported.notes)
                found.append(f"{error:+.1%}" + ", with a warning" * bool(is_told and abs(error) > 0.1))
            rows.append((framework, kind, reset, f"{count:,.0f}", *found))
    header = (
        "framework",
        "model",
        "its reset",
        "its output spikes",
        "ours, no option",
        "ours, with `reset=`",
    )
    publish("nir-peers", header, rows)


if __name__ == "__main__":
    main()
