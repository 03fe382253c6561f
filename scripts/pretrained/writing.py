"""A line of text as an invented hand would write it. Ink is [H, W] uint8 with background 0."""

import random
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import groupby
from pathlib import Path
from string import ascii_letters, digits

import cv2
import numpy as np
from fontTools.ttLib import TTFont
from PIL import Image, ImageDraw, ImageFont
from skimage.morphology import skeletonize

X_HEIGHT_PX = 22
HEIGHT_PX, BASELINE_PX = 132, 82
_MARGIN_PX = 50


@dataclass(frozen=True, eq=False)
class Face:
    """A font, scaled so that its small letters are as high as every other's."""

    font: ImageFont.FreeTypeFont
    characters: frozenset[str]
    style: str  # joined, loose or printed
    baseline_px: int  # where to set it so that its letters stand on BASELINE_PX

    @classmethod
    def load(cls, path: Path, style: str) -> "Face":
        large = ImageFont.truetype(path, 200)
        (top, bottom), (tall_top, _) = _ink_rows(large, "aemnoru"), _ink_rows(large, "bdhklT")
        scale = min(X_HEIGHT_PX / (bottom - top), 3 * X_HEIGHT_PX / (bottom - tall_top))
        font = ImageFont.truetype(path, round(200 * scale))
        # Some fonts list characters that they leave empty.
        listed = (chr(code) for code in TTFont(path, lazy=True).getBestCmap() if code < 0x220)
        characters = frozenset(c for c in listed if c == " " or (c.isprintable() and font.getmask(c).getbbox()))
        return cls(font, characters, style, BASELINE_PX - round(bottom * scale))


def _ink_rows(font: ImageFont.FreeTypeFont, letters: str) -> np.ndarray:
    """The letters' usual top and bottom, counted from the font's baseline."""
    masks = (font.getmask2(letter, anchor="ls") for letter in letters)
    return np.median([np.add(mask.getbbox()[1::2], offset[1]) for mask, offset in masks], axis=0)


def written(text: str, faces: list[Face], rng: random.Random) -> np.ndarray | None:
    """None if no face has all the characters."""
    able = [face for face in faces if face.characters.issuperset(text)]
    if not able:
        return None
    main = rng.choice(able)
    ink, bounds = _set(text, _letter_faces(main, able, rng), main, rng)
    if main.style == "printed":
        return ink
    ink = _varied(ink, bounds, np.random.default_rng(rng.getrandbits(32)))
    return _retraced(ink, rng) if rng.random() < 0.7 else ink


def _letter_faces(main: Face, able: list[Face], rng: random.Random) -> dict[str, list[Face]]:
    """A hand borrows some letters from other fonts, and may know two forms of one."""
    if main.style == "printed":
        return {}
    others = rng.choices([face for face in able if face.style != "printed"], k=3)
    share = rng.choice((0, 0.1, 0.25, 0.5))
    return {
        letter: [rng.choice(others), *[main] * (rng.random() < 0.4)]
        for letter in ascii_letters + digits
        if rng.random() < share
    }


def _set(text: str, borrowed: dict[str, list[Face]], main: Face, rng: random.Random) -> tuple[np.ndarray, list[float]]:
    """With the columns between its letters."""
    by_letter = main.style == "loose"
    tracking, space = rng.uniform(-0.16, 0.12) * X_HEIGHT_PX * by_letter, rng.uniform(0.7, 2.0) * X_HEIGHT_PX
    joining = rng.choice((0, 0.3, 0.6, 0.9)) if main.style == "loose" else 0.8 * (main.style == "joined")
    ink = np.zeros((HEIGHT_PX, 2 * _MARGIN_PX + 5 * X_HEIGHT_PX * len(text)), np.uint8)
    x, bounds = float(_MARGIN_PX), [0.0]
    for word in text.split():
        pen = None
        letters = [(rng.choice(borrowed.get(letter, [main])), letter) for letter in word]
        runs = [(face, "".join(letter for _, letter in run)) for face, run in groupby(letters, lambda each: each[0])]
        for face, run in letters if by_letter else runs:
            if run[0] in ".,;:!?" and main.style != "printed":
                x += rng.uniform(0, 0.3) * X_HEIGHT_PX
            piece, advance = _piece(face, run)
            left = max(0, round(x) - _MARGIN_PX)
            target = ink[:, left : left + piece.shape[1]]
            np.maximum(target, piece[:, : target.shape[1]], out=target)
            start, end = _ends(piece, left)
            if pen and start and run[0].islower() and start[0] > pen[0] and rng.random() < joining:
                cv2.line(ink, pen, start, 255, 2, cv2.LINE_AA)
            pen = end if run[-1].isalpha() else None
            widths = np.array([max(_advance(face.font, letter), 1) for letter in run])
            bounds += (x + (widths.cumsum() - widths) * advance / widths.sum()).tolist()
            x += max(advance + tracking + by_letter * rng.gauss(0, 1), 3)
        bounds.append(x)
        x += _advance(main.font, " ") if main.style == "printed" else space * rng.lognormvariate(0, 0.22)
    width = min(round(bounds[-1]) + _MARGIN_PX, ink.shape[1])
    return ink[:, :width], [*bounds, bounds[-1] + _MARGIN_PX]


