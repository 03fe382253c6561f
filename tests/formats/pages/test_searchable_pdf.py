import os
import re
import sys

import numpy as np
import pikepdf
import pypdfium2
import pytest
from pikepdf import Dictionary, Name
from PIL import Image, ImageFilter

from crnn.corpora.scans import scan_files
from crnn.formats.pages.page import Page, TextLine, TextRegion, Word
from crnn.formats.pages.searchable_pdf import write_searchable_pdf
from crnn.imaging.cutting import corners
from crnn.imaging.pdf.pdf_pages import pages_in_pdf
from tests.imaging.pdfs import FULL_PAGE, fonts, form_object, poppler, scan_in_pdf, shown, words_in
from tests.layout.sheets import sheet

PAPER = np.full((300, 400), 230, np.uint8)
OLD = "BT /F 20 Tf 50 100 Td (stale) Tj ET "
STAMP = "BT /F 20 Tf 0 Tr 250 20 Td (stamp) Tj ET "


def page_with(words, size=(400, 300), is_right_to_left=False):
    """The words lie in a row, an eighth of the width apart, with their baseline at a third of the height."""
    step, level = size[0] / 8, size[1] / 3
    places = range(len(words), 0, -1) if is_right_to_left else range(1, len(words) + 1)
    boxes = [(at * step, 0.8 * level, (at + 0.9) * step, 1.05 * level) for at in places]
    box = (step, 0.8 * level, (len(words) + 0.9) * step, 1.05 * level)
    placed = tuple(Word(word, 1, each) for word, each in zip(words, boxes, strict=True))
    line = TextLine(
        "l", 0, " ".join(words), box, corners(box), np.array([[box[0], level], [box[2], level]]), words=placed
    )
    return Page(None, size, [TextRegion("r", None, [line])])


def searchable(root, words=("new", "text"), **options):
    sources = [page for file in scan_files(root) for page in file.pages]
    out = root.with_name(f"{root.stem}-read.pdf")
    write_searchable_pdf(((each, page_with(words, each.frame().size, **options)) for each in sources), out)
    return out


@pytest.fixture
def saved(tmp_path):
    def save(document, name="a.pdf", **options):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        document.save(stream := (tmp_path / name).open("wb"), **options)
        stream.close()
        return tmp_path / name

    return save


@pytest.mark.parametrize("left_behind", ["", "0.2 0 0 0.2 0 0 cm q q", "Q Q 0 0 1 1 re W n 2 0 0 2 0 0 cm", "BT 9 Ts"])
def test_words_lie_in_their_place_whatever_the_page_leaves_behind(saved, left_behind):
    boxes = poppler("pdftotext", "-bbox", searchable(saved(scan_in_pdf(PAPER, FULL_PAGE + left_behind))), "-").decode()
    left, top, _, bottom = map(float, re.search(r'xMin="(.*)" yMin="(.*)" xMax="(.*)" yMax="(.*)">new', boxes).groups())
    assert left == pytest.approx(50, abs=1) and top < 95 < bottom < 110


@pytest.mark.parametrize(
    "content",
    [
        f"{FULL_PAGE} 3 Tr {OLD}",
        f"{FULL_PAGE} q 3 Tr /Old Do Q",
        f"{FULL_PAGE} q /Clear gs {OLD} Q",
        f"{OLD} {FULL_PAGE}",
        f"/Old Do {FULL_PAGE}",
        f"{FULL_PAGE} BT /F 9 Tf 12 TL 3 Tr 9 99 Td (stale) ' 1 1 (stale) \" ET",
    ],
)
@pytest.mark.parametrize("stamp", ["", STAMP])
def test_invisible_text_is_replaced_and_all_that_shows_stays(saved, content, stamp):
    document = scan_in_pdf(PAPER, f"{content} {stamp}")
    document.pages[0].Resources.XObject.Old = form_object(document, OLD, Resources=Dictionary(Font=fonts()))
    after = searchable(before := saved(document))
    assert "stale" in words_in(before)
    assert words_in(after) == ["new", "text", *["stamp"] * bool(stamp)]
    np.testing.assert_array_equal(shown(after), shown(before))


def test_text_in_a_layer_that_is_switched_off_stays(saved):
    document = scan_in_pdf(PAPER, f"{FULL_PAGE} /OC /Notes BDC {OLD} EMC")
    layer = document.make_indirect(Dictionary(Type=Name.OCG, Name="notes"))
    document.Root.OCProperties = Dictionary(OCGs=[layer], D=Dictionary(OFF=[layer]))
    document.pages[0].Resources.Properties = Dictionary(Notes=layer)
    with pikepdf.open(searchable(saved(document))) as read:
        assert any(b"stale" in part.read_bytes() for part in read.pages[0].Contents)


@pytest.mark.parametrize("rubbish", ["/x Tr 3 gs 1 Do", ") >> ] BI /W 1 ID", "((("])
def test_a_page_whose_drawing_is_faulty_gets_its_text(saved, rubbish):
    assert words_in(searchable(saved(scan_in_pdf(PAPER, FULL_PAGE + rubbish)))) == ["new", "text"]


def test_a_word_that_the_page_prints_is_not_there_twice(saved):
    document = scan_in_pdf(PAPER, f"{FULL_PAGE} BT /F 24 Tf 50 200 Td (new ____) Tj ET")
    assert sorted(words_in(searchable(saved(document)))) == ["____", "new", "text"]


def test_reading_again_leaves_one_layer_and_the_same_size(saved):
    once = searchable(saved(scan_in_pdf(PAPER)), ["earlier", "words"])
    thrice = searchable(twice := searchable(once))
    assert words_in(twice) == words_in(thrice) == ["new", "text"]
    assert thrice.stat().st_size < once.stat().st_size + 200


