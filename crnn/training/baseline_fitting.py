"""Fitting a baseline and logging its progress."""

import logging
from contextlib import ExitStack
from io import BytesIO

from PIL import Image
from torch.utils.tensorboard import SummaryWriter

from crnn.baselines.contract import Examples, FittingStep, new_baseline
from crnn.batching.loading import load_lines
from crnn.corpora.for_training import empty_training_split, report_skipped
from crnn.corpora.published.catalogue import described_split
from crnn.corpora.sample import Corpus, Problem, Sample
from crnn.corpora.splits.provenance import content_digest, label_digest, with_provenance
from crnn.errors import InputError
from crnn.formats.atomic import write_atomically
from crnn.formats.models.model_file import Header, ModelFile
from crnn.formats.records import plain
from crnn.models.devices import find_device
from crnn.progress import track
from crnn.text.alphabet import Alphabet
from crnn.text.direction import to_logical, to_visual
from crnn.training.loop.run_folder import RunFolder
from crnn.training.settings.config import TrainConfig
from crnn.training.settings.config_files import config_yaml

logger = logging.getLogger(__name__)


def fit_baseline(config: TrainConfig, corpus: Corpus, folder: RunFolder, until_the_end: ExitStack) -> str:
    """Leaves the model in the folder, and returns the device. There are no checkpoints."""
    if unused := sorted(config.trainer.keys() - {"accelerator"}):
        raise InputError(f"trainer.{unused[0]} has no effect on a recogniser of kind {config.kind}. Remove it.")
    accelerator = config.trainer.get("accelerator", "auto")
    device = find_device("cuda" if accelerator == "gpu" else accelerator)
    if folder.model.exists():
        logger.info("The run in %s has already finished.", folder.path)
        return str(device)
    settings = plain(getattr(config, config.kind))
    baseline = new_baseline(config.kind, settings, device, "The config")
    logger.info("%s", described_split(corpus, config.data, config.text))
    train, skipped = _examples(corpus.split("train"), config)
    if not train.ids:
        raise empty_training_split(corpus, config.data, skipped)
    valid, _ = _examples(corpus.split("valid"), config)  # the final score names and counts its failures
    logger.info(f"{len(train.ids):,} training and {len(valid.ids):,} validation samples on {device.type}.")

    until_the_end.enter_context(folder.claimed())
    folder.record_start(config_yaml(config), corpus)
    with SummaryWriter(str(folder.path)) as writer:
        for step, progress in enumerate(baseline.fit(train, valid, config.seed)):
            _log(progress, step, writer, folder)
            skipped += [Problem(line_id, reason) for line_id, reason in progress.skipped.items()]
    skipped = list(dict.fromkeys(skipped))
    report_skipped(skipped)
    folder.record_skipped(corpus.problems + skipped)

    values, tensors = baseline.state()
    alphabet = Alphabet.from_texts(train.texts).characters
    model = ModelFile(Header(config.kind, settings, alphabet, config.preprocessing, config.text, values), {})
    digests = [*map(label_digest, corpus.split("train")), *map(content_digest, train.inputs)]
    model = with_provenance(model, corpus, config.data, config.seed, digests, map(to_logical, train.texts))
    model.with_part("baseline", tensors).save(folder.model)
    return str(device)


def _examples(samples: list[Sample], config: TrainConfig) -> tuple[Examples, list[Problem]]:
    ids, inputs, texts, skipped = [], [], [], []
    lines = track(load_lines(samples, config.preprocessing), "Preparing lines", len(samples))
    for line, sample in zip(lines, samples, strict=True):
        text = to_visual(config.text.apply(sample.text or ""))
        if isinstance(line, Problem):
            skipped.append(line)
        elif not text:
            skipped.append(Problem(sample.id, "its transcription is empty"))
        else:
            ids.append(sample.id)
            inputs.append(line)
            texts.append(text)
    return Examples(ids, inputs, texts), skipped


def _log(progress: FittingStep, step: int, writer: SummaryWriter, folder: RunFolder) -> None:
    logger.info("%s", progress.message)
    for tag, value in progress.scalars.items():
        writer.add_scalar(tag, value, step)
    for name, picture in progress.pictures.items():
        writer.add_image(name, picture, step, dataformats="HW" if picture.ndim == 2 else "HWC")
        encoded = BytesIO()
        Image.fromarray(picture).save(encoded, "PNG")
        write_atomically(folder.path / f"{name}.png", encoded.getvalue())
