"""The front end of always-on models: integer stages make features, and an encoder sends their changes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from itertools import accumulate
from typing import Any

import numpy as np
from typing_extensions import override

from lava_wear._support.errors import LavaWearError
from lava_wear.dynamics.adaptive_encoder import Adaptive
from lava_wear.model import integer_stages, stages, trust_stages
from lava_wear.model.front_end import FrontEnd, absent
from lava_wear.model.input_check import warn_of_size
from lava_wear.model.integer_stages import Fill, Gain
from lava_wear.model.registry import FRONT_ENDS
from lava_wear.model.schedule import WindowCutter
from lava_wear.model.source import LARGEST, Quantiser, SpikeSource
from lava_wear.model.stages import Encode, Stage, run
from lava_wear.model.trust_stages import Trust
from lava_wear.network.graph import INPUT
from lava_wear.sensors.emg import emg_features
from lava_wear.sensors.sampled import columns_of, signals_text
from lava_wear.sensors.scales import VECTORS
from lava_wear.signals.features import window_features

QUANTA = 16
"""A feature of the usual size is this many quanta of the encoder."""
FEATURE_LIMIT = 255
PAYLOAD_STEP = 32
"""For sigma-delta neurons, every payload is a multiple of this, and weights are even.

Lava's sigma-delta neuron sends its change divided by 64, and forgets the remainder. So with any other step,
the network's sums would drift without bound.
"""
_ADAPTATION_S = 1.0
_WEAKER, _MOST_GAIN = 0.7, 50.0
_FLAT = 1e-3


@dataclass(frozen=True)
class ChangeFrontEnd(FrontEnd):
    """Its state is never cleared. It has windows only for scoring, for the baselines and for the intensity.

    Attributes:
        channels: The signals that it reads, each with its number of channels.
        window_ticks: How long a label must have lasted before an answer is scored.
        features_of: The stages from counts to each tick's features, in quanta.
        sizes: For each signal, its RMS in the training data, in counts.
        threshold: The change of a feature, in quanta, that the encoder sends.
        adaptation: How far that threshold rises with the features' recent motion.
        payload_step: The payload that stands for one quantum.
    """

    channels: Mapping[str, int]
    tick_s: float
    samples_per_tick: int
    window_ticks: int
    quantiser: Quantiser | None = None
    features_of: tuple[Stage, ...] = ()
    sizes: tuple[float, ...] = ()
    threshold: float = 1.0
    adaptation: float = 0.0
    payload_step: int = PAYLOAD_STEP

    tail_ticks = 0

    @property
    @override
    def window_samples(self) -> int:
        return self.window_ticks * self.samples_per_tick

    @cached_property
    @override
    def sources(self) -> dict[str, SpikeSource]:
        tick = np.zeros((1, self.samples_per_tick, sum(self.channels.values())), np.int32)
        size = run(self.features_of, tick)[0].shape[2]
        encoder = Adaptive(
            "change",
            self.threshold,
            tau_s=_ADAPTATION_S,
            adaptation=self.adaptation / _ADAPTATION_S / math.sqrt(size),
            adaptation_hz=1 / _ADAPTATION_S,
            refractory_s=0.0,
            quantum=1.0,
        )
        source = SpikeSource(
            self.channels,
            self.rate_hz,
            (size,),
            lambda _: partial(columns_of, self.channels),
            windowed=(
                Fill(),
                *self.features_of,
                Encode(((encoder, size),), self.tick_s),
                Gain(factor=self.payload_step),
            ),
            row_samples=self.samples_per_tick,
            band_limited="emg" in self.channels,
            resting=0.0 if self.quantiser is None else self.quantiser.zero,
            quantiser=self.quantiser,
            flat=_FLAT * self.sizes[0] if list(self.channels) == ["emg"] and self.sizes else None,
            recent_samples=self.window_samples,
        )
        return {INPUT: source}

    def __str__(self) -> str:
        return (
            f"{signals_text(self.channels)}, resampled to {self.rate_hz:g} Hz, in ticks of {self.tick_s:g} s"
        )

    @property
    def trust(self) -> Trust | None:
        """Its stage of STDP trust, if it has one."""
        return self.sources[INPUT].trust

    def by_signal(self, samples: np.ndarray) -> dict[str, np.ndarray]:
        """Return each signal's own columns of `samples`."""
        parts = np.split(samples, list(accumulate(self.channels.values()))[:-1], axis=-1)
        return dict(zip(self.channels, parts, strict=True))

    def trailing(self) -> WindowCutter:
        """Return a cutter that gives each tick the window that ends with it."""
        return WindowCutter.trailing(self.window_samples, self.samples_per_tick, sum(self.channels.values()))

    def for_weaker_emg(self, counts: np.ndarray) -> "ChangeFrontEnd":
        """Return a copy that amplifies EMG like `counts` (N, channels), if it is weaker than in training.

        Otherwise such gestures would fall under the floors and the gate that training has set.
        """
        emg = self.by_signal(counts[~absent(counts)]).get("emg")
        if emg is None or not 0 < (size := size_of("emg", emg[None])) < _WEAKER * self.sizes[0]:
            return self
        gains = np.ones(counts.shape[1])
        gains[: emg.shape[1]] = min(self.sizes[0] / size, _MOST_GAIN)  # EMG comes first.
        features = (Gain.like(0 * gains, gains, LARGEST), *self.features_of)
        return replace(self, features_of=features, sizes=(size, *self.sizes[1:]))

    def held(self, counts: np.ndarray) -> np.ndarray:
        """Return the features (ticks, inputs) as the network knows them, in quanta, for `counts`."""
        return np.cumsum(self.spikes(counts[None])[0] // self.payload_step, axis=0, dtype=np.int16)

    @override
    def features(self, windows: np.ndarray) -> dict[str, np.ndarray]:
        parts = self.by_signal(windows)
        emg = emg_features(centred(parts.pop("emg")), self.sizes[0]) if "emg" in parts else {}
        if not parts:
            return emg
        lengths = [
            np.linalg.norm(own, axis=2, keepdims=True) for name, own in parts.items() if name in VECTORS
        ]
        features = window_features(np.concatenate([*parts.values(), *lengths], axis=2))
        features = np.hstack([features, emg["LDA on time-domain features"]]) if emg else features
        return {"LDA on window features": features, "SVM on window features": features}

    def amplitude(self, windows: np.ndarray) -> np.ndarray:
        """Return how far the first signal strays from its mean in each window, over its size in training."""
        return np.abs(centred(next(iter(self.by_signal(windows).values())))).mean(axis=(1, 2)) / self.sizes[0]

    @override
    def warn_of(self, windows: np.ndarray) -> None:
        for (name, own), usual in zip(self.by_signal(windows).items(), self.sizes, strict=True):
            warn_of_size(name, size_of(name, own) / usual)

    @override
    def to_json(self) -> dict[str, Any]:
        stored = {own.name: getattr(self, own.name) for own in fields(self) if own.name != "quantiser"}
        return stored | {"channels": list(self.channels.items()), "features_of": _plain(self.features_of)}

    @classmethod
    @override
    def from_json(cls, stored: Mapping[str, Any]) -> "ChangeFrontEnd":
        values: dict[str, Any] = {name: _restored(value) for name, value in stored.items()}
        values["channels"] = dict(values["channels"])
        return cls(**values)


def centred(windows: np.ndarray) -> np.ndarray:
    """Return `windows` (W, samples, channels) less each one's own mean."""
    return windows - windows.mean(axis=1, keepdims=True)


def size_of(name: str, windows: np.ndarray) -> float:
    """Return the RMS of a signal's `windows`. EMG has no meaning in its level, so that is left out."""
    return float(np.sqrt(np.mean((centred(windows) if name == "emg" else windows) ** 2)))


def _plain(value: Any) -> Any:
    """Return stages, and tuples of them, as JSON holds them."""
    if isinstance(value, Stage):
        return {
            "kind": type(value).__name__,
            **{own.name: _plain(getattr(value, own.name)) for own in fields(value)},
        }
    return [_plain(item) for item in value] if isinstance(value, tuple) else value


def _restored(value: Any) -> Any:
    if not isinstance(value, dict):
        return tuple(map(_restored, value)) if isinstance(value, list) else value
    kind = (vars(stages) | vars(integer_stages) | vars(trust_stages)).get(value["kind"])
    if not (isinstance(kind, type) and issubclass(kind, Stage)):
        raise LavaWearError(
            f"its front end has the unknown stage {value['kind']!r}. Update lava-wear to open it."
        )
    return kind(**{name: _restored(own) for name, own in value.items() if name != "kind"})


FRONT_ENDS.own["changes"] = ChangeFrontEnd
