import json
import shutil
from collections import Counter

import numpy as np
import pytest
import yaml
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from crnn import InputError
from crnn.batching.mixing import MOST_LINES_IN_EPOCH, drawn_lines, line_shares
from crnn.corpora.source_settings import Source
from crnn.formats.models.model_file import read_model_file
from crnn.formats.tables.id_rows import ids_in
from crnn.training import LineDataModule, load_config
from crnn.training.loop.checkpoints import model_in_checkpoint


@pytest.fixture
def two_folders(line_folder, tmp_path):
    for name in ("letters", "1850"):
        shutil.copytree(line_folder, tmp_path / "data" / name)
    for path in (tmp_path / "data/1850").glob("*.txt"):
        path.write_text(path.read_text()[::-1].strip())
    return tmp_path / "data"


@pytest.fixture
def mix(train, micro_config, two_folders, tmp_path):
    def run(sources, *options):
        config = yaml.safe_load(micro_config.read_text())
        config["data"] = {"sources": sources}
        (tmp_path / "mix.yaml").write_text(yaml.safe_dump(config, sort_keys=False), encoding="utf-8")
        return train("--config", tmp_path / "mix.yaml", "--data.root", two_folders, *options)

    return run


def test_sources_share_by_weight_and_hands_by_the_root_of_their_size():
    lines = [("a", "long")] * 9 + [("a", "short")] + [("b", "long")] * 2
    shares = line_shares(lines, {"a": 4, "b": 1})
    np.testing.assert_allclose([shares[:9].sum(), shares[9], shares[10:].sum()], [0.6, 0.2, 0.2])


def test_lines_are_drawn_as_often_as_their_shares_say():
    shares = np.random.default_rng(0).dirichlet(np.ones(3 * MOST_LINES_IN_EPOCH))
    epochs = [drawn_lines(shares, 1, epoch) for epoch in range(6)]
    assert {len(epoch) for epoch in epochs} == {MOST_LINES_IN_EPOCH}
    counts = np.bincount(np.concatenate(epochs), minlength=len(shares))
    assert np.mean(np.abs(counts - 6 * MOST_LINES_IN_EPOCH * shares) < 1) > 0.98


def test_the_loader_follows_the_weights_and_never_repeats_a_distortion(two_folders):
    sources = [{"root": "letters", "weight": 9, "train_on_all": True}, {"root": "1850", "train_on_all": True}]
    loader, drawn = LineDataModule(two_folders, sources=sources).train_dataloader(), Counter()
    for epoch in range(10):
        loader.sampler.set_epoch(epoch)
        lines = [(line_id, image) for batch in loader for line_id, image in zip(batch.ids, batch.images, strict=True)]
        drawn.update(line_id.partition("/")[0] for line_id, _ in lines)
        assert len({float(image.sum()) for _, image in lines}) == len(lines)
    assert drawn["letters"] / drawn.total() == pytest.approx(0.9, abs=0.03)


def test_replacements_are_literal_unless_between_slashes():
    source = Source("a", replace={"^": "", ".": ",", "/": "-", "e\u0301": "e", r"/=\s*$/": "-", r"/(\d)o/": r"\1°"})
    assert source.replaced("M^r. é e\u0301 1/2o a=b c= ") == "Mr, e e 1-2° a=b c-"


def test_each_source_is_reported_and_can_be_evaluated_again(mix, cli, two_folders, tmp_path):
    outcome = mix([{"root": "letters", "replace": {"e": "ë"}}, {"root": 1850, "weight": 0}])
    assert outcome.code == 0, outcome.err
    run = tmp_path / "run"
    assert "CER by source: 1850" in outcome.err and "of letters" in outcome.out
    assert {"valid_cer/1850", "valid_cer/letters"} <= set(EventAccumulator(str(run)).Reload().Tags()["scalars"])
    assert all(row.startswith("letters/") for row in (run / "splits/train.txt").read_text().split())
    alphabet = read_model_file(run).header.alphabet
    assert "ë" in alphabet and "e" not in alphabet
    for name, reported in json.loads((run / "metrics.json").read_text())["test"]["sources"].items():
        again = json.loads(cli("evaluate", run, two_folders / name, "--json").out)
        assert {key: again[key] for key in reported} == reported
        assert ("e" in again["unseen_characters"]) == (name == "1850")


