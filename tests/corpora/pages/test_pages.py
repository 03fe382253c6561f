import json
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from crnn import InputError
from crnn.batching import loading
from crnn.formats import xml_files
from crnn.formats.pages.page_files import read_pages
from crnn.imaging.preprocessing import Preprocessing
from crnn.imaging.sources import ImageFile
from tests.corpora.layouts import alto, level_lines, page, read, sloping_page, texts, write

BLANK = np.full((200, 400), 255, np.uint8)
FORMATS = pytest.mark.parametrize("form", [alto, page])


@pytest.mark.parametrize(
    ("form", "namespace"),
    [
        *((alto, f"http://www.loc.gov/standards/alto/ns-v{version}#") for version in (2, 3, 4)),
        *((page, f"http://schema.primaresearch.org/PAGE/gts/pagecontent/{year}-07-15") for year in (2013, 2019)),
    ],
)
def test_every_version_gives_the_same_lines(form, namespace, tmp_path):
    write(tmp_path, {"page.png": BLANK, "a b.xml": form(level_lines("<a> & b", None), namespace=namespace)})
    assert texts(tmp_path) == texts(tmp_path / "a b.xml") == {"a b.xml#l0": "<a> & b", "a b.xml#l1": None}


@FORMATS
@pytest.mark.parametrize("image", ["xml/scan.png", "scan.png", "images/scan.jpg"])
@pytest.mark.parametrize("named", ["D:\\export\\scan.png", ""])
def test_the_image_is_found_beside_above_or_in_a_sibling_folder(form, image, named, tmp_path):
    write(tmp_path, {image: BLANK, "xml/scan.xml": form(level_lines("x"), named), "METS.xml": "<mets/>"})
    for root in (tmp_path, tmp_path / "xml"):
        assert [sample.file for sample in read(root).samples] == [tmp_path / image]


def test_a_repeated_name_keeps_its_own_image(tmp_path):
    for book in "ab":
        write(tmp_path / book, {"img/4.png": BLANK, "xml/4.xml": page(level_lines(book), "4.png")})
    assert {sample.text: sample.file.parts[-3] for sample in read(tmp_path).samples} == {"a": "a", "b": "b"}


def test_a_page_in_both_formats_counts_once_and_is_decoded_once(tmp_path, monkeypatch):
    lines = level_lines("one", "two", "three")
    corpus = read(write(tmp_path, {"page.png": BLANK, "alto/page.xml": alto(lines), "page/page.xml": page(lines)}))
    assert [sample.text for sample in corpus.samples] == ["one", "two", "three"]
    decoded = []
    monkeypatch.setattr(ImageFile, "grey", lambda image: decoded.append(image.path) or BLANK)
    assert len(list(loading.load_lines(corpus.samples, Preprocessing()))) == 3
    assert len(decoded) == 1


def test_words_make_up_a_line_without_a_text_of_its_own(tmp_path):
    strings = '<String CONTENT="to"/><SP/><String CONTENT="be"/><HYP CONTENT="-"/></TextLine>'
    words = "".join(f"<Word><TextEquiv><Unicode>{word}</Unicode></TextEquiv></Word>" for word in ("or", "not"))
    write(tmp_path, {"a.xml": alto(level_lines(None), "a.png").replace("</TextLine>", strings)})
    write(tmp_path, {"b.xml": page(level_lines(None), "b.png").replace("</TextLine>", f"{words}</TextLine>")})
    assert list(texts(tmp_path).values()) == ["to be-", "or not"]


def evaluated(cli, tiny_model, folder):
    return json.loads(cli("evaluate", tiny_model, folder, "--json").out)


@FORMATS
@pytest.mark.parametrize("degrees", [0, 9, -14])
def test_sloping_lines_are_read_without_their_neighbours(form, degrees, cli, tiny_model, line_folder, tmp_path):
    pixels, lines = sloping_page(line_folder, degrees)
    write(tmp_path / "export", {"page.png": pixels, "page.xml": form(lines, size=(900, 700))})
    assert evaluated(cli, tiny_model, tmp_path / "export")["cer"] < 0.03


