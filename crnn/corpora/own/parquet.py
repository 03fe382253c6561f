"""A data set as Hugging Face stores it: parquet files that are named for their splits."""

from collections.abc import Callable
from functools import cache

from crnn.corpora.file_names import pages_of
from crnn.corpora.files import Files, absolute, id_below, is_image
from crnn.corpora.own.class_folders import on_classes, show_characters
from crnn.corpora.own.hub_splits import HubSplits
from crnn.corpora.own.table_images import TableImages, files_around
from crnn.corpora.sample import Corpus, Problem, Sample
from crnn.corpora.splits.dividing import split_named
from crnn.errors import InputError
from crnn.formats.tables.parquet import ParquetRow, holds_images, read_parquet
from crnn.imaging.sources import ImageFile, ImageSource


def read(files: Files, classes_are_texts: bool | None) -> Corpus | None:
    """A parquet file that only names its images is a table, and is left to that reader."""
    paths = [path for path in files.paths if path.suffix.lower() == ".parquet" and holds_images(path)]
    if not paths:
        return None
    corpus, splits = Corpus("parquet", [], files=set(map(absolute, paths))), HubSplits(files)
    corpus.notices += splits.notices

    @cache
    def finder() -> TableImages:
        around = files_around(absolute(paths[0])) if files.is_one_file else files.absolute().paths
        return TableImages(filter(is_image, around))

    for path in paths:
        name = id_below(files.folder, path)
        try:
            rows = read_parquet(path)
            split = splits.of(name)
            sources = [_source(row, finder, split) for row in rows]
        except InputError as error:
            corpus.problems.append(Problem(name, str(error)))
            continue
        texts = [row.text for row in rows]
        if not any(texts) and (classes := sorted({row.label for row in rows if row.label is not None})):
            if classes_are_texts or (classes_are_texts is None and _are_characters(classes, sources)):
                texts = [row.label for row in rows]
            else:
                corpus.notices.append(on_classes(name, classes[0]))
        pages = pages_of([row.name or "" for row in rows])
        for at, (row, source, text, page) in enumerate(zip(rows, sources, texts, pages, strict=True)):
            if isinstance(source, str):
                corpus.problems.append(Problem(f"{name}#{at}", source))
            else:
                own_split = split_named(row.split or "") or split
                corpus.samples.append(Sample(f"{name}#{at}", source, text, row.group or page, split=own_split))
                corpus.files.add(absolute(source.path))
    return corpus


def _source(row: ParquetRow, finder: Callable[[], TableImages], split: str | None) -> ImageSource | str:
    """Or why the row has none."""
    if row.image_count > 1:
        return f"its row has {row.image_count} images and one text; give each line a row of its own"
    if row.is_embedded or not row.name:
        return row.image
    table = absolute(row.image.path)
    first, *others = finder().find(row.name, table, split) or [TableImages.literal(row.name, table)]
    return f"{row.name} is ambiguous, {first} and {others[0]} both fit" if others else ImageFile(first)


def _are_characters(classes: list[str], sources: list[ImageSource | str]) -> bool:
    """Elsewhere a class is the folder that an image came from."""
    images = [each for each in sources if not isinstance(each, str)]
    return bool(images) and not any(map(split_named, classes)) and show_characters(images)
