import pytest

from crnn import InputError
from crnn.formats.unipen import is_unipen, read_unipen

STROKES = """.PEN_DOWN
0 0
1 1
2 2
.PEN_UP
.PEN_DOWN

.PEN_UP
9 9
.PEN_DOWN
3 -3
4 -4
5 -5
"""


def written(folder, text, name="a.dat", encoding="utf-8"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


def strokes_of(path, index=0):
    return [stroke.tolist() for stroke in read_unipen(path).segments[index].trace().strokes]


@pytest.mark.parametrize(
    ("delineation", "xs"),
    [
        ("0", [[0, 1, 2]]),
        ("0-2", [[0, 1, 2], [3, 4, 5]]),
        ("2,0", [[3, 4, 5], [0, 1, 2]]),
        ("0:1-2:1", [[1, 2], [3, 4]]),
        ("0,2:1-2:2", [[0, 1, 2], [4, 5]]),
        ("0-0:1", [[0, 1]]),
        ("0:2-1", [[2]]),
        ("2:1", [[4]]),
    ],
)
def test_ranges_count_only_blocks_with_points(tmp_path, delineation, xs):
    path = written(tmp_path, f'.SEGMENT CHARACTER {delineation} OK "a"\n{STROKES}')
    assert [[x for x, _ in stroke] for stroke in strokes_of(path)] == xs


@pytest.mark.parametrize(
    ("ending", "label"),
    [
        (' ? "a b" ', "a b"),
        (' "a"', "a"),
        (r' OK "\"\\n\t"', '"\\n '),
        (' OK """', '"'),
        (' OK "a\nb"', "a b"),
        (" OK", None),
        ("", None),
    ],
)
def test_labels(tmp_path, ending, label):
    assert read_unipen(written(tmp_path, f"{STROKES}.SEGMENT WORD 0{ending}\n")).segments[0].label == label


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("", "1 2\n3 4"),
        ("", "1 2 70\n3 4 80"),
        (".COORD X Y T", "1 2 70\n3 4 80"),
        (".COORD T Y X", "70 2 1\n\n\t80  4.0 3 "),
        (".COORD X Y", "1 2 3 4"),
        (".X_POINTS_PER_MM 10\n.Y_POINTS_PER_INCH 508", "1 4\n3 8"),
        (".X_POINTS_PER_MM 10\n.Y_POINTS_PER_MM ?", "1 2\n3 4"),
        (".PAD samples between\n   .PEN_DOWN and .PEN_UP.", "1 2\n3 4"),
    ],
)
def test_coordinates(tmp_path, header, rows):
    assert strokes_of(written(tmp_path, f"{header}\n.PEN_DOWN\n{rows}\n.SEGMENT CHARACTER 0")) == [[[1, 2], [3, 4]]]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding):
    path = written(tmp_path, f'.SEGMENT CHARACTER 0 ? "é"\n{STROKES}'.replace("\n", "\r\n"), encoding=encoding)
    assert is_unipen(path) and read_unipen(path).segments[0].label == "é"
    assert strokes_of(path) == [[[0, 0], [1, 1], [2, 2]]]


def test_each_set_numbers_its_own_components(tmp_path):
    text = "".join(f".START_SET s\n.SEGMENT CHARACTER 0\n.PEN_DOWN\n{x} 0\n" for x in (7, 8))
    assert [strokes_of(written(tmp_path, text), index) for index in (0, 1)] == [[[[7, 0]]], [[[8, 0]]]]


def test_includes_lie_in_the_include_folder_or_beside_the_including_file(tmp_path):
    written(tmp_path, ".DATA_SOURCE Telecomunicación\n.COORD Y X\n", "include/lab/lab.doc", "cp437")
    written(tmp_path, f".INCLUDE ../lab.doc\n.WRITER_ID w1\n{STROKES}", "include/lab/data/w1.dat")
    text = '.INCLUDE gone.doc\n.INCLUDE lab/data/w1.dat\n.SEGMENT CHARACTER 2:0 ? "a"\n'
    path = written(tmp_path, text, "data/1a/lab/w1.dat")
    assert strokes_of(path) == [[[-3, 3]]]
    assert (read_unipen(path).segments[0].writer, read_unipen(path).missing_includes) == ("w1", ["gone.doc"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (".COMMENT\n.INCLUDE gone.dat\n", "a.dat, line 2: the included gone.dat"),
        (".INCLUDE a.dat\n", "includes itself"),
        (f"{STROKES}.SEGMENT CHARACTER 3", "line 14: 3 is not among the 3 components"),
        (f"{STROKES}.SEGMENT CHARACTER 2-0", "not among"),
        (f"{STROKES}.SEGMENT CHARACTER 0:1-0:3", "not among the 3 points"),
        (f"{STROKES}.SEGMENT CHARACTER 1", "never down"),
        (f"{STROKES}.SEGMENT CHARACTER ?", "expected a segment"),
        (f'{STROKES}.SEGMENT CHARACTER 0 OK "a', "expected a segment"),
        (".SEGMENT CHARACTER 0\n.PEN_DOWN\n1 2\n3\n", "line 2: the stroke is not rows of numbers"),
        (".SEGMENT CHARACTER 0\n.PEN_DOWN\n1 nan\n", "not rows of numbers"),
        (".COORD X Y T\n.SEGMENT CHARACTER 0\n.PEN_DOWN\n1 2\n3 4\n5 6", "not rows of numbers"),
    ],
)
def test_damage_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        strokes_of(written(tmp_path, text))
