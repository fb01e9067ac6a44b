"""The state that SLAYER's modules carry from one forward pass to the next."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch


def clear_state(module: torch.nn.Module) -> None:
    """Put every neuron and delay inside `module` at rest."""
    for part in module.modules():
        for name, buffer in part._buffers.items():
            if name.endswith("_state") and buffer is not None:
                part._buffers[name] = buffer.new_full(
                    (1,), part.threshold if name == "threshold_state" else 0
                )
        vars(part).pop("delay_buffer", None)


@contextmanager
def borrowed(module: torch.nn.Module) -> Iterator[None]:
    """Have `module` at rest, in evaluation mode and without gradients. Afterwards it is exactly as it was."""
    parts = list(module.modules())
    saved = [(dict(vars(part)), dict(part._buffers)) for part in parts]
    values = [(parameter, parameter.data.clone()) for parameter in module.parameters()]
    try:
        module.eval()
        clear_state(module)
        with torch.no_grad(), torch.random.fork_rng(devices=[]):
            yield
    finally:
        for part, (attributes, buffers) in zip(parts, saved, strict=True):
            vars(part).clear()
            vars(part).update(attributes)
            part._buffers = buffers
        for parameter, data in values:
            parameter.data = data
