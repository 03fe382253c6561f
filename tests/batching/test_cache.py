import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from PIL import Image, ImageOps

from crnn.batching import loading
from crnn.batching.cache import LineCache
from crnn.corpora.sample import Sample
from crnn.imaging.preprocessing import Preprocessing
from crnn.imaging.sources import ImageFile


@pytest.fixture
def samples(line_folder):
    return [Sample(path.name, ImageFile(path), "text", "") for path in sorted(line_folder.glob("*.png"))]


@pytest.fixture
def decoded(monkeypatch):
    paths, grey = [], ImageFile.grey
    monkeypatch.setattr(ImageFile, "grey", lambda path: paths.append(path) or grey(path))
    return paths


def assert_holds(cache, samples):
    for position, line in enumerate(loading.load_lines(samples, Preprocessing())):
        np.testing.assert_array_equal(cache[position].pixels, line.pixels)


def test_several_builders_at_once_decode_each_line_once(samples, decoded):
    with ThreadPoolExecutor(3) as pool:
        caches = list(pool.map(lambda _: LineCache(samples, Preprocessing()), range(3)))
    assert len(decoded) == len(samples)
    for cache in caches:
        assert_holds(cache, samples)


def test_a_source_changed_under_its_old_size_and_date_is_read_again(samples):
    path = samples[0].file
    image = Image.open(path).copy()
    image.save(path, "BMP")
    status = path.stat()
    LineCache(samples, Preprocessing())
    ImageOps.mirror(image).save(path, "BMP")
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert_holds(LineCache(samples, Preprocessing()), samples)


def test_other_settings_get_their_own_lines(samples):
    LineCache(samples, Preprocessing())
    assert LineCache(samples, Preprocessing(height_px=20))[0].pixels.shape[0] == 20


@pytest.mark.parametrize("kept", [slice(0), slice(5000), slice(100, None)])
def test_a_damaged_file_is_rebuilt(samples, kept):
    path = LineCache(samples, Preprocessing()).path
    path.write_bytes(path.read_bytes()[kept])
    assert_holds(LineCache(samples, Preprocessing()), samples)


def test_an_interrupted_build_leaves_nothing_in_the_way(samples, monkeypatch):
    grey = ImageFile.grey

    def interrupted(path):
        if path == samples[3].source:
            raise KeyboardInterrupt
        return grey(path)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(ImageFile, "grey", interrupted)
        LineCache(samples, Preprocessing())
    assert_holds(LineCache(samples, Preprocessing()), samples)


def test_a_missing_image_is_found_once_it_is_back(samples):
    content = samples[2].file.read_bytes()
    samples[2].file.unlink()
    assert list(LineCache(samples, Preprocessing()).failures) == [2]
    samples[2].file.write_bytes(content)
    assert not LineCache(samples, Preprocessing()).failures


@pytest.mark.parametrize("has_links", [True, False])
def test_nodes_without_a_common_lock_keep_the_first_whole_file(has_links, samples, monkeypatch):
    def refuse(*_, **__):
        raise OSError(38, "Function not implemented")

    monkeypatch.setattr("filelock.FileLock.acquire", refuse)
    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    grey, overtakers = ImageFile.grey, []

    def overtaken_halfway(path):
        if path == samples[3].source:
            monkeypatch.setattr(ImageFile, "grey", grey)
            overtakers.append(LineCache(samples, Preprocessing()))
            return grey(path)[:, :-50]  # the slower node's lines differ
        return grey(path)

    monkeypatch.setattr(ImageFile, "grey", overtaken_halfway)
    for cache in (LineCache(samples, Preprocessing()), *overtakers):
        assert_holds(cache, samples)
    assert not list(overtakers[0].path.parent.glob(".*.partial"))
