"""Line images, each with its text in a `.gt.txt` or `.txt` file."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from crnn import storage
from crnn.corpora.file_names import doubt_of, pages_of
from crnn.corpora.files import Files, absolute, folded, id_below, is_image, without_image_suffix
from crnn.corpora.own.unused import ABOUT_THE_DATA
from crnn.corpora.sample import Corpus, Problem, Sample
from crnn.corpora.splits.dividing import split_in_name, split_named, split_of_folders
from crnn.errors import InputError
from crnn.formats.text_files import read_label
from crnn.imaging.sources import ImageFile

_TEXT_SUFFIXES = (".gt.txt", ".txt")
_MACHINES = (
    "it seems to be a machine's reading, since other files hold the truth. If it is right, end its name in .gt.txt"
)


def read(given: Files) -> Corpus | None:
    if given.is_one_file:
        return _read_one(given.paths[0]) if given.paths else None
    root, files = given.folder, given.paths
    machines = _machines_texts(files)
    text_of = match_texts([path for path in files if path not in machines])
    used = set(text_of.values())
    spare = [path for path in files if _is_text(path) and path not in used and path not in machines]
    if not text_of and not any(map(_is_ground_truth, spare)):
        return None

    corpus = Corpus("pairs", [], unused={absolute(path): _MACHINES for path in machines})
    lines: list[tuple[Path, Path | None]] = []
    first: dict[Path, Path] = {}
    # Of 1.bin.png and 1.nrm.png the grey one, which has lost less.
    for image in sorted(text_of, key=lambda path: ".bin." in path.name):
        first.setdefault(text_of[image], image)
    for image in filter(is_image, files):
        text = text_of.get(image)
        if text is None or first[text] == image:
            lines.append((image, text))
        else:
            reason = "another version of an image that has the same text file; the line counts once"
            corpus.problems.append(Problem(id_below(root, image), reason, failed=False))
    taken = {_text_stem(path) for path in used} | {without_image_suffix(folded(str(path))) for path in given.taken}
    plain_folders = {path.parent for path in used if not _is_ground_truth(path)}
    for path in spare:
        is_line = path.parent in plain_folders and not (ABOUT_THE_DATA.match(path.name) or _is_list(path))
        if (is_line or _is_ground_truth(path)) and not taken & {_text_stem(path), _text_stem(absolute(path))}:
            # It gets a likely image, so that it is reported and scored as missing.
            suffix = next((image.suffix for image in text_of), ".png")
            lines.append((path.with_name(re.sub(r"(?i)(\.gt)?\.txt$", suffix, path.name)), path))

    ids = [id_below(root, image) for image, _ in lines]
    for line_id, page, (image, text) in zip(ids, pages_of(ids), lines, strict=True):
        label = _label(text, line_id, corpus)
        corpus.samples.append(Sample(line_id, ImageFile(image), label, page, split=split_of_folders(line_id)))
    corpus.files = {absolute(path) for pair in (*text_of.items(), *lines) if pair[1] for path in pair if path}
    return corpus


def _machines_texts(files: Sequence[Path]) -> set[Path]:
    """1.pred.txt; every 1.txt in a folder where some differs from its 1.gt.txt; and ocr/1.txt beside gt/1.txt."""
    texts = list(filter(_is_text, files))
    image_stems = {without_image_suffix(folded(str(path))) for path in files if is_image(path)}
    image_folders = {stem.rpartition("/")[0] for stem in image_stems}
    truths = {_text_stem(path): path for path in texts if _is_ground_truth(path)}
    machines, folders = set(), set()
    namesakes = defaultdict(list)
    for path in texts:
        stem = _text_stem(path)
        folder, _, name = stem.rpartition("/")
        if stem not in image_stems and doubt_of(Path(Path(name).suffix), [Path()]) > 0 and not _is_ground_truth(path):
            machines.add(path)
        elif truths.get(stem, path) != path and path.parent not in folders and _differ(path, truths[stem]):
            folders.add(path.parent)
        elif folder not in image_folders:
            namesakes[name].append(path)
    for paths in namesakes.values():
        if 1 < len(paths) < 5:  # more are the lines of several pages that are numbered alike
            doubts = {path: doubt_of(path, paths) for path in paths}
            folders |= {path.parent for path in paths if doubts[path] > min(doubts.values())}
    return machines | {
        path for path in texts if path.parent in folders and not (_is_ground_truth(path) or _is_list(path))
    }


def _differ(path: Path, other: Path) -> bool:
    try:
        return read_label(path).split() != read_label(other).split()
    except InputError:
        return True


def match_texts(files: Sequence[Path]) -> dict[Path, Path]:
    """Image to text file: the one beside it, else the only one of that name in a folder of texts."""
    images = list(filter(is_image, files))
    beside: dict[str, Path] = {}
    for path in sorted(filter(_is_text, files), key=_is_ground_truth):
        beside[_text_stem(path)] = path
    text_of = {}
    for image in images:
        if text := next((beside[stem] for stem in _stems(folded(str(image))) if stem in beside), None):
            text_of[image] = text

    image_folders = {path.parent for path in images}
    apart = defaultdict(list)
    for stem, path in beside.items():
        if path.parent not in image_folders and not split_named(path.stem):
            apart[stem.rpartition("/")[2]].append(path)
    claims = {}
    for image in images if apart else ():
        options = [path for stem in _stems(folded(image.name)) for path in apart.get(stem, ())]
        shared = [len(set(path.parts) & set(image.parts)) for path in options]
        if image not in text_of and options and shared.count(max(shared)) == 1:
            claims[image] = options[shared.index(max(shared))], max(shared)
    # Where images in two folders claim a text, the nearer has it; of two as near, neither.
    rivals = defaultdict(list)
    for image, (text, nearness) in claims.items():
        rivals[text].append((nearness, image.parent))
    for image, (text, nearness) in claims.items():
        if all(folder == image.parent or other < nearness for other, folder in rivals[text]):
            text_of[image] = text
    return text_of


def _read_one(image: Path) -> Corpus | None:
    if not is_image(image):
        return None
    endings = [spelt for suffix in _TEXT_SUFFIXES for spelt in (suffix, suffix.upper())]
    texts = (image.with_name(stem + ending) for stem in _stems(image.name) for ending in endings)
    text = next((path for path in texts if storage.is_file(path)), None)
    if text is None:
        return None
    corpus, line_id = Corpus("pairs", []), id_below(image.parent, image)
    corpus.samples.append(Sample(line_id, ImageFile(image), _label(text, line_id, corpus), line_id))
    corpus.files = {absolute(image), absolute(text)}
    return corpus


def _label(path: Path | None, line_id: str, corpus: Corpus) -> str | None:
    try:
        return None if path is None else read_label(path).strip()
    except InputError as error:
        corpus.problems.append(Problem(line_id, str(error)))
        return None


def _stems(name: str) -> Iterator[str]:
    """What the text of 1.bin.png may be named after: 1.bin, 1.bin.png or 1. A number as in p.2.png stays."""
    stem = without_image_suffix(name)
    yield stem
    yield name
    while marked := re.fullmatch(r"(.*[^/])\.[A-Za-z]{2,8}", stem):
        stem = marked[1]
        yield stem


def _is_text(path: Path) -> bool:
    return path.name.lower().endswith(".txt")


def _is_list(path: Path) -> bool:
    split, rest = split_in_name(path.stem)
    return split is not None and not re.search(r"\d", rest)  # train_12.txt is a line's


def _is_ground_truth(path: Path) -> bool:
    return path.name.lower().endswith(".gt.txt")


def _text_stem(path: Path) -> str:
    return folded(str(path)).removesuffix(".txt").removesuffix(".gt")
