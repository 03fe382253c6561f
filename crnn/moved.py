"""Pickles name a class by its module, so a module that has moved is still found where a release had it."""

import sys
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

_RENAMED = {"crnn.recognition.pages": "crnn.collection.reader"}


class MovedModules(Loader):
    """The last of `sys.meta_path`, and so asked only for what no other finds. Most went one folder down."""

    def find_spec(self, name: str, folders: Any = None, _: object = None) -> ModuleSpec | None:
        package, _, last = name.rpartition(".")
        if not package.startswith("crnn.") or not last.isidentifier():
            return None
        below = (f"{package}.{path.parent.name}.{last}" for path in Path(folders[0]).glob(f"*/{last}.py"))
        moved = _RENAMED.get(name) or next(below, None)
        return ModuleSpec(name, self, loader_state=moved) if moved else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)  # type: ignore[union-attr]
