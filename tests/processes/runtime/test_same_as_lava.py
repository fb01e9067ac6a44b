"""Random graphs of stock Processes give the same outputs and variables in one process as on stock Lava."""

import os

import numpy as np
import pytest

import lava_wear as lw
from lava_wear.targets.lava.isolation import Call, started

pytestmark = [pytest.mark.lava, pytest.mark.filterwarnings("ignore:Changing the sparsity structure")]
SEEDS = range(int(os.environ.get("LAVA_WEAR_SEEDS", "2")))
IN_PYTHON = {"mixed": {"Apply", "Reset"}}


@pytest.mark.parametrize(
    "kind", ["spiking", "graded", "convolving", "resonating", "learning", "mixed", "ours"]
)
@pytest.mark.parametrize("fixed", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_graph_gives_the_same_values(kind, fixed, seed):
    import lava_graphs

    arguments = (getattr(lava_graphs, kind), seed + 100 * fixed, fixed)
    with started([Call("lava_graphs", "observed", arguments)], 300) as results:
        with lw.in_process(compiled=False):
            as_they_are = lava_graphs.observed(*arguments)
        with lw.in_process() as session:
            compiled = lava_graphs.observed(*arguments)
        (expected,) = results()
    for found in (as_they_are, compiled):
        assert found.keys() == expected.keys()
        for key, values in expected.items():
            np.testing.assert_array_equal(found[key], values, str(key), strict=True)
    in_python = IN_PYTHON.get(kind, {"Conv"} if kind == "convolving" and not fixed else set())
    assert {label.split()[0] for label in session.not_compiled} == in_python
    records = [values for key, values in expected.items() if key[3] == "data"]
    assert (all if kind == "resonating" else any)(np.ptp(values) for values in records)


@pytest.mark.parametrize(
    ("name", "in_python"),
    [
        ("a_tour_with_monitors", set()),
        ("remote_memory_access", {"Damper"}),
        ("stdp", set()),
        ("three_factor_learning", {"Rewarded"}),
        ("a_float_convolution", set()),
        ("a_neural_field", {"Poisson"}),
        ("step_get_and_set", set()),
    ],
)
def test_a_graph_in_the_manner_of_a_tutorial_gives_the_same_values(name, in_python):
    from lava_graphs import tutorials

    build = getattr(tutorials, name)
    with started([Call("lava_graphs.tutorials", "results_of", (build,))], 300) as results:
        with lw.in_process() as session:
            found = tutorials.results_of(build)
        (expected,) = results()
    for own, values in zip(found, expected, strict=True):
        np.testing.assert_array_equal(own, values, strict=True)
        assert np.ptp(values)
    assert {label.split()[0] for label in session.not_compiled} == in_python


@pytest.mark.parametrize("habit", ["none", "manages", "bursts"])
def test_a_source_that_runs_ahead_gives_the_same_values(habit):
    from lava_graphs.sources import fed_by

    with started([Call("lava_graphs.sources", "fed_by", (habit, 11))], 300) as results:
        with lw.in_process() as session:
            sent, voltage = fed_by(habit, 11)
        ((expected_sent, expected_voltage),) = results()
    assert list(session.not_compiled) == ["Wayward 'wayward'"]
    assert sent == expected_sent
    np.testing.assert_array_equal(voltage, expected_voltage)
    assert np.any(expected_voltage[2:] == 0)  # The neuron has fired.
