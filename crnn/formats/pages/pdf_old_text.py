"""Taking out the invisible text that an earlier reading has left on a PDF's page."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import pikepdf
from pikepdf import ContentStreamInstruction, Dictionary, Name, Operator, Pdf, Stream

from crnn.imaging.pdf.own_text import Hidden

_SHOWING = ("Tj", "TJ", "'", '"')
_PLACING = ("Td", "TD", "Tm", "T*", "BT", "ET")
_FILLED, _INVISIBLE, _FIRST_CLIPPING = 0, 3, 4  # modes of text
_DEEPEST_FORM = 15


@dataclass(frozen=True)
class _State:
    mode: int = _FILLED
    is_transparent: bool = False
    is_optional: bool = False  # in a layer, which the reader can switch on


def remove_invisible_text(document: Pdf, sheet: pikepdf.Page, hidden: Hidden) -> bool:
    """Whether there was any. What the page shares with others is copied, since they may have no new text."""
    removal = _Removal(document, hidden)
    if cleaned := removal.cleaned(sheet, sheet.obj.get(Name.Resources, Dictionary()), _State(), 0):
        sheet.obj.Contents, sheet.obj.Resources = document.make_stream(cleaned[0]), cleaned[1]
    return bool(cleaned)


class _Removal:
    def __init__(self, document: Pdf, hidden: Hidden) -> None:
        self._document, self._hidden = document, hidden
        self._is_covered = hidden == "all"

    def cleaned(self, holder: Any, resources: Any, state: _State, depth: int) -> tuple[bytes, Any] | None:
        """The content and the resources of a page or a form, or None if they stay as they are."""
        forms = dict(resources.get(Name.XObject, Dictionary()).items())
        if Name.Font not in resources and not any(map(_is_form, forms.values())) and not depth:
            return None
        kept: list[Any] = []
        has_changed = moves_text = False  # whether text that stays is placed by where this ends
        # Backwards, so that what will cover a text, or follow it in its row, is known.
        for step, now in reversed(list(_with_states(holder, resources, state))):
            name = str(step.operator)
            if name in _SHOWING and not moves_text and self._is_invisible(now):
                kept += reversed(_side_effects(step))
                has_changed = True
                continue
            moves_text = name in _SHOWING[:2] or (moves_text and name not in (*_PLACING, *_SHOWING))
            drawn: Any = forms.get(key := str(step.operands[0])) if name == "Do" and step.operands else None
            if _is_form(drawn) and depth < _DEEPEST_FORM:
                if inner := self.cleaned(drawn, drawn.get(Name.Resources, resources), now, depth + 1):
                    entries = {key: value for key, value in drawn.items() if key not in ("/Filter", "/DecodeParms")}
                    forms[key] = self._document.make_stream(inner[0], {**entries, "/Resources": inner[1]})
                    has_changed = True
            elif drawn is not None or name == "INLINE IMAGE":
                self._is_covered = self._hidden != "none"
            kept.append(step)
        if not has_changed:
            return None
        own = Dictionary({**dict(resources.items()), "/XObject": Dictionary(forms)})
        if not any(str(step.operator) in _SHOWING for step in kept) and not _lends_fonts(forms):
            kept = [step for step in kept if str(step.operator)[0] != "T" and str(step.operator) not in _PLACING]
            own.Font = Dictionary()
        return pikepdf.unparse_content_stream(kept[::-1]), own

    def _is_invisible(self, state: _State) -> bool:
        is_unpainted = state.mode == _INVISIBLE or (state.mode == _FILLED and state.is_transparent)
        return is_unpainted or (self._is_covered and state.mode < _FIRST_CLIPPING and not state.is_optional)


def _is_form(item: Any) -> bool:
    return isinstance(item, Stream) and item.get(Name.Subtype) == Name.Form


def _lends_fonts(forms: dict[str, Any]) -> bool:
    """A form without resources takes its page's."""
    return any(_is_form(form) and Name.Resources not in form for form in forms.values())


def _with_states(holder: Any, resources: Any, state: _State) -> Iterator[tuple[Any, _State]]:
    saved, marks = [], [state.is_optional or Name.OC in getattr(holder, "obj", holder)]
    for step in pikepdf.parse_content_stream(holder):
        name = str(step.operator)
        if name == "q":
            saved.append(state)
        elif name == "Q" and saved:
            state = saved.pop()
        elif name == "Tr" and step.operands:
            state = replace(state, mode=int(step.operands[0]))
        elif name == "gs" and step.operands:
            settings = resources.get(Name.ExtGState, Dictionary()).get(step.operands[0], Dictionary())
            state = replace(state, is_transparent=settings.ca == 0) if Name.ca in settings else state
        elif name in ("BDC", "BMC"):
            marks.append(bool(step.operands) and step.operands[0] == Name.OC)
        elif name == "EMC" and len(marks) > 1:
            marks.pop()
        yield step, replace(state, is_optional=any(marks))


def _side_effects(step: Any) -> list[ContentStreamInstruction]:
    """Two of the operators that show text also start a row, and one of them sets its spacing."""
    name = str(step.operator)
    spacing = zip(step.operands, ("Tw", "Tc") if name == '"' else (), strict=False)
    steps = [ContentStreamInstruction([value], Operator(setting)) for value, setting in spacing]
    return steps + [ContentStreamInstruction([], Operator("T*"))] * (name in _SHOWING[2:])
