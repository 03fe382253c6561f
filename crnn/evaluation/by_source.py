"""Error rates for each source of a joined corpus."""

from collections import defaultdict
from collections.abc import Iterable

from crnn.corpora.sources import source_name
from crnn.evaluation.scores import Score


def scores_by_source(lines: Iterable[tuple[str, str, str]]) -> dict[str, Score]:
    """`lines` have their id, their reference and their reading."""
    references, readings = defaultdict(list), defaultdict(list)
    for line_id, reference, reading in lines:
        references[source_name(line_id)].append(reference)
        readings[source_name(line_id)].append(reading)
    return {name: Score.between(references[name], readings[name]) for name in sorted(references)}
