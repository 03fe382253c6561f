"""Folders of rendered lines, each with a table of its texts."""

import random
from collections.abc import Callable
from pathlib import Path

import cv2
import numpy as np

from crnn.formats.atomic import write_atomically
from crnn.formats.text_files import read_rows
from crnn.progress import track
from scripts.pretrained.paper import scanned
from scripts.pretrained.texts import random_line
from scripts.pretrained.writing import HEIGHT_PX, Face, written

LABELS_NAME = "labels.tsv"
_LINES_IN_FOLDER = 1000

Compose = Callable[[str, random.Random], str]  # a line of text in a language
Draw = Callable[[str, random.Random], np.ndarray | None]  # a text as grey pixels, dark on light, if it can be had


def is_rendered(folder: Path, count: int) -> bool:
    return (folder / LABELS_NAME).exists() and len(read_rows(folder / LABELS_NAME)) == 1 + count


def render(
    folder: Path,
    languages: dict[str, int],
    count: int,
    draw: Draw,
    capitals_share: float = 0.0,
    compose: Compose = random_line,
) -> None:
    """`languages` have their shares. The folder's name seeds it, and its table is written last."""
    rng, rows = random.Random(folder.name), ["file\ttext\n"]
    for index in track(range(count), f"Rendering {folder.name}"):
        pixels = None
        while pixels is None:
            text = compose(rng.choices(list(languages), list(languages.values()))[0], rng)
            text = text.upper() if capitals_share and rng.random() < capitals_share else text
            pixels = draw(text, rng)
        name = f"{index // _LINES_IN_FOLDER:03}/{index:06}.jpg"
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        cv2.imwrite(str(folder / name), pixels, (cv2.IMWRITE_JPEG_QUALITY, rng.randint(60, 95)))
        rows.append(f"{name}\t{text}\n")
    write_atomically(folder / LABELS_NAME, "".join(rows))


def in_fonts(faces: list[Face]) -> Draw:
    neighbour = np.zeros((HEIGHT_PX, 1), np.uint8)

    def draw(text: str, rng: random.Random) -> np.ndarray | None:
        nonlocal neighbour
        if (ink := written(text, faces, rng)) is None:
            return None
        pixels, neighbour = scanned(ink, neighbour, np.random.default_rng(rng.getrandbits(32))), ink
        return pixels

    return draw
