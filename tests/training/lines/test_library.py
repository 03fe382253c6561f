"""The modules and datamodules under a stock Trainer."""

import csv
import json
import pickle
from collections import Counter, defaultdict

import albumentations
import jiwer
import numpy as np
import pytest
import torch
from PIL import Image
from pytorch_lightning import Callback, Trainer
from pytorch_lightning.callbacks import EarlyStopping, ModelCheckpoint
from pytorch_lightning.loggers import CSVLogger
from torch import nn

from crnn import InputError, Recognizer
from crnn.formats.models.model_file import read_model_file
from crnn.models import CRNN, Block, EncoderSpec, ModelConfig, StackSpec
from crnn.training import (
    Compact,
    CtcModule,
    LineDataModule,
    Puigcerver,
    WashingtonDataModule,
    Wigington,
    load_config,
    train_cam,
)
from crnn.training import train as train_run

pytestmark = pytest.mark.filterwarnings("ignore:.*does not have many workers")


class Strips(nn.Module):
    """Gives logits, and a frame for each whole strip of four columns but the last."""

    def __init__(self, class_count, height_px=16):
        super().__init__()
        self.first = nn.Conv2d(1, 8, (height_px, 8), stride=4)
        self.hidden, self.last = nn.Linear(8, 8), nn.Linear(8, class_count)

    def forward(self, images, widths):
        return self.last(self.hidden(self.first(images).squeeze(2).mT.relu())), widths // 4 - 1


class Batches(Callback):
    def __init__(self):
        self.images, self.ids, self.rates = defaultdict(dict), defaultdict(list), []

    def on_train_batch_end(self, trainer, module, outputs, batch, index):
        self.ids[trainer.current_epoch] += batch.ids
        self.rates.append(trainer.optimizers[0].param_groups[0]["lr"])
        for line_id, image, width in zip(batch.ids, batch.images, batch.widths, strict=True):
            self.images[trainer.current_epoch][line_id] = image[0, :, :width].tolist()


def micro(data, **optimizer):
    model = ModelConfig(encoder=EncoderSpec((Block(4, stride=(4, 2)),)), stack=StackSpec(layers=1, cells=8))
    torch.manual_seed(0)
    return CtcModule(CRNN(model.architecture, 16, len(data.alphabet) + 1), data.alphabet, **optimizer)


@pytest.fixture
def data(line_folder):
    return LineDataModule(line_folder, height_px=16, batch_size=2)


@pytest.fixture
def trainer(tmp_path):
    quiet = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False, "accelerator": "cpu"}
    return lambda **options: Trainer(**quiet | {"default_root_dir": tmp_path, "max_epochs": 1} | options)


def test_stock_parts_train_test_save_and_export(data, trainer, cli, line_folder, tmp_path):
    module, best = micro(data, shortcut_weight=0.3), ModelCheckpoint(monitor="valid/cer")
    logger = CSVLogger(tmp_path, version=0)
    fitted = trainer(max_epochs=2, callbacks=[best, EarlyStopping("valid/wer")], logger=logger, log_every_n_steps=1)
    fitted.fit(module, data)
    [rates] = fitted.test(module, data, ckpt_path=best.best_model_path, verbose=False)
    module.save(tmp_path / "saved.safetensors")

    evaluated = json.loads(cli("evaluate", tmp_path / "saved.safetensors", line_folder, "--json").out)
    assert rates == pytest.approx({"test/cer": evaluated["cer"], "test/wer": evaluated["wer"]})
    assert (evaluated["split"], evaluated["lines_seen_in_training"]) == ("test", 0)
    with (tmp_path / "lightning_logs/version_0/metrics.csv").open() as stream:
        assert {"train/loss", "valid/cer", "valid/wer"} <= set(next(csv.reader(stream)))
    assert cli("export", best.best_model_path, "--out", tmp_path / "exported.safetensors").code == 0
    assert (tmp_path / "exported.safetensors").read_bytes() == (tmp_path / "saved.safetensors").read_bytes()
    with pytest.raises(InputError, match="exists already"):
        module.save(tmp_path / "saved.safetensors")


