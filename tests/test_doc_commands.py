"""The manual's shell examples, in their order, on rendered stand-ins for the files that they name."""

import re
import shlex
import shutil
import sys
from itertools import pairwise
from pathlib import Path

import pytest

from tests.layout.sheets import sheet

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests/fixtures"
OUTSIDE_DATA = re.compile(r"iam|rimes|usps|washington")
# What the researchers' walkthrough suggests for a first try.
FIRST_TRY = {"iam_puigcerver.yaml": "demo", "data/iam": "synthetic:8", "runs/iam": "runs/try"}


def lines(path):
    shutil.copytree(FIXTURES / "format_1/lines", path)


def export(path):
    shutil.copytree(FIXTURES / "format_2_finder/pages", path)


def scans(path):
    path.mkdir()
    sheet().image.save(path / "1.png")


def run(path):
    shutil.copytree(FIXTURES / "format_1/run", path)
    shutil.copy(FIXTURES / "format_1/model.safetensors", path)


def texts(path):
    path.write_text("".join(f"{number:02}.png\tsome words\n" for number in range(8)))


STAND_INS = {
    **dict.fromkeys(("letters", "more_letters", "lines", "my_fifty_lines", "new_hand"), lines),
    **dict.fromkeys(("export", "corrected"), export),
    **dict.fromkeys(("scans", "sample"), scans),
    **dict.fromkeys(("runs/compact", "runs/my_hand", "scans-models/1"), run),
    **dict.fromkeys(("truth.tsv", "ours.tsv", "theirs.tsv"), texts),
    **dict.fromkeys(("words.txt", "more_letters.txt"), lambda path: path.write_text("these\nnext\nyes\n")),
    "edition.txt": lambda path: path.write_text(" ".join(sheet().texts)),
    "letters.pdf": lambda path: sheet().image.save(path),
}


def commands_in(page):
    text = "".join(re.findall(r"```sh\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL))
    for given, used in FIRST_TRY.items() if page.stem == "for-researchers" else ():
        text = text.replace(given, used)
    text = text.replace("--config demo", "--config demo --data.root synthetic:8")
    rows = text.replace("python train.py", "crnn train").replace("\\\n", "").splitlines()
    return [
        shlex.split(row, comments=True)[1:] for row in rows if row.startswith("crnn ") and not OUTSIDE_DATA.search(row)
    ]


PAGES = [page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if commands_in(page)]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_they_succeed(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    for code in re.findall(r"```python\n(# nets.py\n.*?)```", page.read_text(encoding="utf-8"), re.DOTALL):
        Path("nets.py").write_text(code)
    for arguments in commands_in(page):
        for before, path in pairwise(arguments):
            is_output = before == "--out" or (arguments[0] == "extract" and before != "extract")
            if not is_output and (make := STAND_INS.get(path.rstrip("/"))) and not Path(path).exists():
                make(Path(path))
        if arguments[0] == "correct":  # it serves until it is stopped, and has tests of its own
            continue
        outcome = cli(*arguments, *("--trainer.max_steps", 1) * (arguments[0] == "train"))
        assert outcome.code == 0, f"{shlex.join(arguments)}\n{outcome.err}"
