from dataclasses import replace

import cv2
import numpy as np
import pytest
import torch
from PIL import Image

from crnn import InputError, Recognizer
from crnn.baselines.contract import Examples
from crnn.baselines.dtw import DtwSettings, ImageFeatures, merge_models
from crnn.baselines.dtw.recognizer import DtwRecognizer
from crnn.baselines.dtw.settings import Clustering
from crnn.baselines.pen import PenFeatures, PenTrace
from crnn.decoding.readings import ReadingOptions
from crnn.imaging.lines import PreparedLine
from crnn.training import load_config, train

SHAPES = {
    "L": [(0, 9), (0, 0), (6, 0)],
    "V": [(0, 9), (3, 0), (6, 9)],
    "Z": [(0, 9), (6, 9), (0, 0), (6, 0)],
    "N": [(0, 0), (0, 9), (6, 0), (6, 9)],
}
ONE_MODEL = Clustering(quantile=1, min_size=1)


def drawn(label, random, noise=0.3):
    corners = SHAPES[label] + random.normal(0, noise, (len(SHAPES[label]), 2))
    times = np.linspace(0, len(corners) - 1, random.integers(10, 16))
    return np.column_stack([np.interp(times, range(len(corners)), axis) for axis in corners.T])


def as_trace(points):
    return PenTrace((points,))


def as_image(points):
    pixels = np.rint(points * (3, -3) + (15, 38)).astype(np.int32)
    return PreparedLine(cv2.polylines(np.zeros((48, 48), np.uint8), [pixels], False, 255, 2))


def examples(labels, convert=as_trace, seed=0, noise=0.3):
    random = np.random.default_rng(seed)
    inputs = [convert(drawn(label, random, noise)) for label in labels]
    return Examples([str(index) for index in range(len(labels))], inputs, list(labels))


def fitted(data, **settings):
    recognizer = DtwRecognizer(DtwSettings(**settings), torch.device("cpu"))
    return recognizer, list(recognizer.fit(data, Examples([], [], []), 0))


def texts(recognizer, data, **options):
    return [reading.text for reading in recognizer.read(data.inputs, ReadingOptions(**options))]


def write_unipen(path, labels, seed):
    data = examples(labels, seed=seed)
    with path.open("w", encoding="utf-8") as file:
        for index, (label, trace) in enumerate(zip(labels, data.inputs, strict=True)):
            print(f'.SEGMENT CHARACTER {index} OK "{label}"\n.PEN_DOWN', file=file)
            np.savetxt(file, 100 * trace.strokes[0], "%d")


