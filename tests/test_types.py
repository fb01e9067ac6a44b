"""mypy finds the mistakes in a user's script, and the types name only what exists."""

import ast
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import lava_wear as lw
from lava_wear.datasets.walk import simulate_walk

ROOT = Path(__file__).parents[1]
SCRIPT = """
import lava_wear as lw
from lava_wear.processes import STDPFusion
from lava_wear.processes import STDPFuson  # mistake

recording = lw.read("a.csv")
data = lw.LabelledSet([recording], subjects=[1])
model = lw.train("emg-always-on", data, epochs=3)
out = model.with_trust(frozen=True).predict(recording, vote=3)
result = lw.evaluate(model, data)
print(out.labels[:3], out.confidence.mean(), 100 * result.accuracy, result.control.false_at_rest)
print(lw.simulate(model.network, model.encode(recording)).output, model.classes, lw.stages.Round())
beats = lw.load_model("ecg-beats")
print(beats.predict(recording).times_s, lw.evaluate(beats, data).f1 + 1, lw.chip_fit(beats).fits)
lw.calibrate(model, data).save("mine.net")
lw.deploy(model, "package", target="c")
lw.testing.assert_same_spikes(out.scores, out.scores)

def accuracy(one: lw.TrainedModel) -> float:
    return lw.evaluate(one, data).accuracy

lw.trian("emg-always-on", data)  # mistake
recording.rate  # mistake
model.predcit(recording)  # mistake
model.clases  # mistake
model.predict(recording, votes=3)  # mistake
model.predict("a.csv")  # mistake
model.network.layer  # mistake
out.lables  # mistake
result.acuracy  # mistake
result.accuracy.upper()  # mistake
result.control.false_at_rst  # mistake
beats.predict(recording).times  # mistake
lw.evaluate(beats, data).F1  # mistake
lw.evaluate(beats, data, hold_out="subject=1")  # mistake
lw.calibrate(model, data).safe("mine.net")  # mistake
lw.verify(model).mismatch  # mistake
lw.chip_fit(model).core  # mistake
lw.cross_validate("emg-mlp", data).means  # mistake
lw.orient(recording).quaternion  # mistake
"""


@pytest.mark.examples
def test_mypy_finds_each_planted_mistake_and_nothing_else(tmp_path):
    pytest.importorskip("mypy")
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "lava_wear", tmp_path / "lava_wear", ignore=ignored)
    shutil.copytree(ROOT / "processes", tmp_path / "lava_wear/processes", ignore=ignored)
    (tmp_path / "script.py").write_text(SCRIPT)
    # Libraries that a user may lack are left unread, which also keeps this quick.
    skipped = ",".join(
        f"{name}.*" for name in ("torch", "lava", "numba", "matplotlib", "scipy", "sklearn", "pandas")
    )
    (tmp_path / "mypy.ini").write_text(
        f"[mypy]\nfollow_imports = silent\n[mypy-{skipped}]\nfollow_imports = skip\n"
    )
    run = subprocess.run(
        [sys.executable, "-m", "mypy", "script.py"], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    found = {int(number) for number in re.findall(r"^script.py:(\d+): error", run.stdout, re.MULTILINE)}
    planted = {number for number, line in enumerate(SCRIPT.splitlines(), 1) if line.endswith("# mistake")}
    assert found == planted, run.stdout


def declared(class_name):
    tree = ast.parse((ROOT / "lava_wear/workflows/result_types.py").read_text())
    (own,) = (node for node in ast.walk(tree) if isinstance(node, ast.ClassDef) and node.name == class_name)
    return {node.target.id for node in own.body if isinstance(node, ast.AnnAssign)}


@pytest.mark.filterwarnings("ignore::lava_wear.LavaWearWarning")
def test_every_declared_member_exists_on_some_result():
    walk, rng = simulate_walk(0, 14).recording, np.random.default_rng(0)
    emg = lw.Recording(
        rate_hz=200, emg=rng.normal(0, 15, (2000, 8)), labels=np.repeat(["rest", "fist"], 1000)
    )
    ecg = lw.Recording(rate_hz=360, extra={"ecg": rng.normal(0, 1, 3600)}, marks={"beat": np.arange(1, 9)})
    pairs = [(lw.load_model("emg-wrist-robust"), emg), (lw.load_model("ecg-beats"), ecg)]
    pairs += [(lw.load_model("spikepr-loihi"), replace(walk, extra={"position": 0 * walk.acc}))]
    models = [model for model, _ in pairs] + [lw.load_model("emg-dvs-fusion")]
    outputs = [model.predict(recording) for model, recording in pairs]
    scores = [lw.evaluate(model, recording) for model, recording in pairs]
    regression = {"r2", "rmse", "lag_s", "r2_by_output", "rmse_by_output"}  # Its own tests read these.
    for kind, results in {
        "TrainedModel": models,
        "ModelOutput": [*outputs, outputs[1].ticks],
        "ModelScores": scores,
    }.items():
        assert all(isinstance(result, getattr(lw, kind)) for result in results)
        lacking = {name for name in declared(kind) if not any(hasattr(result, name) for result in results)}
        assert lacking <= regression | {"values"}
    assert set(scores[1].metrics) <= declared("ModelScores")
