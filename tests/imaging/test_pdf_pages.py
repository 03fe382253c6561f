import zlib

import numpy as np
import pikepdf
import pytest
from pikepdf import Dictionary, Name

from crnn.imaging.pdf import opening
from crnn.imaging.pdf.pdf_pages import pages_in_pdf
from tests.imaging.pdfs import FULL_PAGE, add_page, fonts, form_object, image_object, jpeg_of, scan_in_pdf

PAPER = np.full((30, 40), 230, np.uint8)
GRAIN = np.random.default_rng(0).integers(256, size=(300, 400), dtype=np.uint8)
BAR = "0 0 400 100 re f"  # the lowest third


@pytest.fixture
def first_page(tmp_path):
    def saved(document):
        document.save(tmp_path / "a.pdf")
        return pages_in_pdf(tmp_path / "a.pdf")[0]

    return saved


@pytest.mark.parametrize(("flags", "dark_share"), [(4, 1 / 3), (2, 0)], ids=["shown", "hidden"])
def test_an_annotation_is_drawn_if_a_viewer_shows_it(first_page, flags, dark_share):
    document = scan_in_pdf(PAPER)
    look = Dictionary(N=form_object(document, BAR))
    document.pages[0].Annots = [Dictionary(Subtype=Name.Stamp, Rect=[0, 0, 400, 300], AP=look, F=flags)]
    grey = first_page(document).grey()
    assert (grey < 100).mean() == pytest.approx(dark_share, abs=0.01) and grey.shape[0] == 1250


def test_a_form_field_that_has_only_its_value_is_drawn_without_a_highlight(first_page):
    document = scan_in_pdf(PAPER)
    field = Dictionary(Subtype=Name.Widget, FT=Name.Tx, T="a", V="MMMM", DA="/F 60 Tf 0 g", Rect=[0, 0, 400, 100], F=4)
    document.pages[0].Annots = [field := document.make_indirect(field)]
    document.Root.AcroForm = Dictionary(Fields=[field], NeedAppearances=True, DR=Dictionary(Font=fonts()))
    grey = first_page(document).grey()
    assert (grey[850:] < 100).mean() > 0.03 and np.median(grey[850:]) == 230 == grey[:800].min()


def test_the_resolution_is_that_of_the_sharpest_part(first_page):
    assert first_page(scan_in_pdf(GRAIN, FULL_PAGE + "BT 3 Tr /F 9 Tf (old) Tj ET")).grey().shape == (300, 400)
    assert first_page(scan_in_pdf(PAPER, FULL_PAGE + BAR)).grey().shape == (1250, 1667)
    assert first_page(scan_in_pdf(np.zeros((100, 800), np.uint8))).grey().shape == (600, 800)  # a fax
    document = pikepdf.new()
    strip = "q 400 0 0 10 0 0 cm /Strip Do Q"
    add_page(document, FULL_PAGE + strip, Scan=image_object(document, PAPER), Strip=image_object(document, GRAIN[:10]))
    assert first_page(document).grey().shape == (300, 400)


@pytest.mark.parametrize("key", ["Mask", "SMask"])
def test_writing_in_a_mask_is_as_sharp_as_the_mask(first_page, key):
    document, bits = pikepdf.new(), GRAIN > 127
    mask = image_object(document, bits, zlib.compress(np.packbits(bits).tobytes()), BitsPerComponent=1)
    if key == "Mask":
        del mask.ColorSpace
        mask.ImageMask = True
    scan = image_object(document, 0 * PAPER, **{key: mask})
    add_page(document, "/Form Do", Form=form_object(document, FULL_PAGE, Resources={"/XObject": {"/Scan": scan}}))
    np.testing.assert_array_equal(first_page(document).grey() > 127, bits if key == "Mask" else ~bits)


def test_a_crop_box_beside_the_page_is_passed_over(first_page):
    document = scan_in_pdf(GRAIN)
    document.pages[0].CropBox = [900, 900, 1000, 1000]
    np.testing.assert_array_equal(first_page(document).grey(), GRAIN)


@pytest.mark.parametrize("coding", ["DCTDecode", "FlateDecode"])
@pytest.mark.parametrize(("share", "ending"), [(1, b""), (0.6, b""), (0.6, b"\xff\xd9")])
def test_an_image_that_stops_halfway_is_damage(first_page, coding, share, ending):
    document, data = pikepdf.new(), jpeg_of(GRAIN) if coding == "DCTDecode" else zlib.compress(GRAIN.tobytes())
    scan = image_object(document, GRAIN, data[: round(share * len(data))] + ending, Filter=Name(f"/{coding}"))
    add_page(document, FULL_PAGE, Scan=scan)
    assert first_page(document).checked_grey()[1] == (share < 1)


def test_a_file_is_opened_once_for_its_pages_and_again_when_it_changes(tmp_path, monkeypatch):
    opened, real = [], opening.pdf_stream
    monkeypatch.setattr(opening, "pdf_stream", lambda path: opened.append(path) or real(path))
    document = scan_in_pdf(PAPER)
    document.pages.extend([document.pages[0]] * 20)
    document.save(tmp_path / "a.pdf")
    assert {page.grey().max() for page in pages_in_pdf(tmp_path / "a.pdf")} == {230}
    assert len(opened) == 2  # by pdfium and by pikepdf
    opening.close_pdf()
    scan_in_pdf(PAPER // 2).save(tmp_path / "a.pdf")
    assert pages_in_pdf(tmp_path / "a.pdf")[0].grey().max() == 115
