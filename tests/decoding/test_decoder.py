import numpy as np
import pytest

from crnn import InputError
from crnn.decoding.decoder import Decoder, DecoderSettings
from crnn.decoding.lexicon import Lexicon
from crnn.decoding.readings import DECODERS, ReadingOptions
from crnn.text.alphabet import Alphabet
from tests.decoding.frames import likelihoods, random_frames, ranked, scripted_frames, spaced

ALPHABET = Alphabet("ab -|_")
TUNED = DecoderSettings("beam", 16, 0.5, 1.0)


def text_of(name, frames):
    return ALPHABET.decode(Decoder(ALPHABET, DecoderSettings(name)).decode(frames)[0].labels)


@pytest.mark.parametrize("name", DECODERS)
@pytest.mark.parametrize("text", ["", "a-|_ b", "--||__aa", "| - |"])
def test_the_blank_is_no_character(name, text):
    assert text_of(name, scripted_frames(ALPHABET, [None, *spaced(text)])) == text


def test_only_best_path_fails_to_sum_over_paths():
    frames = scripted_frames(ALPHABET, [{None: 0.6, "a": 0.4}] * 2)
    assert [text_of(name, frames) for name in DECODERS] == ["", "a", "a"]


def test_prefix_search_joins_its_sections():
    section = [{None: 0.6, "a": 0.4}] * 2
    assert text_of("prefix_search", scripted_frames(ALPHABET, [*section, None, *section, None, "b"])) == "aab"


def test_prefix_search_hands_hopeless_frames_to_the_beam_and_says_so(caplog):
    frames = random_frames(0, 60, ALPHABET.class_count, sharpness=0.5)
    assert len(text_of("prefix_search", frames)) == pytest.approx(len(text_of("beam", frames)), abs=3)
    assert "too uncertain for an exact search" in caplog.text


def test_texts_that_differ_in_spaces_only_add_up():
    frames = scripted_frames(ALPHABET, ["a", {"b": 0.4, " ": 0.3, None: 0.3}])
    first, second = Decoder(ALPHABET, DecoderSettings("beam")).decode(frames, nbest=2)
    assert [ALPHABET.decode(each.labels).strip() for each in (first, second)] == ["a", "ab"]
    assert np.exp([first.score, second.score]) == pytest.approx([0.6, 0.4], abs=1e-4)


def test_the_best_entry_is_found_however_narrow_the_beam():
    entries = ["aab", "aba", "abb", "ba", "bab", "b-a"]
    decoder = Decoder(ALPHABET, DecoderSettings("beam", 1), lexicon=Lexicon(entries, ALPHABET, single_entry=True))
    for seed in range(3):
        frames = random_frames(seed, 4, ALPHABET.class_count)
        expected = [labels for labels in ranked(likelihoods(frames)) if ALPHABET.decode(labels) in entries]
        assert [each.labels for each in decoder.decode(frames, nbest=3)] == expected[:3]
    assert decoder.decode(frames[:1]) == []


@pytest.mark.parametrize("name", DECODERS)
def test_copies_are_judged_by_their_mean_likelihood_wherever_their_frames_lie(name):
    copies = [
        scripted_frames(ALPHABET, [{"a": 0.6, "b": 0.4}, None, None]),
        scripted_frames(ALPHABET, [None, {"a": 0.6, "b": 0.4}]),
        scripted_frames(ALPHABET, [None, None, None, {"a": 0.1, "b": 0.9}]),
    ]
    [best] = Decoder(ALPHABET, DecoderSettings(name)).decode_copies(copies)
    assert ALPHABET.decode(best.labels) == "b"
    assert best.score == pytest.approx(np.log([0.4, 0.4, 0.9]).mean(), abs=1e-4)


def test_a_text_that_does_not_fit_the_undistorted_line_is_never_chosen():
    copies = [scripted_frames(ALPHABET, "a"), *[scripted_frames(ALPHABET, "ab")] * 3]
    [best] = Decoder(ALPHABET, DecoderSettings()).decode_copies(copies)
    assert ALPHABET.decode(best.labels) == "a"


@pytest.mark.parametrize(
    ("stored", "options", "expected"),
    [
        (TUNED, {}, TUNED),
        (TUNED, {"decoder": "best_path"}, DecoderSettings()),
        (TUNED, {"lm_weight": 0}, DecoderSettings("beam", 16, 0, 0)),
        (TUNED, {"lm_weight": 1, "beam_width": 4}, DecoderSettings("beam", 4, 1, 2)),
        (TUNED, {"insertion_bonus": 0}, DecoderSettings("beam", 16, 0.5, 0)),
        (DecoderSettings(), {"tta": 2}, DecoderSettings()),
        (DecoderSettings(), {"lexicon": ("a",)}, DecoderSettings("beam")),
        (DecoderSettings(), {"nbest": 20}, DecoderSettings("beam", 40)),
    ],
)
def test_options_override_the_models_settings(stored, options, expected):
    assert stored.overridden(ReadingOptions(**options)) == expected


@pytest.mark.parametrize("option", [{"nbest": 2}, {"lexicon": ("a",)}, {"beam_width": 4}, {"lm_weight": 0.5}])
@pytest.mark.parametrize("name", ["best_path", "prefix_search"])
def test_an_option_is_never_ignored(name, option):
    with pytest.raises(InputError, match=f"--{next(iter(option))} needs beam search"):
        TUNED.overridden(ReadingOptions(decoder=name, **option))


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("decoder", "greedy"),
        ("level", "word"),
        ("nbest", 0),
        ("nbest", None),
        ("beam_width", 2.5),
        ("lm_weight", float("nan")),
        ("lm_weight", "1"),
        ("insertion_bonus", float("inf")),
        ("tta", -1),
        ("tta_seed", -1),
    ],
)
def test_senseless_options_are_refused(key, value):
    with pytest.raises(InputError, match=key):
        ReadingOptions(**{key: value})
