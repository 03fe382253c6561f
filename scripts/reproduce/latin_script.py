"""The bundled recogniser: untrained beside RapidOCR, and fine-tuned on more and more lines.

`mixes`, `untrained` and `curves` read the corpora from WORK/corpora, where scripts.pretrained.latin_script puts them.
`untrained` runs RapidOCR if RAPIDOCR_PYTHON names the Python of an environment that has it.
"""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from crnn import Recognizer
from crnn.batching.loading import LineReader
from crnn.corpora.detection import read_corpus
from crnn.corpora.for_training import for_training
from crnn.corpora.sample import DataOptions, Sample
from crnn.evaluation import compare, score
from crnn.formats.models.model_file import LATIN_SCRIPT
from crnn.formats.records import plain
from crnn.training import load_config
from crnn.training.lines.fine_tuning import usual_budget
from scripts.measuring import answer_of_peer, fastest
from scripts.pretrained.latin_script import FIRST_WEIGHTS, GENERATED, config_of
from scripts.reproduce.bench import (
    IAM,
    IAM_SAMPLE,
    WASHINGTON,
    WASHINGTON_FOLDS,
    Bench,
    Row,
    Trained,
    percent,
    rate_row,
    with_interval,
)

_MOST_HELD_OUT_LINES = 300
_LINE_COUNTS = (10, 25, 50, 100, None)  # None for all
_HARD_HAND = "peraire"
_SCRATCH_EPOCHS = 3  # times those of fine-tuning
_SHORT_RUN = {
    "trainer.max_epochs": 1,
    "batch.max_pixels": 150_000,
    "optimizer.learning_rate": 3e-3,
    "optimizer.weight_decay": 0.15,
}


