import re
import shutil
from pathlib import Path

import pypdfium2
import pytest
from PIL import Image

from crnn.formats.pages.page_files import read_pages
from tests.layout.sheets import sheet

TEXTS = ["Ἀθῆναι & <Söhne>, ꝑ 1°", "nothing like its image"]


@pytest.fixture(autouse=True)
def scans(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("scans", "export"):
        Path(folder).mkdir()
    pages = [sheet(seed, rows=4).image.resize((800, 330)) for seed in range(3)]
    pages[0].save("scans/book.pdf", save_all=True, append_images=pages[1:])


@pytest.fixture
def read(cli, tiny_model):
    return lambda *options: cli("read", "scans", "--model", tiny_model, *options)


@pytest.fixture
def export(read):
    """The second page as an editor gives it back: renamed and smaller, with two lines corrected and one emptied."""
    read("--format", "alto", "--out", "out")
    Image.open("out/book_0002.jpg").resize((600, 248)).save("export/17.jpg", quality=70)
    texts = iter([TEXTS[0].replace("&", "&amp;").replace("<", "&lt;"), TEXTS[1], ""])
    xml = Path("out/alto/book_0002.xml").read_text(encoding="utf-8").replace("book_0002", "17")
    xml = re.sub(r"(?s)<String .*?(?=</TextLine>)", lambda _: f'<String CONTENT="{next(texts)}"/>', xml, count=3)
    Path("export/17.xml").write_text(xml, encoding="utf-8")


def test_corrections_reach_every_format_and_the_rest_is_read(read, export):
    before = [page.splitlines() for page in read().out.split("\f")]
    after = [page.splitlines() for page in read("--corrected", "export").out.split("\f")]
    assert (after[0], after[1][:2], len(after[1]), after[2]) == (before[0], TEXTS, 3, before[2])
    assert read("--corrected", "export", "--out", "all.pdf").code == 0
    assert pypdfium2.PdfDocument("all.pdf")[1].get_textpage().get_text_bounded().split() == " ".join(after[1]).split()
    for form in ("alto", "page"):
        read("--corrected", "export", "--format", form, "--out", form)
        lines = read_pages(Path(form, form, "book_0002.xml"))[1][0].lines
        assert [(line.text, line.is_unchecked) for line in lines] == [
            (TEXTS[0], False),
            (TEXTS[1], False),
            (None, False),
            (after[1][2], True),
        ]


def test_a_later_correction_is_taken_in_on_resuming(read, export):
    read("--corrected", "export", "--out", "all.txt")
    Path("export/17.xml").write_bytes(Path("export/17.xml").read_bytes().replace(b"nothing", b"something"))
    assert "Read now: 1." in read("--corrected", "export", "--out", "all.txt", "--resume").err
    assert "something like" in Path("all.txt").read_text(encoding="utf-8")


def test_xml_without_its_image_goes_by_its_name(read, export):
    Path("export/17.jpg").unlink()
    Path("export/17.xml").write_bytes(Path("export/17.xml").read_bytes().replace(b"17.jpg", b"book_0002.jpg"))
    assert TEXTS[1] in read("--corrected", "export").out.split("\f")[1]


def test_a_page_that_only_looks_alike_is_not_used(read):
    sheet(7, rows=4).save_with_alto(Path("export/book_0001"))
    outcome = read("--corrected", "export")
    assert "show none of these scans" in outcome.err and outcome.out == read().out


def test_xml_beside_the_scans_is_pointed_out_and_can_be_used(read):
    (page := sheet(7, rows=4)).save_with_alto(Path("scans/letter"))
    assert "add --corrected scans" in read().err
    assert read("--corrected", "scans").out.split("\f")[3].splitlines() == page.texts
    shutil.copy("scans/letter.png", "export")
    assert "holds no ALTO or PAGE file" in read("--corrected", "export").err
