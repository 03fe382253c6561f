"""The other side of `scripts.benchmarks.decoding speed`. Runs in an environment of its own, without crnn:

python -m venv PEERS && PEERS/bin/pip install pyctcdecode==0.5.0 flashlight-text==0.0.7 kenlm==0.3.0
"""

import json
import math
import sys
from collections.abc import Callable
from functools import partial
from itertools import groupby
from pathlib import Path

import kenlm
import numpy as np
import pyctcdecode
from flashlight.lib.text import decoder as flashlight
from flashlight.lib.text.decoder.kenlm import KenLM
from flashlight.lib.text.dictionary import Dictionary

from scripts.measuring import fastest

Decode = Callable[[np.ndarray], str]


def tokens_of(text: str) -> list[str]:
    return ["<space>" if character == " " else character for character in text]


def with_pyctcdecode(task: dict, arpa: str) -> Decode:
    """It scores whole words only, so every character is declared a word piece that starts a word. Default pruning."""
    tokens = tokens_of(task["alphabet"])
    labels = ["", *(f"▁{token}" for token in tokens)]
    decoder = pyctcdecode.build_ctcdecoder(labels, arpa, tokens, alpha=task["lm_weight"], beta=task["insertion_bonus"])
    return lambda frames: decoder.decode(frames, task["beam_width"]).replace(" ", "").replace("<space>", " ")


def with_flashlight(task: dict, arpa: str) -> Decode:
    """Pruned about as pyctcdecode is. Without a lexicon it has no insertion bonus."""
    options = flashlight.LexiconFreeDecoderOptions(
        beam_size=task["beam_width"],
        beam_size_token=10,
        beam_threshold=10,
        lm_weight=task["lm_weight"] * math.log(10),  # it adds KenLM's log10 as it is
        sil_score=0,
        log_add=True,
        criterion_type=flashlight.CriterionType.CTC,
    )
    lm = KenLM(arpa, Dictionary(["<blank>", *tokens_of(task["alphabet"])]))
    decoder = flashlight.LexiconFreeDecoder(options, lm, task["alphabet"].index(" ") + 1, 0, [])

    def decode(frames: np.ndarray) -> str:
        path = decoder.decode(frames.ctypes.data, *frames.shape)[0].tokens[1:-1]  # it adds a token at each end
        return "".join(task["alphabet"][label - 1] for label, _ in groupby(path) if label)

    return decode


def main(work: Path) -> None:
    task, arpa = json.loads((work / "task.json").read_text()), str(work / "lm.arpa")
    outputs = [np.ascontiguousarray(frames, np.float32) for frames in np.load(work / "log_probs.npz").values()]
    decoders = {}
    for name, build in (("pyctcdecode", with_pyctcdecode), ("flashlight-text", with_flashlight)):
        seconds, texts = fastest(partial(list, map(build(task, arpa), outputs)), 1)
        decoders[name] = {"texts": texts, "seconds": seconds}
    lm = kenlm.Model(arpa)
    scores = [sum(each[0] for each in lm.full_scores(" ".join(tokens_of(text)))) for text in task["references"]]
    print(json.dumps({"decoders": decoders, "kenlm_log10": scores}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
