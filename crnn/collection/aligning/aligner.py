"""Pages with their part of an edition."""

from collections.abc import Sequence
from dataclasses import replace

from crnn.collection.aligning.labelling import labels
from crnn.collection.aligning.windows import Edition
from crnn.decoding.passages import Spelling, stretches
from crnn.formats.pages.page import Page
from crnn.recognition.placing import with_given_text
from crnn.recognition.transcription import Result
from crnn.text.direction import is_right_to_left

_LEAST_OF_ITS_OWN = 0.15  # the share of a page's characters that must be sure, or all may be chance


def aligned(page: Page, results: Sequence[Result], edition: Edition | None, spelling: Spelling) -> Page:
    """A line that is not sure is an unchecked guess: its likely part of the text, or else the recogniser's reading."""
    lines = [replace(line, standing="guess") for line in page.lines]
    read = [
        (at, each.reading.frames[0])
        for at, each in enumerate(results)
        if each.reading and each.reading.frames and lines[at].text
    ]
    if edition is None or not edition.text or not read:
        return page.with_lines(lines)
    readings, frames = [lines[at].text or "" for at, _ in read], [each for _, each in read]
    windows = edition.windows(" ".join(readings))
    passage = "\n".join(edition.text[start:end] for start, end in windows)
    found = stretches(frames, passage, spelling, is_right_to_left(passage))
    own = labels(found, passage, frames, readings, spelling)
    if sum(len(each.text) for each in own if each and each.is_sure) < _LEAST_OF_ITS_OWN * min(
        sum(map(len, readings)), len(edition.text)
    ):
        return page.with_lines(lines)
    for (at, _), label in zip(read, own, strict=True):
        if label:
            line = with_given_text(lines[at], label.text, results[at])
            lines[at] = line if label.is_sure else replace(line, standing="guess")
    end = next(each.end for each, label in zip(found[::-1], own[::-1], strict=True) if each and label and label.is_sure)
    (start, first_end), *others = windows
    edition.latest_end = start + end if start + end <= first_end else others[0][0] + start + end - first_end - 1
    return page.with_lines(lines)
