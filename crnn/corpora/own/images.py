"""Images that come without a file of texts: bare ones, and those that a program holds."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from crnn.corpora.files import Files, image_id, is_image
from crnn.corpora.sample import Corpus, Sample
from crnn.corpora.splits.dividing import split_named, split_of_folders
from crnn.errors import ONE_PATH, InputError
from crnn.imaging.image_pages import images_in
from crnn.imaging.reading import read_grey
from crnn.imaging.sources import ImageFile


def read(files: Files) -> Corpus | None:
    ids = {image: image_id(files.folder, image) for path in filter(is_image, files.paths) for image in images_in(path)}
    samples = [Sample(name, image, None, name, split=split_of_folders(name)) for image, name in ids.items()]
    return Corpus("images", samples) if samples else None


def corpus_of_pairs(data: Iterable[Any] | Mapping[str, Iterable[Any]]) -> Corpus:
    """Of (image, text) pairs, or of such pairs by split. A path is its own id; another image has its position."""
    samples: dict[str, Sample] = {}
    parts: Iterable[tuple[str | None, Any]] = data.items() if isinstance(data, Mapping) else [(None, data)]
    for name, pairs in parts:
        split = None if name is None else split_named(str(name))
        if name is not None and split is None:
            raise InputError(f"There is no split {name!r}. Name them train, valid and test.")
        for index, pair in enumerate([pairs] if isinstance(pairs, str | os.PathLike) else pairs):
            place = f"{split}-{index}" if split else str(index)
            if isinstance(pair, str | os.PathLike):
                raise InputError(f"{pair} is not a pair of an image and its text. {ONE_PATH}")
            if not (isinstance(pair, tuple | list) and len(pair) == 2 and isinstance(pair[1], str | None)):
                raise InputError(f"Item {place} of the data is not a pair of an image and its text.")
            image, text = pair
            source = ImageFile(Path(image)) if isinstance(image, str | os.PathLike) else None
            line_id = os.fspath(image) if source else place
            if line_id in samples:
                raise InputError(f"{line_id} is in the data twice. Keep one.")
            samples[line_id] = Sample(line_id, source or read_grey(image), text, line_id, split=split)
    return Corpus("pairs", list(samples.values()))
