"""The characters that a model can write, and their output classes."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from crnn.errors import InputError

BLANK = 0


@dataclass(frozen=True)
class Alphabet:
    """Class 0 is the CTC blank, which is no character; class `n` is `characters[n - 1]`."""

    characters: str

    def __post_init__(self) -> None:
        if len(set(self.characters)) != len(self.characters):
            raise InputError(f"The alphabet {self.characters!r} holds a character twice.")

    @classmethod
    def from_texts(cls, texts: Iterable[str]) -> "Alphabet":
        return cls("").extended(texts)

    @cached_property
    def label_of(self) -> dict[str, int]:
        return {character: label for label, character in enumerate(self.characters, start=1)}

    @property
    def class_count(self) -> int:
        return len(self.characters) + 1

    def extended(self, texts: Iterable[str]) -> "Alphabet":
        """This alphabet followed by the new characters of `texts`, so that known ones keep their class."""
        return Alphabet(self.characters + "".join(self.missing_from(texts)))

    def missing_from(self, texts: Iterable[str]) -> list[str]:
        """The characters of `texts` that this alphabet lacks, sorted."""
        return sorted({character for text in texts for character in text} - self.label_of.keys())

    def encode(self, text: str) -> list[int]:
        try:
            return [self.label_of[character] for character in text]
        except KeyError as error:
            raise InputError(f"{text!r} holds {error}, which is not in the model's alphabet.") from None

    def decode(self, labels: Iterable[int]) -> str:
        return "".join(self.characters[label - 1] for label in labels if label != BLANK)
