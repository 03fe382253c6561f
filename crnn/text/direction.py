"""Logical order, in which text is typed and stored, and visual order, in which a recogniser meets it.

A line's base direction is that of most of its letters. Unlike the first letter, that is the same in both
orders, so the visual text alone is enough to restore the logical one.
"""

import unicodedata
from collections import Counter

from bidi import algorithm
from bidi.mirror import MIRRORED

Placed = list[tuple[int, str]]  # each character with its index in the text that it came from


def is_right_to_left(text: str) -> bool:
    classes = Counter(map(unicodedata.bidirectional, text))
    return classes["R"] + classes["AL"] >= max(classes["L"], 1)


def to_visual(text: str) -> str:
    """The characters of `text` from left to right, brackets as they are drawn."""
    if not _needs_reordering(text):
        return text
    return _joined(_reordered(_clusters(text), is_right_to_left(text)))


def with_marks_first(visual: str) -> str:
    """For programs that turn right-to-left text round character by character, as those that search a PDF do."""
    clusters = _clusters(visual)
    return _joined([each[::-1] if _needs_reordering(each[0][1]) else each for each in clusters])


def to_logical(visual: str) -> str:
    return "".join(character for _, character in logical_order(visual))


def logical_order(visual: str) -> Placed:
    """The characters of `visual` in logical order, each with its index in `visual`."""
    if not _needs_reordering(visual):
        return list(enumerate(visual))
    right_to_left = is_right_to_left(visual)
    clusters = _clusters(visual)
    candidates = [_reordered(clusters, right_to_left)]
    if right_to_left:
        # Digits take their role from the letters before them, so reading from the right is the better guess.
        candidates.insert(0, _reordered(clusters[::-1], right_to_left)[::-1])
    best = next((option for option in candidates if to_visual(_joined(option)) == visual), candidates[0])
    return [placed for cluster in best for placed in cluster]


def _needs_reordering(text: str) -> bool:
    return not text.isascii() and any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in text)


def _clusters(text: str) -> list[Placed]:
    """Marks and joiners stay behind their letter in both orders."""
    clusters: list[Placed] = []
    for index, character in enumerate(text):
        if clusters and unicodedata.bidirectional(character) in ("NSM", "BN"):
            clusters[-1].append((index, character))
        else:
            clusters.append([(index, character)])
    return clusters


def _joined(clusters: list[Placed]) -> str:
    return "".join(character for cluster in clusters for _, character in cluster)


def _reordered(clusters: list[Placed], right_to_left: bool) -> list[Placed]:
    """The Unicode bidirectional algorithm, step by step, because `get_display` hides the permutation."""
    storage = algorithm.get_empty_storage()
    storage.update(base_level=int(right_to_left), base_dir="R" if right_to_left else "L")
    for cluster in clusters:
        kind = unicodedata.bidirectional(cluster[0][1])
        if kind not in ("L", "R", "AL", "EN", "ES", "ET", "AN", "CS", "WS"):
            kind = "ON"  # the algorithm would drop control codes, and it fails on unassigned characters
        storage["chars"].append({"cluster": cluster, "level": int(right_to_left), "type": kind, "orig": kind})
    algorithm.explicit_embed_and_overrides(storage, False)
    algorithm.resolve_weak_types(storage, False)
    algorithm.resolve_neutral_types(storage, False)
    algorithm.resolve_implicit_levels(storage, False)
    algorithm.reorder_resolved_levels(storage, False)
    return [
        [(index, MIRRORED.get(letter, letter) if item["level"] % 2 else letter) for index, letter in item["cluster"]]
        for item in storage["chars"]
    ]
