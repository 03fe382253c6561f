"""Any number of PDFs as one, with few of them open at a time."""

import secrets
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

import pikepdf
from pikepdf import Array, Dictionary, Name, Pdf

from crnn.imaging.pdf.opening import pdf_stream

_MOST_OPEN = 32  # a page's images are read from its file only when the whole is saved


class JoinedPdf:
    """The first part is the document, so that one PDF keeps its bookmarks and its metadata."""

    def __init__(self, parts: Sequence[Pdf]) -> None:
        self.document = parts[0]
        for number, part in enumerate(parts[1:], start=2):
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Copying pages from another Pdf")  # about the fields, which follow
                self.document.pages.extend(part.pages)
            self._add_layers(part)
            self._add_fields(part, number)
        self._encryption: pikepdf.Encryption | bool = self.document.is_encrypted
        if any(part.is_encrypted for part in parts[1:]):
            # Every part's restrictions hold. The owners' passwords cannot be had from the files.
            allowed = pikepdf.Permissions(*map(all, zip(*(part.allow for part in parts), strict=True)))
            self._encryption = pikepdf.Encryption(owner=secrets.token_hex(16), user="", allow=allowed)

    def save(self, stream: IO[bytes]) -> None:
        self.document.save(stream, encryption=self._encryption, fix_metadata_version=False)  # type: ignore[arg-type]

    def _copied(self, part: Pdf, item: pikepdf.Object) -> pikepdf.Object:
        return self.document.copy_foreign(part.make_indirect(item))

    def _add_layers(self, part: Pdf) -> None:
        """A layer that the document does not list would show, also one that was hidden."""
        theirs = part.Root.get(Name.OCProperties)
        if not isinstance(theirs, Dictionary):
            return
        theirs = self._copied(part, theirs)
        ours = self.document.Root.get(Name.OCProperties, Dictionary())
        view, their_view = ours.get(Name.D, Dictionary()), theirs.get(Name.D, Dictionary())
        layers = [*theirs.get(Name.OCGs, ())]
        hidden = layers if their_view.get(Name.BaseState) == Name.OFF else []
        shown = {layer.objgen for layer in their_view.get(Name.ON, ())}
        hidden = [layer for layer in hidden if layer.objgen not in shown] + [*their_view.get(Name.OFF, ())]
        off = {layer.objgen for layer in hidden}
        added = {"/OFF": hidden, "/ON": [layer for layer in layers if layer.objgen not in off]}
        for key, items in (added | {key: their_view.get(key, ()) for key in ("/Order", "/AS")}).items():
            view[key] = Array([*view.get(key, ()), *items])
        self.document.Root.OCProperties = Dictionary(OCGs=Array([*ours.get(Name.OCGs, ()), *layers]), D=view)

    def _add_fields(self, part: Pdf, number: int) -> None:
        """Under a parent of their own, since fields of one name show one value."""
        theirs = part.Root.get(Name.AcroForm)
        if not isinstance(theirs, Dictionary) or not len(theirs.get(Name.Fields, ())):
            return
        theirs = self._copied(part, theirs)
        parent = self.document.make_indirect(Dictionary(T=f"part{number}-{secrets.token_hex(4)}", Kids=theirs.Fields))
        for field in parent.Kids:
            field.Parent = parent
        ours = self.document.Root.get(Name.AcroForm, Dictionary())
        ours.Fields = Array([*ours.get(Name.Fields, ()), parent])
        for key in {"/DA", "/DR", "/NeedAppearances"} & (theirs.keys() - ours.keys()):
            ours[key] = theirs[key]
        self.document.Root.AcroForm = ours


@contextmanager
def joined(paths: Sequence[Path], scratch: Path) -> Iterator[JoinedPdf]:
    while len(paths) > _MOST_OPEN:
        groups = [paths[start : start + _MOST_OPEN] for start in range(0, len(paths), _MOST_OPEN)]
        paths = [scratch / f"joined-{len(paths)}-{number}.pdf" for number in range(len(groups))]
        for group, path in zip(groups, paths, strict=True):
            with joined(group, scratch) as part, path.open("wb") as stream:
                part.save(stream)
    with ExitStack() as files:
        yield JoinedPdf([files.enter_context(Pdf.open(files.enter_context(pdf_stream(path)))) for path in paths])
