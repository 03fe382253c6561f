import pytest
import torch

from scripts.reproduce.bench import Bench


@pytest.fixture
def trained(micro_config, line_folder, tmp_path):
    bench = Bench(line_folder.parent, tmp_path)
    return lambda epochs: bench.train("run", str(micro_config), line_folder.name, {"trainer.max_epochs": epochs})


def test_a_resumed_run_s_time_includes_its_earlier_training(trained):
    last = trained(1).folder / "checkpoints/last.ckpt"
    checkpoint = torch.load(last, weights_only=True)
    checkpoint["state"]["elapsed_s"] = 10_000.0
    torch.save(checkpoint, last)
    resumed = trained(2)
    assert resumed.seconds > 10_000
    assert trained(2).seconds == resumed.seconds  # a finished run is reused
