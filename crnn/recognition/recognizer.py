"""The one path from images to transcriptions."""

import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from PIL import Image

from crnn.batching.loading import LineReader
from crnn.corpora.detection import report
from crnn.corpora.sample import Problem, Sample
from crnn.corpora.splits.provenance import read_corpus_for, select_split
from crnn.decoding.lexicon import read_lexicon, usable_entries
from crnn.decoding.readings import NETWORK_OPTIONS, Reading, ReadingOptions
from crnn.errors import ONE_PATH, InputError
from crnn.formats.models.model_file import ModelFile
from crnn.imaging.image_pages import images_in
from crnn.imaging.lines import PenTrace, Prepared
from crnn.imaging.reading import ImageLike, read_grey
from crnn.recognition.engines.ctc import CtcReader
from crnn.recognition.engines.loading import Engine, load_engine
from crnn.recognition.engines.networks import frame_log_probs
from crnn.recognition.engines.onnx_network import OnnxNetwork
from crnn.recognition.transcription import Result, Transcription, transcription_of
from crnn.text.alphabet import Alphabet
from crnn.text.direction import to_visual
from crnn.text.languages import AUTO, LANGUAGES

if TYPE_CHECKING:
    from crnn.evaluation.scores import Score
    from crnn.models.own_networks import NetworkLike

logger = logging.getLogger(__name__)

CHUNK_LINES = 256  # sorted by width together; memory stays the same however many lines there are
_FIRST_CHUNK_LINES = 32  # few, since the network waits while they are prepared

LexiconLike = str | os.PathLike[str] | Iterable[str]  # a file, or its entries


