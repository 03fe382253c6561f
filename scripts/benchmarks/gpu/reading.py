"""The speed of reading, from image files to texts."""

from collections.abc import Iterator
from functools import partial

from crnn import Recognizer
from crnn.decoding.readings import ReadingOptions
from scripts.benchmarks.gpu.agreement import same_texts
from scripts.benchmarks.gpu.job import Job, Row
from scripts.benchmarks.gpu.part import attempted


def rows(job: Job) -> Iterator[Row]:
    lines = [line for split in ("train", "valid", "test") for line in job.lines(split)]

    def timed(name: str, model: object) -> Row:
        recognizer, samples = Recognizer.load(str(model), str(job.device)), lines * (1 if job.is_small else 3)
        list(recognizer.results(lines[: len(lines) // 4], ReadingOptions()))
        started_at = job.clock()
        count = sum(1 for _ in recognizer.results(samples, ReadingOptions()))
        return Row(name, {"lines": count, "lines/s": round(count / (job.clock() - started_at), 1)})

    for name, model in (("puigcerver", job.trained), ("latin-script", "latin-script")):
        yield attempted(name, partial(timed, name, model))
    name = "puigcerver, against the CPU"
    yield attempted(name, partial(same_texts, job, name, job.trained, job.lines("test")[:32]))
