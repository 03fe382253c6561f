import json
import shutil
import subprocess
import zipfile

import numpy as np
import pikepdf
import pypdfium2
import pytest
from lxml import etree
from PIL import Image

from crnn import InputError, PageReader
from crnn.evaluation import score
from crnn.imaging.pdf.pdf_pages import pages_in_pdf
from tests.cli.test_predict import schema_of
from tests.layout.sheets import sheet

SHEETS = [sheet(seed, rows=4) for seed in range(3)]


@pytest.fixture(autouse=True)
def scans(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scans").mkdir()
    for number, page in zip((2, 9, 10), SHEETS, strict=True):
        page.image.save(f"scans/{number}.jpg", quality=95)


def save_together(path, **options):
    first, *rest = (page.image.copy() for page in SHEETS)  # Pillow leaves the last format's settings on an image
    first.save(path, save_all=True, append_images=rest, **options)


def assert_reads(text, sheets):
    pages = [" ".join(page.split()) for page in text.split("\f")]
    assert len(pages) == len(sheets)
    assert score([" ".join(page.texts) for page in sheets], pages).cer < 0.1


def text_in_pdf(path):
    if not shutil.which("pdftotext"):
        pytest.skip("needs poppler's pdftotext")
    return subprocess.check_output(["pdftotext", path, "-"], encoding="utf-8").removesuffix("\f")


@pytest.mark.parametrize("name", ["scans", "scans.zip", "book.tif", "book.pdf", "scans/*.jpg"])
def test_every_kind_of_input_gives_its_pages_in_order(cli, name):
    shutil.make_archive("scans", "zip", "scans")
    save_together("book.tif")
    save_together("book.pdf", resolution=150)
    outcome = cli("read", name)
    assert outcome.code == 0
    assert_reads(outcome.out, [SHEETS[2], *SHEETS[:2]] if "*" in name else SHEETS)


def test_a_scan_in_a_pdf_keeps_its_own_resolution(tmp_path):
    pixels = np.random.default_rng(0).random((301, 200)) < 0.5
    Image.fromarray(pixels).save("noise.pdf", resolution=137)
    np.testing.assert_array_equal(pages_in_pdf(tmp_path / "noise.pdf")[0].grey() > 127, pixels)


def test_bad_files_are_named_and_the_rest_are_read(cli, tmp_path):
    save_together("open.pdf")
    with pikepdf.open("open.pdf") as document:
        document.save("scans/locked.pdf", encryption=pikepdf.Encryption(user="secret", owner="secret"))
    (tmp_path / "scans/cut.pdf").write_bytes((tmp_path / "open.pdf").read_bytes()[:200])
    (tmp_path / "scans/empty.png").touch()
    (tmp_path / "scans/broken.zip").write_bytes(b"PK no more")
    Image.new("L", (600, 800), 240).save("scans/blank.png")
    outcome = cli("read", "scans", "--out", "text")
    assert outcome.code == 1
    for message in ("locked.pdf is encrypted", "cut.pdf is damaged", "empty.png is an empty", "broken.zip", "no lines"):
        assert message in outcome.err
    assert sorted(path.name for path in (tmp_path / "text").iterdir()) == ["10.txt", "2.txt", "9.txt", "blank.txt"]


@pytest.mark.parametrize("form", ["alto", "page"])
def test_an_export_is_training_data_as_it_is(cli, form):
    save_together("scans/book.pdf")
    assert cli("read", "scans", "--format", form, "--out", "export").code == 0
    found = json.loads(cli("inspect", "export", "--json").out)
    assert found["lines"] == 24 and not [each for each in found["problems"] if "same image" not in each["reason"]]
    assert json.loads(cli("evaluate", "latin-script", "export", "--json").out)["cer"] < 0.02


@pytest.mark.realdata
@pytest.mark.parametrize("form", ["alto", "page"])
def test_exports_are_valid(cli, form, real_data, tmp_path):
    Image.new("L", (600, 800), 240).save("scans/blank.png")
    cli("read", "scans", "--format", form, "--out", "export")
    files = list(tmp_path.glob(f"export/{form}/*.xml"))
    assert len(files) == 4
    for path in files:
        schema_of(form, real_data).assertValid(etree.parse(path))


def test_the_pdf_holds_the_scan_as_it_was_and_the_text_with_its_accents(cli, tmp_path):
    sheet(texts=["Mon cher frère, je vous écris", "à la hâte depuis le château", "où nous étions cet été"]).image.save(
        "é.jpg"
    )
    assert cli("read", "é.jpg", "--out", "read.pdf").code == 0
    text = text_in_pdf("read.pdf")
    assert "é" in text and text.split() == cli("read", "é.jpg").out.split()
    with pikepdf.open("read.pdf") as document:
        assert document.pages[0].Resources.XObject.Scan.read_raw_bytes() == (tmp_path / "é.jpg").read_bytes()


def test_wide_gaps_and_a_slight_slope_do_not_take_the_pdf_s_lines_apart(cli):
    wide = sheet(texts=[text.replace(" ", "   ") for text in SHEETS[0].texts])
    wide.image.rotate(2, Image.Resampling.BICUBIC, fillcolor=235).save("wide.png")
    assert cli("read", "wide.png", "--out", "read.pdf").code == 0
    assert text_in_pdf("read.pdf").split() == cli("read", "wide.png").out.split()


@pytest.mark.parametrize("turns", range(4))
def test_words_lie_over_their_ink_in_a_turned_and_cropped_pdf(cli, turns, tmp_path):
    page = SHEETS[0]
    page.image.rotate(90 * turns, expand=True).save("turned.pdf", resolution=72)
    with pikepdf.open("turned.pdf", allow_overwriting_input=True) as document:
        document.pages[0].Rotate, document.pages[0].CropBox = 90 * turns, [10, 10, *document.pages[0].MediaBox[2:]]
        document.save()
    assert cli("read", "turned.pdf", "--out", "read.pdf").code == 0
    before, after = (pages_in_pdf(tmp_path / name)[0].grey() for name in ("turned.pdf", "read.pdf"))
    np.testing.assert_array_equal(before, after)
    assert_reads(text_in_pdf("read.pdf"), [page])
    left, bottom, right, top = pypdfium2.PdfDocument("read.pdf")[0].get_textpage().get_charbox(0)
    marked = np.zeros(np.rot90(page.image, turns).shape, bool)  # as stored
    marked[-round(top) : -round(bottom), round(left) : round(right)] = True
    y, x = np.argwhere(np.rot90(marked, -turns)).mean(axis=0)
    assert np.hypot(*(page.baselines[0][0] + (8, -8) - (x, y))) < 16


@pytest.mark.parametrize(
    ("form", "taken"), [("text", "9.txt"), ("pdf", "9.pdf"), ("alto", "alto/9.xml"), ("page", "9.jpg")]
)
def test_nothing_is_overwritten(cli, form, taken, tmp_path):
    (path := tmp_path / "out" / taken).parent.mkdir(parents=True)
    path.write_text("mine")
    assert cli("read", "scans", "--format", form, "--out", "out").code == 2
    assert [each.read_text() for each in tmp_path.glob("out/**/*.*")] == ["mine"]


def test_a_zip_s_names_stay_inside_the_output(cli, tmp_path):
    with zipfile.ZipFile("odd.zip", "w") as archive:
        for name in ("../../up.jpg", "plain.jpg"):
            archive.writestr(name, (tmp_path / "scans/2.jpg").read_bytes())
    cli("read", "odd.zip", "--out", "a/b/out")
    assert {path.is_relative_to(tmp_path / "a/b/out") for path in tmp_path.rglob("*.txt")} == {True}


def test_python_gets_the_same_pages(cli, tiny_model):
    reader = PageReader(tiny_model, language="auto")
    first, missing, array = reader.read(["scans/2.jpg", "no.png", np.asarray(Image.open("scans/2.jpg"))])
    assert first.text == array.text == cli("read", "scans/2.jpg", "--model", tiny_model).out.removesuffix("\n")
    assert "no.png" in missing.error and not missing.lines
    assert all(
        line.box[0] <= word.box[0] < word.box[2] <= line.box[2] + 1 for line in first.lines for word in line.words
    )
    with pytest.raises(InputError, match="list"):
        reader.read("scans")


def test_a_line_or_a_part_of_a_page_that_is_lost_gives_exit_1(cli, tmp_path, monkeypatch):
    data = (tmp_path / "scans/2.jpg").read_bytes()
    (tmp_path / "cut.jpg").write_bytes(data[: len(data) // 2] + data[-2:])
    outcome = cli("read", "cut.jpg")
    assert outcome.code == 1 and "cut.jpg is damaged" in outcome.err and outcome.out
    monkeypatch.setattr("crnn.imaging.preprocessing.MAX_LINE_WIDTH_PX", 100)
    outcome = cli("read", "scans/2.jpg")
    assert outcome.code == 1 and outcome.err.count("2.jpg#line_1: ") == 1
