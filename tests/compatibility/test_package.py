"""Packages of format version 1 still run, open and can be replaced. Never rewrite them.

The archive is a whole package. The folder holds only a graph's data, and takes its script from the archive.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
from networks import assert_same_and_lively
from warm_lava import run_package

import lava_wear as lw

STORED = Path(__file__).with_name("package-v1")


@pytest.fixture
def of_a_model(tmp_path):
    shutil.unpack_archive(STORED.with_name("package-v1-of-a-model.zip"), tmp_path / "model")
    return tmp_path / "model"


@pytest.fixture
def of_a_graph(tmp_path, of_a_model):
    folder = shutil.copytree(STORED, tmp_path / "graph")
    shutil.copy(of_a_model / "run.py", folder)
    return folder


@pytest.mark.lava_dl
def test_they_run(of_a_graph, of_a_model):
    for package, ticks in ((of_a_graph, 20), (of_a_model, 192)):
        status, text = run_package(package, "--cpu")
        assert status == 0 and f"Passed: all {ticks} ticks" in text


def test_a_network_opens_and_a_new_package_replaces_it(of_a_graph):
    spikes, expected = np.load(STORED / "input.npz")["input0"], np.load(STORED / "expected.npz")["layer1"]
    network = lw.read_network(of_a_graph / "network")
    assert_same_and_lively([expected], [lw.simulate(network, spikes).output])
    assert_same_and_lively([expected], [lw.deploy(network, of_a_graph, spikes).expected["layer1"]])


def test_a_model_opens_and_a_new_package_replaces_it(of_a_model):
    model = lw.load_model(of_a_model / "network.net")
    assert model.classes == ("a", "b") and lw.deploy(model, of_a_model).results["scores"].any()
