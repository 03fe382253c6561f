import numpy as np
import pytest

from crnn.decoding import spotting
from crnn.decoding.spotting import Frames, Spotter
from crnn.text.alphabet import Alphabet
from tests.decoding.frames import paths_by_labels, random_frames


@pytest.mark.parametrize("seed", range(8))
def test_the_cost_is_that_of_the_best_path_over_any_frames(seed):
    frames = random_frames(seed, 6, 4, sharpness=0.7)
    frames = np.rint(2 * (frames - frames.max(axis=1, keepdims=True))) / 2  # as the index keeps them
    expected = min(
        -max(paths_by_labels(frames[start:end])[1, 2, 3])[0] for start in range(4) for end in range(start + 3, 7)
    )
    costs, _ = Spotter(spotting.of_network(frames, Alphabet("abc"))[0], exact=True).costs("abc", (True, True))
    assert costs.min() == expected


@pytest.mark.parametrize(
    ("lines", "query", "exact", "is_open", "is_found"),
    [
        (["at Éve's, then"], "eve", False, False, True),
        (["at Éve's, then"], "eve", True, False, False),
        (["at E\u0301ve"], "ÉVE", False, False, True),
        (["at evening"], "eve", False, False, False),
        (["at evening"], "eve", False, True, True),
        (["a sleeve"], "eve", False, True, False),
        (["at all"], "al", False, False, False),
        (["the har¬", "bour"], "harbour", False, False, True),
        (["the har", "bour"], "harbour", False, False, False),
        (["the old", "harbour"], "old harbour", False, False, True),
        (["Ἀθῆναι"], "αθηναι", False, False, True),
    ],
)
def test_what_counts_as_the_word(lines, query, exact, is_open, is_found):
    costs, _ = Spotter(Frames.joined(list(map(spotting.of_text, lines))), exact).costs(query, (False, is_open))
    assert (costs.min() == 0) == is_found
