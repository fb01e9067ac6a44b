import numpy as np
import pytest
from networks import random_network, random_spikes

import lava_wear as lw
from lava_wear.testing import assert_same_spikes


def test_a_difference_silence_and_another_shape_each_fail_by_name():
    network = random_network(rng := np.random.default_rng(3))
    result = lw.simulate(network, random_spikes(rng, network))
    assert_same_spikes(result, changed := result.output.copy())
    changed[2, 40] ^= 1
    with pytest.raises(AssertionError, match="1 values differ, first at neuron 2, tick 40"):
        assert_same_spikes(result, changed)
    with pytest.raises(AssertionError, match="silent"):
        assert_same_spikes(0 * changed, 0 * changed)
    with pytest.raises(AssertionError, match="shapes differ"):
        assert_same_spikes(result, changed[:1])
