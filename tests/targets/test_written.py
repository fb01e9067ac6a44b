"""What each target writes and estimates. The tests beside these run what is written."""

import json
from pathlib import Path

import numpy as np
import pytest
from networks import random_conv, random_dense, random_mixed, with_network
from wearers import wearer

import lava_wear as lw
from lava_wear.io.hints import make_hints
from lava_wear.model.schedule import Windows
from lava_wear.targets.deployment import TARGETS
from lava_wear.targets.lava.steps import Timetable
from lava_wear.workflows.deployments import deployment_of

STORED = Path(__file__).parents[1] / "compatibility"
NEURON = lw.Cuba(4096, 1024, 30)


def networks():
    rng = np.random.default_rng(0)
    first = lw.Conv(np.full((16, 2, 3, 3), 2), NEURON, (40, 30, 2), stride=(2, 1), padding=(1, 1))
    yield lw.Network(
        [first, lw.Conv(np.full((32, 8, 3, 2), 2), NEURON, first.shape, groups=2, dilation=(2, 1))]
    )
    sparse = 2 * (rng.random((3000, 300)) < 0.1)
    yield lw.Network(
        [lw.Dense(sparse, NEURON, sparse=True), lw.Dense(np.full((300, 3000), 2), NEURON, np.full(300, 5))]
    )
    yield lw.Network(
        [lw.Dense(np.full((700, 9), 2), NEURON, recurrent=np.full((700, 700), -2), bias=np.full(700, 5000))]
    )
    yield lw.Network(
        [lw.Dense(np.full((20_000, 4), 2), NEURON, np.full(20_000, 62)), random_dense(rng, 20_000, 3)]
    )
    yield lw.Network(
        [lw.Dense([[300, -5]], lw.SigmaDelta(1)), lw.Dense([[201], [-131]], NEURON)], graded_input=True
    )
    yield lw.Network([random_conv(rng, (9, 7, 6), NEURON)])
    yield lw.read_network(STORED / "v3/graph")
    yield lw.read_network(STORED / "v2/resonators.net")


@pytest.mark.parametrize("chip", ["loihi1", "loihi2"])
def test_estimates_are_as_recorded(chip, recorded):
    fits = [lw.chip_fit(network, chip, ticks=6) for network in networks()]
    recorded(**{f"network {k}": [fit.to_json(), fit.blocks()] for k, fit in enumerate(fits)}, scale=1e-9)


def subject(name):
    if name.startswith("random"):
        return random_mixed(np.random.default_rng(int(name[-1])))
    if name in ("recurrence", "delays"):
        model = lw.load_model(STORED / "v2/models/wide-band.net")
        return with_network(model, name), wearer(0, channels=model.front_end.channels).cut(slice(200, 500))
    if name.endswith(("graph", "resonators.net")):
        return lw.read_network(STORED / name), None
    model = lw.load_model(STORED / name if "/" in name else name)
    if "ecg" in model.signals:
        return model, lw.Recording(rate_hz=250, extra={"ecg": np.sin(np.arange(500) / 9)})
    return model, wearer(0, channels=model.front_end.signal_channels.get("emg", 1)).cut(slice(200, 900))


def written(name, target, folder):
    target = TARGETS[target]
    deployment = deployment_of(*subject(name), make_hints(None, None, None), 30, target, None)[0]
    return target.write(deployment, folder, "model")


@pytest.mark.parametrize(
    "name", ["v3/trust.net", "v3/emg-imu", "v3/detection.net", "recurrence", "delays", "v3/graph"]
)
def test_a_package_is_as_recorded(name, tmp_path, recorded):
    found = written(name, "loihi2", tmp_path)
    description = json.loads((tmp_path / "package.json").read_text("utf-8")) | {"written_by": None}
    arrays = [dict(np.load(path)) for path in sorted(tmp_path.glob("*.npz"))]
    recorded(
        found=found,
        description=description,
        arrays=arrays,
        readme=(tmp_path / "README.md").read_text("utf-8"),
    )


@pytest.mark.parametrize(
    "name",
    [
        "v3/trust.net",
        "v3/always-on.net",
        "ecg-beats",
        "imu-activities-always-on",
        "v3/graph",
        "v2/resonators.net",
        *(f"random {k}" for k in range(4)),
    ],
)
def test_the_c_is_as_recorded(name, tmp_path, recorded):
    """Its tables, sizes and constants are what it costs in flash and RAM, which its results do not show."""
    written(name, "c", tmp_path)
    texts = {
        path.name: path.read_text("utf-8").replace(lw.__version__, "")
        for path in sorted(tmp_path.glob("src/*"))
    }
    recorded(**texts)


@pytest.mark.parametrize(
    ("table", "lanes", "starts", "latency"),
    [
        (Timetable(Windows(10, 3), 20, 0, True), 2, [0, 10, 20, 30], 13),
        (Timetable(Windows(12, 3), 32, 12, False), 3, [32, 32, 64, 64], 12 + 28 + 15),
    ],
)
def test_a_timetable_equals_a_count_by_hand(table, lanes, starts, latency):
    assert (table.lanes, [table.start(k) for k in range(4)], table.latency_ticks) == (lanes, starts, latency)
