import numpy as np
import pytest
from PIL import Image, ImageOps

from crnn import Recognizer
from crnn.errors import InputError
from crnn.imaging.reading import read_grey


def ink_in_alpha(grey, colour):
    image = Image.new("RGBA", grey.size, colour)
    image.putalpha(ImageOps.invert(grey))
    return image


def palette_with_clear_paper(grey):
    image = Image.fromarray((np.asarray(grey) > 140).astype(np.uint8), "P")
    image.putpalette([0, 0, 0, 0, 0, 0])
    image.info["transparency"] = 1
    return image


def turned(grey):
    exif = Image.Exif()
    exif[0x0112] = 6
    return grey.transpose(Image.Transpose.ROTATE_90), {"exif": exif}


def one_bit(grey):
    return grey.point(lambda value: 255 * (value > 140)).convert("1")


VARIANTS = {
    "1-bit.png": one_bit,
    "g4.tif": lambda grey: (one_bit(grey), {"compression": "group4"}),
    "rgb.JPG": lambda grey: grey.convert("RGB"),
    "sepia.jpeg": lambda grey: ImageOps.colorize(grey, "#503018", "#d8c8a0"),
    "cmyk.jpg": lambda grey: grey.convert("CMYK"),
    "cmyk.TIFF": lambda grey: grey.convert("CMYK"),
    "palette.png": lambda grey: grey.convert("RGB").quantize(16),
    "palette-clear.png": palette_with_clear_paper,
    "16-bit.png": lambda grey: Image.fromarray(np.asarray(grey).astype(np.uint16) * 257),
    "12-in-16-bit.tif": lambda grey: Image.fromarray(np.asarray(grey).astype(np.uint16) * 16),
    "float.tif": lambda grey: Image.fromarray(np.asarray(grey) / np.float32(255)),
    "opaque.PNG": lambda grey: grey.convert("RGBA"),
    "black-alpha.png": lambda grey: ink_in_alpha(grey, "black"),
    "white-alpha.png": lambda grey: ink_in_alpha(grey, "white"),
    "light-on-dark.png": ImageOps.invert,
    "turned.jpg": turned,
    "turned.tif": turned,
    "turned.png": turned,
    "plain.Bmp": lambda grey: grey,
    "plain.webp": lambda grey: grey,
}


@pytest.mark.parametrize("name", VARIANTS)
def test_the_same_line_gives_the_same_text(name, line_folder, tiny_model):
    rendered = Image.open(line_folder / "00.png")
    made = VARIANTS[name](ImageOps.scale(rendered, 2))  # a scan's resolution, at which one bit keeps the strokes
    image, options = made if isinstance(made, tuple) else (made, {})
    image.save(line_folder / name, **options)
    [line] = Recognizer.load(tiny_model).predict([line_folder / name])
    assert line.text == (line_folder / "00.gt.txt").read_text().strip()


@pytest.mark.parametrize(
    ("damage", "cause"),
    [(lambda _: b"", "empty file"), (lambda _: b"text", "not an image"), (lambda whole: whole[:400], "truncated")],
)
def test_a_bad_file_is_named_with_the_cause(damage, cause, line_folder):
    path = line_folder / "00.png"
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=rf"00\.png.*{cause}"):
        read_grey(path)


def test_too_many_pixels_are_refused(line_folder, monkeypatch):
    monkeypatch.setattr("crnn.imaging.grey.MAX_IMAGE_PIXELS", 1000)
    with pytest.raises(InputError, match="limit of 1,000 pixels"):
        read_grey(line_folder / "00.png")


@pytest.mark.parametrize("array", [np.zeros(5), np.zeros((0, 4)), np.zeros((3, 20, 90)), np.full((4, 4), np.nan)])
def test_arrays_that_are_no_image(array):
    with pytest.raises(InputError):
        read_grey(array)
