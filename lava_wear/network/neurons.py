"""The kinds of neuron, as plain integers, each with its form in a netx file. Nothing here executes."""

from dataclasses import astuple, dataclass, fields
from typing import Any, ClassVar, Protocol

import numpy as np
from typing_extensions import override

from lava_wear._support.errors import LavaWearError, check_integer
from lava_wear._support.pickling import carry_along

MAX_DECAY = 4096
MAX_THRESHOLD = (1 << 18) - 1
"""SLAYER writes this for a neuron that must never fire."""

KINDS: dict[str, type["Neuron"]] = {}
"""Each kind by the `type` that its group in a netx file states."""


class StoredNeuron(Protocol):
    """A layer's group "neuron" in a netx file. `type` is the text under that key."""

    type: str

    def __contains__(self, key: str) -> bool: ...

    def note_change(self, text: str) -> None:
        """Report that stock netx would run something other than what the file says."""

    def integer(self, key: str) -> int:
        """Return the one whole number under `key`."""

    def numbers(self, key: str) -> np.ndarray:
        """Return the numbers under `key`."""


@dataclass(frozen=True)
class Neuron:
    """The base of every kind.

    A new one is a frozen dataclass of whole numbers, and a builder for each target.

    Attributes:
        is_binary: Whether its spikes are all 1, and not graded.
        is_complex: Whether its synapses have imaginary weights too.
        slayer_unit: The integer that stands for 1 in its graded output, at SLAYER's usual scale.
        netx_types: The names by which stock netx loads it. Without one, only lava-wear reads its files.
    """

    is_binary: ClassVar[bool] = True
    is_complex: ClassVar[bool] = False
    can_be_input: ClassVar[bool] = True
    can_be_recurrent: ClassVar[bool] = False
    takes_bias: ClassVar[bool] = True
    is_cleared_by_reset: ClassVar[bool] = False
    slayer_unit: ClassVar[int] = 4096
    netx_types: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        carry_along(cls.__module__)
        if not cls.netx_types:
            KINDS[cls.__name__] = cls
        for name in cls.netx_types:
            KINDS.setdefault(name, cls)

    @property
    def never_fires(self) -> bool:
        """Whether the threshold is out of the voltage's range, so that the voltage is the result."""
        return False

    def to_netx(self) -> dict[str, Any]:
        """Return the keys of its group in a netx file.

        By default, these are its class's name and its fields.
        """
        return {"type": type(self).__name__, **vars(self)}

    @classmethod
    def from_netx(cls, stored: StoredNeuron) -> "Neuron":
        """Return the neuron that a file describes."""
        return cls(**{field.name: stored.integer(field.name) for field in fields(cls)})


@dataclass(frozen=True)
class Cuba(Neuron):
    """The current-based leaky integrate-and-fire neuron.

        u = u * (1 - current_decay / 4096) + 64 * input
        v = v * (1 - voltage_decay / 4096) + u + 64 * bias
        spike where v > 64 * threshold, which sets v to 0

    Attributes:
        current_decay: The share of its current that the neuron loses per tick, in 4,096ths.
        voltage_decay: The share of its voltage that the neuron loses per tick, in 4,096ths.
        threshold: The threshold, as a whole number in the unit of the weights.
    """

    current_decay: int
    voltage_decay: int
    threshold: int

    can_be_recurrent = is_cleared_by_reset = True
    netx_types = ("CUBA", "LOIHI")

    def __post_init__(self) -> None:
        check_integer("the current decay", self.current_decay, 0, MAX_DECAY)
        check_integer("the voltage decay", self.voltage_decay, 0, MAX_DECAY)
        check_integer("the threshold", self.threshold, 0, MAX_THRESHOLD)

    @property
    def never_fires(self) -> bool:
        """Whether the threshold is out of the voltage's range, so that the voltage is the result."""
        return self.threshold >= MAX_THRESHOLD // 2

    @override
    def to_netx(self) -> dict[str, Any]:
        decays = {"iDecay": self.current_decay, "vDecay": self.voltage_decay}
        return {"type": "CUBA", **decays, "vThMant": self.threshold, "refDelay": 1, "gradedSpike": False}

    @classmethod
    @override
    def from_netx(cls, stored: StoredNeuron) -> Neuron:
        return cls(stored.integer("iDecay"), stored.integer("vDecay"), stored.integer("vThMant"))


