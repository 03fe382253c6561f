import re
import shutil
from importlib import import_module
from operator import attrgetter
from pathlib import Path

import pytest
from PIL import Image, ImageFont

from crnn.corpora.published.synthetic import render_line

ROOT = Path(__file__).parents[1]
PAGES = [
    page for folder in (".", "docs", "scripts", "crnn/pretrained") for page in sorted((ROOT / folder).glob("*.md"))
]
EXAMPLES = [
    pytest.param(code, id=f"{page.stem}-{number}")
    for page in PAGES
    if page.name != "export.md"  # its example is checked against predict, beside the export's tests
    for number, code in enumerate(re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL))
]


def add_washington_line(root, split, line_id):
    for folder in ("ground_truth", "data/line_images_normalized", "sets/cv1"):
        (root / folder).mkdir(parents=True, exist_ok=True)
    shutil.copy("line.png", root / f"data/line_images_normalized/{line_id}.png")
    (root / f"sets/cv1/{split}.txt").write_text(line_id)
    with (root / "ground_truth/transcription.txt").open("a") as labels:
        labels.write(f"{line_id} a|k-n-o-w-n|t-e-x-t\n")


def test_the_reference_has_every_public_name():
    reference = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    packages = [".".join(path.parent.relative_to(ROOT).parts) for path in (ROOT / "crnn").rglob("__init__.py")]
    for package in map(import_module, packages):
        for name in getattr(package, "__all__", ()):
            assert getattr(package, name) and package.__name__ in reference and re.search(rf"`{name}\b", reference), (
                name
            )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("code", EXAMPLES)
def test_examples_run_and_print_their_result(code, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "tests/fixtures/format_1/model.safetensors", "model.safetensors")
    Image.fromarray(render_line("a known text", ImageFont.load_default(40))).save("line.png")
    for split, line_id in (("train", "270-01"), ("valid", "270-02"), ("test", "270-03")):
        add_washington_line(Path("data/washingtondb-v1.0"), split, line_id)
    exec(
        re.sub(r"synthetic:400", "synthetic:8", re.sub(r"max_epochs=\d+", "max_epochs=1", code)),
        {"__name__": "__main__"},
    )
    assert capsys.readouterr().out


def test_every_name_in_the_reference_can_be_imported():
    reference, names = (ROOT / "docs/reference.md").read_text(encoding="utf-8"), []
    for package, section in re.findall(r"(?ms)^## (crnn\S*)$(.*?)(?=^## |^\| Keyword)", reference):
        cells = " ".join(re.findall(r"(?m)^\| (`.*?) \|", section))
        names += [(package, name) for name in re.findall(r"`([\w.]+)[(`]", cells)]
    for package, cell in re.findall(r"(?m)^\| `(crnn\.[\w.]+)` \| (.*?) \|", reference):
        names += [(package, name) for name in re.findall(r"`(\w+)`", cell.partition(", with")[0])]
    assert len(names) > 60
    for package, name in names:
        assert attrgetter(name)(import_module(package)), (package, name)
