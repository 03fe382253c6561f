"""The one PDF that is open, so that its pages share what has been parsed and any number of files needs one handle."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import cached_property
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO

from crnn import storage
from crnn.errors import InputError

_MOST_HELD_BYTES = 50_000_000  # an open document keeps the streams that it has read, so it is then opened anew
_EVERYWHERE = (-1e6, -1e6, 1e6, 1e6)


def pdf_stream(path: Path) -> BinaryIO:
    """A PDF is read back and forth, which a member of a zip cannot be. Raises OSError."""
    if path.is_file():
        return path.open("rb")
    with storage.opened(path) as stream:
        return BytesIO(stream.read())


class OpenPdf:
    def __init__(self, path: Path) -> None:
        import pypdfium2

        self.path, self.identity = path, _identity(path)
        self._loaded: set[int] = set()
        with ExitStack() as resources:
            self.drawn = resources.enter_context(pypdfium2.PdfDocument(resources.enter_context(pdf_stream(path))))
            if self.drawn.init_forms():
                pypdfium2.raw.FPDF_RemoveFormFieldHighlight(self.drawn.formenv)
            self._resources = resources.pop_all()

    @cached_property
    def objects(self) -> Any:
        """pikepdf's view, for what pdfium does not tell. Raises pikepdf's errors."""
        import pikepdf

        return self._resources.enter_context(pikepdf.open(self._resources.enter_context(pdf_stream(self.path))))

    def is_full(self, number: int) -> bool:
        held_bytes = len(self._loaded) * storage.size_of(self.path) / max(len(self.drawn), 1)
        return number not in self._loaded and held_bytes > _MOST_HELD_BYTES

    @contextmanager
    def page(self, number: int) -> Iterator[Any]:
        """`number` is from 1."""
        self._loaded.add(number)
        with closing(self.drawn[number - 1]) as page:
            if not min(page.get_size()) > 0:  # its CropBox misses its MediaBox
                page.set_cropbox(*_EVERYWHERE)
            yield page

    def close(self) -> None:
        self._resources.close()


_latest: list[OpenPdf] = []


@contextmanager
def open_pdf(path: Path, name: str, number: int = 1) -> Iterator[OpenPdf]:
    """For the page `number`. Raises InputError, also for what goes wrong in the block."""
    import pypdfium2

    try:
        if not _latest or _latest[0].identity != _identity(path) or _latest[0].is_full(number):
            close_pdf()
            _latest.append(OpenPdf(path))
        yield _latest[0]
    except pypdfium2.PdfiumError as error:
        if error.err_code in (pypdfium2.raw.FPDF_ERR_PASSWORD, pypdfium2.raw.FPDF_ERR_SECURITY):
            raise InputError(f"{name} is encrypted; save a copy without its password") from None
        raise InputError(f"{name} is damaged or not a PDF; download or export it again") from None
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror or error}") from None


def close_pdf() -> None:
    """Windows can neither move nor delete a file that is open."""
    while _latest:
        _latest.pop().close()


def _identity(path: Path) -> tuple[object, ...]:
    return os.getpid(), path.absolute(), storage.state(path)
