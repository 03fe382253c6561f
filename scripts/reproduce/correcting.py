"""`crnn correct`: its whole loop in a browser, and whether its queue teaches more than the first lines.

It reads the corpora from WORK/corpora, where scripts.pretrained.latin_script puts them, and types their true texts.
"""

import re
import shutil
from collections.abc import Iterator
from itertools import groupby

import pypdfium2
from playwright.sync_api import expect

from crnn import Recognizer
from crnn.corpora.detection import read_corpus
from crnn.corpora.for_training import for_training
from crnn.corpora.sample import DataOptions
from crnn.decoding.readings import ReadingOptions
from crnn.evaluation import score
from crnn.formats.models.model_file import LATIN_SCRIPT
from crnn.formats.pages.page_files import read_pages
from crnn.workbench.queues import PAGES_READ, spread, worth_correcting
from crnn.workbench.sheets import LineSummary
from scripts.benchmarks.pages import pages_of, true_places
from scripts.browsing import correcting
from scripts.reproduce.bench import Bench, Row, percent

_CONFIRMED, _PAGES = 50, 8
_TRAINING_MS = 3_600_000


def _queue_rows(bench: Bench) -> Iterator[Row]:
    """Both train without unlabelled lines, and are measured on five validation lines, as a person's fifty would be."""
    recognizer = Recognizer.load(LATIN_SCRIPT)
    for name in ("peraire", "cremma-mss-17"):
        options = DataOptions(str(root := bench.work / "corpora" / name))
        corpus = for_training(read_corpus(options), options)
        pages = spread([list(lines) for _, lines in groupby(corpus.split("train"), lambda line: line.page)], PAGES_READ)
        read = (
            (each.transcription for each in recognizer.results(lines, ReadingOptions(language="auto")))
            for lines in pages
        )
        offered = worth_correcting(
            [[LineSummary(each.id, False, len(each.text), each.confidence) for each in page] for page in read]
        )
        choices = {
            "first": [line.id for line in corpus.split("train")[:_CONFIRMED]],
            "queue": [line for _, line in offered],
        }
        for system, ids in choices.items():
            (lists := bench.work / f"{name}_{system}_lists").mkdir(exist_ok=True)
            splits = {"train": ids[:-5], "valid": ids[-5:], "test": [line.id for line in corpus.split("test")]}
            for split, own in splits.items():
                (lists / f"{split}.txt").write_text("\n".join(own), encoding="utf-8")
            test = bench.train(
                f"{name}_{system}", None, str(root), {"init": LATIN_SCRIPT, "data.splits": lists}
            ).metrics["test"]
            yield Row(
                f"{name}, {test['lines']} test lines",
                system,
                percent(test["cer"]),
                note=f"{percent(test['before']['cer'])} before",
            )


def _loop_rows(bench: Bench) -> Iterator[Row]:
    pages, scans = pages_of(bench.work / "corpora/peraire", _PAGES), bench.work / "peraire_corrected"
    for folder in (scans, scans.with_name(f"{scans.name}-models")):
        shutil.rmtree(folder, ignore_errors=True)
    scans.mkdir()
    for number, lines in enumerate(pages):
        shutil.copy(lines[0].file, scans / f"{number}.jpg")

    def errors_from(first: int) -> str:
        read = (read_pages(scans / f"alto/{number}.xml")[1][0].text for number in range(first, _PAGES))
        return percent(score([" ".join(line.text or "" for line in lines) for lines in pages[first:]], read).cer)

    with correcting(scans) as (page, _):
        page.get_by_text("Correct the lines that teach most").click()  # which reads all of so few pages
        page.wait_for_selector("#text:focus")
        page.get_by_role("link", name="Pages").click()
        page.get_by_text("Go page by page").click()
        typed: list[str] = []
        for number, lines in enumerate(pages):
            expect(page.locator("#page-name")).to_have_text(f"{number}.jpg", timeout=60_000)
            found = read_pages(scans / f"alto/{number}.xml")[1][0].lines
            places = true_places(lines[0], found)
            owners = [place[0] for place in places.values()]
            for line in found:  # one that is no whole true line is passed over
                text = lines[places[line][0]].text if line in places and owners.count(places[line][0]) == 1 else None
                if is_typed := bool(text) and len(typed) < _CONFIRMED:
                    page.locator("#text").fill(text)
                    typed.append(" ".join(text.split()))
                page.keyboard.press("Enter" if is_typed else "PageDown" if line is found[-1] else "ArrowDown")
            if len(typed) == _CONFIRMED:
                break
        before = errors_from(number + 1)
        page.locator("#train").click()
        expect(page.locator("#training")).to_contain_text(re.compile("before training|failed"), timeout=_TRAINING_MS)
        page.screenshot(path=bench.work / "correct.png")
        said = page.locator("#training span").inner_text()
        page.get_by_text("Download").click()
        with page.expect_download() as download:
            page.get_by_text("Searchable PDF").click()
        text = " ".join(
            " ".join(
                each.get_textpage().get_text_bounded() for each in pypdfium2.PdfDocument(download.value.path())
            ).split()
        )
    in_pdf = sum(each in text.replace("\x02", "- ") for each in typed)
    yield Row(
        f"peraire, {_PAGES - number - 1} other pages",
        "fifty lines and Train",
        errors_from(number + 1),
        note=f"{before} before; {in_pdf} of {len(typed)} lines in the PDF; {said}",
    )


PARTS = {"queue": _queue_rows, "loop": _loop_rows}


def rows(bench: Bench, part: str) -> Iterator[Row]:
    return PARTS[part](bench)
