import pytest

from crnn import InputError
from crnn.evaluation.transcripts import read_transcripts


@pytest.fixture
def read(tmp_path):
    def write_and_read(content):
        path = tmp_path / "output.tsv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_transcripts(path)

    return write_and_read


@pytest.mark.parametrize(
    "content",
    [
        'a 1\t" Café, he said\nb\t\n',
        'a 1\t" Café, he said\r\n\r\nb\t'.encode("utf-8-sig"),
        'a 1\t" Café, he said\nb\n'.encode("utf-16"),
        'a 1\t" Café, he said\nb\n'.encode("cp1252"),
        'ID\tText\n a 1 \t " Café, he said\t\nb\t\t\n\t\n',
        'a 1\t""" Café, he said"\nb\t\n',
        '"id"\t"text"\n"a 1"\t""" Café, he said"\n"b"\t""\n',
        '{"id": "a 1", "text": "\\" Café, he said"}\n{"id": "b", "text": ""}\n',
    ],
)
def test_one_content_in_many_forms(read, content):
    assert read(content).texts == {"a 1": '" Café, he said', "b": ""}


def test_quotation_marks_and_unicode_line_separators_are_text(read):
    assert read('a\t"Yes"\nb\tone\u2028two\x0cthree\n').texts == {"a": '"Yes"', "b": "one\u2028two\x0cthree"}


def test_first_of_a_repeated_id_is_kept_however_its_accent_is_spelt(read):
    found = read("é\tone\ne\u0301\ttwo\né\tthree\n")
    assert (found.texts, found.duplicates) == ({"é": "one"}, ["é"])


def test_only_real_numbers_are_confidences(read):
    rows = (f'{{"id": {n}, "text": "x", "confidence": {value}}}\n' for n, value in enumerate(["0.5", "NaN", '"high"']))
    assert read("".join(rows)).confidences == {"0": 0.5}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,one\nb,two\n", "line 1: expected an id, a tab"),
        ("a\tone\nb two\n", "line 2: expected an id, a tab"),
        ("a\tone\n\ttwo\n", "line 2: expected an id, a tab"),
        ("a\tone\t0.9\nb\ttwo\t0.8\n", "more than two columns"),
        ('{"id": "a", "text": "one"}\n{"id": "b"}\n', "line 2: expected one JSON object"),
        ('{"id": "a", "text": ', "line 1: expected one JSON object"),
    ],
)
def test_what_could_be_misread_is_refused(read, content, message):
    with pytest.raises(InputError, match=rf"output\.tsv.*{message}"):
        read(content)
