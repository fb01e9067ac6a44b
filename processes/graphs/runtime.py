"""Running a wired graph on Lava's CPU models."""

from lava.magma.core.process.process import AbstractProcess
from lava.magma.core.run_conditions import RunSteps
from lava.magma.core.run_configs import Loihi2SimCfg


def run_graph(process: AbstractProcess, ticks: int, tag: str = "fixed_pt", stock: bool = False) -> None:
    """Run the graph that `process` belongs to, and stop it. `stock` prefers SubProcessModels."""
    try:
        process.run(RunSteps(num_steps=ticks), Loihi2SimCfg(select_tag=tag, select_sub_proc_model=stock))
    finally:
        process.stop()
