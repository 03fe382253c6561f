"""A trained system as a reader of feature sequences: texts, character positions, rejection and confidence."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from rapidfuzz.distance import Levenshtein
from torch import Tensor

from crnn.baselines.hmm.confidence import Histograms
from crnn.baselines.hmm.frames import Chains, Frames, Observations
from crnn.baselines.hmm.search.alignment import align
from crnn.baselines.hmm.search.decoder import LineDecoder, Ranking, WordDecoder, spelling
from crnn.baselines.hmm.search.grammars import Grammar, letter_grammar
from crnn.baselines.hmm.search.word_search import non_word_scores
from crnn.baselines.hmm.settings import DecodingSettings
from crnn.baselines.hmm.system import System
from crnn.baselines.hmm.topology.letters import MARGIN
from crnn.decoding.ngram import NgramModel
from crnn.decoding.readings import Alternative, Reading, ReadingOptions, Span
from crnn.errors import InputError
from crnn.text.alphabet import Alphabet

logger = logging.getLogger(__name__)

Features = np.ndarray | Tensor  # [T, D]


@dataclass(frozen=True)
class Learned:
    """All that reading needs besides tensors. The model file stores it as JSON."""

    alphabet: str
    reads_lines: bool
    frames_per_letter: float
    lexicon: tuple[str, ...] | None  # None where any letters are read
    lm_weight: float = 2.0
    insertion_bonus: float = 1.0
    character_confidence: Histograms = field(default_factory=lambda: Histograms([[]], [[0.5]]))
    word_confidence: Histograms | None = None


@dataclass(frozen=True, eq=False)
class Finding:
    """A sequence's texts, and what tells how far to trust the best."""

    ranking: Ranking
    spans: np.ndarray  # [characters, 2] first frame and the one after the last
    character_cues: np.ndarray  # [characters, 1]
    word_cues: np.ndarray | None  # [3] the score per frame, and its lead over the non-words and the second word