def test_scores_and_predictions_are_the_recognizers(tiny_model, trainer, line_folder):
    images = sorted(line_folder.glob("*.png"))
    texts = [path.with_suffix(".gt.txt").read_text().strip() + "x" * index for index, path in enumerate(images)]
    pairs = list(zip(images, texts, strict=True))
    images[2].write_bytes(b"")
    module = CtcModule.load(tiny_model)
    data = LineDataModule({"test": pairs[:7], "train": [(images[7], None)]}, preprocessing=module.preprocessing)
    expected = Recognizer.load(tiny_model).predict(images)
    [rates] = trainer().test(module, data, verbose=False)
    assert rates["test/cer"] == pytest.approx(jiwer.cer(texts[:7], [line.text for line in expected[:7]]))
    assert [line for batch in trainer().predict(module, data) for line in batch] == expected


@pytest.mark.parametrize("workers", [0, 1])
def test_fitting_goes_on_from_a_checkpoint(workers, line_folder, trainer):
    def fitted(callback, **options):
        data = LineDataModule(line_folder, height_px=16, batch_size=2, workers=workers)
        module = micro(data, shortcut_weight=0.3)
        trainer(max_epochs=3, callbacks=[callback]).fit(module, data, **options)
        return module.state_dict()

    first = ModelCheckpoint(monitor="step", mode="min")
    torch.testing.assert_close(fitted(first), fitted(Batches(), ckpt_path=first.best_model_path), atol=0, rtol=0)


def test_every_epoch_has_every_line_once_and_another_augmentation(trainer):
    data, seen = LineDataModule("synthetic:30", height_px=16, max_pixels=10500, seed=1), Batches()
    assert len({data.batches.count_in(epoch, 1) for epoch in range(6)}) > 1  # which Lightning would not notice
    trainer(max_epochs=6, callbacks=[seen], limit_val_batches=0).fit(micro(data), data)
    assert [Counter(ids) for ids in seen.ids.values()] == [Counter(f"train-{n:05d}" for n in range(30))] * 6
    assert len({str(images["train-00000"]) for images in seen.images.values()}) == 6
    assert seen.rates[0] < max(seen.rates) == 3e-3 > 20 * seen.rates[-1]


def test_a_run_augments_each_epoch_anew(micro_config, line_folder, tmp_path):
    # One line a batch and no batch seed, so that only the epoch can make the difference.
    settings = {"data.root": line_folder, "out": tmp_path / "run", "batch.size": 1, "augmentation.kind": "grid_warp"}
    train_run(load_config(micro_config, settings), callbacks=[seen := Batches()])
    assert all(seen.images[0][line_id] != seen.images[1][line_id] for line_id in seen.ids[0])


def test_a_network_of_ones_own_is_saved_and_read_with(data, trainer, cli, line_folder, tmp_path):
    module, path = CtcModule(Strips(len(data.alphabet) + 1), data.alphabet), tmp_path / "own.safetensors"
    before = module.network.hidden.weight.clone()
    trainer().fit(module, data)  # its lines are too narrow for their texts, and so are stretched
    assert module.network.hidden.weight.isfinite().all() and not torch.equal(module.network.hidden.weight, before)
    [rates] = trainer().test(module, data, verbose=False)
    module.save(path)
    assert b"Strips" not in path.read_bytes()
    recognizer = Recognizer.load(path, network=Strips(len(data.alphabet) + 1))
    assert recognizer.evaluate(line_folder).cer == pytest.approx(rates["test/cer"])
    [[predicted]] = trainer().predict(module, data)
    assert recognizer.predict([line_folder / predicted.id])[0].confidence == pytest.approx(predicted.confidence)
    assert 0 < predicted.confidence <= 1
    outcome = cli("predict", path, line_folder)
    assert (outcome.code, "network=" in outcome.err) == (2, True)
    with pytest.raises(InputError, match="not those of this network"):
        Recognizer.load(path, network=Strips(3))


def test_any_albumentations_transform_augments(line_folder):
    def batch(augmentation):
        return next(iter(LineDataModule(line_folder, augmentation=augmentation, batch_size=1).train_dataloader()))

    plain = batch(None)
    assert torch.equal(batch(albumentations.VerticalFlip(p=1)).images, plain.images.flip(2))
    doubled = batch(albumentations.Compose([albumentations.RandomScale((1, 1), p=1)]))
    assert (doubled.images.shape[2], doubled.widths) == (48, plain.widths)
    assert torch.equal(*(batch(albumentations.Compose([albumentations.Rotate(p=1)])).images for _ in range(2)))
    with pytest.raises(InputError, match="Leave out Normalize"):
        batch(albumentations.Normalize(0.5, 0.5))


