"""How often a character's activation map peaks on that character.

Without DATA, on rendered words, whose letter positions are known. With DATA, on the words that the model reads
correctly, where the recogniser's own character boxes have to stand in for the true positions.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from crnn.corpora.detection import read_corpus
from crnn.corpora.published.synthetic import handwriting_fonts
from crnn.corpora.sample import DataOptions, Sample
from crnn.corpora.splits.provenance import read_corpus_for
from crnn.decoding.readings import ReadingOptions
from crnn.imaging.lines import LineImage, PreparedLine
from crnn.recognition import ActivationMaps, Recognizer
from crnn.training.cam import fit_head

_SHORTEST_WORD = 3


@dataclass(frozen=True)
class Word:
    line: PreparedLine
    text: str
    extents: np.ndarray  # [characters, (left, right)] in the source image


@dataclass(frozen=True)
class Trial:
    character: str
    hit: bool
    chance: float  # the share of the word's width that the character takes


def rendered_words(maps: ActivationMaps, split: str, hundreds: int) -> Iterator[Word]:
    for seed in range(hundreds):
        for sample in read_corpus(DataOptions("synthetic:500", level="words", split_seed=seed)).split(split):
            assert sample.text and isinstance(sample.source, np.ndarray)
            font = handwriting_fonts()[sample.group]
            edges = np.array([font.getlength(sample.text[:end]) for end in range(len(sample.text) + 1)])
            edges += (sample.source.shape[1] - edges[-1]) / 2  # the margins are equal
            line = maps.model.header.preprocessing.apply(LineImage(sample.source))
            yield Word(line, sample.text, np.column_stack([edges[:-1], edges[1:]]))


def correctly_read_words(recognizer: Recognizer, samples: list[Sample]) -> Iterator[Word]:
    for result in recognizer.results(samples, ReadingOptions()):
        read = result.transcription
        if isinstance(result.line, PreparedLine) and read.text == result.sample.text:
            yield Word(result.line, read.text, np.array([each.box[::2] for each in read.characters if each.box]))


def trials(maps: ActivationMaps, words: Iterable[Word]) -> Iterator[Trial]:
    """One for each distinct character of each word. The peak may lie on any of its occurrences."""
    for word in words:
        characters = "".join(character for character in word.text if character in maps.alphabet)
        if len(characters) < _SHORTEST_WORD:
            continue
        for character, values in maps.of_line(word.line, characters).maps.items():
            row, column = np.unravel_index(values.argmax(), values.shape)
            x = (word.line.to_source @ (column + 0.5, row + 0.5, 1))[0]
            left, right = word.extents[[each == character for each in word.text]].T
            yield Trial(character, bool(((left <= x) & (x < right)).any()), (right - left).sum() / np.ptp(word.extents))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", metavar="MODEL")
    parser.add_argument("data", metavar="DATA", nargs="?", help="a corpus with words and splits")
    parser.add_argument("--split", choices=("valid", "test"), default="test")
    parser.add_argument("--level", choices=("words", "lines"), default="words", help="what the head is trained on")
    parsed = parser.parse_args()
    maps = ActivationMaps(parsed.model)
    if parsed.data:
        training = read_corpus_for(maps.model, parsed.data, {"level": parsed.level})
        held_out = read_corpus_for(maps.model, parsed.data, {"level": "words"}).split(parsed.split)
        words = correctly_read_words(Recognizer.load(parsed.model), held_out)
    else:
        count = 2000 if parsed.level == "words" else 450  # about as many words
        training = read_corpus(DataOptions(f"synthetic:{count}", level=parsed.level))
        words = rendered_words(maps, parsed.split, hundreds=5)
    fit_head(maps, training.split("train"))

    by_character = defaultdict(list)
    for trial in trials(maps, words):
        by_character["all"].append(trial)
        by_character[trial.character].append(trial)
    print("character  maps  peak on it  chance")
    for name, own in sorted(by_character.items(), key=lambda item: -len(item[1])):
        hits, chance = np.mean([(trial.hit, trial.chance) for trial in own], axis=0)
        print(f"{name:9} {len(own):5} {hits:11.1%} {chance:7.1%}")


if __name__ == "__main__":
    main()
