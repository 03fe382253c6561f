"""Class activation maps: where in an image the encoder finds each character."""

import hashlib
import json
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
import safetensors
import safetensors.torch
import torch
from PIL import Image
from torch import Tensor

from crnn.batching.buckets import sorted_batches
from crnn.batching.padding import pad_lines
from crnn.errors import InputError
from crnn.formats.atomic import refuse_existing, write_atomically
from crnn.formats.models.model_file import CUSTOM_KIND, ModelFile, model_path, read_model_file
from crnn.imaging.lines import LineImage, PreparedLine
from crnn.imaging.reading import ImageLike, read_grey
from crnn.models.cam import CamHead
from crnn.models.crnn import CRNN
from crnn.models.devices import find_device
from crnn.recognition.analysis.overlays import draw_overlay
from crnn.recognition.engines.networks import WIDTH_MULTIPLE_PX
from crnn.recognition.engines.torch_network import TorchNetwork

_HEAD_FORMAT_VERSION = 1
_METADATA_KEY = "crnn_cam_head"


@dataclass(frozen=True, eq=False)
class LineMaps:
    pixels: np.ndarray  # [H, W] uint8, the line as the network saw it, with ink high
    maps: dict[str, np.ndarray]  # [H, W] for each character; above 0 speaks for it, and 1 is its typical peak

    def overlay(self) -> Image.Image:
        """The line once for each character, under its map."""
        return draw_overlay(self.pixels, self.maps)


class ActivationMaps:
    """A frozen network with a CAM head. Get one from `crnn.training.train_cam` or with `ActivationMaps.load`."""

    def __init__(self, model: str | Path | ModelFile, device: str = "auto") -> None:
        """With a head that has learned nothing yet."""
        self._path = "The model" if isinstance(model, ModelFile) else model_path(model)
        self.model = model if isinstance(model, ModelFile) else read_model_file(model)
        self.alphabet = self.model.header.alphabet
        if self.model.header.kind == CUSTOM_KIND:
            raise InputError(f"{self._path} is a network of your own, and maps need the encoder of one of crnn's.")
        self.network = CRNN.from_model_file(self.model, self._path).requires_grad_(False).to(find_device(device))
        self.head = CamHead(self.network.encoder.out_channels, len(self.alphabet))

    @classmethod
    def load(cls, model: str | Path, head: str | Path, device: str = "auto") -> "ActivationMaps":
        """A model file or run folder, and a head that was saved for it."""
        loaded = cls(model, device)
        try:
            with safetensors.safe_open(Path(head).expanduser(), framework="pt") as stored:
                header = json.loads((stored.metadata() or {})[_METADATA_KEY])
                tensors = {name: stored.get_tensor(name) for name in loaded.head.state_dict()}
            is_newer, digest = header["format_version"] > _HEAD_FORMAT_VERSION, header["encoder_digest"]
        except (safetensors.SafetensorError, OSError, KeyError, TypeError, ValueError):
            raise InputError(f"{head} is missing or not a CAM head. Give the file that `crnn cam` saved.") from None
        if is_newer:
            raise InputError(f"{head} was written by a newer crnn. Upgrade, or train the head again.")
        shapes = [each.shape for each in loaded.head.state_dict().values()]
        if digest != _encoder_digest(loaded.model) or shapes != [each.shape for each in tensors.values()]:
            raise InputError(f"{head} was trained for another network than {model}. Train a new head.")
        loaded.head.load_state_dict(tensors)
        return loaded

    def save_head(self, path: str | Path) -> None:
        path = Path(path).expanduser()
        refuse_existing(path)
        header = {"format_version": _HEAD_FORMAT_VERSION, "encoder_digest": _encoder_digest(self.model)}
        metadata = {_METADATA_KEY: json.dumps(header | {"alphabet": self.alphabet})}
        write_atomically(path, safetensors.torch.save(self.head.state_dict(), metadata))

    def of_image(self, image: ImageLike, characters: str) -> LineMaps:
        """The maps of some characters over a word or a line, given as a path, a PIL image or an array."""
        return self.of_line(self.model.header.preprocessing.apply(LineImage(read_grey(image))), characters)

    def of_line(self, line: PreparedLine, characters: str) -> LineMaps:
        wanted = self.known(characters)
        [(_, features)] = self.features([line.pixels])
        with torch.no_grad():
            peaks = self.head.typical_peak[:, None, None]
            coarse = torch.where(peaks > 0, self.head.maps(features.cpu()) / peaks, 0).numpy()  # [characters, rows, T]
        # Each frame goes where its columns are: the frames need not span the whole width.
        grid, (height, width) = self.network.architecture.grid, line.pixels.shape
        frames = (np.arange(width) + 0.5 - grid.centre_px(0)) / grid.pixels_per_frame
        rows = (np.arange(height) + 0.5) * coarse.shape[1] / height - 0.5
        x, y = np.array(np.meshgrid(frames, rows), dtype=np.float32)  # [H, W] each
        maps = {
            character: cv2.remap(
                coarse[self.alphabet.index(character)], x, y, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE
            )
            for character in wanted
        }
        return LineMaps(line.pixels, maps)

    def known(self, characters: str) -> str:
        """`characters` in the model's normal form, each once."""
        wanted = "".join(dict.fromkeys(unicodedata.normalize(self.model.header.text.form, characters)))
        if not wanted:
            raise InputError("No characters were named. Give some, such as efy.")
        if unknown := [character for character in wanted if character not in self.alphabet]:
            raise InputError(
                f"{self._path} does not know {', '.join(map(repr, unknown))}. Choose from {self.alphabet!r}."
            )
        return wanted

    def features(self, lines: Sequence[np.ndarray]) -> Iterator[tuple[int, Tensor]]:
        """Each line's index with its [C, rows, T] features, without padding, from the narrowest line up."""
        device = self.network.output.weight.device
        max_columns = TorchNetwork(self.network).batch_pixels // self.model.header.preprocessing.height_px
        min_width = self.network.architecture.grid.min_width_px()
        for batch in sorted_batches([line.shape[1] for line in lines], max_columns):
            padded = pad_lines([lines[index] for index in batch], min_width, WIDTH_MULTIPLE_PX)
            images, widths = torch.from_numpy(padded.images).to(device), torch.from_numpy(padded.widths)
            features, lengths = self.network.encoder(images, widths)
            for index, line, length in zip(batch, features, lengths.tolist(), strict=True):
                yield index, line[:, :, :length]


def _encoder_digest(model: ModelFile) -> str:
    """Stays the same when the model gains a language model, and changes when it is trained further."""
    digest = hashlib.sha256(model.header.alphabet.encode())
    for name, array in sorted(model.part("network").items()):
        if name.startswith("encoder."):
            digest.update(array.tobytes())
    return digest.hexdigest()
