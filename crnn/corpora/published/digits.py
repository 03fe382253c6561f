"""Isolated digits in their published files: UCI optdigits, USPS, and IDX as in MNIST.

Each reader takes the folder, whose files are the splits, or one file, which has none. Files may be gzipped.
"""

import gzip
import math
import re
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from crnn.corpora.sample import Corpus, DataOptions, Problem, Sample
from crnn.corpora.splits.dividing import split_named
from crnn.errors import InputError
from crnn.formats.text_files import decode_text, read_rows

_MOST_UNPACKED_BYTES = 2**31  # the largest EMNIST file has a quarter of that
_IDX_IMAGES = re.compile(r"(?P<name>.*?)[-_.]?images[-_.]idx3[-_.]ubyte")


@dataclass(frozen=True)
class _Table:
    """A text format with one image in each row."""

    name: str
    split_of: dict[str, str]  # by file name
    side_px: int
    label_column: int
    paper: float
    full_ink: float
    full_ink_level: int


_TABLES = (
    # 15 grey levels for each of the 16 steps keep the steps equal.
    _Table("optdigits", {"optdigits.tra": "train", "optdigits.tes": "test"}, 8, -1, 0, 16, 240),
    _Table("usps", {"zip.train": "train", "zip.test": "test"}, 16, 0, -1, 1, 255),
)


def read(root: Path, options: DataOptions) -> Corpus | None:
    files = _files_by_name(root)
    corpora = [corpus for corpus in (*(_tables(root, files, each) for each in _TABLES), _idx(root, files)) if corpus]
    if len(corpora) > 1:
        raise _several_sets(root, [corpus.layout for corpus in corpora])
    return corpora[0] if corpora else None


def _several_sets(root: Path, names: list[str]) -> InputError:
    return InputError(f"{root} holds several data sets: {', '.join(names)}. Give each a folder of its own.")


def _files_by_name(root: Path) -> dict[str, Path]:
    """By lower-case name without .gz; a file that was unpacked beside its archive counts once."""
    # torchvision downloads to raw/.
    paths = [root] if root.is_file() else [*root.glob("raw/*"), *root.glob("*")]
    visible = (path for path in paths if not path.name.startswith("."))
    return {path.name.lower().removesuffix(".gz"): path for path in sorted(visible, reverse=True)}


def _tables(root: Path, files: dict[str, Path], table: _Table) -> Corpus | None:
    found = {split: files[name] for name, split in table.split_of.items() if name in files}
    if not found:
        return None
    corpus = Corpus(table.name, [])
    for split, path in found.items():
        samples, problems = [], []
        for index, (number, row) in enumerate(_rows(path), start=1):
            name = f"{table.name}-{split}-{index:04d}"
            try:
                label, pixels = _image_in(row, table)
            except InputError as error:
                problems.append(Problem(name, f"{path}, line {number} {error}"))
            else:
                samples.append(Sample(name, pixels, label, name, split=split if root.is_dir() else None))
        if not samples:
            cause = problems[0].reason if problems else f"{path} is empty"
            raise InputError(f"No row is an image: {cause}. Use the {table.name} file as it was published.")
        corpus.samples += samples
        corpus.problems += problems
    return corpus


def _rows(path: Path) -> Iterator[tuple[int, str]]:
    if path.suffix.lower() == ".gz":
        rows = list(enumerate(decode_text(_unpacked(path), path).splitlines(), start=1))
    else:
        rows = read_rows(path)
    separators = str.maketrans(',;"', "   ")
    return ((number, cells) for number, row in rows if (cells := row.translate(separators).strip()))


def _image_in(row: str, table: _Table) -> tuple[str, np.ndarray]:
    try:
        values = np.array(row.split(), dtype=np.float64)
    except ValueError:
        raise InputError("holds something other than numbers") from None
    if len(values) != table.side_px**2 + 1:
        raise InputError(f"has {len(values)} values, not a digit and {table.side_px**2} pixels")
    label = values[table.label_column]
    if label not in range(10):
        raise InputError(f"has the label {label:g}, which is no digit")
    ink = (np.delete(values, table.label_column) - table.paper) / (table.full_ink - table.paper)
    if not ((ink >= 0) & (ink <= 1)).all():
        raise InputError(f"has pixels outside {table.paper} to {table.full_ink}")
    if ink.min() >= 0.5:
        raise InputError(f"has no background, which should be {table.paper}")
    return str(int(label)), 255 - np.rint(ink * table.full_ink_level).astype(np.uint8).reshape(table.side_px, -1)


def _idx(root: Path, files: dict[str, Path]) -> Corpus | None:
    found = {name: match["name"] for name in sorted(files) if (match := _IDX_IMAGES.fullmatch(name))}
    if not found:
        return None
    words_of = {name: re.split(r"[-_.]", stem.replace("t10k", "test")) for name, stem in found.items()}
    sets = {"-".join(word for word in words if not split_named(word)) for words in words_of.values()}
    if len(sets) > 1:
        raise _several_sets(root, list(found.values()))
    corpus = Corpus("idx", [])
    for name, stem in found.items():
        images = 255 - _idx_array(files[name], dimensions=3)
        labels_name = re.sub(r"images(.)idx3", r"labels\1idx1", name)
        labels_path = _files_by_name(files[name].parent).get(labels_name)
        labels: list[str | None] = [None] * len(images)
        if labels_path is None:
            corpus.notices.append(f"There is no {labels_name} beside {files[name]}, so its images have no texts.")
        else:
            labels = [str(label) for label in _idx_array(labels_path, dimensions=1).tolist()]
        if len(labels) != len(images):
            raise InputError(
                f"{files[name]} has {len(images):,} images, but {labels_path} has {len(labels):,} labels. "
                "Use the two files that belong together."
            )
        split = next(filter(None, map(split_named, words_of[name])), None) if root.is_dir() else None
        ids = [f"{stem or 'image'}-{index:05d}" for index in range(1, len(images) + 1)]
        corpus.samples += [Sample(*each, group=each[0], split=split) for each in zip(ids, images, labels, strict=True)]
    return corpus


def _idx_array(path: Path, dimensions: int) -> np.ndarray:
    content = _unpacked(path)
    header_length = 4 + 4 * dimensions
    if len(content) < header_length or content[:4] != bytes([0, 0, 8, dimensions]):
        raise InputError(f"{path} is not an IDX file of bytes in {dimensions} dimensions. Download it again.")
    shape = struct.unpack(f">{dimensions}I", content[4:header_length])
    if 0 in shape or len(content) - header_length != math.prod(shape):
        raise InputError(
            f"{path} announces {' x '.join(map(str, shape))} values and holds {len(content) - header_length:,}. "
            "Download it again."
        )
    return np.frombuffer(content, np.uint8, offset=header_length).reshape(shape)


def _unpacked(path: Path) -> bytes:
    """Told by content, since browsers unpack a download and keep its name."""
    try:
        with path.open("rb") as file:
            if not file.peek(2).startswith(b"\x1f\x8b"):
                return file.read()
            content = bytearray()
            with gzip.open(file) as archive:
                while len(content) <= _MOST_UNPACKED_BYTES and (block := archive.read(2**24)):
                    content += block
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path} is a damaged or truncated archive. Download it again.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if len(content) > _MOST_UNPACKED_BYTES:
        raise InputError(f"{path} unpacks to more than {_MOST_UNPACKED_BYTES:,} bytes. Unpack it yourself.")
    return bytes(content)
