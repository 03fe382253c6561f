import math

import numpy as np
import pytest

from crnn import InputError
from crnn.baselines.ranking import ranked_readings
from crnn.decoding.readings import Alternative, ReadingOptions

LABELS = ["b", "a", "b", "c"]


def reading(row, options=None, **rules):
    return ranked_readings(np.array([row]), LABELS, ReadingOptions(**options or {}), **rules)[0]


def test_each_label_counts_once_by_its_nearest_reference():
    found = reading([2, 4, 1, math.inf], {"nbest": 3})
    assert (found.text, found.confidence) == ("b", 0.75)
    assert found.alternatives == (Alternative("b", -1), Alternative("a", -4))
    assert not reading([2, 4, 1, 5]).alternatives


def test_a_tie_goes_to_the_first_column():
    found = reading([0, 0, 0, 0])
    assert (found.text, found.confidence) == ("b", 0)


def test_with_a_temperature_the_confidence_is_a_posterior():
    assert reading([-5000, -5000 + 2 * math.log(3), 0, math.inf], temperature=2).confidence == pytest.approx(0.75)


def test_rejection_keeps_the_best_guess():
    rules = [{"max_distance": 1}, {"max_distance": 0.9}, {"min_confidence": 0.75}, {"min_confidence": 0.8}]
    found = [reading([2, 4, 1, 5], **rule) for rule in rules]
    assert [(each.text, each.rejected) for each in found] == [("b", False), ("b", True)] * 2


def test_no_match_is_an_error():
    found = reading([math.inf] * 4)
    assert found.text == ""
    assert found.error


def test_a_lexicon_narrows_the_choice():
    assert reading([2, 4, 1, 3], {"lexicon": ("a", "c", "z")}).text == "c"
    with pytest.raises(InputError, match="none of this model's labels"):
        reading([2, 4, 1, 3], {"lexicon": ("z",)})
