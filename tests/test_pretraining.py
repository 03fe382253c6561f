"""The scripts that gather and render what the bundled recogniser is trained on."""

import random
import re
import subprocess
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest
from matplotlib import get_data_path

from crnn.corpora.detection import read_corpus
from crnn.corpora.sample import DataOptions
from crnn.formats.models.model_file import read_model_file
from crnn.training import LineDataModule, load_config
from scripts.pretrained import gathering, rendering, writing
from scripts.pretrained.proofreading import Proof, proofs_of
from scripts.pretrained.splicing import Splicer, WrittenLine, letter_reaches


@pytest.fixture
def face():
    return writing.Face.load(Path(get_data_path(), "fonts/ttf/DejaVuSans-Oblique.ttf"), "loose")


def test_a_face_has_only_characters_that_can_be_seen(face):
    assert {"a", "ß", " "} <= face.characters and not {"\xad", "\xa0"} & face.characters


def test_rendered_lines_are_a_corpus_that_the_bundled_model_can_read(face, cli, tmp_path):
    rendering.render(tmp_path / "lines", {"es": 1}, 12, rendering.in_fonts([face]))
    assert rendering.is_rendered(tmp_path / "lines", 12)
    assert len(read_corpus(DataOptions(str(tmp_path / "lines"))).samples) == 12
    assert (
        float(re.search(r'"cer": ([\d.]+)', cli("evaluate", "latin-script", tmp_path / "lines", "--json").out)[1]) < 0.2
    )


def test_no_line_is_written_in_a_face_that_lacks_a_letter(face):
    assert writing.written("naïve 字", [face], random.Random(0)) is None


def test_a_corpus_is_checked_out_at_its_commit_and_with_its_paths_alone(tmp_path):
    def git(*arguments):
        identity = ("-c", "user.name=test", "-c", "user.email=test@example.org")
        return subprocess.check_output(["git", "-C", tmp_path / "origin", *identity, *arguments], text=True).strip()

    (tmp_path / "origin/data").mkdir(parents=True)
    git("init", "--quiet")
    for text in ("old", "new"):
        for name in ("data/page.xml", "other.txt"):
            (tmp_path / "origin" / name).write_text(text)
        git("add", ".")
        git("commit", "--quiet", "--message", text)
    gathering.check_out((tmp_path / "origin").as_uri(), git("rev-parse", "HEAD~"), ["data"], tmp_path / "got")
    assert [path.read_text() for path in (tmp_path / "got").rglob("*") if path.is_file()] == ["old"]


@pytest.mark.parametrize(
    ("given", "learned"),
    [("M^r l’abbé de la Roche¬", "Mr l'abbé de la Roche-"), ("le 3ᵉ _jour, ſoit=", "le 3e jour, soit-")],
)
def test_the_conventions_come_together(given, learned):
    source = load_config("latin_script").data.sources[0]
    assert source.replaced(given) == learned and not re.search(source.skip, learned)


@pytest.mark.parametrize("text", ["un >mot< rayé", "⟦illisible⟧", "le XXX mai", "a\ue8b3", "[note]", "# ⋎"])
def test_lines_with_editors_marks_are_not_learned(text):
    assert re.search(load_config("latin_script").data.sources[0].skip, text)


def test_proofreading_finds_two_swapped_texts(line_folder, tiny_model, tmp_path):
    first, second = sorted(line_folder.glob("*.gt.txt"))[:2]
    texts = first.read_text(encoding="utf-8"), second.read_text(encoding="utf-8")
    first.write_text(texts[1], encoding="utf-8")
    second.write_text(texts[0], encoding="utf-8")
    images = sorted(line_folder.glob("*.png"))
    pairs = [(image, image.with_suffix(".gt.txt").read_text(encoding="utf-8").strip()) for image in images]
    preprocessing = read_model_file(tiny_model).header.preprocessing
    lines = LineDataModule({"train": pairs[:-1], "valid": pairs[-1:]}, preprocessing=preprocessing).lines
    proofs = proofs_of(lines, tiny_model, tmp_path / "proofs.jsonl")
    assert {proof.text for proof in proofs if proof.is_suspect} == {text.strip() for text in texts}


BLOCKS = {"i": (8, 120), "n": (14, 180), "m": (22, 240), " ": (14, 0)}  # each letter's width and grey


def in_blocks(text):
    """A letter is a block with two blank columns on each side, and is marked a quarter from its end."""
    blocks = [
        np.pad(np.full((8, width - 4), grey, np.uint8), ((0, 0), (2, 2))) for width, grey in map(BLOCKS.get, text)
    ]
    widths = np.array([block.shape[1] for block in blocks])
    proof = Proof("", text, text, 0.0, (8 + np.cumsum(widths) - widths / 4).tolist(), [1.0] * len(text))
    return WrittenLine("hand", np.pad(np.hstack(blocks), ((0, 0), (8, 8))), proof)


@pytest.fixture(scope="module")
def block_lines():
    rng = random.Random(0)
    return [in_blocks(" ".join("".join(rng.choices("inm", k=5)) for _ in range(3))) for _ in range(60)]


def test_a_letters_reach_is_found_from_the_marks(block_lines):
    left, right = letter_reaches(block_lines)["m"] * np.mean([line.pitch_px for line in block_lines])
    assert (left, right) == pytest.approx((16.5, 5.5), abs=1.5)


def test_a_spliced_line_shows_its_text(block_lines):
    splicer, letter_of = Splicer(block_lines), {255 - grey: letter for letter, (_, grey) in BLOCKS.items() if grey}
    row = splicer.written("minim inn", random.Random(0))[4].tolist()
    assert "".join(letter_of.get(grey, "") for grey, _ in groupby(row)) == "miniminn"
    assert splicer.written("mix", random.Random(0)) is None
