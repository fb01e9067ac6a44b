"""The estimates for Loihi beside what others measured, and our NeuroBench metrics beside the package's.

The part `neurobench` needs `pip install --no-deps neurobench` beside the development install.
"""

import numpy as np
import snntorch
import torch
from common import chosen, data_folder, publish
from emg_speed import briefly_trained
from large_networks import workloads
from scipy.optimize import nnls

import lava_wear as lw
import published
from lava_wear.engine.simulator import run_windows
from lava_wear.network.run import Activity
from lava_wear.targets.loihi2 import cores as loihi
from lava_wear.targets.loihi2 import cost as loihi_cost

NAMES = ("EMG, Loihi 1", "CNN, Loihi 1", "both fused, Loihi 1", "PilotNet LIF, Loihi 2")
CORES, TICKS = (6, 95, 100, 74), np.array([200, 200, 200, 16])
ENERGY_J = np.array([173.2e-6, 815.3e-6, 1104.5e-6, 1090e-6])
TIME_S = (5.89e-3, 6.64e-3, 7.75e-3, 1 / 342.29)


def per_window(network: lw.Network, windows: np.ndarray) -> list[Activity]:
    """Return each layer's mean activity in a window."""
    count = len(windows)
    return [Activity(a.spikes // count, a.synaptic_ops // count, 0) for a in run_windows(network, windows)[1]]


def stand_ins() -> list[tuple[loihi.Fit, list[Activity]]]:
    """Return the fit and the activity of our own networks of the measured shapes, on real input."""
    emg = (loihi.fit(loihi.LOIHI_1, published.emg()), per_window(*briefly_trained()))
    model, rng = lw.load_model("dvs-objects"), np.random.default_rng(0)
    recording = lw.read(data_folder() / "dvs128-objects/session2/Caneca.aedat")
    events = model.front_end.spikes(model.front_end.tile(recording))[:20]
    # The same events, spread over 200 ticks.
    spread, each = np.zeros((len(events), 200, events.shape[2]), np.uint8), 200 // events.shape[1]
    window, tick, place = np.nonzero(events)
    spread[window, tick * each + rng.integers(0, each, len(tick)), place] = 1
    cnn = (loihi.fit(loihi.LOIHI_1, published.cnn()), per_window(model.network, spread))
    layers = tuple(layer for part in published.fused() for layer in loihi.fit(loihi.LOIHI_1, part).layers)
    fused = loihi.Fit(loihi.LOIHI_1.name, layers, sum(layer.cores for layer in layers), 128, ())
    pilot, image = workloads()["PilotNet LIF"]
    frame = (loihi.fit(loihi.LOIHI_2, pilot), list(lw.simulate(pilot, image[..., :16]).activity))
    return [emg, cnn, (fused, [*emg[1][:-1], *cnn[1]]), frame]


def calibrated(counted_j: np.ndarray, cores: np.ndarray, kept: np.ndarray) -> tuple[float, float]:
    """Fit the cost of a tick, and of a tick on each core, to the relative errors of the `kept` networks."""
    features = (np.column_stack([TICKS, TICKS * cores / 128]) / ENERGY_J[:, None])[kept]
    wanted = (1 - counted_j / ENERGY_J)[kept]
    tick_j, full_chip_j = nnls(1e-6 * features, wanted)[0] * 1e-6
    return tick_j, full_chip_j / 128


def estimates() -> None:
    """Estimate each measured network with constants that were fitted to the other three."""
    runs = stand_ins()
    counted = np.array([loihi_cost.counted_energy_j(*run, t) for run, t in zip(runs, TICKS, strict=True)])
    cores, rows = np.array([fit.cores for fit, _ in runs]), []
    print("fitted to all four: TICK_J, CORE_TICK_J =", calibrated(counted, cores, np.ones(4, bool)))
    for index, (name, run) in enumerate(zip(NAMES, runs, strict=True)):
        tick_j, core_j = calibrated(counted, cores, np.arange(4) != index)
        left_out = counted[index] + TICKS[index] * (tick_j + core_j * cores[index])
        cost = loihi_cost.cost(*run, TICKS[index])
        energies = (f"{1e6 * e:,.0f}" for e in (ENERGY_J[index], left_out, cost.energy_j, counted[index]))
        times = "{:.1f} ({:.1f} to {:.1f})".format(*(1e3 * t for t in (TIME_S[index], *cost.time_range_s)))
        rows.append((name, f"{CORES[index]} ({cores[index]})", *energies, times))
    header = (
        "network",
        "real cores (estimate)",
        "measured µJ",
        "estimate, left out",
        "estimate of `fit`",
        "operations alone",
        "measured ms (estimate)",
    )
    publish("loihi-estimates", header, rows)


def neurobench() -> None:
    """Compute the metrics of one network with us, and of its snnTorch twin with the `neurobench` package."""
    from neurobench.metrics import static, workload
    from neurobench.models import SNNTorchModel

    rng, ticks = np.random.default_rng(0), 200
    kernel, weight = (
        2 * rng.integers(-20, 30, shape) * (rng.random(shape) < 0.7) for shape in ((4, 2, 3, 3), (5, 64))
    )
    neuron = lw.Cuba(4096, 4096, 101)
    network = lw.Network([lw.Conv(kernel, neuron, (8, 8, 2), (2, 2), (1, 1)), lw.Dense(weight, neuron)])
    spikes = rng.random((8, 8, 2, ticks)) < 0.2
    spikes[..., -3:] = False  # Lava's synapses take a tick and snnTorch's none, so both end in silence.
    ours = lw.chip_fit(network, recording=spikes).neurobench

    def leaky(**options: bool) -> torch.nn.Module:
        return snntorch.Leaky(beta=0.0, threshold=101, reset_mechanism="none", init_hidden=True, **options)

    twin = torch.nn.Sequential(
        torch.nn.Conv2d(2, 4, 3, 2, 1, bias=False),
        leaky(),
        torch.nn.Flatten(),
        torch.nn.Linear(64, 5, bias=False),
        leaky(output=True),
    )
    twin[0].weight.data, twin[3].weight.data = torch.tensor(kernel).float(), torch.tensor(weight).float()
    model, data = SNNTorchModel(twin), (torch.tensor(spikes.T[None]).float(), torch.zeros(1))
    model.register_hooks()
    with torch.no_grad():
        answers = model(data[0])
    theirs = {name: getattr(static, name)()(model) for name in ("ParameterCount", "ConnectionSparsity")}
    theirs["ActivationSparsity"] = workload.ActivationSparsity()(model, answers, data)
    theirs |= workload.SynapticOperations()(model, answers, data)
    ours |= ours["SynapticOperations"]
    rows = [
        (name, f"{round(ours[name], 4):,.10g}", f"{round(value, 4):,.10g}") for name, value in theirs.items()
    ]
    publish("neurobench", ("metric", "`chip_fit`", "the `neurobench` package"), rows)


if __name__ == "__main__":
    chosen({"estimates": estimates, "neurobench": neurobench})