@lru_cache(maxsize=20_000)
def _piece(face: Face, run: str) -> tuple[np.ndarray, float]:
    advance = face.font.getlength(run)
    image = Image.new("L", (round(advance) + 2 * _MARGIN_PX, HEIGHT_PX))
    ImageDraw.Draw(image).text((_MARGIN_PX, face.baseline_px), run, font=face.font, fill=255, anchor="ls")
    return np.asarray(image), advance


@cache
def _advance(font: ImageFont.FreeTypeFont, letter: str) -> float:
    return font.getlength(letter)


def _ends(piece: np.ndarray, left: int) -> tuple[tuple[int, int] | None, tuple[int, int] | None]:
    """Where a pen would come into these letters, and where it would leave them."""
    top = BASELINE_PX - X_HEIGHT_PX
    columns, rows = np.nonzero(piece[top:BASELINE_PX].T > 127)
    if not len(rows):
        return None, None
    return (left + int(columns[0]), top + int(rows[0])), (left + int(columns[-1]), top + int(rows[-1]))


def _varied(ink: np.ndarray, bounds: list[float], rng: np.random.Generator) -> np.ndarray:
    """Each letter gets its own width, height, slant and level. One smooth warp does it, so that joins hold."""
    haste = rng.uniform(0.4, 1.4)
    edges = np.maximum.accumulate(bounds)
    widths = np.diff(edges) * np.exp(rng.normal(0, 0.14 * haste, len(edges) - 1) + rng.uniform(-0.05, 0.45))
    new_edges = np.append(0, widths.cumsum())
    columns = np.arange(int(new_edges[-1]))

    def by_letter(deviation: float) -> np.ndarray:  # [1, W]
        values = rng.normal(0, deviation * haste, len(widths))
        return np.interp(columns, new_edges[:-1] + widths / 2, values).astype(np.float32)[None]

    def tremor(spacing_px: int, deviation_px: float) -> np.ndarray:  # [H, W]
        points = rng.normal(0, deviation_px * haste, (HEIGHT_PX // spacing_px, len(columns) // spacing_px + 2))
        return cv2.resize(points.astype(np.float32), (len(columns), HEIGHT_PX), interpolation=cv2.INTER_CUBIC)

    middle, half = BASELINE_PX - X_HEIGHT_PX / 2, X_HEIGHT_PX / 2
    y = (np.arange(HEIGHT_PX, dtype=np.float32)[:, None] - middle + by_letter(1.3)) * np.exp(by_letter(0.11))
    ascent, descent = np.exp(rng.uniform(-0.35, 0.25, 2)).tolist()
    reach = np.maximum(y - half, 0) * descent + np.minimum(y + half, 0) * ascent
    source_x = np.interp(columns, new_edges, edges).astype(np.float32)[None] + by_letter(0.09) * y.clip(-30, 30)
    source_y = middle + y.clip(-half, half) + reach
    return cv2.remap(ink, source_x + tremor(14, 1.15), source_y + tremor(14, 1.25), cv2.INTER_LINEAR)


def _retraced(ink: np.ndarray, rng: random.Random) -> np.ndarray:
    """The strokes' middle lines, drawn again with a round pen or a broad nib."""
    path = skeletonize(ink > 70).astype(np.uint8) * 255
    pen = np.zeros((7, 7), np.uint8)
    nib = rng.choice(((0, 0), (0, 0), (0, 0), (1, 0), (1, -1), (1, 1), (2, -1)))
    cv2.line(pen, (3 - nib[0], 3 - nib[1]), (3 + nib[0], 3 + nib[1]), 1)
    size = rng.choice((2, 2, 2, 3, 3, 4)) - any(nib)
    stroke = cv2.dilate(cv2.dilate(path, pen), cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (size, size)))
    return cv2.GaussianBlur(stroke, (3, 3), 0.7)
