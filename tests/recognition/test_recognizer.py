import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from crnn import InputError, Recognizer
from crnn.decoding.readings import DECODERS, Reading, ReadingOptions
from crnn.imaging.lines import PenTrace
from crnn.recognition.engines.ctc import CtcReader
from crnn.text.alphabet import Alphabet
from tests.decoding.frames import scripted_frames, spaced


@pytest.fixture(scope="module")
def recognizer(tiny_model):
    return Recognizer.load(tiny_model, "cpu")


@pytest.fixture
def images(line_folder):
    return sorted(line_folder.glob("*.png"))[:4]


def truth(image):
    return image.with_suffix(".gt.txt").read_text().strip()


class ScriptedNetwork:
    batch_pixels, workers, preparers = 10**6, None, None

    def __init__(self, grid, frames):
        self.grid, self.frames = grid, frames

    def __call__(self, batch):
        return np.stack([self.frames] * len(batch.widths)), np.full(len(batch.widths), len(self.frames))


def scripted(recognizer, characters, script):
    model = replace(recognizer.model, header=replace(recognizer.model.header, alphabet=characters))
    network = ScriptedNetwork(recognizer.engine.network.grid, scripted_frames(Alphabet(characters), script))
    return Recognizer(model, CtcReader(network, model))


def test_paths_pil_images_and_arrays_read_alike(recognizer, images):
    with Image.open(images[0]) as picture:
        lines = recognizer.predict([images[0], str(images[0]), picture, np.asarray(picture.convert("RGB"))])
    assert [line.text for line in lines] == [truth(images[0])] * 4
    assert [line.id for line in lines] == [str(images[0]), str(images[0]), "2", "3"]


def test_one_image_instead_of_a_list_is_refused(recognizer, images):
    with pytest.raises(InputError, match="list of images"):
        recognizer.predict(str(images[0]))


@pytest.mark.parametrize("options", [{}, {"nbest": 2}, {"decoder": "prefix_search"}, {"lexicon": ["yes"]}, {"tta": 1}])
def test_odd_inputs_keep_their_places(recognizer, images, options):
    sliver = np.tile(np.array([0, 255], np.uint8), 20)[:, None]
    inputs = ["missing.png", np.full((40, 200), 255, np.uint8), PenTrace((np.eye(2),)), sliver, images[0]]
    missing, blank, trace, thin, line = recognizer.predict(inputs, **options)
    assert "missing.png" in missing.error
    assert "pen traces" in trace.error
    assert (blank.text, blank.error, thin.error, line.error) == ("", None, None, None)
    assert recognizer.predict([], **options) == []


def test_every_decoder_and_alignment_give_the_same_positions_and_confidences(recognizer, images):
    expected = recognizer.predict(images)
    assert [line.text for line in expected] == [truth(image) for image in images]
    for name in DECODERS:
        assert recognizer.predict(images, decoder=name) == expected
    aligned = recognizer.align(images[1], f" {truth(images[1])}\n")
    assert [(word.text, word.box) for word in aligned.words] == [(word.text, word.box) for word in expected[1].words]
    assert aligned.confidence == pytest.approx(expected[1].confidence, abs=1e-4)


def test_aligned_words_lie_where_their_ink_is(recognizer, images):
    left, right = (np.asarray(Image.open(image).convert("L")) for image in images[:2])
    line = recognizer.align(np.hstack([left, right]), f"{truth(images[0])} {truth(images[1])}")
    count, border = len(truth(images[0]).split()), left.shape[1]
    assert border - 40 < line.words[count - 1].box[2] < border + 10
    assert border - 10 < line.words[count].box[0] < border + 40


def test_alignment_doubts_the_wrong_word_only(recognizer, images):
    line = recognizer.align(images[1], truth(images[1]).replace("Order", "Outer"))
    assert [word.text for word in line.words if word.confidence < 0.1] == ["Outer"]


@pytest.mark.parametrize(("text", "message"), [("naïve", "not in the model's alphabet"), ("ab" * 200, "too narrow")])
def test_an_impossible_alignment_is_refused(recognizer, images, text, message):
    with pytest.raises(InputError, match=message):
        recognizer.align(images[0], text)


def test_nbest_lists_distinct_texts_best_first(recognizer, images):
    for line in recognizer.predict(images, nbest=20):
        scores = [each.score for each in line.alternatives]
        assert len({each.text for each in line.alternatives}) == 20
        assert line.alternatives[0].text == line.text
        assert scores == sorted(scores, reverse=True)
        assert 0.3 < np.exp(scores).sum() <= 1


