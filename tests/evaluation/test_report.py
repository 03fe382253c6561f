import json
import os
import shutil
import subprocess
from base64 import b64decode
from io import BytesIO

import numpy as np
import pytest
from lxml import html
from PIL import Image

from crnn.evaluation import Scoring, compare, score
from crnn.evaluation.report.charts import activation_strip
from crnn.evaluation.report.content import FrameActivations, ScoredLines, ScoredSystem
from crnn.evaluation.report.differences import difference
from crnn.evaluation.report.page import write_report
from crnn.evaluation.report.pictures import picture_of
from crnn.evaluation.summary import conditions
from crnn.imaging.lines import PenTrace
from crnn.text.normalisation import TextNormalisation

MARKUP = '</span><script>document.title="x"</script><img src=x> &amp; {{ 7 * 7 }}'
BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


def system(name, references, hypotheses, **extras):
    scored = score(references, hypotheses)
    summary = {**scored.to_dict(), "decoder": None, **conditions("test", Scoring(), TextNormalisation())}
    return ScoredSystem(name, scored, summary, **extras)


def page_of(path, lines, *systems):
    comparison = compare(systems[0].score, systems[1].score) if len(systems) == 2 else None
    write_report(path, MARKUP, lines, systems, comparison)
    return html.fromstring(path.read_bytes())


def texts(page, xpath):
    return [" ".join(element.text_content().split()) for element in page.xpath(xpath)]


def table(page, section):
    return [texts(row, "td") for row in page.xpath(f"//*[@id='{section}']//tr[not(th)]")]


def noise(line):
    return np.random.default_rng(line).integers(256, size=(96, 1600), dtype=np.uint8)


def test_sections_show_the_right_figures(tmp_path):
    references, hypotheses = ["The cat", "sat", "on it", "well"], ["the cat", "sat", "an t", "well"]
    lines = ScoredLines(["1", "2", "3", "4"], ["ann", "ann", "bo", "bo"], training_counts={"T": 2, "o": 500})
    page = page_of(tmp_path / "r.html", lines, system("a", references, hypotheses, confidences=[0.5, 1, 0.1, 1]))
    assert texts(page, "//*[@class='big']") == ["15.79 %", "50.00 %", "50.0 %"]
    assert texts(page, "//*[@id='worst']//*[@class='id']") == ["3", "1"]
    assert texts(page, "//*[@id='worst']//figure//mark") == ["o", "i", "a", "T", "t"]
    assert texts(page, "//*[@id='case']//li") == ["T → t 1"]
    assert ["o", "500", "1", "1", "100.0 %"] in table(page, "characters")
    assert ["2", "4", "50.0 %", ""] in table(page, "lengths")
    assert table(page, "groups") == [["bo", "2", "22.2 %", ""], ["ann", "2", "10.0 %", ""]]
    assert [(row[2], row[4]) for row in table(page, "confidence")] == [
        ("40.0 %", "15.79 %"),
        ("14.3 %", "7.14 %"),
        ("0.0 %", "0.00 %"),
    ]
    columns = texts(page, "//table[@class='matrix']//tr[1]/th")
    assert texts(page, "//table[@class='matrix']//tr[th[1]='i']/td")[columns.index("∅")] == "1"


def test_two_systems_show_where_each_is_better(tmp_path):
    truth = ["one", "two", "six"]
    first, second = system("a", truth, ["one", "to", "s"]), system("b", truth, ["ane", "two", "six"])
    page = page_of(tmp_path / "r.html", ScoredLines(["1", "2", "3"]), first, second)
    [section] = texts(page, "//*[@id='comparison']")
    for phrase in ("−22.22 points", "not significant", "A is better on 1 line", "B is better on 2 lines"):
        assert phrase in section
    assert texts(page, "//*[@id='comparison']//*[@class='id']") == ["1", "3", "2"]
    assert sorted(link[1:] for link in page.xpath("//a/@href")) == sorted(
        set(page.xpath("//@id")) - {"comparison", "conditions"}
    )


@pytest.mark.parametrize("hypothesis", ["a", ""], ids=["all right", "all deleted"])
def test_extremes(tmp_path, hypothesis):
    page = page_of(tmp_path / "r.html", ScoredLines(["1"]), system("a", ["a"], [hypothesis], confidences=[1]))
    assert texts(page, "//*[@class='big']")[0] == ("0.00 %" if hypothesis else "100.00 %")


def test_text_stays_text_and_nothing_is_fetched(tmp_path):
    lines = ScoredLines([MARKUP, "b", "c"], [MARKUP, MARKUP, "c"], lambda _: np.zeros((8, 8), dtype=np.uint8))
    scored = system(MARKUP, [MARKUP, "<", "a"], [MARKUP + "<b>", "&", "a"], remarks={0: MARKUP})
    page = page_of(tmp_path / "r.html", lines, scored)
    assert not page.xpath("//script | //link | //b")
    assert all(target.startswith(("data:", "#")) for target in page.xpath("//@src | //@href"))
    assert texts(page, "//*[@class='text']")[:2] == [MARKUP, MARKUP + "<b>"]
    assert texts(page, "//*[@class='id']")[0] == table(page, "groups")[0][0] == MARKUP