class Reader:
    def __init__(self, system: System, learned: Learned, ngrams: NgramModel | None, settings: DecodingSettings) -> None:
        self.system, self.learned, self.ngrams, self._settings = system, learned, ngrams, settings
        self.alphabet = Alphabet(learned.alphabet)
        self._decoders: dict[object, WordDecoder | LineDecoder] = {}

    def read(self, sequences: Sequence[Features], options: ReadingOptions) -> list[Reading]:
        """Spans are in frames."""
        if not len(sequences):
            return []
        frames = Frames.of(sequences, self.system.letters.stay.device)
        findings = self._findings(frames, self.system.codebook.observe(frames, separately=True), options)
        return [
            self._reading(finding, int(length), options.nbest)
            for finding, length in zip(findings, frames.lengths, strict=True)
        ]

    def texts(self, frames: Frames, observations: Observations) -> list[str]:
        """Only the best texts, which is all that comparing rounds and weights needs."""
        rankings = self._decoder(ReadingOptions())(frames, observations, 1)
        return [" ".join(ranking[0].text.split()) if ranking else "" for ranking in rankings]

    def with_changes(self, system: System, learned: Learned) -> "Reader":
        reader = Reader(system, learned, self.ngrams, self._settings)
        reader._grammar = self._grammar
        return reader

    def calibrated(self, frames: Frames, observations: Observations, references: Sequence[str]) -> "Reader":
        findings = self._findings(frames, observations, ReadingOptions())
        characters, words = [], []
        for finding, reference in zip(findings, references, strict=True):
            text = finding.ranking[0].text if finding.ranking else ""
            is_right = np.zeros(len(text), dtype=bool)
            for block in Levenshtein.editops(text, reference).as_matching_blocks():
                is_right[block.a : block.a + block.size] = True
            characters.append(is_right)
            words.append(text == reference)
        character_cues = np.concatenate([finding.character_cues for finding in findings])
        word_cues = np.array([finding.word_cues for finding in findings if finding.word_cues is not None])
        learned = replace(
            self.learned,
            character_confidence=Histograms.fit(character_cues, np.concatenate(characters)),
            word_confidence=Histograms.fit(word_cues, np.array(words)) if len(word_cues) else None,
        )
        return self.with_changes(self.system, learned)

    @cached_property
    def _grammar(self) -> Grammar | None:
        return None if self.ngrams is None else letter_grammar(self.ngrams, self.system.letters.stay.device)

    def _decoder(self, options: ReadingOptions) -> WordDecoder | LineDecoder:
        learned, letters, beam = self.learned, self.system.letters, self._settings.beam
        lexicon = learned.lexicon if options.lexicon is None else options.lexicon
        reads_lines = (options.level == "lines" if options.level else learned.reads_lines) and " " in learned.alphabet
        if (key := (lexicon, reads_lines)) not in self._decoders:
            decoder: WordDecoder | LineDecoder
            if lexicon is None and self._grammar is not None:
                grammar = self._grammar.weighted(learned.lm_weight, learned.insertion_bonus)
                decoder = LineDecoder.over_letters(letters, self.alphabet, grammar)
            elif reads_lines:
                decoder = LineDecoder.over_words(
                    letters, self.alphabet, self._checked(lexicon), learned.lm_weight, beam
                )
            else:
                decoder = WordDecoder(letters, self.alphabet, self._checked(lexicon), beam)
            self._decoders = {key: decoder}  # a large lexicon takes long to compile, and much memory to keep
        return self._decoders[key]

    def _checked(self, lexicon: Sequence[str] | None) -> list[str]:
        entries = [entry for entry in dict.fromkeys(lexicon or ()) if entry]
        if not entries:
            raise InputError("The lexicon has no entries. Give one word in each row.")
        if unseen := self.alphabet.missing_from(entries):
            logger.warning(
                "%d of %d lexicon entries hold characters unseen in training (%s); the joker stands in for these.",
                sum(not self.alphabet.label_of.keys() >= set(entry) for entry in entries),
                len(entries),
                " ".join(map(repr, unseen[:30])),
            )
        return entries

    def _findings(self, frames: Frames, observations: Observations, options: ReadingOptions) -> list[Finding]:
        letters, decoder = self.system.letters, self._decoder(options)
        is_word = isinstance(decoder, WordDecoder)
        count = max(options.nbest, 2 if is_word else 1)
        rankings = decoder(frames, observations, count)
        if decoder.beam is not None and not all(rankings):  # the beam may have dropped every path that ends in time
            unpruned = replace(decoder, beam=None)(frames, observations, count)
            rankings = [ranking or fallback for ranking, fallback in zip(rankings, unpruned, strict=True)]
        word_cues: Sequence[np.ndarray | None] = [None] * len(rankings)
        if is_word:
            non_words = non_word_scores(letters, frames, observations, self.learned.frames_per_letter)
            best, second = (np.array([each[n].score if len(each) > n else np.nan for each in rankings]) for n in (0, 1))
            word_cues = list(np.column_stack([best, best - non_words, best - second]) / frames.lengths[:, None])

        spellings = [[MARGIN, *spelling(each[0].text if each else "", self.alphabet)] for each in rankings]
        chains = Chains.of(frames.starts, frames.lengths, spellings)
        segments = align(letters, chains, observations)
        findings = []
        for index, (first, size) in enumerate(zip(chains.first_arcs, chains.counts, strict=True)):
            own = slice(first + 1, first + size)
            starts = segments.starts[own] - frames.starts[index] - 1  # less the zero frame in front
            spans = np.column_stack([starts, starts + segments.lengths[own]]).clip(0, frames.lengths[index] - 2)
            findings.append(Finding(rankings[index], spans, segments.scores[own, None], word_cues[index]))
        return findings

    def _reading(self, finding: Finding, frame_count: int, nbest: int) -> Reading:
        if not finding.ranking:
            return Reading("", 0.0, rejected=True, error="it is too narrow for every entry of the lexicon")
        best, alternatives = finding.ranking[0], finding.ranking[:nbest] if nbest > 1 else []
        of_characters = self.learned.character_confidence(finding.character_cues)
        confidence = float(of_characters.mean()) if best.text else 0.0
        is_non_word = not best.text
        if finding.word_cues is not None:
            is_non_word = bool(finding.word_cues[1] < 0)
            if self.learned.word_confidence is not None:
                confidence = float(self.learned.word_confidence(finding.word_cues[None])[0])
                of_characters[:] = confidence ** (1 / len(best.text))  # a word's confidence is their product
            alternatives = [
                Alternative(each.text, confidence * math.exp((each.score - best.score) / frame_count))
                for each in alternatives
            ]
        return Reading(
            best.text,
            confidence,
            tuple(map(Span, *finding.spans.T.astype(float).tolist(), of_characters.tolist())),
            tuple(alternatives),
            rejected=is_non_word or confidence < self._settings.min_confidence,
        )
