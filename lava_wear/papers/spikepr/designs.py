"""The shapes of the paper's network and of the non-spiking ones. This is plain data, without torch."""

from dataclasses import dataclass

from lava_wear._support.errors import LavaWearError, check_choice, check_integer, check_positive


@dataclass(frozen=True)
class WindowNet:
    """SpikePR: blocks of convolution, batch norm, LIF along time and max pooling, and then ReLU cells.

    Attributes:
        reset: "soft" or "hard". With "relu" there are no spikes, which gives the non-spiking twin.
        head: The width of each fully connected cell.
    """

    channels: tuple[int, ...] = (32, 64, 64)
    kernel: int = 5
    decay: float = 0.5
    threshold: float = 0.5
    reset: str = "soft"
    head: tuple[int, ...] = (256, 128, 64)
    dropout: float = 0.05

    def __post_init__(self) -> None:
        check_choice("reset", self.reset, ("soft", "hard", "relu"))
        check_positive(threshold=self.threshold)
        for size in (*self.channels, *self.head, self.kernel):
            check_integer("a layer's size", size, 1, 1 << 14)
        if not (0 <= self.decay <= 1 and 0 <= self.dropout < 1 and self.kernel % 2):
            raise LavaWearError("decay and dropout lie from 0 to 1, and the kernel's size is odd.")


@dataclass(frozen=True)
class Comparator:
    """A non-spiking network for odometry: "resnet", "mobilenet-v2", "mnasnet" or "imunet"."""

    kind: str

    def __post_init__(self) -> None:
        check_choice("kind", self.kind, ("resnet", "mobilenet-v2", "mnasnet", "imunet"))
