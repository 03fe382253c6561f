"""Print the seconds that kraken's default network takes from line images to text. Runs in kraken's environment.

The weights are random, which takes the same time. The blank wins every frame, so kraken has no characters to place.
"""

import argparse

import torch
from kraken.configs import RecognitionInferenceConfig, VGSLRecognitionTrainingConfig
from kraken.containers import BaselineLine, BBoxLine, Segmentation
from kraken.lib.vgsl import TorchVGSLModel
from PIL import Image

from scripts.measuring import fastest

_CHARACTERS = {chr(31 + label): [label] for label in range(1, 80)}


def default_network() -> TorchVGSLModel:
    spec = f"{VGSLRecognitionTrainingConfig().spec[:-1]} O1c{len(_CHARACTERS) + 1}]"
    network = TorchVGSLModel(vgsl=spec, codec=_CHARACTERS, model_type=["recognition"])
    network.nn[-1].lin.bias.data[0] = 10
    network.use_legacy_polygons = False  # as in a model that kraken trains today
    network.prepare_for_inference(RecognitionInferenceConfig(accelerator="cpu", num_line_workers=0))
    return network


def read(network: TorchVGSLModel, path: str, line_type: str) -> str:
    image = Image.open(path).convert("L")
    right, bottom = image.width - 1, image.height - 1
    if line_type == "bbox":
        line = BBoxLine(id="line", bbox=(0, 0, right, bottom))
    else:
        corners = [(0, 0), (right, 0), (right, bottom), (0, bottom), (0, 0)]
        line = BaselineLine(id="line", baseline=[(0, 2 * bottom // 3), (right, 2 * bottom // 3)], boundary=corners)
    [record] = network.predict(im=image, segmentation=Segmentation(line_type, path, "horizontal-lr", False, [line]))
    return record.prediction


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("line_type", choices=("bbox", "baselines"))
    parser.add_argument("threads", type=int)
    parser.add_argument("images", nargs="+")
    parsed = parser.parse_args()
    network, ran = default_network(), []
    torch.set_num_threads(parsed.threads)
    read(network, parsed.images[0], parsed.line_type)
    network.nn[-1].register_forward_hook(lambda *_: ran.append(True))
    seconds, _ = fastest(lambda: [read(network, path, parsed.line_type) for path in parsed.images], 1)
    if len(ran) != len(parsed.images):
        raise SystemExit(f"kraken read only {len(ran)} of the {len(parsed.images)} lines.")
    print(seconds)


if __name__ == "__main__":
    main()
