"""What the codebook's classes and the letters' states have learned, as mean windows of the training data."""

from collections.abc import Sequence

import numpy as np
import torch
from matplotlib.font_manager import findfont
from PIL import Image, ImageDraw, ImageFont
from torch import Tensor

from crnn.baselines.hmm.training.adaptation import Trained
from crnn.baselines.hmm.windows import BASE_ROW, CORE_PX, Strip, window_sums

_ROWS = slice(BASE_ROW - 5 * CORE_PX // 2, BASE_ROW + 5 * CORE_PX // 4)
_HEIGHT_PX = _ROWS.stop - _ROWS.start
_WINDOW_COLUMNS = 4
_ZOOM = 2
_GAP_PX = 8
_LABEL_PX = 76
_SHEET_WIDTH_PX = 1600
_SAMPLE_COLOUR = np.array([0, 90, 200])
_PAPER = (236, 236, 236)


def model_pictures(trained: Trained, strips: Sequence[Strip], step_px: float, alphabet: str) -> dict[str, np.ndarray]:
    """Each path's states side by side in black, beside its best-scoring sample in blue; and each class."""
    letters, segments = trained.system.letters, trained.segments
    windows = torch.zeros(len(trained.observations.evidence), _HEIGHT_PX, _WINDOW_COLUMNS, dtype=torch.uint8)
    for strip, start in zip(strips, trained.chains.starts + 1, strict=True):
        own = _windows(strip, step_px)
        windows[start : start + len(own)] = torch.from_numpy(own)
    classes = _class_pictures(windows, trained)
    states = torch.tensordot(letters.emissions[:, 0].cpu(), classes, dims=1)

    cells = []
    for grapheme, character in enumerate(alphabet, start=1):
        tiles, paths = [], np.flatnonzero(letters.graphemes == grapheme)
        for path in paths:
            first, samples = letters.first_states[path], np.flatnonzero(segments.paths == path)
            own_states = states[first : first + letters.lengths[path]]
            if not len(samples):
                tiles.append(_tile(torch.zeros_like(own_states)))
                continue
            best = samples[segments.scores[samples].argmax()]
            sample = windows[segments.starts[best] : segments.starts[best] + segments.lengths[best]]
            tiles += [_tile(own_states * (255 / own_states.max().clamp(min=128))), _tile(sample, _SAMPLE_COLOUR)]
        cells.append([_label(character, letters.lengths[paths].tolist()), *tiles])
    return {"letters": _sheet(cells), "classes": _sheet([[_tile(each[None])] for each in classes])}


def _windows(strip: Strip, step_px: float) -> np.ndarray:
    """[T, H, columns] each frame's own part of the strip."""
    edges = strip.edges(step_px)
    columns = np.linspace(edges[0], edges[-1], (len(edges) - 1) * _WINDOW_COLUMNS + 1)
    means = window_sums(strip.pixels[_ROWS], columns[:-1], columns[1:]) * (_WINDOW_COLUMNS / step_px)
    return means.clip(0, 255).astype(np.uint8).reshape(_HEIGHT_PX, -1, _WINDOW_COLUMNS).swapaxes(0, 1)


def _class_pictures(windows: Tensor, trained: Trained) -> Tensor:
    """[K, H, columns] the mean window, weighted by each class's share of it."""
    count, observations = trained.system.codebook.classes, trained.observations
    sums, totals = torch.zeros(count, windows[0].numel()), torch.zeros(count)
    parts = (windows.flatten(1), observations.classes[0].cpu(), observations.shares[0].cpu())
    for pixels, classes, shares in zip(*(part.split(4096) for part in parts), strict=True):
        weights = torch.zeros(len(pixels), count).scatter_(1, classes, shares * (shares > 1e-6))
        sums += weights.T @ pixels.float()
        totals += weights.sum(dim=0)
    return (sums / totals.clamp(min=1e-6)[:, None]).view(count, *windows.shape[1:])


def _tile(windows: Tensor, colour: np.ndarray | int = 0) -> Image.Image:
    """[n, H, columns] windows side by side, on white."""
    ink = windows.permute(1, 0, 2).flatten(1).numpy()[..., None].repeat(3, axis=2) / 255
    tile = Image.fromarray((255 - ink * (255 - colour)).clip(0, 255).astype(np.uint8))
    return tile.resize((_ZOOM * tile.width, _ZOOM * tile.height), Image.Resampling.BILINEAR)


def _label(character: str, lengths: list[int]) -> Image.Image:
    """The character, above the lengths of its paths."""
    label = Image.new("RGB", (_LABEL_PX, _ZOOM * _HEIGHT_PX), _PAPER)
    draw, font = ImageDraw.Draw(label), findfont("DejaVu Sans")
    name = "␣" if character == " " else character if character.isprintable() else f"{ord(character):X}"
    draw.text((_LABEL_PX / 2, 45), name, "black", ImageFont.truetype(font, 30), anchor="mm")
    rows = "\n".join(" ".join(map(str, lengths[first : first + 3])) for first in range(0, len(lengths), 3))
    draw.text((_LABEL_PX / 2, 72), rows, "black", ImageFont.truetype(font, 14), anchor="ma", align="center")
    return label


def _sheet(cells: list[list[Image.Image]]) -> np.ndarray:
    """The cells in reading order, none of them broken across rows."""
    widths = [sum(tile.width + _GAP_PX for tile in cell) for cell in cells]
    sheet_width, row_height = max(_SHEET_WIDTH_PX, *widths) + _GAP_PX, _ZOOM * _HEIGHT_PX + _GAP_PX
    places, x, y = [], _GAP_PX, _GAP_PX
    for cell, width in zip(cells, widths, strict=True):
        if x + width > sheet_width:
            x, y = _GAP_PX, y + row_height
        for tile in cell:
            places.append((tile, (x, y)))
            x += tile.width + _GAP_PX
    sheet = Image.new("RGB", (sheet_width, y + row_height), _PAPER)
    for tile, place in places:
        sheet.paste(tile, place)
    return np.asarray(sheet)
