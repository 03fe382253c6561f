"""The one path from images to transcriptions."""

import logging
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from PIL import Image

from crnn.batching.loading import LineReader
from crnn.corpora.sample import Problem, Sample
from crnn.decoding.readings import ReadingOptions
from crnn.errors import InputError
from crnn.formats.model_file import ModelFile
from crnn.imaging.lines import Prepared
from crnn.imaging.reading import ImageLike, read_grey
from crnn.recognition.engines import Engine, load_engine
from crnn.recognition.transcription import Transcription, transcription_of

logger = logging.getLogger(__name__)

_CHUNK_LINES = 256  # sorted by width together; memory stays the same however many lines there are


@dataclass(frozen=True)
class Result:
    sample: Sample
    line: Prepared | None  # None where the image could not be read
    transcription: Transcription


class Recognizer:
    """A trained model of any kind. Get one with `Recognizer.load`."""

    def __init__(self, model: ModelFile, engine: Engine) -> None:
        self.model = model
        self.engine = engine

    @classmethod
    def load(cls, path: str | Path, device: str = "auto") -> "Recognizer":
        """Open a model file or a run folder. `device` is auto, cpu, cuda or cuda:N."""
        return cls(*load_engine(path, device))

    def predict(self, images: Iterable[ImageLike]) -> list[Transcription]:
        """Transcribe line images, given as paths, PIL images or arrays.

        A file that cannot be read is logged, and gives a transcription with empty text and `error` set.
        """
        return [result.transcription for result in self.results(samples_of(images), ReadingOptions())]

    def results(self, samples: Iterable[Sample], options: ReadingOptions) -> Iterator[Result]:
        """One result for each sample, in order, as they become ready."""
        remaining = iter(samples)
        reader = LineReader()
        while chunk := list(islice(remaining, _CHUNK_LINES)):
            lines = [reader.prepare(sample, self.model.header.preprocessing) for sample in chunk]
            readings = iter(self.engine.read([line for line in lines if not isinstance(line, Problem)], options))
            for sample, line in zip(chunk, lines, strict=True):
                if isinstance(line, Problem):
                    result = Result(sample, None, Transcription(sample.id, "", 0.0, error=line.reason))
                else:
                    result = Result(sample, line, transcription_of(sample.id, next(readings), line, self.model.header))
                if result.transcription.error:
                    logger.warning("%s: %s", sample.id, result.transcription.error)
                yield result


def samples_of(images: Iterable[ImageLike]) -> Iterator[Sample]:
    """A path is its own id; another image has its position."""
    # One image instead of a list would be taken apart into characters or rows.
    if isinstance(images, str | os.PathLike | Image.Image | np.ndarray):
        raise InputError("Give a list of images, also for a single one: predict([image]).")
    for index, image in enumerate(images):
        if isinstance(image, str | os.PathLike):
            yield Sample(os.fspath(image), Path(image), None, "")
        else:
            yield Sample(str(index), read_grey(image), None, "")
