"""Label Studio's exports with their images: a text for each image, or for each box drawn on it."""

from pathlib import Path

from crnn.corpora.file_names import pages_of
from crnn.corpora.files import Files, id_below, is_image
from crnn.corpora.own.table_images import TableImages, files_around
from crnn.corpora.sample import Corpus, Problem, Sample
from crnn.corpora.splits.dividing import split_in_name, split_of_folders
from crnn.errors import InputError
from crnn.formats.tables.label_studio import Area, LabelTask, read_tasks
from crnn.imaging.lines import Region
from crnn.imaging.sources import ImageFile


def read(files: Files) -> Corpus | None:
    files, corpus = files.absolute(), Corpus("label-studio", [])
    exports = {}
    for path in files.paths:
        try:
            if tasks := read_tasks(path):
                exports[path] = tasks
        except InputError as error:
            corpus.problems.append(Problem(id_below(files.folder, path), str(error)))
            corpus.files.add(path)
    if not exports:
        return corpus if corpus.problems else None
    finder = TableImages(filter(is_image, files_around(files.paths[0]) if files.is_one_file else files.paths))
    chosen: dict[Path, tuple[Path, LabelTask]] = {}
    # An export's name ends in its time, and the latest counts.
    for path in sorted(exports, key=lambda path: (path.stem, path.suffix.lower() == ".json"), reverse=True):
        for task in exports[path]:
            found = finder.find(task.image, path, None) or finder.find(f"/{task.image}", path, None)
            image, *others = found or [path.parent / task.image.rpartition("/")[2]]
            first_path, first = chosen.setdefault(image, (path, task)) if not others else (path, None)
            if first is not task and first_path == path:
                cause = "fits images in several folders" if others else "is the image of an earlier task too"
                corpus.problems.append(
                    Problem(f"{id_below(files.folder, path)}:{task.number}", f"{image.name} {cause}")
                )
    used = {path for path, _ in chosen.values()}
    corpus.files |= used | chosen.keys()
    corpus.unused = dict.fromkeys(exports.keys() - used, "a later export has the same images")
    names = [id_below(files.folder, image) for image in chosen]
    for (image, (path, task)), name, page in zip(chosen.items(), names, pages_of(names), strict=True):
        split = split_in_name(path.stem)[0] or split_of_folders(name)
        _add(corpus, task, Sample(name, ImageFile(image), None, page, split=split))
    return corpus


def _add(corpus: Corpus, task: LabelTask, whole: Sample) -> None:
    assert isinstance(whole.source, ImageFile)
    *earlier, areas = task.annotations or [[Area(None)]]
    if any([area.text for area in each] != [area.text for area in areas] for each in earlier):
        reason = "its annotations differ; the one marked as ground truth is used, else the latest"
        corpus.problems.append(Problem(whole.id, reason, failed=False))
    if areas[0].shape is None:
        corpus.samples.append(Sample(whole.id, whole.source, areas[0].text, whole.group, split=whole.split))
        return
    frame = whole.source.frame()
    for number, area in enumerate(areas, start=1):
        line_id = f"{whole.id}#{number}"
        try:
            polygon, direction = area.outline(*(frame.size if frame else (100, 100)))
        except (TypeError, ValueError):
            corpus.problems.append(Problem(line_id, "the coordinates of its box are not numbers"))
            continue
        region = Region(polygon=polygon, direction=None if direction[0] == 1 else direction)
        corpus.samples.append(Sample(line_id, whole.source, area.text, whole.id, region, whole.split))
