"""Holding every target against `predict`, for a model whose results are no labels."""

import shutil

import numpy as np
from c_programs import replayed
from warm_lava import run_package

import lava_wear as lw


def assert_every_target_agrees(model, clip, folder):
    """Lava, a package for Loihi and the C give the engine's rows."""
    expected, samples = model.predict(clip).rows(), model.quantise(clip)
    on_lava = model.predict(clip, "lava").rows()
    lw.deploy(model, folder / "package")
    np.save(folder / "samples.npy", samples)
    status, text = run_package(
        folder / "package", "--cpu", "--samples", folder / "samples.npy", "--out", folder / "out.npz"
    )
    assert status == 0, text
    for name in set(expected) - {"end_s"}:
        assert len(np.unique(expected[name])) > 2
        np.testing.assert_array_equal(on_lava[name], expected[name])
        np.testing.assert_array_equal(np.load(folder / "out.npz")[name], expected[name])
    if shutil.which("cc") and shutil.which("make"):
        lw.deploy(model, folder / "c", target="c")
        whole = np.hstack([expected[name] for name in model.readout.outputs])
        np.testing.assert_array_equal(replayed(folder / "c", samples), whole)
