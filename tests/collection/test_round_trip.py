"""What `crnn read` writes, on its way through other editors and back."""

import json
import re
import shutil
from importlib.metadata import distribution
from pathlib import Path

import jiwer
import pytest
from lxml import etree

from crnn.cli import main
from tests.corpora.layouts import level_lines, page, read, texts, write
from tests.layout.sheets import sheet

SHEETS = {"box1/0001": sheet(0, rows=3), "box2/0001": sheet(1, rows=3), "box2/0002": sheet(2, rows=3)}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    root = tmp_path_factory.mktemp("round")
    for name, each in SHEETS.items():
        (root / "truth" / name).parent.mkdir(parents=True, exist_ok=True)
        each.save_with_alto(root / "truth" / name)
    for form in ("alto", "page", "page2013", "text", "pdf"):
        assert main(["read", str(root / "truth"), "--format", form, "--out", str(root / form)]) == 0
    assert main(["read", str(root / "truth"), "--out", str(root / "all.txt")]) == 0
    return root


@pytest.fixture
def work(written, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(written, tmp_path / "work"))


def test_page_2013_is_valid_also_from_predict(work, cli, tiny_model):
    schema = etree.XMLSchema(
        file=str(distribution("transkribus-to-prima").locate_file("transkribus_to_prima/page2013.xsd"))
    )
    for source in ("page", "page2013", "alto"):
        assert cli("predict", tiny_model, source, "--format", "page2013", "--out", f"filled/{source}").code == 0
    files = [*Path("page2013").rglob("*.xml"), *Path("filled").rglob("*.xml")]
    assert len(files) == 12 and Path("page2013/box2/page/0002.xml") in files
    for path in files:
        schema.assertValid(etree.parse(path))


@pytest.mark.parametrize("form", ["alto", "page"])
def test_scans_of_one_name_get_names_of_their_own(work, form):
    names = ["box1_0001.png", "0002.png", "box2_0001.png"]
    assert [path.name for path in sorted(Path(form).rglob("*.png"))] == names
    assert [document.page.image_name for document in read(form).documents] == names


@pytest.mark.parametrize(
    ("form", "pattern"), [("alto", r'(CONTENT=")'), ("page", r"(</Word>\s*<TextEquiv[^>]*>\s*<Unicode>)")]
)
def test_unchanged_readings_are_counted(work, cli, form, pattern, micro_config):
    path = Path(form, "box2", form, "0002.xml")
    path.write_text(re.sub(pattern, r"\1x", path.read_text(), count=1))
    assert "8 of 9 lines are still crnn's own" in cli("inspect", form).out
    assert "crnn's own" not in cli("inspect", "truth").out
    trained = cli("train", "--config", micro_config, "--data.root", form, "--out", "run", "--trainer.max_steps", 1)
    assert "8 of 9 lines are still crnn's own" in trained.err and "crnn read SCANS --model run" in trained.out


def test_unchanged_readings_are_counted_in_a_copy_and_in_a_file_without_marks(work, cli):
    cli("predict", "latin-script", "truth", "--format", "alto", "--out", "copy")
    for path in Path("page").rglob("*.xml"):
        path.write_text(re.sub(r"_crnn[0-9a-f]{8}", "", path.read_text()))
    assert all("9 of 9 lines are still" in " ".join(read(name).notices) for name in ("copy", "page"))


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["<TextEquiv><Unicode>kept</Unicode></TextEquiv>", "WORD<TextEquiv><Unicode/></TextEquiv>"], ["kept", None]),
        (["<TextEquiv><Unicode>kept</Unicode></TextEquiv>", "WORD"], ["kept", "old"]),
        (["WORD<TextEquiv><Unicode/></TextEquiv>"] * 2, ["old", "old"]),
        (['<TextEquiv index="1"><Unicode/></TextEquiv><TextEquiv index="2"><Unicode>b</Unicode></TextEquiv>'], [None]),
    ],
)
def test_an_emptied_line_stays_empty(tmp_path, lines, expected):
    xml = page(level_lines(*[None] * len(lines)))
    for line in lines:
        inner = line.replace("WORD", '<Word id="w"><TextEquiv><Unicode>old</Unicode></TextEquiv></Word>')
        xml = re.sub(r"\s</TextLine>", f"{inner}</TextLine>", xml, count=1)
    assert list(texts(write(tmp_path, {"page.xml": xml})).values()) == expected


@pytest.mark.parametrize("output", ["alto", "page", "text", "pdf", "all.txt"])
@pytest.mark.parametrize("reference", ["truth", "truth.txt"])
def test_score_takes_what_read_writes(work, cli, reference, output):
    pages = ["\n".join(each.texts) for each in SHEETS.values()]
    Path("truth.txt").write_text("\f".join(pages) + "\f")
    expected = jiwer.cer(
        *([" ".join(text.split()) for text in side] for side in (pages, Path("all.txt").read_text().split("\f")))
    )
    outcome = cli("score", reference, output, "--json")
    assert (outcome.code, json.loads(outcome.out)["cer"]) == (0, pytest.approx(expected)) and expected < 0.1


def test_a_page_that_is_missing_counts_or_is_refused(work, cli):
    Path("text/box1/0001.txt").unlink()
    outcome = cli("score", "truth", "text", "--report", "report.html")
    assert outcome.code == 1 and "box1/0001: missing" in outcome.err and "3 pages" in outcome.out
    Path("two.txt").write_text("one\ftwo")
    assert "has 2 pages and the reference has 3" in cli("score", "truth", "two.txt").err


def test_a_transcription_may_have_tabs_but_must_have_text(work, cli):
    Path("truth.txt").write_text("\t" + "\n".join(SHEETS["box2/0002"].texts).replace(" ", "\t", 1).lstrip())
    assert json.loads(cli("score", "truth.txt", "text/box2/0002.txt", "--json").out)["cer"] < 0.1
    Path("truth.txt").write_text("")
    assert "truth.txt has no text" in cli("score", "truth.txt", "text/box2/0002.txt").err
