"""The lines whose transcriptions are probably wrong: those that a model finds least likely for their images."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from crnn.decoding.alignment import Trellis
from crnn.decoding.best_path import best_path
from crnn.formats.atomic import write_atomically
from crnn.formats.tables.id_rows import printable_id
from crnn.formats.tables.spreadsheet_cells import as_cell, from_cell
from crnn.formats.text_files import read_rows
from crnn.imaging.lines import PreparedLine
from crnn.recognition.recognizer import CHUNK_LINES, Recognizer
from crnn.recognition.transcription import line_text
from crnn.text.direction import to_visual

SUSPECTS_NAME = "suspects.tsv"
_HEADER = "id\tloss\ttext\treading\n"


@dataclass(frozen=True)
class Suspect:
    id: str
    loss: float  # the CTC loss for each character of the text
    text: str
    reading: str


def ranked_suspects(recognizer: Recognizer, lines: Iterable[tuple[str, str, PreparedLine]]) -> list[Suspect]:
    """The worst first. `lines` have their id and their normalised text."""
    return sorted(_scored(recognizer, iter(lines)), key=lambda each: -each.loss)


def _scored(recognizer: Recognizer, lines: Iterator[tuple[str, str, PreparedLine]]) -> Iterator[Suspect]:
    reader = recognizer.ctc
    while chunk := list(islice(lines, CHUNK_LINES)):
        frames = recognizer.frames([line.pixels for _, _, line in chunk])
        for (line_id, text, _), log_probs in zip(chunk, frames, strict=True):
            labels = reader.alphabet.encode(to_visual(text))
            loss = -Trellis(log_probs).log_likelihood(labels) / len(labels)
            reading = reader.alphabet.decode(emission.label for emission in best_path(log_probs))
            yield Suspect(printable_id(line_id), loss, text, line_text(reading, recognizer.model.header.text))


def write_suspects(path: Path, suspects: Sequence[Suspect]) -> None:
    rows = (
        f"{as_cell(each.id)}\t{each.loss:.3f}\t{as_cell(each.text)}\t{as_cell(each.reading)}\n" for each in suspects
    )
    write_atomically(path, _HEADER + "".join(rows))


def read_suspects(path: Path) -> Iterator[Suspect]:
    """Users tick lines off in this file, so a row that is no longer ours is passed over."""
    for _, row in read_rows(path)[1:]:
        line_id, loss, text, reading, *_ = *row.split("\t"), "", "", ""
        try:
            yield Suspect(from_cell(line_id), float(loss), from_cell(text), from_cell(reading))
        except ValueError:
            continue
