import json
import sys

import numpy as np
import pytest
from lxml import html

from tests.corpora.layouts import page, sloping_page, texts, write


def test_inspect_counts_lines_and_characters_and_names_every_problem(cli, tmp_path):
    files = {
        "train/1.png": None, "train/1.txt": "aaaaab", "train/2.png": b"", "train/2.txt": "a",
        "train/3.png": np.full((20, 90), 255, np.uint8), "train/3.txt": "a", "train/4.png": None,
        "valid/5.png": None, "valid/5.txt": "ac",
    }  # fmt: skip
    outcome = cli("inspect", write(tmp_path, files), "--json")
    facts = json.loads(outcome.out)
    assert (outcome.code, facts["lines"], facts["splits"]) == (1, 2, {"train": 1, "valid": 1})
    assert (facts["alphabet"], facts["rare_characters"]) == ({"a": 6, "b": 1, "c": 1}, ["b", "c"])
    assert facts["unseen_characters"] == {"valid": ["c"]}
    reasons = {problem["id"]: problem["reason"] for problem in facts["problems"]}
    causes = {"train/2.png": "empty file", "train/3.png": "blank", "train/4.png": "no transcription"}
    causes["valid/5.png"] = "the same image is in train"
    assert reasons.keys() == causes.keys()
    printed = cli("inspect", tmp_path).out
    assert all(cause in reasons[name] and name in printed for name, cause in causes.items())


@pytest.mark.parametrize("in_terminal", [True, False])
def test_only_a_terminal_gets_a_long_list_shortened_and_it_keeps_the_rare_problem(
    cli, tmp_path, monkeypatch, in_terminal
):
    missing = [f"gone/{number}.png" for number in range(100)]
    rows = [f"{name}\tab" for name in ("good.png", *missing, "empty.png")]
    write(tmp_path, {"good.png": None, "empty.png": b"", "labels.tsv": "\n".join(rows)})
    monkeypatch.setattr(sys.stdout, "isatty", lambda: in_terminal)
    printed = cli("inspect", tmp_path).out
    assert "Problems    101" in printed and "empty file" in printed
    assert sum(name in printed for name in missing) == (10 if in_terminal else 100)
    assert ("and 90 more like these" in printed) == in_terminal


def test_extracted_pairs_read_like_their_page(cli, tiny_model, line_folder, tmp_path):
    pixels, lines = sloping_page(line_folder, 6)
    export = write(tmp_path / "export", {"test/page.png": pixels, "test/page.xml": page(lines, size=(900, 700))})
    assert cli("extract", export, tmp_path / "pairs").code == 0
    assert texts(tmp_path / "pairs") == {f"test/page_00{at + 1}.png": line[0] for at, line in enumerate(lines)}
    of_page, of_pairs = (cli("predict", tiny_model, data).out.splitlines() for data in (export, tmp_path / "pairs"))
    assert [row.split("\t")[1] for row in of_page] == [row.split("\t")[1] for row in of_pairs]
    assert cli("extract", export, tmp_path / "pairs").code == 2


def test_the_report_shows_each_cut_beside_its_text_and_overwrites_nothing(cli, line_folder, tmp_path):
    pixels, lines = sloping_page(line_folder, 5)
    lines[0] = ("<script>alert(1)</script> & so on", *lines[0][1:])
    export = write(tmp_path / "export", {"page.png": pixels, "page.xml": page(lines, size=(900, 700))})
    assert cli("inspect", export, "--report", tmp_path / "lines.html").code == 0
    cards = html.parse(tmp_path / "lines.html").xpath("//figure")
    assert [card.find_class("text")[0].text_content() for card in cards] == [text for text, _, _ in lines]
    for card, (_, polygon, _) in zip(cards, lines, strict=True):
        [image] = card.xpath(".//img")
        assert int(image.get("width")) == pytest.approx(np.hypot(*(polygon[1] - polygon[0])), rel=0.03)
    assert cli("inspect", export, "--report", tmp_path / "lines.html").code == 2
