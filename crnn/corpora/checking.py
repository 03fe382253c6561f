"""Which lines can be trained on, and what `crnn inspect` finds out about a corpus by opening every line."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from crnn.corpora.files import id_below
from crnn.corpora.label_checks import repeats
from crnn.corpora.pages.documents import Document
from crnn.corpora.pages.page_fitting import Placement
from crnn.corpora.sample import SPLITS, Corpus, Problem, Sample
from crnn.corpora.splits.dividing import with_one_held_out_run, with_training_splits
from crnn.corpora.splits.provenance import content_digest
from crnn.errors import InputError
from crnn.imaging.lines import LineImage, PenTrace, PreparedLine
from crnn.imaging.preprocessing import Preprocessing, looks_like_a_page
from crnn.progress import track
from crnn.text.normalisation import TextNormalisation

RARE_BELOW = 5
_UNUSED = "unused"
_DEFAULT = Preprocessing()


def room_in(line: PreparedLine) -> int:
    """The most characters that a line in the default preprocessing could show: one a pixel, or 0 if it is blank."""
    return 0 if _DEFAULT.is_blank(line) else line.width_px


def why_unusable(text: str, room: int) -> str | None:
    """The rule for a readable training line. It knows no network, so that `inspect` and `train` always agree."""
    if not text:
        return "its transcription is empty"
    if not room:
        return "its image is blank"
    # It most likely has another line's text.
    return "its image is far too narrow for its transcription" if len(text) > room else None


def check_corpus(
    corpus: Corpus, split_seed: int, read: Callable[[Sample], LineImage], placements: Mapping[Document, Placement]
) -> dict[str, Any]:
    """The facts as JSON values, with the splits that training would use. `read` fills `placements`."""
    divided = with_training_splits(corpus, split_seed)
    split_of = {sample.id: sample.split for sample in divided.samples}
    problems = list(corpus.problems)
    usable: list[tuple[Sample, str, str]] = []  # with its text and its split
    shapes: list[tuple[int, ...]] = []
    contents: list[tuple[Sample, str, int]] = []
    normalised = TextNormalisation().apply
    for sample in track(corpus.samples, "Checking"):
        text, split = normalised(sample.text or ""), split_of.get(sample.id) or _UNUSED
        try:
            image = None if isinstance(sample.source, PenTrace) else read(sample)
            line = None if image is None else _DEFAULT.apply(image)
        except InputError as error:
            problems.append(Problem(sample.id, str(error)))
            continue
        remarks = []
        if image is not None and not (sample.region or sample.on_page) and looks_like_a_page(image.pixels):
            remarks.append("it looks like a whole page; `crnn read` finds its lines")
        if sample.text is None:
            remarks.append("it has no transcription")
        elif reason := why_unusable(text, len(text) if line is None else room_in(line)):
            remarks.append(reason)
        else:
            usable.append((sample, text, split))
            if "\n" in (sample.text or "").strip():
                remarks.append("its transcription has several lines, which are joined with spaces")
            if image is not None and line is not None:
                shapes.append(image.pixels.shape)
                contents.append((sample, split, content_digest(line)))
        problems += [Problem(sample.id, remark, failed=False) for remark in remarks]
    problems += repeats(contents)

    sizes = Counter(split for _, _, split in usable)
    counts = {name: Counter("".join(text for _, text, split in usable if split == name)) for name in sizes}
    alphabet = sum(counts.values(), Counter())
    trained = counts.get("train", Counter())
    spared = with_training_splits(with_one_held_out_run(corpus, split_seed), split_seed)
    spared_split_of = {sample.id: sample.split for sample in spared.samples}
    spared_sizes = Counter(spared_split_of.get(sample.id) or _UNUSED for sample, _, _ in usable)
    return {
        "layout": corpus.layout,
        "lines": len(usable),
        "untranscribed": sum(sample.text is None for sample in corpus.samples),
        "groups": len({sample.group for sample, _, _ in usable}),
        "splits": {name: sizes[name] for name in (*SPLITS, _UNUSED) if sizes[name]},
        "fine_tuning_splits": {name: spared_sizes[name] for name in (*SPLITS, _UNUSED) if spared_sizes[name]},
        "sizes": {
            "height_px": _spread([shape[0] for shape in shapes]),
            "width_px": _spread([shape[1] for shape in shapes]),
            "characters": _spread([len(text) for _, text, _ in usable]),
        },
        "alphabet": dict(sorted(alphabet.items())),
        "rare_characters": sorted(character for character, count in alphabet.items() if count < RARE_BELOW),
        "unseen_characters": {
            name: sorted(counts[name].keys() - trained.keys()) for name in SPLITS[1:] if trained and name in counts
        },
        "notices": [*divided.notices, *_findings(placements)],
        "problems": [{"id": each.id, "reason": each.reason, "failed": each.failed} for each in problems],
        "unused": [{"file": id_below(corpus.folder, path), "reason": why} for path, why in corpus.unused.items()],
    }


def _findings(placements: Mapping[Document, Placement]) -> Iterator[str]:
    pages_with = defaultdict(list)
    for document, placement in placements.items():
        for finding in placement.findings:
            pages_with[finding].append(document.name)
    for finding, (first, *others) in pages_with.items():
        yield f"In {first}{f' and {len(others):,} more pages' if others else ''}, {finding}."


def shown(character: str) -> str:
    """A character so that it can be seen in a list."""
    category = unicodedata.category(character)
    if category[0] == "M":
        return f"◌{character}"
    return "space" if character == " " else f"U+{ord(character):04X}" if category[0] in "CZ" else character


def _spread(values: Sequence[int]) -> dict[str, int] | None:
    return {"min": min(values), "median": round(float(np.median(values))), "max": max(values)} if values else None
