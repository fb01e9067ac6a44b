"""Lava Processes to wire into your own graphs. Importing one imports Lava, which needs Python 3.10."""

from importlib import import_module
from typing import Any

from lava_wear._support.installs import require_lava

# To find a Process's models, Lava runs every module beside it. Small packages keep that quick.
_HOMES = {
    "AdaptiveEncoder": "lava_wear.processes.imu.encoder",
    "DynamicThresholdLIF": "lava_wear.processes.imu.neuron",
    "STDPFusion": "lava_wear.processes.imu.fusion",
    "DeltaEncoder": "lava_wear.processes.emg.encoders",
    "LevelEncoder": "lava_wear.processes.emg.encoders",
    "PulseEncoder": "lava_wear.processes.emg.encoders",
    "MainsFilter": "lava_wear.processes.emg.filters",
    "BandFilter": "lava_wear.processes.emg.filters",
    "DpiNeurons": "lava_wear.processes.dynapse.neurons",
    "DeltaRule": "lava_wear.processes.dynapse.delta_rule",
    "loihi_config": "lava_wear.processes.stock.config",
    "SampleSource": "lava_wear.processes.probes.samples",
    "SampleSink": "lava_wear.processes.probes.samples",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'lava_wear.processes' has no attribute {name!r}")
    require_lava(f"lava_wear.processes.{name}")
    return getattr(import_module(_HOMES[name]), name)
