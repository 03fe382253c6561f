import csv

import pytest
import torch
from lxml import html

from crnn import Recognizer
from crnn.batching.loading import load_lines
from crnn.recognition.analysis.suspects import Suspect, ranked_suspects, read_suspects, write_suspects
from crnn.recognition.engines.networks import frame_log_probs
from tests.corpora.layouts import read, write


def test_the_loss_is_torchs_for_each_character(tiny_model, line_folder):
    recognizer, samples = Recognizer.load(tiny_model), read(line_folder).samples
    lines = list(load_lines(samples, recognizer.model.header.preprocessing))
    found = ranked_suspects(recognizer, [(each.id, each.text, line) for each, line in zip(samples, lines, strict=True)])
    expected = {}
    for sample, line in zip(samples, lines, strict=True):
        [frames] = frame_log_probs(recognizer.engine.network, [line.pixels])
        labels = torch.tensor(recognizer.engine.alphabet.encode(sample.text))
        expected[sample.id] = torch.nn.functional.ctc_loss(
            torch.tensor(frames)[:, None], labels[None], [len(frames)], [len(labels)]
        ).item()
    assert {each.id: each.loss for each in found} == pytest.approx(expected, rel=0.05, abs=0.01)


def test_swapped_texts_lead_a_runs_list_and_its_reports(tiny_model, line_folder, cli, tmp_path):
    first, second = (line_folder / f"0{number}.gt.txt" for number in (2, 5))
    write(
        line_folder, {first.name: second.read_text(), second.name: first.read_text(), "test.txt": "00", "val.txt": "01"}
    )
    run, options = tmp_path / "run", ("--trainer.max_steps", 1, "--optimizer.learning_rate", 1e-6)
    assert cli("train", "--init", tiny_model, "--data.root", line_folder, "--out", run, *options).code == 0
    with (run / "suspects.tsv").open() as stream:
        ranked = list(csv.DictReader(stream, delimiter="\t"))
    assert len(ranked) == 6
    assert {row["id"] for row in ranked[:2]} == {"02.png", "05.png"}
    cli("evaluate", run, line_folder, "--report", tmp_path / "report.html")
    for path, section in ((run / "suspects.html", "//main"), (tmp_path / "report.html", "//*[@id='suspects']")):
        card = html.parse(path).xpath(f"{section}//figure")[0]
        assert card.xpath(".//img")
        assert [each.text_content() for each in card.find_class("text")] == [ranked[0]["text"], ranked[0]["reading"]]


def test_a_spreadsheet_gets_text_and_crnn_gets_the_same_back(tmp_path):
    texts = ["=2+3", "- paid", "+1", "@home", '"so" he said', "007", "1/2", "1.50", "'=x", "'tis", "1755", "plain"]
    suspects = [Suspect(text, 1.0, text, text) for text in texts]
    write_suspects(path := tmp_path / "suspects.tsv", suspects)
    with path.open() as stream:
        cells = [row["text"] for row in csv.DictReader(stream, delimiter="\t")]
    assert cells == [f"'{text}" for text in texts[:-3]] + texts[-3:]
    assert list(read_suspects(path)) == suspects
