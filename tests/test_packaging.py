import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    "command",
    [
        "",
        "train",
        "read",
        "predict",
        "evaluate",
        "score",
        "inspect",
        "extract",
        "lm",
        "cam",
        "runs",
        "align",
        "search",
        "correct",
    ],
)
def test_help_does_not_wait_for_torch(command):
    program = "import sys; sys.modules['torch'] = None; from crnn.cli import main; main(sys.argv[1:])"
    printed = subprocess.check_output([sys.executable, "-c", program, *command.split(), "--help"], text=True)
    assert printed.startswith(f"usage: crnn {command}")


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_has_its_configs_templates_and_models(source, tmp_path):
    def run(*command, **options):
        return subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True, **options).stdout

    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
        [package] = tmp_path.glob("*.whl")
    elif shutil.which("git") and (ROOT / ".git").exists():
        package = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("needs a git checkout")
    run(
        sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--no-build-isolation", "-t", "site", package
    )
    installed = {"env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}}
    assert run(sys.executable, "-c", "import crnn; print(crnn.__file__)", **installed).startswith(str(tmp_path))
    crnn = (sys.executable, tmp_path / "site/bin/crnn")
    run(*crnn, "train", "--config", "demo", "--data.root", "synthetic:4", "--trainer.max_steps", "2", **installed)
    (tmp_path / "a.tsv").write_text("1\tword\n")
    run(*crnn, "score", "a.tsv", "a.tsv", "--report", "report.html", **installed)
    image = ROOT / "tests/fixtures/format_1/lines/04.png"
    assert run(*crnn, "predict", "latin-script", image, **installed).endswith("these next yes must\n")
    for name in ("pretrained/latin-script.md", "pretrained/languages/en.npz", "workbench/static/app.js"):
        assert (tmp_path / "site/crnn" / name).is_file()
    assert (tmp_path / "runs/demo/model.safetensors").is_file()
    assert "<style>" in (tmp_path / "report.html").read_text(encoding="utf-8")