@pytest.mark.parametrize(("dropped", "degrees"), [("<Shape>.*?</Shape>", 9), ('<Shape>.*?</Shape>|BASELINE=".*?"', 0)])
def test_without_a_polygon_the_box_serves(dropped, degrees, cli, tiny_model, line_folder, tmp_path):
    pixels, lines = sloping_page(line_folder, degrees)
    write(tmp_path / "export", {"page.png": pixels, "page.xml": re.sub(dropped, "", alto(lines, size=(900, 700)))})
    assert evaluated(cli, tiny_model, tmp_path / "export")["cer"] < 0.05


@pytest.mark.parametrize("change", ["exif", "halved", "rgba"])
def test_the_page_image_may_be_turned_scaled_or_transparent(change, cli, tiny_model, line_folder, tmp_path):
    pixels, lines = sloping_page(line_folder, 4)
    folder = write(tmp_path / "export", {"page.xml": page(lines, size=(900, 700))})
    image, exif = Image.fromarray(pixels), Image.Exif()
    exif[0x0112] = 6 if change == "exif" else 1
    changed = {"exif": image.rotate(90, expand=True), "halved": image.resize((675, 525)), "rgba": image.convert("RGBA")}
    changed[change].save(folder / "page.png", exif=exif)
    assert evaluated(cli, tiny_model, folder)["cer"] < 0.05


def test_one_broken_file_is_named_and_the_rest_are_read(tmp_path):
    good = page(level_lines("x"))
    corpus = read(write(tmp_path, {"page.png": BLANK, "page.xml": good, "cut.xml": good[:400]}))
    assert len(corpus.samples) == 1
    assert [(problem.id, "not well-formed" in problem.reason) for problem in corpus.problems] == [("cut.xml", True)]


@pytest.mark.parametrize("definition", ['"expanded"', 'SYSTEM "other.txt"'])
def test_entities_are_refused(definition, tmp_path):
    declared = f"<!DOCTYPE PcGts [<!ENTITY e {definition}>]><PcGts"
    write(tmp_path, {"other.txt": "x", "a.xml": page(level_lines("@")).replace("@", "&e;").replace("<PcGts", declared)})
    with pytest.raises(InputError, match=r"a\.xml uses XML entities"):
        read(tmp_path / "a.xml")


def test_a_file_over_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(xml_files, "MAX_XML_BYTES", 100)
    with pytest.raises(InputError, match="larger than the limit"):
        read(write(tmp_path, {"a.xml": page(level_lines("x"))}) / "a.xml")


@given(st.text(st.characters(categories=["L", "M", "N", "P", "S"]), min_size=1), st.sampled_from([alto, page]))
def test_any_text_comes_back(tmp_path_factory, text, form):
    folder = write(tmp_path_factory.getbasetemp(), {"property.xml": form(level_lines(text))})
    assert [line.text for line in read_pages(folder / "property.xml")[1][0].lines] == [text]


POINTS = st.lists(st.tuples(st.integers(-500, 900), st.integers(-300, 500)), min_size=1, max_size=6)


@given(POINTS, POINTS, st.sampled_from([alto, page]))
def test_any_outline_gives_a_line_or_a_problem(tmp_path_factory, polygon, baseline, form):
    files = {"page.png": BLANK, "page.xml": form([("x", polygon, baseline)])}
    [sample] = read(write(tmp_path_factory.getbasetemp() / "outlines", files)).samples
    line = loading.LineReader().prepare(sample, Preprocessing())
    assert line.reason if isinstance(line, loading.Problem) else len(line.pixels) == 48


@pytest.mark.realdata
@pytest.mark.parametrize(
    ("folder", "files"), [("copiste", "alto/*"), ("timeus", "page/*"), ("iforal", "*/*.xml"), ("paris-bible", "ALTO/*")]
)
def test_real_exports(folder, files, real_data, cli):
    root = real_data / "pages" / folder
    lines = sum(len(re.findall(r"<TextLine\b", path.read_text())) for path in root.glob(files))
    outcome = cli("inspect", root, "--json")
    facts = json.loads(outcome.out)
    assert outcome.code == 0
    assert facts["lines"] + facts["untranscribed"] == lines
