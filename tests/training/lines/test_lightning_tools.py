"""Lightning's stock callbacks, precisions and Tuner, and torch's hooks and compiler, with our modules."""

import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
import torch
from pytorch_lightning import Callback, callbacks, seed_everything
from pytorch_lightning.loggers import CSVLogger
from pytorch_lightning.tuner import Tuner
from torch import nn

from crnn import InputError, Recognizer
from crnn.formats.models.model_file import read_model_file
from crnn.models.protocol import weights_of
from crnn.training import Compact, CtcModule, LineDataModule, load_config, train
from crnn.training.loop.checkpoints import model_in_checkpoint
from tests.training.lines.test_library import Batches, Strips, data, micro, trainer  # noqa: F401

# ruff: noqa: F811
pytestmark = pytest.mark.filterwarnings("ignore:.*does not have many workers")


class Trajectory(Callback):
    """The output layer's bias after each step, and its moving average by hand."""

    def __init__(self):
        self.biases = []

    def on_train_batch_end(self, trainer, module, *_):
        self.biases.append(module.network.output.bias.detach().numpy().copy())

    def average(self, decay, steps=None):
        first, *later = self.biases[:steps]
        for bias in later:
            first = decay * first + (1 - decay) * bias
        return first


@pytest.fixture
def config(micro_config, line_folder, tmp_path):
    settings = {"data.root": line_folder, "out": tmp_path / "run", "check_labels": False}
    return lambda **changes: load_config(micro_config, settings | {k.replace("__", "."): v for k, v in changes.items()})


@pytest.mark.parametrize("by_key", [False, True])
def test_a_run_saves_the_average_that_it_validated_and_resumes_both(by_key, config, tmp_path):
    def run(name, steps):
        own = {"optimizer__schedule": "constant", "trainer__max_steps": steps, "trainer__max_epochs": 9}
        averaging = [] if by_key else [callbacks.EMAWeightAveraging(decay=0.7)]
        settings = config(out=tmp_path / name, weight_average=0.7 if by_key else None, **own)
        train(settings, resume=True, callbacks=[seen := Trajectory(), *averaging])
        return seen, torch.load(tmp_path / name / "checkpoints/last.ckpt", weights_only=True)

    seen, whole = run("whole", 6)
    saved = read_model_file(tmp_path / "whole").part("network")["output.bias"]
    np.testing.assert_allclose(saved, seen.average(0.7, 3 * whole["state"]["best_epoch"]), atol=1e-6)
    np.testing.assert_array_equal(whole["tensors"]["network/output.bias"], seen.biases[-1])
    run("parts", 4)
    _, resumed = run("parts", 6)
    torch.testing.assert_close(resumed["tensors"], whole["tensors"], atol=0, rtol=0)
    average = resumed["training"]["averaging"]["state_dict"]["network.output.bias"]
    np.testing.assert_allclose(average, seen.average(0.7), atol=1e-6)


@pytest.mark.parametrize("is_format_2", [False, True])
def test_a_checkpoint_of_averaged_weights_exports_them(is_format_2, data, trainer, cli, tmp_path):
    parts = [seen := Trajectory(), callbacks.EMAWeightAveraging(decay=0.7), last := callbacks.ModelCheckpoint()]
    trainer(max_epochs=2, callbacks=parts).fit(micro(data), data)
    if is_format_2:
        content = torch.load(last.best_model_path)
        content["state_dict"]["_extra_state"] = torch.zeros(0, dtype=torch.uint8)
        torch.save(content, last.best_model_path)
    assert cli("export", last.best_model_path, "--out", tmp_path / "m.safetensors").code == 0
    exported = read_model_file(tmp_path / "m.safetensors").part("network")
    np.testing.assert_allclose(exported["output.bias"], seen.average(0.7), atol=1e-6)


def test_stochastic_weight_averaging_keeps_its_rate(data, trainer, tmp_path):
    swa = callbacks.StochasticWeightAveraging(swa_lrs=0.0123, swa_epoch_start=2, annealing_epochs=1)
    trainer(max_epochs=5, limit_train_batches=2, callbacks=[swa, seen := Batches()]).fit(module := micro(data), data)
    assert seen.rates[6:10] == pytest.approx([0.0123] * 4)
    module.save(tmp_path / "m.safetensors")


