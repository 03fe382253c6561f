"""Where in a long text to look for a page, so that the work on it does not grow with the text."""

from collections import defaultdict

import numpy as np

from crnn.text.normalisation import plain_character

_RUN = 5  # letters
_MOST_PLACES = 40  # a run that the text has more often says nothing
_MARGIN = 200  # characters


class Edition:
    def __init__(self, name: str, text: str) -> None:
        self.name, self.text = name, text
        self.latest_end = 0  # of the last page that was placed in it
        self._places: dict[str, list[int]] = defaultdict(list)
        for run, at in _runs(text):
            self._places[run].append(at)

    def windows(self, reading: str) -> list[tuple[int, int]]:
        """Where the text has most of a page's rough reading, and where it goes on from the last page."""
        length = len(reading) + _MARGIN
        wanted = [(self.latest_end - _MARGIN, self.latest_end + 3 * length // 2)]
        own = (self._places.get(run, ()) for run in {run for run, _ in _runs(reading)})
        if votes := sorted((at, 1 / len(places)) for places in own if len(places) <= _MOST_PLACES for at in places):
            places, weights = np.array(votes).T
            sums = np.append(0, np.cumsum(weights))
            start = int(places[np.argmax(sums[np.searchsorted(places, places + length)] - sums[:-1])])
            wanted.append((start - length // 2, start + 3 * length // 2))
        first, *others = sorted((self._word_edge(start), self._word_edge(end)) for start, end in wanted)
        return [(first[0], max(first[1], others[0][1]))] if others and others[0][0] <= first[1] else [first, *others]

    def _word_edge(self, at: int) -> int:
        return (
            len(self.text)
            if at >= len(self.text) - _MARGIN
            else self.text.rfind(" ", max(0, at - _MARGIN), max(0, at)) + 1 or max(0, at)
        )


def _runs(text: str) -> list[tuple[str, int]]:
    places = [at for at, character in enumerate(text) if character.isalnum()]
    letters = "".join(plain_character(text[at]) for at in places)
    return [(letters[at : at + _RUN], places[at]) for at in range(len(places) - _RUN + 1)]
