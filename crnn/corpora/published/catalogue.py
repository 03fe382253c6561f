"""The public corpora: where to get them, their known splits, and the figures published on those."""

from pathlib import Path

from crnn.corpora.sample import SPLITS, Corpus, DataOptions
from crnn.errors import InputError
from crnn.text.normalisation import TextNormalisation

_WHERE_TO_GET = {
    "iam": """IAM is free for non-commercial research. The quickest way to its lines, in the Aachen split, is
     hf download Teklia/IAM-line --repo-type dataset --local-dir {root}
  after `pip install huggingface_hub`. For the original images, its words or its official split:
  1. Register at https://fki.tic.heia-fr.ch/databases/iam-handwriting-database and download ascii.tgz, lines.tgz
     (for words, words.tgz) and largeWriterIndependentTextLineRecognitionTask.zip, the official split lists.
  2. Unpack each into a folder of its name in {root}, so that {root}/ascii/lines.txt,
     {root}/lines/a01 and {root}/largeWriterIndependentTextLineRecognitionTask/trainset.txt exist.
  3. For another split, give --data.splits the folder of its lists, and --data.keep_err_rows true:
     Aachen's      splits/ in https://www.openslr.org/resources/56/splits.zip
     Puigcerver's  splits/puigcerver/ in https://www.prhlt.upv.es/~jpuigcerver/iam_splits.tar.gz""",
    "washingtondb-v1.0": """The Washington database is free for non-commercial research.
  1. Register at https://fki.tic.heia-fr.ch/databases/washington-database and download washingtondb-v1.0.zip.
  2. Unpack it so that {root}/ground_truth exists.
  3. The lists of its four folds come with it, in sets/. Choose one with --data.fold cv1 to cv4.""",
    "washington-gtp": """Put the 20 Washington pages of the word-spotting edition and their .gtp files in {root}.
crnn knows no official download. It has no split lists, so words are held out by a seed. The registered edition has
words too: use washingtondb-v1.0 with --data.level words.""",
    "rimes": """RIMES 2011 is free for non-commercial use. The quickest way to its lines is
     hf download Teklia/RIMES-2011-line --repo-type dataset --local-dir {root}
  after `pip install huggingface_hub`. For the original images:
  1. Download RIMES-2011-Lines.zip from https://zenodo.org/records/10805048.
  2. Unpack it so that {root}/RIMES-2011-Lines/Images exists.
  3. Its split lists come with it, in Sets/.
The 2011 pages with their two XML files are read too, and so are the three ICDAR 2011 word lists with their folders.""",
    "optdigits": "Put optdigits.tra and optdigits.tes, of UCI's Optical Recognition of Handwritten Digits, in {root}.",
    "usps": "Put zip.train.gz and zip.test.gz, the ZIP code data of The Elements of Statistical Learning, in {root}.",
    "mnist": "Put MNIST's four IDX files, such as train-images-idx3-ubyte.gz, in {root}.",
    "pendigits": (
        "Uncompress pendigits-orig.tra.Z and pendigits-orig.tes.Z, from UCI's Pen-Based Recognition of Handwritten "
        "Digits, into {root}."
    ),
    "unipen": "Unpack UNIPEN Train-R01/V07 so that {root}/include and {root}/data/1a exist.",
}

_WITHOUT_ERR = "without the rows marked err"
_WASHINGTON = "the mean of all four folds' test CERs with Puigcerver's 5.04 %"
# By corpus and the sizes of its splits, since the lists circulate under many names: the name, and the comparison.
_KNOWN_SPLITS: dict[tuple[str, int, int, int], tuple[str, str | None]] = {
    ("iam", 6161, 900, 1861): ("IAM's official split", None),
    ("iam", 5419, 747, 1480): (
        f"IAM's official split {_WITHOUT_ERR}",
        "the validation CER with Brinkmann's (2019): 4.88 % for Puigcerver's network and 6.39 % for Wigington's",
    ),
    ("iam", 6161, 966, 2915): ("Puigcerver's split of IAM", "the test CER with Puigcerver's (2017) 5.8 %"),
    ("iam", 6482, 976, 2915): ("the Aachen split of IAM", "the test CER with PyLaia's 8.44 %"),
    ("rimes", 10188, 1138, 778): (
        "RIMES 2011's published split",
        "the test CER with Puigcerver's (2017) 2.3 % and PyLaia's 4.53 %",
    ),
    ("rimes", 51739, 7464, 7776): (
        "RIMES's ICDAR 2011 split",
        "the validation CER with Brinkmann's (2019): 4.98 % for Puigcerver's network and 4.40 % for Wigington's",
    ),
}


def missing_data(root: Path, corpus_name: str) -> InputError:
    advice = _WHERE_TO_GET.get(corpus_name)
    remedy = f"\n{advice.format(root=root)}\nIf it is elsewhere, say where with --data.root." if advice else ""
    return InputError(f"{root} does not exist.{remedy}")


def described_split(corpus: Corpus, options: DataOptions, text: TextNormalisation) -> str:
    """Which split this is, its sizes, and what its results can be compared with."""
    sizes = [len(corpus.split(split)) for split in SPLITS]
    name, comparison = _known(corpus, options, *sizes)
    counts = "{:,} training, {:,} validation and {:,} test".format(*sizes)
    if comparison and text != TextNormalisation(text.form):
        verdict = "With the reduced alphabet, no published figure compares"
    else:
        verdict = f"Compare {comparison}" if comparison else "crnn knows no published figure to compare with"
    return f"Split: {name}, with {counts} {options.level}. {verdict}."


def _known(corpus: Corpus, options: DataOptions, train: int, valid: int, test: int) -> tuple[str, str | None]:
    family = corpus.layout.partition("-")[0]
    # A parquet file does not say which corpus it holds.
    for each in ("iam", "rimes") if family == "parquet" else (family,):
        if known := _KNOWN_SPLITS.get((each, train, valid, test)):
            return known if each == family else (f"by its sizes, {known[0]}", known[1])
    if family == "iam" and not options.keep_err_rows:
        return f"{corpus.split_origin} {_WITHOUT_ERR}, which --data.keep_err_rows true keeps", None
    if options.splits is not None:
        return corpus.split_origin, None
    if corpus.layout == "washington":
        is_whole = options.level == "lines" and train + valid + test == 656
        return f"Washington's fold {options.fold}", _WASHINGTON if is_whole else None
    if corpus.layout == "washington-gtp" and train + valid + test == 4860:
        return "a seeded one", (
            "the test CER roughly with Brinkmann's (2019), who held out another tenth: 3.20 % for Puigcerver's "
            "network and 2.89 % for Wigington's"
        )
    if family == "rimes" and test == 778:
        return "RIMES 2011's test lines, and a seeded validation split", _KNOWN_SPLITS["rimes", 10188, 1138, 778][1]
    return corpus.split_origin, None
