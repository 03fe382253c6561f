"""Coordinates that a file gets wrong, or leaves open. The model's reading shows whether a cut is the right one."""

import logging

import numpy as np
import pytest
from PIL import Image

from crnn import Recognizer
from crnn.batching.loading import LineReader
from crnn.decoding.readings import ReadingOptions
from crnn.imaging.cut_outs import without_black_outside
from tests.corpora.layouts import alto, page, read, write

SIZE = (700, 760)


@pytest.fixture
def sheet(line_folder):
    """A page's pixels, and the (text, polygon, baseline) of its lines, which are unevenly spaced."""
    image, lines = Image.new("L", SIZE, 255), []
    for path, top in zip(sorted(line_folder.glob("*.png")), (30, 110, 205, 290, 400, 480), strict=False):
        line = Image.open(path)
        image.paste(line, (60, top))
        right, bottom = 60 + line.width, top + line.height
        profile = (np.asarray(line) < 128).sum(axis=1)
        base = top + np.flatnonzero(profile > profile.max() / 2)[-1]
        outline = np.array([(60, top), (right, top), (right, bottom), (60, bottom)])
        lines.append((path.with_suffix(".gt.txt").read_text().strip(), outline, np.array([(60, base), (right, base)])))
    return np.asarray(image), lines


@pytest.fixture
def error_rate(tiny_model):
    from rapidfuzz.distance import Levenshtein

    def of(root):
        results = list(Recognizer.load(tiny_model).results(read(root).samples, ReadingOptions()))
        errors = sum(Levenshtein.distance(each.sample.text, each.transcription.text) for each in results)
        return errors / sum(len(each.sample.text) for each in results)

    return of


def cuts(root):
    reader = LineReader()
    return [reader.read(sample).pixels for sample in read(root).samples]


def scaled(lines, factor):
    return [(text, outline * factor, baseline * factor) for text, outline, baseline in lines]


@pytest.mark.parametrize("form", [alto, page])
@pytest.mark.parametrize(
    ("declared", "factor", "finding"),
    [
        ((1400, 1520), 1, "are not rescaled"),  # only the declared size is wrong
        ((350, 380), 1, "are not rescaled"),
        ((700, 850), 1, "are not rescaled"),  # the image was trimmed
        ((1400, 1520), 2, None),  # the image was truly scaled down
        (SIZE, 2, "are rescaled to lie on the writing"),
    ],
)
def test_the_scale_is_the_one_that_lies_on_the_ink(tmp_path, sheet, caplog, form, declared, factor, finding):
    pixels, lines = sheet
    write(tmp_path / "right", {"page.png": pixels, "page.xml": form(lines, size=SIZE)})
    xml = {f"{name}.xml": form(scaled(lines, factor), f"{name}.png", declared) for name in "ab"}
    write(tmp_path / "given", {"a.png": pixels, "b.png": pixels, **xml})
    with caplog.at_level(logging.INFO, "crnn"):
        for found, expected in zip(cuts(tmp_path / "given"), 2 * cuts(tmp_path / "right"), strict=True):
            np.testing.assert_array_equal(found, expected)
    assert [finding in message for message in caplog.messages] == [True] * bool(finding)


def test_lines_that_lie_on_no_writing_are_a_problem_and_are_not_trained_on(tmp_path, sheet, cli, train):
    pixels, lines = sheet
    elsewhere = np.full_like(pixels, 255)
    elsewhere[:, 600:] = pixels[:, 60:160]
    files = {"good.png": pixels, "bad.png": elsewhere}
    root = write(tmp_path / "pages", files | {name[:-3] + "xml": page(lines, name, SIZE) for name in files})
    outcome = cli("inspect", root)
    assert outcome.code == 1
    assert f"{len(lines)} times: its page's lines do not lie on the writing" in outcome.out
    assert f"bad.xml ({len(lines)} lines)" in outcome.out
    write(root, {"train.txt": "good.xml\nbad.xml\n", "valid.txt": "good.xml#l0"})
    assert train("--data.root", root, "--trainer.max_steps", 1).code == 0
    assert "bad.xml" not in (tmp_path / "run/suspects.tsv").read_text()
    assert "bad.xml" in (tmp_path / "run/skipped.tsv").read_text()


