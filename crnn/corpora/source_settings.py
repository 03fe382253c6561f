"""The settings of one corpus among several that a run trains on."""

import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import PurePath

from pydantic import ConfigDict

from crnn.errors import InputError
from crnn.setting_checks import at_least, check_settings


@dataclass(frozen=True)
class Source:
    """An entry of `data.sources`."""

    __pydantic_config__ = ConfigDict(coerce_numbers_to_str=True)  # a folder may be called 1850

    root: str
    """As data.root. A relative path starts there, if that is given."""
    name: str = ""
    """It leads the ids of the source's lines; by default the last part of root."""
    weight: float = 1.0
    """Its share of the lines that are drawn. With 0 it is only scored."""
    hand: str | None = None
    """A regular expression whose match in a line's id names its hand; by default each page or writer is one."""
    replace: dict[str, str] = field(default_factory=dict)
    """Replacements in its texts, in order. A key between slashes is a regular expression."""
    skip: str | None = None
    """Do not train on lines in whose text, once replaced, this regular expression is found."""
    skip_ids: str | None = None
    """Do not train on the lines in the first column of this file. A relative path starts at data.root."""
    train_on_all: bool = False
    """Hold none of its lines out."""
    splits: str | None = None
    """As data.splits."""

    def __post_init__(self) -> None:
        check_settings(self, weight=at_least(0))
        object.__setattr__(self, "name", self.name or PurePath(self.root).name)
        if not self.name or "/" in self.name:
            raise InputError(f"the source {self.root} needs a name without a slash")
        if self.train_on_all and (self.splits or not self.weight):
            raise InputError(f"the source {self.name} has train_on_all, so it needs a weight above 0 and no splits")
        if "" in self.replace:
            raise InputError(f"the source {self.name} replaces an empty text. Put quotation marks around the key")
        try:
            for pattern in (self.hand, self.skip):
                re.compile(pattern or "")
            self.replaced("")
        except (re.error, IndexError) as error:
            where = f" {error.pattern!r}" if isinstance(error, re.error) else ""
            raise InputError(f"the source {self.name} has a faulty regular expression{where}: {error}") from None

    def replaced(self, text: str) -> str:
        """Accents match however they are encoded."""
        text = unicodedata.normalize("NFC", text)
        for old, new in self.replace.items():
            old = unicodedata.normalize("NFC", old)
            is_pattern = len(old) > 2 and old[0] == old[-1] == "/"
            text = re.sub(old[1:-1], new, text) if is_pattern else text.replace(old, new)
        return text
