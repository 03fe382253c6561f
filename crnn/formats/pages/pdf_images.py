"""An image as a PDF's page, in about the bytes that its file has."""

from io import BytesIO

import img2pdf
import numpy as np
import pikepdf
from pikepdf import Dictionary, Name, Pdf
from PIL import Image

from crnn.formats.pages.pdf_text import matrix_operands
from crnn.imaging.frames import Frame
from crnn.imaging.sources import ImageFile

_USUAL_DPI = 300  # where a file states none, or a screen's
_LONGEST_SIDE_PT = 14_400  # that viewers show
# The formats whose bytes a PDF can hold, with the modes in which that looks as Pillow decodes it.
_KEPT = {"JPEG": ("L", "RGB", "CMYK"), "JPEG2000": ("L", "RGB"), "PNG": ("1", "L", "RGB", "P")}
_JPEG_QUALITY = 90


def add_image_page(document: Pdf, source: ImageFile) -> tuple[np.ndarray, int]:
    """Returns the map from the upright image to the page, and the bytes added."""
    given = source.frame() or Frame((0, 0))
    data, frame = _encoded(source, given)
    dpi = given.dpi * max(1 / given.pixel_height, 1)  # the finer of the two
    size = np.multiply(frame.size, given.stretch)
    scale = min(72 / (dpi if dpi > 96 else _USUAL_DPI), _LONGEST_SIDE_PT / size.max())
    (width, height), (across, down) = (scale * size).tolist(), scale * given.stretch
    to_user_space = np.array([[across, 0, 0], [0, -down, height], [0, 0, 1]])
    columns, rows = frame.stored_size
    from_unit_square = np.array([[columns, 0, 0], [0, -rows, rows], [0, 0, 1]])
    drawing = f"q {matrix_operands(to_user_space @ frame.to_upright @ from_unit_square)} cm /Scan Do Q"
    sheet = Dictionary(
        Type=Name.Page,
        MediaBox=[0, 0, width, height],
        Resources=Dictionary(XObject=Dictionary(Scan=_image_object(document, data))),
        Contents=document.make_stream(drawing.encode()),
    )
    document.pages.append(pikepdf.Page(document.make_indirect(sheet)))
    return to_user_space, len(data)


def _encoded(source: ImageFile, given: Frame) -> tuple[bytes, Frame]:
    """The file itself if possible. Else it is encoded anew, and with loss only if it had some."""
    with source.opened_image() as image:
        kind = "JPEG" if image.format == "MPO" else image.format or ""
        is_kept = image.mode in _KEPT.get(kind, ()) and not image.has_transparency_data and type(source) is ImageFile
        is_lossy = kind in ("JPEG", "AVIF") or image.info.get("compression") in ("jpeg", "tiff_jpeg")
    if is_kept or kind == "WEBP":
        with source.open() as stream:
            data = stream.read()
        if is_kept:
            return data, given
        is_lossy = b"VP8L" not in data[:4096]
    picture = source.picture()
    if picture.mode == "1":
        data = min(_saved(picture, "PNG"), _saved(picture, "TIFF", compression="group4"), key=len)
    else:
        data = _saved(picture, "JPEG", quality=_JPEG_QUALITY) if is_lossy else _saved(picture, "PNG", compress_level=4)
    return data, Frame(picture.size)


def _saved(picture: Image.Image, kind: str, **options: object) -> bytes:
    Image.frombytes(picture.mode, picture.size, picture.tobytes()).save(stream := BytesIO(), kind, **options)  # no tags
    return stream.getvalue()


def _image_object(document: Pdf, data: bytes) -> pikepdf.Object:
    """Only the image of img2pdf's page is taken, since it does not place one that EXIF mirrors."""
    layout = img2pdf.get_layout_fun((100, 100))
    single = img2pdf.convert(data, rotation=img2pdf.Rotation.none, first_frame_only=True, layout_fun=layout)
    with Pdf.open(BytesIO(single)) as holder:
        [(_, image)] = holder.pages[0].Resources.XObject.items()
        return document.copy_foreign(image)
