"""What to train and for how long. This is plain data, so a recipe can be named without importing torch."""

from collections.abc import Callable
from dataclasses import dataclass

from lava_wear._support.errors import LavaWearError, check_choice, check_integer, check_positive
from lava_wear.network.layers import MAX_DELAY
from lava_wear.network.neurons import Cuba


@dataclass(frozen=True)
class NetworkShape:
    """A chain of SLAYER blocks that classifies by counting output spikes.

    Attributes:
        hidden: Neurons in each hidden dense layer.
        neuron: The parameters that all neurons share.
        convolutions: The channels of 3 x 3 convolutions before those, with 2 x 2 pooling between them.
        max_delay: The longest learnt delay of a hidden neuron, in ticks. 0 for none.
        votes: Output neurons per class. More of them give finer scores from a short window.
        separate: Each vote is a network of its own, on its share of the inputs and hidden neurons.
        weight_scale: The size of the first weights, relative to torch's default.
        firing: Above 0, each layer's first weights are scaled until it fires on this share of its ticks, and
            its learning rate is relative to their size.
        surrogate_width: Of the surrogate gradient, in thresholds.
        from_twin: Start from the weights of a twin, which has rectifiers in place of spiking neurons.
        cost_weight: The weight of the cost term, which is the share of synapses that carry a spike on a tick.
    """

    hidden: tuple[int, ...]
    neuron: Cuba
    convolutions: tuple[int, ...] = ()
    max_delay: int = 0
    votes: int = 1
    separate: bool = False
    weight_scale: float = 1.0
    firing: float = 0.0
    surrogate_width: float = 1.0
    from_twin: bool = False
    cost_weight: float = 0.0

    def __post_init__(self) -> None:
        for size in (*self.hidden, *self.convolutions, self.votes):
            check_integer("a layer's size", size, 1, 1 << 16)
        for name in ("hidden", "convolutions"):  # SLAYER takes no NumPy integers, and digests no lists
            object.__setattr__(self, name, tuple(map(int, getattr(self, name))))
        check_integer("max_delay", self.max_delay, 0, MAX_DELAY)
        check_positive(weight_scale=self.weight_scale, surrogate_width=self.surrogate_width)
        check_positive(cost_weight=self.cost_weight, or_zero=True)

    @property
    def latency_ticks(self) -> int:
        """The number of ticks that a spike takes from the input to the output."""
        return max(0, 2 * len(self.convolutions) - 1) + len(self.hidden) + 1


@dataclass(frozen=True)
class Schedule:
    """The learning rate falls along a cosine, or with `patience` to 0.3 of itself on each plateau.

    Attributes:
        epochs: The most passes over the training data.
        batch_size: The number of windows in one step.
        learning_rate: The learning rate of the weights at the start.
        delay_learning_rate: The learning rate of the delays, in ticks.
        weight_decay: The decoupled weight decay.
        logit_scale: A classifier's logit is this times its class's spikes per tick.
        max_steps: An epoch of a larger set sees a random part of it.
        patience: Above 0, the number of epochs without a better validation score that make a plateau.
        warm_up_steps: The number of steps over which the learning rate rises from zero.
        optimiser: "adam", or "muon", which needs far fewer steps on spiking layers.
        stop_after: Above 0, training ends once this many epochs have not improved the validation score. It
            first takes a few more epochs at a low rate, which usually gain a little.
        smoothing: The share of a classifier's target that is spread over all classes.
    """

    epochs: int
    batch_size: int = 64
    learning_rate: float = 3e-3
    delay_learning_rate: float = 0.03
    weight_decay: float = 0.0
    logit_scale: float = 20.0
    max_steps: int = 100_000
    patience: int = 0
    warm_up_steps: int = 0
    optimiser: str = "adam"
    stop_after: int = 0
    smoothing: float = 0.0

    def __post_init__(self) -> None:
        for name in ("epochs", "batch_size", "max_steps"):
            check_integer(name, getattr(self, name), 1, 100_000)
        check_choice("optimiser", self.optimiser, ("adam", "muon"))
        check_integer("stop_after", self.stop_after, 0, 100_000)
        if not 0 <= self.smoothing < 1:
            raise LavaWearError(f"smoothing lies from 0 to below 1, not {self.smoothing!r}.")
        check_positive(learning_rate=self.learning_rate, logit_scale=self.logit_scale)
        check_positive(
            or_zero=True, weight_decay=self.weight_decay, delay_learning_rate=self.delay_learning_rate
        )


@dataclass(frozen=True)
class Epoch:
    """`score` is on the validation part, and higher is better."""

    number: int
    loss: float
    score: float


OnEpoch = Callable[[Epoch], None]


@dataclass(frozen=True)
class DelayNet:
    """CUBA layers with learnt delays, on graded input, into a read-out whose voltage is the result.

    The first layer's threshold is `input_threshold`. Both of the read-out's decays are `read_out_decay`.
    A `symmetric` one is stored as two copies, of which one sees the world turned by half.
    """

    hidden: tuple[int, ...] = (160, 160, 160)
    neuron: Cuba = Cuba(4096, 1024, 128)  # noqa: RUF009
    input_threshold: int = 1024
    max_delay: int = 12
    read_out_decay: int = 450
    firing: float = 0.08
    surrogate_width: float = 0.7
    symmetric: bool = True

    def __post_init__(self) -> None:
        NetworkShape(self.hidden, self.neuron, max_delay=self.max_delay, surrogate_width=self.surrogate_width)
