"""Statistical DTW on pen digits and Washington words, beside Simon's figures and the CRNN's."""

import shutil
import tarfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from crnn import InputError
from crnn.baselines.dtw import error_reject_curve
from crnn.corpora.detection import read_corpus
from crnn.corpora.sample import DataOptions
from crnn.decoding.readings import ReadingOptions
from crnn.evaluation import compare, score
from crnn.formats.models.model_file import read_model_file
from crnn.recognition.analysis.evaluating import Evaluation
from scripts.reproduce.bench import WASHINGTON, Bench, Row, Trained, percent
from scripts.reproduce.compact import washington_words

_PENDIGITS = "pen/pendigits"
_SIMON = {"none": "3.28 %, 186 models", "direct": "4.38 %, 58 models", "arc_length": "4.46 %, 72 models"}
_TOP_3 = ReadingOptions(nbest=3)
_MAX_DISTANCES = (1.8, 2.0, 2.5)

PARTS = ("pendigits", *(f"unipen_{resampling}" for resampling in _SIMON), "washington")


def rows(bench: Bench, part: str) -> Iterator[Row]:
    if part == "pendigits":
        return _pendigits_rows(bench)
    return _washington_rows(bench) if part == "washington" else _unipen_rows(bench, part.removeprefix("unipen_"))


def _pendigits_rows(bench: Bench) -> Iterator[Row]:
    run = bench.train("pendigits_dtw", "pendigits_dtw", _PENDIGITS)
    plain_run = bench.train("pendigits_dtw_unweighted", "pendigits_dtw", _PENDIGITS, {"dtw.iterations": 0})
    weighted, plain = (bench.evaluate(each.folder, _PENDIGITS, options=_TOP_3) for each in (run, plain_run))
    error, plain_error = weighted.score.wer, plain.score.wer
    yield Row("pendigits", "statistical DTW", percent(error), "", "at most 3.5 %", error <= 0.035, _note(run))
    note = f"{_note(plain_run)}; p = {compare(weighted.score, plain.score).p_wer:.2g}"
    yield Row("pendigits", "unweighted DTW", percent(plain_error), "", "more errors", plain_error > error, note)

    correct, references = _correct(weighted), np.array(weighted.references)
    per_label = np.mean([1 - correct[references == label].mean() for label in np.unique(references)])
    yield Row("pendigits", "statistical DTW, mean of the labels' errors", percent(float(per_label)))
    ranked = [line.alternatives for line in weighted.transcriptions]
    missed = [text not in [each.text for each in best] for text, best in zip(references, ranked, strict=True)]
    yield Row("pendigits", "statistical DTW, top 3", percent(float(np.mean(missed))))
    for point in error_reject_curve([-best[0].score for best in ranked], correct.tolist(), _MAX_DISTANCES):
        ours = "none accepted" if point.error is None else percent(point.error)
        note = f"of those accepted; {percent(point.rejected)} rejected"
        yield Row("pendigits", f"statistical DTW, max_distance {point.max_distance}", ours, note=note)


def _unipen_rows(bench: Bench, resampling: str) -> Iterator[Row]:
    overrides: dict[str, Any] = {"dtw.pen.resampling": resampling}
    run = bench.train(f"unipen_dtw_{resampling}", "unipen_dtw", str(_unipen_digits(bench)), overrides)
    error = run.metrics["test"]["wer"]
    target, met = ("at most 4 %", error <= 0.04) if resampling == "none" else ("", None)
    system = f"statistical DTW, resampling {resampling}"
    yield Row("UNIPEN 1a", system, percent(error), _SIMON[resampling], target, met, _note(run))


def _unipen_digits(bench: Bench) -> Path:
    """Section 1a in pen/unipen, or else unpacked from pen/unipen-1a.tar.xz."""
    archive, unpacked = bench.data / "pen/unipen-1a.tar.xz", bench.work / "unipen-1a"
    if not archive.is_file() or (bench.data / "pen/unipen").is_dir():
        return bench.data / "pen/unipen/data/1a"
    if not unpacked.is_dir():
        partial = unpacked.with_suffix(".partial")
        shutil.rmtree(partial, ignore_errors=True)
        try:
            with tarfile.open(archive) as opened:
                opened.extractall(partial, filter="data")
        except (tarfile.TarError, EOFError) as error:
            raise InputError(f"Cannot unpack {archive}: {error}.") from None
        partial.rename(unpacked)
    return unpacked / "unipen/data/1a"


def _washington_rows(bench: Bench) -> Iterator[Row]:
    data = "Washington words cv1"
    run = bench.train("washington_dtw", "washington_dtw", WASHINGTON)
    corpus = read_corpus(DataOptions(root=str(bench.data / WASHINGTON), level="words"))
    known = {sample.text for sample in corpus.split("train")}
    for system, trained, note in (("statistical DTW", run, _note(run)), ("CRNN, 4 min", washington_words(bench), "")):
        result = bench.evaluate(trained.folder, WASHINGTON)
        yield Row(data, system, percent(result.score.wer), note=note)
        seen = [index for index, sample in enumerate(result.samples) if sample.text in known]
        error = score([result.references[i] for i in seen], [result.transcriptions[i].text for i in seen]).wer
        yield Row(
            data, f"{system}, words seen in training", percent(error), note=f"{len(seen)} of {len(result.samples)}"
        )


def _correct(result: Evaluation) -> np.ndarray:
    return np.equal(result.references, [line.text for line in result.transcriptions])


def _note(run: Trained) -> str:
    test, models = run.metrics["test"], len(read_model_file(run.folder).header.decoder["labels"])
    return f"{round(test['wer'] * test['lines'])} of {test['lines']}; {models} models; {run.seconds:.0f} s"
