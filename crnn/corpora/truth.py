"""Telling ground truth from a machine's output by the names of their files."""

import re
from collections.abc import Iterable
from pathlib import Path

_MACHINE = re.compile(
    r"ocr|htr|pred(s|icted|ictions?)?|hyp(s|othes[ie]s)?|results?|out(puts?)?|auto(matic)?|recogni[sz]ed|"
    r"uncorrected|tess(eract)?|calamari|kraken|abbyy"
)
_TRUTH = re.compile(r"gt|(ground)?truth|corrected|manual|gold|labels?|transcriptions?")


def doubt_of(path: Path, among: Iterable[Path]) -> int:
    """-1 where the words that set `path` apart speak of the truth, 1 where they speak of a machine, else 0."""
    words = _words(path)
    own = {word for other in among for word in words if words.count(word) > _words(other).count(word)}
    return -1 if any(map(_TRUTH.fullmatch, own)) else int(any(map(_MACHINE.fullmatch, own)))


def _words(path: Path) -> list[str]:
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(path)).lower())
