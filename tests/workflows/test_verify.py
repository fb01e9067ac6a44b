import json

import h5py
import numpy as np
import pytest

import lava_wear as lw
from lava_wear.network.comparison import Difference, compare
from lava_wear.network.layers import Dense
from lava_wear.network.neurons import Cuba
from lava_wear.targets.lava import executors


def test_the_first_difference_is_the_earliest_tick_of_the_earliest_layer():
    expected = [np.zeros((4, 9), int) for _ in range(3)]
    found = [layer.copy() for layer in expected]
    found[1][3, 5] = found[1][0, 7] = found[2][0, 0] = 1
    comparison = compare("other", expected, found)
    assert comparison.mismatches == (0, 2, 1)
    assert comparison.first == Difference(layer=1, neuron=3, tick=5, expected=0, found=1)


@pytest.mark.lava_dl
def test_the_shipped_model_agrees_everywhere(cli):
    status, out, _ = cli("verify", "emg-gestures", "--json", "--ticks", 300)
    result = json.loads(out)
    assert (status, result["mismatches"]) == (0, 0)
    assert result["executors"] == ["engine", "SLAYER", "stock netx on Lava"]
    assert min(result["spikes"]) > 50


@pytest.mark.lava_dl
def test_a_file_that_netx_changes_fails_and_says_where(cli):
    lw.write_netx(lw.Network([Dense(np.full((3, 8), 2), Cuba(4096, 512, 200))]), "changed.net")
    with h5py.File("changed.net", "r+") as file:
        file["layer/0/weight"][:, :2] = [900, -50]
        file["layer/0/weight"][:, 2] = -256
    status, out, err = cli("verify", "changed.net", "--ticks", 200)
    assert status == 1
    assert "SLAYER first differs from the engine at layer 0, neuron 0, tick" in out
    assert "weights that netx changes" in err


@pytest.mark.parametrize("lava", [pytest.param(True, marks=pytest.mark.lava), False])
def test_without_lava_dl_it_says_what_was_left_out(cli, monkeypatch, lava):
    monkeypatch.setattr(executors, "has_lava_dl", lambda: False)
    monkeypatch.setattr(executors, "has_lava", lambda: lava)
    result = json.loads(cli("verify", "emg-gestures", "--json", "--ticks", 100)[1])
    assert result["executors"] == ["engine", "Lava"][: 1 + lava]
    assert "not installed" in result["skipped"][0]


@pytest.mark.lava_dl
def test_how_to_load_a_graded_input_is_a_note_for_a_model_and_a_warning_for_a_bare_network():
    model = lw.load_model("emg-wrist-always-on")
    result = lw.verify(model, ticks=20)
    assert not result.warnings and "input_message_bits=16" in result.stimulus.notes[0]
    with pytest.warns(lw.LavaWearWarning, match="input_message_bits=16"):
        lw.verify(model.network, ticks=20)
