"""How often a character's activation map peaks on that character, in rendered words with known letter positions.

python scripts/cam_localisation.py MODEL [--split valid]
"""

import argparse
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from crnn.corpora.detection import read_corpus
from crnn.corpora.sample import DataOptions, Sample
from crnn.corpora.synthetic import handwriting_fonts
from crnn.imaging.lines import LineImage
from crnn.recognition.cam import ActivationMaps
from crnn.training.cam import fit_head


@dataclass(frozen=True)
class Trial:
    character: str
    hit: bool
    chance: float  # the share of the word's width that the character takes


def trials(maps: ActivationMaps, words: Iterable[Sample]) -> list[Trial]:
    """One for each distinct character of each word of three or more. Any of its occurrences is a hit."""
    found = []
    for word in words:
        assert word.text and isinstance(word.source, np.ndarray)
        if len(word.text) < 3:
            continue
        font = handwriting_fonts()[word.group]
        edges = np.array([font.getlength(word.text[:end]) for end in range(len(word.text) + 1)])
        edges += (word.source.shape[1] - edges[-1]) / 2  # the margins are equal
        line = maps.model.header.preprocessing.apply(LineImage(word.source))
        characters = "".join(character for character in word.text if character in maps.alphabet)
        for character, logits in maps.of_line(line, characters).maps.items():
            row, column = np.unravel_index(logits.argmax(), logits.shape)
            x = (line.to_source @ (column + 0.5, row + 0.5, 1))[0]
            is_it = np.array([each == character for each in word.text])
            hit = (is_it & (edges[:-1] <= x) & (x < edges[1:])).any()
            found.append(Trial(character, bool(hit), np.diff(edges)[is_it].sum() / (edges[-1] - edges[0])))
    return found


def held_out_words(split: str, seeds: int) -> list[Sample]:
    corpora = (read_corpus(DataOptions("synthetic:500", level="words", split_seed=seed)) for seed in range(seeds))
    return [word for corpus in corpora for word in corpus.split(split)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", metavar="MODEL")
    parser.add_argument("--split", choices=("valid", "test"), default="test")
    parser.add_argument("--level", choices=("words", "lines"), default="words", help="what the head is trained on")
    parsed = parser.parse_args()
    maps = ActivationMaps(parsed.model)
    data = "synthetic:2000" if parsed.level == "words" else "synthetic:450"  # about as many words
    fit_head(maps, read_corpus(DataOptions(data, level=parsed.level)).split("train"))

    by_character = defaultdict(list)
    for trial in trials(maps, held_out_words(parsed.split, seeds=5)):
        by_character["all"].append(trial)
        by_character[trial.character].append(trial)
    print("character  maps  peak on it  chance")
    for name, own in sorted(by_character.items(), key=lambda item: -len(item[1])):
        hits, chance = np.mean([(trial.hit, trial.chance) for trial in own], axis=0)
        print(f"{name:9} {len(own):5} {hits:11.1%} {chance:7.1%}")


if __name__ == "__main__":
    main()