def held_out_lines(bench: Bench) -> Iterator[tuple[str, list[Sample]]]:
    """Of a held-out corpus: lines from all through it, in the model's conventions, but no validation line."""
    iam = DataOptions(str(bench.data / IAM), splits=str(bench.data / IAM_SAMPLE))
    yield "IAM sample", read_corpus(iam).split("test")
    yield "Washington lines cv1", read_corpus(DataOptions(str(bench.data / WASHINGTON))).split("test")
    for source in load_config("latin_script").data.sources:
        if not source.weight:
            options = DataOptions(str(bench.work / "corpora" / source.root))
            lines = [line for line in for_training(read_corpus(options), options).samples if line.split != "valid"]
            lines = lines[:: -(-len(lines) // _MOST_HELD_OUT_LINES)]
            yield source.name, [replace(line, text=source.replaced(line.text or "")) for line in lines]


def _untrained_rows(bench: Bench) -> Iterator[Row]:
    """Both systems read the same image files."""
    recognizer, reader = Recognizer.load(LATIN_SCRIPT), LineReader()
    for name, lines in held_out_lines(bench):
        references = [line.text or "" for line in lines]
        with TemporaryDirectory() as folder:
            images = [Path(folder, f"{at}.png") for at in range(len(lines))]
            for line, path in zip(lines, images, strict=True):
                Image.fromarray(reader.read(line).pixels).save(path, compress_level=1)
            seconds, read = fastest(lambda images=images: recognizer.predict(images), 1)
            ours = score(references, [line.text for line in read])
            note = f"WER {percent(ours.wer)}; {len(lines) / seconds:.0f} lines/s"
            yield Row(f"{name}, {len(lines)} lines", LATIN_SCRIPT, with_interval(ours), note=note)
            if python := os.environ.get("RAPIDOCR_PYTHON"):
                theirs = score(references, answer_of_peer(python, "read_with_rapidocr", *images))
                note = f"WER {percent(theirs.wer)}; p = {compare(ours, theirs).p_cer:.1g}"
                yield Row(name, "RapidOCR", with_interval(theirs), "", "above ours", ours.cer < theirs.cer, note)


def first_lines(bench: Bench, root: Path, count: int | None) -> tuple[Path, int]:
    """Split lists with the first of the training lines, as a user who transcribes from the top would have."""
    options, lists = DataOptions(str(root)), bench.work / f"{root.name}_{count or 'all'}_lines"
    corpus = for_training(read_corpus(options), options)
    lists.mkdir(exist_ok=True)
    ids = {split: [line.id for line in corpus.split(split)] for split in ("train", "valid", "test")}
    ids["train"] = ids["train"][:count]
    for split, own in ids.items():
        (lists / f"{split}.txt").write_text("\n".join(own), encoding="utf-8")
    return lists, len(ids["train"])


def _on_first_lines(bench: Bench, root: Path, count: int | None, from_scratch: bool = False) -> tuple[Trained, int]:
    lists, count = first_lines(bench, root, count)
    epochs = _SCRATCH_EPOCHS * (usual_budget(count).epochs or 0)
    scratch = {"trainer.max_epochs": epochs, "trainer.check_val_every_n_epoch": -(-epochs // 4)}
    settings = {"data.splits": lists, **(scratch if from_scratch else {"init": LATIN_SCRIPT})}
    name = f"{root.name}_{count}_lines_from_{'scratch' if from_scratch else LATIN_SCRIPT}"
    return bench.train(name, None, str(root), settings), count


def _fifty_rows(bench: Bench) -> Iterator[Row]:
    """With the defaults, and with a budget that leaves time for scoring within two minutes."""
    lists, _ = first_lines(bench, bench.data / WASHINGTON, 50)
    settings = {"init": LATIN_SCRIPT, "data.splits": lists, "trainer.max_time": "00:00:01:25"}
    timed = bench.train(f"{LATIN_SCRIPT}_fifty_in_time", None, WASHINGTON, settings)
    for system, run in (("defaults", _on_first_lines(bench, bench.data / WASHINGTON, 50)[0]), ("85 s", timed)):
        row = rate_row("Washington, 50 lines", system, bench.evaluate(run.folder, WASHINGTON).score, 6)
        is_met = row.met and run.seconds <= 120
        yield replace(row, target=f"{row.target} in 120 s", met=is_met, note=f"{row.note}; {run.seconds:.0f} s")


def _curve_rows(bench: Bench) -> Iterator[Row]:
    curves = {}
    for name, root in (("Washington", bench.data / WASHINGTON), (_HARD_HAND, bench.work / "corpora" / _HARD_HAND)):
        tuned, scratch = curves[name] = {}, {}
        for wanted in _LINE_COUNTS:
            for system, curve in ((LATIN_SCRIPT, tuned), ("scratch", scratch)):
                run, count = _on_first_lines(bench, root, wanted, curve is scratch)
                test = run.metrics["test"]
                curve |= ({0: test["before"]["cer"]} if curve is tuned else {}) | {count: test["cer"]}
                yield Row(f"{name}, {count} lines", f"from {system}", percent(test["cer"]), note=f"{run.seconds:.0f} s")
    _draw(curves, bench.work / "fine-tuning.png")


def _draw(curves: dict[str, Sequence[dict[int, float]]], path: Path) -> None:
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    for axes, (name, (tuned, scratch)) in zip(figure.subplots(1, len(curves)), curves.items(), strict=True):
        counts = sorted(tuned)
        for label, curve, colour in (("from scratch", scratch, "#D55E00"), (f"from {LATIN_SCRIPT}", tuned, "#0072B2")):
            places, rates = zip(*((counts.index(count), 100 * curve[count]) for count in sorted(curve)), strict=True)
            axes.plot(places, rates, "o-", color=colour, label=label)
            offset = (-17, -12) if curve is tuned else (3, 5)  # away from the other curve
            for point in zip(places, rates, strict=True):
                axes.annotate(f"{point[1]:.1f}", point, offset, textcoords="offset points", color=colour, fontsize=8)
        axes.margins(x=0.1)
        axes.set_xticks(range(len(counts)), map(str, counts))
        axes.set(title=name, xlabel="Training lines (not to scale)", ylabel="Test CER, %", yscale="log")
        axes.set_ylim(1.5, 130)
        axes.set_yticks((2, 5, 10, 20, 50, 100), ("2", "5", "10", "20", "50", "100"))
        axes.legend(frameon=False, loc="lower left")
    figure.savefig(path, dpi=110)


def _folds_rows(bench: Bench) -> Iterator[Row]:
    rates = []
    for fold in WASHINGTON_FOLDS:
        settings = {"init": LATIN_SCRIPT, "data.fold": fold, "trainer.max_time": "00:00:05:00"}
        run = bench.train(f"{LATIN_SCRIPT}_washington_{fold}", None, WASHINGTON, settings)
        rates.append((scored := bench.evaluate(run.folder, WASHINGTON).score).cer)
        yield rate_row(f"Washington lines {fold}", "5 min", scored)
    yield Row("Washington lines, mean", "5 min", percent(mean := np.mean(rates)), "", "at most 2.8 %", mean <= 0.028)


def _iam_rows(bench: Bench) -> Iterator[Row]:
    settings = {"init": LATIN_SCRIPT, "data.splits": bench.data / IAM_SAMPLE, "trainer.max_time": "00:00:10:00"}
    run = bench.train(f"{LATIN_SCRIPT}_iam", None, IAM, settings)
    yield rate_row("IAM sample", "10 min", bench.evaluate(run.folder, IAM).score, 7.5)


def _mix_rows(bench: Bench) -> Iterator[Row]:
    """Short runs from scratch. Each draws as many lines, so generated ones displace real ones."""
    weights = {each.name: each.weight for each in load_config("latin_script").data.sources if each.name in GENERATED}
    for name, preset, generated in (
        ("real", "compact", {}),
        ("real and rendered", "compact", FIRST_WEIGHTS),
        ("real, rendered and spliced", "compact", weights),
        ("real, rendered and spliced", "compact_medium", weights),
    ):
        sources = plain(config_of(bench.work, bench.data, {}, generated).data.sources)
        settings = {"model.preset": preset, "data.sources": sources, **_SHORT_RUN}
        run = bench.train(f"mix_{preset}_{len(generated)}", "latin_script", str(bench.work / "corpora"), settings)
        for source, rates in run.metrics["valid"]["sources"].items():
            yield Row(source, f"{preset}: {name}", percent(rates["cer"]), note=f"{run.seconds:.0f} s")


PARTS = {
    "mixes": _mix_rows,
    "untrained": _untrained_rows,
    "fifty": _fifty_rows,
    "curves": _curve_rows,
    "folds": _folds_rows,
    "iam": _iam_rows,
}


def rows(bench: Bench, part: str) -> Iterator[Row]:
    return PARTS[part](bench)
