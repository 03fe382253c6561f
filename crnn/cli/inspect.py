"""Open every line of some data, and print its splits, sizes, alphabet and problems."""

import json
import logging
import re
import sys
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

from crnn.cli.options.arguments import Parser, data_options, new_report
from crnn.formats.tables.id_rows import printable_id

if TYPE_CHECKING:
    from crnn.corpora.sample import Corpus, Sample

logger = logging.getLogger(__name__)

_SIZE_NAMES = {"height_px": "Height", "width_px": "Width", "characters": "Characters"}
_NAMED_FOLDERS = 6
_SAMPLE_LINES = 60
_REMARKED_LINES = 20
_ALIKE_IN_A_TERMINAL = 10

Groups = dict[str, list[str]]  # the names that each reason applies to


def main(arguments: Sequence[str]) -> int:
    parser = Parser("inspect", __doc__)
    parser.add_argument("data", metavar="DATA", help="a file or folder in any supported layout")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--report", metavar="FILE.html", help="write a new page that shows lines as they are cut")
    parser.add_data_options()
    parsed = parser.parse(arguments)
    report = new_report(parsed.report)

    from crnn.batching.loading import LineReader
    from crnn.corpora.checking import check_corpus
    from crnn.corpora.detection import read_corpus
    from crnn.corpora.sample import DataOptions

    options = DataOptions(root=parsed.data, **data_options(parsed))
    corpus = read_corpus(options)
    reader = LineReader(quiet=True)
    facts = check_corpus(corpus, options.split_seed, reader.read, reader.placements)
    print(json.dumps(facts, ensure_ascii=False) if parsed.json else "\n".join(_described(facts)))
    if report:
        _write_report(report, parsed.data, corpus, facts)
        logger.info("Wrote %s", report)
    return int(any(problem["failed"] for problem in facts["problems"]))


def _described(facts: dict[str, Any]) -> Iterator[str]:
    yield from (_row(name, value) for name, value in _rows(facts))
    for title, groups in _findings(facts).items():
        count = sum(map(len, groups.values()))
        if count or title == "Problems":
            yield _row(title, f"{count:,}" if count else "none" if facts["lines"] else _why_none_is_usable(facts))
        for alike in _by_kind(groups):
            rows = [row for reason, names in alike.items() for row in _listed(title, reason, names)]
            # Thousands of missing images would push everything else off the screen.
            if sys.stdout.isatty() and len(rows) > 2 * _ALIKE_IN_A_TERMINAL:
                more = f"  and {len(rows) - _ALIKE_IN_A_TERMINAL:,} more like these; send the output to a file for all"
                rows = [*rows[:_ALIKE_IN_A_TERMINAL], more]
            yield from rows


def _why_none_is_usable(facts: dict[str, Any]) -> str:
    if facts["untranscribed"]:
        return "no line has a usable transcription, so these can be read but not trained on or scored"
    return "there is no line to train on"


def _by_kind(groups: Groups) -> Iterable[Groups]:
    """Reasons are alike if they differ only in file names and numbers."""
    kinds: dict[str, Groups] = defaultdict(dict)
    for reason, names in groups.items():
        kinds[re.sub(r"\S*(?:[/\\\d]|\.\w)\S*", "", reason)][reason] = names
    return kinds.values()


def _listed(title: str, reason: str, names: Sequence[str]) -> list[str]:
    if len(names) == 1:
        return [f"  {names[0]}: {reason}"]
    shortened = _by_folder(names) if title == "Not used" else _by_page(names)
    return [f"  {len(names):,} times: {reason}", *(f"    {row}" for row in shortened)]


