import csv
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

import lava_wear as lw
from lava_wear.datasets.armband import simulate_session
from lava_wear.model.storage import locate


@pytest.fixture(autouse=True)
def files(tmp_path):
    emg = simulate_session(np.random.default_rng(0), cycles=1).emg
    for name, values in {"arm": emg, "narrow": emg[:, :5], "short": emg[:10]}.items():
        np.save(tmp_path / f"{name}.npy", values)
    shutil.copy(locate("emg-gestures"), tmp_path / "mine.net")
    (tmp_path / "cut.net").write_bytes((tmp_path / "mine.net").read_bytes()[:9000])


def test_run_writes_what_the_library_predicts(cli, tmp_path):
    status, out, _ = cli(
        "run", "emg-gestures", "arm.npy", "--rate", 200, "--out", "a.csv", "--json", "--report", "a.html"
    )
    expected = lw.load_model("emg-gestures").predict(lw.read("arm.npy", 200, columns="emg=1-8"))
    with (tmp_path / "a.csv").open() as file:
        assert [row["label"] for row in csv.DictReader(file)] == expected.labels.tolist()
    assert (status, json.loads(out)["scores"]) == (0, expected.scores.tolist())
    assert "data:image/png" in (tmp_path / "a.html").read_text()


def test_run_imports_neither_torch_nor_lava(tmp_path):
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "lava_wear",
        "run",
        "mine.net",
        "arm.npy",
        "--rate",
        "200",
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numba" in imported
    assert not imported & {"torch", "lava", "matplotlib", "sklearn"}


def test_models_and_inspect_say_what_they_understood(cli):
    assert "emg-gestures" in cli("models")[1]
    assert "pinky" in cli("inspect", "mine.net")[1]
    seen = json.loads(cli("inspect", "arm.npy", "--rate", 200, "--json")[1])
    assert (seen["channels"], seen["rate_hz"]) == ({"emg": 8}, 200)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (
            "run mine.net narrow.npy --rate 200 --out a.csv",
            "narrow.npy: it has 5 EMG channels, but the model takes 8",
        ),
        ("run mine.net arm.npy", "--rate"),
        ("run mine.net arm.npy --rate nan", "rate_hz"),
        ("run mine.net arm.npy short.npy --rate 200 --out a.csv", "shorter than one window"),
        ("run mine.net short.npy --rate 200", "shorter than one window"),
        ("run mine.net absent.npy --rate 200", "no such file"),
        ("run cut.net arm.npy --rate 200", "truncated"),
        ("run arm.npy arm.npy --rate 200", "not a netx model"),
        ("run emg-gesture arm.npy", "emg-gestures"),
        ("run mine.net arm.npy --rate 200 --backend gpu", "unknown backend 'gpu'"),
        ("run mine.net arm.npy --rate 200 --out mine.net", "already in use"),
        ("run mine.net arm.npy --rate 200 --out absent/a.csv", "does not exist"),
        ("run mine.net arm.npy --rat 200", "--rat"),
        ("train emg-mpl --data . --out mine.net", "emg-mlp"),
        pytest.param("train emg-mlp --data arm.npy --out mine.net", "no labelled", marks=pytest.mark.lava_dl),
    ],
)
def test_bad_input_gets_one_message_and_changes_no_file(cli, tmp_path, command, cause):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, out, err = cli(*command.split())
    assert (status, out) == (2, "")
    assert cause in err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