class Unfreezing(callbacks.BaseFinetuning):
    def freeze_before_training(self, module):
        self.freeze(module.network.encoder, train_bn=False)

    def finetune_function(self, module, epoch, optimizer):
        if epoch == 1:
            self.unfreeze_and_add_param_group(module.network.encoder, optimizer, initial_denom_lr=10)


def test_a_group_that_a_callback_adds_keeps_its_share_of_the_rate(data, trainer):
    module, fitted = micro(data), trainer(max_epochs=3, callbacks=[Unfreezing()])
    before = module.network.encoder.blocks[0].conv.weight.clone()
    fitted.fit(module, data)
    first, *_, added = fitted.optimizers[0].param_groups
    assert added["lr"] == pytest.approx(first["lr"] / 10) and first["lr"] < 1e-3
    assert not torch.equal(module.network.encoder.blocks[0].conv.weight, before)


def test_the_rate_follows_scheduled_accumulation(data, trainer):
    module = micro(data, schedule="constant", rate_pixels=data.train_dataloader().dataset.batch_pixels)
    trainer(max_epochs=2, callbacks=[callbacks.GradientAccumulationScheduler({1: 2}), seen := Batches()]).fit(
        module, data
    )
    assert seen.rates == pytest.approx([3e-3] * 3 + [3e-3 * 2**0.5] * 3)


def test_a_pruned_network_is_validated_and_saved_with_its_zeros(data, trainer, line_folder, tmp_path):
    pruning = callbacks.ModelPruning("l1_unstructured", parameter_names=["weight"], amount=0.5)
    module = micro(data)
    trainer(max_epochs=2, callbacks=[pruning, best := callbacks.ModelCheckpoint()]).fit(module, data)
    module.save(tmp_path / "m.safetensors")
    for model in (read_model_file(tmp_path / "m.safetensors"), model_in_checkpoint(tmp_path / best.best_model_path)):
        assert (model.part("network")["output.weight"] == 0).mean() > 0.3
    assert Recognizer.load(tmp_path / "m.safetensors").predict([line_folder / "00.png"])[0].error is None


WATCHERS = {
    "DeviceStatsMonitor": lambda _: callbacks.DeviceStatsMonitor(cpu_stats=False),
    "EarlyStopping": lambda _: callbacks.EarlyStopping("valid/cer"),
    "LambdaCallback": lambda _: callbacks.LambdaCallback(on_train_start=lambda *_: None),
    "LearningRateMonitor": lambda _: callbacks.LearningRateMonitor("step", log_momentum=True, log_weight_decay=True),
    "ModelCheckpoint": lambda path: callbacks.ModelCheckpoint(path, monitor="valid/cer"),
    "ModelSummary": lambda _: callbacks.ModelSummary(-1),
    "OnExceptionCheckpoint": lambda path: callbacks.OnExceptionCheckpoint(path),
    "RichModelSummary": lambda _: callbacks.RichModelSummary(-1),
    "RichProgressBar": lambda _: callbacks.RichProgressBar(),
    "SpikeDetection": lambda path: callbacks.SpikeDetection(exclude_batches_path=path / "skip.json"),
    "TQDMProgressBar": lambda _: callbacks.TQDMProgressBar(),
    "ThroughputMonitor": lambda _: callbacks.ThroughputMonitor(lambda batch: len(batch.ids), window_size=2),
    "Timer": lambda _: callbacks.Timer(),
}
TESTED_BY_THEMSELVES = {
    *("BackboneFinetuning", "BaseFinetuning", "BasePredictionWriter", "BatchSizeFinder", "EMAWeightAveraging"),
    *("GradientAccumulationScheduler", "LearningRateFinder", "ModelPruning", "StochasticWeightAveraging"),
    "WeightAveraging",
}


def test_no_stock_callback_is_left_out():
    assert set(callbacks.__all__) - {"Callback", "Checkpoint", "ProgressBar"} == WATCHERS.keys() | TESTED_BY_THEMSELVES


