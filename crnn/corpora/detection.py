"""From DATA to a corpus, whatever its layout."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from crnn import storage
from crnn.corpora.files import Files, absolute, id_below
from crnn.corpora.label_checks import without_overlong_labels
from crnn.corpora.own import own_data
from crnn.corpora.own.unused import first_hint, why_unused
from crnn.corpora.published import bentham, digits, gtp, histdb, iam, rimes, synthetic, unipen
from crnn.corpora.published.catalogue import missing_data
from crnn.corpora.sample import Corpus, DataOptions, Problem, Reader, Sample
from crnn.corpora.splits.split_lists import with_lists_in
from crnn.errors import InputError

logger = logging.getLogger(__name__)

# The most particular layouts come first.
_PUBLISHED: tuple[Reader, ...] = (histdb.read, bentham.read, rimes.read, iam.read, gtp.read)
_WITHOUT_IMAGE_FILES: tuple[Reader, ...] = (unipen.read, digits.read)
_NAMED_PER_REASON = 20

CorpusReader = Callable[[DataOptions, bool], Corpus]  # as `read_corpus`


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
        corpus = without_overlong_labels(corpus)
    if options.splits is None:
        return corpus
    folder = Path(options.splits).expanduser()
    below_root = Path(options.root).expanduser() / folder
    corpus = with_lists_in(corpus, below_root if not folder.exists() and storage.is_folder(below_root) else folder)
    return replace(corpus, unused={path: why for path, why in corpus.unused.items() if path not in corpus.files})


def _detected(root: Path, options: DataOptions) -> Corpus:
    if not storage.exists(root):
        raise missing_data(root, root.name.lower())
    if reason := storage.why_unreadable(root):
        raise InputError(f"{reason}.")
    files = own_data.files_of(root)
    for top in _wrapped(root):
        for read in _PUBLISHED:
            if corpus := read(top, options):
                return _accounted(corpus, files, corpus.layout)
    for read in _WITHOUT_IMAGE_FILES:
        if corpus := read(root, options):
            return corpus
    if corpus := own_data.read(files, options):
        return _accounted(corpus, files)
    hint = "".join(f" {each}" for each in first_hint(files.paths))
    raise InputError(
        f"{root} is in no layout that crnn reads. Expected line images, with .gt.txt files or a table of their "
        f"texts; ALTO or PAGE files; parquet files; or a corpus such as IAM, RIMES or Washington.{hint}"
    )


def _wrapped(root: Path) -> Iterator[Path]:
    """`root`, and the one folder in it that an archive often puts around everything."""
    yield root
    files, folders = storage.listing(root)
    if len(folders) == 1 and not any(map(why_unused, files)):
        yield folders[0]


def _accounted(corpus: Corpus, files: Files, published: str | None = None) -> Corpus:
    others = files.without(corpus.used_files() | corpus.unused.keys()).paths
    unused = corpus.unused | {absolute(path): why for path in others if (why := why_unused(path, published))}
    unread = [Problem(id_below(files.folder, path), why) for path in others if (why := storage.why_unreadable(path))]
    corpus = replace(corpus, unused=dict(sorted(unused.items())), problems=corpus.problems + unread)
    return replace(corpus, folder=absolute(files.folder), is_published=bool(published))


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
    if corpus.unused and not corpus.is_published:
        first = id_below(corpus.folder, next(iter(corpus.unused)))
        more = f" and {len(corpus.unused) - 1:,} more files are" if len(corpus.unused) > 1 else " is"
        logger.info("%s%s not used. `crnn inspect` says why.", first, more)
    report_problems(corpus.problems)


def report_problems(problems: Iterable[Problem]) -> None:
    """One warning for each reason, with the ids that it applies to."""
    ids_of = defaultdict(list)
    for problem in problems:
        ids_of[problem.reason].append(problem.id)
    for reason, ids in ids_of.items():
        more = f" and {len(ids) - _NAMED_PER_REASON:,} more" if len(ids) > _NAMED_PER_REASON else ""
        logger.warning("%s%s: %s", ", ".join(ids[:_NAMED_PER_REASON]), more, reason)
