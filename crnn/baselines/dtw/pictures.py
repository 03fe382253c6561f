"""A picture of the writing styles that were learned."""

import warnings
from collections import defaultdict

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from crnn.baselines.dtw.model_set import ModelSet

_MOST_LABELS, _MOST_STYLES = 62, 20
_CELL_INCHES = 0.6


def draw_styles(known: ModelSet, x_feature: int, y_feature: int) -> np.ndarray:
    """[H, W, 3] uint8: a row for each label, with its commonest styles first and a dot where the pen starts."""
    curves_of = defaultdict(list)
    curves = known.models.values[:, [x_feature, y_feature]].cpu().split(known.models.lengths.tolist())
    for label, curve in zip(known.labels, curves, strict=True):
        curves_of[label].append(curve.numpy())
    rows = {label: curves[:_MOST_STYLES] for label, curves in list(curves_of.items())[:_MOST_LABELS]}
    width = max(map(len, rows.values()))
    figure = Figure(figsize=(_CELL_INCHES * (width + 2), _CELL_INCHES * len(rows)))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-2.5, width - 0.5), ylim=(0.5 - len(rows), 0.5))
    axes.set_axis_off()
    for row, (label, styles) in enumerate(rows.items()):
        axes.text(-0.7, -row, label, horizontalalignment="right", verticalalignment="center", parse_math=False)
        for column, curve in enumerate(styles):
            middle = (curve.min(axis=0) + curve.max(axis=0)) / 2
            points = 0.8 * (curve - middle) / (np.ptp(curve, axis=0).max() or 1) + (column, -row)
            axes.plot(*points.T, color="black", linewidth=1)
            axes.plot(*points[0], ".", color="tab:red")
    canvas = FigureCanvasAgg(figure)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3]
