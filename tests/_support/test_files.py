import subprocess
import sys

import numpy as np
import pytest

import lava_wear as lw
from lava_wear._support import hdf5
from lava_wear._support.files import replacing, replacing_folder

KILLED = """
import os, sys
from lava_wear._support.files import replacing_folder
with replacing_folder(sys.argv[1]) as new:
    (new / "half").write_text("x")
    os._exit(1)
"""


def test_what_a_killed_run_left_is_cleared_but_not_what_a_running_one_writes(tmp_path):
    subprocess.run([sys.executable, "-c", KILLED, tmp_path / "package"], check=False)
    (tmp_path / ".mine.partial").write_text("the user's")
    (left,) = tmp_path.glob(".*.partial/half")
    with replacing_folder(tmp_path / "package") as running:
        assert not left.parent.exists()
        with replacing(tmp_path / "other") as file:
            file.write_text("x")
        assert running.is_dir()
    assert sorted(path.name for path in tmp_path.iterdir()) == [".mine.partial", "other", "package"]


def test_a_network_that_could_not_be_read_again_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def network(size):
        return lw.Network([lw.Dense(np.full((size, size), 2), lw.Cuba(4096, 512, 100))])

    monkeypatch.setattr(hdf5, "MAX_VALUES", 1000)
    lw.write_netx(network(4), tmp_path / "a.net")
    with pytest.raises(lw.LavaWearError, match=r"could not be read again.*past the limit of 1,000"):
        lw.write_netx(network(40), tmp_path / "a.net")
    assert lw.read_netx(tmp_path / "a.net").output_shape == (4,) and len(list(tmp_path.iterdir())) == 1
