from itertools import groupby

import numpy as np
import pytest
import torch

from crnn import InputError
from crnn.decoding.alignment import Trellis, align
from crnn.decoding.best_path import best_path, frames_needed
from tests.decoding.frames import likelihoods, paths_by_labels, random_frames


@pytest.mark.parametrize("seed", range(4))
def test_likelihood_is_the_sum_over_all_paths(seed):
    frames = random_frames(seed, 6, 3)
    trellis = Trellis(frames)
    for labels, expected in likelihoods(frames).items():
        assert trellis.log_likelihood(labels) == pytest.approx(expected)


@pytest.mark.parametrize(("frame_count", "label_count"), [(1, 1), (30, 0), (40, 15), (4000, 900)])
def test_likelihood_equals_torchs(frame_count, label_count):
    frames = random_frames(1, frame_count, 5, sharpness=6)
    labels = np.random.default_rng(0).integers(1, 5, label_count)
    loss = torch.nn.functional.ctc_loss(
        torch.from_numpy(frames), torch.from_numpy(labels), [frame_count], [label_count], reduction="sum"
    )
    assert Trellis(frames).log_likelihood(labels.tolist()) == pytest.approx(-loss.item(), rel=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_alignment_is_the_likeliest_path_of_every_text(seed):
    frames = random_frames(seed, 6, 3)
    for labels, paths in paths_by_labels(frames).items():
        path = [0] * len(frames)
        for emission in align(frames, labels):
            run = slice(emission.first_frame, emission.end_frame)
            path[run] = [emission.label] * len(path[run])
            assert emission.confidence == pytest.approx(np.exp(frames[run, emission.label].max()))
        assert tuple(path) == max(paths)[1]


def test_best_path_is_the_likeliest_path():
    frames = random_frames(0, 6, 3)
    _, path = max(max(paths) for paths in paths_by_labels(frames).values())
    assert [each.label for each in best_path(frames)] == [label for label, _ in groupby(path) if label]


def test_aligning_the_best_paths_text_gives_the_best_path():
    frames = random_frames(0, 500, 6)
    emissions = best_path(frames)
    assert align(frames, [each.label for each in emissions]) == emissions


def test_a_doubled_letter_needs_a_blank_between():
    frames = random_frames(0, 2, 3)
    assert frames_needed("aa") == 3
    assert Trellis(frames).log_likelihood([1, 1]) == -np.inf
    with pytest.raises(InputError, match="needs 3 frames and the image gives 2"):
        align(frames, [1, 1])


def test_probabilities_of_zero_are_harmless():
    frames = np.where(np.eye(3)[[1, 0, 1, 2, 2]], 0, -np.inf)
    assert Trellis(frames).log_likelihood([1, 1, 2]) == pytest.approx(0, abs=1e-9)
    assert [(each.first_frame, each.end_frame) for each in align(frames, [1, 1, 2])] == [(0, 1), (2, 3), (3, 5)]
