"""Open every line of some data, and print its splits, sizes, alphabet and problems."""

import json
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from crnn.cli.arguments import Parser, data_options
from crnn.formats.id_rows import printable_id

_SIZE_NAMES = {"height_px": "Height", "width_px": "Width", "characters": "Characters"}


def main(arguments: Sequence[str]) -> int:
    parser = Parser("inspect", __doc__)
    parser.add_argument("data", metavar="DATA", help="a file or folder in any supported layout")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_data_options()
    parsed = parser.parse(arguments)

    from crnn.batching.loading import LineReader
    from crnn.corpora.checking import check_corpus
    from crnn.corpora.detection import read_corpus
    from crnn.corpora.sample import DataOptions

    options = DataOptions(root=parsed.data, **data_options(parsed))
    facts = check_corpus(read_corpus(options), options.split_seed, LineReader().read)
    print(json.dumps(facts, ensure_ascii=False) if parsed.json else "\n".join(_described(facts)))
    return int(any(problem["failed"] for problem in facts["problems"]))


def _described(facts: dict[str, Any]) -> Iterator[str]:
    from crnn.corpora.checking import RARE_BELOW, shown

    yield _row("Layout", facts["layout"])
    without = f"; {facts['untranscribed']:,} without a transcription" if facts["untranscribed"] else ""
    yield _row("Lines", f"{facts['lines']:,} usable{without}")
    if facts["lines"]:
        yield _row("Groups", f"{facts['groups']:,} (pages, writers or folders)")
        yield _row("Splits", ", ".join(f"{name} {count:,}" for name, count in facts["splits"].items()))
        for key, spread in facts["sizes"].items():
            if spread:
                unit = " px" if key.endswith("_px") else " in a line"
                yield _row(_SIZE_NAMES[key], "{min:,} to {max:,}{}, median {median:,}".format(unit, **spread))
        yield _row("Alphabet", f"{len(facts['alphabet']):,}: {' '.join(map(shown, facts['alphabet']))}")
    if rare := facts["rare_characters"]:
        yield _row("Rare", f"fewer than {RARE_BELOW} times: {' '.join(map(shown, rare))}")
    for split, unseen in facts["unseen_characters"].items():
        if unseen:
            yield _row("Unseen", f"in {split} but not in train: {' '.join(map(shown, unseen))}")
    for notice in facts["notices"]:
        yield _row("Note", notice)
    yield from _listed("Problems", [problem for problem in facts["problems"] if problem["failed"]])
    if remarks := [problem for problem in facts["problems"] if not problem["failed"]]:
        yield from _listed("Remarks", remarks)


def _row(name: str, value: str) -> str:
    return textwrap.fill(
        value,
        110,
        initial_indent=f"{name:12}",
        subsequent_indent=" " * 12,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _listed(title: str, problems: Sequence[dict[str, Any]]) -> Iterable[str]:
    """Every id, with a reason that several share said once."""
    yield _row(title, f"{len(problems):,}" if problems else "none")
    ids_of = defaultdict(list)
    for problem in problems:
        ids_of[problem["reason"]].append(printable_id(problem["id"]))
    for reason, ids in ids_of.items():
        yield f"  {ids[0]}: {reason}" if len(ids) == 1 else f"  {len(ids):,} times: {reason}\n    " + "\n    ".join(ids)
