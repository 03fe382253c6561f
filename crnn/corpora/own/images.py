"""Bare images, without transcriptions."""

from crnn.corpora.files import Files, image_id, is_image
from crnn.corpora.sample import Corpus, Sample
from crnn.corpora.splits.dividing import split_of_folders
from crnn.imaging.sources import images_in


def read(files: Files) -> Corpus | None:
    ids = {image: image_id(files.folder, image) for path in filter(is_image, files.paths) for image in images_in(path)}
    samples = [Sample(name, image, None, name, split=split_of_folders(name)) for image, name in ids.items()]
    return Corpus("images", samples) if samples else None
