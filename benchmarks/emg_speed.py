"""The engine, a training step and `lava-wear run`, on the EMG networks."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import snntorch
import torch
from common import best_time_s, chosen, data_folder, publish, time_and_memory
from lava_timing import lava_tick_s

import lava_wear as lw
from lava_wear.datasets.armband import simulate_session
from lava_wear.datasets.layouts import load_set
from lava_wear.engine.simulator import run_windows
from lava_wear.model.registry import RECIPES
from lava_wear.training.blocks import Dense, cuba
from lava_wear.training.convert import neuron_params
from lava_wear.training.reference import to_stock_blocks

PAPER = RECIPES["emg-mlp-paper"]


def snntorch_pass(network: lw.Network, batch: torch.Tensor) -> None:
    """The same shape in floats and without delays, which snnTorch lacks. `batch` is (T, B, inputs)."""
    for layer in network.layers:
        neuron = snntorch.Synaptic(0.75, 0.75, float(layer.neuron.threshold), reset_mechanism="zero")
        drive = batch @ torch.tensor(layer.weight.T).float()
        batch = torch.stack([neuron(tick)[0] for tick in drive])


@torch.enable_grad()
def briefly_trained() -> tuple[lw.Network, np.ndarray]:
    items = load_set(data_folder() / "ceolini-emg.zip")[:6]
    model = lw.train(PAPER, lw.LabelledSet.of(items), epochs=3, progress=False)
    return model.network, model.front_end.spikes(model.front_end.tile(items[0].recording))[:256]


@torch.no_grad()
def engine() -> None:
    network, windows = briefly_trained()
    ticks = windows.shape[0] * windows.shape[1]
    stream = windows.reshape(ticks, -1).T
    blocks, batch = torch.nn.Sequential(*to_stock_blocks(network)), torch.tensor(windows).float()
    by_neuron, by_tick = batch.mT.contiguous(), batch.transpose(0, 1).contiguous()
    with tempfile.TemporaryDirectory() as folder:
        lw.write_netx(network, path := Path(folder) / "a.net")
        lava = lava_tick_s(path, stream[:, 1000:1600])
        undelayed = lw.Network([replace(layer, delay=None) for layer in network.layers])
        lw.write_netx(undelayed, path)
        lava_undelayed = lava_tick_s(path, stream[:, 1000:1600])
    times = {
        "stock netx on Lava": lava,
        "the same, with the delays removed": lava_undelayed,
        "stock SLAYER, 256 windows at once": best_time_s(lambda: blocks(by_neuron), 2) / ticks,
        "snnTorch (float, no delays), 256 at once": best_time_s(lambda: snntorch_pass(network, by_tick))
        / ticks,
        "engine, one stream on one core": best_time_s(lambda: lw.simulate(network, stream)) / ticks,
        "engine, windows on two cores": best_time_s(lambda: run_windows(network, windows, 2), 20) / ticks,
    }
    firing = sum(a.spikes for a in run_windows(network, windows)[1]) / ticks
    engine_s = times["engine, one stream on one core"]
    rows = [(name, f"{1e6 * time:,.2f}", f"{time / engine_s:,.1f}") for name, time in times.items()]
    publish(
        "emg-engine", (f"{network}, {firing:.0f} spikes per tick", "µs per tick", "times the engine's"), rows
    )


def training() -> None:
    spikes = (torch.rand(32, 16, 200) < 0.3).float()

    def step_s(kind: type) -> float:
        params = neuron_params(PAPER.architecture.neuron)
        shapes = ((16, 128, True), (128, 128, True), (128, 5, False))
        blocks = torch.nn.Sequential(*(kind(params, a, b, weight_scale=2, delay=d) for a, b, d in shapes))
        blocks(spikes)
        optimiser = torch.optim.Adam(blocks.parameters())

        def step() -> None:
            optimiser.zero_grad()
            blocks(spikes).mean().backward()
            optimiser.step()

        return best_time_s(step, 10)

    stock, ours = step_s(cuba.Dense), step_s(Dense)
    row = ("16-128d-128d-5, 32 x 200 ticks", f"{1e3 * stock:.0f}", f"{1e3 * ours:.1f}", f"{stock / ours:.1f}")
    publish("emg-training-step", ("training step", "stock SLAYER, ms", "ours, ms", "times faster"), [row])


def command() -> None:
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder) / "arm.npy", simulate_session(np.random.default_rng(0), cycles=10).emg)
        arguments = ("-m", "lava_wear", "run", "emg-gestures", path, "--rate", 200, "--out", f"{path}.csv")
        seconds, megabytes = min(time_and_memory(*arguments) for _ in range(4))
    row = ("`lava-wear run emg-gestures` on 2 minutes, once compiled", f"{seconds:.2f}", f"{megabytes:.0f}")
    publish("emg-command", ("whole command", "seconds", "peak MB"), [row])


if __name__ == "__main__":
    chosen({"engine": engine, "training": training, "command": command})
