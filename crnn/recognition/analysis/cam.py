"""Class activation maps: where in an image the encoder finds each character."""

import hashlib
import json
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import cv2
import numpy as np
import safetensors
import safetensors.torch
import torch
from matplotlib import colormaps, get_data_path
from matplotlib.ft2font import FT2Font
from PIL import Image, ImageDraw, ImageFont
from torch import Tensor

from crnn.batching.buckets import sorted_batches
from crnn.batching.padding import pad_lines
from crnn.errors import InputError
from crnn.evaluation.report.differences import glyph
from crnn.formats.atomic import write_atomically
from crnn.formats.models.model_file import CUSTOM_KIND, ModelFile, model_path, read_model_file
from crnn.formats.new_files import refuse_unusable
from crnn.imaging.lines import LineImage, PreparedLine
from crnn.imaging.reading import ImageLike, read_grey
from crnn.models.cam import CamHead
from crnn.models.crnn import CRNN
from crnn.models.devices import find_device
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
        refuse_unusable(path)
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


_FONT_PATH = f"{get_data_path()}/fonts/ttf/DejaVuSans.ttf"
_ROW_HEIGHT_PX = 96
_LABEL_WIDTH_PX = 64
_GAP_PX = 4
_FAINTEST = 0.15  # of the typical peak; most of a word reaches that much


def draw_overlay(pixels: np.ndarray, maps: Mapping[str, np.ndarray]) -> Image.Image:
    """One labelled row for each map, from yellow to red. A map that stays below 1 stays pale."""
    width = max(1, round(pixels.shape[1] * _ROW_HEIGHT_PX / pixels.shape[0]))
    pitch = _ROW_HEIGHT_PX + _GAP_PX
    sheet = Image.new("RGB", (_LABEL_WIDTH_PX + width, pitch * len(maps) - _GAP_PX), (232, 229, 222))
    pen = ImageDraw.Draw(sheet)
    paper = 1 - pixels[..., None] / 255  # [H, W, 1]
    for row, (character, values) in enumerate(maps.items()):
        heat = np.interp(values / max(values.max(), 1), (_FAINTEST, 1), (0, 1))
        opacity = np.minimum(2 * heat, 1)[..., None] * 0.85
        colour = 1 - opacity + opacity * colormaps["YlOrRd"](0.1 + 0.65 * heat)[..., :3]  # [H, W, 3]
        tinted = Image.fromarray(np.rint(255 * colour * paper).astype(np.uint8))
        sheet.paste(tinted.resize((width, _ROW_HEIGHT_PX), Image.Resampling.BICUBIC), (_LABEL_WIDTH_PX, row * pitch))
        label = _label(character)
        centre = (_LABEL_WIDTH_PX / 2, row * pitch + _ROW_HEIGHT_PX / 2)
        pen.text(centre, label, fill="black", font=_font(36 if len(label) < 3 else 13), anchor="mm")
    return sheet


def _label(character: str) -> str:
    """Its code point, where the font would only draw a box."""
    is_drawn = FT2Font(_FONT_PATH).get_char_index(ord(character))
    return glyph(character) if is_drawn else f"U+{ord(character):04X}"


@cache
def _font(size_px: int) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(_FONT_PATH, size_px)
