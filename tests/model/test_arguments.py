"""Settings and arguments in the forms that users try first."""

from dataclasses import dataclass

import numpy as np
import pytest

import lava_wear as lw
from lava_wear.datasets.activities import simulate_activities
from lava_wear.model.recipe import Recipe, with_settings
from lava_wear.model.registry import configured

RECORDING = simulate_activities(0, bout_s=1, cycles=1)


@dataclass(frozen=True)
class Spy(Recipe):
    """It trains nothing, and gives a shipped model with the run's options in its provenance."""

    limit: float | None = None

    task = lw.ClassifierRecipe.task
    needs_torch, options = False, ("branches",)

    def train(self, examples, run):
        model = lw.load_model("emg-gestures")
        model.provenance["run"] = run
        return model


def run_of(recording=RECORDING, **options):
    return lw.train(Spy(), recording, **options).provenance["run"]


def test_a_setting_takes_one_number_for_a_list_and_a_whole_float_for_an_integer():
    recipe = configured("imu-mlp", {"hidden": 32, "epochs": 3.0})
    assert (recipe.architecture.hidden, repr(recipe.schedule.epochs)) == ((32,), "3")


@pytest.mark.parametrize("value", [2.5, "2.5"])
def test_an_optional_setting_can_be_set(value):
    assert with_settings(Spy(), {"limit": value}, "spy").limit == 2.5


def test_hidden_changes_the_branches_of_a_fusion_recipe_and_epochs_its_head_too():
    recipe = configured("emg-imu-fusion", {"hidden": [8], "epochs": 2})
    parts = [*recipe.branches.values(), recipe]
    assert [(part.architecture.hidden, part.schedule.epochs) for part in parts] == [
        ((8,), 2),
        ((8,), 2),
        ((), 2),
    ]


def test_rest_takes_any_collection_and_a_misspelt_label_gets_a_warning():
    assert (
        run_of(rest={"lie"}).rest == run_of(rest=np.array(["lie"])).rest == (*run_of(rest=None).rest, "lie")
    )
    with pytest.warns(lw.LavaWearWarning, match="rest names lay, but the training data has no such label"):
        run_of(rest="lay")


def test_a_class_called_rest_is_not_left_out_silently(capsys):
    run_of(lw.Recording(rate_hz=50, acc=np.ones((3, 3)), labels=["walk", "Rest", "run"]), progress=1)
    assert "samples labelled rest are not learnt" in capsys.readouterr().err


def test_branches_may_be_one_model_or_a_dictionary():
    model = lw.load_model("emg-gestures")
    assert run_of(branches=model).branches == run_of(branches={"emg": model}).branches == [model]


def test_baselines_may_be_none():
    assert (
        lw.evaluate(
            "imu-activities",
            lw.LabelledSet([simulate_activities(0, cycles=1)], labels=["walking"]),
            baselines=None,
        ).baselines
        == {}
    )


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: lw.train("imu-mlp", RECORDING.acc, RECORDING.labels), "not bare arrays"),
        (lambda: lw.train("imu-mlp", RECORDING, settings=["epochs=1"]), "must be a dictionary"),
        (lambda: lw.train("imu-mlp", RECORDING, epoch=1), "Did you mean epochs"),
        (lambda: lw.calibrate("imu-activities", RECORDING, seed=-1), "seed must be a whole number"),
        (lambda: lw.calibrate("spikepr-loihi", RECORDING), "calibration takes a netx classifier"),
        (lambda: lw.sweep({"recipe": "imu-mlp"}), "path of a TOML file"),
    ],
)
def test_a_slip_gets_a_message(call, cause):
    with pytest.raises(lw.LavaWearError, match=cause):
        call()
