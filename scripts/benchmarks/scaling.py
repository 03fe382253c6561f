"""How time and peak memory grow with the number of lines, on files of rendered lines.

train: reading the corpus, filling the line cache and 50 steps, for 10,000 and 100,000 lines.
predict: transcribing 2,000 and 20,000 lines with MODEL.
"""

import argparse
import os
import random
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

from crnn.corpora.published.synthetic import handwriting_fonts, random_text, render_line
from scripts.measuring import cost_of_command, head, row

_DISTINCT_LINES = 500
_HELD_OUT_LINES = 50


def write_corpus(folder: Path, count: int) -> Path:
    """Every line has its own pair of files; most are links, which are quick to make."""
    rng, fonts = random.Random(0), list(handwriting_fonts().values())
    originals = []
    for number in range(count + _HELD_OUT_LINES):
        stem = folder / ("train" if number < count else "valid") / f"page{number // 1000}" / f"line{number}"
        stem.parent.mkdir(parents=True, exist_ok=True)
        if number < _DISTINCT_LINES:
            text = random_text(rng, rng.randint(3, 6))
            Image.fromarray(render_line(text, rng.choice(fonts))).save(f"{stem}.png")
            Path(f"{stem}.gt.txt").write_text(text, encoding="utf-8")
            originals.append(stem)
        else:
            for suffix in (".png", ".gt.txt"):
                os.link(f"{originals[number % _DISTINCT_LINES]}{suffix}", f"{stem}{suffix}")
    return folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("command", choices=("train", "predict"))
    parser.add_argument("model", metavar="MODEL", nargs="?")
    parsed = parser.parse_args()
    if (parsed.command == "predict") != (parsed.model is not None):
        parser.error("predict needs MODEL, and train takes none")
    head("Lines", "Seconds", "Peak GB")
    for count in (10_000, 100_000) if parsed.command == "train" else (2_000, 20_000):
        with TemporaryDirectory() as folder:
            os.environ["CRNN_CACHE_DIR"] = f"{folder}/cache"
            data = write_corpus(Path(folder, "data"), count)
            if parsed.command == "train":
                cost = cost_of_command("train", "--data.root", data, "--out", f"{folder}/run", "--trainer.max_steps=50")
            else:
                cost = cost_of_command("predict", parsed.model, data, "--split", "train")
        row(f"{count:,}", f"{cost.seconds:.0f}", f"{cost.peak_gb:.2f}")


if __name__ == "__main__":
    main()
