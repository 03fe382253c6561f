"""A network and a decoder as a reader of lines."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from crnn.decoding.alignment import align
from crnn.decoding.best_path import Emission, best_path
from crnn.decoding.decoder import LEAST_PROB_WITH_LANGUAGE, WITH_LANGUAGE, Decoder, DecoderSettings
from crnn.decoding.languages.choice import LanguageChoice
from crnn.decoding.languages.packed import bundled_language
from crnn.decoding.languages.spelling import Respelt, writes_latin_script
from crnn.decoding.lexicon import Lexicon
from crnn.decoding.ngram import NgramModel
from crnn.decoding.prior import LanguageModel, Mixture
from crnn.decoding.readings import Alternative, Reading, ReadingOptions, Span
from crnn.errors import InputError
from crnn.formats.models.model_file import ModelFile
from crnn.formats.records import build
from crnn.imaging.lines import Prepared, PreparedLine
from crnn.recognition.engines.networks import Network, frame_log_probs, started_log_probs
from crnn.text.alphabet import BLANK, Alphabet
from crnn.text.languages import AUTO, LANGUAGES, NONE

LM_PART = "lm"
_DISTORTION = "compact"
_KEPT_DECODERS = 4


class CtcReader:
    def __init__(self, network: Network, model: ModelFile) -> None:
        self.network = network
        self.alphabet = Alphabet(model.header.alphabet)
        self._model = model
        self._preprocessing = model.header.preprocessing
        self._letter_px = self._preprocessing.height_px * self._preprocessing.width_scale / 2
        stored = model.header.decoder
        self._defaults = build(DecoderSettings, stored, "The model's decoder") if stored else DecoderSettings()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_decoders", "_choice")}

    def read(self, inputs: Sequence[Prepared], options: ReadingOptions) -> Iterator[Reading]:
        """The network starts at once, and lines are decoded as they are asked for. `auto` is left to `in_language`."""
        decoder = self._decoder(options)
        readings = [Reading("", 0.0, error="a network cannot read pen traces")] * len(inputs)
        inked = {}
        for index, line in enumerate(inputs):
            if isinstance(line, PreparedLine):
                if self._preprocessing.is_blank(line):
                    readings[index] = Reading("", 1.0, alternatives=(Alternative("", 0.0),) * (options.nbest > 1))
                else:
                    inked[index] = line.pixels
        lines = list(inked.values())
        copies = self._with_copies(lines, started_log_probs(self.network, lines), options)
        return (
            self._decoded(next(copies), decoder, options) if index in inked else reading
            for index, reading in enumerate(readings)
        )

    def in_language(self, readings: Sequence[Reading], options: ReadingOptions) -> list[Reading]:
        """Lines that belong together, decoded again with the language of `options`. `auto` chooses one, or none."""
        code = options.language
        if code == AUTO and self._takes_a_language(options):
            code = self._choice.of([reading.frames[0] for reading in readings if reading.frames])
        if code not in LANGUAGES:
            return list(readings)
        decoder = self._decoder(options := replace(options, language=code))
        return [self._decoded(each.frames, decoder, options) if each.frames else each for each in readings]

    def without_language(self, options: ReadingOptions) -> ReadingOptions:
        has_lm = options.language in (None, NONE) or self._model.part(LM_PART)
        return replace(options, language=None, lm_weight=options.lm_weight if has_lm else None)

    def _takes_a_language(self, options: ReadingOptions) -> bool:
        return options.decoder in (None, "beam") and options.lm_weight != 0 and writes_latin_script(self.alphabet)

    @cached_property
    def _choice(self) -> LanguageChoice:
        return LanguageChoice(self.alphabet)

    def _with_copies(
        self, lines: Sequence[np.ndarray], originals: Iterable[np.ndarray], options: ReadingOptions
    ) -> Iterator[list[np.ndarray]]:
        """For each line of prepared pixels, its [T, C] log-probabilities and then those of its distorted copies."""
        if not options.tta:
            yield from ([original] for original in originals)
            return
        from crnn.augmentation import Augmenter  # imports torch

        distort = Augmenter(_DISTORTION, self._preprocessing.height_px, width_scale=self._preprocessing.width_scale)
        for pixels, original in zip(lines, originals, strict=True):
            # A line's position is no part of the seed, so that its result does not depend on the other lines.
            copies = [distort(pixels, options.tta_seed, copy) for copy in range(options.tta)]
            yield [original, *frame_log_probs(self.network, copies)]

    def align(self, line: PreparedLine, text: str) -> Reading:
        """Place a normalised left-to-right text in a line."""
        labels = self.alphabet.encode(text)
        [log_probs] = frame_log_probs(self.network, [line.pixels])
        return self._reading(align(log_probs, labels), log_probs)

    def decoder_settings(self, options: ReadingOptions) -> dict[str, Any]:
        decoder = self._decoder(options)
        settings = decoder.settings
        in_force: dict[str, Any] = {"name": settings.name}
        if settings.name == "beam":
            in_force["beam_width"] = settings.beam_width
        if settings.lm_weight and (self._defaults.lm_weight or options.language not in LANGUAGES):
            in_force["lm_order"] = self._lm.order
        if settings.lm_weight:
            in_force["lm_weight"] = settings.lm_weight
        if decoder.insertion_bonus:
            in_force["insertion_bonus"] = decoder.insertion_bonus
        if options.lexicon is not None:
            in_force["single_entry"] = self.reads_words(options.level)
        if options.language == AUTO and self._takes_a_language(options):
            in_force = in_force | {"name": "beam", "language": AUTO}
        elif options.language in LANGUAGES:
            in_force["language"] = options.language
        if options.tta:
            in_force |= {"tta": int(options.tta), "tta_seed": int(options.tta_seed)}
        return in_force

    def reads_words(self, level: str | None) -> bool:
        """Whether images show single words. Unless `level` says, they show what the training images did."""
        trained_level = self._model.header.provenance.get("data", {}).get("level")
        return " " not in self.alphabet.characters or (level or trained_level) == "words"

    @cached_property
    def _lm(self) -> NgramModel:
        tensors = self._model.part(LM_PART)
        if not tensors:
            raise InputError(
                "The model has no language model for --lm_weight to weigh. Give --language, or add one with `crnn lm`."
            )
        return NgramModel.from_tensors(tensors, self.alphabet)

    @cached_property
    def _decoders(self) -> dict[ReadingOptions, Decoder]:
        """The latest are kept, for their lexicon and for the language model's scores that they have looked up."""
        return {}

    def _decoder(self, options: ReadingOptions) -> Decoder:
        options = options if options.language in LANGUAGES else self.without_language(options)
        decoder = self._decoders.pop(options, None) or self._new_decoder(options)
        self._decoders[options] = decoder
        for stale in list(self._decoders)[:-_KEPT_DECODERS]:
            self._decoders.pop(stale, None)
        return decoder

    def _new_decoder(self, options: ReadingOptions) -> Decoder:
        lexicon = None
        if options.lexicon is not None:
            lexicon = Lexicon(options.lexicon, self.alphabet, self.reads_words(options.level))
        if options.language is None:
            settings = self._defaults.overridden(options)
            return Decoder(self.alphabet, settings, self._lm if settings.lm_weight else None, lexicon)
        if not writes_latin_script(self.alphabet):
            raise InputError("--language is for models of the Latin script, and this one has another. Leave it out.")
        lm: LanguageModel = Respelt(bundled_language(options.language), self.alphabet)
        defaults, lm = (self._defaults, Mixture(self._lm, lm)) if self._defaults.lm_weight else (WITH_LANGUAGE, lm)
        return Decoder(self.alphabet, defaults.overridden(options), lm, lexicon, LEAST_PROB_WITH_LANGUAGE)

    def _decoded(self, copies: Sequence[np.ndarray], decoder: Decoder, options: ReadingOptions) -> Reading:
        log_probs = copies[0]
        if decoder.settings.name == "best_path" and len(copies) == 1:
            reading = self._reading(best_path(log_probs), log_probs)  # its path is its alignment
        elif hypotheses := decoder.decode_copies(copies, options.nbest):
            alternatives = [Alternative(self.alphabet.decode(each.labels), each.score) for each in hypotheses]
            reading = self._reading(
                align(log_probs, hypotheses[0].labels), log_probs, alternatives if options.nbest > 1 else ()
            )
        else:
            return Reading("", 0.0, error="the image is too narrow for every entry of the lexicon")
        language = options.language if options.language in LANGUAGES else None
        return replace(reading, language=language, frames=tuple(copies))

    def _reading(
        self, emissions: list[Emission], log_probs: np.ndarray, alternatives: Sequence[Alternative] = ()
    ) -> Reading:
        if not emissions:
            return Reading("", float(np.exp(log_probs[:, BLANK].sum())), alternatives=tuple(alternatives))
        text = self.alphabet.decode(emission.label for emission in emissions)
        confidence = float(np.mean([emission.confidence for emission in emissions]))
        return Reading(text, confidence, self._spans(emissions), tuple(alternatives))

    def _spans(self, emissions: list[Emission]) -> tuple[Span, ...]:
        """CTC marks a character with a spike, so each is widened halfway to its neighbours."""
        centre_of = self.network.grid.centre_px
        centres = np.array([centre_of((each.first_frame + each.end_frame - 1) / 2) for each in emissions])
        pitch = float(np.median(np.diff(centres))) if len(centres) > 1 else self._letter_px
        middles = (centres[1:] + centres[:-1]) / 2
        starts = np.maximum(np.append(centres[0] - pitch / 2, middles), centres - 1.5 * pitch)
        ends = np.minimum(np.append(middles, centres[-1] + pitch), centres + 1.5 * pitch)
        return tuple(map(Span, starts.tolist(), ends.tolist(), (each.confidence for each in emissions)))
