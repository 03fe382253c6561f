from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
import torch
from scipy.spatial.distance import cdist
from scipy.special import logsumexp, softmax

from crnn import InputError
from crnn.baselines.contract import Examples
from crnn.baselines.deformation import Distance, Features, distances, image_features
from crnn.baselines.deformation.recognizer import DeformationRecognizer
from crnn.baselines.deformation.settings import DeformationSettings, Prototypes
from crnn.decoding.readings import ReadingOptions
from crnn.imaging.lines import PenTrace, PreparedLine

GREY = Features(channels=("grey",), pad_px=0)
EUCLIDEAN = {"features": GREY, "distance": Distance(model="euclidean")}
RANDOM = np.random.default_rng(0)
TRAIN, QUERIES = (RANDOM.integers(0, 256, (count, 5, 6), dtype=np.uint8) for count in (40, 12))
LABELS = np.array(list("abcd" * 10))
SQUARED = cdist(QUERIES.reshape(12, -1) / 255, TRAIN.reshape(40, -1) / 255, "sqeuclidean")


def fitted(images=TRAIN, labels=LABELS, seed=0, **settings):
    recognizer = DeformationRecognizer(DeformationSettings(**settings), torch.device("cpu"))
    inputs = [image if isinstance(image, PenTrace) else PreparedLine(np.uint8(image)) for image in images]
    train = Examples([str(index) for index in range(len(inputs))], inputs, list(labels))
    return recognizer, list(recognizer.fit(train, Examples([], [], []), seed))


def read(recognizer, images=QUERIES, **options):
    return recognizer.read([PreparedLine(np.uint8(image)) for image in images], ReadingOptions(**options))


def texts(recognizer, images=QUERIES, **options):
    return [reading.text for reading in read(recognizer, images, **options)]


def dots(*places):
    images = np.zeros((len(places), 7, 7))
    for image, place in zip(images, places, strict=True):
        image[place] = 255
    return images


@pytest.mark.parametrize("preselect", [1, 7, 40, 500, None])
@pytest.mark.parametrize("preselect_on", ["grey", "features"])
def test_the_costly_distance_decides_among_the_euclidean_nearest(preselect, preselect_on):
    queries, references = (image_features(torch.tensor(images)[:, None]) for images in (QUERIES, TRAIN))
    costs = distances(queries, references).numpy()
    rough = SQUARED if preselect_on == "grey" else cdist(queries.flatten(1), references.flatten(1))
    costs[rough.argsort(1).argsort(1) >= (preselect or 40)] = np.inf
    assert texts(fitted(preselect=preselect, preselect_on=preselect_on)[0]) == list(LABELS[costs.argmin(1)])


@pytest.mark.parametrize("neighbours", [1, 3, 4, 99])
def test_neighbours_vote_and_a_tie_goes_to_the_nearest(neighbours):
    expected = [Counter(LABELS[row.argsort()[:neighbours]]).most_common(1)[0][0] for row in SQUARED]
    readings = read(fitted(neighbours=neighbours, **EUCLIDEAN)[0], nbest=4)
    assert [reading.text for reading in readings] == expected
    for reading in readings:
        assert reading.alternatives[0].text == reading.text
        assert all(better.score >= worse.score for better, worse in pairwise(reading.alternatives))


@pytest.mark.parametrize("preselect", [1, 2, None])
def test_of_equal_references_the_first_wins_without_confidence(preselect):
    [reading] = read(fitted([TRAIN[0]] * 3, "bca", preselect=preselect)[0], TRAIN[:1])
    assert (reading.text, reading.confidence) == ("b", 0)


def test_kernel_densities():
    scores = np.column_stack([logsumexp(-SQUARED[:, label == LABELS] / (2 * 0.7**2), axis=1) for label in "abcd"])
    readings = read(fitted(kernel_sigma=0.7, **EUCLIDEAN)[0])
    assert [reading.text for reading in readings] == list(LABELS[scores.argmax(1)])
    assert [reading.confidence for reading in readings] == pytest.approx(softmax(scores, axis=1).max(1), abs=1e-5)
    assert texts(fitted(kernel_sigma=1e-4, **EUCLIDEAN)[0]) == list(LABELS[SQUARED.argmin(1)])


def test_alternatives_and_confidence_reach_beyond_the_preselection():
    nearest = np.sort([SQUARED[:, label == LABELS].min(1) for label in "abcd"], axis=0).T
    recognizer = fitted(preselect=1, **EUCLIDEAN)[0]
    scores = [[each.score for each in reading.alternatives] for reading in read(recognizer, nbest=9)]
    np.testing.assert_allclose(scores, -nearest, rtol=1e-5)
    confidences = [reading.confidence for reading in read(recognizer)]
    np.testing.assert_allclose(confidences, 1 - nearest[:, 0] / nearest[:, 1], atol=1e-5)


