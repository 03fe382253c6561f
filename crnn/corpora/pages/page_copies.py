"""Several files for one page: two formats, two spellings, or the truth and a machine's reading."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

from crnn.corpora.file_names import doubt_of
from crnn.corpora.files import folded
from crnn.corpora.pages.documents import Document
from crnn.text.normalisation import TextNormalisation


def one_for_each_page(documents: Sequence[Document]) -> list[Document]:
    """The best file of each page, which knows the others as its `copies`."""
    pages: list[list[Document]] = []
    alike: dict[Hashable, list[list[Document]]] = defaultdict(list)
    for document in documents:
        # Each format may have come with its own copy of the image, or with none.
        by_content = (folded(document.path.stem), document.page.size, hash(tuple(sorted(_texts(document)))))
        same_image = (page for page in alike[document.image] if _is_copy(document, page[0]))
        same_content = (page for page in alike[by_content] if all(document.format != each.format for each in page))
        page = next(same_image, None) or next(same_content, None)
        if page is None:
            pages.append(page := [])
        page.append(document)
        for key in filter(None, (document.image, by_content)):
            alike[key].append(page)
    chosen = []
    for page in pages:
        best, *best_copies = sorted(page, key=_shortfall)
        rivals = [each for each in best_copies if _disagree(best, each)]
        best = min([best, *rivals], key=lambda each: (each.image is None, *_doubt(each, page)))
        best.copies = [each for each in page if each is not best]
        chosen.append(best)
    return chosen


def rival_of(document: Document) -> Document | None:
    """A copy with other texts, where nothing tells which of the two is the truth."""
    page = [document, *document.copies]
    for other in document.copies:
        # 12.chocomufin.xml is made from 12.xml, and spells it otherwise.
        is_variant = other.path.stem.rpartition(".")[0] == document.path.stem
        if not is_variant and _doubt(other, page) == _doubt(document, page) and _disagree(document, other, 0.5):
            return other
    return None


def _texts(document: Document) -> list[str]:
    normalised = TextNormalisation().apply
    return [normalised(line.text or "") for line in document.page.lines]


def _disagree(document: Document, other: Document, share: float = 0.0) -> bool:
    """Whether more than that share of the lines that both have transcribed differ."""
    ours, theirs = _texts(document), _texts(other)
    if sorted(ours) == sorted(theirs):
        return False
    pairs = [(ours[at], theirs[twin]) for at, twin in document.twins_in(other).items() if ours[at] and theirs[twin]]
    return sum(one != another for one, another in pairs) > share * len(pairs)


def _doubt(document: Document, page: Sequence[Document]) -> tuple[int, bool]:
    has_confidences = any(line.confidence is not None and line.confidence < 1 for line in document.page.lines)
    return doubt_of(document.path, [each.path for each in page]), has_confidences


def _is_copy(document: Document, other: Document) -> bool:
    """Of two files for one image. In one format they may also be its left and its right page."""
    return document.format != other.format or document.has_the_lines_of(other)


def _shortfall(document: Document) -> tuple[int, ...]:
    lines = document.page.lines
    return (
        document.image is None,
        -sum(line.text is not None for line in lines),
        -sum(line.polygon is not None for line in lines),
        len(document.path.name),  # 12.xml before 12.chocomufin.xml
        len(document.path.parts),
    )
