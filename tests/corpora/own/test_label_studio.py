import csv
import json

import numpy as np
import pytest

from crnn.batching.loading import LineReader
from crnn.errors import InputError
from tests.corpora.layouts import read, texts, write

IMAGES = {"images/line 0.png": None, "images/line_1.png": None}
BOXES = [
    {"x": 10, "y": 20, "width": 50, "height": 10, "rotation": 0},
    {"x": 90, "y": 10, "width": 25, "height": 10, "rotation": 90},
]


def annotation(text, **more):
    return {"result": [{"type": "textarea", "value": {"text": [text]}}], **more}


def export(root, name, records):
    if name.endswith(".json"):
        return write(root, {name: json.dumps(records)})
    with (root / name).open("w", newline="") as stream:
        writer = csv.DictWriter(stream, sorted(records[0]), quoting=csv.QUOTE_NONNUMERIC)
        writer.writeheader()
        for record in records:
            writer.writerow({key: json.dumps(each) if isinstance(each, list) else each for key, each in record.items()})
    return root


@pytest.mark.parametrize("name", ["project.csv", "project.json"])
@pytest.mark.parametrize(
    "url", ["/data/upload/1/9f3a1c00-{}", "/data/local-files/?d=images/{}", "https://example.org/a/{}?token=1"]
)
def test_the_short_exports_find_their_images_by_any_address(tmp_path, name, url):
    records = [
        {"annotation_id": at, "id": at, "captioning": url.format(image), "reading": text, "lead_time": 4.2}
        for at, (image, text) in enumerate((("line%200.png", 'he said "so", twice'), ("line_1.png", "1.50")))
    ]
    export(write(tmp_path, IMAGES), name, records)
    expected = dict(zip(IMAGES, ('he said "so", twice', "1.50"), strict=True))
    assert texts(tmp_path) == texts(tmp_path / name) == expected


def test_of_a_full_export_only_what_people_submitted_counts(tmp_path):
    annotations = [
        annotation("right", updated_at="2024-02"),
        annotation("older", updated_at="2024-01"),
        annotation("skipped", updated_at="2024-03", was_cancelled=True),
    ]
    tasks = [
        {"id": 1, "annotations": annotations, "data": {"image": "/data/upload/1/line 0.png"}},
        {
            "id": 2,
            "annotations": [],
            "predictions": [annotation("ocr")],
            "data": {"image": "/data/upload/1/line_1.png"},
        },
    ]
    corpus = read(export(write(tmp_path, IMAGES), "project.json", tasks))
    assert [sample.text for sample in corpus.samples] == ["right", None]
    assert "annotations differ" in corpus.problems[0].reason


@pytest.mark.parametrize("name", ["full.json", "short.json", "short.csv"])
def test_boxes_are_cut_from_the_page_and_turned_upright(tmp_path, name):
    pixels = np.random.default_rng(0).integers(256, size=(200, 400), dtype=np.uint8)
    results = [
        {"id": text, "value": box | more}
        for box, text in zip(BOXES, "ab", strict=True)
        for more in ({}, {"text": [text]})
    ]
    full = {"id": 1, "annotations": [{"result": results}], "data": {"ocr": "/data/upload/1/0a1b2c3d-page.png"}}
    short = {"id": 1, "annotation_id": 1, **full["data"], "bbox": BOXES, "transcription": ["a", "b"]}
    level, turned = read(
        export(write(tmp_path, {"page.png": pixels}), name, [full if "full" in name else short])
    ).samples
    assert (level.text, turned.text) == ("a", "b")
    np.testing.assert_array_equal(LineReader().read(level).pixels, pixels[40:60, 40:240])
    np.testing.assert_array_equal(LineReader().read(turned).pixels, np.rot90(pixels[20:120, 340:360]))


def test_boxes_that_cannot_be_matched_with_their_texts_are_refused(tmp_path):
    record = {"id": 1, "annotation_id": 1, "ocr": "page.png", "bbox": BOXES, "transcription": "a"}
    with pytest.raises(InputError, match=r"a\.csv does not tell which box has which text"):
        read(export(write(tmp_path, {"page.png": None}), "a.csv", [record]))


def test_an_export_that_was_edited_into_a_plain_table_still_finds_its_uploads(tmp_path):
    write(tmp_path, {"images/a.png": None, "edited.csv": "My lines\nImage,Text\n/data/upload/1/9f3a1c00-a.png,one\n"})
    assert texts(tmp_path) == {"images/a.png": "one"}
