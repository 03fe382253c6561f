"""A network's probabilities, frame by frame."""

import numpy as np

from crnn.errors import InputError
from crnn.evaluation.report.content import FrameActivations
from crnn.imaging.lines import LineImage, PreparedLine
from crnn.imaging.reading import ImageLike, read_grey
from crnn.recognition.engines.ctc import CtcReader
from crnn.recognition.recognizer import Recognizer


def frame_activations(recognizer: Recognizer, image: ImageLike) -> FrameActivations:
    """What the network says along one line, before any decoder or language model."""
    header = recognizer.model.header
    if not isinstance(recognizer.engine, CtcReader):
        raise InputError(f"Only a network has activations, and this is a {header.kind} model.")
    return activations_along(header.preprocessing.apply(LineImage(read_grey(image))), recognizer)


def activations_along(line: PreparedLine, recognizer: Recognizer) -> FrameActivations:
    [log_probs], reader = recognizer.frames([line.pixels]), recognizer.ctc
    centres = np.array([reader.network.grid.centre_px(frame) for frame in range(len(log_probs))])
    return FrameActivations(line.pixels, np.exp(log_probs), centres, reader.alphabet.characters)
