"""What to train and for how long. This is plain data, so a recipe can be named without importing torch."""

from dataclasses import dataclass

from lava_wear.network.model import Cuba


@dataclass(frozen=True)
class Architecture:
    """A chain of dense layers that classifies by counting output spikes.

    Attributes:
        hidden: Neurons in each hidden layer.
        max_delay: The longest learnt delay of a hidden neuron, in ticks. 0 for none.
        votes: Output neurons a class. More of them give finer scores from a short window.
        weight_scale: The size of the first weights, relative to torch's default.
        surrogate_width: Of the surrogate gradient, in thresholds.
    """

    hidden: tuple[int, ...]
    neuron: Cuba
    max_delay: int = 0
    votes: int = 1
    weight_scale: float = 1.0
    surrogate_width: float = 1.0


@dataclass(frozen=True)
class Schedule:
    """AdamW with a cosine decay, on the cross-entropy of `logit_scale` times each class's spikes a tick."""

    epochs: int
    batch_size: int = 64
    learning_rate: float = 3e-3
    delay_learning_rate: float = 0.03
    weight_decay: float = 0.0
    logit_scale: float = 20.0
