"""Pen recordings in the UNIPEN format: single files, pendigits and the UNIPEN distribution."""

import re
from dataclasses import replace
from pathlib import Path

from crnn.corpora.files import visible_files
from crnn.corpora.sample import Corpus, DataOptions, Problem, Sample
from crnn.corpora.splits.dividing import split_named, with_seeded_splits
from crnn.errors import InputError
from crnn.formats.unipen import Recording, Segment, is_unipen, read_unipen

_SPLIT_OF_SUFFIX = {".tra": "train", ".tes": "test"}
_SUFFIXES = (".dat", ".unp", ".unipen", *_SPLIT_OF_SUFFIX)
_TEST_SHARE = 0.34  # Simon trains on 66 % of the distribution


def read(root: Path, options: DataOptions) -> Corpus | None:
    files = _recordings(root)
    if not files:
        return None
    corpus = Corpus("unipen", [])
    for path, name in files.items():
        try:
            recording = read_unipen(path)
        except InputError as error:
            corpus.problems.append(Problem(name, str(error)))
            continue
        corpus.notices += [
            f"The included {missing} does not exist; such a file holds no strokes."
            for missing in recording.missing_includes
        ]
        if not recording.segments:
            corpus.problems.append(Problem(name, "it holds no UNIPEN strokes or segments"))
        _add_segments(corpus, recording, name, options.level)
    corpus.notices = list(dict.fromkeys(corpus.notices))
    if not _is_distribution(root):
        return corpus
    corpus.samples = [replace(sample, split=None) for sample in corpus.samples]  # one of its donors is called val
    return _split_by_sample(corpus, options.split_seed) if options.splits is None else corpus


def _recordings(root: Path) -> dict[Path, str]:
    """Each file with its name below the root. What lies in include/ is read through the files that include it."""
    if root.is_file():
        return {root: root.name} if is_unipen(root) else {}
    below = {path: path.relative_to(root) for path in visible_files(root) if path.suffix.lower() in _SUFFIXES}
    # The suffixes are common, so one file has to look the part. Then the others are read too, or reported.
    files = {path: name.as_posix() for path, name in below.items() if "include" not in name.parts}
    return files if any(map(is_unipen, files)) else {}


def _add_segments(corpus: Corpus, recording: Recording, name: str, wanted: str) -> None:
    levels = [level for level in dict.fromkeys(segment.level for segment in recording.segments) if level]
    order = recording.hierarchy or ["TEXT", "WORD", "CHARACTER"]
    levels.sort(key=lambda level: order.index(level) if level in order else -1)
    chosen = "WORD" if wanted == "words" and "WORD" in levels else "".join(levels[-1:])
    if len(levels) > 1:
        corpus.notices.append(f"Of the segment levels {', '.join(levels)}, only {chosen} is read.")
    path = Path(name)
    split = _SPLIT_OF_SUFFIX.get(path.suffix.lower()) or split_named(path.parts[0]) or split_named(path.stem)
    for index, segment in enumerate(recording.segments):
        if segment.level in (chosen, ""):
            sample_id = f"{name}#{index}"
            try:
                trace = segment.trace()
            except InputError as error:
                corpus.problems.append(Problem(sample_id, str(error)))
            else:
                corpus.samples.append(Sample(sample_id, trace, segment.label, _writer(segment, name), split=split))


def _writer(segment: Segment, name: str) -> str:
    if segment.writer is not None:
        return f"writer {segment.writer}"
    # pendigits notes `digit writer sample`, and numbers the writers of each file from 1.
    noted = re.fullmatch(r"(\d)\s+(\d+)\s+\d+", segment.comment)
    return f"{name} writer {noted[2]}" if noted and noted[1] == segment.label else name


def _is_distribution(root: Path) -> bool:
    """Whether `root` is the distribution, its folder data/ or one section in that, such as 1a."""
    folder = root.resolve()
    tops = [folder, *(each.parent for each in (folder, folder.parent) if each.name == "data")]
    return root.is_dir() and any((top / "include").is_dir() and (top / "data").is_dir() for top in tops)


def _split_by_sample(corpus: Corpus, seed: int) -> Corpus:
    """The same writers are on both sides. The split is the same from whichever folder the ids start."""
    alone = [replace(sample, group=sample.id.rpartition("/")[2]) for sample in corpus.samples]
    divided = with_seeded_splits(replace(corpus, samples=alone), seed, valid_share=0, test_share=_TEST_SHARE)
    samples = [replace(new, group=old.group) for old, new in zip(corpus.samples, divided.samples, strict=True)]
    notice = f"UNIPEN has no splits: {_TEST_SHARE:.0%} of the samples are for testing (split seed {seed})."
    return replace(corpus, samples=samples, notices=[*corpus.notices, notice])
