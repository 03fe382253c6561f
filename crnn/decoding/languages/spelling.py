"""A language's model as one of a network's labels, whatever its alphabet and its conventions."""

import math
import re
import unicodedata
from collections import defaultdict

from crnn.decoding.ngram import END, NgramModel, unknown_token
from crnn.text.alphabet import Alphabet
from crnn.text.normalisation import PLAIN_PUNCTUATION

_FEWEST_LATIN_LETTERS = 10
# Log-probabilities. Names and slips of the pen are likelier than a language's model thinks.
_LEAST = -10.0
_FOREIGN_ACCENT = -3.0
_MARK = -2.0


def plain_form(text: str) -> str:
    """As the languages' models know it. They have one sign for all digits, and so never prefer one."""
    return re.sub(r"\d", "0", unicodedata.normalize("NFKC", text.translate(PLAIN_PUNCTUATION)))


def writes_latin_script(alphabet: Alphabet) -> bool:
    return len(set(re.findall("[a-z]", alphabet.characters.lower()))) >= _FEWEST_LATIN_LETTERS


class Respelt:
    """A label stands for its own character, and for those that its network has no other way to write, as e for É."""

    def __init__(self, lm: NgramModel, alphabet: Alphabet) -> None:
        self.start, self._step = lm.start, lm.step
        plain = [plain_form(character)[:1] for character in alphabet.characters]
        stands_for = defaultdict(list)
        for character, token in lm.alphabet.label_of.items():
            bare = _bare(character)
            forms = (character, bare, character.swapcase(), bare.swapcase())
            stands_for[next((form for form in forms if form in plain), None)].append(token)
        # For each label, its tokens and what it costs besides.
        self._tokens: list[tuple[list[int], float]] = [([END], 0.0)]
        for character in plain:
            if character in stands_for:
                self._tokens.append((stands_for[character], 0.0))
            elif character and unicodedata.combining(character):
                self._tokens.append(([], _MARK))
            else:
                self._tokens.append(
                    ([lm.alphabet.label_of.get(_bare(character), unknown_token(lm.alphabet))], _FOREIGN_ACCENT)
                )

    def step(self, state: int, label: int) -> tuple[float, int]:
        """Of several tokens, the probabilities add up and the likeliest gives the next state."""
        tokens, cost = self._tokens[label]
        if len(tokens) == 1:  # nearly always, and this is most of a search's time
            score, following = self._step(state, tokens[0])
            return score + cost if score + cost > _LEAST else _LEAST, following
        if not tokens:
            return cost, state
        steps = [self._step(state, token) for token in tokens]
        return max(math.log(sum(math.exp(score) for score, _ in steps)), _LEAST), max(steps)[1]


def _bare(character: str) -> str:
    return unicodedata.normalize("NFD", character)[:1]
