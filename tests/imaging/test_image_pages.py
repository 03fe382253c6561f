import contextlib

import numpy as np
import pytest
from PIL import Image

from crnn.errors import InputError
from crnn.imaging.image_pages import pages_in_image
from crnn.imaging.sources import ImageFile
from tests.imaging.pdfs import jpeg_of
from tests.layout.sheets import sheet

ONE, OTHER = (sheet(seed).image.resize((640, 420)) for seed in (0, 1))


def sizes_of_pages(path, first, *rest):
    first.copy().save(path, save_all=True, append_images=[each.copy() for each in rest])
    return [page.grey().shape[1] for page in pages_in_image(path)]


@pytest.mark.parametrize("filter", [Image.Resampling.NEAREST, Image.Resampling.LANCZOS])
def test_a_pyramid_is_one_page_and_a_smaller_page_is_another(tmp_path, filter):
    half, quarter, other = (
        each.resize((640 // by, 420 // by), filter) for each, by in ((ONE, 2), (ONE, 4), (OTHER, 2))
    )
    assert sizes_of_pages(tmp_path / "a.tif", ONE, half, quarter) == [640]
    assert sizes_of_pages(tmp_path / "a.tif", half, ONE, OTHER, other) == [640, 640]
    assert sizes_of_pages(tmp_path / "a.tif", ONE, other, ONE, ONE) == [640, 320, 640, 640]


@pytest.mark.parametrize(("name", "count"), [("a.gif", 2), ("a.webp", 2), ("a.png", 2), ("a.mpo", 1)])
def test_frames_are_pages_but_a_camera_s_preview_is_not(tmp_path, name, count):
    assert sizes_of_pages(tmp_path / name, ONE, OTHER) == [640] * count


@pytest.mark.parametrize("compression", ["raw", "tiff_lzw"])
def test_wherever_a_tiff_breaks_off_whole_pages_are_read_and_the_rest_is_named(tmp_path, compression):
    pages = np.random.default_rng(0).integers(256, size=(3, 12, 16), dtype=np.uint8)
    first, *rest = map(Image.fromarray, pages)
    first.save(path := tmp_path / "a.tif", save_all=True, append_images=rest, compression=compression)
    content, counts = path.read_bytes(), set()
    for end in range(0, len(content), 3):
        path.write_bytes(content[:end])
        found, read = pages_in_image(path), []
        with contextlib.suppress(InputError):
            read += (page.grey() for page in found)
        np.testing.assert_array_equal(np.reshape(read, (-1, 12, 16)), pages[: len(read)])
        assert len(read) == 3 or len(found) > len(read), end
        counts.add(len(read))
    assert counts >= {0, 1, 2}


def test_a_jpeg_that_decodes_only_in_part_is_damaged(tmp_path):
    data, source = jpeg_of(ONE.resize((1600, 1050)).convert("RGB")), ImageFile(tmp_path / "a.jpg")
    hole = data[: len(data) // 3] + data[2 * len(data) // 3 :]
    for content, is_damaged in ((data, False), (data + bytes(200_000), False), (hole, True)):
        source.path.write_bytes(content)
        grey, found = source.checked_grey()
        assert found == is_damaged and np.array_equal(grey, source.grey())


@pytest.mark.parametrize(("dpi", "stretch"), [((204, 102), (1, 2)), ((100, 300), (3, 1)), ((300, 1), (1, 1))])
@pytest.mark.parametrize("name", ["a.tif", "a.png", "a.jpg"])
def test_unequal_resolutions_give_a_stretch_unless_they_are_absurd(tmp_path, name, dpi, stretch):
    ONE.copy().save(tmp_path / name, dpi=dpi)
    np.testing.assert_allclose(ImageFile(tmp_path / name).frame().stretch, stretch, rtol=0.01)


def test_a_side_beyond_the_limit_is_refused(tmp_path):
    Image.new("1", (600_000, 1)).save(tmp_path / "a.png")
    with pytest.raises(InputError, match="limit of 500,000"):
        ImageFile(tmp_path / "a.png").grey()
