"""The discriminants that are built into a network."""

import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import lava_wear as lw
from lava_wear.datasets.armband import simulate_set
from lava_wear.tasks.classification import pathway
from lava_wear.tasks.classification.last_layer import Discriminant

RNG = np.random.default_rng(0)
TARGETS = np.arange(600) % 3
COUNTS = RNG.poisson(RNG.uniform(20, 60, (3, 12))[TARGETS]).astype(float)


def test_the_amplitudes_discriminant_is_scikit_learns_on_the_sums_of_the_levels():
    sums = COUNTS.reshape(600, 3, 4).sum(axis=2)
    wanted = LinearDiscriminantAnalysis("lsqr", 0.02).fit(sums, TARGETS).decision_function(sums)
    found = pathway._amplitude_discriminant(COUNTS, TARGETS, levels=4).logits(COUNTS)
    np.testing.assert_allclose(found, wanted - wanted.mean(axis=1, keepdims=True), atol=1e-8)


def test_the_added_neurons_carry_the_logits_within_their_range():
    discriminant = Discriminant.fit(COUNTS, TARGETS, 0.02)
    weights = pathway._projections(discriminant, COUNTS, ticks=100, full_drive=100)
    assert weights.shape == (2 * 2 * 6 + 6, 12) and not np.any(weights % 2)
    drives = COUNTS @ weights.T / (100 * 100)
    assert np.percentile(np.abs(drives[:, 0]), 99) == pytest.approx(1.2, rel=0.1)
    assert drives[:, -6:].mean(axis=0) == pytest.approx(np.linspace(0.2, 1.2, 6), abs=0.02)
    rates, logits = drives.clip(0, 1), discriminant.logits(COUNTS)
    residual = logits - rates @ np.linalg.lstsq(rates, logits, rcond=None)[0]
    assert residual.std() < 0.02 * logits.std()


@pytest.mark.parametrize("overstated", [1, 2, 4])
def test_the_networks_own_logits_count_as_far_as_they_are_right(overstated):
    rng = np.random.default_rng(0)
    logits = rng.normal(0, 2, (20_000, 3))
    targets = (logits + rng.gumbel(size=logits.shape)).argmax(axis=1)
    assert pathway._trust(overstated * logits, targets) == pytest.approx(1 / overstated)


@pytest.mark.lava_dl
def test_the_pathway_alone_classifies_when_slayer_has_learnt_nothing():
    seen, unseen = lw.LabelledSet.of(simulate_set(cycles=3)).split(session=3)
    model = lw.train("emg-mlp", seen, hidden=[16], epochs=1, max_steps=1, learning_rate=1e-12, progress=False)
    assert (
        model.network.layers[0].shape == (16 + 2 * 3 * 6 + 6,) and lw.evaluate(model, unseen).accuracy > 0.97
    )
