"""Pages that are turned, squared, faint or no writing at all, with the bundled models."""

import json
import re

import numpy as np
import pytest
from PIL import Image, ImageOps

from crnn import PageReader
from crnn.evaluation import score
from tests.imaging.pdfs import poppler, words_in
from tests.layout.sheets import sheet

TEXTS = [
    "We left the village in the morning",
    "and walked along the river until noon.",
    "The miller gave us bread and water,",
    "and told us where the road would end.",
]
LETTER = sheet(texts=TEXTS)


@pytest.fixture(scope="module")
def read():
    reader = PageReader(device="cpu")
    return lambda image: next(reader.read([image]))


def errors(texts, page):
    return score([" ".join(texts)], [" ".join(page.text.split())]).cer


def with_faint_rows(is_mirrored):
    pixels = np.array(sheet(texts=TEXTS * 2).image, float)
    faint = 235 + 0.16 * (pixels[355:] - 235)
    pixels[355:] = faint[:, ::-1] if is_mirrored else faint
    return Image.fromarray(pixels.astype(np.uint8))


@pytest.mark.parametrize("turns", [1, 2, 3])
def test_a_turned_page_reads_the_same_and_its_words_are_where_their_ink_is(read, turns):
    upright, turned = read(LETTER.image), read(image := np.rot90(LETTER.image, turns))
    assert turned.text == upright.text and errors(TEXTS, upright) < 0.05 and turned.size == image.shape[::-1]
    for ours, theirs in zip(turned.lines[1].words, upright.lines[1].words, strict=True):
        given, level = (np.rint(word.box).astype(int) for word in (ours, theirs))
        expected = np.asarray(LETTER.image.crop(tuple(level)))
        np.testing.assert_array_equal(np.rot90(image[given[1] : given[3], given[0] : given[2]], -turns), expected)


@pytest.mark.parametrize(("turns", "form"), [(1, "alto"), (2, "page"), (3, "page")])
def test_a_turned_page_s_xml_can_be_trained_on_and_its_pdf_searched(cli, tmp_path, turns, form):
    LETTER.image.rotate(90 * turns, expand=True).save(scan := tmp_path / "a.png")
    assert "is read turned" in cli("read", scan, "--format", form, "--out", tmp_path / "out").err
    assert json.loads(cli("evaluate", "latin-script", tmp_path / "out", "--json").out)["cer"] < 0.03
    cli("read", scan, "--out", tmp_path / "a.pdf")
    assert score([" ".join(TEXTS)], [" ".join(words_in(tmp_path / "a.pdf"))]).cer < 0.05
    boxes = poppler("pdftotext", "-bbox", tmp_path / "a.pdf", "-").decode()
    left, top, right, bottom = (
        round(float(edge) * 300 / 72)
        for edge in re.search(r'xMin="(.*)" yMin="(.*)" xMax="(.*)" yMax="(.*)">village', boxes).groups()
    )
    marked = np.zeros(np.shape(Image.open(scan)), bool)
    marked[top:bottom, left:right] = True
    assert np.argwhere(np.rot90(marked, -turns)).mean(axis=0) == pytest.approx((90, 295), abs=20)


def test_a_fax_is_read_in_its_true_shape_and_placed_in_its_own_pixels(read, tmp_path):
    width, height = LETTER.image.size
    LETTER.image.resize((width, height // 2)).save(tmp_path / "a.tif", dpi=(200, 100))
    page = read(tmp_path / "a.tif")
    assert errors(TEXTS, page) < 0.05 and page.size == (width, height // 2)
    assert [line.baseline[0, 1] for line in page.lines] == pytest.approx(
        [y / 2 for (_, y), _ in LETTER.baselines], abs=3
    )


@pytest.mark.parametrize(("level", "step", "degrees"), [(110, 24, 0), (60, 37, 0), (120, 24, 3)])
def test_squared_paper_reads_nearly_like_plain_paper(read, level, step, degrees):
    pixels = np.array(LETTER.image)
    pixels[::step], pixels[:, ::step] = np.minimum(pixels[::step], level), np.minimum(pixels[:, ::step], level)
    image = Image.fromarray(pixels).rotate(degrees, Image.Resampling.BICUBIC, fillcolor=235)
    assert errors(TEXTS, read(image)) < 0.06


def test_pencil_beside_ink_is_read(read):
    assert errors(TEXTS * 2, read(with_faint_rows(is_mirrored=False))) < 0.05


def test_show_through_is_counted_and_can_be_kept(cli, tmp_path):
    with_faint_rows(is_mirrored=True).save(scan := tmp_path / "a.png")
    usual, whole = cli("read", scan), cli("read", scan, "--all_lines")
    assert f"2 in {scan}" in usual.err and "set aside" not in whole.err
    assert (len(usual.out.splitlines()), len(whole.out.splitlines())) == (6, 8)


@pytest.mark.parametrize("cells", ["31 5 208 7 1 64 9 3 170 2", "Ed Bo Li Al Jo Vi Cy Mo Ty Lu"])
def test_a_list_of_short_entries_loses_none(read, cells):
    image = ImageOps.expand(sheet(texts=cells.split()).image, (100, 50, 700, 500), 235)
    assert len(read(image).text.split()) == 10


def test_gibberish_is_named_and_clear_writing_is_not(read, caplog):
    read(LETTER.image)
    assert not caplog.text
    for page in (LETTER, *map(sheet, (1, 2, 3))):
        read(ImageOps.mirror(page.image))
    assert caplog.text.count("0 reads as gibberish") >= 3  # mirrored print comes close to a hard hand


@pytest.mark.parametrize("share", [0.5, 0.1])
def test_noise_is_named_and_the_writing_above_it_is_read(read, caplog, share):
    noise = np.where(np.random.default_rng(0).random((900, LETTER.image.width)) < share, 0, 255).astype(np.uint8)
    page = read(np.vstack([LETTER.image, noise]))
    assert "is noise" in caplog.text and len(page.lines) < 20
    assert score(TEXTS[:3], [line.text for line in page.lines[:3]]).cer < 0.1


def test_a_thin_strip_gives_the_network_few_pixels():
    reader, sizes = PageReader(device="cpu"), []
    reader.finder._maps = lambda ink: sizes.append(ink.size) or np.full((5, len(ink) // 2, ink.shape[1] // 2), -9.0)
    assert not next(reader.read([np.zeros((1, 2_000_000), np.uint8)])).lines
    assert max(sizes) < 2_000_000


def test_a_page_with_too_many_lines_is_refused(read, monkeypatch):
    monkeypatch.setattr("crnn.layout.tracing.MAX_FOUND_LINES", 3)
    assert "more than the limit of 3 lines" in read(LETTER.image).error
