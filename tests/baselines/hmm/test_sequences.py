import json
from dataclasses import replace

import numpy as np
import pytest

from crnn import InputError
from crnn.baselines.hmm import (
    CodebookSettings,
    DecodingSettings,
    HmmSettings,
    SequenceHmm,
    TopologySettings,
    TrainingSettings,
)

SHAPES = {"i": [0, 1], "m": [2, 3, 4, 5, 6], "o": [7, 8, 9], "n": [2, 3, 9], " ": [10, 10]}
SMALL = HmmSettings(
    codebook=CodebookSettings(first_classes=8, dimensions=8),
    training=TrainingSettings(passes=2),
    topology=TopologySettings(stages=(), length_rounds=2, allograph_rounds=1, samples_per_allograph=20),
)
WORDS = ["mom", "in", "on", "no", "omni", "moon", "ion", "mini", "noon", "i"]


def written(texts, seed=0):
    """Each part of a shape lights one of eleven features for two frames."""
    rng = np.random.default_rng(seed)
    parts = [np.repeat([part for character in text for part in SHAPES[character]], 2) for text in texts]
    return [np.eye(11)[each] + rng.normal(0, 0.1, (len(each), 11)) for each in parts]


def fitted(texts, settings=SMALL, seed=0):
    hmm = SequenceHmm(settings)
    return hmm, hmm.fit(written(texts), texts, written(texts[:20], seed=1), texts[:20], seed)


def reloaded(hmm, settings=SMALL):
    values, tensors = hmm.state()
    other = SequenceHmm(settings)
    other.load_state(json.loads(json.dumps(values)), tensors)
    return other


def texts_of(readings):
    return [reading.text for reading in readings]


@pytest.fixture(scope="module")
def words():
    return fitted(WORDS * 6)[0]


@pytest.fixture(scope="module")
def lines():
    rng = np.random.default_rng(0)
    return fitted([" ".join(rng.choice(WORDS, 2)) for _ in range(30)])[0]


def test_words_are_read_with_the_training_lexicon_or_another(words):
    assert texts_of(words.read(written(WORDS, seed=2))) == WORDS
    assert words.read(written(["nim"]))[0].text in WORDS
    [reading] = words.read(written(["nim"]), ["nom", "nim", "min"], nbest=2)
    assert [each.text for each in reading.alternatives] == ["nim", "nom"]
    assert 1 >= reading.confidence == reading.alternatives[0].score > reading.alternatives[1].score >= 0
    spans = np.array([(span.start_px, span.end_px) for span in reading.spans])
    assert spans == pytest.approx(np.array([(0, 6), (6, 10), (10, 20)]), abs=2)


def test_lines_are_read_letter_by_letter_or_with_a_lexicon(lines):
    sequences = written(["no nim moon", "mini"], seed=2)
    assert texts_of(lines.read(sequences)) == ["no nim moon", "mini"]
    assert texts_of(lines.read(sequences, ["no", "nom", "moon", "mini"])) == ["no nom moon", "mini"]


def test_the_joker_spells_an_unseen_symbol_and_rejects_what_is_no_entry(words, caplog):
    assert texts_of(words.read(written(["mom"]), ["m€m", "inn", "ooo"])) == ["m€m"]
    assert "1 of 3 lexicon entries" in caplog.text
    known, unknown = words.read(written(["ini", "mmm"]), ["ini", "noo"])
    assert (known.rejected, unknown.rejected) == (False, True)


def test_a_sequence_too_narrow_for_every_entry_is_an_error_of_its_own(words):
    narrow, fine = words.read(written(["i", "mom"]), ["mom"])
    assert (narrow.text, narrow.rejected, fine.text, fine.error) == ("", True, "mom", None)
    assert "too narrow" in narrow.error


def test_a_beam_that_loses_every_word_is_given_up(words):
    tight = reloaded(words, replace(SMALL, decoding=DecodingSettings(beam=1)))
    assert texts_of(tight.read(written(["mom"]), ["momomomomom", "in"])) == ["in"]


def test_a_higher_threshold_never_accepts_more(lines):
    noise = np.random.default_rng(0)
    sequences = [each + noise.normal(0, 0.05 * at, each.shape) for at, each in enumerate(written(WORDS))]
    accepted = []
    for threshold in (0, 0.5, 0.9, 1):
        readings = reloaded(lines, replace(SMALL, decoding=DecodingSettings(min_confidence=threshold))).read(sequences)
        assert all(0 <= reading.confidence <= 1 for reading in readings)
        accepted.append({at for at, reading in enumerate(readings) if not reading.rejected})
    assert accepted[0] >= accepted[1] >= accepted[2] >= accepted[3]
    assert accepted[0] > accepted[3]


