"""A SLAYER block's neurons and batch norm in integers, and why Lava would run them differently."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import torch
from lava.lib.dl import slayer

from lava_wear._support.errors import LavaWearError
from lava_wear.network.assembly.populations import fewer_kinds
from lava_wear.network.neurons import (
    MAX_DECAY,
    MAX_THRESHOLD,
    Alif,
    Cuba,
    GradedCuba,
    Neuron,
    Resonator,
    Sigma,
    SigmaDelta,
)
from lava_wear.training.forward import Call


@dataclass(frozen=True)
class Change:
    """A place where Lava would compute something else than the module does.

    Attributes:
        is_accepted: Whether a strict export goes on with a warning. That is so where the user has asked for
            the approximation, and where a sigma-delta neuron only sends a change at another time.
    """

    text: str
    is_accepted: bool = False


@dataclass
class NeuronReader:
    """Reads the neurons of one call.

    Attributes:
        shape: That of its output, in Lava's order.
        max_kinds: The most kinds of neuron to keep in the block, or None for all.
        changes: It adds to these.
    """

    call: Call
    shape: tuple[int, ...]
    max_kinds: int | None
    changes: list[Change]

    def neurons(self, takes_graded: bool = False) -> tuple[list[Neuron], np.ndarray | None]:
        """Return the kinds of neuron in the block, and each neuron's kind."""
        neuron, kind = self.call.neuron, self.call.kind
        if kind == "output":
            return [Sigma()], None
        if isinstance(neuron, slayer.neuron.sigma_delta.Neuron):
            return self._kinds(SigmaDelta, self._sigma_delta_threshold())
        if isinstance(neuron, slayer.neuron.cuba.Neuron):
            return self._cuba(takes_graded)
        if takes_graded or getattr(neuron, "graded_spike", False):
            self.change("has graded spikes, which only CUBA and sigma-delta neurons can have. Use those.")
        if isinstance(neuron, slayer.neuron.rf.Neuron | slayer.neuron.rf_iz.Neuron) and kind != "affine":
            resets = isinstance(neuron, slayer.neuron.rf_iz.Neuron)
            resonator = partial(Resonator, threshold=neuron.v_th_mant, resets=resets)
            return self._kinds(resonator, neuron.sin_decay, neuron.cos_decay)
        if isinstance(neuron, slayer.neuron.alif.Neuron):
            thresholds, names = (
                (neuron.v_th_mant, neuron.v_th_step),
                ("current", "voltage", "threshold", "refractory"),
            )
            decays = [getattr(neuron, f"cx_{name}_decay") for name in names]
            return self._kinds(Alif, *decays[:2], *thresholds, *decays[2:])
        name = type(neuron).__module__.rpartition(".")[2].upper()
        raise LavaWearError(
            f"its {name} neurons are not supported, as Lava has no exact model of them. "
            "Use CUBA, ALIF, sigma-delta or resonate-and-fire blocks."
        )

    def norm(self) -> tuple[float, np.ndarray | None]:
        """Return the gain of the neurons' batch norm, and the bias that they have after it."""
        neuron = self.call.neuron
        if getattr(neuron, "bias_is_set", False):
            raise LavaWearError("it has a bias that SLAYER never exports. Train it without one.")
        if getattr(neuron, "real_norm", None) is not None:
            raise LavaWearError(
                "it has a batch norm, and Lava's resonators take no bias. Train it with norm=None."
            )
        # These two kinds of block never call their neurons.
        if (
            (norm := getattr(neuron, "norm", None)) is None
            or self.call.kind == "output"
            or self.call.is_linear
        ):
            return 1.0, None
        if not isinstance(norm, slayer.neuron.norm.MeanOnlyBatchNorm | slayer.neuron.norm.WgtScaleBatchNorm):
            raise LavaWearError(
                f"its norm is a {type(norm).__name__}. Use MeanOnlyBatchNorm, WgtScaleBatchNorm or norm=None."
            )
        gain = 1 / float(norm.std(norm.running_var)) if hasattr(norm, "std") else 1.0
        return gain, gain * np.rint(self.for_each_neuron(norm.bias))

    def change(self, text: str, is_accepted: bool = False) -> None:
        """Note a difference from Lava in this block."""
        if (change := Change(f"{self.call.label} {text}", is_accepted)) not in self.changes:
            self.changes.append(change)

    def for_each_neuron(self, values: Any) -> np.ndarray:
        """Return one value per neuron, from SLAYER's one per block, per channel or per neuron."""
        flat = np.ravel(values.detach().cpu().numpy() if isinstance(values, torch.Tensor) else values)
        return np.repeat(flat, math.prod(self.shape) // len(flat))

    def _kinds(self, make: Any, *parameters: Any) -> tuple[list[Neuron], np.ndarray]:
        table = np.rint(np.stack(list(map(self.for_each_neuron, parameters)), axis=1)).astype(int)
        distinct, kinds = fewer_kinds(table, self.max_kinds)
        if not np.array_equal(distinct[kinds], table):
            self.change(
                f"has more kinds of neuron than max_kinds, so they form {len(distinct)} groups.", True
            )
        return [make(*row) for row in distinct.tolist()], kinds

    def _cuba(self, takes_graded: bool) -> tuple[list[Neuron], np.ndarray]:
        neuron, is_affine = self.call.neuron, self.call.kind == "affine"
        decays = [values.clamp(0, MAX_DECAY) for values in (neuron.current_decay, neuron.voltage_decay)]
        if self.call.is_linear:  # It forgets at once, where the neuron that netx supplies would sum.
            decays = [MAX_DECAY, MAX_DECAY]
        sends_graded, make = neuron.graded_spike and not is_affine, Cuba
        if takes_graded or sends_graded:
            make = partial(GradedCuba, takes_graded=takes_graded, sends_graded=sends_graded)  # type: ignore[assignment]
        return self._kinds(make, *decays, MAX_THRESHOLD if is_affine else self._cuba_threshold())

    def _cuba_threshold(self) -> int:
        neuron = self.call.neuron
        if neuron.threshold <= 0 or np.float32(neuron.threshold + neuron.threshold_eps) == neuron.threshold:
            remedy = "Keep it above 0 and below 64."
            if neuron.w_scale != 64:
                limit = 4096 / neuron.w_scale
                remedy = f"With scale={neuron.w_scale}, keep it below {limit:g}, or train with scale=64."
            self.change(f"has a threshold at which SLAYER and Lava treat a tie differently. {remedy}")
        return max(0, neuron.v_th_mant)

    def _sigma_delta_threshold(self) -> torch.Tensor:
        neuron = self.call.neuron
        activation = getattr(neuron.activation, "__name__", type(neuron.activation).__name__)
        if self.call.kind != "input" and activation.lower() != "relu":
            self.change("has an activation that netx replaces with ReLU. Train it with ReLU.")
        if neuron.delta.cum_error:
            self.change("has cum_error=True, which netx drops. Train it with cum_error=False.")
        threshold = neuron.delta.threshold * neuron.w_scale
        if ((threshold % 1 != 0) & (threshold > 1 / 64)).any():
            self.change(f"has a threshold that netx rounds down to a multiple of 1/{neuron.w_scale}.", True)
        return threshold.floor()
