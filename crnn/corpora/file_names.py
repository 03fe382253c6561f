"""What the names of files tell: which lines share a page, and which files hold the truth."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from crnn.corpora.files import without_image_suffix

# The end of a name that counts the lines of a page: _07, -line3, _r1l43, _tr_1_tl_4, _eSc_line_0a1b2c3d.
_LINE_PART = re.compile(
    r"(?i)[-_. ]+(eSc_line_[0-9a-f]+|(tr?_?\d+_)?tl?_?\d+|(r\d+_?)?(l|line)[-_]?\d+(_\d+)?|\d+)(\.[a-z]{2,8})*$"
)


def pages_of(ids: Sequence[str]) -> list[str]:
    """A group for each id: its name without the line's number where that tells pages apart, else its folder."""
    folders, _, names = (
        zip(*(without_image_suffix(name).rpartition("/") for name in ids), strict=True) if ids else [()] * 3
    )
    pages = [_LINE_PART.sub("", name) if _LINE_PART.search(name) else "" for name in names]
    # Some corpora sort the lines of a page into folders, by language for one. Their names are then unique.
    if len(set(names)) == len(names) and len(set(pages)) > 2:
        return [page or folder or "." for folder, page in zip(folders, pages, strict=True)]
    return ["/".join(filter(None, parts)) or "." for parts in zip(folders, pages, strict=True)]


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
