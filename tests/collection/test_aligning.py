import random
from pathlib import Path

import pytest

from crnn.collection.aligning.windows import Edition
from crnn.corpora.detection import read_corpus
from crnn.corpora.published.synthetic import random_text
from crnn.corpora.sample import DataOptions
from crnn.formats.editions import read_edition
from crnn.formats.pages.page_files import read_pages
from tests.layout.sheets import sheet

FIRST = [
    "My dear brother, we have now re-",
    "ceived the parcel from the harbour",
    "and the Captn sends his regards (twice)",
    "to Søren and the whole family",
]
SECOND = sheet(1, rows=5).texts


@pytest.fixture(autouse=True)
def scans(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("scans", "texts"):
        Path(folder).mkdir()
    sheet(texts=FIRST).image.save("scans/1.png")
    sheet(texts=SECOND).image.save("scans/2.png")


def truths(number):
    return [line.text for line in read_corpus(DataOptions("out")).samples if f"/{number}.xml" in line.id]


def other_text(seed, words):
    return random_text(random.Random(seed), words)


@pytest.mark.parametrize("form", ["alto", "page"])
def test_one_text_without_breaks_is_cut_as_the_images_show_it(cli, form):
    first = "My dear brother, we have now received the parcel [sic] from the harbour "
    first += "and the Capt[ai]n sends his regards (twice) to Søren and the whole family"
    second = " ".join([SECOND[0], other_text(3, 7), SECOND[1], *SECOND[3:]])
    Path("all.txt").write_text(" ".join([other_text(4, 900), second, other_text(5, 900), first]), encoding="utf-16")
    outcome = cli("align", "scans", "--text", "all.txt", "--out", "out", "--format", form)
    assert outcome.out.splitlines()[1:] == ["1.png\t4\t4\t100%", "2.png\t5\t4\t80%"]
    assert (truths(1), truths(2)) == (FIRST, [*SECOND[:2], None, *SECOND[3:]])
    guess = read_pages(Path("out", form, "2.xml"))[1][0].lines[2]
    assert guess.is_unchecked and guess.text[:8] == SECOND[2][:8]


def test_train_takes_the_sure_lines_and_a_guess_once_it_is_corrected(cli, train):
    Path("texts/1.gt.txt").write_text("\r\n".join(FIRST), encoding="utf-8")
    Path("texts/2.txt").write_text(other_text(6, 60))
    Path("texts/3.txt").write_text("no scan")
    outcome = cli("align", "scans", "--text", "texts", "--out", "out")
    assert "does not seem to belong to 2.png" in outcome.err and "3.txt" in outcome.err
    assert (truths(1), truths(2)) == (FIRST, [None] * 5)
    outcome = train("--data.root", "out", "--trainer.max_steps", 1)
    assert "5 of 9 lines have only an unchecked guess" in outcome.err
    assert "2.xml" not in "".join(path.read_text() for path in Path("run/splits").iterdir())
    xml = Path("out/alto/2.xml")
    xml.write_bytes(xml.read_bytes().replace(b'CONTENT="', b'CONTENT="X', 1))
    assert truths(2)[0].startswith("X")


def test_tei_gives_what_stands_on_the_page():
    Path("e.xml").write_text(
        """<TEI xmlns="http://www.tei-c.org/ns/1.0"><teiHeader><title>No</title></teiHeader><text><body><p>The
        <choice><expan>Captain</expan><abbr>Captn</abbr></choice> has
        <choice><sic>recieved</sic><corr>received</corr></choice>
        <!-- no --> a par
        <lb break="no"/>cel<note>by the editor</note> <lb/>of <hi>sa</hi>lt <supplied>and</supplied>
        <expan>d<ex>omi</ex>no</expan></p>
        <note place="margin">paid</note></body></text></TEI>"""
    )
    assert read_edition(Path("e.xml")).split("\n") == ["", "The Captn has recieved a parcel", "of salt dno", "paid", ""]


@pytest.mark.parametrize("words", [2000, 40_000])
def test_a_page_s_window_does_not_grow_with_the_text(words):
    text = other_text(0, words)
    page = text[len(text) // 2 :][:900]
    misread = "".join("x" if at % 9 == 0 else each for at, each in enumerate(page))
    windows = Edition("", text).windows(misread)
    assert any(page in text[start:end] for start, end in windows) and sum(end - start for start, end in windows) < 5000


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("missing", "does not exist"),
        ("texts", "holds no plain text"),
        ("empty.txt", "holds no text"),
        ("page.xml", "is not TEI"),
    ],
)
def test_mistakes_are_found_before_any_reading(cli, text, message):
    Path("empty.txt").write_text("\n")
    Path("page.xml").write_text("<alto/>")
    outcome = cli("align", "scans", "--text", text, "--out", "out")
    assert outcome.code == 2 and message in outcome.err and not Path("out").exists()
