import json
from dataclasses import replace

import numpy as np
import pytest
from lxml import etree
from PIL import Image

from crnn.formats.models.model_file import read_model_file
from tests.corpora.layouts import alto, page, sloping_page, texts, write

FORMATS = pytest.mark.parametrize("form", [alto, page])
SCHEMAS = {"alto": "alto-4-3.xsd", "page": "pagecontent.xsd"}


def rows(output):
    return [row.split("\t") for row in output.splitlines()]


def test_lines_come_in_the_order_of_the_input(cli, tiny_model, line_folder):
    images = [line_folder / f"0{number}.png" for number in (3, 0, 2)]
    outcome = cli("predict", tiny_model, *images)
    assert outcome.code == 0
    assert rows(outcome.out) == [[path.name, path.with_suffix(".gt.txt").read_text().strip()] for path in images]


def test_a_bad_file_is_named_and_the_rest_are_read(cli, tiny_model, line_folder):
    (line_folder / "01.png").write_bytes(b"no image")
    outcome = cli("predict", tiny_model, line_folder)
    assert outcome.code == 1
    assert [bool(text) for _, text in rows(outcome.out)] == [True, False] + [True] * 6
    assert "01.png is not an image" in outcome.err


def test_a_blank_line_is_empty_and_a_page_gets_advice(cli, tiny_model, line_folder, tmp_path):
    folder = write(tmp_path / "odd", {"blank.png": np.full((40, 300), 230, np.uint8)})
    write(folder, {"page.png": np.tile(sloping_page(line_folder, 0)[0], (2, 1))})
    outcome = cli("predict", tiny_model, folder)
    assert (outcome.code, rows(outcome.out)[0]) == (0, ["blank.png", ""])
    assert "page.png looks like a whole page" in outcome.err


def test_too_wide_a_line_is_refused(cli, tiny_model, tmp_path):
    outcome = cli("predict", tiny_model, write(tmp_path, {"wide.png": np.zeros((4, 30_000), np.uint8)}))
    assert (outcome.code, "over the limit of 20,000" in outcome.err) == (1, True)


@pytest.fixture
def export(line_folder, tmp_path):
    def written(form, with_text=True):
        pixels, lines = sloping_page(line_folder, 5)
        given = [("old words" if with_text else None, *shape) for _, *shape in lines]
        write(tmp_path / "export", {"page.png": pixels, "xml/page.xml": form(given, size=(900, 700))})
        return tmp_path / "export", lines

    return written


def test_positions_are_in_the_pixels_of_the_page(cli, tiny_model, export):
    folder, lines = export(page)
    ink = np.asarray(Image.open(folder / "page.png")) < 128
    found = [json.loads(row) for row in cli("predict", tiny_model, folder, "--format", "jsonl").out.splitlines()]
    for line, (_, polygon, _) in zip(found, lines, strict=True):
        assert line["box"] == pytest.approx([*polygon.min(axis=0), *polygon.max(axis=0)], abs=2)
        assert " ".join(word["text"] for word in line["words"]) == line["text"]
        assert "".join(character["text"] for character in line["characters"]) == line["text"]
        assert np.all(np.diff([character["box"][0] for character in line["characters"]]) >= 0)
        for span in line["words"]:
            left, top, right, bottom = span["box"]
            assert ink[top:bottom, left:right].any()
            assert 0 < span["confidence"] <= 1


def without_text(path):
    tree = etree.parse(path)
    etree.strip_elements(tree, "{*}String", "{*}SP", "{*}Word", "{*}TextEquiv", with_tail=False)
    return b"".join(etree.tostring(tree, method="c14n").split())


@FORMATS
@pytest.mark.parametrize("with_text", [True, False])
def test_a_copy_gets_the_text_and_keeps_the_rest(form, with_text, cli, tiny_model, export, tmp_path):
    folder, _ = export(form, with_text)
    before = (folder / "xml/page.xml").read_bytes()
    assert cli("predict", tiny_model, folder, "--format", form.__name__, "--out", tmp_path / "out").code == 0
    assert texts(tmp_path / "out") == dict(rows(cli("predict", tiny_model, folder).out))
    assert without_text(tmp_path / "out/xml/page.xml") == without_text(folder / "xml/page.xml")
    for target in (folder, folder / "xml/page.xml", tmp_path / "out"):
        assert cli("predict", tiny_model, folder, "--format", form.__name__, "--out", target).code == 2
    assert (folder / "xml/page.xml").read_bytes() == before