@pytest.mark.filterwarnings("ignore:When using the `ThroughputMonitor`")
@pytest.mark.parametrize("names", [WATCHERS.keys() - {name} for name in ("RichProgressBar", "TQDMProgressBar")])
def test_callbacks_that_only_watch_change_no_weight(names, config, data, trainer, tmp_path):
    def fitted(watchers):
        shown = {"enable_progress_bar": True, "log_every_n_steps": 1, "logger": CSVLogger(tmp_path)}
        trainer(max_epochs=2, callbacks=watchers, **shown).fit(module := micro(data), data)
        return weights_of(module.network.state_dict())

    def run(name, watchers):
        settings = config(out=tmp_path / name, trainer__log_every_n_steps=1)
        return read_model_file(train(settings, callbacks=watchers, loggers=[CSVLogger(tmp_path)]).folder).tensors

    np.testing.assert_equal(fitted([WATCHERS[name](tmp_path / "a") for name in sorted(names)]), fitted([]))
    np.testing.assert_equal(
        run("watched", [WATCHERS[name](tmp_path / "b") for name in sorted(names)]), run("alone", [])
    )


@pytest.mark.parametrize("interval", ["batch", "epoch"])
def test_a_prediction_writer_gets_every_line(interval, tiny_model, trainer, line_folder):
    class Writer(callbacks.BasePredictionWriter):
        def write_on_batch_end(self, trainer, module, prediction, *_):
            written.extend(prediction)

        def write_on_epoch_end(self, trainer, module, predictions, *_):
            written.extend(line for batch in predictions for line in batch)

    written, module, images = [], CtcModule.load(tiny_model), sorted(line_folder.glob("*.png"))
    data = LineDataModule({"test": [(path, "a") for path in images]}, preprocessing=module.preprocessing)
    trainer(callbacks=[Writer(interval)]).predict(module, data)
    assert written == Recognizer.load(tiny_model).predict(images)


def test_what_cannot_work_says_why(config, data, trainer):
    unsuited = (
        callbacks.StochasticWeightAveraging(0.01),
        callbacks.LearningRateFinder(),
        callbacks.BatchSizeFinder(),
        callbacks.ModelPruning("l1_unstructured"),
    )
    for each in unsuited:
        with pytest.raises(InputError, match=f"cannot take {type(each).__name__}: .* a Trainer of your own"):
            train(config(), callbacks=[each])
    with pytest.raises(InputError, match="one average"):
        train(config(weight_average=0.9), callbacks=[callbacks.WeightAveraging()])
    with pytest.raises(InputError, match="Subclass BaseFinetuning"):
        trainer(callbacks=[callbacks.BackboneFinetuning()]).fit(micro(data), data)
    with pytest.raises(InputError, match="16-mixed"):
        trainer(precision="16-true").fit(micro(data), data)


@pytest.mark.parametrize("precision", ["64-true", "bf16-true", "bf16-mixed"])
def test_a_precision_trains_like_float32_and_scores_what_it_saves(precision, data, trainer, line_folder, tmp_path):
    def fitted(precision):
        module = micro(data, shortcut_weight=0.3, learning_rate=0.01)
        module.network.stack.dropout.p = 0
        (fitting := trainer(max_epochs=2, precision=precision)).fit(module, data)
        return module, fitting.callback_metrics["train/loss"].item()

    module, loss = fitted(precision)
    assert loss == pytest.approx(fitted("32-true")[1], rel=0.02)
    module.save(tmp_path / "m.safetensors")
    [[found]] = trainer(precision=precision).predict(module, data)
    [expected] = Recognizer.load(tmp_path / "m.safetensors").predict([line_folder / found.id])
    assert (found.text, found.confidence) == (expected.text, pytest.approx(expected.confidence, rel=1e-4))


@pytest.mark.parametrize("by_callback", [False, True])
def test_the_rate_finder_sweeps_and_its_result_is_used(by_callback, data, trainer):
    module, seen = micro(data, schedule="constant"), Batches()
    sweep = {"min_lr": 1e-5, "max_lr": 1e-1, "early_stop_threshold": None}
    finder = [callbacks.LearningRateFinder(num_training_steps=16, **sweep)] if by_callback else []
    fitted = trainer(max_epochs=9, max_steps=6, callbacks=[seen, *finder])
    found = None if by_callback else Tuner(fitted).lr_find(module, data, num_training=16, **sweep)
    fitted.fit(module, data)
    found = found or finder[0].optimal_lr
    assert found.results["lr"][-1] > 1000 * found.results["lr"][0]
    assert seen.rates == [found.suggestion()] * 6 and module.hparams["learning_rate"] == found.suggestion()


