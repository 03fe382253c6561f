import copy

import pytest
import torch

from crnn.training.loop.optimizers import Muon, orthogonalised


@pytest.mark.parametrize("shape", [(2, 16, 48), (1, 40, 10)])
def test_the_update_is_close_to_the_polar_factor(shape):
    matrices = 1e-3 * torch.randn(shape, generator=torch.Generator().manual_seed(0))
    left, _, right = torch.linalg.svd(matrices, full_matrices=False)
    in_their_basis = left.mT @ orthogonalised(matrices) @ right.mT
    diagonal = in_their_basis.diagonal(dim1=1, dim2=2)
    assert 0.6 < diagonal.min() <= diagonal.max() < 1.4
    assert (in_their_basis - diagonal.diag_embed()).abs().max() < 0.06


@pytest.mark.parametrize(
    ("matrices", "oracle", "options", "tolerance"),
    [(0, "AdamW", {}, 1e-6), (1, "Muon", {"adjust_lr_fn": "match_rms_adamw"}, 2e-3)],
)
def test_steps_are_those_of_torch(matrices, oracle, options, tolerance, monkeypatch):
    monkeypatch.setattr("crnn.training.loop.optimizers._QUINTICS", [(3.4445, -4.7750, 2.0315)] * 5)  # torch's
    if not hasattr(torch.optim, oracle):
        pytest.skip(f"this torch has no {oracle}")
    torch.manual_seed(0)
    ours = torch.nn.Parameter(torch.randn(12, 30))
    theirs = copy.deepcopy(ours)
    optimizers = (
        Muon([{"params": [ours], "weight_decay": 0.1, "matrices": matrices}], 0.02),
        getattr(torch.optim, oracle)([theirs], lr=0.02, weight_decay=0.1, **options),
    )
    for _ in range(4):
        ours.grad = torch.randn_like(ours)
        theirs.grad = ours.grad.clone()
        for optimizer in optimizers:
            optimizer.step()
    torch.testing.assert_close(ours, theirs, atol=tolerance, rtol=0)
