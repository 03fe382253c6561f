import json
from dataclasses import replace
from pathlib import Path

import pytest
from lxml import etree
from PIL import Image

from crnn import InputError, PageReader, Recognizer
from crnn.formats.models.model_file import read_model_file
from tests.cli.test_predict import schema_of
from tests.layout.sheets import sheet

ENGLISH = ["We received the letter from your father", "yesterday, and were glad to hear that", "1850 23 411"]
FRENCH = ["Nous avons reçu hier la lettre de votre", "père, qui nous a fait grand plaisir"]


@pytest.fixture(autouse=True)
def pages(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("pages").mkdir()
    sheet(texts=ENGLISH).save_with_alto(Path("pages/1"))
    sheet(texts=FRENCH).save_with_alto(Path("pages/2"))


@pytest.fixture
def blurred(line_folder):
    for path in line_folder.glob("*.png"):
        with Image.open(path) as image:
            image.resize((image.width // 3, image.height // 3)).resize(image.size).save(path)
    return line_folder


def rows(outcome):
    return [json.loads(row) for row in outcome.out.splitlines()]


def test_it_mends_faint_writing_with_another_alphabet_and_only_when_asked(cli, tiny_model, blurred):
    plain, none, english = (
        json.loads(cli("evaluate", tiny_model, blurred, "--json", *options).out)
        for options in ((), ("--language", "none"), ("--language", "EN"))
    )
    assert plain == none and plain["decoder"] == {"name": "best_path"}
    assert english["cer"] < 0.9 * plain["cer"] and english["decoder"]["language"] == "en"
    assert Recognizer.load(tiny_model).evaluate(blurred, language="en").cer == english["cer"]


def test_auto_chooses_for_a_page_and_for_a_single_line_by_itself(cli):
    options = ("--language", "auto", "--format", "jsonl")
    assert [row["language"] for row in rows(cli("predict", "latin-script", "pages", *options))] == [
        *["en"] * 3,
        "fr",
        "fr",
    ]
    assert cli("extract", "pages", "lines").code == 0
    single = rows(cli("predict", "latin-script", "lines", *options))
    assert {row["text"][:4]: row["language"] for row in single}.items() >= {
        "We r": "en",
        "1850": None,
        "Nous": "fr",
    }.items()
    for row in single:
        assert row["confidence"] == pytest.approx(
            sum(each["confidence"] for each in row["characters"]) / len(row["text"]), abs=1e-4
        )


@pytest.mark.parametrize(
    ("form", "attribute", "expected"),
    [("alto", "LANG", ["en", "fr"]), ("page", "primaryLanguage", ["English", "French"])],
)
def test_read_chooses_by_default_and_writes_its_choice(cli, form, attribute, expected):
    assert cli("read", "pages", "--format", form, "--out", "out").code == 0
    trees = [etree.parse(f"out/{form}/{number}.xml") for number in (1, 2)]
    assert [{line.get(attribute) for line in tree.iter("{*}TextLine")} for tree in trees] == [
        {each} for each in expected
    ]


@pytest.mark.realdata
@pytest.mark.parametrize("form", ["alto", "page"])
def test_files_with_a_language_are_valid(cli, real_data, form):
    assert cli("read", "pages/1.png", "--format", form, "--out", "out").code == 0
    schema_of(form, real_data).assertValid(etree.parse(f"out/{form}/1.xml"))


@pytest.mark.parametrize(
    "options", [("--decoder", "best_path"), ("--decoder", "prefix_search"), ("--lm_weight", 0), ("--language", "none")]
)
def test_the_default_of_read_gives_way(cli, options):
    assert cli("read", "pages/1.png", "--format", "alto", "--out", "out", *options).code == 0
    assert "LANG" not in Path("out/alto/1.xml").read_text()


def test_python_reads_pages_without_a_language_unless_asked():
    pages = [next(PageReader(**options).read(["pages/2.png"])) for options in ({}, {"language": "auto"})]
    assert [page.lines[0].language for page in pages] == [None, "fr"]


def test_it_works_with_onnx_and_joins_a_model_made_from_text_alone(cli, tiny_model, blurred):
    words = " ".join(path.read_text() for path in sorted(blurred.glob("*.txt"))).split()
    Path("words.txt").write_text(
        " ".join(words[at * 7 % len(words)] for at in range(len(words) * 3)) + "\n" + "\n".join(words)
    )
    outcome = cli("lm", tiny_model, "--text", "words.txt", "--out", "own.safetensors")
    assert outcome.code == 0 and "not tuned" in outcome.out
    assert cli("export", "own.safetensors", "--out", "own.onnx").code == 0
    general, both, exported = (
        json.loads(cli("evaluate", model, blurred, "--json", "--language", "en").out)
        for model in (tiny_model, "own.safetensors", "own.onnx")
    )
    assert exported["cer"] == both["cer"] < general["cer"]
    assert both["decoder"].keys() >= {"lm_order", "language"}


def test_what_does_not_fit_is_refused(cli, tiny_model, line_folder):
    model = read_model_file(tiny_model)
    greek = "".join(chr(0x3B1 + at) for at in range(len(model.header.alphabet)))
    replace(model, header=replace(model.header, alphabet=greek)).save(Path("greek.safetensors"))
    baseline = tiny_model.parent / "others/hmm.safetensors"
    for other, options, message in (
        ("greek.safetensors", (), "Latin script"),
        (baseline, (), "is for networks"),
        (tiny_model, ("--decoder", "best_path"), "needs beam search"),
    ):
        outcome = cli("predict", other, line_folder / "00.png", "--language", "en", *options)
        assert outcome.code == 2 and message in outcome.err
        assert cli("predict", other, line_folder / "00.png", "--language", "auto", *options).code == 0
    with pytest.raises(InputError, match="language must be one of auto, none, de"):
        Recognizer.load(tiny_model).predict([], language="english")
    assert "give DATA, or" in cli("lm", tiny_model, "--out", "x.safetensors").err
