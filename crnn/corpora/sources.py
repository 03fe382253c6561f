"""Several corpora as one. A line's id is its source's name, a slash and its own id."""

import logging
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from crnn.corpora.detection import CorpusReader, read_corpus
from crnn.corpora.for_training import for_training
from crnn.corpora.published import synthetic
from crnn.corpora.sample import Corpus, DataOptions, Part, Problem, Sample
from crnn.corpora.source_settings import Source
from crnn.corpora.splits.dividing import with_one_held_out_run
from crnn.errors import InputError
from crnn.formats.tables.id_rows import ids_in
from crnn.formats.tables.spreadsheet_cells import from_cell
from crnn.formats.text_files import read_text

logger = logging.getLogger(__name__)


def read_for_training(
    options: DataOptions, needs_valid: bool = True, sparing: bool = False, reader: CorpusReader = read_corpus
) -> Corpus:
    """The corpus at `options.root`, or all of `options.sources`, in their splits.

    With `sparing`, a small corpus gives up fewer of its lines for scoring.
    """
    if not options.sources:
        corpus = reader(options, True)
        corpus = with_one_held_out_run(corpus, options.split_seed) if sparing else corpus
        return for_training(corpus, options, needs_valid)
    joined = Corpus("sources", [], split_origin="each source's own or a seeded one")
    for source in options.sources:
        part = joined.parts[source.name] = _read_part(source, options, reader)
        joined.samples += [
            replace(line, id=f"{source.name}/{line.id}", text=source.replaced(line.text or ""))
            for line in part.corpus.samples
        ]
        joined.unit = part.corpus.unit
        joined.problems += [replace(each, id=f"{source.name}/{each.id}") for each in part.corpus.problems]
    return joined


def root_of(source: Source, options: DataOptions) -> str:
    if source.root.startswith(synthetic.PREFIX):
        return source.root
    return str(_below_root(source.root, options))


def source_name(line_id: str) -> str:
    return line_id.partition("/")[0]


def why_skipped(corpus: Corpus, line_id: str, text: str) -> str | None:
    """The setting of its source that keeps a line out of training."""
    name, _, own_id = line_id.partition("/")
    if (part := corpus.parts.get(name)) is None:
        return None
    if own_id in part.skipped_ids:
        return "its source's skip_ids lists it"
    return "its source's skip matches its text" if part.source.skip and re.search(part.source.skip, text) else None


def _below_root(path: str, options: DataOptions) -> Path:
    return Path(options.root or "").expanduser() / Path(path).expanduser()


def _read_part(source: Source, options: DataOptions, reader: CorpusReader) -> Part:
    logger.info("Reading the source %s.", source.name)
    own = replace(options, root=root_of(source, options), splits=source.splits, sources=())
    corpus = reader(own, not source.train_on_all)
    samples = _with_hands(corpus.samples, source)
    if source.train_on_all:
        samples = [replace(line, split="train") for line in samples]
    corpus = for_training(replace(corpus, samples=samples), own, needs_valid=not source.train_on_all)
    if not source.weight:
        corpus = replace(corpus, samples=[line for line in corpus.samples if line.split != "train"])
    if not corpus.samples:
        wanted = "transcribed lines" if source.weight else "lines to score. Give it splits or a weight"
        raise InputError(f"The source {source.name}, at {own.root}, has no {wanted}.")
    return Part(source, corpus, _listed_ids(source, options, samples, corpus.problems))


def _with_hands(samples: list[Sample], source: Source) -> list[Sample]:
    if source.hand is None:
        return samples
    with_hands = []
    for line in samples:
        if not (found := re.search(source.hand, line.id)):
            raise InputError(f"The source {source.name} has the hand {source.hand!r}, which is not in {line.id}.")
        with_hands.append(replace(line, group=found[0]))
    return with_hands


def _listed_ids(source: Source, options: DataOptions, samples: Iterable[Sample], problems: list[Problem]) -> set[str]:
    """An id may have the source's name in front, as in a run's suspects.tsv. Other sources' ids are passed over."""
    if source.skip_ids is None:
        return set()
    path, known, listed = _below_root(source.skip_ids, options), {line.id for line in samples}, set()
    names = {each.name for each in options.sources} - {source.name}
    for cell in ids_in(read_text(path)):
        given = cell if cell in known else from_cell(cell)
        own_id = given if given in known else given.removeprefix(f"{source.name}/")
        if own_id in known:
            listed.add(own_id)
        elif source_name(given) not in names:
            problems.append(Problem(own_id, f"{path.name} lists it, but the source has no such line", failed=False))
            logger.warning("%s lists %s, but the source %s has no such line.", path, given, source.name)
    return listed
