"""Aligning editions: the held-out corpora's own texts without their line breaks, and a real edition.

It reads the corpora from WORK/corpora, where scripts.pretrained.latin_script puts them. `suriano` fetches its own.
"""

import random
import shutil
from collections.abc import Iterator, Sequence
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path
from unicodedata import normalize

from crnn import PageReader, Recognizer, cli
from crnn.corpora.detection import read_corpus
from crnn.corpora.sample import DataOptions, Sample
from crnn.decoding.readings import ReadingOptions
from crnn.evaluation import score
from crnn.formats.models.model_file import LATIN_SCRIPT
from crnn.formats.pages.page_files import read_pages
from scripts.benchmarks.pages import pages_of, true_places
from scripts.pretrained.continuing.ingredients import TABLE
from scripts.pretrained.continuing.suriano import LETTERS, page_texts
from scripts.pretrained.gathering import gather
from scripts.reproduce.bench import Bench, Row, percent

_CORPORA, _PAGES = ("stanford-memorials", "cremma-mss-17", "peraire", "htromance-italian"), 12
_SURIANO_LETTERS = f"{LETTERS}/03"


def _aligned(bench: Bench, name: str, images: Sequence[Path], text: Path, model: object = LATIN_SCRIPT) -> Path:
    scans, out = bench.work / f"{name}_scans", bench.work / name
    if not out.exists():
        scans.mkdir(exist_ok=True)
        for number, path in enumerate(images):
            shutil.copy(path, scans / f"{number}{path.suffix}")
        with redirect_stdout(StringIO()):
            cli.main(list(map(str, ("align", scans, "--text", text, "--out", out, "--model", model))))
    return out


def _edition(bench: Bench, name: str, pages: list[list[Sample]], is_faulty: bool) -> Path:
    """One text for all pages. A faulty one lacks a tenth of their lines, and has as many of other pages."""
    rng, own = random.Random(0), [line.text for lines in pages for line in lines if line.text]
    others = sorted(
        {line.text for line in read_corpus(DataOptions(str(bench.work / "corpora" / name))).samples if line.text}
        - {*own}
    )
    rows = []
    for text in own:
        rows += [text] * (not is_faulty or rng.random() > 0.1) + [rng.choice(others)] * (
            is_faulty and rng.random() < 0.1
        )
    (path := bench.work / f"{name}_{'faulty' if is_faulty else 'whole'}.txt").write_text(
        " ".join(rows), encoding="utf-8"
    )
    return path


def _labels_row(name: str, system: str, pages: list[list[Sample]], out: Path) -> Row:
    """A label is compared with the whole true line under it, so one that was found in two pieces counts as wrong."""
    pairs, found = [], 0
    for number, lines in enumerate(pages):
        [page] = read_pages(out / "alto" / f"{number}.xml")[1]
        places, found = true_places(lines[0], page.lines), found + len(page.lines)
        pairs += [
            ((lines[places[line][0]].text or "") if line in places else "", line.text)
            for line in page.lines
            if line.text and not line.is_guess
        ]
    true = sum(bool(line.text) for lines in pages for line in lines)
    scored = score(*zip(*pairs, strict=True))
    exact = sum(
        one == other for one, other in ((" ".join(normalize("NFC", each).split()) for each in pair) for pair in pairs)
    )
    note = f"{len(pairs)} kept of {true} true and {found} found lines; {exact} exact"
    return Row(name, system, percent(scored.cer), note=note)


def _label_rows(bench: Bench) -> Iterator[Row]:
    for name in _CORPORA:
        pages = pages_of(bench.work / "corpora" / name, _PAGES)
        for system in ("whole", "faulty"):
            text = _edition(bench, name, pages, system == "faulty")
            yield _labels_row(
                name,
                f"{system} text",
                pages,
                _aligned(bench, f"{name}_{system}", [each[0].file for each in pages], text),
            )


def _training_rows(bench: Bench) -> Iterator[Row]:
    """On the aligned lines of some pages and on their true ones, scored on as many other pages."""
    name = "cremma-mss-17"
    pages = pages_of(root := bench.work / "corpora" / name, _PAGES)
    images, text = [lines[0].file for lines in pages], _edition(bench, name, pages, is_faulty=False)
    (true := bench.work / f"{name}_true").mkdir(exist_ok=True)
    for path in (path for lines in pages for path in (lines[0].file, lines[0].on_page[0].path)):
        shutil.copy(path, true)
    others = [lines for lines in pages_of(root, 3 * _PAGES) if lines[0].file not in images][::2]
    test = [line for lines in others for line in lines if line.text]
    models = {"no training": LATIN_SCRIPT}
    for system, data in (("true", true), ("aligned", _aligned(bench, f"{name}_whole", images, text))):
        (lists := bench.work / f"{name}_{system}_lists").mkdir(exist_ok=True)
        ids = [line.id for line in read_corpus(DataOptions(str(data))).samples if line.text]
        for split, own in (("train", ids[5:]), ("valid", ids[:5])):  # so that both train on the same pages
            (lists / f"{split}.txt").write_text("\n".join(own), encoding="utf-8")
        models[system] = bench.train(
            f"{name}_on_{system}", None, str(data), {"init": LATIN_SCRIPT, "data.splits": lists}
        ).folder
    for system, model in models.items():
        read = (result.transcription.text for result in Recognizer.load(model).results(test, ReadingOptions()))
        yield Row(f"{name}, {len(test)} other lines", system, percent(score([line.text for line in test], read).cer))
    yield _labels_row(name, "aligned again", pages, _aligned(bench, f"{name}_again", images, text, models["aligned"]))


def _suriano_rows(bench: Bench) -> Iterator[Row]:
    """Other pages are scored whole against the edition, which expands their abbreviations."""
    root = bench.work / "corpora" / "suriano"
    gather(TABLE, root.parent, [root.name])
    texts = dict(page_texts(root, sorted((root / _SURIANO_LETTERS).glob("*.xml"))))
    written = list(texts)
    images, others = written[:90:3], written[100::10][:10]
    first = _aligned(bench, "suriano_aligned", images, root / _SURIANO_LETTERS)
    run = bench.train("suriano_trained", None, str(first), {"init": LATIN_SCRIPT})
    for system, model, out in (
        ("no training", LATIN_SCRIPT, first),
        ("trained", run.folder, _aligned(bench, "suriano_again", images, root / _SURIANO_LETTERS, run.folder)),
    ):
        lines = [line for path in out.glob("alto/*.xml") for line in read_pages(path)[1][0].lines]
        read = (page.text for page in PageReader(model, language="auto").read(others))
        note = f"it places {sum(not line.is_guess for line in lines)} of {len(lines)} lines"
        yield Row(
            f"suriano, {len(others)} other pages",
            system,
            percent(score([texts[path] for path in others], read).cer),
            note=note,
        )


PARTS = {"labels": _label_rows, "training": _training_rows, "suriano": _suriano_rows}


def rows(bench: Bench, part: str) -> Iterator[Row]:
    return PARTS[part](bench)
