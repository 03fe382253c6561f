import csv
import io
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from crnn import InputError
from crnn.formats.tables.table_files import read_table
from tests.corpora.layouts import read, texts, write

LABELS = {"1.png": "NA", "2.png": "007", "3.png": '"quoted', "4.png": 'Müller, he said; "no"', "5.png": "1.50"}
IMAGES = {f"lines/{name}": None for name in LABELS}
EXPECTED = {f"lines/{name}": label for name, label in LABELS.items()}


def delimited(rows, delimiter=",", **options):
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter, **options).writerows(rows)
    return stream.getvalue()


ROWS = [("file_name", "text"), *EXPECTED.items()]
TABLES = {
    "plain.csv": delimited(ROWS, lineterminator="\n"),
    "excel.csv": delimited(ROWS, ";").encode("cp1252"),
    "bom.CSV": delimited(ROWS).encode("utf-8-sig"),
    "unicode.txt": delimited(ROWS, "\t").encode("utf-16"),
    "all_quoted.csv": delimited(ROWS, quoting=csv.QUOTE_ALL),
    "title.csv": delimited([("Letters of 1850", ""), (), ("FILE NAME", "Transcription"), ("", ""), *ROWS[1:]]),
    "swapped.csv": delimited(row[::-1] for row in ROWS),
    "no_header.csv": delimited(ROWS[1:]),
    "windows.csv": delimited([ROWS[0], *((f"C:\\Scans\\lines\\{name}", label) for name, label in LABELS.items())]),
    "unquoted.tsv": "".join(f"{name}\t{label}\n" for name, label in ROWS),
    "metadata.jsonl": "".join(json.dumps({"file_name": name, "text": label}) + "\n" for name, label in ROWS[1:]),
    "labels.json": json.dumps(EXPECTED),
}


@pytest.mark.parametrize("name", TABLES)
def test_every_form_of_a_table_gives_the_same_lines(name, tmp_path):
    write(tmp_path, {**IMAGES, name: TABLES[name]})
    assert texts(tmp_path) == texts(tmp_path / name) == EXPECTED
    assert not read(tmp_path).problems


def test_a_number_in_json_keeps_its_spelling(tmp_path):
    assert texts(write(tmp_path, {"a.png": None, "t.jsonl": '{"image": "a.png", "text": 1.50}'})) == {"a.png": "1.50"}


def test_pylaia_s_tables_give_ids_splits_and_spaces(tmp_path):
    files = {
        "images/train/a.jpg": None, "images/val/b.jpg": None, "syms.txt": "<ctc> 0\n<space> 1\nt 2\n",
        "train.txt": "train/a t o <space> b e\n", "train_text.txt": "train/a to be\n", "train_ids.txt": "train/a\n",
        "val.txt": "val/b o r <space> n o t\n",
    }  # fmt: skip
    found = [(sample.id, sample.text, sample.split) for sample in read(write(tmp_path, files)).samples]
    assert found == [("train/a", "to be", "train"), ("val/b", "or not", "valid")]


def test_hugging_face_folders_are_splits_and_a_column_names_the_writer(tmp_path):
    for split in ("train", "validation"):
        write(tmp_path / split, {"0.png": None, "metadata.csv": f"file_name,writer,text\n0.png,Ann,{split}\n"})
    found = [(sample.text, sample.split, sample.group) for sample in read(tmp_path).samples]
    assert found == [("train", "train", "Ann"), ("validation", "valid", "Ann")]


def test_no_row_is_dropped_silently(tmp_path):
    table = "image,text\na.png,one\ngone.png,two\n,three\na.png,four\n"
    corpus = read(write(tmp_path, {"a.png": None, "t.csv": table}))
    assert [sample.text for sample in corpus.samples] == ["one", "two"]
    assert [(problem.id, problem.failed) for problem in corpus.problems] == [("t.csv:4", True), ("t.csv:5", True)]


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"t.csv": "image,first,second\na.png,x,y\n"}, "several columns could hold the text"),
        ({"t.csv": "image,text,Text\na.png,x,y\n"}, "two columns are named"),
        ({"t.csv": "image,text\na.png,Привет мир\n".encode("cp1251")}, "encoding"),
        ({"t.csv": "image,text\na.png,x\n", "u.csv": "image,text\na.png,y\n"}, "different texts"),
    ],
)
def test_an_ambiguous_table_is_refused_with_the_cause(files, cause, tmp_path):
    with pytest.raises(InputError, match=cause) as raised:
        read(write(tmp_path, {"a.png": None, **files}))
    assert "t.csv" in str(raised.value)


def is_png(cell):
    return cell.endswith(".png") and cell[:-4].isdigit()


@given(st.lists(st.text('ab0 ,;"\t\n|é', min_size=1).map(str.strip).filter(bool), min_size=1), st.sampled_from(",;"))
def test_what_the_csv_module_writes_comes_back(tmp_path_factory, labels, delimiter):
    rows = [(f"{number}.png", label) for number, label in enumerate(labels)]
    path = tmp_path_factory.getbasetemp() / "property.csv"
    path.write_bytes(delimited([("image", "text"), *rows], delimiter).encode())
    assert [(entry.image, entry.text) for entry in read_table(path, is_png).entries] == rows


PIECES = ["1.png", "2.png", "text", "image", ",", ";", "\t", "\n", '"', " ", "{", "}", ":", "[", "]", "\0", "<space>"]


@given(st.lists(st.sampled_from(PIECES)).map("".join), st.sampled_from([".csv", ".txt", ".jsonl"]))
def test_any_text_is_a_table_or_no_table_or_refused(tmp_path_factory, text, suffix):
    path = tmp_path_factory.getbasetemp() / f"garbage{suffix}"
    path.write_bytes(text.encode())
    try:
        table = read_table(path, is_png)
    except InputError as error:
        assert path.name in str(error)
    else:
        assert table is None or all(entry.image for entry in table.entries)


def test_a_writer_is_not_taken_for_a_missing_text(tmp_path):
    write(tmp_path, {"a.png": None, "b.png": None, "labels.csv": "image,writer\na.png,Max\nb.png,Eva\n"})
    assert [sample.text for sample in read(tmp_path).samples] == [None, None]


def test_an_empty_table_of_a_split_is_named(tmp_path):
    write(tmp_path, {**IMAGES, "train.csv": delimited(ROWS), "test.csv": ""})
    [problem] = read(tmp_path).problems
    assert problem.failed and "test.csv is empty" in problem.reason