@pytest.mark.parametrize(
    ("convert", "settings"),
    [
        (as_trace, {"iterations": 0}),
        (as_trace, {"normalise": "query", "circular_mean": "exact", "pen": PenFeatures(("height", "angle", "turn"))}),
        (as_trace, {"normalise": "none", "pen": PenFeatures(("angle", "curvature"), resampling="arc_length")}),
        (as_image, {}),
        (as_image, {"image": ImageFeatures("outlines"), "pen": PenFeatures(resampling="direct", spacing=0.15)}),
    ],
)
def test_it_reads_new_samples_alone_in_a_batch_and_after_storing(convert, settings):
    recognizer, _ = fitted(examples("LVZN" * 12, convert), **settings)
    test = examples("NZVLLN", convert, seed=1)
    together = recognizer.read(test.inputs, ReadingOptions(nbest=3))
    assert [reading.text for reading in together] == test.texts
    restored = DtwRecognizer(recognizer.settings, torch.device("cpu"))
    restored.load_state(*recognizer.state())
    [alone] = restored.read(test.inputs[:1], ReadingOptions(nbest=3))
    expected = {each.text: each.score for each in together[0].alternatives}
    assert {each.text: each.score for each in alone.alternatives} == pytest.approx(expected, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("convert", [as_trace, as_image])
def test_with_one_model_a_label_weighting_makes_fewer_errors(convert):
    data, test = examples("LVZN" * 15, convert, noise=1.8), examples("LVZN" * 40, convert, seed=1, noise=1.8)
    unweighted, weighted = (
        np.not_equal(texts(fitted(data, iterations=rounds, clustering=ONE_MODEL)[0], test), test.texts).sum()
        for rounds in (0, 1)
    )
    assert weighted < unweighted


def test_two_ways_to_write_a_label_get_a_model_each():
    recognizer, progress = fitted(
        replace(examples("LZ" * 5 + "V"), texts=["a"] * 11), clustering=Clustering(threshold=0.7)
    )
    assert recognizer.known.labels == ["a", "a"]
    assert "1 samples lie in clusters too small" in progress[1].message
    assert progress[-1].pictures["styles"].min() == 0


def test_a_shape_far_from_every_model_is_rejected_and_a_lexicon_narrows_the_choice():
    recognizer, _ = fitted(examples("LV" * 6), max_distance=1.0)
    assert [each.rejected for each in recognizer.read(examples("LN", seed=1).inputs, ReadingOptions())] == [False, True]
    assert texts(recognizer, examples("LV", seed=1), lexicon=("V", "other")) == ["V", "V"]


def test_unusable_inputs_are_named_and_do_not_disturb_the_others():
    data, image = examples("LVLVLV"), examples("L", as_image).inputs[0]
    data = replace(data, inputs=[PenTrace(()), image, *data.inputs[2:]])
    recognizer, progress = fitted(data)
    reasons = ["the pen trace has no points", "it is an image, not a pen trace"]
    assert progress[0].skipped == dict(zip("01", reasons, strict=True))
    readings = recognizer.read(data.inputs[:3], ReadingOptions())
    assert [(each.text, each.error) for each in readings] == [("", reasons[0]), ("", reasons[1]), ("L", None)]
    assert recognizer.read([image], ReadingOptions())[0].error == reasons[1]
    with pytest.raises(InputError, match="None of the 1 training samples is usable"):
        fitted(Examples(["a"], [PenTrace(())], ["a"]))


@pytest.mark.parametrize("part", ["values", "lengths", "weights", "offsets", "scales"])
def test_damaged_state_is_refused(part):
    recognizer, _ = fitted(examples("LV", as_image))
    values, tensors = recognizer.state()
    for damaged in (
        {name: array for name, array in tensors.items() if name != part},
        tensors | {part: tensors[part][1:]},
    ):
        with pytest.raises(InputError, match="damaged"):
            recognizer.load_state(values, damaged)


def test_the_commands_work_on_pen_data(cli, tmp_path):
    data, run = tmp_path / "pen", tmp_path / "run"
    data.mkdir()
    write_unipen(data / "a.tra", "LVZN" * 5, seed=0)
    write_unipen(data / "a.tes", "ZL", seed=1)
    assert cli("train", "--config", "pendigits_dtw", "--data.root", data, "--out", run).code == 0
    assert (run / "styles.png").is_file()
    assert cli("predict", run, data / "a.tes").out == "a.tes#0\tZ\na.tes#1\tL\n"
    assert '"wer": 0.0' in cli("evaluate", run, data, "--json", "--report", tmp_path / "report.html").out
    assert Recognizer.load(run).predict(examples("N", seed=2).inputs)[0].text == "N"


def trained_on_images(folder, labels, **settings):
    (folder / "train").mkdir(parents=True)
    for index, (label, line) in enumerate(zip(labels, examples(labels, as_image).inputs, strict=True)):
        Image.fromarray(255 - line.pixels).save(folder / f"train/{index}.png")
        (folder / f"train/{index}.gt.txt").write_text(label, encoding="utf-8")
    overrides = {f"dtw.{key}": value for key, value in settings.items()}
    train(load_config("washington_dtw", {"data.root": folder, "out": folder.with_suffix(".run"), **overrides}))
    return folder.with_suffix(".run")


@pytest.mark.parametrize("iterations", [0, 1])
def test_merged_models_keep_their_distances(tmp_path, iterations):
    runs = [trained_on_images(tmp_path / labels, labels * 3, iterations=iterations) for labels in ("LV", "ZN")]
    merged = tmp_path / "all.safetensors"
    merge_models(runs, merged)
    image = 255 - examples("Z", as_image, seed=1).inputs[0].pixels
    first, second, both = (
        {each.text: each.score for each in Recognizer.load(model).predict([image], nbest=4)[0].alternatives}
        for model in (*runs, merged)
    )
    assert both == pytest.approx(first | second, rel=1e-4) and next(iter(both)) == "Z"
    with pytest.raises(InputError, match="exists already"):
        merge_models(runs, merged)


def test_only_comparable_models_merge(tmp_path, tiny_model):
    runs = [trained_on_images(tmp_path / each, "LV", normalise=each) for each in ("path", "none")]
    with pytest.raises(InputError, match=r"differ in dtw\.normalise"):
        merge_models(runs, tmp_path / "all.safetensors")
    with pytest.raises(InputError, match="kind crnn"):
        merge_models([runs[0], tiny_model], tmp_path / "all.safetensors")
