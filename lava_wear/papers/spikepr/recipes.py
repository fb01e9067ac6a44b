"""The recipes of the paper's network, and of the non-spiking networks that it is compared with."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from typing_extensions import override

from lava_wear.model.registry import RECIPES
from lava_wear.network.plan import Schedule
from lava_wear.papers.spikepr.comparator import ComparatorOdometer
from lava_wear.papers.spikepr.designs import Comparator, WindowNet
from lava_wear.papers.spikepr.windowed import WindowOdometer
from lava_wear.sensors.motion import Framing
from lava_wear.tasks.odometry.train import WalkRecipe, WalkTraining


@dataclass(frozen=True)
class WindowRecipe(WalkRecipe):
    """A network in torch that takes each window by itself."""

    is_folder = True

    @override
    def learner(self, training: WalkTraining) -> tuple[Any, Callable[[], Any]]:
        from lava_wear.papers.spikepr.comparator_modules import ComparatorModule
        from lava_wear.papers.spikepr.module import WindowModule, window_learner

        design, framing = self.architecture, self.framing
        if not isinstance(design, Comparator):
            spiking = WindowModule(design, framing.window)

            def model() -> WindowOdometer:
                return WindowOdometer(design, spiking.folded(), framing)

            return window_learner(spiking, training.batches, lambda: training.validate(model())), model
        plain = ComparatorModule(design.kind, framing.window)

        def validate() -> float:
            """These are slow, so they are scored on one velocity per second."""
            sparse = replace(framing, stride=max(1, framing.window // 2))
            return training.validate(ComparatorOdometer(design, plain.arrays(), sparse))

        return window_learner(plain, training.batches, validate), lambda: ComparatorOdometer(
            design, plain.arrays(), framing
        )


_SPIKEPR = WindowRecipe(
    Framing(100.0, 200, 10),
    WindowNet(),
    Schedule(epochs=60, batch_size=128, learning_rate=2e-3, max_steps=40, patience=5),
    about="pedestrian velocity, with the network of the SpikePR paper",
)
_COMPARATORS = {
    "resnet": "ResNet-18",
    "mobilenet-v2": "MobileNetV2",
    "mnasnet": "MnasNet",
    "imunet": "IMUNet",
}

RECIPES.own |= {
    "spikepr": _SPIKEPR,
    **{
        f"odometry-{kind}": replace(
            _SPIKEPR, architecture=Comparator(kind), about=f"pedestrian velocity by a non-spiking {name}"
        )
        for kind, name in _COMPARATORS.items()
    },
}