def test_a_lexicon_applies_before_the_preselection():
    expected = LABELS[np.where(np.isin(LABELS, ["b", "d"]), SQUARED, np.inf).argmin(1)]
    assert texts(fitted(preselect=1)[0], lexicon=("b", "d", "other")) == list(expected)


def test_rejection_by_distance_and_by_confidence():
    limit = float(np.median(SQUARED.min(1)))
    readings = read(fitted(max_distance=limit, **EUCLIDEAN)[0])
    assert [reading.rejected for reading in readings] == list(SQUARED.min(1) > limit)
    limit = float(np.median([reading.confidence for reading in readings]))
    rejected = [reading.rejected for reading in read(fitted(min_confidence=limit, **EUCLIDEAN)[0])]
    assert rejected == [reading.confidence < limit for reading in readings]


def test_shifted_references_match_a_moved_image():
    images, moved = dots((1, 1), (4, 4)), dots((5, 3))
    assert texts(fitted(images, "ab", **EUCLIDEAN)[0], moved) == ["a"]
    assert texts(fitted(images, "ab", shift_references=True, preselect=1, **EUCLIDEAN)[0], moved) == ["b"]


@pytest.mark.parametrize("preselect", [3, None])
def test_leave_one_out_hides_the_image_and_its_shifted_copies(preselect):
    between = cdist(*[TRAIN.reshape(40, -1)] * 2) + np.diag([np.inf] * 40)
    steps = fitted(leave_one_out=True, preselect=preselect, **EUCLIDEAN)[1]
    assert steps[-1].scalars == {"train/leave_one_out_error": np.mean(LABELS[between.argmin(1)] != LABELS)}
    steps = fitted(dots((1, 1), (4, 4)), "ab", leave_one_out=True, shift_references=True, preselect=preselect)[1]
    assert steps[-1].scalars == {"train/leave_one_out_error": 1}


def test_a_prototype_without_a_window_is_the_mean():
    recognizer, steps = fitted(features=GREY, prototypes=Prototypes(per_label=1, window_px=0))
    expected = [TRAIN[label == LABELS].mean(0) / 255 for label in "abcd"]
    np.testing.assert_allclose(recognizer.state()[1]["images"][:, 0], expected, atol=1e-6)
    assert len(steps) == 2  # the means are final at once


@pytest.mark.parametrize("per_label", [1, 3])
def test_aligning_lowers_the_training_distance_in_every_round(per_label):
    steps = fitted(features=GREY, prototypes=Prototypes(per_label, window_px=1, context="none"))[1]
    costs = [step.scalars["train/distance"] for step in steps[1:]]
    assert all(later <= earlier + 1e-6 for earlier, later in pairwise(costs))
    assert costs[-1] < 0.7 * costs[0]
    assert steps[-1].pictures["prototypes"].dtype == np.uint8


def test_clusters_separate_two_styles_and_empty_ones_are_dropped():
    images = dots(*[(1, 1), (5, 5)] * 4, (3, 3))
    tensors = fitted(images, "aaaaaaaab", features=GREY, prototypes=Prototypes(per_label=6))[0].state()[1]
    assert tensors["labels"].tolist() == [0, 0, 1]
    np.testing.assert_array_equal(tensors["images"].sum((0, 1)), images.max(0))


@pytest.mark.parametrize(
    "settings",
    [
        {"shift_references": True},
        {"features": Features(size_px=(7, 9), scaling="spline", quarter_turns=1)},
        {"prototypes": Prototypes(per_label=2, iterations=1), "shift_references": True},
        {"distance": Distance(model="warped_wake", beam=4, beam_margin=1.0), "features": GREY, "preselect": 3},
    ],
)
def test_a_stored_model_reads_as_the_fitted_one(settings):
    recognizer = fitted(**settings)[0]
    restored = DeformationRecognizer(DeformationSettings(**settings), torch.device("cpu"))
    restored.load_state(*recognizer.state())
    assert read(restored, QUERIES[:4], nbest=3) == read(recognizer, QUERIES[:4], nbest=3)


def test_unscaled_images_are_stored_as_bytes():
    np.testing.assert_array_equal(fitted(features=GREY)[0].state()[1]["images"][:, 0], TRAIN, strict=True)


def test_blank_images_and_pen_traces_are_named_and_left_out():
    trace = PenTrace((np.eye(2),))
    recognizer, [step] = fitted([TRAIN[0], 0 * TRAIN[0], trace], "abc")
    assert step.skipped.keys() == {"1", "2"}
    assert recognizer.state()[0]["labels"] == ["a"]
    with pytest.raises(InputError, match="pen traces"):
        fitted([trace], "a")
    with pytest.raises(InputError, match="blank"):
        fitted([0 * TRAIN[0]], "a")
