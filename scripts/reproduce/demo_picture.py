"""Draw a rendered line, the network's activations, its reading and two activation maps."""

import argparse

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crnn import Recognizer
from crnn.corpora.published.synthetic import handwriting_fonts, render_line
from crnn.evaluation.report.content import FrameActivations
from crnn.imaging.lines import LineImage
from crnn.recognition import frame_activations
from crnn.training import train_cam

_TEXT = "Your letter came by the evening coach"
_MAPPED = "eo"
_BLUE = "#2c6a9b"


def draw_activations(axes: Axes, frames: FrameActivations) -> None:
    pitch = frames.centres_px[1] - frames.centres_px[0]
    axes.fill_between(frames.centres_px, frames.probabilities[:, 0], step="mid", color="0.92", linewidth=0)
    axes.bar(frames.centres_px, frames.probabilities[:, 1:].max(axis=1), 0.8 * pitch, color=_BLUE)
    winners = frames.probabilities.argmax(axis=1)
    for frame in np.flatnonzero((np.diff(winners, prepend=0) != 0) & (winners != 0)):
        character = frames.alphabet[winners[frame] - 1].replace(" ", "␣")
        axes.text(frames.centres_px[frame], 1.1, character, ha="center", family="monospace", size=10)
    axes.set_ylim(0, 1.35)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", metavar="MODEL", help="trained on synthetic lines")
    parser.add_argument("out", metavar="FILE.png")
    parsed = parser.parse_args()
    image = render_line(_TEXT, handwriting_fonts()["dancing_script"])
    recognizer = Recognizer.load(parsed.model)
    [line] = recognizer.predict([image])
    frames = frame_activations(recognizer, image)
    maps = train_cam(parsed.model, "synthetic:2000", level="words").of_image(image, _MAPPED).maps

    titles = [
        "rendered line,\nstraightened",
        "activations",
        "reading and\nconfidence",
        *(f"map of “{each}”" for each in _MAPPED),
    ]
    figure = Figure(figsize=(9, 4), layout="constrained")
    panels = figure.subplots(len(titles), sharex=True, height_ratios=(1, 1, 0.6, 1, 1))
    source, activations, reading, *overlays = panels
    for axes in (source, *overlays):
        axes.imshow(frames.pixels, cmap="gray_r", aspect="auto", interpolation="lanczos")
    from_source = np.linalg.inv(recognizer.model.header.preprocessing.apply(LineImage(image)).to_source)
    draw_activations(activations, frames)
    for word in line.words:
        assert word.box
        middle = from_source[0] @ ((word.box[0] + word.box[2]) / 2, 0, 1)
        reading.text(middle, 0.55, word.text, ha="center", size=14)
        reading.text(middle, 0.1, f"{word.confidence:.2f}", ha="center", size=10, color=_BLUE)
    for axes, values in zip(overlays, maps.values(), strict=True):
        opacity = np.interp(values, (0.15, 0.8), (0, 0.7))
        axes.imshow(values, cmap="YlOrRd", vmin=0, vmax=1.4, alpha=opacity, aspect="auto", interpolation="bicubic")
    for axes, title in zip(panels, titles, strict=True):
        axes.set(xticks=[], yticks=[], xlim=(0, frames.pixels.shape[1]), frame_on=False)
        axes.set_ylabel(title, rotation=0, ha="right", va="center", color="0.35")
    figure.savefig(parsed.out, dpi=110)


if __name__ == "__main__":
    main()