@pytest.mark.parametrize("model", ["words", "lines"])
def test_a_reading_depends_neither_on_its_batch_nor_on_storing_the_model(model, request):
    hmm, sequences = request.getfixturevalue(model), written(["mini", "i", "omni"], seed=3)
    assert hmm.read(sequences, nbest=3) == [reloaded(hmm).read([each], nbest=3)[0] for each in sequences]


def test_adaptation_lengthens_the_wide_letter_logs_each_round_and_names_what_it_skipped():
    texts = WORDS * 6
    topology = replace(SMALL.topology, stages=("lengths",), criterion="likelihood")
    hmm = SequenceHmm(replace(SMALL, topology=topology))
    log = hmm.fit([*written(texts), np.ones((2, 11))], [*texts, "moon"])
    lengths = dict(zip("imno", hmm.state()[1]["lengths"][1:], strict=False))
    assert lengths["m"] == 5 > lengths["i"]
    rounds = [step.scalars for step in log if step.scalars]
    assert rounds[-1]["train/log_likelihood"] > rounds[0]["train/log_likelihood"]
    assert rounds[-1]["model/states"] > rounds[0]["model/states"]
    assert [list(step.skipped) for step in log if step.skipped] == [["60"]]


def test_the_start_model_stays_if_no_round_beats_it_on_validation_data():
    hmm, log = fitted(WORDS * 6, replace(SMALL, topology=replace(SMALL.topology, stages=("add_by_likelihood",))))
    first, second = (step.scalars for step in log if step.scalars)
    assert first["valid/wer"] == 0
    assert len(hmm.state()[1]["lengths"]) == first["model/paths"] < second["model/paths"]


def test_the_recipe_of_the_thesis_runs():
    settings = HmmSettings(
        codebook=replace(SMALL.codebook, lda_before_merging=False, merge_distance="cross_entropy", shrinkage_frames=0),
        training=TrainingSettings(emission_update="thesis", passes=2),
        topology=replace(
            SMALL.topology, paths=2, stages=("merge_by_distance", "constant_budget"), criterion="training"
        ),
    )
    hmm, log = fitted(WORDS * 6, settings)
    # Six graphemes with margin and joker; only n and o occur the 40 times that a second path needs.
    assert [step.scalars["model/paths"] for step in log if step.scalars][:2] == [8, 6]
    assert texts_of(hmm.read(written(WORDS, seed=2))) == WORDS


def test_a_single_sample_is_enough_to_train():
    assert texts_of(fitted(["on"], HmmSettings())[0].read(written(["on"]))) == ["on"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda hmm: hmm.read([np.ones((5, 3))]), r"not \[frames, 11\]"),
        (lambda hmm: hmm.read([np.full((5, 11), np.nan)]), "not finite"),
        (lambda hmm: hmm.read(written(["on"]), []), "no entries"),
        (lambda hmm: hmm.read(written(["on"]), "on"), "list of words"),
        (lambda _: SequenceHmm().read(written(["on"])), "not been trained"),
        (lambda _: SequenceHmm().fit(written(["on"]), [""]), "not empty"),
        (lambda _: SequenceHmm().fit(written(["on"]), ["on", "no"]), "1 sequences but 2 texts"),
        (lambda _: SequenceHmm().fit(written(["i"]), ["moon"]), "fewer than 3 frames"),
        (lambda _: CodebookSettings(first_classes=48), "power of two"),
        (lambda _: TopologySettings(states=13), "from 1 to 12"),
        (lambda _: TopologySettings(stages=("longer",)), "stages"),
        (lambda _: TrainingSettings(method="em"), "method"),
    ],
)
def test_bad_input_is_named(words, call, message):
    with pytest.raises(InputError, match=message):
        call(words)


def test_any_missing_or_misshapen_tensor_is_reported(lines):
    values, tensors = lines.state()
    for name, tensor in tensors.items():
        others = {key: each for key, each in tensors.items() if key != name}
        for damaged in (others, others | {name: tensor[:0]}, others | {name: np.full(tensor.shape, -1.0)[None]}):
            with pytest.raises(InputError, match="damaged"):
                SequenceHmm().load_state(values, damaged)
