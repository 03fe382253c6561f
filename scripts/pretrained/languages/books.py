"""Passages from all through a collection of novels in TEI, or of plain texts."""

import random
import re
from pathlib import Path

from lxml import etree

from crnn.decoding.languages.spelling import plain_form

_SHORTEST_PLAIN_PASSAGE = 120  # shorter rows of the Latin Library are mostly titles and links


def passages(folder: Path, characters: int, rng: random.Random) -> list[str]:
    """About as many characters from each book, so that no author's names and habits prevail."""
    paths = sorted([*folder.rglob("*.xml"), *folder.rglob("*.txt")])
    books = sorted(map(_paragraphs, paths), key=lambda book: sum(map(len, book)))
    chosen = []
    for left, book in zip(range(len(books), 0, -1), books, strict=True):
        share = characters // left
        for paragraph in rng.sample(book, len(book)):
            if share <= 0:
                break
            chosen.append(paragraph)
            share, characters = share - len(paragraph), characters - len(paragraph)
    return chosen


def _paragraphs(path: Path) -> list[str]:
    if path.suffix == ".txt":
        rows = (re.sub(r"\[[^]]*\]|[<>]", "", row) for row in path.read_text("utf-8", "replace").split("\n\n"))
        return [text for row in rows if len(text := _tidied(row)) >= _SHORTEST_PLAIN_PASSAGE]
    root = etree.parse(path).getroot()
    etree.strip_elements(root, "{*}teiHeader", "{*}note", "{*}foreign", with_tail=False)
    return [text for each in root.iter("{*}p") if (text := _tidied("".join(each.itertext())))]


def _tidied(text: str) -> str:
    return " ".join(
        re.sub("-{2,}", " - ", plain_form(text.replace("\u00ad", "").replace("—", " - "))).replace("_", "").split()
    )
