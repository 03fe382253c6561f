import pytest
import torch

from crnn import InputError
from crnn.models.devices import _gpu_obstacle, find_device


@pytest.fixture
def old_driver(monkeypatch):
    def init():
        raise RuntimeError("The NVIDIA driver on your system is too old (found version 12020). Please update.")

    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    monkeypatch.setattr(torch.cuda, "init", init)
    monkeypatch.setattr(torch.version, "cuda", "13.0")


def test_a_gpu_job_that_lands_on_the_cpu_says_why(old_driver, train, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0")
    outcome = train("--trainer.accelerator", "auto", "--trainer.max_steps", 1)
    assert outcome.code == 0
    assert outcome.err.count("CUDA 13.0, which fails to start (The NVIDIA driver on your system is too old") == 1
    with pytest.raises(InputError, match="too old"):
        find_device("cuda:0")


def test_a_hidden_gpu_is_no_cause_for_a_warning(old_driver, monkeypatch, caplog):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    assert (find_device("auto").type, caplog.text) == ("cpu", "")


@pytest.mark.parametrize(("capability", "works"), [((7, 0), False), ((8, 9), True), ((11, 0), False), ((13, 0), True)])
def test_a_gpu_without_kernels_is_not_used(capability, works, monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "get_device_capability", lambda: capability)
    monkeypatch.setattr(torch.cuda, "get_device_name", lambda: "Tesla")
    monkeypatch.setattr(torch.cuda, "get_arch_list", lambda: ["sm_75", "sm_80", "sm_90a", "sm_100", "compute_120"])
    assert (_gpu_obstacle() is None) == works
    if not works:
        assert find_device("auto").type == "cpu"
