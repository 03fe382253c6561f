"""Puigcerver's recurrent layers as crnn runs them, and in ways that only a GPU can choose between."""

import copy
from collections.abc import Iterator
from functools import partial

import torch
from torch import Tensor

from crnn.models.puigcerver import PUIGCERVER
from crnn.models.recurrent import RecurrentStack
from scripts.benchmarks.gpu.job import Job, Row
from scripts.benchmarks.gpu.part import attempted

_FEATURES = 1280


def rows(job: Job) -> Iterator[Row]:
    frame_count, line_count, repeats = (6, 2, 1) if job.is_small else (180, 32, 10)
    torch.manual_seed(0)
    original, frames = RecurrentStack(_FEATURES, PUIGCERVER.stack), torch.randn(frame_count, line_count, _FEATURES)
    original.dropout.p = 0.0
    lengths = torch.linspace(0.85 * frame_count, frame_count, line_count).long()
    weights = torch.randn(frame_count, line_count, 1) * (torch.arange(frame_count)[:, None] < lengths)[..., None]
    gradients: list[Tensor] = []

    def timed(name: str, dtype: torch.dtype, is_packed: bool) -> Row:
        stack = copy.deepcopy(original).to(job.device, dtype)
        for layer in stack.layers if is_packed else ():
            layer.register_forward_hook(lambda *_: None)  # a layer with a hook is called itself, on packed frames
        inputs, weighted = frames.to(job.device).requires_grad_(), weights.to(job.device)
        for repeat in range(1 + repeats):
            if repeat == 1:
                started_at = job.clock()
            gradient = torch.autograd.grad((stack(inputs, lengths) * weighted).sum(), [inputs, *stack.parameters()])[0]
        milliseconds = 1000 * (job.clock() - started_at) / repeats
        gradients.append(gradient)
        error = float((gradient - gradients[0]).norm() / gradients[0].norm())
        return Row(name, {"ms for both passes": round(milliseconds, 1), "gradient against the first": f"{error:.0e}"})

    ways = [("padded, float32 (crnn's)", torch.float32, False), ("packed, float32", torch.float32, True)]
    if not job.is_small:
        ways += [("padded, bfloat16", torch.bfloat16, False), ("padded, float16", torch.float16, False)]
    for way in ways:
        yield attempted(way[0], partial(timed, *way))