@pytest.mark.slow
def test_3000_bad_lines_with_incompressible_pictures_stay_under_5_mb(tmp_path):
    rng = np.random.default_rng(0)
    truth = ["".join(map(chr, row)) for row in rng.integers(0x4E00, 0x6000, (3000, 120))]
    # Every other character wrong gives the most markup.
    first, second = (["&".join(text[:: 2 + (line + shift) % 2]) for line, text in enumerate(truth)] for shift in (0, 1))
    lines = ScoredLines([f"{line:0200}" for line in range(3000)], [str(line // 2) for line in range(3000)], noise)
    confidences = rng.random(3000)
    systems = (system(name, truth, found, confidences=confidences) for name, found in (("a", first), ("b", second)))
    page = page_of(tmp_path / "r.html", lines, *systems)
    assert len(page.xpath("//img")) == 90
    assert (tmp_path / "r.html").stat().st_size < 5_000_000


def test_an_accent_is_marked_with_its_letter():
    marked = difference("ne\u0301e", "nee")
    assert (marked.reference, marked.hypothesis) == ([("n", ""), ("e\u0301", "del"), ("e", "")], [("nee", "")])


def test_pen_traces_are_drawn_upright():
    picture = picture_of(PenTrace((np.array([[0, 10], [0, 0], [10, 0]]),)))  # an L
    ink = np.asarray(Image.open(BytesIO(b64decode(picture.uri.partition(",")[2]))).convert("L")) < 128
    assert ink[-20:, -20:].any()
    assert not ink[:40, 40:].any()
    assert picture_of(PenTrace((np.zeros((1, 2)),))).height == picture_of(PenTrace(())).height == picture.height


def test_activations_stand_under_their_frames():
    probabilities = np.array([[0.1, 0.9, 0], [1, 0, 0], [0.7, 0, 0.3], [1, 0, 0], [0, 1, 0]])
    strip = activation_strip(FrameActivations(np.zeros((48, 20), np.uint8), probabilities, np.arange(2, 20, 4), "ab"))
    found = sorted((peak.x / strip.width, peak.character, peak.wins) for peak in strip.peaks)
    assert found == [(0.1, "a", True), (0.5, "b", False), (0.9, "a", True)]


# The report allows no script, so a page around it takes the measurements, at two widths.
PROBE = """<!DOCTYPE html><iframe src="r.html" width="1100"></iframe><iframe src="r.html" width="380"></iframe>
<pre></pre><script>
onload = () => document.querySelector("pre").textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(
  ({contentDocument: page}) => {
    page.querySelectorAll("details").forEach(each => each.open = true);
    const lefts = row => {
      const found = [], walker = page.createTreeWalker(row, NodeFilter.SHOW_TEXT), range = page.createRange();
      while (walker.nextNode()) for (let at = 0; at < walker.currentNode.length; at++) {
        range.setStart(walker.currentNode, at);
        range.setEnd(walker.currentNode, at + 1);
        found.push(range.getBoundingClientRect().left);
      }
      return found;
    };
    return {
      title: page.title,
      overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      pictures: [...page.images].map(image => image.naturalWidth),
      marks: [...page.querySelectorAll("figure mark")].map(mark => getComputedStyle(mark).backgroundColor),
      peaks: [...page.querySelectorAll("polygon")].map(peak => peak.getBoundingClientRect().height),
      rows: Object.fromEntries([...page.querySelectorAll(".text")].map(row => [row.textContent, lefts(row)])),
    };
  }));
</script>"""


@pytest.mark.slow
@pytest.mark.skipif(BROWSER is None, reason="needs Chromium or Chrome")
def test_in_a_browser(cli, tiny_model, line_folder, tmp_path):
    hebrew = "שלום עולם 12!"
    (line_folder / "00.gt.txt").write_text(hebrew, encoding="utf-8")
    (line_folder / "01.gt.txt").write_text(MARKUP)
    (line_folder / "02.gt.txt").write_text("x" * 200)
    assert cli("evaluate", tiny_model, line_folder, "--report", tmp_path / "r.html").code == 0
    (tmp_path / "probe.html").write_text(PROBE)
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync "
        "--disable-component-update --allow-file-access-from-files --dump-dom"
    )
    command = [BROWSER, *flags.split(), "--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path}/profile"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")
    dom = subprocess.run([*command, (tmp_path / "probe.html").as_uri()], capture_output=True, check=True, timeout=120)
    wide, narrow = json.loads(html.fromstring(dom.stdout.decode()).findtext(".//pre"))

    assert wide["title"].startswith("Error report")
    assert wide["overflow"] == narrow["overflow"] == 0
    assert len(wide["pictures"]) >= 3 and min(wide["pictures"]) > 100
    assert len(set(wide["marks"])) == 3
    assert max(wide["peaks"]) > 50
    assert wide["rows"][MARKUP] == sorted(wide["rows"][MARKUP])
    # From the right: the letters, then the number, which itself runs left to right, then the mark.
    assert np.argsort(wide["rows"][hebrew])[::-1].tolist() == [*range(10), 11, 10, 12]
