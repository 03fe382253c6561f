"""A picture of what a distance function has matched with what."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from crnn.errors import InputError
from crnn.imaging.lines import PenTrace, PreparedLine

_QUERY, _REFERENCE, _LINK = "tab:blue", "tab:orange", "0.55"
_MOST_IMAGE_LINKS = 60  # more would merge into a grey band


def draw_alignment(query: Any, reference: Any, alignment: Any) -> Figure:
    """A matplotlib figure of one alignment; write it with `.savefig("alignment.png")`.

    A DTW path is [L, 2], query index and reference index; rows with a negative index are padding. It joins two
    sequences ([N] or [N, D], of which the first feature is drawn), the points of two `PenTrace`s or the columns of
    two `PreparedLine`s. A warp is [H, W, 2], the reference's row and column for each pixel of the query. It joins
    two images ([H, W] or [C, H, W], ink high) or `PreparedLine`s. Arrays may be torch tensors.
    """
    indices = _array(alignment).astype(np.int64)
    if indices.ndim not in (2, 3) or indices.shape[-1] != 2:
        raise InputError(f"An alignment is a path [L, 2] or a warp [H, W, 2], not {list(indices.shape)}.")
    if not (indices >= 0).all(axis=-1).any():
        raise InputError("The alignment is empty: these two inputs cannot be aligned.")
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    if indices.ndim == 3:
        _draw_warp(figure, _image(query), _image(reference), indices)
    else:
        _draw_path(figure, query, reference, indices[(indices >= 0).all(axis=1)])
    return figure


def _array(values: Any) -> np.ndarray:
    return np.asarray(values.detach().cpu() if hasattr(values, "detach") else values)


def _image(source: Any) -> np.ndarray:
    pixels = source.pixels if isinstance(source, PreparedLine) else _array(source)
    return pixels.mean(axis=0) if pixels.ndim == 3 else pixels


def _draw_warp(figure: Figure, query: np.ndarray, reference: np.ndarray, warp: np.ndarray) -> None:
    if warp.shape[:2] != query.shape or (warp >= reference.shape).any():
        raise InputError(
            f"A warp of shape {list(warp.shape)} does not join images of {list(query.shape)} and "
            f"{list(reference.shape)}. Pass the images as they were matched, with their padding."
        )
    panels = {
        "query": query,
        "reference, warped": reference[warp[..., 0], warp[..., 1]],
        "reference": reference,
        "the query's grid on it": reference,
    }
    darkest, lightest = max(query.max(), reference.max()), min(query.min(), reference.min())
    for axes, (title, pixels) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
        axes.imshow(pixels, cmap="gray_r", vmin=lightest, vmax=darkest)
        axes.set(title=title, xticks=[], yticks=[])
    grid = warp[..., ::-1]  # [H, W, (x, y)]
    axes.images[0].set_alpha(0.5)
    axes.add_collection(LineCollection([*grid, *grid.transpose(1, 0, 2)], colors=_QUERY, linewidths=0.8))


def _draw_path(figure: Figure, query: Any, reference: Any, path: np.ndarray) -> None:
    pair, table = figure.subplots(1, 2, width_ratios=(5, 2))
    shown = path
    if isinstance(query, PreparedLine) and isinstance(reference, PreparedLine):
        starts, ends = _draw_columns(pair, query.pixels, reference.pixels)
        shown = path[:: -(-len(path) // _MOST_IMAGE_LINKS)]
    elif isinstance(query, PenTrace) and isinstance(reference, PenTrace):
        starts, ends = _draw_traces(pair, query, reference)
    else:
        starts, ends = _draw_curves(pair, _array(query), _array(reference))
    if (path >= (len(starts), len(ends))).any():
        raise InputError(
            f"The path reaches {path.max(axis=0).tolist()}, but the inputs have {len(starts)} and {len(ends)} "
            "points. Pass them as they were matched, after any resampling."
        )
    links = np.stack([starts[shown[:, 0]], ends[shown[:, 1]]], axis=1)  # [L, 2, (x, y)]
    pair.add_collection(LineCollection(list(links), colors=_LINK, linewidths=0.6, zorder=1))
    pair.set_axis_off()
    table.plot(path[:, 0], path[:, 1], ".-", color="black", markersize=3, linewidth=1)
    table.set(xlabel="query", ylabel="reference", title="path")
    for axis in (table.xaxis, table.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))


def _draw_columns(axes: Axes, query: np.ndarray, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Draws both inputs and returns where links start and end, as [N, (x, y)]; so do the next two."""
    height = len(query)
    reference_top = 1.6 * height
    for pixels, top in ((query, 0), (reference, reference_top)):
        axes.imshow(pixels, cmap="gray_r", extent=(-0.5, pixels.shape[1] - 0.5, top + len(pixels), top))
    widest = max(query.shape[1], reference.shape[1])
    axes.set(xlim=(-1, widest), ylim=(reference_top + len(reference), 0), title="query above, reference below")
    starts = np.column_stack([np.arange(query.shape[1]), np.full(query.shape[1], height)])
    ends = np.column_stack([np.arange(reference.shape[1]), np.full(reference.shape[1], reference_top)])
    return starts, ends


def _draw_traces(axes: Axes, query: PenTrace, reference: PenTrace) -> tuple[np.ndarray, np.ndarray]:
    starts, ends = np.concatenate(query.strokes), np.concatenate(reference.strokes)
    gap = 0.5 * np.ptp(starts, axis=0).max()
    shift = np.array([starts[:, 0].max() + gap - ends[:, 0].min(), starts[:, 1].mean() - ends[:, 1].mean()])
    for trace, offset, colour in ((query, 0, _QUERY), (reference, shift, _REFERENCE)):
        for stroke in trace.strokes:
            axes.plot(*(stroke + offset).T, ".-", color=colour)
    axes.set(aspect="equal", title="query on the left, reference on the right")
    return starts, ends + shift


def _draw_curves(axes: Axes, query: np.ndarray, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    upper, lower = (values.reshape(len(values), -1)[:, 0].astype(float) for values in (query, reference))
    gap = 0.5 * max(np.ptp(upper), np.ptp(lower)) or 1.0
    lower = lower - lower.max() + upper.min() - gap
    for values, colour in ((upper, _QUERY), (lower, _REFERENCE)):
        axes.plot(values, ".-", color=colour)
    axes.set_title("query above, reference below")
    return np.column_stack([np.arange(len(upper)), upper]), np.column_stack([np.arange(len(lower)), lower])
