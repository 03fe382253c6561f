"""Bare images, without transcriptions."""

from pathlib import Path

from crnn.corpora.files import is_image, visible_files
from crnn.corpora.sample import Corpus, DataOptions, Sample


def read(root: Path, options: DataOptions) -> Corpus | None:
    if root.is_file():
        return Corpus("images", [Sample(root.name, root, None, root.name)]) if is_image(root) else None
    ids = {path: path.relative_to(root).as_posix() for path in visible_files(root) if is_image(path)}
    return Corpus("images", [Sample(name, path, None, name) for path, name in ids.items()]) if ids else None
