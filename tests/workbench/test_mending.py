import shutil
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
import pytest
from lxml import etree

from crnn.formats.pages.page_files import read_pages
from tests.cli.test_predict import schema_of
from tests.layout.sheets import sheet

TEXTS = ["the captain will send", "your brother to the harbour", "at the end of winter"]
PAGE = sheet(texts=TEXTS)


@pytest.fixture(params=["alto", "page2013"])
def own(request, tab, cli):
    """With coordinates for an image of half the size."""
    PAGE.image.save("1.png")
    cli("read", "1.png", "--format", request.param, "--out", "scans")
    PAGE.image.resize([2 * side for side in PAGE.image.size]).save("scans/1.png")
    yield tab().open()
    for path in Path("scans").glob("page/*.xml"):
        schema = distribution("transkribus-to-prima").locate_file("transkribus_to_prima/page2013.xsd")
        etree.XMLSchema(file=str(schema)).assertValid(etree.parse(path))


def test_a_deleted_line_is_drawn_again_from_either_end_and_read(own):
    own.change("delete", 1)
    assert own.texts == TEXTS[::2]
    answer = own.change("draw", points=(2 * PAGE.baselines[1][::-1]).tolist())
    assert own.texts == TEXTS and answer.json["line"] == own.lines[1]["id"]
    np.testing.assert_allclose(own.lines[1]["baseline"], 2 * PAGE.baselines[1], atol=2)


def test_a_reading_is_split_joined_and_shortened_by_reading_again(own):
    own.change("split", 0, points=[[2 * 247, 200]])
    assert own.texts == ["the captain", "will send", *TEXTS[1:]]
    own.change("join", 0, 1)
    assert own.texts == TEXTS
    own.change("start", 0, points=[[2 * 247, 200]])
    assert own.texts[0] == "will send"
    assert "one above the other" in own.change("join", 1, 2).json["error"]


def test_a_person_s_text_is_never_read_again(own):
    own.confirm(0, "AAA BBBBBBB CCCC DDDD")
    own.change("end", 0, points=[[2 * 420, 200]])
    assert own.lines[0]["state"] == "confirmed"
    own.change("split", 0, points=[[2 * 247, 200]])
    assert [(line["text"], line["state"]) for line in own.lines[:2]] == [("AAA BBBBBBB", "open"), ("CCCC DDDD", "open")]


def test_the_order_changes_for_every_reader(own):
    own.change("move", 0, 1)
    own.change("move", 2, 1)
    [path] = Path("scans").glob("*/1.xml")
    assert own.texts == read_pages(path)[1][0].text.splitlines() == [TEXTS[1], TEXTS[2], TEXTS[0]]


def test_a_line_can_be_drawn_on_a_page_that_has_none(own):
    for _ in TEXTS:
        own.change("delete", 0)
    own.change("draw", points=(2 * PAGE.baselines[0]).tolist())
    assert len(own.lines) == 1 and own.change("draw", points=[[5, 5], [6, 5]]).status_code == 400


@pytest.mark.realdata
@pytest.mark.parametrize("name", ["copiste", "timeus", "iforal", "paris-bible"])
def test_real_exports_keep_all_that_is_not_edited_and_their_validity(tab, real_data, name):
    shutil.copytree(real_data / "pages" / name, "export", copy_function=shutil.copyfile)
    own = tab("export").open()
    path = next(iter(own.folder.sheets.values())).xml
    before, form, edited = etree.parse(path), read_pages(path)[0], {line["id"] for line in own.lines[:4]}
    answers = [
        own.confirm(0, "one"),
        own.confirm(1, "", "illegible"),
        own.change("move", 2, 3),
        own.change("delete", 3),
    ]
    answers.append(own.change("split", 0, points=[np.mean(own.lines[0]["baseline"], axis=0).tolist()]))
    assert [answer.status_code for answer in answers] == [200] * 5
    after = etree.parse(path)

    def others(tree):
        lines = {
            each.get("ID") or each.get("id"): [etree.tostring(child).strip() for child in each]
            for each in tree.iter("{*}TextLine")
        }
        rest = [
            (each.tag, dict(each.attrib))
            for each in tree.iter("{*}*")
            if not each.xpath("ancestor-or-self::*[local-name()='TextLine' or local-name()='TextEquiv']")
        ]
        return {key: value for key, value in lines.items() if key not in edited and not key.startswith("line_")}, rest

    assert others(after) == others(before)
    if "2013" not in before.getroot().tag:
        schema = schema_of(form, real_data)
        assert schema.validate(after) or not schema.validate(before), schema.error_log
