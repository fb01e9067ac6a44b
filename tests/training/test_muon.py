import numpy as np
import pytest

pytestmark = pytest.mark.lava_dl


def by_singular_values(matrix):
    """Four Newton-Schulz steps of Jordan et al. (2024), as a polynomial of each singular value."""
    left, values, right = np.linalg.svd(matrix / np.linalg.norm(matrix), full_matrices=False)
    for _ in range(4):
        values = 3.4445 * values - 4.775 * values**3 + 2.0315 * values**5
    return left * values @ right


@pytest.mark.parametrize("shape", [(6, 20), (20, 6)])
def test_a_matrix_takes_an_orthogonal_step_with_momentum_and_a_vector_takes_adams(shape):
    import torch

    from lava_wear.training.muon import Muon

    rng = np.random.default_rng(0)
    wanted, momentum = rng.normal(size=shape), np.zeros(shape)
    matrix, vector, adams = (
        torch.nn.Parameter(torch.tensor(own).float()) for own in (wanted, [1.0, 2], [1.0, 2])
    )
    muon, adam = (
        Muon([matrix, vector], 0.1, weight_decay=0.5),
        torch.optim.AdamW([adams], 0.1, weight_decay=0.5),
    )
    muon.state[matrix] = {"step": torch.tensor(0.0), "exp_avg": torch.zeros(shape)}
    for _ in range(3):
        gradient = rng.normal(size=shape)
        matrix.grad = torch.tensor(gradient).float()
        vector.grad = adams.grad = matrix.grad[0, :2].clone()
        muon.step()
        adam.step()
        momentum = 0.9 * momentum + 0.1 * gradient
        wanted = 0.95 * wanted - 0.03 * np.sqrt(20) * by_singular_values(0.1 * gradient + 0.9 * momentum)
    np.testing.assert_allclose(matrix.detach(), wanted, atol=1e-4)
    assert vector.tolist() == adams.tolist()
