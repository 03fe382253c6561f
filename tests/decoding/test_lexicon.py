import re
from itertools import product

import pytest

from crnn import InputError
from crnn.decoding.lexicon import Lexicon, read_lexicon, usable_entries
from crnn.text.alphabet import Alphabet
from crnn.text.normalisation import TextNormalisation


def allows(entries, text, single_entry=False):
    alphabet = Alphabet.from_texts([*entries, text])
    lexicon = Lexicon(entries, alphabet, single_entry)
    state = lexicon.start
    for label in alphabet.encode(text):
        if (state := lexicon.step(state, label)) is None:
            return False
    return lexicon.accepts(state)


def test_it_allows_what_a_regular_expression_allows():
    entries = ["a", "ab", "b.", "a.b", "1b", "b a"]
    pattern = re.compile(f"(?:[ .1]|(?:(?<![ab])|(?![ab]))(?:{'|'.join(map(re.escape, entries))}))*")
    for length in range(6):
        for text in map("".join, product("ab .1", repeat=length)):
            assert allows(entries, text) == bool(pattern.fullmatch(text)), text


@pytest.mark.parametrize(
    ("text", "allowed"),
    [("(the) 1755, don't-the|", True), ("1st", True), ("thethe", False), ("don", False), ("The", False), ("st", False)],
)
def test_digits_and_punctuation_are_free_and_letters_are_not(text, allowed):
    assert allows(["the", "don't", "1st"], text) == allowed


def test_a_combining_accent_is_part_of_its_word():
    assert not allows(["cafe"], "cafe\u0301")


def test_a_word_image_is_exactly_one_entry():
    texts = ["New York", "York", "", "York.", "York York"]
    assert [text for text in texts if allows(["New York", "York"], text, single_entry=True)] == texts[:2]


def test_entries_are_normalised_and_the_unspellable_are_counted(caplog):
    entries = ["cafe\u0301", " café ", "", "אב", "naïve", "Zoo"]
    assert usable_entries(entries, Alphabet("acfénveאב"), TextNormalisation(), "words.txt") == ("café", "בא")
    assert "words.txt: 2 of 4 entries are left out" in caplog.text
    assert "'naïve', 'Zoo'" in caplog.text


@pytest.mark.parametrize(("entries", "message"), [([" "], "has no entries"), (list("wxyz"), "no entry is usable")])
def test_a_list_without_a_usable_entry_is_refused(entries, message):
    with pytest.raises(InputError, match=f"words.txt.*{message}"):
        usable_entries(entries, Alphabet("ab"), TextNormalisation(), "words.txt")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_files_as_editors_and_spreadsheets_save_them(tmp_path, encoding):
    (tmp_path / "words.txt").write_bytes("café\t12\r\n\r\n New York \r\n#".encode(encoding))
    assert read_lexicon(tmp_path / "words.txt") == ["café", "New York", "#"]


def test_counts_without_a_tab_are_pointed_out(tmp_path, caplog):
    (tmp_path / "words.txt").write_text("the 120\nof,80\n")
    read_lexicon(tmp_path / "words.txt")
    assert "'the 120' is one entry" in caplog.text
