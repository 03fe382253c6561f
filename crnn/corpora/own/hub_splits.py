"""The split of a file in a data set from Hugging Face: by the data set's card, else by the words in its path."""

import re
from fnmatch import fnmatchcase
from pathlib import PurePosixPath
from typing import Any

from crnn.corpora.files import Files, id_below
from crnn.corpora.splits.dividing import split_in_name, split_of_folders
from crnn.errors import InputError
from crnn.formats.text_files import read_head, read_text

_EVALUATION = re.compile(r"(?i)(?<![a-z])eval(uation)?(?![a-z])")  # there, another word for test


class HubSplits:
    def __init__(self, files: Files) -> None:
        self._patterns: list[tuple[str, str]] = []  # with the name of their split
        self.notices: list[str] = []
        for card in (path for path in files.paths if path.name == "README.md"):
            if read_head(card, 16).lstrip(b"\xef\xbb\xbf\xff\xfe").startswith(b"---"):
                from crnn.formats.yaml_files import parse_yaml  # the small installation lacks it

                name = id_below(files.folder, card)
                try:
                    self._add(parse_yaml(re.split(r"(?m)^---\s*$", read_text(card))[1], card), name)
                except (InputError, LookupError, TypeError, AttributeError):
                    self.notices.append(f"The settings at the top of {name} cannot be read, and give no splits.")

    def on_card(self, name: str) -> str | None:
        """What the card calls the split of the file `name`."""
        return next((split for pattern, split in self._patterns if fnmatchcase(name, pattern)), None)

    def of(self, name: str) -> str | None:
        if (stated := self.on_card(name)) is not None:
            return _split_in(stated)
        path = PurePosixPath(name)
        in_folders = (_split_in(folder) for folder in reversed(path.parent.parts) if len(folder) > 2)
        return _split_in(path.stem) or split_of_folders(name) or next(filter(None, in_folders), None)

    def _add(self, settings: Any, card: str) -> None:
        configs = (settings or {}).get("configs") or []
        if len(configs) > 1:
            names = ", ".join(str(each["config_name"]) for each in configs)
            self.notices.append(f"{card} has the subsets {names}, which are read together. For one, give its folder.")
        for config in sorted(configs, key=lambda each: not each.get("default")):
            entries = config.get("data_files") or []
            if isinstance(entries, dict):
                entries = [{"split": split, "path": paths} for split, paths in entries.items()]
            for entry in (each for each in entries if isinstance(each, dict)):  # bare paths name no split
                for path in [entry["path"]] if isinstance(entry["path"], str) else entry["path"]:
                    pattern = PurePosixPath(card).parent / (config.get("data_dir") or "") / path
                    self._patterns.append((str(pattern).replace("**/", "*"), str(entry["split"])))


def _split_in(name: str) -> str | None:
    return split_in_name(name)[0] or ("test" if _EVALUATION.search(name) else None)
