"""A reference and a hypothesis with their differences marked."""

import unicodedata
from dataclasses import dataclass
from itertools import groupby

from crnn.evaluation.analysis import align
from crnn.text.direction import is_right_to_left

_MAX_CHARACTERS = 300

Run = tuple[str, str]  # a text, and how it is wrong: sub, ins, del, or "" if it is right


@dataclass(frozen=True)
class Difference:
    reference: list[Run]
    hypothesis: list[Run]
    direction: str  # the reference's, for both, so that they start at the same edge


def difference(reference: str, hypothesis: str) -> Difference:
    pairs = align(reference, hypothesis)
    kinds = ["" if old == new else "sub" if old and new else "del" if old else "ins" for old, new in pairs]
    sides = (_runs([(pair[side], kind) for pair, kind in zip(pairs, kinds, strict=True)]) for side in (0, 1))
    return Difference(next(sides), next(sides), "rtl" if is_right_to_left(reference or hypothesis) else "ltr")


def _runs(characters: list[Run]) -> list[Run]:
    clusters: list[Run] = []
    written = [(character, kind) for character, kind in characters if character]
    for character, kind in written[:_MAX_CHARACTERS]:
        # An accent has no width to colour, so it is marked together with its letter.
        if clusters and unicodedata.category(character) in ("Mn", "Mc", "Me", "Cf"):
            clusters[-1] = (clusters[-1][0] + character, clusters[-1][1] or kind)
        else:
            clusters.append((character, kind))
    if len(written) > _MAX_CHARACTERS:
        clusters.append((f" … (+{len(written) - _MAX_CHARACTERS:,})", ""))
    return [("".join(text for text, _ in run), kind) for kind, run in groupby(clusters, lambda each: each[1])]


def glyph(character: str) -> str:
    """A character on its own, made visible."""
    category = unicodedata.category(character) if character else ""
    if category.startswith("M"):
        return f"◌{character}"
    if category.startswith("C"):
        return f"U+{ord(character):04X}"
    return {"": "∅", " ": "␣"}.get(character, character)
