"""Reading the unlabelled lines with the network in training, and keeping the readings that are likely right."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from string import digits
from typing import Any

import numpy as np
from pytorch_lightning import Callback
from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

from crnn.corpora.sample import Sample
from crnn.corpora.splits.provenance import digest_of
from crnn.decoding.alignment import Trellis
from crnn.decoding.readings import ReadingOptions
from crnn.errors import InputError
from crnn.progress import track
from crnn.recognition.recognizer import CHUNK_LINES, Recognizer
from crnn.recognition.transcription import Result
from crnn.text.direction import to_visual
from crnn.training.loop.samplers import of_all_ranks, rank_and_count
from crnn.training.unlabelled.rounds import RoundLines

logger = logging.getLogger(__name__)

_KEPT_SHARES = (0.6, 0.7, 0.8, 0.9)  # in each round; the last goes on
_SAME_LINE, _DISTINCTIVE_CHARACTERS = 0.3, 12  # the edit distance of two readings, by their length
_LINES_OF_SAME_PAGE = 3
_DIGIT = re.compile(r"\d")


@dataclass(frozen=True)
class PseudoLabel:
    text: str
    likelihood: float  # the CTC log-likelihood, for each character
    language: str | None


class PseudoLabels(Callback):
    """A callback for its state, which lets a run resume within a round."""

    def __init__(self, language: str) -> None:
        self._options = ReadingOptions(language=language)
        self._state: dict[str, Any] = {
            "epoch": -1,
            "rounds": 0,
            "lines": 0,
            "texts": {},
            "copies": None,
            "digits": None,
        }
        self.figures: dict[str, float] = {}  # of a new round, until they are logged

    def state_dict(self) -> dict[str, Any]:
        return dict(self._state)

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self._state = dict(state_dict)

    def wait(self, lines: RoundLines) -> None:
        """Lets the first epoch train on the labelled lines alone, which makes the first pseudo-labels better."""
        self._state |= {"epoch": 0, "lines": _digest(lines)}

    def give(self, lines: RoundLines, epoch: int, recognizer: Recognizer, held_out: Sequence[Sample]) -> None:
        state = self._state
        if state["lines"] != (digest := _digest(lines)):
            state |= {"epoch": -1, "lines": digest, "copies": None, "digits": None}
        if state["epoch"] == epoch and state["digits"] is None and lines.alphabet.missing_from([digits]):
            state["digits"] = _digits(of_all_ranks(dict(self._read(lines, recognizer))))  # before they are forgotten
        if state["epoch"] != epoch:
            labels = of_all_ranks(dict(self._read(lines, recognizer)))
            state["digits"] = _digits(labels) if state["digits"] is None else state["digits"]
            labels = {at: _with_digits(label, state["digits"].get(at, "")) for at, label in labels.items()}
            if state["copies"] is None:
                state["copies"] = _copies(lines, labels, _known_texts(lines, held_out, recognizer))
            labels = {at: labels[at] for at in sorted(labels.keys() - set(state["copies"]))}
            share = _KEPT_SHARES[min(state["rounds"], len(_KEPT_SHARES) - 1)]
            kept = sorted(labels, key=lambda at: -labels[at].likelihood)[: round(share * len(labels))]
            if not kept and not lines.train:
                raise InputError("No unlabelled line is left to learn from: each is blank, or is held out.")
            texts = {lines.samples[at].id: labels[at].text for at in kept}
            state |= {"epoch": epoch, "rounds": state["rounds"] + 1, "texts": texts}
            self._report([labels[at] for at in kept], len(lines.unlabelled))
        lines.label(state["texts"])

    def _read(self, lines: RoundLines, recognizer: Recognizer) -> Iterator[tuple[int, PseudoLabel]]:
        """This rank's share of the pages."""
        rank, rank_count = rank_and_count()
        pages = [list(page) for _, page in groupby(lines.unlabelled, lambda at: lines.samples[at].page or at)]
        pages = pages[rank::rank_count]
        positions = [at for page in pages for at in page]
        results = _first_readings(lines, positions, recognizer)
        for page in track(pages, "Reading the unlabelled lines"):
            for at, result in zip(
                page, recognizer.in_language([next(results) for _ in page], self._options), strict=True
            ):
                text, alphabet = result.transcription.text, recognizer.ctc.alphabet
                if text and result.reading and not alphabet.missing_from([visual := to_visual(text)]):
                    likelihood = Trellis(result.reading.frames[0]).log_likelihood(alphabet.encode(visual))
                    yield at, PseudoLabel(text, likelihood / len(text), result.transcription.language)

    def _report(self, kept: list[PseudoLabel], count: int) -> None:
        languages = Counter(label.language or "none" for label in kept).most_common(3)
        named = ", ".join(f"{code} {lines / len(kept):.0%}" for code, lines in languages)
        share = f"{len(kept):,} of {count:,} lines"
        logger.info(f"Round {self._state['rounds']} keeps the readings of {share}. Language: {named or 'none'}.")
        likelihood = float(np.mean([label.likelihood for label in kept])) if kept else 0.0
        self.figures = {"unlabelled/kept_lines": len(kept), "unlabelled/loss": -likelihood}


