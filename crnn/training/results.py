"""What a finished run finds out about its best model."""

import logging
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from crnn.batching.lines import Lines
from crnn.corpora.sample import Corpus, Sample
from crnn.corpora.sources import source_name
from crnn.decoding.readings import ReadingOptions
from crnn.errors import InputError
from crnn.evaluation.analysis import scores_by_source
from crnn.evaluation.baseline_matching import LineCounts
from crnn.evaluation.report.page import write_suspects_page
from crnn.evaluation.scores import Score
from crnn.formats.models.model_file import model_path, read_model_file
from crnn.layout.evaluating import evaluate_finder
from crnn.layout.finder import LineFinder
from crnn.progress import track
from crnn.recognition.analysis.evaluating import Evaluation, evaluate
from crnn.recognition.analysis.reporting import shown_suspects
from crnn.recognition.analysis.suspects import SUSPECTS_NAME, ranked_suspects, write_suspects
from crnn.recognition.recognizer import Recognizer
from crnn.text.normalisation import TextNormalisation
from crnn.training.loop.run_folder import RunFolder

if TYPE_CHECKING:
    from crnn.models.own_networks import NetworkClass

logger = logging.getLogger(__name__)

_EXAMPLE_COUNT = 5
_HELD_OUT = ("valid", "test")


def recognizer_metrics(
    recognizer: Recognizer, corpus: Corpus, init: str | None, device: str, network: "NetworkClass | None"
) -> tuple[dict[str, Any], list[tuple[str, str]]]:
    """With the reference and the transcription of the first held-out lines."""
    start = Recognizer.load(init, device, network) if init and _still_exists(init) else None
    metrics, examples = {}, []
    for split in _HELD_OUT:
        if samples := corpus.split(split):
            scored = evaluate(recognizer, samples, ReadingOptions(), split)
            metrics[split] = scored.summary
            if corpus.parts:
                metrics[split]["sources"] = _by_source(samples, scored)
            if start:
                before = score_of_start(start, scored.samples, recognizer.model.header.text)
                metrics[split]["before"] = {"cer": before.cer, "wer": before.wer}
            texts = (line.text for line in scored.transcriptions)
            examples = list(zip(scored.references[:_EXAMPLE_COUNT], texts, strict=False))
    return metrics, examples


def finder_metrics(finder: LineFinder, corpus: Corpus, init: str | None, device: str) -> dict[str, Any]:
    start = LineFinder.load(init, device) if init and _still_exists(init) else None
    metrics = {}
    for split in _HELD_OUT:
        if pages := corpus.split(split):
            scored, metrics[split] = evaluate_finder(finder, pages, split)
            if corpus.parts:
                counts = defaultdict(list)
                for page in scored:
                    counts[source_name(page.sample.id)].append(page.counts)
                metrics[split]["sources"] = {
                    name: LineCounts.total(own).rates() | {"pages": len(own)} for name, own in counts.items()
                }
            if start:
                metrics[split]["before"] = LineCounts.total(
                    page.counts for page in evaluate_finder(start, pages, split)[0]
                ).rates()
    return metrics


def _still_exists(init: str, loss: str = "The score before training is not measured.") -> bool:
    """A resumed run does not need it."""
    try:
        return bool(model_path(init))
    except InputError as error:
        logger.warning("%s %s", loss, error)
        return False


def score_of_start(start: Recognizer, samples: Sequence[Sample], text: TextNormalisation) -> Score:
    """By best path and in the same text form as the trained model's, so that the two compare."""
    results = start.results(samples, ReadingOptions(decoder="best_path"))
    results = track(results, "Reading with the starting model", len(samples))
    readings = [text.apply(result.transcription.text) for result in results]
    return Score.between([text.apply(sample.text or "") for sample in samples], readings)


def _by_source(samples: Sequence[Sample], scored: Evaluation) -> dict[str, dict[str, float]]:
    texts = (line.text for line in scored.transcriptions)
    scores = scores_by_source(zip((line.id for line in samples), scored.references, texts, strict=True))
    counts = Counter(source_name(line.id) for line in samples)
    return {name: {"cer": score.cer, "wer": score.wer, "lines": counts[name]} for name, score in scores.items()}


def retain_characters(init: str, lines: Lines, folder: RunFolder, device: str) -> None:
    """From the best checkpoint, so that a run which is given more time does not mix a mixture."""
    from crnn.training.lines.retention import may_forget, retained  # both import torch
    from crnn.training.loop.checkpoints import model_in_checkpoint

    if (
        may_forget(lines)
        and folder.best_checkpoint.is_file()
        and _still_exists(init, "What these lines lack may be forgotten.")
    ):
        retained(model_in_checkpoint(folder.best_checkpoint), read_model_file(init), lines, device).save(folder.model)


def record_suspects(recognizer: Recognizer, lines: Lines, folder: RunFolder) -> None:
    checked = track(lines.train, "Checking the transcriptions")
    suspects = ranked_suspects(recognizer, ((lines.samples[at].id, lines.texts[at], lines.cache[at]) for at in checked))
    write_suspects(folder.path / SUSPECTS_NAME, suspects)
    page = (folder.path / SUSPECTS_NAME).with_suffix(".html")
    write_suspects_page(page, str(folder.path), shown_suspects(suspects, lines.samples))
    logger.info("%s shows the training lines whose texts are most likely wrong.", page)