def test_a_page_without_new_text_keeps_its_old_one(saved, tmp_path):
    document = scan_in_pdf(PAPER)
    document.pages.append(document.pages[0])
    first, second = pages_in_pdf(searchable(saved(document), ["earlier"]))
    write_searchable_pdf([(first, page_with(["new"])), (second, Page(None, None, []))], tmp_path / "b.pdf")
    assert words_in(tmp_path / "b.pdf") == ["new", "earlier"]


def test_right_to_left_text_comes_out_as_it_is_typed(saved):
    words = ["كَتَبَ", "في", "1850", "שָלוֹם", "ܡܠܟ̈ܐ"]
    out = searchable(saved(scan_in_pdf(PAPER)), words, is_right_to_left=True)
    text = re.sub("[\u202a-\u202e]", " ", poppler("pdftotext", out, "-").decode())
    assert [word for word in text.split() if not word.isdigit()] == [word for word in words if not word.isdigit()]
    assert sorted(pypdfium2.PdfDocument(out)[0].get_textpage().get_text_range().split()) == sorted(words)


@pytest.mark.parametrize("names", [["1.pdf"], ["0.pdf", "1.pdf"], ["1.pdf", "2.pdf"]])
def test_restrictions_stay(saved, tmp_path, names):
    locks = pikepdf.Encryption(owner="secret", user="", allow=pikepdf.Permissions(print_highres=False))
    for name in names:
        saved(scan_in_pdf(PAPER), f"scans/{name}", encryption=name == "1.pdf" and locks)
    out = searchable(tmp_path / "scans")
    assert words_in(out) == ["new", "text"] * len(names)
    assert not pikepdf.open(out).allow.print_highres


def test_a_later_file_s_hidden_layer_and_form_field_look_as_they_did(saved, tmp_path):
    for name in "12":
        document = scan_in_pdf(PAPER, f"{FULL_PAGE} /Draft Do")
        layer = document.make_indirect(Dictionary(Type=Name.OCG, Name="draft"))
        document.Root.OCProperties = Dictionary(OCGs=[layer], D=Dictionary(OFF=[layer]))
        document.pages[0].Resources.XObject.Draft = form_object(document, "0 0 400 100 re f", OC=layer)
        field = Dictionary(Subtype=Name.Widget, FT=Name.Tx, T="a", V=name, DA="/F 60 Tf 0 g", Rect=[0, 200, 99, 299])
        document.pages[0].Annots = [field := document.make_indirect(field)]
        document.Root.AcroForm = Dictionary(Fields=[field], NeedAppearances=True, DR=Dictionary(Font=fonts()))
        alone = pages_in_pdf(saved(document, f"scans/{name}.pdf"))[0].grey()
    assert alone[:400].min() == 0 and alone[850:].min() == 230
    np.testing.assert_array_equal(pages_in_pdf(searchable(tmp_path / "scans"))[1].grey(), alone)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on handles, and names that are not UTF-8")
def test_many_files_of_any_name_need_few_handles(saved, tmp_path):
    import resource

    for number in range(120):
        saved(scan_in_pdf(PAPER[::30, ::40] - number), f"scans/{number}\udce9.pdf")
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (len(os.listdir("/proc/self/fd")) + 50, limits[1]))  # noqa: PTH208
    try:
        out = searchable(tmp_path / "scans")
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert [page.grey().max() for page in pages_in_pdf(out)] == [230 - number for number in range(120)]
    assert words_in(out) == ["new", "text"] * 120


def test_a_file_whose_list_of_pages_is_wrong_keeps_the_pages_that_a_viewer_shows(saved):
    document = scan_in_pdf(PAPER)
    document.pages.append(document.pages[0])
    path = saved(document)
    path.write_bytes(path.read_bytes().replace(b"/Count 2", b"/Count 1"))
    assert words_in(searchable(path)) == ["new", "text"] * len(pages_in_pdf(path))


@pytest.mark.parametrize(
    ("name", "mode", "options", "is_exact"),
    [
        ("a.jp2", "RGB", {"quality_layers": [20], "irreversible": True}, False),
        ("a.jpg", "CMYK", {}, False),
        ("a.png", "P", {}, True),
        ("a.png", "L", {}, True),
        ("a.tif", "1", {"compression": "group4"}, True),
        ("a.tif", "RGB", {"compression": "jpeg", "quality": 85}, False),
        ("a.tif", "L", {"compression": "tiff_lzw"}, True),
    ],
)
def test_an_image_s_page_is_about_as_large_as_its_file(tmp_path, name, mode, options, is_exact):
    image = sheet(rows=14).image.filter(ImageFilter.GaussianBlur(0.7))
    image.convert(mode, dither=Image.Dither.NONE).save(path := tmp_path / name, **options)
    out = searchable(path)
    assert out.stat().st_size < 1.2 * path.stat().st_size + 4000
    poppler("pdfimages", "-png", out, tmp_path / "back")
    before, after = (np.asarray(Image.open(each).convert("L"), float) for each in (path, tmp_path / "back-000.png"))
    assert np.abs(after - before).mean() <= (0 if is_exact else 12 if mode == "CMYK" else 2)


def test_a_fax_s_page_has_its_true_shape(tmp_path):
    Image.new("1", (1728, 1078), 1).save(tmp_path / "a.tif", dpi=(204, 98))
    out = searchable(tmp_path / "a.tif")
    assert shown(out).shape == pytest.approx((11 * 72, 1728 / 204 * 72), abs=1.1) and words_in(out) == ["new", "text"]
