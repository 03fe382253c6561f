"""Users' own data, which may hold several layouts at once."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from crnn import storage
from crnn.corpora.files import Files, absolute, id_below, image_id, is_image, visible_files
from crnn.corpora.label_checks import alike_texts, numbers_in_front
from crnn.corpora.own import class_folders, images, label_studio, pairs, parquet, tables
from crnn.corpora.own.unused import first_hint
from crnn.corpora.pages import page_corpus
from crnn.corpora.sample import Corpus, DataOptions, Problem, Sample
from crnn.corpora.splits.split_lists import lists_of_its_lines, with_lists
from crnn.errors import InputError
from crnn.imaging.grey import UNREADABLE_SUFFIXES
from crnn.imaging.image_pages import images_in
from crnn.imaging.preprocessing import has_the_size_of_a_page
from crnn.imaging.sources import ImageFile
from crnn.text.normalisation import TextNormalisation


def files_of(root: Path) -> Files:
    if not storage.is_folder(root):
        return Files(root.parent, [root], is_one_file=True)
    paths = list(visible_files(root))
    # Beside images, a zip is most likely what they were unpacked from.
    if not any(is_image(path) or path.suffix.lower() == ".parquet" for path in paths):
        paths = [each for path in paths for each in (visible_files(path) if _is_zip(path) else [path])]
    return Files(root, paths)


def read(files: Files, options: DataOptions) -> Corpus | None:
    originals = _converted(files.absolute().paths)
    files = files.without(originals)
    parts = list(_parts(files, options))
    has_texts = any(part.samples or part.documents or part.problems for part in parts)
    corpus = _merged(parts, files) if has_texts else class_folders.read(files, options)
    if corpus is None and (corpus := images.read(files)):
        corpus.notices += first_hint(files.paths)
    if corpus is None:
        return None
    corpus.unused |= {path: why for part in parts for path, why in part.unused.items()}
    corpus.unused |= dict.fromkeys(originals, "crnn cannot read this format, and uses the copy beside it")
    if options.splits is None and not any(sample.split for sample in corpus.samples):
        return _with_its_lists(corpus, files)
    return corpus


def _is_zip(path: Path) -> bool:
    return path.suffix.lower() == ".zip" and storage.is_folder(path)


def _converted(paths: list[Path]) -> set[Path]:
    """Such as a.heic beside a.jpg."""
    unreadable = {path for path in paths if path.suffix.lower() in UNREADABLE_SUFFIXES}
    copies = {path.with_suffix("") for path in paths if unreadable and is_image(path) and path not in unreadable}
    return {path for path in unreadable if path.with_suffix("") in copies}


def _parts(files: Files, options: DataOptions) -> Iterator[Corpus]:
    is_first = True
    if export := page_corpus.read(files):
        yield export
        is_first = False
        files = files.without(export.files)
        # A text beside a whole page is not that of a line.
        files = files.without({absolute(path) for path in filter(is_image, files.paths) if _is_page(path)})
    # Each gets the files that those before it have left.
    read_parquet, read_tables = (
        partial(each.read, classes_are_texts=options.folder_labels) for each in (parquet, tables)
    )
    for read_part in (read_parquet, label_studio.read, read_tables, pairs.read):
        try:
            part = read_part(files)
        except InputError as error:
            if is_first:
                raise
            part = Corpus("", [], [Problem(files.folder.name, str(error))])
        # Beside real data, a catalogue that names files which are not there is no second layout.
        if part and (is_first or not part.samples or any(map(_is_whole, part.samples))):
            yield _with_tiff_pages(part, files.folder)
            is_first = is_first and not part.samples
            files = files.without(part.files | part.unused.keys())


def _is_page(path: Path) -> bool:
    frame = ImageFile(path).frame()
    return frame is not None and has_the_size_of_a_page(*frame.size)


def _is_whole(sample: Sample) -> bool:
    return sample.text is not None and sample.file is not None and storage.is_file(sample.file)


def _with_tiff_pages(part: Corpus, folder: Path) -> Corpus:
    """A TIFF of several pages is as many lines, and its text has a row for each."""
    samples = []
    for sample in part.samples:
        frames = images_in(sample.source.path) if type(sample.source) is ImageFile and sample.region is None else []
        if len(frames) < 2:
            samples.append(replace(sample, source=frames[0]) if frames and frames[0] != sample.source else sample)
            continue
        rows: list[str | None] = [*(sample.text or "").splitlines()]
        if len(rows) != len(frames):
            reason = f"it has {len(frames):,} pages and its text has {len(rows):,} rows; give each page one row"
            part.problems += [Problem(sample.id, reason)] * bool(rows)
            rows = [None] * len(frames)
        pairs = zip(frames, rows, strict=True)
        samples += [replace(sample, id=image_id(folder, frame), source=frame, text=row) for frame, row in pairs]
    return replace(part, samples=samples)


def _merged(parts: list[Corpus], files: Files) -> Corpus:
    if parts[0].layout in ("parquet", "label-studio") and parts[0].problems and not any(part.samples for part in parts):
        raise InputError(parts[0].problems[0].reason)
    export = parts[0] if parts[0].documents else None
    for part in parts:
        if part is not export:
            part.problems += numbers_in_front(part.samples) or alike_texts(part.samples)
            if export:
                _count_once(export, part)
    layouts = [part.layout for part in parts if part.samples] or [parts[0].layout]
    corpus = Corpus("+".join(layouts), [], documents=parts[0].documents, split_origin=parts[0].split_origin)
    corpus.files = {path for part in parts for path in part.files}
    seen = set()
    for part in parts:
        # A reader also lists the images that it has no text for, which another one may have.
        for sample in part.samples:
            file = sample.file and absolute(sample.file)
            if sample.on_page or file in part.files or not (export or file in corpus.files or file in seen):
                corpus.samples.append(sample)
        seen |= part.used_files()
        corpus.problems += part.problems
        corpus.notices += part.notices
        corpus.unused |= part.unused
    others = files.without(corpus.used_files() | corpus.unused.keys())
    if export:
        spare = [path for path in others.paths if is_image(path)]
        corpus.problems += [
            Problem(id_below(files.folder, path), page_corpus.UNDESCRIBED, failed=False) for path in spare
        ]
        corpus.files |= set(map(absolute, spare))
    elif bare := images.read(others):
        corpus.samples += bare.samples
    return corpus


def _count_once(export: Corpus, lines: Corpus) -> None:
    """Line images may have been cut from the pages beside them. The pages count, unless they lack their images."""
    normalised = TextNormalisation().apply
    on_pages = {normalised(sample.text) for sample in export.samples if sample.text}
    texts = [normalised(sample.text) for sample in lines.samples if sample.text]
    if 2 * sum(text in on_pages for text in texts) <= len(texts):
        return
    in_images = set(texts)
    replaced = {
        document
        for document in export.documents
        if document.image is None and any(normalised(line.text or "") in in_images for line in document.page.lines)
    }
    export.samples = [sample for sample in export.samples if sample.on_page and sample.on_page[0] not in replaced]
    export.unused |= {each.path: "it has no page image, and its lines are there as line images" for each in replaced}
    on_pages = {normalised(sample.text) for sample in export.samples if sample.text}
    repeated = {sample for sample in lines.samples if normalised(sample.text or "") in on_pages}
    lines.samples = [sample for sample in lines.samples if sample not in repeated]
    reason = "its text is that of a line on a page, which is used instead. To use the image, give its folder as DATA"
    lines.unused |= {absolute(sample.file): reason for sample in repeated if sample.file}


def _with_its_lists(corpus: Corpus, files: Files) -> Corpus:
    """Lists such as train.txt give the splits wherever they lie, if they do name the lines."""
    first, *others = list(lists_of_its_lines(corpus, files.without(corpus.files).paths)) or [{}]
    if not first:
        return corpus
    if others:
        names = [id_below(files.folder, next(iter(lists.values()))) for lists in (first, others[0])]
        corpus.notices.append(
            f"Of {1 + len(others)} sets of split lists, that of {names[0]} is used and not that of {names[1]}. "
            "Choose one with --data.splits."
        )
    return with_lists(corpus, first, keeps_others="train" not in first)
