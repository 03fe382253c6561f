"""Where an image's bytes are. Whoever holds a source can read it and tell it from others, without knowing its kind."""

import hashlib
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
from crnn.imaging.frames import Frame

_NEW_SUBFILE_TYPE, _THUMBNAIL_OR_MASK = 254, 0b101
_LARGE_PIXELS = 1_000_000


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
        with self._image() as image:
            _refuse_too_large(image)
            if image.width * image.height > _LARGE_PIXELS:
                image.draft("L", image.size)  # a JPEG stores its grey apart, which decodes in half the time
            return grey.grey_of(image)

    def picture(self) -> Image.Image:
        """Upright, and in colour if it has any: of the mode 1, L or RGB. Raises InputError."""
        with self._image() as image:
            _refuse_too_large(image)
            if image.mode.startswith(("I", "F")) or image.has_transparency_data or image.mode == "LAB":
                return Image.fromarray(grey.grey_of(image))
            image.load()
            return grey.plainest(ImageOps.exif_transpose(image) or image)

    def frame(self) -> Frame | None:
        """From the header alone. None for an image that cannot be read, which `grey` will explain."""
        try:
            with self._image() as image:
                # Pillow would decode a whole PNG to look for EXIF data behind the pixels.
                tags = image.getexif() if image.format != "PNG" or "exif" in image.info else Image.Exif()
                size = image.size
                if image.format == "TIFF":  # whose `size` is upright in some versions of Pillow
                    size = tags[ExifTags.Base.ImageWidth], tags[ExifTags.Base.ImageLength]
                return Frame(size, tags.get(ExifTags.Base.Orientation, 1), float(image.info.get("dpi", [0])[0]))
        except InputError:
            return None

    def _seek(self, image: Image.Image) -> None:  # noqa: B027 (most sources hold one image)
        pass

    @contextmanager
    def _image(self) -> Iterator[Image.Image]:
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
        except (OSError, ValueError, SyntaxError, EOFError, KeyError, TypeError, RuntimeError) as error:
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
    number: int  # from 1, among the pages
    position: int  # from 0, among all of the file's images

    def __str__(self) -> str:
        return f"{self.path}#{self.number}"

    def digest(self) -> Hashable:
        whole = ImageFile.digest(self)
        return (whole, self.position) if self.position else whole

    def _seek(self, image: Image.Image) -> None:
        image.seek(self.position)


def images_in(path: Path) -> list[ImageFile]:
    """The pages of a TIFF that has several, without its thumbnails; else just the file."""
    whole, positions = ImageFile(path), []
    if path.suffix.lower() in (".tif", ".tiff"):
        try:
            with whole._image() as image:
                for position in range(getattr(image, "n_frames", 1) if image.format == "TIFF" else 1):
                    image.seek(position)
                    if not getattr(image, "tag_v2", {}).get(_NEW_SUBFILE_TYPE, 0) & _THUMBNAIL_OR_MASK:
                        positions.append(position)
        except InputError:
            return [whole]  # named when it is read in earnest
    if positions in ([], [0]):
        return [whole]
    return [TiffPage(path, number, position) for number, position in enumerate(positions, start=1)]


def _refuse_too_large(image: Image.Image) -> None:
    if image.width * image.height > grey.MAX_IMAGE_PIXELS:
        raise Image.DecompressionBombError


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
