"""Which scan an ALTO or PAGE file shows, also after an editor has renamed its image, scaled it or encoded it anew."""

from base64 import b64decode, b64encode
from collections import defaultdict
from collections.abc import Sequence
from pathlib import PurePosixPath

import cv2
import numpy as np

from crnn.collection.journal import Journal, key_of
from crnn.collection.outputs import Scan
from crnn.corpora.files import folded
from crnn.corpora.pages.documents import Document
from crnn.errors import InputError
from crnn.imaging.sources import ImageSource
from crnn.progress import track

_SIDE_PX = 96
_SAME_IMAGE = 0.9  # a correlation
_BETTER_THAN_ANOTHER_FORM = 0.002  # within this of the best, a scan is the same image once more


def documents_of_scans(
    documents: Sequence[Document], scans: Sequence[Scan], journal: Journal | None
) -> dict[Scan, Document]:
    """By the image's bytes, else by its look, and by its name only where the file comes without its image."""
    with_digest, with_name = defaultdict(list), defaultdict(list)
    for scan in scans:
        with_digest[scan.source.digest()].append(scan)
        *folders, stem = PurePosixPath(scan.file_name).with_suffix("").parts
        stem += f"_{scan.number:04}" if scan.number else ""
        for name in {stem, "_".join([*folders, stem])}:  # as `read` names its copies
            with_name[folded(name)].append(scan)
    found: dict[Document, list[Scan]] = {}
    for document in documents:
        if document.image:
            found[document] = with_digest.get(document.image.digest(), [])
        else:
            found[document] = next((with_name[stem] for stem in document.stems if len(with_name[stem]) == 1), [])
    if changed := [document for document in documents if document.image and not found[document]]:
        looks = np.array([_look(scan.source, journal) for scan in track(scans, "Matching pages")], np.float16)
        for document in changed:
            assert document.image
            likeness = np.einsum("sp,p->s", looks, _look(document.image, journal), dtype=np.float32)
            least = max(_SAME_IMAGE, likeness.max() - _BETTER_THAN_ANOTHER_FORM)
            found[document] = [scans[at] for at in np.flatnonzero(likeness >= least).tolist()]
    matched: dict[Scan, Document] = {}
    for document, own in found.items():
        for scan in own:
            if matched.setdefault(scan, document) is not document and _texts(matched[scan]) != _texts(document):
                raise InputError(
                    f"{matched[scan].path} and {document.path} both show {scan.source}, with other texts. Remove one."
                )
    return matched


def _texts(document: Document) -> list[str | None]:
    return [line.text for line in document.page.lines]


def _look(source: ImageSource, journal: Journal | None) -> np.ndarray:
    """A unit vector of the detail along its rows. Two pages of one book have the same paper, margins and lines."""
    key = key_of("look", source.digest())
    if not (stored := journal and journal.recalled(key)):
        try:
            small = cv2.resize(source.grey(), (_SIDE_PX, _SIDE_PX), interpolation=cv2.INTER_AREA)
        except InputError:
            return np.zeros(_SIDE_PX**2, np.float32)  # it is named when it is read
        stored = b64encode(small.tobytes()).decode()
        if journal:
            journal.record(key, stored)
    pixels = np.frombuffer(b64decode(stored), np.uint8).reshape(_SIDE_PX, -1).astype(np.float32)
    detail = pixels - cv2.blur(pixels, (5, 1))
    detail = (detail - cv2.blur(detail, (1, 5))).ravel()
    return detail / max(float(np.linalg.norm(detail)), 1e-6)
