"""A model's view of real lines: how unlikely each one's text is, and where its letters lie."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

from crnn import Recognizer
from crnn.batching.lines import Lines
from crnn.decoding.alignment import Trellis, align
from crnn.decoding.best_path import best_path, frames_needed
from crnn.evaluation.scores import edit_distance
from crnn.formats.atomic import write_atomically
from crnn.progress import track
from crnn.recognition.recognizer import CHUNK_LINES

_HIGHEST_LOSS = 1.5
_FORGIVEN_LETTERS = 8  # one misread letter gives a short line a high loss, and its text is mostly right


@dataclass(frozen=True)
class Proof:
    id: str
    text: str
    reading: str
    loss: float  # for each character, as in a run's suspects.tsv
    centres_px: list[float]  # of the characters, in the prepared line
    confidences: list[float]

    @property
    def cer(self) -> float:
        return edit_distance(self.text, self.reading) / len(self.text)

    @property
    def is_read_well(self) -> bool:
        """Well enough to cut its letters out."""
        return len(self.text) > 8 and self.cer < 0.15

    @property
    def is_suspect(self) -> bool:
        """The text is unlikely for the image, or one of the two has words that the other lacks."""
        length = len(self.text)
        is_unlikely = self.loss * length / (length + _FORGIVEN_LETTERS) > _HIGHEST_LOSS
        return is_unlikely or abs(length - len(self.reading)) >= max(_FORGIVEN_LETTERS, 0.2 * length)


def proofs_of(lines: Lines, model: Path, store: Path) -> list[Proof]:
    """Of the training lines that are wide enough for their texts. They are kept in `store`."""
    if not store.exists():
        write_atomically(store, "".join(f"{json.dumps(asdict(proof))}\n" for proof in _proofread(lines, model)))
    return [Proof(**json.loads(row)) for row in store.read_text(encoding="utf-8").splitlines()]


def _proofread(lines: Lines, model: Path) -> Iterator[Proof]:
    recognizer = Recognizer.load(model)
    reader = recognizer.ctc
    for start in track(range(0, len(lines.train), CHUNK_LINES), "Proofreading"):
        chunk = lines.train[start : start + CHUNK_LINES]
        frames = recognizer.frames([lines.cache[at].pixels for at in chunk])
        for at, log_probs in zip(chunk, frames, strict=True):
            text = lines.texts[at]
            if frames_needed(text) > len(log_probs):
                continue
            labels = reader.alphabet.encode(text)
            placed = align(log_probs, labels)
            yield Proof(
                lines.samples[at].id,
                text,
                reader.alphabet.decode(emission.label for emission in best_path(log_probs)),
                -Trellis(log_probs).log_likelihood(labels) / len(labels),
                [reader.network.grid.centre_px((each.first_frame + each.end_frame - 1) / 2) for each in placed],
                [round(each.confidence, 2) for each in placed],
            )
