import json
import subprocess
import sys
from pathlib import Path

import pytest
from lxml import html
from PIL import Image

import crnn
from tests.layout.sheets import sheet

FIRST = sheet(texts=["the captain will send", "your brother to the har-", "bour at the end of winter"])
SECOND = sheet(texts=["a letter for the judge", "from the old harbour master"])


@pytest.fixture(autouse=True)
def scans(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CRNN_CACHE_DIR", str(tmp_path / "cache"))
    Path("scans").mkdir()
    FIRST.image.save("scans/1.png")
    SECOND.image.save("scans/<b>.pdf" if sys.platform != "win32" else "scans/b.pdf", resolution=72)


def test_hits_name_their_place_and_their_box_lies_on_the_word(cli):
    hits = json.loads(cli("search", "scans", "HARBOUR", "capt*", "old harbour", "zebra", "--json").out)
    sure = [(hit["query"], Path(hit["file"]).suffix, hit["page"], hit["line"]) for hit in hits if hit["score"] > 0.9]
    assert sure == [
        ("HARBOUR", ".png", None, 2),
        ("HARBOUR", ".pdf", 1, 2),
        ("capt*", ".png", None, 1),
        ("old harbour", ".pdf", 1, 2),
    ]
    [hit] = [hit for hit in hits if hit["query"] == "capt*"]
    assert hit["id"] == "1.png#line_1" and hit["box"] == pytest.approx([128, 72, 192, 110], abs=14)
    assert "zebra" not in {hit["query"] for hit in hits}


def test_it_finds_words_that_were_misread(tiny_model, line_folder):
    texts = {path.name[:2]: path.read_text().lower() for path in line_folder.glob("*.txt")}
    for path in line_folder.glob("*.png"):
        path.with_suffix(".gt.txt").unlink()
        with Image.open(path) as image:
            image.resize((image.width // 4, image.height // 4)).resize(image.size).save(path)
    words = [word for text in texts.values() for word in text.split() if word.isalpha() and len(word) > 4]
    hits = crnn.search(line_folder, words, tiny_model, limit=1, lines=True)
    assert sum(hit.query in texts[hit.id[:2]] and hit.query not in hit.text.lower() for hit in hits) >= 3


def test_the_index_follows_scans_corrections_and_models(cli, tiny_model):
    def read(*options):
        outcome = cli("search", "scans", "Wzdęcie", *options)
        return outcome.err.partition("Reading ")[2][:6], outcome.out

    assert [read(), read()] == [("2 of 2", ""), ("", "")]
    FIRST.save_with_alto(Path("scans/1"))
    Path("scans/1.xml").write_bytes(Path("scans/1.xml").read_bytes().replace(b"captain", "Wzdęcie".encode()))
    assert read() == ("1 of 2", "Wzdęcie\t1.00\t1.png, line 1\tthe Wzdęcie will send\n")
    assert read("--model", tiny_model)[0] == "2 of 2"
    for path in Path("cache/search").iterdir():
        path.write_bytes(b"damaged")
    assert "1.00" in read()[1]


def test_an_interrupted_index_is_kept_and_a_finished_one_needs_no_torch(cli, monkeypatch):
    real = crnn.PageReader.read_lines

    def first_only(self, source, name, options):
        if name != "1.png":
            raise KeyboardInterrupt
        return real(self, source, name, options)

    with monkeypatch.context() as patch:
        patch.setattr(crnn.PageReader, "read_lines", first_only)
        assert cli("search", "scans", "judge").code == 130
    assert "Reading 1 of 2" in cli("search", "scans", "judge").err
    program = "import sys; sys.modules['torch'] = None; from crnn.cli import main; main(sys.argv[1:])"
    assert "page 1, line 1" in subprocess.check_output(
        [sys.executable, "-c", program, "search", "scans", "judge"], text=True
    )


def test_the_report_has_pictures_and_keeps_text_as_text(cli):
    Path("scans/broken.png").write_bytes(b"no image")
    outcome = cli("search", "scans", "judge", "<i>harbour", "--limit", 1, "--report", "hits.html")
    page = html.parse("hits.html")
    assert outcome.code == 1 and "broken.png" in outcome.err
    assert len(page.findall(".//img")) == 2 and not page.xpath("//b | //i")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("scans", "*"), "cannot be searched"),
        (("scans", "a*b"), "only at its end"),
        (("none", "a"), "does not exist"),
        (("scans", "a", "--limit", 0), "at least 1"),
    ],
)
def test_mistakes_get_one_message(cli, arguments, message):
    outcome = cli("search", *arguments)
    assert outcome.code == 2 and message in outcome.err