@pytest.mark.parametrize("form", [alto, page])
@pytest.mark.parametrize(("above", "below"), [(2, 1), (40, -14)], ids=["the baseline's own box", "only the tops"])
def test_an_outline_that_leaves_out_the_writing_gives_way_to_the_baseline(
    tmp_path, sheet, error_rate, form, above, below
):
    pixels, lines = sheet
    wrong = [(text, np.vstack([base - (0, above), np.add(base[::-1], (0, below))]), base) for text, _, base in lines]
    write(tmp_path / "right", {"page.png": pixels, "page.xml": form(lines, size=SIZE)})
    write(tmp_path / "given", {"page.png": pixels, "page.xml": form(wrong, size=SIZE)})
    assert error_rate(tmp_path / "given") <= error_rate(tmp_path / "right") + 0.1


@pytest.mark.parametrize("degrees", [90, 180, -90])
def test_a_turned_region_without_baselines_is_cut_upright(tmp_path, sheet, degrees):
    pixels, lines = sheet
    turned, size, outlines = pixels, SIZE, [outline for _, outline, _ in lines]
    for _ in range(degrees // 90 % 4):  # anticlockwise
        turned, outlines = np.rot90(turned), [np.stack([each[:, 1], size[0] - each[:, 0]], 1) for each in outlines]
        size = size[::-1]
    xml = page([(text, outline, []) for (text, _, _), outline in zip(lines, outlines, strict=True)], size=size)
    xml = xml.replace('<Baseline points=""/>', "").replace('id="r"', f'id="r" orientation="{degrees}"')
    write(tmp_path / "given", {"page.png": np.ascontiguousarray(turned), "page.xml": xml})
    for found, (_, outline, _) in zip(cuts(tmp_path / "given"), lines, strict=True):
        (left, top), (right, bottom) = outline[0], outline[2]
        np.testing.assert_array_equal(found, pixels[top:bottom, left:right])


def test_each_file_gets_the_page_of_a_tiff_that_it_names(tmp_path, sheet):
    pixels, lines = sheet
    pages = [Image.fromarray(pixels // shade) for shade in (1, 2)]
    pages[0].save(tmp_path / "book.tif", save_all=True, append_images=pages[1:])
    for name, number in (("a", 2), ("b", 1)):
        write(tmp_path, {f"{name}.xml": alto(lines[number:], "book.tif", SIZE).replace('NR="1"', f'NR="{number}"')})
    reader = LineReader()
    found = {(line.id[0], reader.read(line).pixels.max()) for line in read(tmp_path).samples if ".xml" in line.id}
    assert found == {("a", 127), ("b", 255)}


def test_black_outside_an_outline_reads_as_paper(line_folder, tmp_path):
    for path in line_folder.glob("*.png"):
        pixels = np.pad(np.asarray(Image.open(path)), ((40, 40), (6, 6)), constant_values=255)
        rows, columns = np.indices(pixels.shape)
        wave = 30 + 6 * np.sin(columns / 30)
        black = np.where((rows > wave) & (rows < len(pixels) - wave), pixels, 0).astype(np.uint8)
        [found] = cuts(write(tmp_path / path.stem, {"line.png": black}))
        assert np.mean(found != pixels) < 0.001


def test_a_notch_in_the_outline_is_not_taken_for_a_stroke(line_folder):
    pixels = np.maximum(np.asarray(Image.open(line_folder / "00.png")), 60)
    pixels = np.pad(pixels, ((30, 30), (0, 0)), constant_values=255)
    black = pixels.copy()
    black[:12] = black[-12:] = black[:28, 100:110] = 0
    np.testing.assert_array_equal(without_black_outside(black), pixels)


def test_light_ink_on_black_is_left_as_it_is(line_folder):
    for path in line_folder.glob("*.png"):
        negative = 255 - np.asarray(Image.open(path))
        assert without_black_outside(negative) is negative
