import json

import pytest
import yaml

from crnn.training import load_config
from crnn.training.settings.config import Budget
from crnn.training.settings.config_files import config_values, flattened, packaged_configs


@pytest.mark.parametrize("name", packaged_configs())
def test_a_printed_config_is_the_same_config(name, cli, tmp_path):
    outcome = cli("train", "--config", name, "--print_config")
    (tmp_path / "printed.yaml").write_text(outcome.out, encoding="utf-8")
    again = load_config(tmp_path / "printed.yaml", {"out": "run"})
    assert config_values(again) == config_values(load_config(f"{name}.yaml", {"out": "run"}))


def test_the_published_recipe():
    config = load_config("iam_wigington")
    optimizer = config.optimizer
    assert (optimizer.name, optimizer.learning_rate, optimizer.patience) == ("rmsprop", 5e-5, 20)
    assert (config.batch.size, config.preprocessing.height_px) == (16, 80)


def test_options_come_before_the_file_and_the_file_before_the_preset(cli, tmp_path):
    (tmp_path / "own.yaml").write_text("model: {preset: puigcerver}\nseed: 3\noptimizer: {learning_rate: 1e-2}\n")
    options = ["--seed", 4, "--trainer.max_time", "00:00:10:00", "--data.root", "1850", "--print_config"]
    values = yaml.safe_load(cli("train", "--config", tmp_path / "own.yaml", *options).out)
    assert (values["seed"], values["optimizer"]["learning_rate"], values["batch"]["size"]) == (4, 0.01, 16)
    assert (values["trainer"], values["data"]["root"]) == ({"max_time": "00:00:10:00"}, "1850")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--optimizer.learnig_rate 1", "Did you mean optimizer.learning_rate?"),
        ("--fold cv2", "Did you mean data.fold?"),
        ("--trainer.max_epoch 1", "Did you mean trainer.max_epochs?"),
        ("--config iam_puigcever", "Did you mean iam_puigcerver?"),
        ("--trainer.max_time 10:00", "DD:HH:MM:SS"),
        ("--trainer.max_epochs 0", "positive"),
        ("--batch.size 0", "positive"),
        ("--model.freeze_encoder true", "needs --init"),
        ("--kind dtw --batch.size 3", "no effect"),
        ("--trainer.logger true", "crnn manages it"),
    ],
)
def test_a_mistake_gets_one_message(options, message, cli, tmp_path):
    outcome = cli("train", "--data.root", "synthetic:2", "--out", tmp_path / "run", *options.split())
    assert outcome.code == 2
    assert message in outcome.err
    assert outcome.err.count("\n") == 1
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("model:\n  stack:\n    cels: 3\n", "Did you mean model.stack.cells?"),
        ("max_epochs: 3\n", "Did you mean trainer.max_epochs?"),
        ("model:\n  encoder:\n    blocks: [{chanels: 3}]\n", "Did you mean channels?"),
        ("seed: 1\nseed: 2\n", "line 2"),
        ("seed: many\n", "seed"),
        ("data: letters\n", "is a section"),
    ],
)
def test_a_mistake_in_a_file_names_the_file(content, message, cli, tmp_path):
    (tmp_path / "own.yaml").write_text(content)
    outcome = cli("train", "--config", tmp_path / "own.yaml")
    assert outcome.code == 2
    assert "own.yaml" in outcome.err
    assert message in outcome.err


@pytest.mark.parametrize("config", ["compact", "iam_wigington", "washington_hmm", "unipen_dtw", "optdigits_idm"])
def test_every_setting_can_be_given_as_an_option(config, cli):
    printed = cli("train", "--config", config, "--print_config").out
    values = flattened(yaml.safe_load(printed))
    options = [f"--{key}={value if isinstance(value, str) else json.dumps(value)}" for key, value in values.items()]
    outcome = cli("train", *options, "--print_config")
    assert outcome.out == printed, outcome.err


@pytest.mark.parametrize(
    ("options", "section"), [([], "optimizer"), (["--kind", "hmm"], "hmm"), (["--config=usps_idm"], "deformation")]
)
def test_the_help_explains_one_kinds_settings(options, section, cli, capsys):
    with pytest.raises(SystemExit):
        cli("train", *options, "--help")
    printed = capsys.readouterr().out
    assert [name for name in ("optimizer", "dtw", "deformation", "hmm") if f"--{name}." in printed] == [section]
    assert "%%" not in printed


def test_a_budget_of_one_is_in_the_singular():
    assert str(Budget(60, 1, 2)) == "1 minute or 1 epoch or 2 steps"
