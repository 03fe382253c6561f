"""Lines rendered from fonts, for trying the package without any data."""

import random
from functools import cache
from importlib import resources
from importlib.util import find_spec
from io import BytesIO

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from crnn.corpora.sample import Corpus, DataOptions, Sample
from crnn.errors import InputError

PREFIX = "synthetic:"
_FONT_SIZE_PX = 40
_LINE_HEIGHT_PX = 64
_MAX_HELD_OUT_LINES = 100
_FONT_FILES = {
    "fontpkg_caveat": "Caveat[wght].ttf",
    "fontpkg_dancing_script": "DancingScript[wght].ttf",
    "fontpkg_indie_flower": "IndieFlower-Regular.ttf",
    "fontpkg_kalam": "Kalam-Regular.ttf",
}
_WORDS = """
    a about above after again all along also an and answer any apple are arrive as ask at autumn away back
    barley be because been before behind best between black boat book both box bread bridge bring brother
    but by candle captain carry cellar church city clerk coach cold come copy could county daughter day dear
    debt did do door down dozen each early east eight enough equal evening every exact family far farm father
    few field find fire first five flour for four friend from garden give glad go good great had half hand
    harbour has have he her here high his home honey horse house how hundred I if in ink into is it jacket
    join journey judge jump just keep kind king kitchen know lamp land last late lazy leave letter light
    little long made make many market may me meadow mill mix money month more morning mother much must my
    name near never new next night no north not now number of office old on once one only open or order our
    out over paid paper parish people place please pound price prize quarter queen question quick quiet rain
    read receive river road salt say school second see send seven shall she ship should sister six size small
    so some soon south spring still stone summer table take tax than thank that the their them then there
    these they this three time to today town two under until up upon us valley very village visit voyage
    wagon was water wax we week well were west what when where which while who will window winter with wool
    word work would write yard year yellow yes yet you young your zeal
""".split()  # noqa: SIM905


@cache
def handwriting_fonts() -> dict[str, ImageFont.FreeTypeFont]:
    """The fonts of the `demo` extra that are installed, by name."""
    return {
        package.removeprefix("fontpkg_"): ImageFont.truetype(
            BytesIO((resources.files(package) / "files" / name).read_bytes()),
            _FONT_SIZE_PX,
            layout_engine=ImageFont.Layout.BASIC,  # the same lines with and without libraqm
        )
        for package, name in _FONT_FILES.items()
        if find_spec(package)
    }


def render_line(text: str, font: ImageFont.FreeTypeFont | ImageFont.ImageFont, margin_px: int = 8) -> np.ndarray:
    """[H, W] uint8, black on white. The text starts `margin_px` from the left."""
    image = Image.new("L", (round(font.getlength(text)) + 2 * margin_px, _LINE_HEIGHT_PX), 255)
    ImageDraw.Draw(image).text((margin_px, 0.68 * _LINE_HEIGHT_PX), text, font=font, fill=0, anchor="ls")
    return np.asarray(image)


def random_text(rng: random.Random, word_count: int) -> str:
    words = []
    for _ in range(word_count):
        word = str(rng.randrange(2000)) if rng.random() < 0.07 else rng.choice(_WORDS)
        word = word.capitalize() if rng.random() < 0.15 else word
        words.append(word + (rng.choice(",,..;") if rng.random() < 0.12 else ""))
    return " ".join(words)


def read(name: str, options: DataOptions) -> Corpus:
    """`synthetic:N` has N lines for training, and a fifth as many, 100 at most, for each other split."""
    count = name.removeprefix(PREFIX)
    if not count.isdecimal() or int(count) < 1:
        raise InputError(f"{name} does not say how many lines to render. Write, for example, {PREFIX}1000.")
    corpus = Corpus("synthetic", [])
    fonts: dict[str, ImageFont.FreeTypeFont | ImageFont.ImageFont] = dict(handwriting_fonts())
    if not fonts:
        fonts = {"pillow": ImageFont.load_default(_FONT_SIZE_PX)}
        corpus.notices.append("Rendering with Pillow's own font. The `demo` extra has handwriting fonts.")
    held_out = min(_MAX_HELD_OUT_LINES, max(2, int(count) // 5))
    for split, size in (("train", int(count)), ("valid", held_out), ("test", held_out)):
        rng = random.Random(f"{options.split_seed}/{split}")
        for index in range(size):
            text = random_text(rng, 1 if options.level == "words" else rng.randint(3, 6))
            font = rng.choice(sorted(fonts))
            corpus.samples.append(
                Sample(f"{split}-{index:05d}", render_line(text, fonts[font]), text, font, split=split)
            )
    return corpus
