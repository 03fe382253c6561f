"""The GPU's benchmark, on the CPU and on a few rendered lines in Washington's layout."""

import json
import subprocess
import sys

import cv2
import numpy as np
import pytest

from scripts.benchmarks.gpu.__main__ import PARTS, main
from scripts.benchmarks.gpu.training import covered

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the benchmark is for Linux")


@pytest.fixture
def data(tmp_path):
    root, rng = tmp_path / "data/washingtondb-v1.0", np.random.default_rng(0)
    for folder in ("ground_truth", "data/line_images_normalized", "data/word_images_normalized", "sets/cv1"):
        (root / folder).mkdir(parents=True)
    rows = []
    for page, (split, count) in enumerate((("train", 4), ("valid", 2), ("test", 2)), 270):
        ids = [f"{page}-{number:02}" for number in range(1, count + 1)]
        (root / f"sets/cv1/{split}.txt").write_text("\n".join(ids))
        for line_id, word in zip(ids, ("hill", "lox") * 2, strict=False):
            image = np.full((120, 220), 255, np.uint8)
            cv2.putText(
                image, word, (int(rng.integers(5, 30)), 85), cv2.FONT_HERSHEY_SIMPLEX, rng.uniform(2.2, 3), 0, 5
            )
            cv2.imwrite(str(root / f"data/line_images_normalized/{line_id}.png"), image)
            cv2.imwrite(str(root / f"data/word_images_normalized/{line_id}-01.png"), image)
            rows.append((line_id, "-".join(word)))
    (root / "ground_truth/transcription.txt").write_text("".join(f"{name} {text}\n" for name, text in rows))
    (root / "ground_truth/word_labels.txt").write_text("".join(f"{name}-01 {text}\n" for name, text in rows))
    return root.parent


def results(*arguments, out):
    code = main([*map(str, arguments), "--device", "cpu", "--out", str(out)])
    return code, json.loads(out.read_text())["rows"]


@pytest.mark.slow
def test_every_part_runs(data, tmp_path):
    code, rows = results(data, "--minutes", 60, out=tmp_path / "gpu.json")
    assert [row["failure"] for row in rows if row["failure"]] == [] and code == 0
    assert {row["part"] for row in rows} == {"machine", *PARTS}
    assert sum(row["figures"].get("times plain", 0) > 0 for row in rows) == 6


@pytest.mark.slow
def test_a_part_that_fails_or_runs_out_of_time_leaves_the_others(data, tmp_path, capsys):
    code, rows = results(data, "--parts", "reading", "--minutes", 60, out=tmp_path / "a.json")  # without its model
    assert (code, [row["name"] for row in rows if not row["failure"]][1:]) == (1, ["latin-script"])
    _, rows = results(data, "--parts", "training", "learning", "--minutes", 0.001, out=tmp_path / "b.json")
    assert [row["failure"].splitlines()[-1] for row in rows] == ["It ran out of time."] * 3
    assert "FAILED" in capsys.readouterr().out


def test_its_parent_starts_without_torch():
    program = "import sys; sys.modules['torch'] = None; import scripts.benchmarks.gpu.__main__ as gpu; gpu.main(['-h'])"
    assert "eight minutes" in subprocess.check_output([sys.executable, "-c", program], text=True)


def test_overlapping_kernels_count_once():
    assert covered([(5, 7), (0, 2), (1, 3), (5.5, 6)]) == 5
