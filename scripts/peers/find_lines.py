"""Print as JSON the baselines that SYSTEM finds in IMAGES, with their cost. `kraken` runs in kraken's environment."""

import json
import sys
from collections.abc import Callable

from PIL import Image

from scripts.measuring import fastest, own_peak_gb


def krakens() -> Callable[[str], list]:
    from kraken.configs import SegmentationInferenceConfig
    from kraken.tasks import SegmentationTaskModel

    model, config = SegmentationTaskModel.load_model(), SegmentationInferenceConfig(accelerator="cpu")
    return lambda path: [line.baseline for line in model.predict(Image.open(path), config).lines]


def ours(name: str) -> Callable[[str], list]:
    from crnn.layout import LineFinder

    finder = LineFinder.load(name, "cpu")
    return lambda path: [line.baseline.tolist() for line in finder.find(path).lines]


def main() -> None:
    system, *images = sys.argv[1:]
    find = krakens() if system == "kraken" else ours(system)
    seconds, baselines = fastest(lambda: [find(path) for path in images], 1)
    print(json.dumps({"baselines": baselines, "seconds": seconds, "peak_gb": own_peak_gb()}, default=int))


if __name__ == "__main__":
    main()