def test_the_sources_rates_stand_under_the_trained_model_s(cli, tiny_model, two_folders, tmp_path):
    data = ("--data.root", two_folders, "--data.sources", "[{root: letters}, {root: '1850'}]")
    outcome = cli("train", "--init", tiny_model, *data, "--trainer.max_steps", 1, "--out", tmp_path / "run")
    assert outcome.code == 0, outcome.err
    assert outcome.out.index("of letters") < outcome.out.index("before training")


def test_skipped_lines_are_listed(mix, two_folders, tmp_path):
    (two_folders / "wrong.tsv").write_text("id\tloss\nletters/00.png\t9\n01.png\n1850/02.png\nletters/typo.png\n")
    outcome = mix(
        [{"root": "letters", "skip": "next yes", "skip_ids": "wrong.tsv", "train_on_all": True}, {"root": 1850}]
    )
    rows = dict(row.split("\t") for row in (tmp_path / "run/skipped.tsv").read_text().splitlines())
    assert {key for key, reason in rows.items() if "skip_ids" in reason} == {"letters/00.png", "letters/01.png"}
    assert "skip matches" in rows["letters/04.png"]
    assert "typo.png" in outcome.err and "1850/02.png" not in rows


@pytest.mark.parametrize(
    "text",
    [
        "a.png\nb c.png\n",
        "loss;ID\n9,5;a.png\n1;b c.png",
        '"id"\t"x"\n"a.png"\t""\n"b c.png"\t"y"',
        'id,x\na.png,"1,2"\nb c.png,3',
    ],
)
def test_ids_are_found_however_a_spreadsheet_saved_them(text):
    assert ids_in(text) == ["a.png", "b c.png"]


def test_a_mixed_run_resumes_to_the_same_weights(mix, tmp_path):
    sources, constant = [{"root": "letters", "weight": 3}, {"root": 1850}], ("--optimizer.schedule", "constant")
    mix(sources, *constant, "--trainer.max_epochs", 3, "--out", tmp_path / "whole")
    mix(sources, *constant, "--trainer.max_epochs", 1)
    assert mix(sources, *constant, "--trainer.max_epochs", 3, "--resume").code == 0
    whole, resumed = (model_in_checkpoint(tmp_path / name / "checkpoints/last.ckpt") for name in ("whole", "run"))
    for name, weights in whole.part("network").items():
        np.testing.assert_array_equal(resumed.part("network")[name], weights)
    assert load_config(tmp_path / "run/config.yaml").data.sources == (Source("letters", weight=3), Source("1850"))


@pytest.mark.parametrize(
    ("sources", "message"),
    [
        ([{"root": "letters", "wieght": 2}], "Did you mean weight"),
        ([{"root": "letters"}, {"root": "../data/letters"}], "two sources are called letters"),
        ([{"root": "letters", "weight": 0}], "nothing to train on"),
        ([{"root": "letters", "weight": -1}], "at least 0"),
        ([{"root": "letters", "skip": "("}], "faulty regular expression '('"),
        ([{"root": "letters", "replace": {"/a/": r"\2"}}], "faulty regular expression"),
        ([{"root": "letters", "hand": "scribe"}], "which is not in 00.png"),
        ([{"root": "letters", "skip": "."}, {"root": 1850}], "letters has no usable training lines"),
        ([{"root": "letters", "skip_ids": "absent.tsv"}], "absent.tsv"),
        ([{"root": "absent"}], "absent does not exist"),
    ],
)
def test_mistakes_are_named(mix, sources, message):
    outcome = mix(sources)
    assert outcome.code == 2 and message in outcome.err


def test_a_baseline_takes_no_sources():
    with pytest.raises(InputError, match="for networks"):
        load_config(None, {"kind": "dtw", "data.sources": [{"root": "a"}]})
