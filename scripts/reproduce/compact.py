"""The compact network: accuracy for the time, its preprocessing, confidences, suspects and export."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from crnn.corpora.detection import read_corpus
from crnn.corpora.sample import DataOptions
from crnn.evaluation import Score, compare
from crnn.recognition.analysis.suspects import SUSPECTS_NAME, read_suspects
from scripts.measuring import cost_of_command
from scripts.reproduce.bench import (
    IAM,
    IAM_SAMPLE,
    WASHINGTON,
    WASHINGTON_FOLDS,
    WASHINGTON_GTP,
    Bench,
    Row,
    Trained,
    percent,
    rate_row,
    with_interval,
)

_TEN_MINUTES = {"trainer.max_time": "00:00:10:00"}
_STEPS = ("enhance_contrast", "correct_slant", "normalise_profile")


def washington_lines(bench: Bench, fold: str = "cv1") -> Trained:
    return bench.train(f"compact_washington_{fold}", "compact", WASHINGTON, {"data.fold": fold, **_TEN_MINUTES})


def washington_words(bench: Bench) -> Trained:
    settings = {"data.level": "words", "trainer.max_time": "00:00:04:00"}
    return bench.train("compact_washington_words", "compact", WASHINGTON, settings)


def _iam_sample(bench: Bench) -> Trained:
    return bench.train("compact_iam", "compact", IAM, {"data.splits": bench.data / IAM_SAMPLE, **_TEN_MINUTES})


def _derived(run: Trained, name: str, command: str, *arguments: object) -> Path:
    """The file that `crnn COMMAND` makes of a run's model."""
    path = run.folder / name
    if not path.exists():
        cost_of_command(command, run.folder, *arguments, "--out", path)
    return path


def _scores(bench: Bench, run: Trained, root: str) -> dict[str, Score]:
    with_lm = _derived(run, "with_lm.safetensors", "lm", bench.data / root)
    return {"best path": bench.evaluate(run.folder, root).score, "6-gram": bench.evaluate(with_lm, root).score}


def _cv1_rows(bench: Bench) -> Iterator[Row]:
    for decoder, score in _scores(bench, washington_lines(bench), WASHINGTON).items():
        yield rate_row("Washington lines cv1", f"10 min, {decoder}", score)


def _folds_rows(bench: Bench) -> Iterator[Row]:
    folds = {fold: _scores(bench, washington_lines(bench, fold), WASHINGTON) for fold in WASHINGTON_FOLDS}
    for decoder, at_most in (("best path", 4.0), ("6-gram", 3.4)):
        for fold, scores in folds.items():
            yield rate_row(f"Washington lines {fold}", f"10 min, {decoder}", scores[decoder])
        cer, wer = np.mean([(scores[decoder].cer, scores[decoder].wer) for scores in folds.values()], axis=0)
        target, met = f"at most {at_most} %", bool(100 * cer <= at_most)
        yield Row("Washington lines, mean", f"10 min, {decoder}", percent(cer), "", target, met, f"WER {percent(wer)}")


def _iam_rows(bench: Bench) -> Iterator[Row]:
    for (decoder, score), at_most in zip(_scores(bench, _iam_sample(bench), IAM).items(), (18, 15), strict=True):
        yield rate_row("IAM sample", f"10 min, {decoder}", score, at_most)


def _gtp_rows(bench: Bench) -> Iterator[Row]:
    run = bench.train(
        "compact_gtp", "compact", WASHINGTON_GTP, {"data.level": "words", "trainer.max_time": "00:00:20:00"}
    )
    yield rate_row(
        "Washington .gtp words", "20 min, best path", bench.evaluate(run.folder, WASHINGTON_GTP).score, 2.9, "2.89 %"
    )


def _preprocessing_rows(bench: Bench) -> Iterator[Row]:
    """On validation lines and with a budget of epochs, so that the machine's speed plays no part."""
    shared = {"data.splits": bench.data / IAM_SAMPLE, "trainer.max_epochs": 2}
    systems = {"all steps": {}, **{f"without {step}": {f"preprocessing.{step}": False} for step in _STEPS}}
    complete = None
    for name, changes in systems.items():
        run = bench.train(f"compact_iam_{name.replace(' ', '_')}", "compact", IAM, shared | changes)
        score = bench.evaluate(run.folder, IAM, "valid").score
        note = f"p = {compare(complete, score).p_cer:.1g}" if complete else ""
        yield Row("IAM sample, validation", f"2 epochs, {name}", with_interval(score), note=note)
        complete = complete or score


def _confidence_rows(bench: Bench) -> Iterator[Row]:
    for data, run, root in _line_models(bench):
        result = bench.evaluate(run.folder, root)
        ranked = np.argsort([-line.confidence for line in result.transcriptions])
        for name, half in zip(("more", "less"), np.array_split(ranked, 2), strict=True):
            yield Row(data, f"the {name} confident half", percent(result.score.characters.rate(half)))


def _suspects_rows(bench: Bench) -> Iterator[Row]:
    """Swaps the texts of a twentieth of the training lines, in pairs."""
    folder, root = bench.work / "washington_swapped", bench.data / WASHINGTON
    if not folder.exists():
        cost_of_command("extract", root, folder)
    lines = read_corpus(DataOptions(str(root))).split("train")
    chosen = np.random.default_rng(0).choice(len(lines), 2 * round(len(lines) / 40), replace=False)
    for one, other in zip(chosen, chosen[::-1], strict=True):
        (folder / "train" / f"{lines[one].id}.gt.txt").write_text(lines[other].text or "", encoding="utf-8")
    run = bench.train("compact_swapped", "compact", str(folder), {"trainer.max_epochs": 30})
    ranked = [each.id for each in read_suspects(run.folder / SUSPECTS_NAME)]
    ranks = sorted(1 + ranked.index(f"train/{lines[at].id}.png") for at in chosen)
    found = sum(rank <= len(ranked) / 10 for rank in ranks)
    result, met = f"{found} of {len(ranks)} in the top tenth", found >= 0.9 * len(ranks)
    yield Row("Washington lines cv1", "swapped texts, 30 epochs", result, "", "90 %", met, f"ranks {ranks}")


def _export_rows(bench: Bench) -> Iterator[Row]:
    for data, run, root in _line_models(bench):
        original = bench.evaluate(run.folder, root).score
        for name, flags in (("float32", ()), ("int8", ("--int8",))):
            path = _derived(run, f"{name}.onnx", "export", *flags)
            score = bench.evaluate(path, root).score
            changed = sum(ours != theirs for ours, theirs in zip(score.hypotheses, original.hypotheses, strict=True))
            gap = 100 * (score.cer - original.cer)
            target, met = ("within 0.2", abs(gap) <= 0.2) if flags else ("the same text", not changed)
            note = f"{changed} of {len(score.hypotheses)} lines differ; {path.stat().st_size / 1e6:.1f} MB"
            yield Row(data, f"ONNX {name} against torch", f"{gap:+.2f} points", "", target, met, note)


def _line_models(bench: Bench) -> Iterator[tuple[str, Trained, str]]:
    yield "Washington lines cv1", washington_lines(bench), WASHINGTON
    yield "IAM sample", _iam_sample(bench), IAM


PARTS = {
    "cv1": _cv1_rows,
    "folds": _folds_rows,
    "iam": _iam_rows,
    "gtp": _gtp_rows,
    "preprocessing": _preprocessing_rows,
    "confidence": _confidence_rows,
    "suspects": _suspects_rows,
    "export": _export_rows,
}


def rows(bench: Bench, part: str) -> Iterator[Row]:
    return PARTS[part](bench)
