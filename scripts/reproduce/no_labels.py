"""What needs no transcription: the bundled languages and unlabelled lines. And what fine-tuning forgets.

`languages`, `peraire` and `cremma` read the corpora from WORK/corpora, where scripts.pretrained.latin_script puts them.
"""

import re
import shutil
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from rapidfuzz.distance import Levenshtein

from crnn import Recognizer
from crnn.corpora.detection import read_corpus
from crnn.corpora.pages.page_corpus import samples_of_document
from crnn.corpora.sample import DataOptions, Sample
from crnn.decoding.readings import ReadingOptions
from crnn.evaluation import score
from crnn.formats.models.model_file import LATIN_SCRIPT
from crnn.recognition.transcription import Transcription
from crnn.training.loop.checkpoints import model_in_checkpoint
from scripts.reproduce.bench import WASHINGTON, Bench, Row, percent
from scripts.reproduce.latin_script import first_lines, held_out_lines

_AUTO = ReadingOptions(language="auto")


def _alone(recognizer: Recognizer, lines: Sequence[Sample]) -> tuple[list[Transcription], list[Transcription]]:
    """By best path, and with the language that each line chooses by itself."""
    results = list(recognizer.results(lines, ReadingOptions()))
    return [each.transcription for each in results], [
        recognizer.in_language([each], _AUTO)[0].transcription for each in results
    ]


def _by_page(recognizer: Recognizer, lines: Sequence[Sample]) -> list[Transcription]:
    """With the language that all the lines of their page choose."""
    documents = dict.fromkeys(line.on_page[0] for line in lines)
    whole = (line for document in documents for line in samples_of_document(document, document.path.parent))
    read = {result.sample.on_page: result.transcription for result in recognizer.results(whole, _AUTO)}
    return [read[line.on_page] for line in lines]


def _right(lines: Sequence[Sample], read: Sequence[Transcription], counts: Callable[[str], bool]) -> str:
    """How many of the characters that count are right."""
    pairs = [(line.text, each.text) for line, each in zip(lines, read, strict=True)]
    kept = (
        truth[part.a : part.a + part.size]
        for truth, text in pairs
        for part in Levenshtein.editops(truth, text).as_matching_blocks()
    )
    return f"{sum(map(counts, ''.join(kept)))} of {sum(map(counts, ''.join(truth for truth, _ in pairs)))}"


def _capitalised(text: str) -> Counter[str]:
    return Counter(word for word in re.findall(r"\w+", text) if word[0].isupper())


def _row(data: str, system: str, lines: Sequence[Sample], read: Sequence[Transcription], note: str = "") -> Row:
    scored = score([line.text for line in lines], [each.text for each in read])
    capitals = sum(
        (_capitalised(line.text) & _capitalised(each.text)).total() for line, each in zip(lines, read, strict=True)
    )
    is_surer = np.array([each.confidence for each in read]) > np.median([each.confidence for each in read])
    halves = " and ".join(percent(scored.characters.rate(half)) for half in (is_surer, ~is_surer))
    languages = dict(Counter(each.language for each in read).most_common(3))
    figures = (
        f"digits {_right(lines, read, str.isdigit)}; capitalised words {capitals}; by confidence {halves}; {languages}"
    )
    return Row(data, system, percent(scored.cer), note=f"{figures}; {note}")


def _model_rows(data: str, system: str, model: object, lines: Sequence[Sample], note: str = "") -> Iterator[Row]:
    recognizer = Recognizer.load(model)
    plain, alone = _alone(recognizer, lines)
    yield _row(data, f"{system}, best path", lines, plain, note)
    yield _row(data, f"{system}, auto for each line", lines, alone)
    if lines[0].on_page:
        yield _row(data, f"{system}, auto for each page", lines, _by_page(recognizer, lines))


def _language_rows(bench: Bench) -> Iterator[Row]:
    for name, lines in held_out_lines(bench):
        yield from _model_rows(name, LATIN_SCRIPT, LATIN_SCRIPT, lines)


def _washington_rows(bench: Bench, name: str, settings: dict[str, object]) -> Iterator[Row]:
    root = bench.data / WASHINGTON
    run = bench.train(name, None, WASHINGTON, {"init": LATIN_SCRIPT, "data.unlabelled": root, **settings})
    lines = read_corpus(DataOptions(str(root))).split("test")
    return _model_rows("Washington cv1", name, run.folder, lines, f"{run.seconds:.0f} s")


def _unlabelled_rows(bench: Bench) -> Iterator[Row]:
    return _washington_rows(bench, "unlabelled", {"data.root": None})


def _fifty_rows(bench: Bench) -> Iterator[Row]:
    return _washington_rows(
        bench, "unlabelled_and_fifty", {"data.splits": first_lines(bench, bench.data / WASHINGTON, 50)[0]}
    )


def _scans_rows(bench: Bench, name: str) -> Iterator[Row]:
    """It learns from the bare images of the pages that it is then scored on, as it would in an archive."""
    lines, scans = dict(held_out_lines(bench))[name], bench.work / f"{name}_scans"
    scans.mkdir(exist_ok=True)
    for number, path in enumerate(dict.fromkeys(line.file for line in lines)):
        shutil.copy(path, scans / f"{number}{path.suffix}")
    run = bench.train(
        f"{name}_unlabelled", None, "", {"init": LATIN_SCRIPT, "data.root": None, "data.unlabelled": scans}
    )
    return _model_rows(name, "from its scans", run.folder, lines, f"{run.seconds:.0f} s")


def _forgetting_rows(bench: Bench) -> Iterator[Row]:
    """On the first fifty lines that have no digit, and on the first fifty of all."""
    root = bench.data / WASHINGTON
    corpus = read_corpus(DataOptions(str(root)))
    for name, pool in (
        ("without_digits", [line for line in corpus.split("train") if not re.search(r"\d", line.text)]),
        ("first", corpus.split("train")),
    ):
        lists = bench.work / f"fifty_{name}_lists"
        lists.mkdir(exist_ok=True)
        for split, lines in (("train", pool[:50]), ("valid", corpus.split("valid"))):
            (lists / f"{split}.txt").write_text("\n".join(line.id for line in lines), encoding="utf-8")
        run = bench.train(f"fifty_{name}", None, WASHINGTON, {"init": LATIN_SCRIPT, "data.splits": lists})
        model_in_checkpoint(run.folder / "checkpoints/best.ckpt").save(plain := run.folder / "plain.safetensors")
        known, test = set("".join(line.text for line in pool[:50])), corpus.split("test")
        for system, model in (("start", LATIN_SCRIPT), ("trained alone", plain), ("with its last step", run.folder)):
            read = _alone(Recognizer.load(model), test)[0]
            row = _row(f"Washington, fifty {name}", system, test, read, f"{run.seconds:.0f} s")
            yield replace(
                row, note=f"lacking {_right(test, read, lambda each, known=known: each not in known)}; {row.note}"
            )


PARTS = {
    "languages": _language_rows,
    "washington": _unlabelled_rows,
    "fifty": _fifty_rows,
    "peraire": lambda bench: _scans_rows(bench, "peraire"),
    "cremma": lambda bench: _scans_rows(bench, "cremma-mss-17"),
    "forgetting": _forgetting_rows,
}


def rows(bench: Bench, part: str) -> Iterator[Row]:
    return PARTS[part](bench)
