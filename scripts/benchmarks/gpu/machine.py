"""What the figures were measured on."""

import platform
from collections.abc import Iterator

import torch

from crnn.cores import job_cores
from scripts.benchmarks.gpu.job import Job, Row


def rows(job: Job) -> Iterator[Row]:
    figures = {"cores": job_cores(), "Python": platform.python_version(), "torch": torch.__version__}
    if job.is_small:
        yield Row("a CPU, on a few lines", figures)
    else:
        memory_gb = round(torch.cuda.get_device_properties(job.device).total_memory * 1e-9)
        yield Row(torch.cuda.get_device_name(), figures | {"cuDNN": torch.backends.cudnn.version(), "GB": memory_gb})
