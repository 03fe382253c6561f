"""Copies of ALTO and PAGE files with the recognised text in them."""

import logging
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path

from crnn.corpora.pages import read_export
from crnn.corpora.sample import Sample
from crnn.errors import InputError
from crnn.formats.atomic import refuse_existing
from crnn.formats.page_files import filled_copy
from crnn.formats.page_lines import FilledLine, FilledWord
from crnn.recognition.recognizer import Result
from crnn.recognition.transcription import Transcription

logger = logging.getLogger(__name__)


class PageCopies:
    """Settles which files are copied and where to, so that a clash is refused before any line is read."""

    def __init__(self, samples_of: Mapping[str, list[Sample]], form: str, out: Path | None) -> None:
        """`samples_of` has the chosen lines of each DATA, and `form` is alto or page."""
        self._lines: dict[Path, list[Sample]] = {}
        folders, others = [], []
        for root, samples in samples_of.items():
            export = read_export(Path(root).expanduser())
            if export is None:
                others.append(f"{root} holds no ALTO or PAGE file to fill in; use --format tsv or jsonl")
                continue
            folders.append(export.folder)
            chosen = defaultdict(set)
            for sample in samples:
                chosen[sample.xml_line and sample.xml_line[0]].add(sample.id.rpartition("#")[2])
            is_whole = sum(len(copies[0].page.lines) for copies in export.copies) == len(samples)
            for copies in export.copies:
                ids = chosen[copies[0].path]
                if not ids and not is_whole:
                    continue
                # A page that is there in both formats was read in one, perhaps not the one that is asked for.
                document = next((each for each in copies if each.format == form), None)
                if document is None:
                    others.append(f"{copies[0].path} is not in this format; use --format {copies[0].format} for it")
                    continue
                has_all = len(ids) == len(copies[0].page.lines)
                lines = export.samples(document)
                self._lines[document.path] = [line for line in lines if has_all or line.id.rpartition("#")[2] in ids]
        if not self._lines:
            raise InputError(f"Nothing to write as {form}: {others[0] if others else 'no file could be read'}.")
        for reason in others:
            logger.warning("%s.", reason)
        self.is_incomplete = bool(others)
        self.samples = [line for lines in self._lines.values() for line in lines]
        self._targets = _targets(list(self._lines), Path(os.path.commonpath(folders)), out)

    def filled(self, results: Iterable[Result]) -> Iterator[tuple[Path | None, bytes]]:
        """Each copy with its path, None for standard output. `results` are those of `samples`."""
        remaining = iter(results)
        for path, lines in self._lines.items():
            page = list(islice(remaining, len(lines)))
            if page and all(result.transcription.error for result in page):
                logger.warning("No line of %s could be read, so it gets no copy.", path)
                continue
            texts = {each.sample.xml_line[1]: _filled(each.transcription) for each in page if each.sample.xml_line}
            yield self._targets[path], filled_copy(path, texts)
        next(remaining, None)  # ends the progress bar


def _targets(paths: list[Path], folder: Path, out: Path | None) -> dict[Path, Path | None]:
    is_one_file = out is None or (out.suffix.lower() == ".xml" and not out.is_dir())
    if is_one_file and len(paths) > 1:
        raise InputError(f"There are {len(paths):,} files to write. Name a folder for them with --out.")
    if out is None:
        return {paths[0]: None}
    if out.is_file():
        refuse_existing(out)
    targets = {path: out if is_one_file else out / path.relative_to(folder) for path in paths}
    for target in targets.values():
        refuse_existing(target)
    return dict(targets)


def _filled(line: Transcription) -> FilledLine:
    left, _, right, _ = line.box or (0, 0, 0, 0)
    words = [
        FilledWord(
            word.text,
            word.confidence,
            ((word.box[0] + word.box[2]) / 2 - left) / max(right - left, 1) if word.box else 0.5,
        )
        for word in line.words
    ]
    return FilledLine(line.text, line.confidence, words)