def _rows(facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    from crnn.corpora.checking import RARE_BELOW, shown

    yield "Layout", facts["layout"]
    without = f"; {facts['untranscribed']:,} without a transcription" if facts["untranscribed"] else ""
    yield "Lines", f"{facts['lines']:,} usable{without}"
    if facts["lines"]:
        yield "Groups", f"{facts['groups']:,} (pages, writers or folders)"
        usual, spared = (
            ", ".join(f"{name} {count:,}" for name, count in facts[key].items())
            for key in ("splits", "fine_tuning_splits")
        )
        yield "Splits", usual if usual == spared else f"{usual}; when fine-tuning with --init latin-script: {spared}"
        for key, spread in facts["sizes"].items():
            if spread:
                unit = " px" if key.endswith("_px") else " in a line"
                yield _SIZE_NAMES[key], "{min:,} to {max:,}{}, median {median:,}".format(unit, **spread)
        yield "Alphabet", f"{len(facts['alphabet']):,}: {' '.join(map(shown, facts['alphabet']))}"
    if rare := facts["rare_characters"]:
        yield "Rare", f"fewer than {RARE_BELOW} times: {' '.join(map(shown, rare))}"
    for split, unseen in facts["unseen_characters"].items():
        if unseen:
            yield "Unseen", f"in {split} but not in train: {' '.join(map(shown, unseen))}"
    yield from (("Note", notice) for notice in facts["notices"])


def _findings(facts: dict[str, Any]) -> dict[str, Groups]:
    findings: dict[str, Groups] = {title: defaultdict(list) for title in ("Problems", "Remarks", "Not used")}
    for problem in facts["problems"]:
        findings["Problems" if problem["failed"] else "Remarks"][problem["reason"]].append(printable_id(problem["id"]))
    for each in facts["unused"]:
        findings["Not used"][each["reason"]].append(printable_id(each["file"]))
    return findings


def _by_page(ids: Sequence[str]) -> list[str]:
    """A missing image concerns all the lines of its page."""
    pages = defaultdict(list)
    for line_id in ids:
        pages[line_id.rpartition(".xml#")[0] or line_id].append(line_id)
    rows = ([f"{page}.xml ({len(lines):,} lines)"] if len(lines) > 5 else lines for page, lines in pages.items())
    return list(chain.from_iterable(rows))


def _by_folder(names: Sequence[str]) -> Iterable[str]:
    """A few rows, however many files there are."""
    if len(names) <= _NAMED_FOLDERS:
        return names
    folders = defaultdict(list)
    for name in names:
        folders[name.rpartition("/")[0]].append(name)
    rows = [first + (f" and {len(rest):,} more beside it" if rest else "") for first, *rest in folders.values()]
    more = f"and files in {len(rows) - _NAMED_FOLDERS:,} more folders, which --json lists"
    return rows if len(rows) <= _NAMED_FOLDERS + 1 else [*rows[:_NAMED_FOLDERS], more]


def _row(name: str, value: str) -> str:
    return textwrap.fill(
        value,
        110,
        initial_indent=f"{name:12}",
        subsequent_indent=" " * 12,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _write_report(path: Path, data_name: str, corpus: "Corpus", facts: dict[str, Any]) -> None:
    from crnn.batching.loading import LineReader
    from crnn.evaluation.report.content import ShownLine
    from crnn.evaluation.report.page import write_data_page

    reader, remarks = LineReader(quiet=True), {each["id"]: each["reason"] for each in facts["problems"]}

    failed = {each["id"] for each in facts["problems"] if each["failed"]}

    def spread(samples: Sequence["Sample"], count: int) -> list[ShownLine]:
        count = min(count, len(samples))
        chosen = (samples[(2 * at + 1) * len(samples) // (2 * count)] for at in range(count))
        return [
            ShownLine(printable_id(each.id), reader.picture(each), each.text or "", remarks.get(each.id, ""))
            for each in chosen
        ]

    remarked = [sample for sample in corpus.samples if sample.id in remarks and sample.id not in failed and sample.text]
    others = [sample for sample in corpus.samples if sample.id not in remarks] or corpus.samples
    shown = spread(remarked, _REMARKED_LINES), spread(others, _SAMPLE_LINES)
    findings = {
        title: {reason: _by_page(names) for reason, names in groups.items()}
        for title, groups in _findings(facts).items()
    }
    write_data_page(path, data_name, list(_rows(facts)), findings, *shown)
