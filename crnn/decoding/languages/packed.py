"""A bundled language model's file: four bytes for each n-gram, compressed by NumPy."""

from functools import cache
from io import BytesIO
from itertools import pairwise
from pathlib import Path

import numpy as np

from crnn.decoding.ngram import ROOT, NgramModel, token_count
from crnn.text.alphabet import Alphabet

FOLDER = Path(__file__).parents[2] / "pretrained" / "languages"
_STEP = -0.25  # of a logarithm


def packed(lm: NgramModel) -> bytes:
    """Each order is a [4, N] array: the last token, its log-probability, the back-off, and the number of children."""
    stride, ends = token_count(lm.alphabet), lm.level_ends
    backoffs = np.pad(lm.backoffs, (0, len(lm.keys) - len(lm.backoffs)))
    children = np.bincount(lm.keys[1:] // stride, minlength=len(lm.keys))
    rows = np.rint([lm.keys % stride, lm.log_probs / _STEP, backoffs / _STEP, children]).clip(0, 255).astype(np.uint8)
    stream = BytesIO()
    np.savez_compressed(stream, *np.split(rows, ends[:-1], axis=1)[1:], alphabet=list(lm.alphabet.characters))
    return stream.getvalue()


def unpacked(source: Path | BytesIO, order: int | None = None) -> NgramModel:
    """With `order`, only the n-grams up to that length, which is far quicker."""
    with np.load(source) as stored:
        alphabet = Alphabet("".join(stored["alphabet"]))
        levels = [stored[f"arr_{at}"] for at in range(len(stored) - 1)[:order]]
    stride = token_count(alphabet)
    keys, suffixes = [np.array([-1]), np.arange(stride)], [np.array([ROOT]), np.full(stride, ROOT)]
    lower_start = 1
    for (*_, children), (tokens, *_) in pairwise(levels):
        prefixes = np.repeat(np.arange(len(children)), children)
        # An n-gram's suffix is its prefix's suffix with its own last token.
        suffixes.append(lower_start + np.searchsorted(keys[-1], suffixes[-1][prefixes] * stride + tokens))
        keys.append((lower_start + prefixes) * stride + tokens)
        lower_start += len(children)
    log_probs, backoffs = np.pad(np.concatenate(levels, axis=1)[1:3], ((0, 0), (1, 0))) * np.float32(_STEP)
    return NgramModel(
        alphabet, np.concatenate(keys), log_probs, np.concatenate(suffixes, dtype=np.int32), backoffs[:lower_start]
    )


@cache
def bundled_language(code: str, order: int | None = None) -> NgramModel:
    return unpacked(FOLDER / f"{code}.npz", order)