@pytest.mark.parametrize("by_callback", [False, True])
def test_the_batch_size_finder_finds_what_fits(by_callback, trainer):
    class Small(Strips):
        def forward(self, images, widths):
            if self.training and len(images) > 5:
                raise RuntimeError("CUDA out of memory. Tried to allocate")
            return super().forward(images, widths)

    data, seen = LineDataModule("synthetic:20", height_px=16), Batches()
    module = CtcModule(Small(len(data.alphabet) + 1), data.alphabet)
    fitted = trainer(max_epochs=2, callbacks=[seen, *[callbacks.BatchSizeFinder()] * by_callback])
    if not by_callback:
        assert Tuner(fitted).scale_batch_size(module, datamodule=data) == 4
    fitted.fit(module, data)
    assert (data.batch_size, fitted.global_step) == (4, 10)
    assert [set(Counter(ids).values()) for ids in seen.ids.values()] == [{1}, {1}]


def test_the_data_follows_seed_everything_unless_it_has_a_seed(line_folder, monkeypatch):
    def first(**options):
        data = LineDataModule(line_folder, **options)
        batch = next(iter(data.train_dataloader()))
        return batch.images.sum().item(), [line.id for line in data.corpus.split("test")]

    monkeypatch.setattr("os.environ", {"CRNN_CACHE_DIR": str(line_folder.parent / "cache")})
    unseeded, by_own_seed = first(), [first(seed=seed) for seed in range(3)]
    for seed in (1, 2):
        seed_everything(seed, workers=True)
        assert (first(), first(seed=0)) == (by_own_seed[seed], unseeded)
    images, splits = zip(*by_own_seed, strict=True)
    assert len(set(images)) == 3 and splits == (splits[0],) * 3


def test_load_from_checkpoint_gives_the_same_module_and_data(line_folder, trainer, cli, tmp_path):
    data = LineDataModule(line_folder, height_px=16, width_scale=0.9, batch_size=3, seed=4, split_seed=np.int64(2))
    module, first = Compact(data.alphabet, height_px=16, learning_rate=0.002), next(iter(data.train_dataloader()))
    fitted = trainer(logger=CSVLogger(tmp_path, version=0), max_steps=1)
    fitted.fit(module, data)
    fitted.save_checkpoint(path := tmp_path / "a.ckpt")
    loaded, loaded_data = Compact.load_from_checkpoint(path), LineDataModule.load_from_checkpoint(path)
    assert (loaded.settings, loaded.preprocessing) == (module.settings, data.preprocessing)
    torch.testing.assert_close(loaded.state_dict(), module.state_dict())
    assert torch.equal(next(iter(loaded_data.train_dataloader())).images, first.images)
    logged = (tmp_path / "lightning_logs/version_0/hparams.yaml").read_text()
    assert "learning_rate: 0.002" in logged and "batch_size: 3" in logged and "python" not in logged
    assert cli("export", path, "--out", tmp_path / "m.safetensors").code == 0


def test_a_network_of_ones_own_loads_from_a_checkpoint_beside_its_own_hparams(data, trainer, tmp_path):
    module = CtcModule(Strips(len(data.alphabet) + 1), data.alphabet, name="adamw")
    fitted = trainer()
    fitted.fit(module, data)
    fitted.save_checkpoint(tmp_path / "a.ckpt")
    loaded = CtcModule.load_from_checkpoint(tmp_path / "a.ckpt", network=Strips(len(data.alphabet) + 1))
    assert loaded.settings.name == "adamw" and torch.equal(loaded.network.last.weight, module.network.last.weight)
    module.save_hyperparameters({"seed": 99})  # which the datamodule has too
    trainer(logger=CSVLogger(tmp_path, version=0)).fit(module, data)
    assert "seed: 99" in (tmp_path / "lightning_logs/version_0/hparams.yaml").read_text()


def test_every_hook_is_called_in_training_and_in_validation(data, trainer):
    module, plain, calls = micro(data, shortcut_weight=0.3), micro(data, shortcut_weight=0.3), Counter()
    network = module.network
    block = network.encoder.blocks[0]
    for layer in (module, network, block.conv, block.norm, network.stack.layers[0]):
        handle = layer.register_forward_hook(lambda each, *_: calls.update([(each, each.training)]))
        trainer(num_sanity_val_steps=0).fit(module, data)
        handle.remove()
        assert (calls[layer, True], calls[layer, False]) == (3, 1)
        trainer(num_sanity_val_steps=0).fit(plain, data)
    torch.testing.assert_close(module.network.output.weight, plain.network.output.weight, atol=1e-3, rtol=0)


