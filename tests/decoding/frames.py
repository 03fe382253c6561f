"""Made-up network outputs, and the brute force that the decoders are checked against."""

from collections import defaultdict
from itertools import groupby, product

import numpy as np


def random_frames(seed, frame_count, class_count, sharpness=2.0):
    logits = np.random.default_rng(seed).normal(0, sharpness, (frame_count, class_count))
    return logits - np.logaddexp.reduce(logits, axis=1, keepdims=True)


def scripted_frames(alphabet, script, noise=1e-7):
    """A frame for each item: a character, None for the blank, or a dict of them with their probabilities."""
    probs = np.full((len(script), alphabet.class_count), noise)
    for frame, item in zip(probs, script, strict=True):
        for character, prob in (item if isinstance(item, dict) else {item: 1}).items():
            frame[0 if character is None else alphabet.label_of[character]] = prob
    return np.log(probs / probs.sum(axis=1, keepdims=True)).astype(np.float32)


def spaced(items):
    """A blank after each item."""
    return [each for item in items for each in (item, None)]


def paths_by_labels(log_probs):
    """Every path with its log-probability, under the labels that it writes."""
    paths = defaultdict(list)
    for path in product(range(log_probs.shape[1]), repeat=len(log_probs)):
        labels = tuple(label for label, _ in groupby(path) if label)
        paths[labels].append((sum(log_probs[frame, label] for frame, label in enumerate(path)), path))
    return paths


def likelihoods(log_probs):
    paths = paths_by_labels(log_probs)
    return {labels: np.logaddexp.reduce([score for score, _ in paths[labels]]) for labels in paths}


def ranked(scores):
    return sorted((labels for labels in scores if scores[labels] > -np.inf), key=lambda labels: -scores[labels])
