"""PDFs that are put together here, as scanners, tablets and other programs make them."""

import subprocess
import zlib
from io import BytesIO

import numpy as np
import pikepdf
import pytest
from pikepdf import Dictionary, Name
from PIL import Image

WIDTH, HEIGHT = 400, 300  # points
FULL_PAGE = f"q {WIDTH} 0 0 {HEIGHT} 0 0 cm /Scan Do Q "


def fonts():
    return Dictionary(F=Dictionary(Type=Name.Font, Subtype=Name.Type1, BaseFont=Name.Helvetica))


def jpeg_of(pixels):
    Image.fromarray(np.asarray(pixels)).save(stream := BytesIO(), "JPEG", quality=90)
    return stream.getvalue()


def image_object(document, pixels, data=None, **entries):
    height, width = np.shape(pixels)
    usual = {"ColorSpace": Name.DeviceGray, "BitsPerComponent": 8, "Filter": Name.FlateDecode}
    return document.make_stream(
        zlib.compress(np.asarray(pixels).tobytes()) if data is None else data,
        Subtype=Name.Image, Width=width, Height=height, **usual | entries,
    )  # fmt: skip


def form_object(document, content, **entries):
    box = [0, 0, WIDTH, HEIGHT]
    return document.make_stream(content.encode(), Type=Name.XObject, Subtype=Name.Form, BBox=box, **entries)


def add_page(document, content, **xobjects):
    page = document.add_blank_page(page_size=(WIDTH, HEIGHT))
    states = Dictionary(Clear=Dictionary(ca=0))
    page.Resources = Dictionary(XObject=Dictionary(**xobjects), Font=fonts(), ExtGState=states)
    page.Contents = document.make_stream(content.encode())
    return page


def scan_in_pdf(pixels, content=FULL_PAGE):
    document = pikepdf.new()
    add_page(document, content, Scan=image_object(document, pixels))
    return document


def poppler(program, *arguments):
    try:
        return subprocess.check_output([program, *arguments], stderr=subprocess.DEVNULL)
    except FileNotFoundError:
        pytest.skip("needs poppler")


def words_in(path):
    return poppler("pdftotext", "-raw", path, "-").decode().split()


def shown(path, page=1):
    """As another viewer than crnn's draws it, at a pixel for each point."""
    picture = poppler("pdftoppm", "-gray", "-r", "72", "-f", str(page), "-l", str(page), path)
    return np.asarray(Image.open(BytesIO(picture)))
