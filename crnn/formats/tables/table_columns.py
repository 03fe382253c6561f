"""Which of a table's columns hold the image, the text, the writer and the split."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from crnn.errors import InputError
from crnn.formats.tables.delimited import Row

TOP_ROWS = 200  # that decide the delimiter and the columns
# For each role, the likeliest names first.
_NAMES = {
    "image": (
        "filename", "imagepath", "filepath", "imagefile", "imagefilename", "imagename", "image", "imgpath", "imgname",
        "img", "path", "file", "lineimage", "images", "bild", "datei", "dateiname", "fichier", "archivo", "imagen",
        "imageid", "lineid", "id", "name",
    ),
    "text": (
        "text", "transcription", "transcript", "groundtruth", "gt", "gttext", "linetext", "sentence", "caption",
        "label", "labels", "content", "target", "words", "word", "identity", "texte", "texto", "testo", "tekst",
        "transkription", "transcripcion",
    ),
    "group": ("writer", "writerid", "hand", "scribe", "author", "page", "pageid", "document", "documentid"),
    "split": ("split", "set", "subset", "partition"),
}  # fmt: skip
_A_TRANSCRIPTION = re.compile(r"(?!.*(pred|ocr|hyp|auto))\w+(transcription|transcript|groundtruth)")
_OTHER_ROLES = ("group", "split")


NamesImage = Callable[[str], bool]


@dataclass(frozen=True, slots=True)
class Entry:
    number: int  # of its line in the file
    image: str
    text: str | None
    group: str = ""
    split: str = ""


@dataclass
class Table:
    entries: list[Entry] = field(default_factory=list)
    faults: list[tuple[int, str]] = field(default_factory=list)  # the line's number, and what is wrong with it
    has_header: bool = False
    text_column: str = ""  # its name
    skipped_rows: list[int] = field(default_factory=list)  # titles, and a header that means nothing to us


def columns_named(role: str, header: Sequence[str]) -> list[int]:
    """The columns whose name speaks of `role`, the likeliest first, whatever its case, accents and punctuation."""
    names = [re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", cell)).casefold() for cell in header]
    named = [at for wanted in _NAMES[role] for at, name in enumerate(names) if name == wanted]
    if role != "text":
        return named
    longer = [at for at, name in enumerate(names) if _A_TRANSCRIPTION.fullmatch(name) and at not in named]
    first_label = next((place for place, at in enumerate(named) if may_hold_classes(names[at])), len(named))
    return named[:first_label] + longer + named[first_label:]


def may_hold_classes(column: str) -> bool:
    return column.lower() in ("label", "labels", "target")


def is_entry(cells: list[str], names_image: NamesImage) -> bool:
    return len(cells) > 1 and any(names_image(cell.strip()) for cell in cells)


def delimited_table(path: Path, rows: list[Row], delimiter: str, names_image: NamesImage) -> Table | None:
    written = dict(rows)
    rows = [(number, [cell.strip() for cell in cells]) for number, cells in rows]
    start = next((at for at, (_, cells) in enumerate(rows) if is_entry(cells, names_image)), None)
    if start is None:
        return None
    above = [at for at in range(start) if len(rows[at][1]) > 1]
    header_at = next((at for at in reversed(above) if columns_named("text", rows[at][1])), None)
    header = [] if header_at is None else rows[header_at][1]
    start = start if header_at is None else header_at + 1
    body = [row for row in rows[start:] if row[1] != header]
    hits = Counter(at for _, cells in body[:TOP_ROWS] for at, cell in enumerate(cells) if names_image(cell))
    # Labels such as 7 can be the names of images too, so a column's name comes first.
    ranked = [*columns_named("image", header), *sorted(hits, key=lambda at: (-hits[at], at))]
    image = next((at for at in ranked if hits[at] and 2 * hits[at] > max(hits.values())), None)
    if image is None:
        return None
    width = len(header) or min(len(cells) for _, cells in body if is_entry(cells, names_image))
    filled = [at for at in range(width) if at != image and any(at < len(cells) and cells[at] for _, cells in body)]
    if above and not header:  # a column that is named for something else does not hold the text
        named = [at for role in _OTHER_ROLES for at in columns_named(role, rows[above[-1]][1])]
        filled = [at for at in filled if at not in named]
    texts = [at for at in columns_named("text", header) if at != image]
    if not texts and not filled:
        return None
    if not texts and len(filled) > 1:
        found = f" (its header has {', '.join(rows[above[-1]][1])})" if above else ""
        raise InputError(f"{path} is ambiguous: several columns could hold the text{found}. Name one of them `text`.")
    if len(texts) > 1 and header[texts[0]].casefold() == header[texts[1]].casefold():
        raise InputError(f"{path} is ambiguous: two columns are named {header[texts[0]]}. Rename one.")
    text = (texts or filled)[0]
    others = [(columns_named(role, header) or [width])[0] for role in _OTHER_ROLES]

    table = Table(has_header=bool(header), skipped_rows=[rows[at][0] for at in range(start) if at != header_at])
    table.text_column = header[text] if header else ""
    for number, cells in body:
        if any(cells[width:]) and text == width - 1:  # a text with delimiters that nobody quoted
            cells = [*cells[:text], delimiter.join(written[number][text:]).strip()]
        elif any(cells[width:]):
            table.faults.append((number, f"has more than {width} cells; put quotation marks around its text"))
            continue
        cells = [*cells[:width], *[""] * (width + 1 - len(cells[:width]))]
        if cells[image]:
            table.entries.append(Entry(number, cells[image], cells[text] or None, *(cells[at] for at in others)))
        else:
            table.faults.append((number, "names no image"))
    return table
