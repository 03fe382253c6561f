import pytest
from PIL import Image

from crnn.corpora.detection import read_corpus
from crnn.corpora.sample import DataOptions

CHARACTER, WORD, LINE, PAGE = (20, 24), (90, 30), (400, 32), (300, 420)


def read(root, names, size=CHARACTER, **options):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        Image.new("L", size, 255).save(root / name)
    corpus = read_corpus(DataOptions(root=str(root), **options))
    return {sample.id: sample.text for sample in corpus.samples}, corpus


def test_folders_of_characters_name_their_texts(tmp_path):
    (tmp_path / "README.md").write_text("Scanned in May.")
    names = ["7/1.png", "7/2.jpg", "e\u0301/1.png", ".thumbnails/1.png"]
    texts, corpus = read(tmp_path, names)
    assert list(texts.values()) == ["7", "7", "é"]
    assert "--data.folder_labels false" in corpus.notices[0]
    assert set(read(tmp_path, names, folder_labels=False)[0].values()) == {None}


def test_split_folders_hold_classes_or_unlabelled_images(tmp_path):
    corpus = read(tmp_path, ["Training/a/1.png", "Training/b/1.png", "val/a/1.png", "test/1.png"])[1]
    found = {(sample.split, sample.text) for sample in corpus.samples}
    assert found == {("train", "a"), ("train", "b"), ("valid", "a"), ("test", None)}


@pytest.mark.parametrize(
    ("names", "size"),
    [
        (["a/1.png", "b/1.png"], LINE),
        (["1/1.png", "2/1.png"], PAGE),
        (["smith/1.png", "jones/1.png"], WORD),
        (["page_1/1.png", "page_2/1.png"], CHARACTER),
        (["scans/1.png", "scans/2.png"], CHARACTER),
        (["train/1.png", "test/1.png"], CHARACTER),
        (["a/1.png", "b/1.png", "2.png"], CHARACTER),
        (["box/a/1.png", "crate/b/1.png"], CHARACTER),
    ],
)
def test_other_nested_images_stay_without_texts(tmp_path, names, size):
    assert read(tmp_path, names, size)[0] == dict.fromkeys(names)


@pytest.mark.parametrize("folder_labels", [None, True])
def test_transcriptions_come_before_folder_names(tmp_path, folder_labels):
    for name in "ab":
        (tmp_path / name).mkdir()
        (tmp_path / name / "1.gt.txt").write_text(name.upper())
    assert list(read(tmp_path, ["a/1.png", "b/1.png"], folder_labels=folder_labels)[0].values()) == ["A", "B"]


def test_words_are_labelled_on_request(tmp_path):
    expected = {"New York/1.png": "New York", "1st/smith/1.png": "1st", "stray.png": None}
    assert read(tmp_path, expected, WORD, folder_labels=True)[0] == expected


def test_a_broken_image_stays_in_its_class(tmp_path):
    (tmp_path / "c").mkdir()
    (tmp_path / "c/1.png").touch()
    assert list(read(tmp_path, ["a/1.png", "b/1.png"])[0].values()) == ["a", "b", "c"]
