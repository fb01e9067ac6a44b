"""A model's digest covers its front end and its read-out."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest

import lava_wear as lw

MODELS = Path(__file__).parents[1] / "compatibility/v2/models"


def edit(path, change):
    if path.is_dir():
        metadata = json.loads((path / "manifest.json").read_text())
        change(metadata)
        (path / "manifest.json").write_text(json.dumps(metadata))
        return
    with h5py.File(path, "r+") as file:
        metadata = json.loads(file.pop("lava_wear/metadata")[()])
        change(metadata)
        file["lava_wear/metadata"] = json.dumps(metadata)


@pytest.mark.parametrize(
    ("name", "part", "change"),
    [
        ("wide-band.net", "", lambda metadata: metadata["front_end"].update(rms=1.0)),
        ("wide-band.net", "", lambda metadata: metadata["classes"].reverse()),
        ("wide-band.net", "", lambda metadata: metadata["provenance"]["control"].update(logit_per_spike=1.0)),
        ("emg-imu", "", lambda metadata: metadata["classes"].reverse()),
        ("emg-imu", "imu.net", lambda metadata: metadata["front_end"].update(fast_ticks=3.0)),
        ("adm", "", lambda metadata: metadata["weights"].reverse()),
        ("../../v1/chain.net", "", lambda metadata: metadata.update(speed_per_volt=1.0)),
    ],
)
def test_an_edit_is_refused_until_the_digest_is_deleted(name, part, change, tmp_path):
    lw.load_model(MODELS / name).save(path := tmp_path / "model")
    edit(path / part, lambda metadata: metadata["provenance"].update(note="This changes no result."))
    lw.load_model(path)
    edit(path / part, change)
    with pytest.raises(lw.LavaWearError, match=r"front end or its read-out is not the one.*model_digest"):
        lw.load_model(path)
    edit(path / part, lambda metadata: metadata.pop("model_digest"))
    lw.load_model(path)


def test_a_quantiser_survives_the_file(tmp_path):
    from dataclasses import replace

    recording = lw.Recording(rate_hz=1000, emg=np.random.default_rng(0).normal(9, 20, (600, 3)))
    model = lw.load_model(MODELS / "wide-band.net")
    model = replace(model, front_end=model.front_end.quantised([recording]))
    model.save(tmp_path / "model")
    samples = lw.load_model(tmp_path / "model").quantise(recording)
    assert samples.dtype == np.int16 and np.array_equal(samples, model.quantise(recording))
