"""From DATA to a corpus, whatever its layout."""

import logging
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from crnn.corpora import class_folders, digits, iam, images, pages, pairs, rimes, synthetic, tables, unipen, washington
from crnn.corpora.files import visible_files
from crnn.corpora.published import missing_data
from crnn.corpora.sample import Corpus, DataOptions, Problem, Reader, Sample
from crnn.corpora.splits import find_split_lists, names_lines_of, with_listed_splits
from crnn.errors import InputError

logger = logging.getLogger(__name__)

# The most particular layouts come first.
_READERS: tuple[Reader, ...] = (
    iam.read,
    washington.read,
    rimes.read,
    washington.read_gtp,
    unipen.read,
    digits.read,
    pages.read,
    tables.read,
    pairs.read,
    class_folders.read,
    images.read,
)
_NAMED_PER_REASON = 20


def read_corpus(options: DataOptions, own_splits: bool = True) -> Corpus:
    """The corpus at `options.root`, with the splits of `options.splits`, else with its own, if any.

    Without `own_splits`, a corpus keeps the lines that its own lists leave out.
    """
    if options.root is None:
        raise InputError("No data given. Name it with --data.root FOLDER, or try --config demo.")
    if options.root.startswith(synthetic.PREFIX):
        corpus = synthetic.read(options.root, options)
    else:
        # Readers apply their own lists only where `splits` is None.
        for_reader = options if own_splits else replace(options, splits="")
        corpus = _without_repeated_ids(_detected(Path(options.root).expanduser(), for_reader))
    if options.splits is None:
        return corpus
    folder = Path(options.splits).expanduser()
    below_root = Path(options.root).expanduser() / folder
    return with_listed_splits(corpus, below_root if not folder.exists() and below_root.is_dir() else folder)


def _detected(root: Path, options: DataOptions) -> Corpus:
    if not root.exists():
        raise missing_data(root, root.name.lower())
    for read in _READERS:
        corpus = read(root, options)
        if corpus is not None:
            is_users_own = read in (pages.read, tables.read, pairs.read)
            return _with_its_lists(corpus, root) if is_users_own and options.splits is None else corpus
    hint = "".join(f" {each}" for each in images.unread_files([root] if root.is_file() else list(visible_files(root))))
    raise InputError(
        f"{root} is in no layout that crnn reads. Expected line images, with .gt.txt files or a table of their "
        f"texts; ALTO or PAGE files; or a corpus such as IAM, RIMES or Washington.{hint}"
    )


def _with_its_lists(corpus: Corpus, root: Path) -> Corpus:
    """Lists such as train.txt at the top of the data give its splits, if they do name its lines."""
    if not any(sample.split for sample in corpus.samples):
        lists = find_split_lists(root)
        if "train" in lists and names_lines_of(corpus, lists["train"]):
            return with_listed_splits(corpus, root)
    return corpus


def _without_repeated_ids(corpus: Corpus) -> Corpus:
    first: dict[str, Sample] = {}
    problems = list(corpus.problems)
    for sample in corpus.samples:
        if first.setdefault(sample.id, sample) is not sample:
            problems.append(Problem(sample.id, "this id occurs more than once; the first is used"))
    return replace(corpus, samples=list(first.values()), problems=problems)


def report(corpus: Corpus) -> None:
    """Tell the user what the reader noticed."""
    for notice in corpus.notices:
        logger.info(notice)
    report_problems(corpus.problems)


def report_problems(problems: Iterable[Problem]) -> None:
    """One warning for each reason, with the ids that it applies to."""
    ids_of = defaultdict(list)
    for problem in problems:
        ids_of[problem.reason].append(problem.id)
    for reason, ids in ids_of.items():
        more = f" and {len(ids) - _NAMED_PER_REASON:,} more" if len(ids) > _NAMED_PER_REASON else ""
        logger.warning("%s%s: %s", ", ".join(ids[:_NAMED_PER_REASON]), more, reason)
