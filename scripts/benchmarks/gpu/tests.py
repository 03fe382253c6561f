"""The tests marked cuda. A CPU runs one of them on the simulated device."""

import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from scripts.benchmarks.gpu.job import Job, Row


def rows(job: Job) -> Iterator[Row]:
    # Only the files that have such tests, since the others import packages that a node may lack.
    takes_gpu = re.compile(r"mark\.cuda|def test_\w+\([^)]*\bdevice\b")
    files = [path for path in Path("tests").rglob("test_*.py") if takes_gpu.search(path.read_text(encoding="utf-8"))]
    chosen = ["tests/test_on_gpu.py", "--simulated-gpu", "-k", "prediction"] if job.is_small else sorted(files)
    options = ["-m", "cuda", "-q", "--tb=short", "-p", "no:cacheprovider", "--continue-on-collection-errors"]
    command = [sys.executable, "-m", "pytest", *options, f"--basetemp={job.work / 'pytest'}", *map(str, chosen)]
    finished = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    counts = re.findall(r"(\d+) (passed|failed|skipped|error)", finished.stdout.strip().rpartition("\n")[2])
    figures = {outcome: int(count) for count, outcome in counts}
    has_failed = finished.returncode or not figures.get("passed")
    yield Row("marked cuda", figures, finished.stdout if has_failed else None)
