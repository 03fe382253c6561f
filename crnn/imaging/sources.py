"""Where an image's bytes are. Whoever holds a source can read it and tell it from others, without knowing its kind."""

import hashlib
import struct
import warnings
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import IO

import numpy as np
from PIL import ExifTags, Image, ImageOps, UnidentifiedImageError

from crnn import storage
from crnn.errors import InputError
from crnn.imaging import grey
from crnn.imaging.damage import checked_jpeg
from crnn.imaging.frames import Frame

DECODING_ERRORS = (OSError, ValueError, SyntaxError, EOFError, LookupError, TypeError, RuntimeError, struct.error)
_LARGE_PIXELS = 1_000_000
_MOST_UNEQUAL = 4.5  # resolutions; a file that states more is wrong


class ImageSource(ABC):
    """Its `str` names it in messages."""

    __slots__ = ()
    path: Path  # of the file that holds it

    @abstractmethod
    def open(self) -> AbstractContextManager[IO[bytes]]:
        """The encoded image. Raises OSError."""

    @abstractmethod
    def digest(self) -> Hashable:
        """Of the content, and so the same wherever the data is moved. None if it cannot be read."""

    def state(self) -> Hashable:
        """Quicker than the digest, and changes whenever that does."""
        return repr(self), str(self.path.absolute()), storage.state(self.path)

    def grey(self) -> np.ndarray:
        """[H, W] uint8, upright. Raises InputError."""
        with self.opened_image() as image:
            _refuse_too_large(image)
            if image.width * image.height > _LARGE_PIXELS:
                image.draft("L", image.size)  # a JPEG stores its grey apart, which decodes in half the time
            return grey.grey_of(image)

    def picture(self) -> Image.Image:
        """Upright, and in colour if it has any: of the mode 1, L or RGB. Raises InputError."""
        with self.opened_image() as image:
            _refuse_too_large(image)
            if image.mode.startswith(("I", "F")) or image.has_transparency_data or image.mode == "LAB":
                return Image.fromarray(grey.grey_of(image))
            image.load()
            return grey.plainest(ImageOps.exif_transpose(image) or image)

    def frame(self) -> Frame | None:
        """From the header alone. None for an image that cannot be read, which `grey` will explain."""
        try:
            with self.opened_image() as image:
                # Pillow would decode a whole PNG to look for EXIF data behind the pixels.
                tags = image.getexif() if image.format != "PNG" or "exif" in image.info else Image.Exif()
                size = image.size
                if image.format == "TIFF":  # whose `size` is upright in some versions of Pillow
                    size = tags[ExifTags.Base.ImageWidth], tags[ExifTags.Base.ImageLength]
                return Frame(size, tags.get(ExifTags.Base.Orientation, 1), *_resolution(image))
        except InputError:
            return None

    def checked_grey(self) -> tuple[np.ndarray, bool]:
        """As `grey`, with whether a part of it is lost although the rest decodes."""
        pixels, is_damaged = None, False
        with self.opened_image() as image:
            _refuse_too_large(image)
            is_as_stored = image.width * image.height > _LARGE_PIXELS  # `grey` gives the others through RGB
            if image.format in ("JPEG", "MPO"):
                is_as_stored &= image.getexif().get(ExifTags.Base.Orientation, 1) == 1
                with self.open() as stream:
                    pixels, is_damaged = checked_jpeg(stream.read())
        return pixels if pixels is not None and is_as_stored else self.grey(), is_damaged

    def _seek(self, image: Image.Image) -> None:  # noqa: B027 (most sources hold one image)
        pass

    @contextmanager
    def opened_image(self) -> Iterator[Image.Image]:
        """Not yet decoded. Raises InputError, also for what goes wrong in the block."""
        is_empty = False
        try:
            # Given a name, Pillow maps an uncompressed TIFF into memory and scrambles it if it is rotated.
            with warnings.catch_warnings(), self.open() as stream:
                warnings.simplefilter("ignore")  # about size, which we check, and about damaged EXIF tags
                is_empty = not stream.read(1)
                with Image.open(stream, formats=grey.FORMATS) as image:
                    self._seek(image)
                    yield image
        except FileNotFoundError:
            raise InputError(f"{self} does not exist") from None
        except Image.DecompressionBombError:
            limit = f"the limit of {grey.MAX_IMAGE_PIXELS:,} pixels"
            raise InputError(f"{self} has more than {limit}; scale it down") from None
        except UnidentifiedImageError:
            cause = "an empty file" if is_empty else "not an image in a supported format; convert it to PNG or JPEG"
            raise InputError(f"{self} is {cause}") from None
        except DECODING_ERRORS as error:
            raise InputError(f"{self} cannot be read: {getattr(error, 'strerror', None) or error}") from None


@dataclass(frozen=True, slots=True)
class ImageFile(ImageSource):
    """A file, or a member of a zip."""

    path: Path

    def __str__(self) -> str:
        return str(self.path)

    def open(self) -> AbstractContextManager[IO[bytes]]:
        return storage.opened(self.path)

    def digest(self) -> Hashable:
        return _file_digest(self.path, storage.state(self.path))


@dataclass(frozen=True, slots=True)
class TiffPage(ImageFile):
    """Or a page of another format that holds several."""

    number: int  # from 1, among the pages
    position: int  # from 0, among all of the file's images

    def __str__(self) -> str:
        return f"{self.path}#{self.number}"

    def digest(self) -> Hashable:
        whole = ImageFile.digest(self)
        return (whole, self.position) if self.position else whole

    def _seek(self, image: Image.Image) -> None:
        try:
            image.seek(self.position)
        except DECODING_ERRORS:
            raise OSError("the file breaks off, and any later pages are lost too; copy it again") from None


def _resolution(image: Image.Image) -> tuple[float, float]:
    """`dpi` and `pixel_height` of a `Frame`. Without a unit, a file may still state its pixels' shape."""
    stated = (image.info.get(key) for key in ("dpi", "resolution", "aspect", "jfif_density"))
    across, down = (float(value) for value in next(filter(None, stated), (0, 0)))
    ratio = across / down if across > 0 and down > 0 else 1.0
    is_unequal = 1.02 < max(ratio, 1 / ratio) < _MOST_UNEQUAL
    return across if "dpi" in image.info and across > 0 else 0.0, ratio if is_unequal else 1.0


def _refuse_too_large(image: Image.Image) -> None:
    if image.width * image.height > grey.MAX_IMAGE_PIXELS:
        raise Image.DecompressionBombError
    if max(image.size) > grey.MAX_SIDE_PX:
        raise OSError(f"it is {image.width:,} x {image.height:,} px, over the limit of {grey.MAX_SIDE_PX:,} for a side")


def stream_digest(stream: IO[bytes]) -> int:
    digest = hashlib.blake2b(digest_size=8)
    while block := stream.read(1 << 20):
        digest.update(block)
    return int.from_bytes(digest.digest(), "little", signed=True)


@lru_cache(maxsize=1)  # the lines of a page, and the pages of a TIFF, come in a row
def _file_digest(path: Path, _state: object) -> int | None:
    try:
        with storage.opened(path) as stream:
            return stream_digest(stream)
    except (OSError, ValueError):
        return None
