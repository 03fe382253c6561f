"""A folder of overlays: which lines it shows, and under what names."""

import re
from collections.abc import Sequence
from io import BytesIO
from itertools import zip_longest
from pathlib import Path

from crnn.batching.loading import load_lines
from crnn.corpora.sample import Problem, Sample
from crnn.decoding.best_path import best_path
from crnn.formats.atomic import write_atomically
from crnn.imaging.lines import PreparedLine
from crnn.recognition.analysis.cam import ActivationMaps
from crnn.recognition.engines.ctc import CtcReader
from crnn.recognition.engines.torch_network import TorchNetwork
from crnn.recognition.recognizer import Recognizer
from crnn.text.direction import to_visual

_MOST_DEFAULT_ROWS = 12


def most_telling(samples: Sequence[Sample], characters: str, maps: ActivationMaps) -> list[Sample]:
    """All samples, starting with one for each character in turn, and with repeated texts last."""
    first_with_text: dict[str, Sample] = {}
    for sample in samples:
        first_with_text.setdefault(maps.model.header.text.apply(sample.text or ""), sample)
    holders = [[sample for text, sample in first_with_text.items() if character in text] for character in characters]
    in_turn = (sample for row in zip_longest(*holders) for sample in row if sample)
    return list(dict.fromkeys([*in_turn, *first_with_text.values(), *samples]))


def write_overlays(
    maps: ActivationMaps, samples: Sequence[Sample], characters: str | None, folder: Path
) -> tuple[dict[str, Path], list[Problem]]:
    """The picture of each id, and the lines that got none."""
    written, problems = {}, []
    lines = load_lines(samples, maps.model.header.preprocessing)
    for number, (sample, line) in enumerate(zip(samples, lines, strict=True), start=1):
        if not isinstance(line, PreparedLine):
            problems.append(line if isinstance(line, Problem) else Problem(sample.id, "it is a pen trace"))
        elif rows := characters or _own_characters(maps, sample, line):
            # The number keeps apart ids that differ only in case or in what a file name cannot hold.
            name = re.sub(r"[^\w-]+", "_", sample.id.removesuffix(".png"))[-50:]
            written[sample.id] = folder / f"{number:03d}_{name}.png"
            encoded = BytesIO()
            maps.of_line(line, rows).overlay().save(encoded, "PNG")
            write_atomically(written[sample.id], encoded.getvalue())
        else:
            problems.append(Problem(sample.id, "it shows no character to draw; name some with --characters", False))
    return written, problems


def _own_characters(maps: ActivationMaps, sample: Sample, line: PreparedLine) -> str:
    """From left to right, those of the transcription, or else those that the network reads."""
    text = to_visual(maps.model.header.text.apply(sample.text or ""))
    if not text:
        [log_probs] = Recognizer(maps.model, CtcReader(TorchNetwork(maps.network), maps.model)).frames([line.pixels])
        text = "".join(maps.alphabet[each.label - 1] for each in best_path(log_probs))
    known = [character for character in dict.fromkeys(text) if character in maps.alphabet and character != " "]
    return "".join(known[:_MOST_DEFAULT_ROWS])
