import json
import subprocess
import sys

import pytest


@pytest.fixture
def rows(tmp_path):
    def write(name, *entries):
        path = tmp_path / name
        path.write_text("".join(f"{line_id}\t{text}\n" for line_id, text in entries), encoding="utf-8")
        return path

    return write


@pytest.fixture
def truth(rows):
    return rows("truth.tsv", ("one", "the cat"), ("two", "sat, too"), ("three", "Down"))


def test_lines_are_matched_by_id(cli, rows, truth):
    output = rows("a.tsv", ("three", "down"), ("one", "the cart"), ("two", "sat too"))
    outcome = cli("score", truth, output, "--json")
    result = json.loads(outcome.out)
    assert (outcome.code, outcome.err) == (0, "")
    assert (result["cer"], result["wer"], result["lines"]) == (3 / 19, 3 / 5, 3)
    assert (result["substitutions"], result["insertions"], result["deletions"]) == (1, 1, 1)
    assert result["cer_interval"] == [1 / 8, 1 / 4]
    assert "CER 15.79% (95% interval 12.50% to 25.00%)" in cli("score", truth, output).out


def test_settings_apply_and_are_recorded(cli, rows, truth):
    output = rows("a.tsv", ("three", "down"), ("one", "the cat"), ("two", "sat too"))
    result = json.loads(cli("score", truth, output, "--json", "--ignore_case", "--tokenisation", "punctuation").out)
    assert result["wer"] == 1 / 6
    assert result["scoring"].items() >= {"tokenisation": "punctuation", "ignore_case": True}.items()
    assert result["split"] == "all"
    assert {"crnn", "numpy", "rapidfuzz"} <= result["versions"].keys()
    assert json.loads(cli("score", truth, output, "--json", "--text.reduced_alphabet", "true").out)["cer"] == 0


def test_missing_extra_and_duplicate_ids_are_named(cli, rows, truth):
    output = rows("a.tsv", ("one", "the cat"), ("one", "wrong"), ("four", "more"), ("three", "Down"))
    outcome = cli("score", truth, output, "--json")
    result = json.loads(outcome.out)
    assert (result["missing"], result["extra"], result["duplicates"]) == (["two"], ["four"], ["one"])
    assert (result["deletions"], result["cer"], outcome.code) == (8, 8 / 19, 1)
    for warning in ("two: missing", "four: extra", "one: duplicate"):
        assert warning in outcome.err


def test_empty_output_is_all_deleted(cli, rows, truth):
    outcome = cli("score", truth, rows("a.tsv"), "--json")
    assert (json.loads(outcome.out)["cer"], outcome.code) == (1, 1)


def test_two_systems_are_tested(cli, rows, truth):
    worse = rows("a.tsv", ("one", "the"), ("two", "sat"), ("three", "Dawn"))
    result = json.loads(cli("score", truth, worse, truth, "--json").out)
    assert (result["p_cer"], result["p_wer"], result["cer_difference"]) == (0.25, 0.25, -10 / 19)
    assert result["systems"][0] == json.loads(cli("score", truth, worse, "--json").out)
    assert "CER -52.63 points" in cli("score", truth, worse, truth).out


def test_predict_then_score_equals_evaluate(cli, tiny_model, line_folder, tmp_path):
    (line_folder / "00.png").write_bytes(b"not an image")
    (line_folder / "01.gt.txt").write_text("something else")
    (line_folder / "02.gt.txt").unlink()
    (line_folder / "03.png").rename(line_folder / "tab\there.png")
    (line_folder / "03.gt.txt").rename(line_folder / "tab\there.gt.txt")
    evaluated = json.loads(cli("evaluate", tiny_model, line_folder, "--json").out)
    assert evaluated["lines"] == 7
    for kind in ("tsv", "jsonl"):
        output = tmp_path / f"output.{kind}"
        cli("predict", tiny_model, line_folder, "--format", kind, "--out", output)
        scored = json.loads(cli("score", line_folder, output, "--json").out)
        shared = (scored.keys() & evaluated.keys()) - {"decoder", "versions"}
        assert {"cer", "wer_interval", "deletions", "scoring"} <= shared
        assert {key: scored[key] for key in shared} == {key: evaluated[key] for key in shared}
        assert scored["missing"] == scored["extra"] == []


def test_lines_of_other_splits_are_not_extra(cli, rows):
    output = rows("a.tsv", ("valid-00000", "x"), ("valid-00001", "y"), ("train-00000", "z"))
    outcome = cli("score", "synthetic:2", output, "--split", "valid", "--json")
    result = json.loads(outcome.out)
    assert (outcome.code, result["lines"], result["extra"], result["split"]) == (0, 2, [], "valid")
    assert "Give --split train or valid" in cli("score", "synthetic:2", output).err


def test_a_table_of_images_is_data(cli, rows, line_folder):
    table = line_folder / "labels.tsv"
    table.write_text("image\ttext\tsplit\n00.png\tab\ttrain\n01.png\tcd\ttest\n")
    result = json.loads(cli("score", table, rows("a.tsv", ("01.png", "cx")), "--json").out)
    assert (result["cer"], result["split"]) == (0.5, "test")


def test_unusable_input_gets_one_message(cli, rows, truth, tmp_path):
    cases = {
        "its ids look like 'one.png' and the reference's like 'one'": (truth, rows("a.tsv", ("one.png", "x"))),
        "Cannot read": (truth, tmp_path / "absent.tsv"),
        "does not exist": (tmp_path / "absent.tsv", truth),
        "is a folder": (truth, tmp_path),
        "is empty": (rows("empty.tsv"), truth),
        "hold no text": (rows("blank.tsv", ("one", "")), rows("b.tsv", ("one", "x"))),
        "will not be overwritten": (truth, truth, "--report", truth),
        "is not a folder": (truth, truth, "--report", truth / "report.html"),
    }
    for message, arguments in cases.items():
        outcome = cli("score", *arguments)
        assert (outcome.code, outcome.out) == (2, "")
        assert message in outcome.err


def test_torch_is_not_imported(rows, line_folder, tmp_path):
    output = rows("a.tsv", ("00.png", "x"))
    program = "import sys, crnn.cli; crnn.cli.main(sys.argv[1:]); sys.exit('torch' in sys.modules)"
    arguments = ["score", line_folder, output, output, "--report", tmp_path / "report.html"]
    subprocess.run([sys.executable, "-c", program, *arguments], check=True, capture_output=True)
    assert "data:image" in (tmp_path / "report.html").read_text(encoding="utf-8")
