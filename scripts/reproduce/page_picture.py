"""Draw the manual's picture of pages: a rendered letter with the lines that were found on it, beside their readings."""

import argparse

import cv2
import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from PIL import Image, ImageDraw

from crnn import PageReader
from crnn.corpora.published.synthetic import handwriting_fonts

LETTER = (
    (470, "Dover, 12 March 1871"),
    (60, "My dear Brother,"),
    (120, "Your letter came by the evening coach,"),
    (60, "and we read it twice before supper. The"),
    (60, "harbour is full of ships that wait for a"),
    (60, "fair wind, and nobody talks of anything else."),
    (380, "Ever your loving sister"),
)
_WIDTH_PX, _PITCH_PX = 900, 76
_BLUE = "#0072B2"


def rendered_letter() -> np.ndarray:
    """[H, W] uint8, slightly askew and bent."""
    page = Image.new("L", (_WIDTH_PX, _PITCH_PX * (len(LETTER) + 1)), 238)
    font = handwriting_fonts()["dancing_script"].font_variant(size=44)
    for row, (left, text) in enumerate(LETTER, start=1):
        ImageDraw.Draw(page).text((left, row * _PITCH_PX), text, 50, font, "ls")
    y, x = np.indices(page.size[::-1], np.float32)
    bent = y + 0.025 * (x - _WIDTH_PX / 2) + 5 * np.sin(x / 130 + y / 200)
    return cv2.remap(np.asarray(page), x, bent, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", metavar="FILE.png")
    path, pixels = parser.parse_args().out, rendered_letter()
    [page] = PageReader().read([pixels])
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    scan, reading = figure.subplots(1, 2, sharey=True)
    scan.imshow(pixels, cmap="gray", vmin=0, vmax=255)
    for line in page.lines:
        scan.add_patch(Polygon(line.polygon, color=_BLUE, alpha=0.13, linewidth=0))
        scan.plot(*line.baseline.T, color=_BLUE, linewidth=0.8)
        reading.text(0.03, line.baseline[:, 1].mean(), line.text, size=12)
    for axes, title in ((scan, "A page set in a handwriting font, and the lines found"), (reading, "What crnn read")):
        axes.set_title(title, loc="left", size=10, color="0.35")
        axes.set_box_aspect(len(pixels) / _WIDTH_PX)
        axes.set_axis_off()
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    main()
