"""What the browser may ask to have changed."""

from typing import Literal

from pydantic import BaseModel, Field, FiniteFloat

from crnn.formats.pages.page import TextLine
from crnn.workbench.saving import Conflict
from crnn.workbench.sheets import is_done

State = Literal["open", "confirmed", "illegible"]
Point = tuple[FiniteFloat, FiniteFloat]  # on the image

_LONGEST_TEXT = 10_000


class Seen(BaseModel):
    """A line as the browser last had it."""

    id: str
    text: str
    state: State


class Change(BaseModel):
    action: Literal["text", "draw", "delete", "split", "join", "start", "end", "move"]
    line: Seen | None = None
    other: Seen | None = None  # that it is joined with, or moved past
    text: str = Field("", max_length=_LONGEST_TEXT)
    state: State = "open"
    points: list[Point] = Field([], max_length=2)

    @property
    def wording(self) -> tuple[str, State]:
        """A line that is confirmed without a text has nothing to read."""
        text = "" if self.state == "illegible" else " ".join(self.text.split())
        return text, "illegible" if self.state == "confirmed" and not text else self.state


def state_of(line: TextLine) -> State:
    return "illegible" if line.standing == "illegible" else "confirmed" if is_done(line) else "open"


def is_a_persons(line: TextLine) -> bool:
    return line.standing == "illegible" or (bool(line.text) and not line.is_a_reading)


def as_seen(lines: list[TextLine], seen: Seen | None) -> TextLine:
    """The line, unless another tab or program has changed it. A model's new reading is no such change."""
    if seen is None or (line := next((each for each in lines if each.id == seen.id), None)) is None:
        raise Conflict("This line has been removed elsewhere.")
    if is_a_persons(line) and (line.text or "", state_of(line)) != (seen.text, seen.state):
        raise Conflict("This line has been changed elsewhere, and that text is kept.")
    return line