@dataclass(frozen=True)
class GradedCuba(Neuron):
    """A `Cuba` neuron of a network with SLAYER's graded_spike=True. No stock Process has it.

    Attributes:
        takes_graded: Whether its synapses carry voltages. Its current then gets input / 64, toward zero.
        sends_graded: Whether a spike carries the voltage that it has reached, of which 4,096 is SLAYER's 1.
    """

    current_decay: int
    voltage_decay: int
    threshold: int
    takes_graded: bool = False
    sends_graded: bool = True

    can_be_input, is_cleared_by_reset = False, True

    def __post_init__(self) -> None:
        Cuba(self.current_decay, self.voltage_decay, self.threshold)  # It has the same limits.
        for name in ("takes_graded", "sends_graded"):  # A file holds them as numbers.
            object.__setattr__(self, name, bool(getattr(self, name)))

    @property
    def is_binary(self) -> bool:  # type: ignore[override]
        """Whether its spikes are all 1."""
        return not self.sends_graded

    @property
    @override
    def never_fires(self) -> bool:
        return self.threshold >= MAX_THRESHOLD // 2

    @override
    def to_netx(self) -> dict[str, Any]:
        return {"type": "GradedCuba", **{name: int(value) for name, value in vars(self).items()}}


@dataclass(frozen=True)
class Alif(Neuron):
    """SLAYER's adaptive LIF neuron, whose threshold rises with its own spikes. Its voltage is never reset.

        u and v are those of `Cuba`
        rise = rise * (1 - threshold_decay / 4096), and theta = 64 * threshold + rise
        r = r * (1 - refractory_decay / 4096)
        spike where v >= theta + r, which adds 64 * threshold_step to rise, and 2 * theta to r

    Attributes:
        current_decay: The share of its current that the neuron loses per tick, in 4,096ths.
        voltage_decay: The share of its voltage that the neuron loses per tick, in 4,096ths.
        threshold: The threshold at rest, as a whole number in the unit of the weights.
        threshold_step: How far each spike raises the threshold, in the same unit.
        threshold_decay: The share of that rise that is lost per tick, in 4,096ths.
        refractory_decay: The share of the refractory term r that is lost per tick, in 4,096ths.
    """

    current_decay: int
    voltage_decay: int
    threshold: int
    threshold_step: int
    threshold_decay: int
    refractory_decay: int

    can_be_recurrent = is_cleared_by_reset = True
    _KEYS: ClassVar = ("iDecay", "vDecay", "vThMant", "vThStep", "thDecay", "refDecay")

    def __post_init__(self) -> None:
        for name in ("current", "voltage", "threshold", "refractory"):
            check_integer(f"the {name} decay", getattr(self, f"{name}_decay"), 0, MAX_DECAY)
        check_integer("the threshold", self.threshold, 1, MAX_THRESHOLD // 2)
        check_integer("the threshold's step", self.threshold_step, 0, MAX_THRESHOLD // 2)

    @property
    def keeps(self) -> tuple[int, ...]:
        """What a tick leaves of the current, the voltage, the rise and the refractory term, in 4,096ths."""
        decays = (self.current_decay, self.voltage_decay, self.threshold_decay, self.refractory_decay)
        return tuple(MAX_DECAY - decay for decay in decays)

    @override
    def to_netx(self) -> dict[str, Any]:
        stored = dict(zip(self._KEYS, astuple(self), strict=True))
        return {"type": "ALIF", **stored, "refDelay": 1, "gradedSpike": False}

    @classmethod
    @override
    def from_netx(cls, stored: StoredNeuron) -> Neuron:
        return cls(*map(stored.integer, cls._KEYS))


KINDS["ALIF"] = Alif  # SLAYER writes this type, though stock netx cannot load it.


@dataclass(frozen=True)
class SigmaDelta(Neuron):
    """A rectifier that sends the changes of its value, as graded spikes.

        value = max(sum of all input so far + 4096 * bias, 0), or 4096 * input in an input layer
        where |value - sent| >= 4096 * threshold: spike floor((value - sent) / 64), and set sent to value

    Attributes:
        threshold: The threshold, as a whole number in the unit of the weights.
    """

    threshold: int

    is_binary = False
    netx_types = ("SDNN",)

    def __post_init__(self) -> None:
        check_integer("the threshold", self.threshold, 0, MAX_THRESHOLD)

    @override
    def to_netx(self) -> dict[str, Any]:
        return {"type": "SDNN", "activation": "relu", "vThMant": self.threshold}

    @classmethod
    @override
    def from_netx(cls, stored: StoredNeuron) -> Neuron:
        return Sigma() if "sigma_output" in stored else cls(stored.integer("vThMant"))


@dataclass(frozen=True)
class Sigma(Neuron):
    """A read-out that sends the sum of all its input so far, on every tick.

    It is SLAYER's Output block, whose 1 is 262,144 here: 4,096 for a graded spike, times 64 for a weight.
    """

    is_binary = can_be_input = takes_bias = False
    slayer_unit = 64 * 4096
    netx_types = SigmaDelta.netx_types

    @override
    def to_netx(self) -> dict[str, Any]:
        return {"type": "SDNN", "activation": "relu", "vThMant": 0, "sigma_output": True}


@dataclass(frozen=True)
class Resonator(Neuron):
    """The resonate-and-fire neuron. Its state z and its synapses' weights are complex.

        z = z * (cos_decay + i sin_decay) / 4096 + 64 * input
        spike where z crosses the real axis upward with Re z >= 64 * threshold

    With `resets` it is Izhikevich's form: spike where Im z >= 64 * threshold, which sets z just below that.

    Attributes:
        sin_decay: The imaginary part of the turn per tick, in 4,096ths.
        cos_decay: The real part of the turn per tick, in 4,096ths.
        threshold: The threshold, as a whole number in the unit of the weights.
        resets: Whether it is Izhikevich's form, which a spike resets.
    """

    sin_decay: int
    cos_decay: int
    threshold: int
    resets: bool = False

    is_complex, can_be_input = True, False
    netx_types = ("RF_PHASE", "RF_IZHIKEVICH")

    def __post_init__(self) -> None:
        check_integer("sin_decay", self.sin_decay, 1, MAX_DECAY - 1)
        check_integer("cos_decay", self.cos_decay, 0, MAX_DECAY - 1)
        check_integer("the threshold", self.threshold, 0, MAX_THRESHOLD // 2)

    @override
    def to_netx(self) -> dict[str, Any]:
        # The loader goes to a period and back, and rounds down. From the middle of a step, that is exact.
        decays = {"sinDecay": self.sin_decay + 0.5, "cosDecay": self.cos_decay + 0.5}
        kind = "RF_IZHIKEVICH" if self.resets else "RF_PHASE"
        return {"type": kind, **decays, "vThMant": self.threshold, "gradedSpike": False}

    @classmethod
    def from_netx(cls, stored: StoredNeuron) -> Neuron:
        """Return the neuron as Lava runs it. The loader converts the decays twice, and rounds them down."""
        given = [stored.numbers(key) for key in ("sinDecay", "cosDecay")]
        if any(values.size != 1 for values in given):
            raise LavaWearError(
                "its neurons differ in period or decay. Export the module with lava_wear.export."
            )
        sin, cos = (values.item() / MAX_DECAY for values in given)
        loss, period = 1 - np.sqrt(sin**2 + cos**2), 1 / (np.arctan2(sin, cos) / 2 / np.pi or np.inf)
        decays = [
            int((1 - loss) * wave(np.pi * 2 * 1 / (period or 1)) * MAX_DECAY) for wave in (np.sin, np.cos)
        ]
        if decays != [int(values.item()) for values in given]:
            stored.note_change("has decays that netx rounds down by one. Export it with lava_wear.export.")
        return cls(decays[0], decays[1], stored.integer("vThMant"), stored.type == "RF_IZHIKEVICH")


@dataclass(frozen=True)
class Graded(Neuron):
    """A neuron of a circuit, with no memory. It sends its input where the size of that is above `threshold`.

    Attributes:
        rectifies: Whether it sends only what is positive.
        primed: What the first neurons of the layer send on the first tick, to start a circuit's constants.
    """

    threshold: int = 0
    rectifies: bool = False
    primed: tuple[int, ...] = ()

    is_binary = False


@dataclass(frozen=True)
class Product(Neuron):
    """A neuron of a circuit that sends the product of its two inputs, divided by 2^shift."""

    shift: int

    is_binary = False
