from tests.corpora.layouts import level_lines, page, read, write


def test_the_lines_count_once_in_the_splits_of_their_lists(tmp_path):
    lines = {"002_080_001_01_01": "law &amp; <gap/>order", "002_080_001_01_02": "two", "071_001_002_02_01": "three"}
    files = {f"Images/Lines/{name}.png": None for name in lines}
    files |= {f"Transcriptions/{name}.txt": text for name, text in lines.items()}
    files |= {"PAGE/002_080_001.xml": page(level_lines("law", "two"), "002_080_001.jpg")}
    files |= {
        "Partitions/Train.lst": "002_080_001\n",
        "Partitions/TrainLines.lst": "002_080_001_01_01\n002_080_001_01_02",
    }
    files |= {"Partitions/Test.lst": "071_001_002\n", "Partitions/TestLines.lst": "071_001_002_02_01\n"}
    write(tmp_path / "BenthamDatasetR0-GT", files)
    for options in ({}, {"splits": "BenthamDatasetR0-GT/Partitions"}):
        corpus = read(tmp_path, **options)
        found = [(line.split, line.text.split()) for line in corpus.samples]
        assert found == [("train", ["law", "&", "order"]), ("train", ["two"]), ("test", ["three"])]
        assert (corpus.problems, corpus.unused) == ([], {})
