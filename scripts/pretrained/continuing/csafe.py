"""The lines of CSAFE's pages, on which English writers have copied one of two texts."""

from collections import Counter
from collections.abc import Sequence
from difflib import SequenceMatcher
from pathlib import Path

from crnn import PageReader
from crnn.evaluation.scores import edit_distance
from scripts.pretrained.continuing.aligning import align_pages

SOURCES = ("csafe", "csafe-earlier")
HAND = r"w\d{4}"
_VOTING_PAGES = 25
_MISREAD = {"Blud.": "Blvd.", "'Y. Express": "'Y. X.' Express"}  # on most of those pages


def agreed_text(readings: Sequence[str]) -> str:
    """The text that most readings share: the most typical one, with each word replaced by what most have there."""
    words = min(readings, key=lambda own: sum(edit_distance(own, other) for other in readings)).split()
    votes: list[Counter[str]] = [Counter() for _ in words]
    for other in map(str.split, readings):
        for _, start, end, other_start, other_end in SequenceMatcher(None, words, other, False).get_opcodes():
            theirs = other[other_start:other_end]
            if len(theirs) != end - start:  # words were joined or parted, so the first one stands for all
                theirs = [" ".join(theirs), *[""] * (end - start)]
            for counter, word in zip(votes[start:end], theirs, strict=False):
                counter[word] += 1
    return " ".join(filter(None, (counter.most_common(1)[0][0] for counter in votes)))


def align_csafe(corpora: Path, model: Path, out: Path) -> None:
    """The repository has no text, so the model reads it off the pages. A page that both commits hold counts once."""
    pages = {path.name: path for name in SOURCES for path in sorted((corpora / name).rglob("*.png"))}
    reader, texts = PageReader(model, language="none"), {}
    for prompt in ("_pLND_", "_pWOZ_"):
        own = [path for name, path in pages.items() if prompt in name]
        text = agreed_text([" ".join(page.text.split()) for page in reader.read(own[:_VOTING_PAGES])])
        for wrong, right in _MISREAD.items():
            text = text.replace(wrong, right)
        texts |= dict.fromkeys(own, text)
    align_pages(texts, model, out)
