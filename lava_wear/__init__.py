"""Wearable-sensor recordings to checked spiking networks for Lava and Loihi."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lava_wear._support.errors import LavaWearError, LavaWearWarning
from lava_wear._support.installs import VERSION
from lava_wear._support.registry import BUILT_IN

if TYPE_CHECKING:
    from lava_wear.datasets.labelled import LabelledSet
    from lava_wear.datasets.simulated import write_simulated
    from lava_wear.engine.host_encoder import encode_inputs
    from lava_wear.engine.simulator import Simulator
    from lava_wear.io.read import read
    from lava_wear.model.model import Readout
    from lava_wear.model.registry import recipes, register_front_end, register_recipe
    from lava_wear.model.storage import load_model, read_network
    from lava_wear.network.graph import Link, Network
    from lava_wear.network.layers import Conv, Dense, HostEncoder, Input
    from lava_wear.network.netx.files import write_netx
    from lava_wear.network.neurons import Cuba, Resonator, Sigma, SigmaDelta
    from lava_wear.network.nir.reader import read_nir
    from lava_wear.network.nir.writer import write_nir
    from lava_wear.network.output import Output
    from lava_wear.network.plan import NetworkShape, Schedule
    from lava_wear.network.reading import read_netx
    from lava_wear.papers.imu_fusion.manuscript import ManuscriptNetwork
    from lava_wear.report.page import Plot
    from lava_wear.sensors.general import GeneralFrontEnd
    from lava_wear.sensors.sampled import SampledFrontEnd
    from lava_wear.signals.recording import Recording
    from lava_wear.targets.lava.in_process import in_process
    from lava_wear.targets.lava.simulate import simulate
    from lava_wear.tasks.always_on.recipes import register_task
    from lava_wear.tasks.always_on.task import Task
    from lava_wear.tasks.classification.train import ClassifierRecipe, FusionRecipe
    from lava_wear.tasks.orientation.estimate import OrientationTracker, orient
    from lava_wear.training.export import export
    from lava_wear.workflows.calibrate import calibrate
    from lava_wear.workflows.chip_fit import chip_fit
    from lava_wear.workflows.cross_validate import cross_validate
    from lava_wear.workflows.data import read_set
    from lava_wear.workflows.deploy import deploy
    from lava_wear.workflows.evaluate import evaluate
    from lava_wear.workflows.sweeps.sweep import sweep
    from lava_wear.workflows.train import train
    from lava_wear.workflows.verify import verify

__version__ = VERSION

# Each of these registers recipes, kinds of model, front ends, chips or a target. They are imported on demand.
BUILT_IN += [
    "lava_wear.tasks.classification.recipes",
    "lava_wear.tasks.regression.recipes",
    "lava_wear.tasks.detection.recipes",
    "lava_wear.tasks.odometry.train",
    "lava_wear.targets.loihi2.package",
    "lava_wear.targets.loihi2.cost",
    "lava_wear.targets.c.folder",
    "lava_wear.papers.emg_dvs_fusion.recipes",
    "lava_wear.papers.emg_dvs_fusion.chips",
    "lava_wear.papers.emg_inhibition.recipes",
    "lava_wear.papers.emg_inhibition.chip",
    "lava_wear.papers.spikepr.recipes",
]

# Names are imported on first use, so that the command line starts without NumPy or Numba.
_NAMES_BY_HOME = {
    "lava_wear.datasets.labelled": "LabelledSet",
    "lava_wear.datasets.simulated": "write_simulated",
    "lava_wear.engine.host_encoder": "encode_inputs",
    "lava_wear.engine.simulator": "Simulator",
    "lava_wear.io.read": "read",
    "lava_wear.model.model": "Readout",
    "lava_wear.model.registry": "recipes register_front_end register_recipe",
    "lava_wear.model.storage": "load_model read_network",
    "lava_wear.network.graph": "Link Network",
    "lava_wear.network.layers": "Conv Dense HostEncoder Input",
    "lava_wear.network.netx.files": "write_netx",
    "lava_wear.network.neurons": "Alif Cuba GradedCuba Resonator Sigma SigmaDelta",
    "lava_wear.network.nir.reader": "read_nir",
    "lava_wear.network.nir.writer": "write_nir",
    "lava_wear.network.output": "Output",
    "lava_wear.network.plan": "NetworkShape Schedule",
    "lava_wear.network.reading": "read_netx",
    "lava_wear.papers.imu_fusion.manuscript": "ManuscriptNetwork",
    "lava_wear.report.page": "Plot",
    "lava_wear.sensors.general": "GeneralFrontEnd",
    "lava_wear.sensors.sampled": "SampledFrontEnd",
    "lava_wear.signals.recording": "Recording",
    "lava_wear.targets.lava.in_process": "in_process",
    "lava_wear.targets.lava.simulate": "simulate",
    "lava_wear.tasks.always_on.recipes": "register_task",
    "lava_wear.tasks.always_on.task": "Task",
    "lava_wear.tasks.classification.train": "ClassifierRecipe FusionRecipe",
    "lava_wear.tasks.orientation.estimate": "OrientationTracker orient",
    "lava_wear.training.export": "export",
    "lava_wear.workflows.calibrate": "calibrate",
    "lava_wear.workflows.chip_fit": "chip_fit",
    "lava_wear.workflows.cross_validate": "cross_validate",
    "lava_wear.workflows.data": "read_set",
    "lava_wear.workflows.deploy": "deploy",
    "lava_wear.workflows.evaluate": "evaluate",
    "lava_wear.workflows.sweeps.sweep": "sweep",
    "lava_wear.workflows.train": "train",
    "lava_wear.workflows.verify": "verify",
}
_HOMES = {name: home for home, names in _NAMES_BY_HOME.items() for name in names.split()}
_MODULES = {"stages": "lava_wear.model.stages", "testing": "lava_wear.testing"}

__all__ = ["LavaWearError", "LavaWearWarning", *sorted(_HOMES)]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(_MODULES[name])
    if name not in _HOMES:
        raise AttributeError(f"module 'lava_wear' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
