"""Time `crnn score` on 3,000 generated lines, from the start of the process to its end."""

import random
import statistics
from pathlib import Path
from tempfile import TemporaryDirectory

from crnn.corpora.published.synthetic import random_text
from scripts.measuring import cost_of_command

_LINES = 3000
_RUNS = 5


def misread(text: str, rng: random.Random) -> str:
    rate = rng.betavariate(1, 9)
    return "".join(rng.choice(("", "e", "rn")) if rng.random() < rate else character for character in text)


def main() -> None:
    rng = random.Random(0)
    truth = [random_text(rng, rng.randint(4, 14)) for _ in range(_LINES)]
    with TemporaryDirectory() as folder:
        paths = [Path(folder, f"{name}.tsv") for name in ("truth", "first", "second")]
        for path in paths:
            texts = truth if path == paths[0] else [misread(text, rng) for text in truth]
            path.write_text("".join(f"line-{number}\t{text}\n" for number, text in enumerate(texts)), encoding="utf-8")
        for name, files in (("one system", paths[:2]), ("two systems", paths)):
            seconds = [cost_of_command("score", *files).seconds for _ in range(_RUNS)]
            print(f"{name}: median {statistics.median(seconds):.2f} s, slowest of {_RUNS} {max(seconds):.2f} s")


if __name__ == "__main__":
    main()
