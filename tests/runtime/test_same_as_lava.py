"""Random graphs of stock Processes give the same outputs and variables in one process as on stock Lava."""

import os

import numpy as np
import pytest

import lava_wear as lw
from lava_wear.targets.lava.isolation import Call, started

pytestmark = [pytest.mark.lava, pytest.mark.filterwarnings("ignore:Changing the sparsity structure")]
SEEDS = range(int(os.environ.get("LAVA_WEAR_SEEDS", "1")))
IN_PYTHON = {"mixed": {"Apply", "Monitor", "Reset"}}


@pytest.mark.parametrize("kind", ["spiking", "graded", "convolving", "learning", "mixed", "ours"])
@pytest.mark.parametrize("fixed", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_graph_gives_the_same_values(kind, fixed, seed):
    import lava_graphs

    arguments = (getattr(lava_graphs, kind), seed, fixed)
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
    assert any(np.ptp(values) for key, values in expected.items() if key[3] == "data")
