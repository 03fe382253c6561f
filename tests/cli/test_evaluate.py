import json
import subprocess
import sys

import jiwer
import numpy as np
import pytest
from lxml import html

from crnn import InputError, Recognizer
from crnn.corpora.sample import Sample
from crnn.decoding.readings import Alternative, Reading, ReadingOptions
from crnn.recognition import frame_activations
from crnn.recognition.analysis.evaluating import evaluate


def sections(report):
    return set(html.fromstring(report.read_bytes()).xpath("//section/@id"))


def test_result_equals_jiwer_and_records_its_conditions(cli, tiny_model, line_folder, tmp_path):
    (line_folder / "00.gt.txt").write_text("Quite another text")
    truth = [path.read_text().strip() for path in sorted(line_folder.glob("*.gt.txt"))]
    read = [line.text for line in Recognizer.load(tiny_model).predict(sorted(line_folder.glob("*.png")))]
    outcome = cli("evaluate", tiny_model, line_folder, "--json", "--report", tmp_path / "new" / "r.html")
    result = json.loads(outcome.out)
    assert (result["cer"], result["wer"]) == pytest.approx((jiwer.cer(truth, read), jiwer.wer(truth, read)))
    assert result["cer_interval"][0] < result["cer"] < result["cer_interval"][1]
    assert (result["split"], result["decoder"]["name"]) == ("all", "best_path")
    assert "torch" in result["versions"]
    assert {"worst", "confusions", "characters", "lengths", "confidence", "activations"} <= sections(
        tmp_path / "new" / "r.html"
    )


def test_ignored_characters_are_neither_errors_nor_unseen(cli, tiny_model, line_folder):
    arguments = ("evaluate", tiny_model, line_folder, "--json", "--ignore_case", "--ignore_punctuation")
    before = json.loads(cli(*arguments).out)
    for path in line_folder.glob("*.gt.txt"):
        path.write_text(f"«{path.read_text().strip().upper()}»", encoding="utf-8")
    after = json.loads(cli(*arguments).out)
    assert (after["cer"], after["unseen_characters"]) == (before["cer"], [])
    assert json.loads(cli(*arguments[:4]).out)["cer"] > 0.5


def test_report_names_an_unreadable_line(cli, tiny_model, line_folder, tmp_path):
    (line_folder / "03.png").write_bytes(b"")
    assert cli("evaluate", tiny_model, line_folder, "--report", tmp_path / "r.html").code == 1
    page = html.fromstring((tmp_path / "r.html").read_bytes())
    assert page.xpath("//*[@class='warning'][contains(., 'Unreadable')]/bdi/text()") == ["03.png"]
    assert len(page.xpath("//svg[@class='strip']")) == 3


def test_top_k_and_rejection(tiny_model):
    class Scripted:
        def read(self, inputs, options):
            rankings = [("ab", "x", "y"), ("ax", "ab", "y"), ("xy", "y", "z"), ("ab", "x", "y")]
            return [
                Reading(texts[0], 0.5, alternatives=tuple(Alternative(text, 0) for text in texts), rejected=line == 2)
                for line, texts in enumerate(rankings)
            ]

    recognizer = Recognizer(Recognizer.load(tiny_model).model, Scripted())
    samples = [Sample(str(line), np.eye(9, dtype=np.uint8), "ab", "") for line in range(4)]
    summary = evaluate(recognizer, samples, ReadingOptions(nbest=3), "test").summary
    assert summary["top_k"] == {"1": 0.5, "2": 0.75, "3": 0.75}
    assert summary["rejection"] == {"lines": 1, "share": 0.25, "accepted_cer": 1 / 6, "accepted_wer": 1 / 3}
    assert summary["wer"] == 0.5


def test_frame_activations_spell_the_transcription(tiny_model, line_folder):
    recognizer, image = Recognizer.load(tiny_model), line_folder / "00.png"
    frames = frame_activations(recognizer, image)
    path = frames.probabilities.argmax(axis=1)
    labels = path[np.diff(path, prepend=0) != 0]
    assert "".join(frames.alphabet[label - 1] for label in labels if label) == recognizer.predict([image])[0].text
    assert frames.probabilities.sum(axis=1) == pytest.approx(1, abs=1e-4)
    assert 0 < frames.centres_px[0] < frames.centres_px[-1] < frames.pixels.shape[1] + 4


def test_baseline_on_pen_traces(cli, tmp_path):
    def write(name, shapes):
        rows = [".VERSION 1.0", ".COORD X Y", ".HIERARCHY CHARACTER"]
        for index, (label, corners) in enumerate(shapes):
            rows += [f'.SEGMENT CHARACTER {index} OK "{label}"', ".PEN_DOWN"]
            rows += [f"{x + index * y // 50} {y}" for x, y in corners]
        (tmp_path / name).write_text("\n".join(rows) + "\n")
        return tmp_path / name

    ell, seven = [(0, 100), (0, 0), (60, 0)], [(0, 100), (60, 100), (20, 0)]
    training = write("known.dat", [("L", ell), ("7", seven)] * 10)
    assert cli("train", "--kind", "dtw", "--data.root", training, "--out", tmp_path / "run").code == 0
    held_out = write("new.dat", [("L", ell), ("7", seven), ("L", seven)])
    outcome = cli("evaluate", tmp_path / "run", held_out, "--json", "--nbest", 2, "--report", tmp_path / "r.html")
    result = json.loads(outcome.out)
    assert (result["wer"], result["top_k"]["2"], result["decoder"]["name"]) == (1 / 3, 1, "dtw")
    assert "activations" not in sections(tmp_path / "r.html")
    assert len(html.fromstring((tmp_path / "r.html").read_bytes()).xpath("//img")) == 1
    with pytest.raises(InputError, match="Only a network"):
        frame_activations(Recognizer.load(tmp_path / "run"), np.eye(9))
    assert "needs a network" in cli("cam", tmp_path / "run", held_out, "--out", tmp_path / "maps").err


@pytest.mark.slow
def test_onnx_report_has_activations_without_torch(cli, tiny_model, line_folder, tmp_path):
    pytest.importorskip("onnxruntime")
    assert cli("export", tiny_model, "--out", tmp_path / "m.onnx").code == 0
    program = "import sys, crnn.cli; sys.exit(crnn.cli.main(sys.argv[1:]) or 'torch' in sys.modules)"
    arguments = ["evaluate", tmp_path / "m.onnx", line_folder, "--json", "--report", tmp_path / "r.html"]
    done = subprocess.run([sys.executable, "-c", program, *arguments], check=True, capture_output=True)
    assert "onnxruntime" in json.loads(done.stdout)["versions"]
    assert "activations" in sections(tmp_path / "r.html")
