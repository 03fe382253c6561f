"""Lists of ids that divide a corpus into train, valid and test."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import replace
from pathlib import Path

from crnn import storage
from crnn.corpora.files import absolute, without_image_suffix
from crnn.corpora.sample import Corpus, Problem, Sample
from crnn.corpora.splits.dividing import split_in_name, split_named
from crnn.errors import InputError
from crnn.formats.tables.id_rows import printable_id
from crnn.formats.text_files import read_rows

Lists = Mapping[str, Path]  # by split

_SUFFIXES = (".txt", ".lst", ".uttlist", ".list", "")
_LOOSE_SUFFIXES = (*_SUFFIXES, ".csv", ".tsv", ".ln", ".ids", ".manifest")
_FOREIGN = re.compile(r"[A-Za-z]:/|/|~/|\.\./")


def find_split_lists(folder: Path) -> dict[str, Path]:
    """Those in `folder` that are named just for their split, such as train.txt or TrainLines.lst."""
    found = defaultdict(list)
    for path in storage.listing(folder)[0]:
        if (split := split_named(path.stem)) and path.suffix.lower() in _SUFFIXES:
            found[split].append(path)
    lists = {}
    for split, paths in found.items():
        # Bentham lists its pages and its lines.
        first, *others = [path for path in paths if path.stem.lower().endswith("lines")] or paths
        if others:
            raise InputError(f"{first} and {others[0]} both name the {split} split. Remove one.")
        lists[split] = first
    return lists


def sets_of_lists(paths: Iterable[Path]) -> list[dict[str, Path]]:
    """Files that lie together and differ in the split that they are named for. The likeliest set comes first."""
    sets: dict[tuple[int, str, Path], dict[str, Path]] = defaultdict(dict)
    for path in paths:
        split, rest = split_in_name(path.stem)
        if split and path.suffix.lower() in _LOOSE_SUFFIXES:
            sets[len(path.parts), rest, path.parent].setdefault(split, path)
    return [sets[key] for key in sorted(sets, key=lambda key: ("train" not in sets[key], *key))]


def with_lists_in(corpus: Corpus, folder: Path) -> Corpus:
    """Only the samples that the lists in `folder` name."""
    lists = find_split_lists(folder) or next(iter(sets_of_lists(storage.listing(folder)[0])), {})
    if not lists:
        raise InputError(f"{folder} is not a folder with lists of ids such as train.txt, valid.txt and test.txt.")
    return with_lists(corpus, lists)


def with_lists(corpus: Corpus, lists: Lists, keeps_others: bool = False) -> Corpus:
    """A list may name a sample, or the line, form, page or writer that holds it."""
    folder, spellings = next(iter(lists.values())).parent, _Spellings(corpus)
    split_of: dict[str, str] = {}
    for split, path in lists.items():
        for number, row in _listed(path):
            name = spellings.of(row)
            if split_of.setdefault(name, split) != split:
                raise InputError(f"{path}, line {number}: {name} is also in {lists[split_of[name]]}. Keep one.")

    found = [_first_in(split_of.keys(), _names(sample)) for sample in corpus.samples]
    # Lists often leave out the folders, but a name that fits one line in full is not another's too.
    spare = split_of.keys() - found
    found = [name or _first_in(spare, _short_names(each)) for name, each in zip(found, corpus.samples, strict=True)]
    matched = set(filter(None, found))
    if not matched:
        example = f", whose ids look like {corpus.samples[0].id}" if corpus.samples else ""
        raise InputError(f"No id listed in {folder} is in the data{example}.")
    samples = [
        replace(each, split=split_of[name]) if name else each
        for name, each in zip(found, corpus.samples, strict=True)
        if name or keeps_others
    ]

    problems = []
    for problem in corpus.problems:
        names = split_of.keys() & set(_holders(problem.id))
        matched |= names
        if names or problem.failed or keeps_others:
            problems.append(problem)
    problems += [
        Problem(name, f"listed in {lists[split]} but not in the data", failed=False)
        for name, split in split_of.items()
        if name not in matched and not name.startswith("#")
    ]
    notices = list(corpus.notices)
    if len(samples) < len(corpus.samples):
        notices.append(f"{len(corpus.samples) - len(samples):,} lines are in no list of {folder} and are not used.")
    files = corpus.used_files() | set(map(absolute, lists.values()))
    origin = f"the lists in {folder}"
    return replace(corpus, samples=samples, problems=problems, notices=notices, split_origin=origin, files=files)


def lists_of_its_lines(corpus: Corpus, paths: Iterable[Path]) -> Iterator[dict[str, Path]]:
    spellings = _Spellings(corpus)

    def names_lines(path: Path) -> bool:
        try:
            return any(spellings.knows(spellings.of(row)) for _, row in _listed(path))
        except InputError:
            if split_named(path.stem):
                raise
            return False

    return (lists for lists in sets_of_lists(paths) if any(map(names_lines, lists.values())))


class _Spellings:
    """From a list's row to the name that the corpus knows it by."""

    def __init__(self, corpus: Corpus) -> None:
        self._corpus = corpus
        self._full: set[str] = set()
        self._short: set[str] = set()

    def knows(self, name: str) -> bool:
        if not self._full:
            self._full = {each for sample in self._corpus.samples for each in _names(sample)}
            self._short = {each for sample in self._corpus.samples for each in _short_names(sample)}
        return name in self._full or name in self._short

    def of(self, row: str) -> str:
        """A row may go on after the name, be a path on another machine, or name the text file or another format."""
        cells = dict.fromkeys([row, re.split(r"[\t,;]", row)[0].strip('" '), row.split()[0]])
        paths = [printable_id(cell.removeprefix("./")) for cell in cells]
        for path in paths:
            for tail in [path, *(path[slash.end() :] for slash in re.finditer("/", path))]:
                for name in (tail, re.sub(r"(?i)(\.gt)?\.txt$", "", without_image_suffix(tail))):
                    # b/1.png is not a/1.png, though it may be the 1.png at the top of the data.
                    if self.knows(name) and (tail == path or name in self._full or _FOREIGN.match(path)):
                        return name
        return paths[0]


def _listed(path: Path) -> list[tuple[int, str]]:
    return [(number, row.replace("\\", "/")) for number, row in read_rows(path) if not row.startswith("# ")]


def _first_in(listed: Set[str], names: Iterator[str]) -> str | None:
    return next((name for name in names if name in listed), None)


def _names(sample: Sample) -> Iterator[str]:
    yield from _holders(sample.id)
    yield printable_id(sample.group)
    if sample.on_page:
        yield without_image_suffix(sample.group)
        yield from (printable_id(copy.name) for copy in sample.on_page[0].copies)


def _holders(sample_id: str) -> Iterator[str]:
    """The id, and then ever more of what it is a part of."""
    name = printable_id(sample_id.replace("\\", "/"))
    yield name
    yield without_image_suffix(name)
    for separator in reversed(list(re.finditer(r"(?i)[-/#]|\.xml#", name))):
        yield name[: separator.end() - 1]
        yield name[: separator.start()]


def _short_names(sample: Sample) -> Iterator[str]:
    for name in (sample.id, sample.group) if sample.on_page else (sample.id,):
        for slash in re.finditer("/", name):
            yield from _holders(name[slash.end() :])
