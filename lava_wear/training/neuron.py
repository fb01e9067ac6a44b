"""SLAYER's CUBA and ALIF neurons, with compiled forward and backward passes on a CPU."""

from typing import Any

import numpy as np
import torch
from lava.lib.dl.slayer.neuron import alif, base, cuba
from typing_extensions import override

from lava_wear.dynamics.arithmetic import DECAY_ONE
from lava_wear.training import kernels
from lava_wear.training.layout import by_neuron, by_tick, is_compiled_for


class _Compiled(base.Neuron):
    """Gives the spikes and gradients of the stock neuron, and leaves to it CUDA and the rarer options."""

    shape: torch.Size | None

    @override
    def forward(self, drive: torch.Tensor) -> torch.Tensor:
        shape = drive.shape[1:-1]
        # Dropout takes out whole channels of an image, so it needs to see them.
        is_flat_enough = drive.ndim == 3 or (drive.ndim > 3 and self.drop is None)
        if not (
            is_compiled_for(drive) and is_flat_enough and self.is_plain() and self.shape in (None, shape)
        ):
            return super().forward(drive)
        spikes = self.fire(drive.flatten(1, -2), shape)
        return spikes if drive.ndim == 3 else spikes.reshape(drive.shape)

    def fire(self, drive: torch.Tensor, shape: torch.Size) -> torch.Tensor:
        """Run the compiled pass, for neurons of `shape` that are flat in `drive`, in any order."""
        self.shape, self.num_neurons = shape, shape.numel()
        spikes = _Spikes.apply(drive, self)
        return spikes if self.drop is None else self.drop(spikes)

    def is_plain(self) -> bool:
        """Return whether the neuron uses none of the options that the compiled passes lack."""
        options = (self.norm is not None, self.persistent_state, self.graded_spike, self.requires_grad)
        return self.shared_param and self.threshold > 0 and self.s_scale.bit_count() == 1 and not any(options)

    def keeps(self, *names: str) -> list[float]:
        """Return the share of each of these states that a tick leaves."""
        return [1 - int(getattr(self, f"cx_{name}_decay")) / DECAY_ONE for name in names]


class Neuron(_Compiled, cuba.Neuron):
    """SLAYER's CUBA neuron, compiled."""

    def run(self, drive: np.ndarray, voltage: np.ndarray, spikes: np.ndarray) -> np.float32:
        """Fill `voltage` and `spikes`, and return the voltage at which a neuron fires."""
        threshold, state = np.float32(self.threshold + self.threshold_eps), np.empty((2, drive.shape[2]))
        keeps = self.keeps("current", "voltage")
        kernels.cuba_forward(drive, *keeps, np.float32(self.s_scale), threshold, state, voltage, spikes)
        return threshold


class AlifNeuron(_Compiled, alif.Neuron):
    """SLAYER's adaptive neuron, compiled."""

    def run(self, drive: np.ndarray, voltage: np.ndarray, spikes: np.ndarray) -> np.float32:
        """Fill `voltage` and `spikes`. The voltage counts from the moving point at which a neuron fires."""
        keeps = np.array(self.keeps("current", "voltage", "threshold", "refractory"))
        thresholds = (float(int(own * self.s_scale)) for own in (self.threshold, self.threshold_step))
        state = np.empty((4, drive.shape[2]))
        kernels.alif_forward(drive, keeps, np.float32(self.s_scale), *thresholds, state, voltage, spikes)
        return np.float32(0)


COMPILED = {cuba.Neuron: Neuron, alif.Neuron: AlifNeuron}
"""The compiled form of each stock neuron that has one."""


class _Spikes(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, drive: torch.Tensor, neuron: Neuron | AlifNeuron) -> torch.Tensor:
        z = by_tick(drive)
        voltage, spikes = np.empty_like(z), np.empty_like(z)
        context.threshold, context.keeps = neuron.run(z, voltage, spikes), neuron.keeps("current", "voltage")
        # SLAYER gives both kinds of neuron the same factors on their surrogate gradient.
        context.width = neuron.tau_rho * cuba.TAU_RHO_MULT
        context.height = neuron.scale_rho * cuba.SCALE_RHO_MULT / 2 / context.width
        context.save_for_backward(torch.from_numpy(voltage))
        return by_neuron(spikes)

    @staticmethod
    def backward(context: Any, grad_spikes: torch.Tensor) -> tuple[torch.Tensor, None]:
        voltage = context.saved_tensors[0].numpy()
        constants = np.array([np.log2(np.e) / context.width, context.height, *context.keeps], np.float32)
        grad, state = np.empty_like(voltage), np.empty((2, voltage.shape[2]), np.float32)
        kernels.cuba_backward(by_tick(grad_spikes), voltage, context.threshold, *constants, state, grad)
        return by_neuron(grad), None