class Recognizer:
    """A trained model of any kind. Get one with `Recognizer.load`."""

    def __init__(self, model: ModelFile, engine: Engine) -> None:
        self.model = model
        self.engine = engine
        self._latest_lexicon: tuple[list[str], tuple[str, ...]] | None = None  # as given, and as prepared

    @classmethod
    def load(cls, path: str | Path, device: str = "auto", network: "NetworkLike | None" = None) -> "Recognizer":
        """Open a model file or a run folder. `device` is auto, cpu, cuda or cuda:N.

        A model of a network of your own needs that `network`: its class, its name as MODULE:CLASS, or an instance,
        which takes the stored weights.
        """
        return cls(*load_engine(path, device, network))

    def predict(
        self,
        images: Iterable[ImageLike | PenTrace],
        *,
        decoder: str | None = None,
        nbest: int = 1,
        lexicon: LexiconLike | None = None,
        level: str | None = None,
        beam_width: int | None = None,
        lm_weight: float | None = None,
        insertion_bonus: float | None = None,
        tta: int = 0,
        tta_seed: int = 0,
        language: str | None = None,
    ) -> list[Transcription]:
        """Transcribe line images, given as paths, PIL images or arrays.

        The options are those of `crnn predict`, with the model's own defaults. `lexicon` is a file or a list of
        words; with `level="words"`, or a model of words, each image is read as one of its entries.
        A file that cannot be read is logged, and gives a transcription with empty text and `error` set.
        """
        entries = self.lexicon_entries(lexicon)
        options = ReadingOptions(
            nbest, entries, level, decoder, beam_width, lm_weight, insertion_bonus, tta, tta_seed, language
        )
        return [result.transcription for result in self.results(samples_of_images(images), options)]

    def evaluate(
        self, data: str | Path, split: str = "test", *, language: str | None = None, **data_options: Any
    ) -> "Score":
        """What `crnn evaluate` measures. The options are `--data.*` keys, such as `fold`."""
        from crnn.recognition.analysis.evaluating import evaluate  # reading needs none of its libraries

        if not isinstance(data, str | os.PathLike):
            raise InputError(ONE_PATH)
        options = ReadingOptions(language=language)
        corpus = read_corpus_for(self.model, str(data), data_options)
        report(corpus)
        return evaluate(self, select_split(corpus, split), options, split).score

    def align(self, image: ImageLike, text: str) -> Transcription:
        """Find the words and characters of a known `text` in its line image.

        Raises InputError if the image is unreadable or too narrow, or the model cannot write the text.
        """
        header = self.model.header
        if not isinstance(self.engine, CtcReader):
            raise InputError(f"Only a network can align a text, and this model is of the kind {header.kind}.")
        [sample] = samples_of_images([image])
        line = header.preprocessing.apply(LineReader().read(sample))
        return transcription_of(sample.id, self.engine.align(line, to_visual(header.text.apply(text))), line, header)

    @property
    def ctc(self) -> CtcReader:
        """A network's alphabet and frame grid. Raises InputError for a baseline."""
        if not isinstance(self.engine, CtcReader):
            raise InputError(f"Only a network has frames, and this model is of the kind {self.model.header.kind}.")
        return self.engine

    @property
    def library(self) -> str:
        return "onnxruntime" if isinstance(getattr(self.engine, "network", None), OnnxNetwork) else "torch"

    def frames(self, lines: Sequence[np.ndarray]) -> list[np.ndarray]:
        """[T, classes] log-probabilities for each line of [H, W] prepared pixels, before any decoder."""
        return frame_log_probs(self.ctc.network, lines)

    def lexicon_entries(self, lexicon: LexiconLike | None) -> tuple[str, ...] | None:
        """A file's or a list's words as ReadingOptions takes them. The latest list is prepared only once."""
        if lexicon is None:
            return None
        origin: object = "The lexicon"
        if isinstance(lexicon, str | os.PathLike):
            origin = path = Path(lexicon).expanduser()
            lexicon = read_lexicon(path)
        given, latest = list(lexicon), self._latest_lexicon
        if latest is None or latest[0] != given:
            header = self.model.header
            latest = self._latest_lexicon = given, usable_entries(given, Alphabet(header.alphabet), header.text, origin)
        return latest[1]

    def decoder_settings(self, options: ReadingOptions) -> dict[str, Any]:
        """What `options` and the model's defaults come to, as JSON values. Raises InputError if they do not fit."""
        kind = self.model.header.kind
        of_networks = (*NETWORK_OPTIONS, *["language"] * (options.language in LANGUAGES))
        if isinstance(self.engine, CtcReader):
            settings = self.engine.decoder_settings(options)
        elif given := [name for name in of_networks if getattr(options, name) != getattr(ReadingOptions, name)]:
            raise InputError(
                f"--{given[0]} is for networks, and this model is of the kind {kind}. "
                "It takes --nbest and --lexicon only."
            )
        else:
            settings = {"name": kind}
        if options.lexicon is not None:
            settings["lexicon_entries"] = len(options.lexicon)
        if options.nbest > 1:
            settings["nbest"] = int(options.nbest)
        return settings

    def results(self, samples: Iterable[Sample], options: ReadingOptions, quiet: bool = False) -> Iterator[Result]:
        """One result for each sample, in order, as they become ready. With `quiet`, the caller names the failures."""
        self.decoder_settings(options)  # refuses options that do not fit
        results = self._in_chunks(samples, options, quiet)
        if options.language != AUTO:
            yield from results
            return
        for _, together in groupby(results, lambda result: result.sample.page or result.sample):
            yield from self.in_language(list(together), options)

    def without_language(self, options: ReadingOptions) -> ReadingOptions:
        """For a first reading, which `in_language` then takes."""
        return self.engine.without_language(options) if isinstance(self.engine, CtcReader) else options

    def in_language(self, results: Sequence[Result], options: ReadingOptions) -> list[Result]:
        """The lines of one page, decoded again with the language of `options`, which `auto` chooses for them all."""
        if not isinstance(self.engine, CtcReader):
            return list(results)
        readings = self.engine.in_language([each.reading or Reading("", 0.0) for each in results], options)
        return [
            replace(
                each,
                transcription=transcription_of(each.sample.id, reading, each.line, self.model.header),
                reading=reading,
            )
            if each.line is not None and reading is not each.reading
            else each
            for each, reading in zip(results, readings, strict=True)
        ]

    def _in_chunks(self, samples: Iterable[Sample], options: ReadingOptions, quiet: bool) -> Iterator[Result]:
        remaining = iter(samples)
        reader = LineReader()
        earlier: Iterable[Result] = ()
        size = min(_FIRST_CHUNK_LINES, CHUNK_LINES)
        while chunk := list(islice(remaining, size)):
            workers = self.engine.network.preparers if isinstance(self.engine, CtcReader) else None
            lines = reader.prepare_all(chunk, self.model.header.preprocessing, workers)
            # The network works on these while the earlier ones are decoded and the next ones prepared.
            results = self.read_prepared(chunk, lines, options, quiet)
            started = (replace(each, placement=reader.placement_of(each.sample)) for each in results)
            yield from earlier
            earlier, size = started, min(2 * size, CHUNK_LINES)
        yield from earlier

    def read_prepared(
        self,
        samples: Sequence[Sample],
        lines: Sequence[Prepared | Problem],
        options: ReadingOptions,
        quiet: bool = False,
    ) -> Iterator[Result]:
        readings = self.engine.read([line for line in lines if not isinstance(line, Problem)], options)
        return self._joined(samples, lines, iter(readings), quiet)

    def _joined(
        self, samples: Sequence[Sample], lines: Sequence[Prepared | Problem], readings: Iterator[Reading], quiet: bool
    ) -> Iterator[Result]:
        for sample, line in zip(samples, lines, strict=True):
            if isinstance(line, Problem):
                result = Result(sample, None, Transcription(sample.id, "", 0.0, error=line.reason))
            else:
                reading = next(readings)
                result = Result(
                    sample, line, transcription_of(sample.id, reading, line, self.model.header), reading=reading
                )
            if result.transcription.error and not quiet:
                logger.warning("%s: %s", sample.id, result.transcription.error)
            yield result


def samples_of_images(images: Iterable[ImageLike | PenTrace]) -> Iterator[Sample]:
    """A path is its own id; another image has its position."""
    # One image instead of a list would be taken apart into characters or rows.
    if isinstance(images, str | os.PathLike | Image.Image | np.ndarray | PenTrace):
        raise InputError("Give a list of images, also for a single one: predict([image]).")
    for index, image in enumerate(images):
        if isinstance(image, str | os.PathLike):
            first, *others = images_in(Path(image))
            if others:
                logger.warning("%s has %d pages, and only the first is read.", image, 1 + len(others))
            yield Sample(os.fspath(image), first, None, "")
        else:
            yield Sample(str(index), image if isinstance(image, PenTrace) else read_grey(image), None, "")
