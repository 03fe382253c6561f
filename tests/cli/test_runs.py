import json
import shutil

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.plugins.hparams.metadata import SESSION_START_INFO_TAG, parse_session_start_info_plugin_data

from crnn.training import load_config
from crnn.training.settings.config_files import config_yaml


@pytest.fixture
def runs(tmp_path):
    def add(name, cer, **settings):
        (folder := tmp_path / "runs" / name / "splits").mkdir(parents=True)
        (folder / "test.txt").write_text("a\nb\n")
        (folder.parent / "config.yaml").write_text(config_yaml(load_config(None, {"data.root": "x", **settings})))
        if cer is not None:
            (folder.parent / "metrics.json").write_text(json.dumps({"test": {"cer": cer, "wer": 3 * cer, "lines": 2}}))

    for seed, cer in enumerate((0.04, 0.05, 0.09, None)):
        add(f"plain-{seed}", cer, seed=seed, batch={"workers": seed})
    add("masked", 0.03, augmentation={"masking": 0.1})
    add("puigcerver", 0.07, model={"preset": "puigcerver"})
    return tmp_path / "runs"


def test_seeds_are_averaged_and_an_unfinished_run_is_named(runs, cli):
    outcome = cli("runs", *sorted(runs.iterdir()), "--json")
    masked, plain, other = json.loads(outcome.out)["groups"]
    assert [run["seed"] for run in plain["runs"]] == [0, 1, 2, 3] and "plain-3 has not finished" in outcome.err
    assert plain["mean"] == pytest.approx({"test/cer": 0.06, "test/wer": 0.18})
    assert plain["standard_deviation"]["test/cer"] == pytest.approx(np.std([0.04, 0.05, 0.09], ddof=1))
    assert (masked["settings"]["augmentation.masking"], masked["standard_deviation"]) == (0.1, {})
    assert other["settings"]["preprocessing.height_px"] == 128 and "seed" not in other["settings"]


def test_the_table_leaves_out_what_a_preset_implies(runs, cli):
    head, *rows = cli("runs", runs, runs / "masked").out.splitlines()
    assert head.split()[:5] == ["run", "recipe", "model.preset", "augmentation.masking", "seed"]
    assert (len(rows), rows[0].split()[1:]) == (7, ["fast", "compact", "0.1", "0", "3.00", "9.00"])
    assert " ".join(rows[5].split()) == "mean of 3 6.00 ± 2.65 18.00 ± 7.94"


def test_what_does_not_compare_is_named(runs, cli, tiny_model, tmp_path):
    (runs / "masked/splits/test.txt").write_text("a\nc\n")
    (runs / "puigcerver/metrics.json").write_text('{"test": ')
    shutil.copytree(runs / "plain-0", runs / "again")
    outcome = cli("runs", runs, tmp_path / "nowhere", tiny_model.parent / "run")
    for message in ("hold different lines", "metrics.json is damaged", "nowhere is not a run folder", "share seeds"):
        assert message in outcome.err
    assert (outcome.code, "format_1" in outcome.out, cli("runs", tmp_path / "nowhere").code) == (1, True, 2)


def test_tensorboard_gets_the_settings_and_the_scores(train, cli, tmp_path):
    train("--seed", 3)
    events = EventAccumulator(str(tmp_path / "run")).Reload()
    shown = parse_session_start_info_plugin_data(events.PluginTagToContent("hparams")[SESSION_START_INFO_TAG]).hparams
    assert (shown["seed"].number_value, shown["optimizer.name"].string_value) == (3, "muon")
    [group] = json.loads(cli("runs", tmp_path / "run", "--json").out)["groups"]
    assert events.Scalars("best/test_cer")[-1].value == pytest.approx(group["mean"]["test/cer"])
    assert len(events.Scalars("valid/cer")) == 2