def _first_readings(lines: RoundLines, positions: list[int], recognizer: Recognizer) -> Iterator[Result]:
    for start in range(0, len(positions), CHUNK_LINES):
        chunk = positions[start : start + CHUNK_LINES]
        yield from recognizer.read_prepared(
            [lines.samples[at] for at in chunk], [lines.cache[at] for at in chunk], ReadingOptions()
        )


def _digits(labels: dict[int, PseudoLabel]) -> dict[int, str]:
    return {at: found for at, label in labels.items() if (found := "".join(_DIGIT.findall(label.text)))}


def _with_digits(label: PseudoLabel, first: str) -> PseudoLabel:
    """The digits of its first reading. No language tells that a 7 has become a 4, and the slip would be learned."""
    if len(_DIGIT.findall(label.text)) != len(first):
        return label
    remaining = iter(first)
    return replace(label, text=_DIGIT.sub(lambda _: next(remaining), label.text))


def _digest(lines: RoundLines) -> int:
    return digest_of(repr([lines.cache.source_digests[at] for at in lines.unlabelled]))


def _known_texts(lines: RoundLines, held_out: Sequence[Sample], recognizer: Recognizer) -> tuple[list[str], list[str]]:
    """Of the training lines, and of the held-out ones, with their readings, which may be far from the truth."""
    rank, rank_count = rank_and_count()
    results = recognizer.results(held_out[rank::rank_count], ReadingOptions(), quiet=True)
    readings = of_all_ranks({result.sample.id: result.transcription.text for result in results})
    return [lines.texts[at] for at in lines.train], [*readings.values(), *(line.text or "" for line in held_out)]


def _copies(lines: RoundLines, labels: dict[int, PseudoLabel], known: tuple[list[str], list[str]]) -> list[int]:
    """The unlabelled lines that show a labelled one again, such as in another export of its scan."""
    trained, held_out = (
        {at for at, label in labels.items() if _is_among(label.text, texts)} for texts in map(_distinctive, known)
    )
    pages = Counter(page for at in held_out if (page := lines.samples[at].page))
    pixels = {lines.cache.digests[at] for at, line in enumerate(lines.samples) if line.split}
    copies = [
        at
        for at in lines.unlabelled
        if at in trained
        or at in held_out
        or lines.cache.digests[at] in pixels
        or pages[lines.samples[at].page] >= _LINES_OF_SAME_PAGE
    ]
    if copies:
        logger.info(f"{len(copies):,} unlabelled lines are left out: they repeat labelled lines, or a held-out page.")
    return copies


def _distinctive(texts: Iterable[str]) -> list[str]:
    return [text for text in texts if len(text) >= _DISTINCTIVE_CHARACTERS]


def _is_among(text: str, others: list[str]) -> bool:
    return process.extractOne(text, others, scorer=Levenshtein.normalized_distance, score_cutoff=_SAME_LINE) is not None
