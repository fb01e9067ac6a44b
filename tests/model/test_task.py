"""What every task's evaluation shares."""

from lava_wear.datasets.paired import NOTE
from lava_wear.model.task import Evaluation


def test_only_a_constructed_pairing_is_a_caution_beside_the_scores():
    evaluation = type("Scores", (Evaluation,), {"headline": dict, "blocks": list})
    assert evaluation(notes=("the rate was guessed", NOTE)).cautions() == [f"Note: {NOTE}."]
    assert evaluation(notes=("the rate was guessed",)).cautions() == []