def test_a_lexicon_is_a_file_or_a_list(recognizer, images, tmp_path):
    words = ["behind", "did", "Older", "these", "those"]
    (tmp_path / "words.txt").write_text("\n".join(words))
    for lexicon in (tmp_path / "words.txt", str(tmp_path / "words.txt"), words, iter(words)):
        assert recognizer.predict([images[1]], lexicon=lexicon)[0].text == "behind did. Older these"
    words[2] = "Order"
    assert recognizer.predict([images[1]], lexicon=words)[0].text == "behind did. Order these"


def test_a_word_image_is_read_as_one_entry(recognizer, images):
    script = spaced("ab,")
    assert scripted(recognizer, "ab, ", script).predict(images[:1], lexicon=["ab"])[0].text == "ab,"
    assert scripted(recognizer, "ab, ", script).predict(images[:1], lexicon=["ab"], level="words")[0].text == "ab"
    of_words = scripted(recognizer, "ab,", script)
    assert of_words.predict(images[:1], lexicon=["ab"])[0].text == "ab"
    assert "too narrow" in of_words.predict(images[:1], lexicon=["ab" * 4])[0].error


def test_right_to_left_text_is_given_and_returned_in_logical_order(recognizer, images):
    hebrew = scripted(recognizer, "אבגד ", spaced(["ד", "ג", " ", {"ב": 0.4, "ד": 0.6}, "א"]))
    [line] = hebrew.predict(images[:1], lexicon=["אב", "גד"], nbest=2)
    assert line.text == line.alternatives[0].text == "אב גד"
    first, second = hebrew.align(images[0], "אב גד").words
    assert first.text == "אב"
    assert first.box[0] >= second.box[2]


@pytest.mark.parametrize("name", DECODERS)
def test_tta_reads_with_any_decoder(recognizer, images, name):
    assert recognizer.predict(images[1:2], decoder=name, tta=3)[0].text == truth(images[1])


def test_tta_depends_on_the_line_and_the_seed_alone(recognizer, images):
    def score(inputs, **options):
        return recognizer.predict(inputs, nbest=2, **options)[-1].alternatives[0].score

    alone = score(images[2:3], tta=2)
    assert score(images[:3], tta=2) == pytest.approx(alone, abs=1e-4)
    assert score(images[2:3], tta=2, tta_seed=1) != pytest.approx(alone, abs=1e-3)
    assert score(images[2:3]) != pytest.approx(alone, abs=1e-3)


def test_the_settings_in_force_are_plain_values(recognizer):
    assert recognizer.decoder_settings(ReadingOptions()) == {"name": "best_path"}
    settings = recognizer.decoder_settings(ReadingOptions(nbest=np.int64(3), lexicon=("a", "b"), tta=2))
    assert json.loads(json.dumps(settings)) == {
        **{"name": "beam", "beam_width": 16, "single_entry": False, "lexicon_entries": 2},
        **{"tta": 2, "tta_seed": 0, "nbest": 3},
    }


def test_a_weight_needs_a_language_model(recognizer, images):
    with pytest.raises(InputError, match=r"no language model.*crnn lm"):
        recognizer.predict(images, lm_weight=0.5)


def test_a_baseline_takes_nbest_and_lexicon_only(recognizer, images):
    class FirstEntry:
        def read(self, inputs, options):
            return [Reading(options.lexicon[0], 1 / options.nbest)] * len(inputs)

    baseline = Recognizer(replace(recognizer.model, header=replace(recognizer.model.header, kind="dtw")), FirstEntry())
    [line] = baseline.predict(images[:1], nbest=4, lexicon=[" one "])
    assert (line.text, line.confidence) == ("one", 0.25)
    for option in ({"decoder": "best_path"}, {"tta": 2}, {"beam_width": 16}, {"lm_weight": 0}):
        with pytest.raises(InputError, match=f"--{next(iter(option))} is for networks.*dtw"):
            baseline.predict(images, **option)
    with pytest.raises(InputError, match="Only a network"):
        baseline.align(images[0], "one")


def test_decoding_imports_nothing_heavy():
    code = "import sys, crnn.recognition, crnn.cli.lm; print({'torch', 'scipy', 'albumentations'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
