"""A folder of images for each class, named by its text, perhaps below train, valid and test."""

import re
import unicodedata
from collections.abc import Sequence

from crnn.corpora.files import Files, is_image
from crnn.corpora.sample import Corpus, DataOptions, Sample
from crnn.corpora.splits.dividing import split_named
from crnn.errors import InputError
from crnn.imaging.image_pages import images_in
from crnn.imaging.sources import ImageFile, ImageSource, TiffPage

_IMAGES_LOOKED_AT = 20
_HIGHEST_CHARACTER_PX = 256
_WIDEST_CHARACTER = 2  # times its height


def read(files: Files, options: DataOptions) -> Corpus | None:
    if options.folder_labels is False or files.is_one_file:
        return None
    places = {path: path.relative_to(files.folder).parts for path in files.paths if is_image(path)}
    has_splits = all(split_named(parts[0]) for parts in places.values() if len(parts) > 1)
    label_depth = 1 if has_splits else 0
    samples = []
    for path, parts in places.items():
        label = unicodedata.normalize("NFC", parts[label_depth]) if len(parts) > label_depth + 1 else None
        split = split_named(parts[0]) if has_splits and len(parts) > 1 else None
        for image in images_in(path):
            name = "/".join(parts) + (f"#{image.number}" if isinstance(image, TiffPage) else "")
            samples.append(Sample(name, image, label, name, split=split))
    labels = sorted({sample.text for sample in samples if sample.text})
    if not labels:
        return None
    notice = f"The names of {len(labels):,} folders, such as {labels[0]!r}, are the texts of the images in them."
    if options.folder_labels is None:
        # Only a split may hold images without a class, as the test set of a competition does.
        is_regular = all(len(parts) in (2, 2 + label_depth) for parts in places.values())
        if not (is_regular and _are_class_names(labels) and show_characters([*map(ImageFile, places)])):
            return None
        notice += " If they are not, give --data.folder_labels false."
    return Corpus("class folders", samples, notices=[notice])


def _are_class_names(names: list[str]) -> bool:
    """A number beside other characters, as in page_3 or a01, counts documents."""
    return len(names) > 1 and all(name.isdigit() or not re.search(r"\d", name) for name in names)


def show_characters(images: Sequence[ImageSource]) -> bool:
    """Lines, words and pages are also kept in folders, by writer or document, so only their shape tells."""
    chosen = images[:: -(-len(images) // _IMAGES_LOOKED_AT)]
    fitting, spare_misfits = 0, len(chosen) // 8  # for a dash or two
    for image in chosen:
        try:
            height, width = image.grey().shape
        except InputError:
            continue  # named when it is read in earnest
        if height <= _HIGHEST_CHARACTER_PX and width <= _WIDEST_CHARACTER * height:
            fitting += 1
        elif (spare_misfits := spare_misfits - 1) < 0:
            return False
    return 2 * fitting > len(chosen)


def are_classes_of_lines(labelled: Sequence[tuple[ImageSource, str]]) -> bool:
    """Whether a few labels repeat on images that are far too wide to say just that."""
    if 2 * len({label for _, label in labelled}) > len(labelled) or not labelled:
        return False
    chosen = [(image.frame(), label) for image, label in labelled[:: -(-len(labelled) // _IMAGES_LOOKED_AT)]]
    too_wide = [frame.size[0] > (len(label) + _WIDEST_CHARACTER) * frame.size[1] for frame, label in chosen if frame]
    return 2 * sum(too_wide) > len(too_wide)


def on_classes(file: str, example: str) -> str:
    return (
        f"{file} has classes such as {example!r}, which are not taken for texts. Name the column of the texts `text`. "
        "If the classes are what the images say, give --data.folder_labels true."
    )
