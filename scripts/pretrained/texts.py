"""Generated lines of text: words drawn by their frequency, with capitals, numbers and punctuation."""

import random
import re
from functools import cache
from itertools import accumulate
from pathlib import Path

from wordfreq import get_frequency_dict

# Debian's wbritish, wamerican and wngerman. They give back the capitals and the ß that wordfreq folds.
_SPELLING_LISTS = {"en": ("british-english", "american-english"), "de": ("ngerman",)}
_VOCABULARY = 50_000
_FLATTENING = 0.9  # of the frequencies, so that rare words and letters are met more often
_WORD = re.compile(r"[a-zà-öø-žßșț]+(?:'[a-z]+)?")
_AFTER_A_WORD = {"": 850, ",": 62, ".": 50, ";": 8, ":": 6, "?": 4, "!": 4, " -": 7, " &": 4, "...": 1, " /": 1}
_PAIRS = ('""', '""', '""', "''", "()", "()", "[]", "«»")
_NUMBERS = ("{}", "{}", "{}", "{}", "{}.", "{}%", "£{}", "${}", "§ {}", "{}°", "{}/{}", "{}.{}", "{},{}", "{}-{}")


def random_line(language: str, rng: random.Random) -> str:
    words, cumulative = _vocabulary(language)
    length, capitals = rng.choice((12, 25, 32, 38, 44, 50)), rng.choice((0.04, 0.1, 0.1, 0.2, 0.6))
    line: list[str] = []
    while sum(map(len, line)) + len(line) < length:
        word = rng.choices(words, cum_weights=cumulative)[0]
        starts_sentence = line[-1][-1] in ".?!" if line else rng.random() < 0.2
        if starts_sentence or rng.random() < capitals * (1 if len(word) > 3 else 0.3):
            word = word[0].upper() + word[1:]
        line.append(_varied(word, language, rng) + rng.choices(*zip(*_AFTER_A_WORD.items(), strict=True))[0])
    if len(line[-1]) > 6 and line[-1].isalpha() and rng.random() < 0.25:
        line[-1] = line[-1][: rng.randint(2, len(line[-1]) - 3)] + "-"
    if rng.random() < 0.12:
        opening, closing = rng.choice(_PAIRS)
        first = rng.randrange(len(line))
        line[first] = opening + line[first]
        if (last := first + rng.randrange(4)) < len(line):
            line[last] += closing
    return " ".join(line).upper() if rng.random() < 0.02 else " ".join(line)


def _varied(word: str, language: str, rng: random.Random) -> str:
    draw = rng.random()
    if draw < 0.025:
        numbers = [rng.choice((rng.randrange(32), rng.randrange(1000), rng.randrange(1600, 2030))) for _ in range(2)]
        return rng.choice(_NUMBERS).format(*numbers)
    if draw < 0.035:
        return rng.choice("ABCDEFGHIJKLMNOPQRSTUVWXYZ") + "."
    if draw < 0.045:
        words, cumulative = _vocabulary(language)
        return f"{word}-{rng.choices(words, cum_weights=cumulative)[0]}"
    return word.upper() if draw < 0.05 else word


@cache
def _vocabulary(language: str) -> tuple[list[str], list[float]]:
    frequencies = list(get_frequency_dict(language).items())[:_VOCABULARY]
    kept = [(word, share**_FLATTENING) for word, share in frequencies if _WORD.fullmatch(word)]
    if language in _SPELLING_LISTS:
        texts = (Path("/usr/share/dict", name).read_text(encoding="utf-8") for name in _SPELLING_LISTS[language])
        # In this order a word in small letters wins over a name that is spelt the same.
        spelling = {word.casefold(): word for word in sorted(" ".join(texts).split())} | {"i": "I"}
        kept = [(spelling[word], share) for word, share in kept if word in spelling]
    return [word for word, _ in kept], list(accumulate(share for _, share in kept))
