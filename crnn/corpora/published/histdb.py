"""The three corpora of IAM-HistDB, which share a layout: Washington, Saint Gall and Parzival."""

from collections.abc import Iterable
from pathlib import Path

from crnn import storage
from crnn.corpora.files import ImagesByStem, absolute
from crnn.corpora.sample import Corpus, DataOptions, Problem, Sample
from crnn.corpora.splits.split_lists import find_split_lists, with_lists_in
from crnn.errors import InputError
from crnn.formats.text_files import read_rows

_WASHINGTON_SYMBOLS = {
    "pt": ".", "cm": ",", "mi": "-", "sq": ";", "qo": ":", "qt": "'", "bl": "(", "br": ")",
    "et": "&", "lb": "£", "sl": "/", "s": "s", "GW": "G.W.",
}  # fmt: skip
_MEDIEVAL_SYMBOLS = {"pt": ".", "et": "&", "eq": "="}
_PRIVATE_USE = 0xE000
_FILES = {
    "lines": ("transcription.txt", "line_images_normalized"),
    "words": ("word_labels.txt", "word_images_normalized"),
}


def read(root: Path, options: DataOptions) -> Corpus | None:
    if not any(storage.is_file(root / "ground_truth" / labels) for labels, _ in _FILES.values()):
        return None
    labels_name, images_name = _FILES[options.level]
    labels = root / "ground_truth" / labels_name
    rows = [(number, row.split()) for number, row in read_rows(labels)]
    first_id = rows[0][1][0] if rows else ""
    name = "saint-gall" if first_id.startswith("csg") else "parzival" if first_id.startswith("d-") else "washington"
    corpus = Corpus(name, [], files={absolute(labels)})
    spellings = (fields[1] for _, fields in rows if len(fields) > 1)
    symbols = _washington_symbols(spellings) if name == "washington" else _medieval_symbols(spellings, corpus)
    images = ImagesByStem(root / "data" / images_name)
    for number, (line_id, *fields) in rows:
        # Saint Gall has a third column, with the words of the printed edition.
        text = _text(fields[0], symbols) if len(fields) in (1, 1 + (name == "saint-gall")) else None
        if text is None:
            corpus.problems.append(Problem(line_id, f"{labels}, line {number} is not an id and known tokens"))
            corpus.files.add(absolute(images[line_id].path))
        else:
            page = "-".join(line_id.split("-")[: 1 if name == "washington" else 2])
            corpus.samples.append(Sample(line_id, images[line_id], text, f"page {page}"))
    return corpus if options.splits is not None else with_lists_in(corpus, _lists_folder(root, name, options))


def _lists_folder(root: Path, name: str, options: DataOptions) -> Path:
    if name == "parzival":
        return root / ("sets1" if options.level == "lines" else "sets2")
    fold = root / "sets" / options.fold
    if storage.is_folder(fold):
        return fold
    if name == "saint-gall" or find_split_lists(fold.parent):
        return fold.parent
    folds = ", ".join(path.name for path in storage.listing(fold.parent)[1] if path.name.startswith("cv")) or "none"
    raise InputError(f"{fold} does not exist. Folds for --data.fold: {folds}.")


def _long_tokens(spellings: Iterable[str]) -> list[str]:
    return sorted({token for each in spellings for token in each.replace("|", "-").split("-") if len(token) > 1})


def _washington_symbols(spellings: Iterable[str]) -> dict[str, str]:
    numbers = {token: token[2:] for token in _long_tokens(spellings) if token.startswith("s_") and token[2:3].isdigit()}
    return numbers | {f"s_{name}": symbol for name, symbol in _WASHINGTON_SYMBOLS.items()}


def _medieval_symbols(spellings: Iterable[str], corpus: Corpus) -> dict[str, str]:
    """Parzival codes its letters with marks in a way of its own. Each stays one character, as in published rates."""
    others = [token for token in _long_tokens(spellings) if token not in _MEDIEVAL_SYMBOLS]
    symbols = {token: chr(_PRIVATE_USE + at) for at, token in enumerate(others)}
    if symbols:
        pairs = ", ".join(f"{token} U+{ord(symbol):04X}" for token, symbol in symbols.items())
        corpus.notices.append(f"These tokens of the corpus become private-use characters: {pairs}.")
    return symbols | _MEDIEVAL_SYMBOLS


def _text(spelling: str, symbols: dict[str, str]) -> str | None:
    words = [
        [token if len(token) == 1 else symbols.get(token, "") for token in word.split("-")]
        for word in spelling.split("|")
    ]
    return " ".join("".join(word) for word in words) if all(map(all, words)) else None
