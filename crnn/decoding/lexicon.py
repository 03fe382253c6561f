"""Word lists: reading them, and the texts that they allow."""

import logging
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from crnn.errors import InputError
from crnn.formats.text_files import read_rows
from crnn.text.alphabet import Alphabet
from crnn.text.direction import to_visual
from crnn.text.normalisation import TextNormalisation

logger = logging.getLogger(__name__)

_WORD_AND_COUNT = re.compile(r"[^\W\d]\S*[,; ] *\d+")

# The beginnings of entries that the text may end in. "" among them means that a new entry may start.
LexiconState = frozenset[str]


def read_lexicon(path: Path) -> list[str]:
    """One entry in each row. What follows a tab, such as a count, is ignored."""
    entries = [row.partition("\t")[0] for _, row in read_rows(path)]
    counted = [entry for entry in entries if _WORD_AND_COUNT.fullmatch(entry)]
    if 2 * len(counted) > len(entries):
        logger.warning(
            "%s: a row such as %r is one entry, number included. Put a tab before a count.", path, counted[0]
        )
    return entries


def usable_entries(
    entries: Iterable[str], alphabet: Alphabet, normalisation: TextNormalisation, origin: object
) -> tuple[str, ...]:
    """The distinct entries, written as the model writes. Those that it cannot spell are reported and left out."""
    written = {to_visual(text): text for text in map(normalisation.apply, entries) if text}
    if not written:
        raise InputError(f"{origin} has no entries. Give one word in each row.")
    known = set(alphabet.characters)
    unspellable = [entry for entry in written if not known.issuperset(entry)]
    if unspellable:
        examples = ", ".join(repr(written.pop(entry)) for entry in unspellable[:3])
        lacking = "".join(alphabet.missing_from(unspellable)[:30])
        usable = tuple(filter(known.issuperset, written))
        cause = f"the model's alphabet cannot spell them (it lacks {lacking!r}), for example {examples}"
        if not usable:
            raise InputError(f"{origin}: no entry is usable, because {cause}. Give a list that suits the model.")
        total = len(usable) + len(unspellable)
        logger.warning("%s: %d of %d entries are left out, because %s.", origin, len(unspellable), total, cause)
        return usable
    return tuple(written)


class Lexicon:
    """An automaton over labels that accepts entries with any digits, punctuation and spaces around them.

    An entry may hold such characters itself, as `don't` and `1st` do. With `single_entry`, a text is one entry.
    """

    start: LexiconState = frozenset([""])

    def __init__(self, entries: Iterable[str], alphabet: Alphabet, single_entry: bool = False) -> None:
        self.single_entry = single_entry
        self._characters = alphabet.characters
        self._entries = set(entries)
        self._beginnings = {entry[:end] for entry in self._entries for end in range(1, len(entry) + 1)}
        self._free = set() if single_entry else {each for each in alphabet.characters if not _is_letter(each)}

    def step(self, state: LexiconState, label: int) -> LexiconState | None:
        """None if no allowed text continues with `label`."""
        character = self._characters[label - 1]
        following = {beginning + character for beginning in state}
        if character in self._free:
            if self.accepts(state):
                following |= {"", character}
            elif not self._entries.isdisjoint(following):  # an entry such as `Mr.` brings its own separator
                following.add("")
        return frozenset(each for each in following if not each or each in self._beginnings) or None

    def accepts(self, state: LexiconState) -> bool:
        return ("" in state and not self.single_entry) or not self._entries.isdisjoint(state)


def _is_letter(character: str) -> bool:
    # Marks and joiners belong to the letters around them.
    return unicodedata.category(character)[0] in "LM" or character in "\u200c\u200d"
