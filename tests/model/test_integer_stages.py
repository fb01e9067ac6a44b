"""The integer stages against their closed forms, in chunks, and against a package's own code."""

import numpy as np
import pytest
from scipy.signal import lfilter

from lava_wear.model.integer_stages import (
    Absolute,
    Change,
    Dot,
    Gain,
    Gate,
    Logarithm,
    LowPass,
    TickSum,
    shift_for,
)
from lava_wear.model.stages import arithmetic, run
from lava_wear.processes.package import host
from lava_wear.targets.loihi2.stages import described

X = np.random.default_rng(0).integers(-30_000, 30_000, (2, 240, 4)).astype(np.int32)


def through(stage, values):
    return run([stage], np.array(values, np.int32).reshape(1, -1, 1))[0].ravel().tolist()


def test_a_gain_rounds_down_and_saturates():
    assert through(Gain(10, 3, 1, 100), [10, 11, 9, 500, -500]) == [0, 1, -2, 100, -100]


def test_a_logarithm_is_exact_at_powers_of_two_and_within_a_tenth_of_an_octave_between():
    assert through(Logarithm(1), [-5, 0, 1, 2, 3, 2**20 - 1]) == [0, 0, 256, 384, 512, 5120]
    values = np.arange(1, 70_000)
    errors = np.log2(values) - np.array(through(Logarithm(1), values - 1)) / 256
    assert errors.min() == 0 and errors.max() == pytest.approx(0.086 + 1 / 256, abs=1e-3)


@pytest.mark.parametrize("shift", [1, 4, 7])
def test_a_low_pass_stays_within_one_of_the_exact_filter_and_passes_a_constant(shift):
    exact = lfilter([2.0**-shift], [1, 2.0**-shift - 1], X, axis=1)
    assert np.abs(run([LowPass(shift, settled=False)], X)[0] - exact).max() < 1
    assert through(LowPass(shift), [-7] * 5 + [3] * 2000)[::2004] == [-7, 3]


@pytest.mark.parametrize(
    "stage",
    [
        Gain((1, 2, 3, 4), (5, 60, 700, 8000), 9),
        LowPass(3),
        LowPass(2, False),
        Change(),
        Absolute(),
        TickSum(6),
        Logarithm((1, 2, 30, 400)),
        Dot(11),
        Gate(100),
    ],
)
def test_chunks_and_a_package_give_the_same_integers(stage):
    whole, (first, state) = run([stage], X)[0], run([stage], X[:, :42])
    np.testing.assert_array_equal(np.hstack([first, run([stage], X[:, 42:], state)[0]]), whole)
    np.testing.assert_array_equal(host.run(described([stage]), X.astype(np.int64)), whole)
    assert len(np.unique(whole)) > 100


def test_arithmetic_is_counted_for_each_value():
    assert arithmetic([LowPass(3), TickSum(6), Logarithm(1)], X) == X.size * (3 + 1) + X.size // 6 * 5


@pytest.mark.parametrize(
    ("gain", "factor", "shift"),
    [(1.0, 2048, 11), (0.003, 3146, 20), (5000.0, 5000, 0), (1e6, 16383, 0), (1e-9, 1, 30)],
)
def test_a_gain_is_kept_to_twelve_bits_where_it_can_be(gain, factor, shift):
    assert Gain.like(np.array([2.6]), np.array([gain]), 9) == Gain((3,), (factor,), (shift,), 9)


def test_the_shift_of_a_low_pass_is_the_nearest_in_octaves():
    shifts = {0: 0, 0.8: 0, 1: 1, 2.2: 1, 2.5: 2, 16: 4, 1e6: 10}
    assert {samples: shift_for(samples / 100, 100) for samples in shifts} == shifts
