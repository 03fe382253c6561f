"""The Suriano letters: small scans of Italian hands, and an edition in TEI that marks where each page begins."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from crnn.formats.editions import read_edition
from scripts.measuring import spread
from scripts.pretrained.continuing.aligning import align_pages

LETTERS = "datasource/tei"
_PAGES, _FEWEST_CHARACTERS = 200, 500
_LEFT_OUT = 'rend="decoded"', "<table"  # cipher, and what is not in lines


def page_texts(root: Path, letters: Iterable[Path]) -> Iterator[tuple[Path, str]]:
    """Each page's scan and text, if it has a scan and much text."""
    with TemporaryDirectory() as scratch:
        for path in letters:
            marked = re.sub(r'<pb [^>]*facs="(\w+)"[^>]*/>', r" @\1@ ", path.read_text(encoding="utf-8"))
            (copy := Path(scratch, "letter.xml")).write_text(marked, encoding="utf-8")
            _, *parts = re.split(r"@(\w+)@", read_edition(copy))
            for name, text in zip(parts[::2], parts[1::2], strict=True):
                if len(text) > _FEWEST_CHARACTERS and (scan := root / f"thumb/pages/{name}.jpg").is_file():
                    yield scan, text


def align_suriano(root: Path, model: Path, out: Path) -> None:
    """Pages from all through the letters, but none that is turned or that two letters share."""
    letters = {path: path.read_text(encoding="utf-8") for path in sorted((root / LETTERS).glob("*/*.xml"))}
    marks = [mark for text in letters.values() for mark in re.findall(r"<pb [^>]*facs=[^>]*>", text)]
    counts = Counter(name for mark in marks for name in re.findall(r'facs="(\w+)"', mark))
    upright = {name for mark in marks if 'rend="0"' in mark for name in re.findall(r'facs="(\w+)"', mark)}
    plain = (path for path, text in letters.items() if not any(each in text for each in _LEFT_OUT))
    pages = [(scan, text) for scan, text in page_texts(root, plain) if scan.stem in upright and counts[scan.stem] == 1]
    align_pages(dict(spread(pages, _PAGES)), model, out)
