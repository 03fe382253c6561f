"""An environment that has only what requirements-onnx.txt lists."""

import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.layout.sheets import sheet

ROOT = Path(__file__).parents[2]
LISTED = (ROOT / "requirements-onnx.txt").read_text().splitlines()[1:]


def brought_by(lines):
    """The names of these requirements, and of all that they need."""
    needed = [each for each in map(Requirement, lines) if not each.marker or each.marker.evaluate({"extra": ""})]
    own = {canonicalize_name(each.name) for each in needed}
    return own.union(*(brought_by(metadata.requires(name) or ()) for name in own))


@pytest.fixture(scope="module")
def small_crnn():
    present = brought_by(LISTED) | {"crnn"}
    owners = metadata.packages_distributions()
    absent = [module for module, names in owners.items() if present.isdisjoint(map(canonicalize_name, names))]
    assert {"torch", "matplotlib"} <= set(absent)
    program = f"import sys; sys.modules.update(dict.fromkeys({absent})); from crnn.cli import run; run()"
    return lambda *arguments: subprocess.run(
        [sys.executable, "-c", program, *map(str, arguments)], capture_output=True, encoding="utf-8"
    )


def test_the_list_has_the_package_s_own_ranges():
    declared = (ROOT / "pyproject.toml").read_text()
    assert [line for line in LISTED if f'"{line}"' not in declared] == []


def test_lines_and_pages_are_read_as_with_torch(small_crnn, cli, line_folder, tmp_path):
    for name in ("latin-script", "line-finder"):
        assert cli("export", name, "--out", tmp_path / f"{name}.onnx").code == 0
    model, finder = tmp_path / "latin-script.onnx", tmp_path / "line-finder.onnx"
    assert small_crnn("predict", model, line_folder).stdout == cli("predict", "latin-script", line_folder).out
    sheet().image.save(scan := tmp_path / "scan.pdf")
    read = ("read", scan, "--model", model, "--finder", finder)
    assert small_crnn(*read).stdout == cli("read", scan).out
    for form in ("alto", "pdf"):
        assert small_crnn(*read, "--format", form, "--out", tmp_path / form).returncode == 0


def test_what_needs_more_says_so(small_crnn, tiny_model, line_folder):
    outcome = small_crnn("predict", tiny_model, line_folder)
    assert outcome.returncode == 2 and "needs torch" in outcome.stderr and "Traceback" not in outcome.stderr