def test_images_in_memory_are_data(line_folder):
    images = [Image.open(path) for path in sorted(line_folder.glob("*.png"))]
    data = LineDataModule([(image if index % 2 else np.asarray(image), "ab") for index, image in enumerate(images)])
    assert (data.alphabet, [len(data.corpus.split(name)) for name in ("train", "valid", "test")]) == ("ab", [6, 1, 1])


@pytest.mark.parametrize(
    ("module", "message"),
    [
        (lambda data: Puigcerver(data.alphabet), "128 px high, and the data's are 16"),
        (lambda data: CtcModule(Strips(len(data.alphabet) + 1, 32), data.alphabet), "cannot read lines 16 px high"),
        (lambda data: CtcModule(Strips(len(data.alphabet)), data.alphabet), "for the blank and each character"),
        (lambda data: CtcModule(Strips(3), "ab"), "alphabet lacks"),
        (lambda data: Compact(data.alphabet, learnig_rate=1), "Did you mean learning_rate"),
        (lambda data: Compact(data.alphabet, recipe="quick"), "thesis, fast"),
        (lambda data: Compact(data.alphabet).save("never.safetensors"), "Fit it"),
        (lambda data: WashingtonDataModule("nowhere"), "Register at"),
        (lambda data: LineDataModule(["a.png"]), "not a pair"),
    ],
)
def test_a_mistake_is_explained(module, message, data, trainer):
    with pytest.raises(InputError, match=message):
        trainer().fit(module(data), data)


def test_testing_on_lines_that_are_prepared_otherwise_is_refused(tiny_model, data, trainer, line_folder):
    module = CtcModule.load(tiny_model)
    with pytest.raises(InputError, match=r"width_scale was 1\.0 and is now 0\.5"):
        trainer().test(module, LineDataModule(line_folder, preprocessing=module.preprocessing, width_scale=0.5))


def test_the_cam_head_takes_a_module_and_a_datamodule(tiny_model, line_folder):
    data = LineDataModule(
        {
            "train": [(path, path.with_suffix(".gt.txt").read_text()) for path in sorted(line_folder.glob("*.png"))],
            "valid": [(np.zeros((9, 9)), "a")],
        }
    )
    found, expected = train_cam(CtcModule.load(tiny_model), data), train_cam(tiny_model, line_folder)
    torch.testing.assert_close(found.head.state_dict(), expected.head.state_dict())


class Counting(Callback):
    def __init__(self):
        self.seen = []

    def on_train_batch_end(self, trainer, *_):
        self.seen.append([trainer.current_epoch, trainer.global_step])

    def state_dict(self):
        return {"seen": self.seen}

    def load_state_dict(self, state):
        self.seen = state["seen"]


def test_a_run_takes_callbacks_and_loggers_and_resumes_them(micro_config, line_folder, tmp_path):
    for steps in (4, 7):
        settings = {"trainer.max_epochs": 9, "trainer.max_steps": steps, "trainer.log_every_n_steps": 1}
        config = load_config(micro_config, {"data.root": line_folder, "out": tmp_path / "run", **settings})
        callbacks = [counting := Counting(), best := ModelCheckpoint(monitor="valid/cer")]
        run = train_run(config, resume=True, callbacks=callbacks, loggers=[CSVLogger(tmp_path, version=steps)])
    assert counting.seen == [[step // 3, step + 1] for step in range(7)]
    with (tmp_path / "lightning_logs/version_7/metrics.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    assert [int(row["step"]) for row in rows if row["train/loss"]] == [4, 5, 6]
    assert float(rows[-1]["best/test_cer"]) == run.metrics["test"]["cer"]
    assert torch.load(best.best_model_path, weights_only=True)["global_step"] > 0
    assert read_model_file(run.folder).header.kind == "crnn"


def test_lightnings_warnings_reach_the_user(train):
    with pytest.warns(UserWarning, match="AMP with fp16 is not supported on CPU"):
        train("--trainer.precision", "16-mixed", "--trainer.max_steps", 1)


@pytest.mark.parametrize("network", [Compact, Puigcerver, Wigington])
def test_pickles_find_the_named_networks_in_the_module_that_once_held_them(network):
    assert pickle.loads(f"ccrnn.training.module\n{network.__name__}\n.".encode()) is network