@FORMATS
def test_markup_stays_text(form, cli, tiny_model, export, tmp_path):
    model, marks = read_model_file(tiny_model), str.maketrans("ehit", '<>&"')
    replace(model, header=replace(model.header, alphabet=model.header.alphabet.translate(marks))).save(tmp_path / "m")
    folder, _ = export(form)
    cli("predict", tmp_path / "m", folder, "--format", form.__name__, "--out", tmp_path / "out")
    expected = [text.translate(marks) for _, text in rows(cli("predict", tiny_model, folder).out)]
    assert list(texts(tmp_path / "out").values()) == expected


def word_boxes(path):
    tree = etree.parse(path)
    for word in tree.iter("{*}String"):
        left, top, width, height = (float(word.get(edge)) for edge in ("HPOS", "VPOS", "WIDTH", "HEIGHT"))
        yield word.get("CONTENT"), float(word.get("WC")), [left, top, left + width, top + height]
    for word in tree.iter("{*}Word"):
        points = np.array([point.split(",") for point in word.find("{*}Coords").get("points").split()], float)
        reading = word.find("{*}TextEquiv")
        yield reading[0].text, float(reading.get("conf")), [*points.min(axis=0), *points.max(axis=0)]


@FORMATS
@pytest.mark.parametrize("written", ["alto", "page"])
def test_words_are_placed_in_a_copys_own_units_and_in_pixels_in_the_other_format(
    form, written, cli, tiny_model, line_folder, tmp_path
):
    pixels, lines = sloping_page(line_folder, 5)
    doubled = [(text, 2 * polygon, 2 * baseline) for text, polygon, baseline in lines]
    folder = write(tmp_path / "export", {"page.png": pixels, "page.xml": form(doubled, size=(1800, 1400))})
    found = [json.loads(row) for row in cli("predict", tiny_model, folder, "--format", "jsonl").out.splitlines()]
    assert cli("predict", tiny_model, folder, "--format", written, "--out", tmp_path / "out").code == 0
    scale, words = 2 if written == form.__name__ else 1, [word for line in found for word in line["words"]]
    for word, (text, confidence, box) in zip(words, word_boxes(tmp_path / "out/page.xml"), strict=True):
        assert (text, confidence) == (word["text"], pytest.approx(word["confidence"], abs=1e-3))
        assert box == pytest.approx(scale * np.array(word["box"]), abs=1)
    write(tmp_path / "out", {"page.png": pixels})
    again = [
        json.loads(row) for row in cli("predict", tiny_model, tmp_path / "out", "--format", "jsonl").out.splitlines()
    ]
    assert np.array([line["box"] for line in again]) == pytest.approx(np.array([line["box"] for line in found]), abs=2)


def test_tags_that_point_into_the_old_text_go_with_it(cli, tiny_model, export):
    path = export(page)[0] / "xml/page.xml"
    kept = "readingOrder {index:0;} structure {type:heading;}"
    path.write_text(path.read_text().replace('id="l0"', f'id="l0" custom="abbrev {{offset:0; length:3;}} {kept}"'))
    copy = etree.fromstring(cli("predict", tiny_model, path, "--format", "page").out.encode())
    assert next(copy.iter("{*}TextLine")).get("custom") == kept


def test_a_pattern_that_the_shell_left_is_expanded(cli, tiny_model, line_folder):
    outcome = cli("predict", tiny_model, line_folder / "0[01]*.png")
    assert [line_id for line_id, _ in rows(outcome.out)] == ["00.png", "01.png"]
    assert "does not exist" in cli("predict", tiny_model, line_folder / "*.jpg").err


class _LocalXlink(etree.Resolver):
    def __init__(self, folder):
        self.folder = folder

    def resolve(self, url, _, context):
        return self.resolve_filename(str(self.folder / "xlink.xsd"), context) if "xlink" in url else None


def schema_of(form, real_data):
    parser = etree.XMLParser(no_network=True)
    parser.resolvers.add(_LocalXlink(real_data / "schemas"))
    return etree.XMLSchema(etree.parse(real_data / "schemas" / SCHEMAS[form], parser))


@pytest.mark.realdata
@pytest.mark.parametrize(
    ("folder", "form"), [("timeus", "alto"), *((name, form) for name in ("copiste", "iforal") for form in SCHEMAS)]
)
def test_real_exports_give_valid_files_unless_they_are_copies_of_invalid_ones(
    folder, form, real_data, cli, tiny_model, tmp_path
):
    schema, root = schema_of(form, real_data), real_data / "pages" / folder
    assert cli("predict", tiny_model, root, "--format", form, "--out", tmp_path).code == 0
    sources = {path: root / path.relative_to(tmp_path) for path in tmp_path.rglob("*.xml")}
    trees = {path: etree.parse(source) for path, source in sources.items()}
    valid = [path for path, tree in trees.items() if schema.validate(tree) or form not in tree.getroot().tag.lower()]
    assert valid
    for path in valid:
        schema.assertValid(etree.parse(path))
