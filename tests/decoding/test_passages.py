import pytest

from crnn.decoding.passages import Spelling, stretches
from crnn.text.alphabet import Alphabet
from tests.decoding.frames import paths_by_labels, random_frames, scripted_frames, spaced

ALPHABET = Alphabet("abcdefghijklmnopqrstuvwxyz ")
TEXT = "the quick brown fox jumps over the lazy dog and runs into the woods"


@pytest.mark.parametrize("seed", range(5))
def test_a_text_costs_what_its_best_path_loses(seed):
    frames = random_frames(seed, 6, 4, sharpness=0.4)
    best = max(paths_by_labels(frames)[1, 2, 3])[0]
    assert Spelling(Alphabet("abc")).cost(frames, "abc") == pytest.approx(frames.max(axis=1).sum() - best, abs=0.02)


@pytest.mark.parametrize("backwards", [False, True])
def test_lines_out_of_order_and_foreign_ones_leave_the_others_in_place(backwards):
    lines = ["the lazy dog and runs", "pack my box with five dozen", "the quick brown fox", "jumps over"]
    frames = [scripted_frames(ALPHABET, spaced(line[::-1] if backwards else line)) for line in lines]
    found = stretches(frames, TEXT, Spelling(ALPHABET), backwards)
    assert [each and TEXT[each.start : each.end] for each in found] == [lines[0], None, *lines[2:]]
