"""Generated pages of what transcribers tend to leave unmarked: lists, columns of figures and lines in pencil."""

import random
from pathlib import Path
from string import ascii_uppercase

import cv2
import numpy as np
from PIL import Image

from crnn.formats.pages.page import Page, TextLine, TextRegion
from crnn.formats.pages.page_files import page_file
from crnn.imaging.cutting import corners
from scripts.pretrained.texts import random_line
from scripts.pretrained.writing import BASELINE_PX, HEIGHT_PX, X_HEIGHT_PX, Face, written

_SIZE_PX = (1500, 2000)
_SHRINKING = 0.6  # the finder looks at pages smaller still
_COLUMNS = {"figures": 5, "sums": 1.5, "short names": 4, "letters": 1, "words": 2, "lines": 2}  # how often each is


def write_pages(folder: Path, faces: list[Face], count: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for number in range(count):
        if not (path := folder / f"{number}.xml").exists():
            grey, lines = list_page(faces, random.Random(number))
            Image.fromarray(grey).save(path.with_suffix(".jpg"), quality=85)
            page = Page(f"{number}.jpg", grey.shape[::-1], [TextRegion("list", None, lines)])
            path.write_bytes(page_file(page, "page"))


def list_page(faces: list[Face], rng: random.Random) -> tuple[np.ndarray, list[TextLine]]:
    width, height = _SIZE_PX
    hand, step = [rng.choice(faces)], rng.choice((rng.uniform(2.3, 3.5), rng.uniform(3, 7))) * X_HEIGHT_PX
    levels = np.arange(rng.uniform(120, 300), height - 120, step)[: rng.choice((4, 10, 16, 99, 99))]
    ink, rules = np.zeros((2, height, width), np.uint8)
    lines: list[TextLine] = []
    left, has_pencil, is_ruled = rng.randint(60, 400), rng.random() < 0.25, rng.random() < 0.3
    for _ in range(rng.choice((1, 1, 2, 3, 5, 8))):
        [kind] = rng.choices(*zip(*_COLUMNS.items(), strict=True))
        cells = [_cell(kind, hand, faces, rng) for _ in levels]
        room = max(cell.shape[1] for cell in cells)
        if left + room + 40 > width:
            continue
        is_flush_right, filled = kind in ("figures", "sums") and rng.random() < 0.5, rng.choice((1, 1, 1, 0.6))
        pencil_from = rng.randrange(len(levels)) if has_pencil else len(levels)
        for row, (cell, level) in enumerate(zip(cells, levels, strict=True)):
            if row == 0 or rng.random() < filled:
                x = left + (room - cell.shape[1]) * is_flush_right + rng.randint(0, 10)
                top = round(level) - BASELINE_PX + rng.randint(-3, 3)
                strength = rng.uniform(0.12, 0.4) if pencil_from <= row < pencil_from + 4 else 1
                place = ink[top : top + HEIGHT_PX, x : x + cell.shape[1]]
                np.maximum(place, (cell * strength).astype(np.uint8), out=place)
                lines.append(_line(cell, x, top, len(lines)))
        gap = round(rng.uniform(3.5, 12) * X_HEIGHT_PX)
        rules[:, left + room + gap // 2 :][:, :2] = 255 * is_ruled
        left += room + gap
    if not lines:
        return list_page(faces, rng)
    if rng.random() < 0.3:
        rules[(levels + rng.randint(2, 12)).astype(int)[:, None] + [0, 1]] = 255
    elif rng.random() < 0.25:
        is_rule = np.arange(height) % round(rng.uniform(1.3, 3) * X_HEIGHT_PX) < 2
        rules[is_rule], rules[:, is_rule[:width]] = 255, 255
    return _scanned(np.maximum(ink, rules * rng.uniform(0.15, 0.8)), rng), lines


def _cell(kind: str, hand: list[Face], faces: list[Face], rng: random.Random) -> np.ndarray:
    """Ink without margins at its sides."""
    line = random_line(rng.choice(("fr", "it", "nl")), rng)
    word = rng.choice([word for word in line.split() if word.isalpha() and len(word) > 1] or ["Jo"]).capitalize()
    text = {
        "figures": str(rng.randrange(10 ** rng.choice((1, 1, 2, 2, 3, 4)))),
        "sums": f"{rng.randrange(10 ** rng.randint(1, 3))}{rng.choice('.,/')}{rng.randrange(100):02}",
        "short names": word[: rng.choice((2, 2, 3, 3, 4))],
        "letters": rng.choice(ascii_uppercase) + rng.choice(("", ".")),
        "words": word,
        "lines": line[:34].strip(),
    }[kind]
    ink = written(text, hand, rng)
    left, _, width, _ = (0, 0, 0, 0) if ink is None else cv2.boundingRect((ink > 100).astype(np.uint8))
    return ink[:, left : left + width] if width > 2 else _cell(kind, [rng.choice(faces)], faces, rng)


def _line(cell: np.ndarray, x: int, top: int, position: int) -> TextLine:
    """Its outline has the room that the real pages' have."""
    _, first, _, rows = cv2.boundingRect((cell > 100).astype(np.uint8))
    upper, lower = min(first - 4, BASELINE_PX - 1.6 * X_HEIGHT_PX), max(first + rows + 3, BASELINE_PX + 12)
    left, right, level = x - 3, x + cell.shape[1] + 3, top + BASELINE_PX
    box = tuple(_SHRINKING * edge for edge in (left, top + upper, right, top + lower))
    baseline = _SHRINKING * np.array([[left, level], [right, level]])
    return TextLine(f"line_{position}", position, "?", box, corners(box), baseline)


def _scanned(ink: np.ndarray, rng: random.Random) -> np.ndarray:
    """With stains and specks, which are no lines."""
    numbers = np.random.default_rng(rng.getrandbits(32))
    levels = cv2.resize(ink.astype(np.float32) / 255, None, fx=_SHRINKING, fy=_SHRINKING, interpolation=cv2.INTER_AREA)
    for _ in range(rng.choice((0, 5, 40))):
        centre = rng.randrange(levels.shape[1]), rng.randrange(levels.shape[0])
        cv2.circle(levels, centre, rng.choice((0, 1, 1, 2, 3)), rng.uniform(0.2, 1), cv2.FILLED)
    stains = cv2.resize(numbers.normal(0, rng.uniform(0, 0.03), (12, 9)), levels.shape[::-1])
    levels = cv2.GaussianBlur(levels, (3, 3), rng.uniform(0.3, 0.8)) + stains
    levels += numbers.normal(0, rng.uniform(0, 0.02), levels.shape)
    return np.clip(rng.uniform(200, 250) - rng.uniform(110, 215) * levels, 0, 255).astype(np.uint8)
