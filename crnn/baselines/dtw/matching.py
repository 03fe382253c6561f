"""Distances and paths between many sequences, in chunks of similar lengths that fit the memory."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, get_args

import torch
from torch import Tensor

from crnn.baselines.dtw.costs import CrossedCosts, ExpandedReferences, PairedCosts
from crnn.baselines.dtw.sequences import Sequences, as_sequences
from crnn.baselines.dtw.settings import Normalisation
from crnn.baselines.dtw.sweep import Swept, sweep, trace_back
from crnn.errors import InputError
from crnn.models.precision import full_float32
from crnn.progress import track

Given = Sequences | Iterable[Any]

_CPU_CHUNK_MB = 8  # the sweep is fastest while its diagonals stay near the cache
_CPU_REFERENCES = 128
_LENGTH_SPREAD = 1.25  # the longest sequence of a chunk over its shortest
_WORTHWHILE_CELLS = 20_000  # a shorter diagonal costs more in calls than in arithmetic
_WORTHWHILE_REFERENCES = 16


def distances(
    queries: Given,
    references: Given | None = None,
    *,
    periodic: Iterable[int] = (),
    normalise: Normalisation = "path",
    memory_mb: float = 512.0,
) -> Tensor:
    """The DTW distance [Q, R] from each query to each reference, on the queries' device.

    Both are lists of sequences [N] or [N, D]; the references may also be the result of `fit_models`. Without them,
    the queries are compared with one another, in half the time. The features at the positions `periodic` are angles
    in radians. The cheapest path's cost is divided by its length (`path`), the query's (`query`) or nothing (`none`).
    """
    mutual = references is None
    own = as_sequences(queries, "queries")
    own, theirs, angles = _checked(own, own if references is None else references, periodic, normalise, memory_mb)
    result = own.values.new_zeros(len(own), len(theirs))
    if not result.numel():
        return result
    expanded = ExpandedReferences(theirs, angles)
    count_steps = normalise == "path"
    own_order, their_order = own.lengths.argsort(stable=True), theirs.lengths.argsort(stable=True)
    buffers = (8 if count_steps else 3) + len(angles) + bool(angles)
    chunks = list(_chunks(own, theirs, mutual, buffers, expanded.coefficients.shape[1], memory_mb))
    with full_float32(result.device):
        for own_run, their_run in track(chunks, "Aligning", len(chunks)):
            rows, columns = own_order[own_run], their_order[their_run]
            costs = CrossedCosts(own.values[own.padded_rows(rows)], expanded, theirs.padded_rows(columns), count_steps)
            swept = sweep(costs, own.lengths[rows, None], theirs.lengths[columns], result, count_steps)
            result[rows[:, None], columns] = swept.totals / swept.steps if count_steps else swept.totals
    if theirs.weights is None:
        result.clamp_(min=0)
    if mutual:
        ranks = own_order.argsort().to(result.device)
        result.masked_fill_(ranks[:, None] >= ranks, 0)
        result = result + result.T
    return _finite(result / own.lengths[:, None].to(result) if normalise == "query" else result)


def align(
    queries: Given,
    references: Given,
    *,
    periodic: Iterable[int] = (),
    normalise: Normalisation = "path",
    memory_mb: float = 512.0,
) -> tuple[Tensor, Tensor]:
    """Match each query with the reference of the same index; the arguments are those of `distances`.

    Returns the distances [B] and the paths [B, L, 2], which hold the query's and the reference's position at each
    step and are padded with -1. Of equally cheap steps the diagonal one is taken, then the one along the query.
    """
    own, theirs, angles = _checked(queries, references, periodic, normalise, memory_mb)
    if len(own) != len(theirs):
        raise InputError(f"align takes pairs, but got {len(own)} queries and {len(theirs)} references.")
    sizes, order = torch.maximum(own.lengths, theirs.lengths).sort(stable=True)
    result = own.values.new_zeros(len(own))
    width = own.values.shape[1]
    position_bytes = result.element_size() * (8 + 4 * width + 2 * width**2 * (theirs.weights is not None)) + 128
    runs = list(
        _runs(
            sizes.tolist(),
            most=lambda size: memory_mb * 2**20 / (size * (2 * size + position_bytes)),
            least=lambda size: _WORTHWHILE_CELLS / size,
        )
    )
    found = []
    for run in track(runs, "Aligning", len(runs)):
        pairs = order[run]
        lengths = own.lengths[pairs], theirs.lengths[pairs]
        costs = PairedCosts(own.values[own.padded_rows(pairs)], theirs, theirs.padded_rows(pairs), angles)
        swept = sweep(costs, *lengths, result, count_steps=True, keep_moves=True)
        result[pairs] = _finite(_normalised(swept, lengths[0], normalise))
        found.append(trace_back(swept, *lengths))
    longest = max((part.shape[1] for part in found), default=0)
    paths = result.new_full((len(own), longest, 2), -1, dtype=torch.int64)
    for run, part in zip(runs, found, strict=True):
        paths[order[run], : part.shape[1]] = part
    return result, paths


def _normalised(swept: Swept, own_lengths: Tensor, normalise: Normalisation) -> Tensor:
    if normalise == "none":
        return swept.totals
    return swept.totals / (swept.steps if normalise == "path" else own_lengths.to(swept.totals))


def _chunks(
    own: Sequences, theirs: Sequences, mutual: bool, buffers: int, terms: int, memory_mb: float
) -> Iterator[tuple[slice, slice]]:
    """Runs of the queries and of the references, both sorted by length. A pair needs `buffers` diagonals."""
    on_cpu = own.values.device.type == "cpu"
    numbers = (min(memory_mb, _CPU_CHUNK_MB) if on_cpu else memory_mb) * 2**20 / own.values.element_size()
    own_lengths = own.lengths.sort().values.tolist()

    def most_references(length: int) -> float:
        fitting = memory_mb * 2**20 / own.values.element_size() / (4 * length * (terms + buffers))
        return min(fitting, _CPU_REFERENCES if on_cpu else math.inf)

    def query_runs(references: int, lengths: list[int]) -> Iterator[slice]:
        return _runs(
            lengths,
            most=lambda length: numbers / (length * (buffers * references + terms)),
            least=lambda length: _WORTHWHILE_CELLS / (length * references),
        )

    for run in _runs(theirs.lengths.sort().values.tolist(), most_references, lambda _: _WORTHWHILE_REFERENCES):
        for own_run in query_runs(run.stop - run.start, own_lengths[: run.stop] if mutual else own_lengths):
            yield own_run, run


def _runs(ascending: list[int], most: Callable[[int], float], least: Callable[[int], float]) -> Iterator[slice]:
    """Runs of similar lengths. `most` and `least` bound their size, given the longest sequence in them."""
    start = 0
    for index, length in enumerate(ascending):
        count = index - start
        if count and (
            count + 1 > most(length) or (length > _LENGTH_SPREAD * ascending[start] and count >= least(length))
        ):
            yield slice(start, index)
            start = index
    if ascending:
        yield slice(start, len(ascending))


def _checked(
    queries: Given, references: Given, periodic: Iterable[int], normalise: str, memory_mb: float
) -> tuple[Sequences, Sequences, tuple[int, ...]]:
    own, theirs = as_sequences(queries, "queries"), as_sequences(references, "references")
    if normalise not in get_args(Normalisation):
        raise InputError(f"normalise must be one of {', '.join(get_args(Normalisation))}, not {normalise!r}.")
    if not 0 < memory_mb < math.inf:
        raise InputError(f"memory_mb must be finite and above 0, not {memory_mb}.")
    if own.weights is not None:
        raise InputError("Models can only be the references, not the queries.")
    angles, width = tuple(sorted(set(periodic))), own.values.shape[1]
    if len(own) and len(theirs) and width != theirs.values.shape[1]:
        raise InputError(f"The queries have {width} features, but the references {theirs.values.shape[1]}.")
    if len(own) and not set(angles) <= set(range(width)):
        raise InputError(f"periodic must hold positions from 0 to {width - 1}, not {list(angles)}.")
    return own, theirs.to(own.values.device, own.values.dtype), angles


def _finite(result: Tensor) -> Tensor:
    if not result.isfinite().all():
        raise InputError("The costs overflow. Scale the sequences down, or give them as float64.")
    return result
