"""From frames to ranked texts, by the search that suits the vocabulary."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from crnn.baselines.hmm.frames import Frames, Observations
from crnn.baselines.hmm.search.grammars import Grammar, word_grammar
from crnn.baselines.hmm.search.line_search import best_lines
from crnn.baselines.hmm.search.tokens import Forest
from crnn.baselines.hmm.search.word_search import best_words
from crnn.baselines.hmm.topology.letters import MARGIN, Letters
from crnn.decoding.readings import Alternative
from crnn.text.alphabet import Alphabet

Ranking = list[Alternative]  # best first; empty if nothing fits


def spelling(text: str, alphabet: Alphabet) -> list[int]:
    """The joker stands in for a character that the alphabet lacks."""
    return [alphabet.label_of.get(character, alphabet.class_count) for character in text]


@dataclass(frozen=True, eq=False)
class WordDecoder:
    """Each sequence shows one entry of the lexicon."""

    letters: Letters
    alphabet: Alphabet
    lexicon: Sequence[str]
    beam: float | None = None

    @cached_property
    def _forest(self) -> Forest:
        return Forest.of(self.letters, [[[MARGIN, *spelling(entry, self.alphabet)] for entry in self.lexicon]])

    def __call__(self, frames: Frames, observations: Observations, count: int) -> list[Ranking]:
        scores, words = best_words(self.letters, self._forest, frames, observations, count, self.beam)
        return [
            [Alternative(self.lexicon[word], score) for score, word in zip(*row, strict=True) if score > -float("inf")]
            for row in zip(scores.tolist(), words.tolist(), strict=True)
        ]


@dataclass(frozen=True, eq=False)
class LineDecoder:
    """Each sequence shows a row of pieces that the grammar allows."""

    letters: Letters
    forest: Forest
    pieces: Sequence[str]  # the text of each of the forest's spellings
    grammar: Grammar
    beam: float | None = None

    @classmethod
    def over_letters(cls, letters: Letters, alphabet: Alphabet, grammar: Grammar) -> "LineDecoder":
        forest = Forest.of(letters, [[[grapheme]] for grapheme in range(alphabet.class_count)])
        return cls(letters, forest, ["", *alphabet.characters], grammar)

    @classmethod
    def over_words(
        cls, letters: Letters, alphabet: Alphabet, lexicon: Sequence[str], weight: float, beam: float | None
    ) -> "LineDecoder":
        """Spaces, digits and punctuation may stand anywhere between the entries."""
        separators = [each for each in alphabet.characters if unicodedata.category(each)[0] not in "LM"]
        trees = [[spelling(text, alphabet) for text in texts] for texts in (lexicon, separators)]
        grammar = word_grammar(len(lexicon), len(separators), letters.stay.device).weighted(weight, 0)
        return cls(letters, Forest.of(letters, [[[MARGIN]], *trees]), ["", *lexicon, *separators], grammar, beam)

    def __call__(self, frames: Frames, observations: Observations, count: int) -> list[Ranking]:
        arguments = (self.letters, self.forest, self.grammar, frames, observations, self.beam)
        found = best_lines(*arguments)
        others = best_lines(*arguments, alternatives=2 * count) if count > 1 else found  # some differ in spaces only
        rankings = []
        for best, rest in zip(found, others, strict=True):
            texts: dict[str, Alternative] = {}
            for hypothesis in best + rest:
                # The first search decides, so that asking for alternatives never changes the answer.
                if best and hypothesis.score <= best[0].score:
                    text = "".join(self.pieces[piece] for piece in hypothesis.spellings)
                    texts.setdefault(" ".join(text.split()), Alternative(text, hypothesis.score))
            rankings.append(list(texts.values())[:count])
        return rankings