def test_a_hook_keeps_its_layers_own_output_and_sees_its_gradient(data):
    network, seen = micro(data).network, {}
    norm = network.encoder.blocks[0].norm
    norm.register_forward_hook(lambda _, __, output: seen.update(output=output))
    norm.register_full_backward_hook(lambda _, __, gradients: seen.update(gradient=gradients[0]))
    network(torch.rand(2, 1, 16, 40), torch.tensor([40, 20]))[0].sum().backward()
    assert seen["output"].min() < 0 and seen["gradient"].shape == seen["output"].shape


@pytest.mark.parametrize("way", ["in place", "wrapped", "encoder", "own"])
def test_a_compiled_network_runs_compiled_and_saves_as_the_plain_one(way, data, trainer, line_folder, tmp_path):
    def backend(graph, _):
        return lambda *inputs: ran.append(module.training) or graph(*inputs)

    def new():
        torch.manual_seed(0)
        return (
            CtcModule(Strips(len(data.alphabet) + 1), data.alphabet)
            if way == "own"
            else micro(data, shortcut_weight=0.3)
        )

    torch.compiler.reset()
    module, plain, ran = new(), new(), []
    if way == "in place":
        module.network.compile(backend=backend)
    elif way == "encoder":
        module.network.encoder = torch.compile(module.network.encoder, backend=backend)
    else:
        module.network = torch.compile(module.network, backend=backend)
    fitted = trainer(num_sanity_val_steps=0, max_steps=2)
    fitted.fit(module, data)
    trainer(num_sanity_val_steps=0, max_steps=2).fit(plain, data)
    assert ran.count(True) >= 2
    module.save(tmp_path / "m.safetensors")
    found, expected = read_model_file(tmp_path / "m.safetensors"), plain.model_file()
    assert found.header == expected.header and found.tensors.keys() == expected.tensors.keys()
    last = "network/last.weight" if way == "own" else "network/output.weight"
    np.testing.assert_allclose(found.tensors[last], expected.tensors[last], atol=1e-4)
    ran.clear()
    fitted.validate(module, data, verbose=False)
    assert False in ran
    fitted.save_checkpoint(tmp_path / "a.ckpt")
    trainer().validate(new(), data, ckpt_path=tmp_path / "a.ckpt", verbose=False)
    assert model_in_checkpoint(tmp_path / "a.ckpt").tensors.keys() == expected.tensors.keys()


class Attending(Strips):
    def __init__(self, class_count):
        super().__init__(class_count)
        self.hidden = nn.TransformerEncoderLayer(8, 2, 16, batch_first=True)


def test_muon_takes_attentions_three_matrices_but_a_format_2_checkpoint_goes_on_without(data, trainer, tmp_path):
    def matrices(fitted, module):
        weight = module.network.hidden.self_attn.in_proj_weight
        [group] = (group for group in fitted.optimizers[0].param_groups if any(weight is w for w in group["params"]))
        return group["matrices"]

    first, resumed, fresh = (CtcModule(Attending(len(data.alphabet) + 1), data.alphabet) for _ in range(3))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(nn, "MultiheadAttention", type("Unknown", (), {}))
        (fitted := trainer()).fit(first, data)
    fitted.save_checkpoint(tmp_path / "a.ckpt")
    (fitted := trainer(max_epochs=2)).fit(resumed, data, ckpt_path=tmp_path / "a.ckpt")
    assert (matrices(fitted, resumed), fitted.global_step) == (0, 6)
    (fitted := trainer()).fit(fresh, data)
    assert matrices(fitted, fresh) == 3


PEEKING = """
import sys
from crnn.training import LineDataModule

if __name__ == "__main__":
    data = LineDataModule(sys.argv[1], workers=1)
    batches = iter(data.train_dataloader())
    print(len(next(batches).ids))
"""


def test_a_script_that_looks_at_one_batch_ends(line_folder):
    # A worker that stayed behind would hold the pipe open.
    assert int(subprocess.check_output([sys.executable, "-c", PEEKING, line_folder], timeout=120)) > 0
