"""The bundled finder, on pages that were drawn here."""

import json

import numpy as np
import pytest
from PIL import Image, ImageOps

from crnn import InputError, Recognizer
from crnn.evaluation.baseline_matching import matches
from crnn.layout import LineFinder
from tests.layout.sheets import sheet


@pytest.fixture(scope="module")
def finder():
    return LineFinder.load(device="cpu")


def assert_found(finder, image, baselines, tolerance_px=10):
    found = [line.baseline for line in finder.find(image).lines]
    assert len(found) == len(baselines)
    assert matches(baselines, found, tolerance_px) == {at: at for at in range(len(found))}


@pytest.mark.parametrize("scale", [0.4, 1, 4])
def test_columns_are_found_in_order_at_any_resolution(finder, scale):
    page = sheet(columns=2, rows=10)
    image = page.image.resize([round(scale * side) for side in page.image.size], Image.Resampling.LANCZOS)
    assert_found(finder, image, [scale * line for line in page.baselines], 10 * scale)


def test_a_skewed_sheet_on_a_dark_ground(finder):
    page, angle = sheet(rows=8), np.radians(8)
    image = ImageOps.expand(page.image, 100, 20).rotate(8, Image.Resampling.BILINEAR, fillcolor=20)
    centre, turn = np.array(image.size) / 2, np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    assert_found(finder, image, [(line + 100 - centre) @ turn + centre for line in page.baselines])


def test_faint_writing_is_found_beside_dark_writing(finder):
    page = sheet(columns=2, rows=8)
    pixels, gutter = np.array(page.image, float), page.baselines[-1][0, 0] - 20
    pixels[:, gutter:] = 235 + 0.35 * (pixels[:, gutter:] - 235)
    assert_found(finder, pixels.astype(np.uint8), page.baselines)


@pytest.mark.parametrize("size", [(1, 1), (3, 2000), (1200, 900)])
@pytest.mark.parametrize(("level", "grain"), [(255, 0), (0, 0), (200, 6)])
def test_a_blank_page_has_no_lines(finder, size, level, grain):
    assert not finder.find(np.random.default_rng(0).normal(level, grain, size).astype(np.uint8)).lines


@pytest.mark.cuda
def test_a_gpu_finds_what_the_cpu_does(finder, gpu):
    image = sheet().image
    assert_found(LineFinder.load(device=gpu), image, [line.baseline for line in finder.find(image).lines], 2)


def test_its_onnx_export_finds_the_same(finder, cli, tmp_path):
    assert cli("export", "line-finder", "--out", tmp_path / "finder.onnx").code == 0
    image = sheet().image
    assert_found(
        LineFinder.load(tmp_path / "finder.onnx"), image, [line.baseline for line in finder.find(image).lines], 2
    )


def test_finders_and_recognisers_are_not_taken_for_each_other():
    with pytest.raises(InputError, match="does not find"):
        LineFinder.load("latin-script")
    with pytest.raises(InputError, match="cannot read"):
        Recognizer.load("line-finder")


def test_evaluate_counts_missed_and_false_lines(cli, tmp_path):
    page = sheet(rows=8)
    page.image.paste(235, (0, 70, page.image.width, 112))  # the first line's writing
    del page.texts[-2:], page.baselines[-2:]
    page.save_with_alto(tmp_path / "a<b")
    outcome = cli("evaluate", "line-finder", tmp_path, "--json", "--report", tmp_path / "report.html")
    summary = json.loads(outcome.out)
    assert (summary["precision"], summary["recall"]) == pytest.approx((5 / 7, 5 / 6))
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "a&lt;b.xml" in report and "data:image" in report


@pytest.mark.realdata
def test_real_pages_of_other_collections(cli, real_data):
    for name in ("iforal", "paris-bible"):
        assert json.loads(cli("evaluate", "line-finder", real_data / "pages" / name, "--json").out)["f1"] > 0.85
