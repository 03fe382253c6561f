"""What the host must do for a GPU that trains Puigcerver's network by the fast recipe. It needs no GPU. Linux only."""

import argparse
import os
import tempfile
from dataclasses import replace
from pathlib import Path

import cv2

from crnn.augmentation import Augmenter
from crnn.batching.cache import LineCache
from crnn.cores import job_cores
from crnn.corpora.sources import read_for_training
from crnn.memory import keep_freed_memory
from crnn.training import load_config
from crnn.training.lines.batch_scale import MOST_SCALE
from crnn.training.lines.line_task import LineTask
from scripts.measuring import fastest, head, row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", metavar="CORPUS", help="lines with a training split")
    parser.add_argument("--splits", metavar="FOLDER", help="as --data.splits")
    parser.add_argument("--epochs", type=int, default=10, help="over which shapes and padding are counted")
    parsed = parser.parse_args()
    settings = {"model.preset": "puigcerver", "recipe": "fast", "data.root": parsed.data, "data.splits": parsed.splits}
    config = load_config(None, settings)
    corpus, preprocessing = read_for_training(config.data), config.preprocessing
    samples = corpus.split("train")[:300]
    cv2.setNumThreads(1)  # as in the command and in its workers
    keep_freed_memory()
    head("Measure", "Result")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["CRNN_CACHE_DIR"] = folder

        def built(cores: int) -> float:
            os.environ["OMP_NUM_THREADS"] = str(cores)
            seconds, cache = fastest(lambda: LineCache(samples, preprocessing), 1)
            Path(cache.path).unlink()
            return seconds

        alone, together = map(min, zip(*((built(1), built(job_cores())) for _ in range(3)), strict=True))
        row("Building the cache on one core", f"{len(samples) / alone:.0f} lines/s")
        row(f"On {job_cores()} cores", f"{len(samples) / together:.0f} lines/s, {alone / together:.2f} times as fast")

        task = LineTask(config, corpus)
        lines = [task.data.lines.cache[at].pixels for at in task.data.lines.train[:300]]
        for kind, width_scale in (("drift", preprocessing.width_scale), ("grid_warp", 1.0)):
            augment = Augmenter(kind, preprocessing.height_px, width_scale=width_scale)
            seconds, _ = fastest(lambda augment=augment: [augment(line, at).shape for at, line in enumerate(lines)], 3)
            row(f"Augmenting by {kind} on one core", f"{len(lines) / seconds:.0f} lines/s")

        task.data.rebatch(replace(config.batch, scale=MOST_SCALE, workers=0))
        loader, shapes, columns, padded = task.data.train_dataloader(), set(), 0, 0
        for epoch in range(parsed.epochs):
            task.batches.set_epoch(epoch)
            for batch in loader:
                shapes.add(batch.images.shape)
                columns, padded = columns + int(batch.widths.sum()), padded + len(batch.ids) * batch.images.shape[3]
        row(f"Batches of {len(batch.ids)} lines", f"{len(shapes)} shapes, {1 - columns / padded:.1%} padding")


if __name__ == "__main__":
    main()
